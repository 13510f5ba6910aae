"""The round for rides: who takes which of those that wait, counting the vehicles that are about to drop off."""

from collections.abc import Iterator, Sequence
from math import inf, sqrt

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import compiled
from fogfleet.controller.geo import xyz_rows
from fogfleet.controller.methods.assignment import best_pairs
from fogfleet.controller.policies.contract import Assign
from fogfleet.controller.policies.default.pickups import Pickups
from fogfleet.controller.policies.default.values import Values
from fogfleet.controller.state.derived.index import PLUGGED, QUEUED, TO_CHARGER
from fogfleet.controller.state.stored.records import Ride
from fogfleet.controller.state.view import ZoneView

_DUE_SHARE = 0.5
"""A ride waits for a vehicle to drop off only if it will within this share of the wait limit."""
_ANY_RIDE, _PROMISE = 0.5, 100.0
"""In rides' margins: what serving any rider is worth, and one whose vehicle dropped out."""
_AGE = 0.1
"""Each second that a rider has waited, as a share of what one with a rider on board earns."""
_OWN_MARGIN, _DROP_OFF, _ORIGIN = 0.3, 0.5, 0.3
"""How much these count: a ride's own margin, the place where it ends, and the place that the vehicle leaves.

A ride that loses a round may win the next, so only a part of each is at stake.
"""

_Column = NDArray[np.float64]
_Rows = NDArray[np.int64]


class Match:
    def __init__(self, rides: Sequence[Ride], zone: ZoneView, values: Values) -> None:
        self._rides, self._zone, self._values, self._pickups = (
            rides,
            zone,
            values,
            Pickups(zone, values, len(rides) > 1),
        )
        self._fleet = zone.fleet(_DUE_SHARE * zone.city.settings.dispatch.max_wait_min * 60)
        facts = np.array([_facts(ride) for ride in rides]).T.copy()
        self._starts, self._ends = facts[:2], facts[2:4]
        self._km, self._seconds, self._need_kwh = facts[4:7]
        self._waited_s, self._promised = zone.now - facts[7], facts[8] > 0

    def answers(self, count: int) -> Iterator[tuple[Ride, Assign]]:
        """A ride that is paired with a vehicle that has yet to drop off goes on waiting, and is paired afresh."""
        fleet, values = self._fleet, self._values
        rows, columns, drive_s = self._candidates(count)
        pairs = zip(rows.tolist(), columns.tolist(), strict=True)
        suited = np.array([not self._zone.unsuited(fleet.vehicle(v), self._rides[r]) for r, v in pairs], bool)
        rows, columns, drive_s = rows[suited], columns[suited], drive_s[suited]
        if not fleet.flag[columns].any():
            return
        plugged = (fleet.flag[columns] & PLUGGED > 0).astype(float)
        gain = self._worth()[rows] - self._pickups.cost(fleet.in_s[columns], drive_s, fleet.soc[columns], plugged)
        candidates, columns_among = np.unique(columns, return_inverse=True)
        gain -= _ORIGIN * (values.of_places(fleet.xyz[candidates])[columns_among] - values.ride)
        gains = np.zeros((len(self._rides), len(candidates)))
        # However little a ride is worth, it beats leaving a candidate idle: none is refused for where it goes.
        gains[rows, columns_among] = np.maximum(gain, 1e-3 * values.ride / (1 + np.abs(gain) / values.ride))
        for row, column in best_pairs(gains):
            ride, vehicle = self._rides[row], fleet.vehicle(candidates[column])
            if fleet.flag[candidates[column]] and vehicle.id not in ride.refused_by:
                quote = self._zone.quote(vehicle, ride)
                if quote.in_time and quote.can_finish:
                    yield ride, Assign(vehicle.id)

    def _worth(self) -> _Column:
        values = self._values
        fare = self._zone.city.settings.fares.of(self._km, self._seconds)
        margin = fare - values.km * self._km - values.second * self._seconds
        worth = values.ride * (_ANY_RIDE + _PROMISE * self._promised) + _AGE * values.busy_second * self._waited_s
        there = values.of_places(xyz_rows(*self._ends)) - values.ride
        return np.asarray(worth + _OWN_MARGIN * margin + _DROP_OFF * values.pressure * there)

    def _candidates(self, count: int) -> tuple[_Rows, _Rows, _Column]:
        """Pairs of a ride and a vehicle that could serve it, and the seconds of the drive."""
        zone, fleet, pickups = self._zone, self._fleet, self._pickups
        travel, settings = zone.travel, zone.city.settings
        left_s = 60 * (settings.dispatch.max_wait_min + settings.dispatch.grace_min * self._promised) - self._waited_s
        left_s -= travel.fixed_s
        longest_s = np.maximum(pickups.longest_drive_s, self._promised * self._waited_s)
        spare_kwh = fleet.spare_kwh(settings.fleet.reserve_soc)
        spare_kwh[(fleet.flag & PLUGGED > 0) & ~(fleet.settled & (fleet.soc >= pickups.protect_soc))] = -inf
        may_turn_round = self._promised | (self._waited_s > pickups.patient_s)
        rows, columns, drive_s = _soonest(
            xyz_rows(*self._starts), left_s, longest_s, self._need_kwh, may_turn_round,
            fleet.xyz, fleet.flag.copy(), fleet.in_s, spare_kwh,
            travel.reach_km(1.0, zone.now), travel.detour * settings.fleet.kwh_per_km, count,
        )  # fmt: skip
        if travel.uniform or not fleet.flag[columns].any():
            return rows, columns, drive_s
        goals = np.column_stack([*self._starts, np.zeros(len(left_s))])
        drive_s = travel.routes(fleet.places(), goals, columns, rows, zone.now)[1]
        in_time = (drive_s <= longest_s[rows]) & (drive_s + fleet.in_s[columns] <= left_s[rows])
        return rows[in_time], columns[in_time], drive_s[in_time]


def _facts(ride: Ride) -> tuple[float, ...]:
    start, end = ride.pickup, ride.dropoff
    return start.lat, start.lon, end.lat, end.lon, ride.km, ride.seconds, ride.need_kwh, ride.time, ride.promised


@compiled
def _soonest(
    pickups: _Column, left_s: _Column, longest_s: _Column, need_kwh: _Column, may_turn: NDArray[np.bool_],
    places: _Column, flags: _Rows, due_s: _Column, spare_kwh: _Column, km_per_s: float, kwh_per_km: float, count: int,
) -> tuple[_Rows, _Rows, _Column]:  # fmt: skip
    """For each ride, the `count` free vehicles that could come soonest as the crow flies, and as many busy ones."""
    arrival_s, drive_s = np.full(len(pickups) * 2 * count, inf), np.empty(len(pickups) * 2 * count)
    columns = np.zeros(len(arrival_s), np.int64)
    for column in np.flatnonzero(spare_kwh > 0):
        x, y, z = places[column, 0], places[column, 1], places[column, 2]
        for row in range(len(pickups)):
            square = (pickups[row, 0] - x) ** 2 + (pickups[row, 1] - y) ** 2 + (pickups[row, 2] - z) ** 2
            reach_km = min(longest_s[row], left_s[row] - due_s[column]) * km_per_s
            if reach_km < 0 or square > reach_km**2 or (flags[column] & (TO_CHARGER | QUEUED) and not may_turn[row]):
                continue
            km, last = sqrt(square), (2 * row + (flags[column] == 0)) * count
            for entry in range(last + 1, last + count):
                last = entry if arrival_s[entry] > arrival_s[last] else last
            if km * kwh_per_km + need_kwh[row] <= spare_kwh[column] and due_s[column] + km / km_per_s < arrival_s[last]:
                arrival_s[last], drive_s[last], columns[last] = due_s[column] + km / km_per_s, km / km_per_s, column
    found = np.flatnonzero(arrival_s < inf)
    return found // (2 * count), columns[found], drive_s[found]
