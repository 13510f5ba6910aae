"""`fogfleet inspect`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from fogfleet.cli.console import notify
from fogfleet.cli.options import AsJson, Config, Overrides
from fogfleet.cli.trip_options import Places, Sample, Since, Until, with_trips


def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="Trips, prices, solar, stations, vehicles or a zone map.")],
    config: Config = None,
    overrides: Overrides = None,
    places: Places = None,
    since: Since = None,
    until: Until = None,
    sample: Sample = None,
    as_json: AsJson = False,
) -> None:
    """Say what is understood of a file, and why any row is skipped."""
    from fogfleet.adapters.config import load_settings
    from fogfleet.replay.inputs import load_places
    from fogfleet.replay.output import to_json
    from fogfleet.replay.readers.inspection import describe, inspect_file

    settings = with_trips(load_settings(config, overrides or ()), None, places, since, until, sample)
    inspection = inspect_file(file, settings, load_places(settings, notify))
    print(to_json(inspection).rstrip() if as_json else describe(inspection))
