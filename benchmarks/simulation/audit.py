"""The invariants, checked against what the zones committed and what the API told its callers."""

from collections import defaultdict
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, field

from benchmarks.simulation.clock import START, now
from fogfleet.adapters.history.rides import RideRow
from fogfleet.adapters.journal.verify import Verification
from fogfleet.controller.messages import Decline, RideUpdate, Serve, Withdraw
from fogfleet.controller.state.outcome import Outcome

ENDED = ("completed", "declined", "cancelled")
ANSWER_S = 180.0
"""While its own zone runs, a ride gets a vehicle or a decline this soon: the wait limit and a minute."""
OUTCOME_S = 900.0
"""After the last fault has ended, every ride has its outcome this soon."""
HISTORY_S = 30.0
"""After the last outcome, the history is up to date this soon."""
_SETTLING_S = 15.0
"""A zone that fails this shortly before a request may have taken it, and one that recovers needs this long."""


@dataclass
class Committed:
    """What the zones have committed about one ride."""

    vehicle: str | None = None
    answered_at: float | None = None
    outcome: str | None = None
    known: bool = False
    ended_by: RideUpdate | None = None


@dataclass
class Audit:
    violations: list[str] = field(default_factory=list)
    rides: defaultdict[str, Committed] = field(default_factory=lambda: defaultdict(Committed))
    forgotten: set[str] = field(default_factory=set)
    """Rides that were made after a backup which was then restored. The manual says that they are lost."""
    lost_with_journal: set[str] = field(default_factory=set)
    """Rides of which the history had not read everything when a crash destroyed the journal."""
    rides_in_history: int = 0
    calls_verified: int = 0
    _acknowledged: dict[str, tuple[int, float]] = field(default_factory=dict)
    _outages: list[tuple[int | None, float, float]] = field(default_factory=list)

    def fail(self, text: str) -> None:
        self.violations.append(f"at {now() - START:.0f} s: {text}")

    def acknowledge(self, ride: str, zone: int, due: float) -> None:
        """The API gave a 201 for a ride that starts in `zone`, and that should be decided from `due` on."""
        self._acknowledged.setdefault(ride, (zone, due))

    def note_outage(self, zone: int | None, start: float, end: float) -> None:
        """A zone was out of service, or with no `zone`, all were."""
        self._outages.append((zone, start, end + _SETTLING_S))

    def commit(self, outcome: Outcome) -> None:
        ending = {u.request for u in outcome.updates if isinstance(u, RideUpdate) and u.state == "completed"}
        for command in outcome.commands:
            if isinstance(command, Serve):
                self._serve(command, ending)
            elif isinstance(command, Decline):
                self.rides[command.request].answered_at = self.rides[command.request].answered_at or now()
            elif isinstance(command, Withdraw) and command.request:
                ride = self.rides[command.request]
                ride.vehicle = None if ride.vehicle == command.vehicle else ride.vehicle
        for update in outcome.updates:
            if isinstance(update, RideUpdate):
                self._update(update)

    def snapshot(self) -> defaultdict[str, Committed]:
        return deepcopy(self.rides)

    def roll_back(self, snapshot: defaultdict[str, Committed]) -> None:
        """A backup was restored, so what was committed since no longer counts."""
        self.forgotten |= {name for name in self.rides if not snapshot[name].known and self.rides[name].known}
        self.rides = snapshot

    def start_afresh(self, ride: str) -> None:
        """An idempotency key is repeated so late that it may make a new ride, with the same id."""
        self.forgotten.add(ride)

    def open_rides(self) -> list[str]:
        return [name for name in self._acknowledged if name not in self.forgotten and not self.rides[name].outcome]

    def close(self) -> None:
        for name in self.open_rides():
            self.fail(f"ride {name} was acknowledged, and has no outcome")
        for name, (zone, due) in self._acknowledged.items():
            answered_at = self.rides[name].answered_at
            if name not in self.forgotten and (answered_at or now()) > due + ANSWER_S and self._is_steady(zone, due):
                self.fail(f"ride {name} had no answer after {ANSWER_S:.0f} s, though zone {zone} was running")

    def check_history(self, rows: Iterable[RideRow]) -> None:
        """Every acknowledged ride is there once, with its request, and ends as its zone ended it."""
        by_id = defaultdict[str, list[RideRow]](list)
        for row in rows:
            by_id[row.id].append(row)
        for name in self._acknowledged:
            if name in self.forgotten | self.lost_with_journal or not (end := self.rides[name].ended_by):
                continue
            self.rides_in_history += 1
            if len(found := by_id[name]) != 1:
                self.fail(f"ride {name} is in the history {len(found)} times")
            elif ((row := found[0]).state, row.vehicle, row.ended_at) != (end.state, end.vehicle, end.time):
                self.fail(f"ride {name} ended with {end}, and the history has {row.latest_update}")
            elif row.requested_at is None:
                self.fail(f"ride {name} is in the history without its request")
            elif end.state == "completed" and row.fare != end.fare:
                self.fail(f"ride {name} earned {end.fare}, and the history has {row.fare}")

    def check_journals(self, verifications: Iterable[Verification]) -> None:
        for each in verifications:
            self.calls_verified += each.calls
            if each.difference or each.skipped_records:
                self.fail(f"the journal of zone {each.zone} does not repeat: {each.difference or 'it has a gap'}")

    def _is_steady(self, own_zone: int, due: float) -> bool:
        """Whether the ride's own zone ran, and no other zone failed, for as long as the ride waited."""
        return not any(
            start < due + ANSWER_S and end > due and (zone in (own_zone, None) or start > due - _SETTLING_S)
            for zone, start, end in self._outages
        )

    def _serve(self, serve: Serve, ending: set[str]) -> None:
        """The rides that are `ending` in the same commit no longer take up their vehicles."""
        ride = self.rides[serve.request]
        if ride.vehicle:
            self.fail(f"ride {serve.request} was given to {serve.vehicle} while {ride.vehicle} had it")
        for other in {name for name, other in self.rides.items() if other.vehicle == serve.vehicle} - ending:
            self.fail(f"vehicle {serve.vehicle} was given ride {serve.request} while it had ride {other}")
        ride.vehicle, ride.answered_at = serve.vehicle, ride.answered_at or now()

    def _update(self, update: RideUpdate) -> None:
        ride = self.rides[update.request]
        if ride.outcome and update.request in self.forgotten:
            ride.outcome = None
        elif (ride.outcome, update.state) == ("cancelled", "on_trip"):
            ride.outcome = None  # The rider got in before the vehicle heard of the cancellation.
        elif ride.outcome:
            self.fail(f"ride {update.request} became {update.state} after it was {ride.outcome}")
        ride.known = True
        if update.state in ENDED:
            ride.outcome, ride.vehicle, ride.answered_at = update.state, None, ride.answered_at or now()
            ride.ended_by = update
