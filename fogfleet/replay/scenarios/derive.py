"""Settings that the user left open, worked out from the trips. Each function says what it chose."""

from collections.abc import Callable
from datetime import datetime
from math import ceil, sqrt
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray
from scipy.optimize import nnls

from fogfleet.controller.city import DEFAULT_DETOUR, DEFAULT_SPEED_KMH, Station
from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.control import FareSettings, FleetSettings, TravelSettings, ZoneSettings
from fogfleet.controller.city.travel.model import Travel
from fogfleet.controller.geo import Point
from fogfleet.readers.travel.estimates import estimate_rides
from fogfleet.readers.values.trips import Column, Trips
from fogfleet.replay.scenarios.clusters import balanced_centres, close_centres

_ENOUGH_TRIPS = 30
_MEASURABLE_KM = 0.5
_VEHICLES_PER_ZONE = 2500
_EVSE_KW = 50.0
_EVSES_PER_STATION = 6
_EMPTY_KM_FACTOR = 1.4
_CHARGING_HOURS = 7
"""Chargers are sized to deliver a day's energy in this time, so that it can be bought when it is cheap."""


def travel(trips: Trips, settings: Settings, notify: Callable[[str], None]) -> TravelSettings:
    """Derive the detour and the hourly speeds from the medians of the logged rides."""
    given, crow_km = settings.travel, trips.crow_km()
    detour, speed_kmh = given.detour, given.speed_kmh
    if detour is None:
        ratios = (trips.km / np.maximum(crow_km, _MEASURABLE_KM))[(crow_km > _MEASURABLE_KM) & (trips.km > 0)]
        measured = len(ratios) >= _ENOUGH_TRIPS
        detour = round(float(np.clip(np.median(ratios), 1, 2)), 2) if measured else DEFAULT_DETOUR
        notify(f"Chose travel.detour = {detour}, {'from the logged distances' if measured else 'a usual value'}.")
    if speed_kmh is None:
        timed = (crow_km > _MEASURABLE_KM) & (trips.seconds > 0)
        if timed.sum() >= _ENOUGH_TRIPS:
            speeds = crow_km[timed] * detour / trips.seconds[timed] * 3600
            speed_kmh = _by_hour(speeds, local_hours(trips.time[timed], settings.timezone))
            notify(f"Chose travel.speed_kmh = {min(speed_kmh)} to {max(speed_kmh)} by hour, from the logged durations.")
        else:
            speed_kmh = DEFAULT_SPEED_KMH
            notify(f"Chose travel.speed_kmh = {speed_kmh}, a usual value.")
    return replace(given, speed_kmh=speed_kmh, detour=detour)


def fleet(trips: Trips, settings: Settings, model: Travel | None, notify: Callable[[str], None]) -> FleetSettings:
    """Derive the fleet size from the peak of simultaneous rides, plus pickups and square-root safety staffing."""
    if settings.fleet.vehicles:
        return settings.fleet
    ends = np.sort(trips.time + ride_figures(trips, settings, model)[1])
    peak = int((np.arange(1, len(trips) + 1) - np.searchsorted(ends, trips.time)).max())
    vehicles = ceil(1.25 * peak + 6 * sqrt(peak))
    notify(f"Chose fleet.vehicles = {vehicles:,}, for at most {peak:,} rides at once.")
    return replace(settings.fleet, vehicles=vehicles)


def fares(trips: Trips, settings: Settings, model: Travel | None, notify: Callable[[str], None]) -> FareSettings:
    """Fit a base fare and prices per km and per minute to the logged fares, unless the settings give any of them.

    The tenth of the rides that fit worst, such as those at a flat fare, are left out of a second fit.
    """
    given, usual, has_fare = settings.fares, FareSettings(), trips.fare > 0
    if trips.shared is not None:
        has_fare &= trips.shared != 1
    is_given = (given.base, given.per_km, given.per_min) != (usual.base, usual.per_km, usual.per_min)
    if is_given or has_fare.sum() < _ENOUGH_TRIPS:
        return given
    paid = trips.select(has_fare)
    km, seconds = ride_figures(paid, settings, model)
    terms = np.column_stack([np.ones(len(paid)), np.where(np.isnan(paid.km), km, paid.km), seconds / 60])
    errors = np.abs(terms @ nnls(terms, paid.fare)[0] - paid.fare)
    typical = errors <= np.quantile(errors, 0.9)
    base, per_km, per_min = (round(float(price), 3) for price in nnls(terms[typical], paid.fare[typical])[0])
    notify(f"Chose fares of {base:g}, plus {per_km:g} a km and {per_min:g} a minute, from {len(paid):,} logged fares.")
    return replace(given, base=base, per_km=per_km, per_min=per_min)


def zones(trips: Trips, settings: Settings, notify: Callable[[str], None]) -> ZoneSettings:
    if settings.zones.centres:
        return settings.zones
    count = settings.zones.count or max(1, (settings.fleet.vehicles or 0) // _VEHICLES_PER_ZONE)
    if not settings.zones.count:
        notify(f"Chose zones.count = {count}.")
    if count == 1:
        return ZoneSettings(count)
    return ZoneSettings(count, tuple(balanced_centres(trips.pickup_lat, trips.pickup_lon, count)))


def stations(
    trips: Trips, settings: Settings, model: Travel | None, notify: Callable[[str], None], solar_share: float
) -> list[Station]:
    """Stations where rides end, with enough EVSEs for the energy of an average day."""
    days = max(0.25, float(trips.time[-1] - trips.time[0]) / 86_400)
    daily_kwh = ride_figures(trips, settings, model)[0].sum() / days * _EMPTY_KM_FACTOR * settings.fleet.kwh_per_km
    evses = max(2, ceil(daily_kwh / _CHARGING_HOURS / _EVSE_KW))
    count = max(ceil(evses / _EVSES_PER_STATION), min(8, evses // 2))
    chosen = [
        Station(f"s{number}", _at_kerb(Point(lat, lon), model), size, _EVSE_KW, solar_kw=solar_share * size * _EVSE_KW)
        for number, (lat, lon, share) in enumerate(close_centres(trips.dropoff_lat, trips.dropoff_lon, count), 1)
        for size in [max(2, ceil(share * evses))]
    ]
    notify(f"Chose {len(chosen)} stations with {sum(s.evses for s in chosen)} EVSEs of {_EVSE_KW:.0f} kW.")
    return chosen


def ride_figures(trips: Trips, settings: Settings, model: Travel | None) -> tuple[Column, Column]:
    """Return each trip's estimated km, and its logged or else estimated seconds.

    Without a travel `model`, the estimates use the speed and detour of the settings.
    """
    if model and not model.uniform:
        km, seconds = estimate_rides(model, trips)
    else:
        km = trips.crow_km() * (model.detour if model else settings.travel.detour or DEFAULT_DETOUR)
        speeds = np.broadcast_to(settings.travel.speed_kmh or DEFAULT_SPEED_KMH, 24)
        seconds = km / speeds[local_hours(trips.time, settings.timezone)] * 3600
    return km, np.where(np.isnan(trips.seconds), seconds, trips.seconds)


def local_hours(times: Column, timezone: str) -> NDArray[np.int64]:
    quarters, places = np.unique(times // QUARTER_HOUR_S, return_inverse=True)
    zone = ZoneInfo(timezone)
    return np.array([datetime.fromtimestamp(q * QUARTER_HOUR_S, zone).hour for q in quarters.tolist()])[places]


def _by_hour(speeds: Column, hours: NDArray[np.int64]) -> tuple[float, ...]:
    samples = (speeds[hours == hour] for hour in range(24))
    medians = (np.median(sample if len(sample) >= _ENOUGH_TRIPS else speeds) for sample in samples)
    return tuple(round(float(np.clip(median, 3, 130)), 1) for median in medians)


def _at_kerb(point: Point, model: Travel | None) -> Point:
    kerb = model.kerb(point) if model else None
    return point if kerb is None or kerb is point else Point(round(kerb.lat, 6), round(kerb.lon, 6))
