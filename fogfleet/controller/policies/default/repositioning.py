"""Repositioning sends idle vehicles to the regions that are short of them.

The k-th vehicle in a region is worth the probability that k riders come, times a ride's margin.
"""

from collections.abc import Collection, Iterator
from math import exp, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import RecordArray, allocating, inner, inner_allocating
from fogfleet.controller.geo import Point
from fogfleet.controller.methods.assignment import best_of_pairs, chance_wanted
from fogfleet.controller.methods.nearest import (
    Xyz,
    filled,
    keep_least,
    km_between,
    nearest_places,
    order_by,
    point_at,
)
from fogfleet.controller.policies.common.scheduler import ROUND_TRIP_FACTOR
from fogfleet.controller.policies.contract import IDLE, Booking, FleetColumns, GoTo, VehicleView, ZoneView
from fogfleet.controller.policies.default.valuation import Valuation

_DISCOUNT_S = 10_800.0
"""A place that takes this long to reach is worth 1/e as much."""
_LEAST_GAIN = 0.01
"""A move must gain this share of a ride's margin, because it troubles a driver."""
_PLACES_PER_VEHICLE, _MOST_VEHICLES, _MOST_PER_PLACE = 6, 400, 24
_MOST_FROM_A_PLACE = 40

_Column = NDArray[np.float64]
_Rows = NDArray[np.int64]


class _Terms(NamedTuple):
    """The constants of one round."""

    own_places: int
    region_km: float
    least_gain: float
    km_cost: float
    detour: float
    crow_km_per_s: float
    reserve_soc: float
    kwh_per_km: float


class _Options(NamedTuple):
    """The candidate moves, in order of vehicle: its fleet row, its value if it stays, the goal and the drive."""

    row: _Rows
    staying: _Column
    goal: _Rows
    km: _Column
    seconds: _Column


def moves(
    fleet: FleetColumns, taken: Collection[str], zone: ZoneView, values: Valuation
) -> Iterator[tuple[VehicleView, GoTo]]:
    """Yield this round's repositioning moves, except for the vehicles in `taken`, which already have a new job."""
    places, settings, travel = values.places, zone.city.settings.fleet, zone.travel
    terms = _Terms(
        own_places=places.own,
        region_km=float(zone.city.region_km),
        least_gain=_LEAST_GAIN * values.ride,
        km_cost=values.km,
        detour=float(travel.detour),
        crow_km_per_s=travel.usual_km(1.0, zone.now),
        reserve_soc=float(settings.reserve_soc),
        kwh_per_km=float(settings.kwh_per_km),
    )
    options = _shortlist(fleet.rows, fleet.xyz, places.table, places.xyz, values.shortage_cost, terms)
    if len(options.row) and not travel.uniform:
        centres = np.zeros((len(places.table), 3))
        centres[:, 0], centres[:, 1] = places.table["lat"], places.table["lon"]
        options.km[:], options.seconds[:] = travel.routes(fleet.places(), centres, options.row, options.goal, zone.now)
    for chosen in _best_together(options, places.table, values.shortage_cost, values.km).tolist():
        vehicle, place = fleet.vehicle(options.row[chosen]), options.goal.item(chosen)
        if vehicle.id not in taken and (job := _move(vehicle, places.point(place), place < places.own, zone)):
            yield vehicle, job


@inner
def _net_value(worth: float, km: float, seconds: float, km_cost: float) -> float:
    return worth * exp(-seconds / _DISCOUNT_S) - km_cost * km


@inner
def _worth(places: RecordArray, costs: _Column, place: int, more: int) -> float:
    """Return the value of a vehicle at a place, after this many more than the outlook expects there."""
    return float(costs[place] * chance_wanted(places[place]["riders"] + 0.0, places[place]["vehicles"] + (more + 0.0)))


@inner
def _best_goals(
    point: Xyz, within_km: float, staying: float, home: int, goals: tuple[_Rows, _Column, _Column], terms: _Terms,
    losses: _Column, found: _Rows,
) -> int:  # fmt: skip
    """Fill `found` with the places that are worth most from a point, and more than staying. Return their number.

    `goals` has the places from the best, their negative worth, and their centres.
    """
    (order, negative_worth, xyz), size, least = goals, 0, staying
    for place in order:
        if -negative_worth[place] <= least:
            break
        crow_km = km_between(point, xyz, place)
        km = crow_km * terms.detour
        if place != home and km <= within_km and -negative_worth[place] - terms.km_cost * km > least:
            value = _net_value(-negative_worth[place], km, crow_km / terms.crow_km_per_s, terms.km_cost)
            if value > least:
                size = keep_least(losses, found, size, -value, place)
                least = -losses[size - 1] if size == len(found) - 1 else least
    return size


@inner_allocating
def _values_of_staying(
    fleet: RecordArray, xyz: _Column, places: RecordArray, centres: _Column, costs: _Column, terms: _Terms
) -> tuple[_Column, _Rows, _Rows]:
    """Return each vehicle's value where it is if the fuller ones there leave first, its nearest place, and its home.

    A vehicle that is far from every place has no home. The value is infinite for a vehicle that may not move, or is
    beyond the limit on departures from one place.
    """
    staying, home = np.empty(len(fleet)), filled(len(fleet), -1)
    ranks = np.empty((terms.own_places, _MOST_FROM_A_PLACE + 1))
    fullest, sizes = np.empty((terms.own_places, _MOST_FROM_A_PLACE + 1), np.int64), filled(terms.own_places, 0)
    nearest, off_km = nearest_places(xyz, centres, terms.own_places)
    for row in range(len(fleet)):
        staying[row] = inf
        if fleet[row]["flag"] == IDLE and fleet[row]["soc"] > 2 * terms.reserve_soc:
            if off_km[row] <= terms.region_km:
                home[row] = place = nearest[row]
                sizes[place] = keep_least(ranks[place], fullest[place], sizes[place], -fleet[row]["soc"], row)
            else:
                staying[row] = terms.least_gain
    for place in range(terms.own_places):
        for gone in range(sizes[place]):
            staying[fullest[place, gone]] = _worth(places, costs, place, -1 - gone) + terms.least_gain
    return staying, nearest, home


@allocating
def _shortlist(
    fleet: RecordArray, xyz: _Column, places: RecordArray, centres: _Column, costs: _Column, terms: _Terms
) -> _Options:
    """List the places at which each vehicle would gain most if it alone moved, for the most promising vehicles."""
    staying, nearest, home = _values_of_staying(fleet, xyz, places, centres, costs, terms)
    negative_worth, most_worth = np.empty(len(places)), 0.0
    for place in range(len(places)):
        negative_worth[place] = -_worth(places, costs, place, 0)
        most_worth = max(most_worth, -negative_worth[place])
    goals = order_by(negative_worth, len(places)), negative_worth, centres
    losses, found = np.empty(_PLACES_PER_VEHICLE + 1), np.empty(_PLACES_PER_VEHICLE + 1, np.int64)
    willing, ranks, count = np.empty(len(fleet), np.int64), np.empty(len(fleet)), 0
    for row in range(len(fleet)):
        if staying[row] < most_worth:
            willing[count], ranks[count], count = row, staying[row], count + 1
    if count > _MOST_VEHICLES and terms.own_places:  # Rank each vehicle from the centre of its nearest place.
        prospects = np.empty(terms.own_places)
        for place in range(terms.own_places):
            _best_goals(point_at(centres, place), inf, -inf, -1, goals, terms, losses, found)
            prospects[place] = -losses[0]
        for index in range(count):
            ranks[index] -= prospects[nearest[willing[index]]]
    most, size = _PLACES_PER_VEHICLE * min(count, _MOST_VEHICLES), 0
    rows, stays, to = np.empty(most, np.int64), np.empty(most), np.empty(most, np.int64)
    km, seconds = np.empty(most), np.empty(most)
    for index in order_by(ranks, count)[:_MOST_VEHICLES]:
        row = willing[index]
        spare_kwh = (fleet[row]["kwh"] - terms.reserve_soc * fleet[row]["pack_kwh"]) / fleet[row]["consumption_factor"]
        point, within_km = point_at(xyz, row), spare_kwh / terms.kwh_per_km / ROUND_TRIP_FACTOR
        for rank in range(_best_goals(point, within_km, staying[row], home[row], goals, terms, losses, found)):
            crow_km = km_between(point, centres, found[rank])
            rows[size], stays[size], to[size] = row, staying[row], found[rank]
            km[size], seconds[size], size = crow_km * terms.detour, crow_km / terms.crow_km_per_s, size + 1
    return _Options(rows[:size], stays[:size], to[:size], km[:size], seconds[:size])


@allocating
def _best_together(options: _Options, places: RecordArray, costs: _Column, km_cost: float) -> _Rows:
    """Choose the moves by an assignment. A place has one opening for each further vehicle, each worth less."""
    openings, first_opening = filled(len(places), 0), filled(len(places) + 1, 0)
    for place in options.goal:
        openings[place] = min(openings[place] + 1, _MOST_PER_PLACE)
    worths = np.empty(len(options.row))
    for place in range(len(places)):
        first_opening[place + 1] = first_opening[place] + openings[place]
        for further in range(openings[place]):
            worths[first_opening[place] + further] = _worth(places, costs, place, further)
    most, size, mover = _MOST_PER_PLACE * len(options.row), 0, 0
    movers, columns, of_pair = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    gains = np.empty(most)
    for option in range(len(options.row)):
        mover += option > 0 and options.row[option] != options.row[option - 1]
        for opening in range(first_opening[options.goal[option]], first_opening[options.goal[option] + 1]):
            value = _net_value(worths[opening], options.km[option], options.seconds[option], km_cost)
            if value <= options.staying[option]:
                break
            movers[size], columns[size], of_pair[size] = mover, opening, option
            gains[size], size = value - options.staying[option], size + 1
    chosen = best_of_pairs(movers[:size], columns[:size], gains[:size])
    for index in range(len(chosen)):
        chosen[index] = of_pair[chosen[index]]
    return chosen


def _move(vehicle: VehicleView, centre: Point, own: bool, zone: ZoneView) -> GoTo | None:
    """Return a move with its booking, or None if energy or a limit forbids it.

    The goal is a kerb, because the centre of a region's pickups may lie in a park or a river.
    """
    goal = zone.city.travel.kerb(centre) or centre
    km, seconds = zone.route(vehicle, goal)
    to_charger_kwh = zone.kwh_to_charger(goal) * vehicle.consumption_factor
    left_kwh = zone.kwh(vehicle) - km * zone.kwh_per_km(vehicle) - to_charger_kwh
    first, last = zone.ledger.slot, int((zone.now + seconds) // zone.ledger.terms.slot_s)
    booking = Booking(first, last - first + 1, last, zone.regions.key(goal) if own else None)
    return GoTo(goal, booking) if left_kwh > 2 * zone.reserve_kwh(vehicle) and zone.ledger.fits(booking) else None
