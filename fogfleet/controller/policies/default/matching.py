"""The ride round matches waiting rides to vehicles, including the vehicles that are about to drop off."""

from collections.abc import Iterator, Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.fares import usual_fare
from fogfleet.controller.compiled import RecordArray, Row, allocating, inner, inner_allocating
from fogfleet.controller.methods.assignment import best_of_pairs
from fogfleet.controller.methods.nearest import (
    Bands,
    band_near,
    filled,
    in_bands,
    keep_least,
    point_at,
    square_km,
    xyz_of,
)
from fogfleet.controller.policies.contract import PLUGGED, QUEUED, TO_CHARGER, Assign, Ride, ZoneView
from fogfleet.controller.policies.default import sharing
from fogfleet.controller.policies.default.pickups import PickupCosts, pickup_cost
from fogfleet.controller.policies.default.savings import Savings
from fogfleet.controller.policies.default.sharing import SharingCosts, saving
from fogfleet.controller.policies.default.valuation import Valuation, value_at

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
_ROUNDING_KM = 1e-9

_Column = NDArray[np.float64]
_Rows = NDArray[np.int64]
_Group = tuple[Bands, _Column]
"""The free or the busy vehicles: their rows of the fleet in bands, and in that order their x, y, z and `in_s`."""


_Pairs = tuple[_Rows, _Rows, _Column]
"""Rides and vehicles, in order of ride, with a figure for each pair."""
_pickup_cost = inner(pickup_cost)


class _Limits(NamedTuple):
    """What decides whether a vehicle can take a ride in this round."""

    now: float
    fixed_s: float
    longest_drive_s: float
    patient_s: float
    crow_km_per_s: float
    kwh_per_crow_km: float
    reserve_soc: float
    protect_soc: float
    ride_spread: float


class _Worth(NamedTuple):
    """The part of a `Valuation` that a round needs."""

    ride: float
    km: float
    second: float
    busy_second: float
    pressure: float
    crow_km: float


def match_rides(rides: Sequence[Ride], count: int, zone: ZoneView, values: Valuation) -> Iterator[tuple[Ride, Assign]]:
    """Yield one round's assignments. Each ride has `count` free candidates, and as many busy ones.

    A ride that is matched to a busy vehicle goes on waiting, and is matched again next round, unless that vehicle is
    about to drop off and can be given the ride now.
    """
    settings, travel, pickups = zone.city.settings, zone.travel, values.pickups[len(rides) > 1]
    fleet, waiting = zone.fleet(_DUE_SHARE * settings.dispatch.max_wait_min * 60), zone.waiting_columns(rides)
    limits = _Limits(
        now=zone.now,
        fixed_s=float(travel.fixed_s),
        longest_drive_s=pickups.longest_drive_s,
        patient_s=pickups.patient_s,
        crow_km_per_s=travel.reach_km(1.0, zone.now),
        kwh_per_crow_km=float(travel.detour * settings.fleet.kwh_per_km),
        reserve_soc=float(settings.fleet.reserve_soc),
        protect_soc=pickups.protect_soc,
        ride_spread=travel.ride_spread,
    )
    rows, columns, drive_s, has_special = _candidates(fleet.rows, fleet.xyz, waiting, count, limits)
    shared = [ride for ride in rides if ride.shared] if settings.pooling.enabled else []
    insertions = sharing.search(shared, count, zone) if shared else None
    if not (len(rows) or insertions):
        return
    if len(rows) and not travel.uniform:
        goals = np.zeros((len(rides), 3))
        goals[:, 0], goals[:, 1] = waiting["lat"], waiting["lon"]
        drive_s = np.ascontiguousarray(travel.routes(fleet.places(), goals, columns, rows, zone.now)[1])
    if has_special:
        is_bound = fleet.has_reservation[columns] | fleet.has_shift[columns]
        for pair in np.flatnonzero((waiting["has_requirements"][rows] > 0) | is_bound).tolist():
            if zone.unsuited(fleet.vehicle(columns[pair]), rides[rows[pair]]):
                drive_s[pair] = inf
    agreed = [usual_fare(settings, ride.km, ride.seconds) if ride.fare is None else ride.fare for ride in rides]
    places, fares = values.place_values, np.array(agreed, float)
    worth = _Worth(values.ride, values.km, values.second, values.busy_second, values.pressure, places.crow_km)
    worths = _ride_worths(waiting, fares, places.goals, worth, zone.now)
    if shared:
        shared_costs = SharingCosts.of(values, pickups.costs)
        costs = pickups.costs, shared_costs.for_pickups(pickups.costs, zone.city.mean_speed_kmh)
    else:
        costs = pickups.costs, pickups.costs
    pairs = _gains(fleet.rows, fleet.xyz, waiting, worths, (rows, columns, drive_s), places.goals, worth, costs, limits)
    if insertions:
        pairs, sources = _with_insertions(pairs, insertions.rows, waiting, worths, len(fleet), shared_costs, limits)
    used: set[str] = set()
    for pair, row, column in _best_pairs(fleet.rows, pairs, limits).tolist():
        ride = rides[row]
        choice: Assign | None = None
        if insertions and column >= len(fleet):
            choice = sharing.confirmed(insertions, sources[pair], used)
            if choice:
                zone.use(Savings).note_insertion(ride.seconds - insertions.rows["added_s"].item(sources[pair]))
        elif (vehicle := fleet.vehicle(column)).id not in ride.refused_by and vehicle.id not in used:
            quote = zone.quote(vehicle, ride)
            choice = Assign(vehicle.id) if quote.in_time and quote.can_finish else None
        if choice:
            used.add(choice.vehicle)
            yield ride, choice


@inner
def _is_ready(vehicle: Row, limits: _Limits) -> bool:
    """Return whether a vehicle is free, or is about to drop off by a recent enough estimate and can queue a ride."""
    is_soon = vehicle["in_s"] <= _QUEUE_AHEAD_S and vehicle["leg_ends_at"] >= limits.now
    error_s = limits.ride_spread * (vehicle["leg_ends_at"] - vehicle["leg_starts_at"])
    return bool(vehicle["flag"] or (vehicle["can_queue_ride"] and is_soon and error_s <= _MOST_ERROR_S))


@inner
def _time_allowed(ride: Row, limits: _Limits) -> tuple[float, float]:
    """Return the longest drive to a ride's pickup, and the seconds within which a vehicle must be there."""
    longest_s = max(limits.longest_drive_s, ride["has_priority"] * (limits.now - ride["time"]))
    return longest_s, ride["latest"] - limits.now - limits.fixed_s


@inner
def _may_take(vehicle: Row, ride: Row, crow_km: float, limits: _Limits) -> bool:
    """Return whether a vehicle has the energy for a ride, and may be called away from its charger for it."""
    if vehicle["flag"] & PLUGGED and not (vehicle["settled"] and vehicle["soc"] >= limits.protect_soc):
        return False
    may_turn_round = ride["has_priority"] or limits.now - ride["time"] > limits.patient_s
    if vehicle["flag"] & (TO_CHARGER | QUEUED) and not may_turn_round:
        return False
    spare_kwh = (vehicle["kwh"] - limits.reserve_soc * vehicle["pack_kwh"]) / vehicle["consumption_factor"]
    return bool(spare_kwh >= crow_km * limits.kwh_per_crow_km + ride["need_kwh"])


@inner
def _soonest(fleet: RecordArray, group: _Group, ride: Row, limits: _Limits, ranks: _Column, found: _Rows) -> int:
    """Fill `found` with the vehicles of a group that are soonest by straight line, and return their number."""
    (bands, points), point, size = group, xyz_of(ride["lat"], ride["lon"]), 0
    longest_s, worst_s = _time_allowed(ride, limits)
    for step in range(2 * len(bands.starts)):
        first, end, gap_km = band_near(bands, point, step)
        if gap_km > min(longest_s, worst_s) * limits.crow_km_per_s:
            break
        for index in range(first, end):
            square, in_s = square_km(point, points, index), points[index, 3]
            if square <= (max(0.0, min(longest_s, worst_s - in_s)) * limits.crow_km_per_s + _ROUNDING_KM) ** 2:
                km, column = sqrt(square), bands.rows[index]
                until_there_s = in_s + km / limits.crow_km_per_s
                is_near = km <= longest_s * limits.crow_km_per_s and until_there_s <= worst_s
                if is_near and _may_take(fleet[column], ride, km, limits):
                    size = keep_least(ranks, found, size, until_there_s, column)
                    worst_s = ranks[size - 1] if size == len(found) - 1 else worst_s
    return size


@inner_allocating
def _group_of(fleet: RecordArray, xyz: _Column, is_free: bool) -> _Group:
    own, columns, size = np.empty((len(fleet), 3)), np.empty(len(fleet), np.int64), 0
    for column in range(len(fleet)):
        if (fleet[column]["flag"] > 0) == is_free:
            own[size, 0], own[size, 1], own[size, 2] = point_at(xyz, column)
            columns[size], size = column, size + 1
    bands, points = in_bands(own, size), np.empty((size, 4))
    for index in range(size):
        row = bands.rows[index]
        points[index, 0], points[index, 1], points[index, 2] = point_at(own, row)
        points[index, 3], bands.rows[index] = fleet[columns[row]]["in_s"], columns[row]
    return bands, points


@allocating
def _candidates(
    fleet: RecordArray, xyz: _Column, rides: RecordArray, count: int, limits: _Limits
) -> tuple[_Rows, _Rows, _Column, bool]:
    """Return pairs of a ride and a vehicle, and their drives by straight line. There are none if no vehicle is ready.

    The last result says whether any pair has requirements, a shift or a reservation to check.
    """
    count = min(count, len(fleet) + 1)
    most, size, any_ready, has_special = 2 * count * len(rides), 0, False, False
    rows, columns, drive_s = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    ranks, found = np.empty(count + 1), np.empty(count + 1, np.int64)
    groups = _group_of(fleet, xyz, True), _group_of(fleet, xyz, False)
    for row in range(len(rides)):
        for group in groups:
            for index in range(_soonest(fleet, group, rides[row], limits, ranks, found)):
                vehicle = fleet[found[index]]
                rows[size], columns[size], drive_s[size] = row, found[index], ranks[index] - vehicle["in_s"]
                size, any_ready = size + 1, any_ready or _is_ready(vehicle, limits)
                has_special = has_special or vehicle["has_reservation"] or vehicle["has_shift"]
                has_special = has_special or rides[row]["has_requirements"] > 0
    size *= any_ready
    return rows[:size], columns[:size], drive_s[:size], has_special


@allocating
def _ride_worths(rides: RecordArray, fares: _Column, goals: _Column, worth: _Worth, now: float) -> _Column:
    """Return the value of serving each waiting ride."""
    worths = np.empty(len(rides))
    for row in range(len(rides)):
        ride = rides[row]
        margin = fares[row] - worth.km * ride["km"] - worth.second * ride["seconds"]
        there = value_at(goals, worth.crow_km, xyz_of(ride["end_lat"], ride["end_lon"])) - worth.ride
        worths[row] = worth.ride * (_SERVICE_VALUE + _PRIORITY_BONUS * ride["has_priority"])
        worths[row] += _WAIT_WEIGHT * worth.busy_second * (now - ride["time"])
        worths[row] += _OWN_MARGIN * margin + _DROP_OFF * worth.pressure * there
    return worths


@inner
def _positive(gain: float, ride_margin: float) -> float:
    """Every gain stays positive, so that no ride is refused for its destination while a candidate is idle."""
    return max(gain, 1e-3 * ride_margin / (1 + abs(gain) / ride_margin))


@allocating
def _gains(
    fleet: RecordArray, xyz: _Column, rides: RecordArray, worths: _Column, drives: _Pairs,
    goals: _Column, worth: _Worth, costs: tuple[PickupCosts, PickupCosts], limits: _Limits,
) -> _Pairs:  # fmt: skip
    """Return the pairs that are in time, with their gains. The second of the `costs` are those of a shared ride."""
    (rows, columns, drive_s), gains, size = drives, np.empty(len(drives[0])), 0
    for pair in range(len(rows)):
        ride, vehicle = rides[rows[pair]], fleet[columns[pair]]
        (longest_s, left_s), until_there_s = _time_allowed(ride, limits), vehicle["in_s"] + drive_s[pair]
        if drive_s[pair] > longest_s or until_there_s > left_s:
            continue
        gain, own_costs = worths[rows[pair]], costs[int(ride["shared"])]
        gain -= _pickup_cost(own_costs, vehicle["in_s"], drive_s[pair], vehicle["soc"], vehicle["flag"] & PLUGGED > 0)
        late_s = max(0.0, limits.now + limits.fixed_s + until_there_s - ride["pickup_at"])
        gain -= _LATE_WEIGHT * worth.busy_second * late_s
        gain -= _ORIGIN * (value_at(goals, worth.crow_km, point_at(xyz, columns[pair])) - worth.ride)
        gains[size] = _positive(gain, worth.ride)
        rows[size], columns[size], size = rows[pair], columns[pair], size + 1
    return rows[:size], columns[:size], gains[:size]


@allocating
def _with_insertions(
    pairs: _Pairs, insertions: RecordArray, rides: RecordArray, worths: _Column, first_column: int,
    costs: SharingCosts, limits: _Limits,
) -> tuple[_Pairs, _Rows]:  # fmt: skip
    """Merge the insertions of the shared rides into the pairs, and return each pair's row among the insertions."""
    most = len(pairs[0]) + len(insertions)
    rows, columns, gains, sources = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most), filled(most, -1)
    size = pair = source = shared = 0
    for row in range(len(rides)):
        while pair < len(pairs[0]) and pairs[0][pair] == row:
            rows[size], columns[size], gains[size] = row, pairs[1][pair], pairs[2][pair]
            size, pair = size + 1, pair + 1
        ride = rides[row]
        while ride["shared"] and source < len(insertions) and insertions[source]["ride"] == shared:
            insertion = insertions[source]
            is_late = limits.now + insertion["pickup_s"] > ride["pickup_at"]
            gain = worths[row] + saving(insertion, ride, costs) + costs.waiting_second * limits.fixed_s
            if not is_late and insertion["added_s"] - ride["seconds"] <= _time_allowed(ride, limits)[0]:
                rows[size], columns[size], sources[size] = row, first_column + insertion["vehicle"], source
                gains[size], size = _positive(gain, costs.ride), size + 1
            source += 1
        shared += int(ride["shared"])
    return (rows[:size], columns[:size], gains[:size]), sources


@allocating
def _best_pairs(fleet: RecordArray, pairs: _Pairs, limits: _Limits) -> _Rows:
    """Solve the assignment.

    Return the chosen pairs, with ride and column, that are insertions or have a ready vehicle.
    """
    (rows, columns, gains), count = pairs, 0
    best = best_of_pairs(rows, columns, gains)
    chosen = np.empty((len(best), 3), np.int64)
    for pair in best:
        if columns[pair] >= len(fleet) or _is_ready(fleet[columns[pair]], limits):
            chosen[count, 0], chosen[count, 1], chosen[count, 2], count = pair, rows[pair], columns[pair], count + 1
    return chosen[:count]
