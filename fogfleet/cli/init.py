"""`fogfleet init`"""

from pathlib import Path
from shlex import quote
from typing import Annotated

from typer import Argument, Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.trip_options import TripOptions


def init(
    trips: Annotated[list[Path], Argument(metavar="TRIPS...", help="Trip logs: CSV, JSON, gzip, zip or Parquet.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write config.toml and stations.csv.")],
    *,
    options: TripOptions,
    roads: Annotated[
        Path | None, Option(metavar="FILE", help="A road map: an OpenStreetMap extract, or GraphML from OSMnx.")
    ] = None,
    history: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Past trips, to fit travel times and seed the forecast. May be repeated."),
    ] = None,
    shifts: Annotated[bool, Option("--shifts", help="Also draft shifts.csv and depots.csv from the demand.")] = False,
) -> None:
    """Write a commented config, with zones and stations fitted to some trips, ready for `run`."""
    from msgspec.structs import replace

    from fogfleet.replay.results.starter import write_starter

    settings = options.settings(trips)
    travel, policy, past = settings.travel, settings.policy, tuple(map(str, history or ()))
    travel = replace(
        travel,
        roads=str(roads) if roads else travel.roads,
        history=past or travel.history,
    )
    settings = replace(settings, travel=travel, policy=replace(policy, history=policy.history or past or None))
    zone_given = bool(options.config) or any(text.lstrip().startswith("timezone") for text in options.overrides or ())
    written = quote(str(write_starter(settings, folder, notify, find_timezone=not zone_given, with_shifts=shifts)))
    tables = "stations.csv, shifts.csv and depots.csv" if shifts else "stations.csv"
    print(f"Wrote {written} and its {tables}. Edit them to match your fleet, then:")
    print(f"  fogfleet replay -c {written}\n  fogfleet serve -c {written}")
