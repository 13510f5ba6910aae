"""Which idle vehicles move. The k-th vehicle in a region is worth the chance that k riders come, times a margin."""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from fogfleet.controller.geo import Point
from fogfleet.controller.methods.assignment import best_pairs, chance_wanted, least_in_rows
from fogfleet.controller.policies.contract import GoTo
from fogfleet.controller.policies.default.values import Values
from fogfleet.controller.state.derived.fleet import Fleet
from fogfleet.controller.state.derived.index import IDLE
from fogfleet.controller.state.stored.records import Booking, Vehicle
from fogfleet.controller.state.view import ZoneView

_FADES_S = 10_800.0
"""A place that takes this long to reach is worth 1/e as much."""
_LEAST_GAIN = 0.01
"""Of a ride's margin. Setting a driver in motion has a price."""
_PLACES_A_VEHICLE, _MOST_VEHICLES, _MOST_A_PLACE = 6, 400, 24
_THERE_AND_BACK = 2.1

_Column = NDArray[np.float64]


def moves(fleet: Fleet, taken: Collection[str], zone: ZoneView, values: Values) -> Iterator[tuple[Vehicle, GoTo]]:
    places, settings = values.places, zone.city.settings.fleet
    idle = np.flatnonzero((fleet.flag == IDLE) & (fleet.soc > 2 * settings.reserve_soc))
    if not (len(idle) and len(places.lat)):
        return
    crow_km = cdist(fleet.xyz[idle], places.xyz)
    km, seconds = crow_km * zone.travel.detour, crow_km / zone.travel.usual_km(1.0, zone.now)
    home = _homes(crow_km[:, : places.own], zone.city.region_km)
    staying = _staying(home, fleet.soc[idle], values) + _LEAST_GAIN * values.ride
    first = values.lacking * chance_wanted(places.riders, places.vehicles)
    gains = _net(first, km, seconds, values) - staying[:, None]
    spare_km = fleet.spare_kwh(settings.reserve_soc) / settings.kwh_per_km
    gains[(km * _THERE_AND_BACK > spare_km[idle, None]) | (home[:, None] == np.arange(len(first)))] = 0
    if not (gains > 0).any():
        return

    keenest = np.argsort(-gains.max(axis=1), kind="stable")[:_MOST_VEHICLES]
    rows, goals = np.nonzero(least_in_rows(np.where(gains[keenest] > 0, -gains[keenest], np.inf), _PLACES_A_VEHICLE))
    movers = keenest[rows]
    km, seconds = km[movers, goals], seconds[movers, goals]
    if not zone.travel.uniform:
        middles = np.column_stack([places.lat, places.lon, np.zeros(len(places.lat))])
        km, seconds = zone.travel.routes(fleet.places(), middles, idle[movers], goals, zone.now)

    wanted, column, suitors = np.unique(goals, return_inverse=True, return_counts=True)
    further = np.arange(min(_MOST_A_PLACE, suitors.max()))  # A column for each further vehicle that a place could take.
    worth = values.lacking[wanted, None] * chance_wanted(
        places.riders[wanted, None], places.vehicles[wanted, None] + further
    )
    table = np.zeros((rows.max() + 1, len(wanted), len(further)))
    table[rows, column] = _net(worth[column], km[:, None], seconds[:, None], values) - staying[movers, None]
    for row, slot in best_pairs(table.reshape(len(table), -1)):
        vehicle, place = fleet.vehicle(idle[keenest[row]]), wanted.item(slot // len(further))
        if vehicle.id not in taken and (job := _move(vehicle, places.point(place), place < places.own, zone)):
            yield vehicle, job


def _net(worth: _Column, km: _Column, seconds: _Column, values: Values) -> _Column:
    return worth * np.exp(-seconds / _FADES_S) - values.km * km


def _homes(crow_km: _Column, within_km: float) -> NDArray[np.int64]:
    """The place that each vehicle is counted for, or -1."""
    if not crow_km.shape[1]:
        return np.full(len(crow_km), -1)
    return np.where(crow_km.min(axis=1) <= within_km, crow_km.argmin(axis=1), -1)


def _staying(home: NDArray[np.int64], soc: _Column, values: Values) -> _Column:
    """What each vehicle is worth where it is, if the fuller ones there leave first."""
    order, gone = np.lexsort((-soc, home)), np.empty(len(home))
    gone[order] = np.arange(len(home)) - np.searchsorted(home[order], home[order])
    chance = chance_wanted(values.places.riders[home], values.places.vehicles[home] - 1 - gone)
    return np.where(home >= 0, values.lacking[home] * chance, 0.0)


def _move(vehicle: Vehicle, middle: Point, own: bool, zone: ZoneView) -> GoTo | None:
    """The middle of a region's pickups may lie in a park or a river. The move is booked, so that the limits hold."""
    goal = zone.city.travel.kerb(middle) or middle
    km, seconds = zone.route(vehicle, goal)
    left_kwh = zone.kwh(vehicle) - km * zone.kwh_per_km(vehicle) - zone.kwh_to_charger(goal) * vehicle.habits.thirst
    first, last = zone.ledger.slot, int((zone.now + seconds) // zone.ledger.terms.slot_s)
    booking = Booking(first, last - first + 1, last, zone.regions.key(goal) if own else None)
    return GoTo(goal, booking) if left_kwh > 2 * zone.reserve_kwh(vehicle) and zone.ledger.fits(booking) else None
