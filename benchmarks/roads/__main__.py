"""python -m benchmarks.roads FOLDER [SECTION]...

FOLDER holds streets.toml, and lies beside data/roads and data/days.
"""

from argparse import ArgumentParser
from pathlib import Path

from benchmarks.roads.accuracy import estimates, shortest
from benchmarks.roads.cost import large, replay_time
from benchmarks.roads.worth import worth


def main() -> None:
    # A child's peak memory counts its parent's, so those that measure it come first.
    sections = {section.__name__: section for section in (large, replay_time, estimates, shortest, worth)}
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    arguments = parser.parse_args()
    for name in arguments.sections or sections:
        sections[name](arguments.folder.absolute())


if __name__ == "__main__":
    main()
