"""Settings that name input files and say how to read them."""

from datetime import datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta, field

from fogfleet.controller.city.settings.section import HOURLY, Price, Section, Share

PATH_KEYS = (
    "replay.trips", "replay.places", "replay.vehicles", "stations.file", "energy.prices", "energy.solar",
    "travel.roads", "travel.history", "policy.history", "service.area", "energy.rate", "fleet.models_file",
    "shifts.file", "depots.file",
)  # fmt: skip
"""In a settings file, these are relative to that file."""

DEMO_ROADS = "demo"
"""As `travel.roads`, this is no file, but the demo city's streets."""

MOST_SAMPLE = 20

DateOrder = Literal["month-first", "day-first"]

_CLEAR_DAY = (0.0,) * 6 + (0.05, 0.2, 0.4, 0.6, 0.75, 0.8, 0.8, 0.75, 0.6, 0.4, 0.2, 0.05) + (0.0,) * 6


class ReplaySettings(Section, frozen=True):
    trips: str | tuple[str, ...] | None = None
    places: str | None = None
    vehicles: str | None = None
    columns: str | tuple[str, ...] = ()
    date_order: DateOrder | None = None
    # TOML gives a time as text, a date or a date-time, and msgspec has no union of those.
    since: object = field(default=None, name="from")
    until: object = field(default=None, name="to")
    sample: Annotated[float, Meta(gt=0, le=MOST_SAMPLE)] = 1.0
    """The share of the trips to take. Above 1, copies of trips are added."""
    warmup_min: Annotated[float, Meta(ge=0, le=1e6)] = 0
    spread: bool = True
    step_s: Annotated[int, Meta(ge=1, le=60)] = 1
    world: Literal["exact", "rough"] | None = None
    """Left open, it is exact, except in the demo city."""
    plans: Share | None = None
    """The share of the simulated vehicles that follow plans. Left open, it is all with pooling, and otherwise none."""
    timezone: str | None = None
    crs: str | None = None
    willingness: Annotated[float, Meta(ge=1, le=100)] | None = None
    willingness_shape: Literal["uniform", "exponential"] = "uniform"

    def __post_init__(self) -> None:
        check_timezone(self.timezone)
        since, until = self.window
        if since and until and since.tzinfo == until.tzinfo and since >= until:
            raise ValueError(f"to ({until}) must be later than from ({since}); for one day, end at the next day's date")

    @property
    def trip_files(self) -> tuple[str, ...]:
        return (self.trips,) if isinstance(self.trips, str) else self.trips or ()

    @property
    def window(self) -> tuple[datetime | None, datetime | None]:
        """Trips are taken from the first time up to, but not including, the second."""
        return _moment("from", self.since), _moment("to", self.until)


class ServiceSettings(Section, frozen=True):
    area: str | None = None


class StationSettings(Section, frozen=True):
    file: str | None = None
    fast_kw: Annotated[float, Meta(ge=1, le=5000)] = 50.0
    level2_kw: Annotated[float, Meta(ge=0, le=100)] = 7.2
    columns: str | tuple[str, ...] = ()
    crs: str | None = None
    watts_per_amp: Annotated[float, Meta(ge=100, le=1000)] = 690.0


class ShiftSettings(Section, frozen=True):
    file: str | None = None
    date_order: DateOrder | None = None


class DepotSettings(Section, frozen=True):
    file: str | None = None
    target_soc: Annotated[float, Meta(gt=0, le=1)] = 0.9
    charging: Literal["planned", "on_arrival"] = "planned"


class EnergySettings(Section, frozen=True):
    tariff: Price | Annotated[tuple[Price, ...], HOURLY] = 0.15
    prices: str | None = None
    node: str | int | None = None
    date_order: DateOrder | None = None
    solar: str | None = None
    solar_by_hour: Annotated[tuple[Share, ...], HOURLY] = _CLEAR_DAY
    columns: str | tuple[str, ...] = ()
    timezone: str | None = None
    rate: str | None = None
    load_columns: str | tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_timezone(self.timezone)


def check_timezone(name: str | None) -> None:
    try:
        ZoneInfo("UTC" if name is None else name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"timezone {name!r} is not known; use a name such as America/New_York") from None


def _moment(name: str, value: object) -> datetime | None:
    try:
        return None if value is None else datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"{name} can't be {value!r}; write a time as 2024-03-01 or 2024-03-01T06:30") from None
