"""python -m benchmarks.speed [SECTION]... [--scenarios FOLDER]

The sections are start, hive, day, zone and batches. `day` needs the FOLDER that holds nyc.toml.
"""

from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path

SECTIONS = ("start", "hive", "day", "zone", "batches")
"""A child's peak memory counts its parent's, so those that run in this process come last."""

if __name__ == "__main__":
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    parser.add_argument("--scenarios", type=Path)
    arguments = parser.parse_args()
    if not set(arguments.sections) <= set(SECTIONS):
        parser.error("unknown section")
    for name in SECTIONS:
        if name in (arguments.sections or SECTIONS):
            import_module(f"benchmarks.speed.{name}").report(*[arguments.scenarios] * (name == "day"))
