"""Settings of the fleet, the city and the controller's decisions."""

from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

import numpy as np
from msgspec import Meta, field
from numpy.typing import NDArray

from fogfleet.controller.city.settings.section import HOURLY, Count, Minutes, Money, Section, Share, Speed
from fogfleet.controller.geo import Latitude, Longitude
from fogfleet.controller.messages import Multiplier, Pack, People

MAX_ZONES = 1024
_Boarding = Annotated[float, Meta(gt=0, le=120)]
_USUAL_BOARDING_MIN = 5
_BOARDING_MIN: dict[str, float] = {"default": _USUAL_BOARDING_MIN, "wheelchair": 15}

Amount = TypeVar("Amount", float, NDArray[np.float64])


class FleetSettings(Section, frozen=True):
    vehicles: Count | None = None
    battery_kwh: Pack | Annotated[tuple[Pack, ...], Meta(min_length=1)] = 60
    kwh_per_km: Annotated[float, Meta(gt=0, le=10)] = 0.2
    start_soc: tuple[Share, Share] = (0.7, 0.9)
    taper_above_soc: Annotated[float, Meta(gt=0, le=1)] = 0.8
    reserve_soc: Annotated[float, Meta(ge=0.01, le=0.5)] = 0.05
    silent_after_min: Annotated[float, Meta(ge=1, le=10_080)] = 10
    cost_per_km: Money = 0.25
    seats: People = 4
    models_file: str | None = None
    models: str | tuple[str, ...] = ()
    max_vehicles: Annotated[int, Meta(ge=1)] = 100_000

    def __post_init__(self) -> None:
        if self.start_soc[0] > self.start_soc[1]:
            raise ValueError("start_soc is [lowest, highest], but its first value is the larger")
        if self.models and not self.models_file:
            raise ValueError("models needs models_file, the file that describes them")

    @property
    def packs_kwh(self) -> tuple[float, ...]:
        return self.battery_kwh if isinstance(self.battery_kwh, tuple) else (self.battery_kwh,)


class TravelSettings(Section, frozen=True):
    speed_kmh: Speed | Annotated[tuple[Speed, ...], HOURLY] | None = None
    detour: Annotated[float, Meta(ge=1, le=5)] | None = None
    roads: str | None = None
    """Empty for none. Left open, there are none either, except in the demo city."""
    history: str | tuple[str, ...] | None = None


class DispatchSettings(Section, frozen=True):
    max_wait_min: Minutes = 10
    remember_min: Minutes = 120
    grace_min: Annotated[float, Meta(ge=0, le=1440)] = 15
    max_reservations: Annotated[int, Meta(ge=0)] = 50_000
    boarding_min: _Boarding | dict[str, _Boarding] = _USUAL_BOARDING_MIN
    """The longest stop for a pickup. A table gives it by need, and as `default` for all other riders."""

    def __hash__(self) -> int:
        return hash((self.max_wait_min, self.remember_min, self.grace_min, self.max_reservations))

    def boarding_s(self, needs: Iterable[str] = ()) -> float:
        """The longest stop for the pickup of a rider with these needs."""
        given = self.boarding_min if isinstance(self.boarding_min, dict) else {"default": self.boarding_min}
        minutes = _BOARDING_MIN | {need.casefold(): value for need, value in given.items()}
        return 60.0 * max(minutes.get(need.casefold(), 0) for need in ("default", *needs))

    @property
    def remember_s(self) -> float:
        """How long a zone recognises a request after it last acted on it."""
        return 60 * (self.remember_min + self.max_wait_min)


class FareSettings(Section, frozen=True):
    base: Money = 2.55
    per_km: Money = 1.5
    per_min: Money = 0.35
    quote_min: Minutes = 5
    multiplier: Multiplier = 1
    dynamic: bool = False
    max_multiplier: Multiplier = 2
    assumed_willingness: Annotated[float, Meta(gt=1, le=100)] = 2

    def __post_init__(self) -> None:
        if self.dynamic and self.max_multiplier < self.multiplier:
            raise ValueError("fares.max_multiplier can't be below fares.multiplier, which is the lowest live one")

    @property
    def highest_multiplier(self) -> float:
        return self.max_multiplier if self.dynamic else self.multiplier

    def of(self, km: Amount, seconds: Amount) -> Amount:
        """The metered fare of one ride, or of a column of them."""
        return self.base + self.per_km * km + self.per_min * seconds / 60


class PoolingSettings(Section, frozen=True):
    enabled: bool = False
    share: Share = 1.0
    """In a replay, the share of the riders who accept sharing, where the log does not say."""
    max_detour: Annotated[float, Meta(ge=0, le=10)] = 0.4
    extra_min: Annotated[float, Meta(ge=0, le=1440)] = 2
    max_slip_min: Annotated[float, Meta(ge=0, le=1440)] = 3
    """Other riders' stops may put a promised pickup back by this much in all."""
    discount: Share = 0.25

    def longest_s(self, direct_s: Amount) -> Amount:
        """The longest that a shared ride may take, or a column of them, given its direct time."""
        return direct_s * (1 + self.max_detour) + 60 * self.extra_min


class ZoneSettings(Section, frozen=True):
    count: Annotated[int, Meta(ge=1, le=MAX_ZONES)] | None = None
    centres: Annotated[tuple[tuple[Latitude, Longitude], ...], Meta(max_length=MAX_ZONES)] = ()

    def __post_init__(self) -> None:
        if self.centres and self.count not in (None, len(self.centres)):
            raise ValueError(f"count is {self.count}, but centres lists {len(self.centres)}; give one of the two")
        if len(set(self.centres)) < len(self.centres):
            raise ValueError("centres lists the same point twice")


class PolicySettings(Section, frozen=True):
    name: str = "default"
    d: Annotated[float, Meta(ge=1, le=1000)] = 2
    night_d: Annotated[float, Meta(ge=1, le=1000)] | None = None
    radius_min: Minutes | None = None
    history: str | tuple[str, ...] | None = None
    mind_peaks: bool = True
    options: dict[str, Any] = field(default_factory=dict)
    """Free-form settings for a user's policy."""

    def __hash__(self) -> int:
        return hash((self.name, self.d, self.night_d, self.radius_min, self.history, self.mind_peaks))


class SchedulerSettings(Section, frozen=True):
    slot_min: Annotated[int, Meta(ge=1, le=60)] = 5
    horizon_min: Annotated[int, Meta(ge=10, le=1440)] = 180
    review_min: Minutes = 5
    late_min: Minutes = 5
    region_km: Annotated[float, Meta(ge=0.05, le=100)] | None = None
    max_region_arrivals: Count | None = None
    max_out_of_service: Count | None = None
    depot: tuple[Latitude, Longitude] | None = None

    def __post_init__(self) -> None:
        if 60 % self.slot_min:
            raise ValueError(f"slot_min must divide an hour, and {self.slot_min} does not")
        if self.horizon_min < 2 * self.slot_min:
            raise ValueError("horizon_min must hold at least two slots")


class ClassSettings(Section, frozen=True):
    solve_every_min: Minutes = 5
