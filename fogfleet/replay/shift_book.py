"""How each shift of a replay went, and what each parked vehicle was charged, from what the fleet saw happen."""

from dataclasses import dataclass

from fogfleet.controller.city import City
from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.messages import Charge, Park
from fogfleet.replay.fleet.facts import Charged, Drove, Entered, Fact, SignedOff, SignedOn, StayedAway, Took

LATE_S = 600.0
_STANDING_KM = 0.05
"""A shorter drive, such as from the kerb to a charger, does not interrupt a break."""


@dataclass(slots=True)
class WorkedShift:
    """One shift. A driver who never came has no `signed_on`, and one who was still out at the end no `signed_off`."""

    shift: Shift
    signed_on: float | None = None
    signed_off: float | None = None
    depot: str | None = None
    left_early: bool = False
    break_began: float | None = None
    """The start of a break that the driver was given, and that lasted in full within its window."""
    is_late: bool = False
    """The vehicle was not in a depot within ten minutes of the end. Without depots, it may sign off anywhere."""
    resting_since: float | None = None

    @property
    def overtime_s(self) -> float:
        return max(0.0, (self.signed_off or 0.0) - self.shift.end)

    @property
    def missed_break(self) -> bool:
        """A break was due if the driver was there when its window opened, and had not left by choice when it closed."""
        shift = self.shift
        was_there = self.signed_on is not None and self.signed_on <= shift.break_until - shift.break_s
        has_left = self.left_early and (self.signed_off or 0.0) < shift.break_until
        return bool(shift.break_s) and was_there and not has_left and self.break_began is None


@dataclass(slots=True)
class Stay:
    """A vehicle's time off duty, and the charge with which it came and left."""

    vehicle: str
    start: float
    start_kwh: float
    battery_kwh: float
    depot: str | None
    end: float | None = None
    end_kwh: float = 0.0
    kwh: float = 0.0
    cost: float = 0.0


class ShiftBook:
    """Records the shifts that end in the scored period, and all stays off duty."""

    def __init__(self, city: City, scored_from: float) -> None:
        self._has_depots, self._scored_from = bool(city.depots), scored_from
        self.worked: list[WorkedShift] = []
        self.stays: list[Stay] = []
        self._working: dict[str, WorkedShift] = {}
        self._staying: dict[str, Stay] = {}
        self._packs: dict[str, float] = {}
        self._on_break: set[str] = set()

    def see(self, fact: Fact) -> None:
        if type(fact) is Took and (worked := self._working.get(fact.vehicle)):
            self._took(worked, fact)
        elif type(fact) is Drove and fact.km > _STANDING_KM and (worked := self._working.get(fact.vehicle)):
            self._end_rest(worked, fact.since)
            worked.resting_since = fact.time if fact.vehicle in self._on_break else None
        elif type(fact) is Charged and (stay := self._staying.get(fact.vehicle)):
            stay.kwh, stay.cost = stay.kwh + fact.kwh, stay.cost + fact.cost
        elif type(fact) is Entered:
            self._packs[fact.vehicle] = fact.battery_kwh
        elif type(fact) is SignedOn:
            self._working[fact.vehicle] = WorkedShift(fact.shift, fact.time)
            if stay := self._staying.pop(fact.vehicle, None):
                stay.end, stay.end_kwh = fact.time, fact.kwh
        elif type(fact) is SignedOff:
            self._signed_off(fact)
        elif type(fact) is StayedAway and fact.time >= self._scored_from:
            self.worked.append(WorkedShift(fact.shift))

    def close(self, now: float) -> None:
        """Count the shifts that should have ended, and have not."""
        for worked in self._working.values():
            if self._scored_from <= worked.shift.end < now - LATE_S:
                self._end_rest(worked, now)
                worked.is_late = True
                self.worked.append(worked)

    def _took(self, worked: WorkedShift, fact: Took) -> None:
        command = fact.command
        if isinstance(command, Park | Charge) and command.break_until:
            self._on_break.add(fact.vehicle)
            worked.resting_since = worked.resting_since or fact.time
        elif not (isinstance(command, Park) and command.at is None):
            self._on_break.discard(fact.vehicle)
            if not isinstance(command, Charge):  # It may stay at its charger. If not, its drive ends the break.
                self._end_rest(worked, fact.time)

    def _end_rest(self, worked: WorkedShift, time: float) -> None:
        shift, since, worked.resting_since = worked.shift, worked.resting_since, None
        if since and min(time, shift.break_until) - max(since, shift.break_from) >= shift.break_s:
            worked.break_began = worked.break_began or since

    def _signed_off(self, fact: SignedOff) -> None:
        self._staying[fact.vehicle] = stay = Stay(
            fact.vehicle, fact.time, fact.kwh, self._packs[fact.vehicle], fact.depot
        )
        self.stays.append(stay)
        if worked := self._working.pop(fact.vehicle, None):
            self._end_rest(worked, fact.time)
            worked.signed_off, worked.depot, worked.left_early = fact.time, fact.depot, fact.left_early
            worked.is_late = worked.overtime_s > LATE_S or (self._has_depots and fact.depot is None)
            if worked.shift.end >= self._scored_from:
                self.worked.append(worked)
