"""Each vehicle's shifts: those of the roster, as events have amended them."""

from fogfleet.controller.city import City
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.messages import ShiftUpdate
from fogfleet.controller.state.stored.table import Table

MAX_SHIFTS = 100_000
"""The most shifts from events that a zone keeps. Each is forgotten a day after its end."""
_LONG_STOP_S = 4 * 3600.0
"""A vehicle can be charged between two shifts that are this far apart."""


def shift_of(event: ShiftUpdate) -> Shift:
    """Return the shift of an event whose vehicle, driver and times are given."""
    shift = Shift(
        event.shift, event.vehicle or "", event.driver or "", event.start or 0.0, event.end or 0.0, event.depot
    )
    return shift.with_break(event.break_min, event.break_from, event.break_until)


class Shifts:
    """Every zone knows all shifts, because a vehicle may be in any zone when its shift begins or changes."""

    def __init__(self, city: City, records: Table[str, ShiftUpdate]) -> None:
        self._city, self._roster, self._records = city, city.roster, records
        self._by_vehicle: dict[str, dict[str, Shift]] = {}
        for event in records.values():
            self._index(event)

    def __bool__(self) -> bool:
        return bool(self._roster.vehicles or self._by_vehicle)

    def has(self, vehicle: str) -> bool:
        return vehicle in self._roster.vehicles or vehicle in self._by_vehicle

    def vehicles(self) -> list[str]:
        return sorted(self._roster.vehicles.keys() | self._by_vehicle.keys())

    def ending_after(self, vehicle: str, time: float) -> list[Shift]:
        """Return a vehicle's shifts that end after a time, in order."""
        shifts = [shift for shift in self._roster.ending_after(vehicle, time) if shift.id not in self._records]
        if vehicle not in self._by_vehicle:
            return shifts
        shifts += [shift for shift in self._by_vehicle[vehicle].values() if shift.end > time]
        return sorted(shifts, key=lambda shift: (shift.start, shift.id))

    def covering(self, vehicle: str, start: float, end: float) -> Shift | None:
        """Return the vehicle's shift that lasts for the whole of a period, if it has one."""
        return next((shift for shift in self.ending_after(vehicle, end) if shift.start <= start), None)

    def working_s(self, shift: Shift, since: float) -> float:
        """Return the working time from a moment in a shift until the vehicle next stands long enough to be charged."""
        seconds, end = max(0.0, shift.end - max(since, shift.start)), shift.end
        for later in self.ending_after(shift.vehicle, end):
            if later.start - end >= _LONG_STOP_S or later.start > since + DAY_S:
                break
            seconds, end = seconds + max(0.0, later.end - later.start - (later.start - end) * 3), later.end
        return seconds

    def find(self, name: str) -> Shift | None:
        return shift_of(self._records[name]) if name in self._records else self._roster.find(name)

    def rejection_cause(self, event: ShiftUpdate) -> str | None:
        """Return why an event can't be applied, or None."""
        if event.shift not in self._records and len(self._records) >= MAX_SHIFTS:
            return f"{MAX_SHIFTS:,} shifts have already been added or cancelled"
        if event.cancelled:
            return None if self.find(event.shift) else f"there is no shift {event.shift!r}"
        if missing := [name for name in ("vehicle", "driver", "start", "end") if getattr(event, name) is None]:
            return f"the shift has no {' and no '.join(missing)}"
        if event.depot is not None and event.depot not in self._city.depots:
            return f"depot {event.depot!r} is not in the depots file"
        shift = shift_of(event)
        if not shift.fault() and shift.end < event.time and not self.find(shift.id):
            return "the shift is already over; times are Unix seconds"
        others = (other for other in self.ending_after(shift.vehicle, shift.start) if other.id != shift.id)
        clash = next(filter(shift.overlaps, others), None)
        return shift.fault() or (clash and f"vehicle {shift.vehicle} has the shift {clash.id!r} at that time") or None

    def apply(self, event: ShiftUpdate) -> bool:
        """Record an event that has its vehicle and times. Return False if a later one about its shift is known."""
        if (known := self._records.get(event.shift)) and (known.time > event.time or known == event):
            return False
        self._unindex(event.shift)
        self._records.put(event.shift, event)
        self._index(event)
        return True

    def forget_old(self, now: float) -> None:
        """Forget the shifts that ended a day ago. One that replaces a shift of the roster lasts as long as that."""
        for name in [name for name, event in self._records.items() if (event.end or 0.0) < now - DAY_S]:
            if (replaced := self._roster.find(name)) is None or replaced.end < now:
                self._unindex(name)
                self._records.drop(name)

    def _index(self, event: ShiftUpdate) -> None:
        if not event.cancelled:
            self._by_vehicle.setdefault(event.vehicle or "", {})[event.shift] = shift_of(event)

    def _unindex(self, name: str) -> None:
        if (known := self._records.get(name)) and (own := self._by_vehicle.get(vehicle := known.vehicle or "")):
            own.pop(name, None)
            if not own:
                del self._by_vehicle[vehicle]
