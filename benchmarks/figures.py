"""python -m benchmarks.figures SCENARIOS [SECTION]...

Measures the tables of docs/design/benchmarks.md again, and writes each in its place.
"""

import re
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs/design/benchmarks.md"
_FILES = {"service": ("",), "pooling": ("pooled.toml", "manhattan.toml"), "fares": ("",), "sites": ("",)}
"""What each benchmark takes from the folder of scenarios."""


def write(section: str, output: str) -> None:
    """Put the table that a benchmark has printed below the page's mark for it."""
    table = "".join(line for line in output.splitlines(keepends=True) if line.startswith("|"))
    before, mark, after = PAGE.read_text().partition(f"<!-- benchmarks.{section} -->\n\n")
    if not (mark and table):
        raise SystemExit(f"{PAGE.name} has no mark for {section}, or that benchmark printed no table.")
    PAGE.write_text(before + mark + table + re.sub(r"\A(\|.*\n)*", "", after))


def main() -> None:
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("scenarios", type=Path)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(_FILES))
    arguments = parser.parse_args()
    for section in arguments.sections or _FILES:
        command = [
            sys.executable,
            "-m",
            f"benchmarks.{section}",
            *(arguments.scenarios / name for name in _FILES[section]),
        ]
        write(section, subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout)


if __name__ == "__main__":
    main()
