"""`fogfleet inspect`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import AsJson
from fogfleet.cli.common.trip_options import TripOptions


def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="Trips, prices, solar, stations, vehicles, zones or roads.")],
    *,
    options: TripOptions,
    as_json: AsJson = False,
) -> None:
    """Say what is understood of a file, and why any row is skipped."""
    from fogfleet.pages.files import to_json
    from fogfleet.readers.inputs import load_places
    from fogfleet.readers.inspection import describe, inspect_file, require_usable

    settings = options.settings()
    inspection = inspect_file(file, settings, load_places(settings, notify))
    print(to_json(inspection).rstrip() if as_json else describe(inspection))
    require_usable(inspection, file)
