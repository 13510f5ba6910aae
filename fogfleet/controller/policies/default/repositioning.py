"""Repositioning sends idle vehicles to the regions that are short of them.

The k-th vehicle in a region is worth the probability that k riders come, times a ride's margin.
"""

from collections.abc import Collection, Iterator
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from fogfleet.controller.geo import Point
from fogfleet.controller.methods.assignment import best_of_pairs, chance_wanted, least_in_rows, renumber
from fogfleet.controller.methods.nearest import Targets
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
    places = values.places
    if not (options := _shortlist(fleet, zone, values)):
        return
    if not zone.travel.uniform:
        centres = np.column_stack([places.lat, places.lon, np.zeros(len(places.lat))])
        km, seconds = zone.travel.routes(fleet.places(), centres, options.row, options.goal, zone.now)
        options = options._replace(km=km, seconds=seconds)
    for chosen in _best_together(options, values):
        vehicle, place = fleet.vehicle(options.row[chosen]), options.goal.item(chosen)
        if vehicle.id not in taken and (job := _move(vehicle, places.point(place), place < places.own, zone)):
            yield vehicle, job


def _shortlist(fleet: FleetColumns, zone: ZoneView, values: Valuation) -> _Options | None:
    """List the places at which each vehicle would gain most if it alone moved.

    Only the most promising vehicles count.
    """
    places, settings = values.places, zone.city.settings.fleet
    idle = np.flatnonzero((fleet.flag == IDLE) & (fleet.soc > 2 * settings.reserve_soc))
    if not (len(idle) and len(places.lat)):
        return None
    nearest, off_km = (column[:, 0] for column in Targets(places.xyz[: places.own]).nearest(fleet.xyz[idle]))
    home = np.where(off_km <= zone.city.region_km, nearest, -1)
    staying = _value_of_staying(home, fleet.soc[idle], values) + _LEAST_GAIN * values.ride
    first = values.shortage_cost * chance_wanted(places.riders, places.vehicles)
    willing, goals = np.flatnonzero(staying < first.max()), np.flatnonzero(first > staying.min())
    if len(willing) > _MOST_VEHICLES:  # Rank each vehicle from the centre of its nearest place.
        prospects = _net_value(first[goals], *estimate_drives(places.xyz, places.xyz[goals], zone), values).max(axis=1)
        willing = willing[np.argsort((staying - prospects[nearest])[willing], kind="stable")[:_MOST_VEHICLES]]
    idle, home, staying = idle[willing], home[willing], staying[willing]
    km, seconds = estimate_drives(fleet.xyz[idle], places.xyz[goals], zone)
    gains = _net_value(first[goals], km, seconds, values) - staying[:, None]
    spare_km = fleet.spare_kwh(settings.reserve_soc) / settings.kwh_per_km
    possible = (gains > 0) & (km * ROUND_TRIP_FACTOR <= spare_km[idle, None]) & (home[:, None] != goals)
    if not possible.any():
        return None
    rows, columns = np.nonzero(least_in_rows(np.where(possible, -gains, inf), _PLACES_PER_VEHICLE))
    return _Options(idle[rows], staying[rows], goals[columns], km[rows, columns], seconds[rows, columns])


def _best_together(options: _Options, values: Valuation) -> list[int]:
    """Choose the moves by an assignment. A place has one opening for each further vehicle, each worth less."""
    places, (wanted, column) = values.places, renumber(options.goal)
    candidates = np.bincount(column)
    further = np.arange(min(_MOST_PER_PLACE, candidates.max()))
    chance = chance_wanted(places.riders[wanted, None], places.vehicles[wanted, None] + further)
    worth = (values.shortage_cost[wanted, None] * chance)[column]
    gains = _net_value(worth, options.km[:, None], options.seconds[:, None], values) - options.staying[:, None]
    pairs, turns = np.nonzero((gains > 0) & (further < candidates[column, None]))
    if not len(pairs):
        return []
    movers = np.cumsum(np.diff(options.row, prepend=options.row[0]) != 0)
    openings = renumber(column[pairs] * len(further) + turns)[1]
    return [pairs.item(made) for made in best_of_pairs(movers[pairs], openings, gains[pairs, turns])]


def estimate_drives(starts: _Column, ends: _Column, zone: ZoneView) -> tuple[_Column, _Column]:
    """Estimate the km and seconds from each start to each end, without routing."""
    crow_km = cdist(starts, ends)
    return crow_km * zone.travel.detour, crow_km / zone.travel.usual_km(1.0, zone.now)


def _net_value(worth: _Column, km: _Column, seconds: _Column, values: Valuation) -> _Column:
    return worth * np.exp(-seconds / _DISCOUNT_S) - values.km * km


def _value_of_staying(home: _Rows, soc: _Column, values: Valuation) -> _Column:
    """Return each vehicle's value where it is, if the fuller vehicles there leave first.

    Beyond the limit on departures from one place, the value is infinite.
    """
    order, gone = np.lexsort((-soc, home)), np.empty(len(home))
    gone[order] = np.arange(len(home)) - np.searchsorted(home[order], home[order])
    worth = np.full(len(home), inf)
    home = home[first := (gone < _MOST_FROM_A_PLACE) | (home < 0)]
    chance = chance_wanted(values.places.riders[home], values.places.vehicles[home] - 1 - gone[first])
    worth[first] = np.where(home >= 0, values.shortage_cost[home] * chance, 0.0)
    return worth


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
