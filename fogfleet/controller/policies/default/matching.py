"""The ride round matches waiting rides to vehicles, including the vehicles that are about to drop off."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import inf

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.geo import xyz_rows
from fogfleet.controller.methods.assignment import best_of_pairs, renumber
from fogfleet.controller.methods.nearest import Targets
from fogfleet.controller.policies.contract import IDLE, MOVING, PLUGGED, QUEUED, TO_CHARGER, Assign, Ride, ZoneView
from fogfleet.controller.policies.default.valuation import Valuation

_DUE_SHARE = 0.5
"""A ride waits for a busy vehicle only if that vehicle will drop off within this share of the wait limit."""
_QUEUE_AHEAD_S, _MOST_ERROR_S = 45.0, 30.0
"""A vehicle gets its next ride this long before it drops off, if that time has no greater typical error than this.

An earlier assignment saves no more time, and rules out the vehicles that come free meanwhile.
"""
_SERVICE_VALUE, _PRIORITY_BONUS = 0.5, 100.0
"""The value of serving any ride, and the bonus for a reservation or a reassigned ride, in mean ride margins."""
_LATE_WEIGHT = 5.0
"""The cost of each second that a reservation is late, as a multiple of what a busy vehicle earns per second."""
_WAIT_WEIGHT = 0.1
"""The priority that a ride gains for each second of waiting, as a share of what a busy vehicle earns per second."""
_OWN_MARGIN, _DROP_OFF, _ORIGIN = 0.3, 0.5, 0.3
"""The weights of a ride's own margin, of the place where it ends, and of the place that the vehicle leaves.

A ride that loses a round may win the next, so only a part of each is at stake.
"""

_Column = NDArray[np.float64]
_Rows = NDArray[np.int64]


class RideMatching:
    """One round's assignment problem between waiting rides and vehicles."""

    def __init__(self, rides: Sequence[Ride], zone: ZoneView, values: Valuation) -> None:
        self._rides, self._zone, self._values = rides, zone, values
        self._pickups = values.pickups[len(rides) > 1]
        self._fleet = zone.fleet(_DUE_SHARE * zone.city.settings.dispatch.max_wait_min * 60)
        self._waiting = zone.waiting_columns(rides)
        self._waited_s = zone.now - self._waiting.time
        self._is_about_to_drop_off = self._about_to_drop_off()
        self._is_ready = (self._fleet.flag > 0) | self._is_about_to_drop_off

    def answers(self, count: int) -> Iterator[tuple[Ride, Assign]]:
        """Yield the assignments.

        A ride that is matched to a busy vehicle goes on waiting, and is matched again next round, unless that vehicle
        is about to drop off and can be given the ride now.
        """
        fleet, values = self._fleet, self._values
        rows, columns, drive_s = self._candidates(count)
        flags = fleet.flag[columns]
        if not self._is_ready[columns].any():
            return
        plugged = (flags & PLUGGED > 0).astype(float)
        gain = self._worth()[rows] - self._pickups.cost(fleet.in_s[columns], drive_s, fleet.soc[columns], plugged)
        if self._waiting.has_priority.any():
            gain -= _LATE_WEIGHT * values.busy_second * self._late_s(rows, fleet.in_s[columns] + drive_s)
        candidates, among = renumber(columns)
        gain -= _ORIGIN * (values.of_places(fleet.xyz[candidates])[among] - values.ride)
        # Every gain stays positive, so that no ride is refused for its destination while a candidate is idle.
        gain = np.maximum(gain, 1e-3 * values.ride / (1 + np.abs(gain) / values.ride))
        chosen = best_of_pairs(rows, among, gain)
        chosen = chosen[self._is_ready[columns[chosen]]]
        for row, column in zip(rows[chosen].tolist(), columns[chosen].tolist(), strict=True):
            ride, vehicle = self._rides[row], fleet.vehicle(column)
            if vehicle.id not in ride.refused_by:
                quote = self._zone.quote(vehicle, ride)
                if quote.in_time and quote.can_finish:
                    yield ride, Assign(vehicle.id)

    def _about_to_drop_off(self) -> NDArray[np.bool_]:
        """Return which vehicles should get their next ride before they drop off, by a recent enough estimate."""
        fleet = self._fleet
        if not fleet.can_queue_ride.any():
            return fleet.can_queue_ride
        error_s = self._zone.travel.ride_spread * (fleet.leg_ends_at - fleet.leg_starts_at)
        is_soon = (fleet.in_s <= _QUEUE_AHEAD_S) & (fleet.leg_ends_at >= fleet.time)
        return np.asarray(fleet.can_queue_ride & is_soon & (error_s <= _MOST_ERROR_S))

    def _late_s(self, rows: _Rows, until_there_s: _Column) -> _Column:
        """Return how late each vehicle would be for a reserved time. A ride without one is never late."""
        pickup_at = np.array([ride.pickup_at or inf for ride in self._rides])[rows]
        return np.asarray(np.maximum(0.0, self._zone.now + self._zone.travel.fixed_s + until_there_s - pickup_at))

    def _worth(self) -> _Column:
        """Return the value of serving each waiting ride."""
        values, rides = self._values, self._waiting
        fare = self._zone.city.settings.fares.of(rides.km, rides.seconds)
        margin = fare - values.km * rides.km - values.second * rides.seconds
        worth = (
            values.ride * (_SERVICE_VALUE + _PRIORITY_BONUS * rides.has_priority)
            + _WAIT_WEIGHT * values.busy_second * self._waited_s
        )
        there = values.of_places(xyz_rows(rides.end_lat, rides.end_lon)) - values.ride
        return np.asarray(worth + _OWN_MARGIN * margin + _DROP_OFF * values.pressure * there)

    def _candidates(self, count: int) -> tuple[_Rows, _Rows, _Column]:
        """Return the feasible pairs of a ride and a vehicle, and the seconds of each drive."""
        zone, fleet, rides, travel = self._zone, self._fleet, self._waiting, self._zone.travel
        left_s = rides.latest - (zone.now + travel.fixed_s)
        longest_s = np.maximum(self._pickups.longest_drive_s, rides.has_priority * self._waited_s)
        rows, columns, drive_s = self._soonest(count, left_s, longest_s)
        if not len(rows):
            return rows, columns, drive_s
        possible = self._suited(rows, columns)
        if not travel.uniform:
            goals = np.column_stack([rides.lat, rides.lon, np.zeros(len(left_s))])
            drive_s = travel.routes(fleet.places(), goals, columns, rows, zone.now)[1]
            possible &= (drive_s <= longest_s[rows]) & (drive_s + fleet.in_s[columns] <= left_s[rows])
        return rows[possible], columns[possible], drive_s[possible]

    def _soonest(self, count: int, left_s: _Column, longest_s: _Column) -> tuple[_Rows, _Rows, _Column]:
        """Find for each ride the `count` free vehicles that are soonest by straight line, and as many busy vehicles.

        The result is empty if no vehicle could be given any ride now.
        """
        zone, fleet, rides, pickups = self._zone, self._fleet, self._waiting, self._pickups
        km_per_s, settings = zone.travel.reach_km(1.0, zone.now), zone.city.settings.fleet
        kwh_per_km, spare_kwh = zone.travel.detour * settings.kwh_per_km, fleet.spare_kwh(settings.reserve_soc)
        may_unplug = (fleet.flag > 0) & fleet.settled & (fleet.soc >= pickups.protect_soc)
        free = (fleet.flag & (IDLE | MOVING) > 0) | may_unplug
        may_turn_round = (rides.has_priority > 0) | (self._waited_s > pickups.patient_s)
        starts, to_turn_round = xyz_rows(rides.lat, rides.lon), fleet.flag & (TO_CHARGER | QUEUED) > 0
        vehicles = partial(Targets, fleet.xyz, fleet.in_s * km_per_s, spare_kwh / kwh_per_km, to_turn_round)
        search = partial(
            Targets.nearest, xyz=starts, count=count, within_km=longest_s * km_per_s, by_km=left_s * km_per_s,
            need_km=rides.need_kwh / kwh_per_km, top_grade=may_turn_round,
        )  # fmt: skip
        found, km = search(vehicles(among=free))
        if found[:, 0].max() >= 0 or self._is_about_to_drop_off.any():
            busy, busy_km = search(vehicles(among=fleet.flag == 0))
            found, km = np.concatenate([found, busy], axis=1), np.concatenate([km, busy_km], axis=1)
        known = found >= 0
        return known.nonzero()[0], (columns := found[known]), km[known] / km_per_s - fleet.in_s[columns]

    def _suited(self, rows: _Rows, columns: _Rows) -> NDArray[np.bool_]:
        zone, suited = self._zone, np.ones(len(rows), bool)
        to_check = ((self._waiting.has_requirements[rows] > 0) | self._fleet.has_reservation[columns]).nonzero()[0]
        if len(to_check):
            pairs = zip(rows[to_check].tolist(), columns[to_check].tolist(), strict=True)
            suited[to_check] = [not zone.unsuited(self._fleet.vehicle(v), self._rides[r]) for r, v in pairs]
        return suited
