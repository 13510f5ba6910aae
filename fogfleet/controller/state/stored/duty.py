"""The records of a vehicle's shift, and of its charging while it is parked."""

from math import inf
from typing import Literal

from msgspec import Struct

from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.messages import Power

Phase = Literal["off_duty", "working", "on_break", "returning"]

SILENT_EFFICIENCY = 0.92
"""The share of the booked energy that is assumed to reach the pack, while no report says how much does."""


class Duty(Struct, gc=False, omit_defaults=True):
    """Where a vehicle stands in its roster. It gets rides only while it is `working`."""

    review_at: float
    phase: Phase = "off_duty"
    shift: Shift | None = None
    """The present shift, or while off duty, the next."""
    done: Shift | None = None
    """The last shift that has ended."""
    break_until: float | None = None
    """The end of this shift's break, once it has begun."""
    command: str | None = None
    """The command that ends the shift."""
    depot: str | None = None
    """The depot that the vehicle stands in or returns to."""
    has_space: bool = False
    """Whether the depot's zone has given the returning vehicle a space."""
    full_depots: tuple[str, ...] = ()
    station: str | None = None
    evse: int | None = None
    """The station and the EVSE at which the driver was asked to plug in."""
    alerts: tuple[str, ...] = ()
    """The kinds of alert that were raised about this shift."""
    use_kw: float | None = None
    """The mean power that the vehicle has used while working."""
    measured: tuple[float, float] | None = None
    """The time and the charge from which `use_kw` is next measured."""


class Parked(Struct, gc=False, omit_defaults=True):
    """A vehicle that is plugged in with no driver. It had `kwh` at the time `as_of`, and draws `power` from then on."""

    station: str
    since: float
    start_kwh: float
    target_soc: float
    kwh: float
    as_of: float
    checked_kwh: float
    """The reported charge when the port was last judged. `unchecked_kwh` have been booked since."""
    unchecked_kwh: float = 0.0
    evse: int | None = None
    is_evse_known: bool = False
    """Whether the vehicle has named its EVSE. Otherwise it is assumed to be where it was asked to plug in."""
    ready_by: float | None = None
    """The time that the vehicle has asked for. `deadline` is the time that its schedule was made for."""
    deadline: float | None = None
    power: tuple[Power, ...] | None = ()
    """None if the vehicle draws what the charger gives."""
    is_reporting: bool = False
    most_kw: float | None = None
    """The power that a slow port was seen to give."""
    retry_at: float = 0.0
    """The port gave nothing, and no power is booked on it before this time."""
    booked_kwh: float = 0.0
    booked_cost: float = 0.0
    """The energy that was booked until `as_of`, and its cost."""
    is_short: bool = False
    """Whether the schedule is known not to reach the target."""
    alerted_soc: float | None = None
    """The charge that the latest alert has predicted."""

    @property
    def efficiency(self) -> float:
        return 1.0 if self.is_reporting else SILENT_EFFICIENCY

    def kw_at(self, time: float) -> float:
        return next((period.kw for period in self.power or () if period.start <= time < period.end), 0.0)

    def booked_until(self, time: float) -> float:
        """Return the kWh that are booked from `as_of` until a time."""
        return sum(p.kw * max(0.0, min(time, p.end) - max(self.as_of, p.start)) for p in self.power or ()) / 3600

    def kwh_at(self, time: float, battery_kwh: float) -> float:
        """Estimate the charge at a time."""
        expected_kwh = self.kwh + self.efficiency * self.booked_until(time)
        return max(self.kwh, min(expected_kwh, self.target_soc * battery_kwh))

    def expected_kwh(self, now: float, battery_kwh: float) -> float:
        """Estimate the charge at the end of the schedule. A port that gives nothing may never work again."""
        return self.kwh if self.retry_at > now else self.kwh_at(inf, battery_kwh)
