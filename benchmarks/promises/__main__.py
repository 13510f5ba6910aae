"""python -m benchmarks.promises FOLDER

FOLDER holds manhattan.toml and chicago.toml.
"""

from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.promises.conduct import measure
from benchmarks.tables import print_table

_DRIVER_FAULTS = ("refuse", "ignore", "stall", "vanish", "no_signal")
_OBEDIENT = (
    "rough.delay_s=0",
    *(f"rough.{fault}_share=0" for fault in _DRIVER_FAULTS),
    "rough.dead_ports_reported=true",
)
_PATIENT = ("rough.patience_min=1000",)
"""A rider who cancels can't be abandoned, so the harder test is with riders who never do."""

WORLDS = {"rough": (), "patient": _PATIENT, "patient, obedient": _PATIENT + _OBEDIENT}

_ROWS = {
    "served": ("Requests served", ".2%"),
    "ignored_or_stalled": ("`serve` commands ignored or stalled", ".1%"),
    "abandoned": ("Accepted riders abandoned", ".2%"),
    "unanswered": ("Requests without an outcome", "d"),
    "wronged": ("Vehicles on their way that lost the ride", ".2%"),
    "eta_bias": ("Pickups against first ETAs, after two hours", "+.1%"),
    "eta_error_s": ("Mean error of a first ETA, s", ".0f"),
    "commands_a_plug_in": ("`charge` commands for each plug-in", ".2f"),
    "short_plug_ins": ("Plug-ins under five minutes", ".1%"),
    "violations": ("Violations", "d"),
}


def main() -> None:
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--city", action="append")
    parser.add_argument("--world", action="append", choices=list(WORLDS))
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.processes, get_context("spawn")) as pool:
        runs = {
            f"{city}, {world}": pool.submit(
                measure, arguments.folder / f"{city}.toml", [*WORLDS[world], *arguments.set]
            )
            for city in arguments.city or ("manhattan", "chicago")
            for world in arguments.world or WORLDS
        }
        rows = [
            [label, *(format(run.result()[figure], style) for run in runs.values())]
            for figure, (label, style) in _ROWS.items()
        ]
    print_table("Promises in the rough world", ["", *runs], rows)


if __name__ == "__main__":
    main()
