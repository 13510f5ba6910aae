"""Where riders will soon be, which vehicles will be there for them, and what the coming day holds."""

from math import exp

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.controller.city.daily import HALF_HOUR_S, HALF_HOURS
from fogfleet.controller.geo import xyz_rows
from fogfleet.controller.methods.assignment import chance_wanted
from fogfleet.controller.methods.nearest import Targets
from fogfleet.controller.state.derived.fleet import FleetColumns
from fogfleet.controller.state.derived.foresight import FULL_ENOUGH_SOC, WINDOW_S
from fogfleet.controller.state.derived.grid import IDLE, MOVING, PLUGGED
from fogfleet.controller.state.derived.terms import mean_ride
from fogfleet.controller.state.stored.outlook import Outlook
from fogfleet.controller.state.stored.zone import Demand
from fogfleet.controller.state.zone_state import ZoneState

_AHEAD_S = 900.0
"""Regions are forecast for when a vehicle that set out now would be waiting there."""
_DAY_HOLDS_S = 300
_COMFORTABLE_SPARE_SHARE = 0.15
_PRESSURE_MEMORY_S, _WANTED_MEMORY_S = 300.0, 600.0
_HELD_TAKES = 0.3
"""A rider who waits counts against the spare vehicles by this much. Many wait for one that is about to drop off."""
_PLUGGED_SUPPLY = 0.25
_DUE_DISCOUNT = 0.5
"""A vehicle that comes free at the end of the window misses this share of its riders."""
_FAR_S = 2 * WINDOW_S
"""A vehicle with longer to drive counts for less at its goal. It will serve later riders than those of the window."""
_UNKNOWN_BUSY_SHARE = 0.5
"""Hours that the zone has never seen are planned for as if at least this share of the fleet carried riders."""
_MAILED_PLACES = 64
_LEAST_RIDERS = 0.01


def look_ahead(state: ZoneState) -> None:
    fleet, before = state.view.fleet(WINDOW_S), state.foresight.own
    _, wh, pack_wh = state.index.energy(state.now)
    elapsed_s = state.now - before.time if before else np.inf
    spare = max(0.0, np.count_nonzero(fleet.flag & (IDLE | MOVING)) - _HELD_TAKES * len(state.waiting))
    pressure = max(0.0, 1 - spare / (_COMFORTABLE_SPARE_SHARE * len(wh))) if len(wh) and before else 0.0
    pressure += ((before.pressure if before else 0.0) - pressure) * exp(-elapsed_s / _PRESSURE_MEMORY_S)
    state.foresight.take(
        Outlook(
            state.number, state.now, _places(state, fleet, exp(-elapsed_s / _WANTED_MEMORY_S)), _day(state, len(wh)),
            len(wh), int(wh.sum()) / 1000, int(pack_wh.sum()) / 1000, _plugged(fleet), _charge_deficit(fleet),
            float(pressure),
        ),
        state.now,
    )  # fmt: skip


def tell_neighbours(state: ZoneState) -> None:
    """They hear how things stand after this zone's round, so that they don't fill the same gaps again."""
    if not (state.neighbours and (own := state.foresight.own)):
        return
    fleet, places = state.view.fleet(WINDOW_S), state.foresight.places()
    vehicles = _supply(state, fleet, places.xyz[: places.own]).round(2).tolist()
    rows = [(*row[:4], count, row[5]) for row, count in zip(own.places[:_MAILED_PLACES], vehicles, strict=False)]
    outlook = replace(own, places=rows, plugged=_plugged(fleet))
    for zone in state.neighbours:
        state.send(zone, outlook)


def _places(
    state: ZoneState, fleet: FleetColumns, kept: float
) -> list[tuple[float, float, float, float, float, float]]:
    table = np.array(state.forecast.regions(state.now + _AHEAD_S), float).reshape(-1, 4)
    lat, lon, km, rate = table[table[:, 3] * WINDOW_S > _LEAST_RIDERS].T
    if not len(rate):
        return []
    xyz, before = xyz_rows(lat, lon), state.foresight.places()
    riders, vehicles = rate * WINDOW_S + _waiting(state, xyz), _supply(state, fleet, xyz)
    wanted = chance_wanted(riders, vehicles)
    if before.own:
        wanted += kept * (before.wanted[Targets(before.xyz[: before.own]).nearest(xyz)[0][:, 0]] - wanted)
    columns = lat.round(6), lon.round(6), km.round(2), riders.round(3), vehicles.round(2), wanted.round(3)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _supply(state: ZoneState, fleet: FleetColumns, xyz: NDArray[np.float64]) -> NDArray[np.float64]:
    weights = np.where(fleet.flag & PLUGGED, _PLUGGED_SUPPLY, 1 - _DUE_DISCOUNT * fleet.in_s / WINDOW_S)
    far_s = np.where(fleet.flag == MOVING, fleet.leg_ends_at - state.now, 0.0)
    weights *= _FAR_S / np.maximum(far_s, _FAR_S)
    weights *= fleet.soc > 2 * state.city.settings.fleet.reserve_soc
    return _gather(fleet.ends, weights, xyz, state.city.region_km)


def _waiting(state: ZoneState, xyz: NDArray[np.float64]) -> NDArray[np.float64]:
    """Riders who wait, or have booked for about when a vehicle that set out now would be there."""
    reservation = [(ride.pickup.lat, ride.pickup.lon, 0.0) for ride in state.reservations.due_by(state.now + _AHEAD_S)]
    lat, lon, _ = np.vstack([state.waiting.places(list(state.waiting.requests)), np.reshape(reservation, (-1, 3))]).T
    return _gather(xyz_rows(lat, lon), np.ones(len(lat)), xyz, np.inf)


def _gather(
    points: NDArray[np.float64], weights: NDArray[np.float64], places: NDArray[np.float64], within_km: float
) -> NDArray[np.float64]:
    """Each point counts for the place that is nearest, if that is near enough."""
    nearest = Targets(places).nearest(points, within_km=within_km)[0][:, 0]
    return np.bincount(nearest + 1, weights, len(places) + 1)[1:].astype(float)


def _day(state: ZoneState, vehicles: int) -> list[tuple[float, float, float]]:
    before = state.foresight.own
    if before and before.vehicles and before.time // _DAY_HOLDS_S == state.now // _DAY_HOLDS_S:
        return before.day
    km, seconds = mean_ride(state.city, state.statistics.rates)
    rate = max(state.statistics.rates.requests, _UNKNOWN_BUSY_SHARE * vehicles / seconds)
    unknown, first = Demand(rate, 0.0, rate * km, rate * seconds), state.now // HALF_HOUR_S + 0.5
    halves = [state.forecast.rates((first + n) * HALF_HOUR_S, unknown) for n in range(HALF_HOURS)]
    halves = [max(both, key=lambda rates: rates.requests) for both in zip(halves, _booked(state), strict=True)]
    return [(round(rates.requests, 6), round(rates.km, 5), round(rates.seconds, 2)) for rates in halves]


def _booked(state: ZoneState) -> list[Demand]:
    """The forecast has learned the usual bookings, so these count only where they exceed it."""
    halves, first = [Demand() for _ in range(HALF_HOURS)], state.now // HALF_HOUR_S
    for ride in state.reservations.due_by((first + HALF_HOURS) * HALF_HOUR_S - 1):
        half = halves[max(0, int((ride.pickup_at or 0.0) // HALF_HOUR_S - first))]
        half.requests += 1 / HALF_HOUR_S
        half.km += ride.km / HALF_HOUR_S
        half.seconds += ride.seconds / HALF_HOUR_S
    return halves


def _plugged(fleet: FleetColumns) -> int:
    return int(np.count_nonzero(fleet.flag & PLUGGED))


def _charge_deficit(fleet: FleetColumns) -> float:
    return float((np.maximum(0.0, FULL_ENOUGH_SOC - fleet.soc[fleet.flag & (IDLE | MOVING) > 0]) ** 2).sum())
