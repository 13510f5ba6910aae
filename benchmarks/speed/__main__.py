"""python -m benchmarks.speed [SECTION]... [--scenarios FOLDER]

FOLDER holds nyc.toml and streets.toml, and lies beside data/roads. Without it, those that need them are left out.
"""

from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path

SECTIONS = ("start", "cores", "hive", "day", "scale", "forwarding", "zone", "memory", "batches")
"""A child's peak memory counts its parent's, so those that run in this process come last."""
_ON_SCENARIOS = ("hive", "day", "scale", "forwarding")

if __name__ == "__main__":
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--scenarios", type=Path)
    arguments = parser.parse_args()
    if not set(arguments.sections) <= set(SECTIONS):
        parser.error("unknown section")
    for name in (name for name in SECTIONS if name in (arguments.sections or SECTIONS)):
        report = import_module(f"benchmarks.speed.{name}").report
        if name not in _ON_SCENARIOS:
            report()
        elif arguments.scenarios:
            report(arguments.scenarios.absolute())
        else:
            print(f"\n{name} was left out: it needs --scenarios.")
