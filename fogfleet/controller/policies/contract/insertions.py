"""The result of a search for insertions of shared rides."""

from collections.abc import Sequence
from typing import Final

from fogfleet.controller.compiled import RecordArray
from fogfleet.controller.policies.contract.decisions import Insert
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.zone_state import ZoneState


class Insertions:
    """The cheapest way to add each of some rides to each of a few plans. It holds until the zone next changes.

    `rows` is a numpy table, in order of `ride`, which is the ride's place among those that were searched for.
    `pickup_s` is the time until the rider is on board. `added_s` and `added_km` are what the plan grows by. `delay_s`
    sums the new rider's detour and the delays to the other riders' drop-offs. `soc` is the vehicle's charge, and
    `vehicle` is the same number in all rows of one vehicle.
    """

    def __init__(self, rides: Sequence[Ride], rows: RecordArray, state: ZoneState) -> None:
        self.rows: Final = rows
        self._rides, self._state = rides, state

    def __len__(self) -> int:
        return len(self.rows)

    def confirmed(self, row: int) -> Insert | None:
        """Return the decision for a row, or None if the full evaluation of its plan finds a broken rule.

        The search leaves out shifts and reservations, and takes the present hour's speeds for the whole plan.
        """
        number, plan, *places = self.rows.item(row)[:4]
        vehicle = self._state.shared_plans.vehicle(plan)
        is_sound = not self._state.insertions.evaluate(vehicle, self._rides[number], *places).objection
        return Insert(vehicle.id, *places) if is_sound else None
