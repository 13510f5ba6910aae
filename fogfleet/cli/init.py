"""`fogfleet init`"""

from pathlib import Path
from shlex import quote
from typing import Annotated

from typer import Argument

from fogfleet.cli.console import notify
from fogfleet.cli.options import Config, Overrides
from fogfleet.cli.trip_options import Places, Sample, Since, Until, with_trips


def init(
    trips: Annotated[list[Path], Argument(metavar="TRIPS...", help="Trip logs: CSV, JSON, gzip, zip or Parquet.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write config.toml and stations.csv.")],
    config: Config = None,
    overrides: Overrides = None,
    places: Places = None,
    since: Since = None,
    until: Until = None,
    sample: Sample = None,
) -> None:
    """Write a commented config, with zones and stations fitted to some trips, ready for `run`."""
    from fogfleet.adapters.config import load_settings
    from fogfleet.replay.starter import write_starter

    settings = with_trips(load_settings(config, overrides or ()), trips, places, since, until, sample)
    zone_given = config is not None or any(override.lstrip().startswith("timezone") for override in overrides or ())
    written = quote(str(write_starter(settings, folder, notify, find_timezone=not zone_given)))
    print(f"Wrote {written} and its stations.csv. Edit them to match your fleet, then:")
    print(f"  fogfleet replay -c {written}\n  fogfleet run -c {written} --via stdio")
