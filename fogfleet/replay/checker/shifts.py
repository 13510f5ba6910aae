"""No rider is picked up off duty, no break is cut short by a command, and no depot holds more than its spaces."""

from fogfleet.controller.city import City
from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.messages import Charge, Move, Park, Serve
from fogfleet.replay.checker.violations import Violations
from fogfleet.replay.fleet.facts import Boarded, SignedOff, SignedOn, Took

_CHANGEOVER_S = 300.0
"""A vehicle may come in this long before the one whose space it takes goes out."""


class ShiftCheck:
    """Checks the commands and pickups of the vehicles that have shifts."""

    def __init__(self, city: City, violations: Violations) -> None:
        self._city, self._violations = city, violations
        self._is_rough = city.settings.replay.world == "rough"
        self._shifts: dict[str, Shift] = {}
        self._breaks: dict[str, float] = {}
        self._sent_to: dict[str, bool] = {}
        self._in_depot: dict[str, dict[str, Shift | None]] = {name: {} for name in city.depots}

    def signed_on(self, fact: SignedOn) -> None:
        self._shifts[fact.vehicle] = fact.shift
        for vehicles in self._in_depot.values():
            vehicles.pop(fact.vehicle, None)

    def signed_off(self, fact: SignedOff) -> None:
        """A vehicle whose driver is overdue, or that came back unasked, takes a space that no zone could plan for."""
        self._shifts.pop(fact.vehicle, None)
        self._breaks.pop(fact.vehicle, None)
        was_sent = self._sent_to.pop(fact.vehicle, False)
        if fact.depot is None or (spaces := self._city.depots[fact.depot].spaces) is None:
            return
        vehicles, roster = self._in_depot[fact.depot], self._city.roster
        if was_sent or not self._is_rough:
            vehicles[fact.vehicle] = next(
                (s for s in roster.ending_after(fact.vehicle, fact.time) if s.start > fact.time), None
            )
        if (
            was_sent
            and sum(shift is None or shift.start > fact.time + _CHANGEOVER_S for shift in vehicles.values()) > spaces
        ):
            self._violations.add("shift", fact.time, f"{fact.vehicle} was sent to {fact.depot}, which has no space")

    def took(self, fact: Took) -> None:
        command, shift = fact.command, self._shifts.get(fact.vehicle)
        if shift is None:
            return
        if isinstance(command, Park | Charge) and command.break_until:
            self._breaks[fact.vehicle] = min(command.break_until, shift.end)
        elif isinstance(command, Serve | Move) and command.time < self._breaks.get(fact.vehicle, 0.0):
            self._violations.add("shift", fact.time, f"{fact.vehicle} was sent on {command.id} during its break")
        self._sent_to[fact.vehicle] = isinstance(command, Park) and command.ends_shift and command.id != shift.id

    def served(self, serve: Serve) -> None:
        if serve.vehicle in self._city.roster.vehicles:
            shifts = self._city.roster.ending_after(serve.vehicle, serve.eta)
            if not (shifts and shifts[0].start <= serve.time):
                self._violations.add(
                    "shift", serve.time, f"{serve.vehicle} was given {serve.request} outside its shifts"
                )

    def boarded(self, fact: Boarded) -> None:
        shift = self._shifts.get(fact.vehicle)
        if fact.vehicle in self._city.roster.vehicles and not (shift and fact.time <= shift.end):
            self._violations.add("shift", fact.time, f"{fact.vehicle} picked up {fact.request} off duty")
