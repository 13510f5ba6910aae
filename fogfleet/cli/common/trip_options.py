"""The argument and options that choose trips, for every command that reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from fogfleet.cli.common.options import Config, Overrides, with_policy
from fogfleet.errors import InputError

if TYPE_CHECKING:
    from fogfleet.controller.city.settings import Settings

TripFiles = Annotated[
    list[Path] | None, Argument(metavar="[TRIPS]...", help="Trip logs: CSV, JSON, gzip, zip or Parquet.")
]
ZoneMapFile = Annotated[
    Path | None,
    Option("--places", metavar="FILE", help="The map for zone ids: a centroid CSV, GeoJSON or a zipped shapefile."),
]
Since = Annotated[
    str | None, Option("--from", metavar="TIME", help="Take trips from this local time, such as 2024-03-01T06:00.")
]
Until = Annotated[str | None, Option("--to", metavar="TIME", help="Take trips before this local time.")]
Sample = Annotated[
    float | None,
    Option("--sample", metavar="SHARE", help="Take this share of the trips, such as 0.1. Above 1, add copies."),
]


@dataclass(frozen=True)
class TripOptions:
    """The settings, and which of a log's trips to take."""

    config: Config = None
    overrides: Overrides = None
    places: ZoneMapFile = None
    since: Since = None
    until: Until = None
    sample: Sample = None

    def settings(self, trips: Sequence[Path] | None = None, policy: str | None = None) -> "Settings":
        """The settings, with whatever the command line gives in place of what the file gave."""
        from msgspec.structs import asdict, replace

        from fogfleet.readers.settings import load_settings

        settings = load_settings(self.config, with_policy(self.overrides, policy))
        if self.sample is not None and not 0 < self.sample <= 20:
            raise InputError(
                f"--sample {self.sample:g}: expected a share above 0 and up to 20, such as 0.1 for a tenth."
            )
        files = tuple(str(path) for path in trips or ())
        given: dict[str, Any] = {
            "trips": files[0] if len(files) == 1 else files or None,
            "places": str(self.places) if self.places else None,
            "since": self.since,
            "until": self.until,
            "sample": self.sample,
        }
        values = asdict(settings.replay) | {name: value for name, value in given.items() if value is not None}
        try:
            return replace(settings, replay=type(settings.replay)(**values))
        except ValueError as error:
            raise InputError(f"--{error}.") from None
