"""`fogfleet route`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import AsJson
from fogfleet.cli.common.trip_options import TripOptions


def route(
    trips: Annotated[Path, Argument(metavar="TRIPS", help="A trip log: CSV, JSON, gzip, zip or Parquet.")],
    *,
    options: TripOptions,
    shortest: Annotated[bool, Option("--shortest", help="Take the shortest way on the map, not the quickest.")] = False,
    as_json: AsJson = False,
) -> None:
    """Estimate each trip's time and distance as the zones would, and say how far the estimates are off."""
    from fogfleet.pages.files import to_json
    from fogfleet.readers.routes import describe, route_log

    routes = route_log(options.settings([trips]), shortest, notify)
    print(to_json(routes).rstrip() if as_json else describe(routes))
    if not as_json:
        notify(routes.verdict)
