"""python -m benchmarks.papers [varma] [tucker] [belakaria]"""

import sys

from benchmarks.papers import belakaria, tucker, varma

PAPERS = {"belakaria": belakaria.report, "tucker": tucker.report, "varma": varma.report}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= PAPERS.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:] or PAPERS:
        PAPERS[name]()
