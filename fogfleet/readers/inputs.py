"""Loads trips, stations and a city from the files that the settings name. `notify` is told what was left out."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from fogfleet.controller import geo
from fogfleet.controller.city import City, PastDemand, Station, everywhere
from fogfleet.controller.city.daily import ByHour, ByStation, Profile
from fogfleet.controller.city.rate import Rate, RatePrices
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.shifts import Depot, Roster, Shift
from fogfleet.controller.city.sites import Model
from fogfleet.controller.city.travel.model import Travel
from fogfleet.controller.geo import ARRIVED_KM, Point
from fogfleet.errors import InputError
from fogfleet.readers import parts
from fogfleet.readers.parts import Loader
from fogfleet.readers.values.trips import Start, Trips, crow_km

if TYPE_CHECKING:
    from fogfleet.readers.tables.report import ReadReport
    from fogfleet.readers.trips.zone_map import ZoneMap

# The readers are slow to import, so each is imported only when a file of its kind is named.

Notify = Callable[[str], None]

_USEFUL_KM = 3.0
_FAR_KM = 100.0
_ENDS_SAMPLED = 1000


def load_trips(settings: Settings, notify: Notify) -> Trips:
    """The trips of `replay.trips`, ready to replay: in the city, in order and with plausible figures or NaN."""
    from fogfleet.readers.trips.log import TripLog

    log = TripLog(settings, load_places(settings, notify))
    trips = log.trips()
    _check_and_notify(log.report, notify)
    return trips


def load_places(settings: Settings, notify: Notify) -> "ZoneMap | None":
    if settings.replay.places is None:
        return None
    from fogfleet.readers.trips.zone_map import read_places

    places, report = read_places(Path(settings.replay.places), settings.encoding)
    _check_and_notify(report, notify)
    return places


def load_starts(settings: Settings, notify: Notify) -> tuple[Start, ...]:
    """The vehicles of `replay.vehicles`, or none."""
    if settings.replay.vehicles is None:
        return ()
    from fogfleet.readers.fleet.vehicles import read_vehicles

    starts, report = read_vehicles(Path(settings.replay.vehicles), settings.encoding)
    _check_and_notify(report, notify)
    return tuple(starts)


def load_stations(
    settings: Settings, notify: Notify, trips: Trips | None = None, strict: bool = False
) -> list[Station]:
    """The stations of `stations.file`, or none. Of a public directory, only those near the `trips` are taken.

    With `strict`, a row of the fleet's own list that can't be read is an error, and is not skipped.
    """
    if settings.stations.file is None:
        return []
    from fogfleet.readers.fleet.stations import read_stations

    found = read_stations(Path(settings.stations.file), settings)
    stations, report = found.stations, found.report
    if strict and not found.directory:
        report.require_every_row()
    if trips is not None and stations:
        away_km = [_km_from_trips(station.at, trips) for station in stations]
        if found.directory:
            stations = [station for station, km in zip(stations, away_km, strict=True) if km <= _USEFUL_KM]
            report.left_out["far_from_the_trips"] = len(away_km) - len(stations)
        elif far := sum(km > _FAR_KM for km in away_km):
            report.note(
                f"{report.name}: some stations ({far:,}) are over {_FAR_KM:.0f} km from the trips. Check lat and lon."
            )
    _check_and_notify(report, notify)
    if not stations:
        raise InputError(f"{report.name} has no station that these trips can use.")
    return stations


def load_travel(settings: Settings, notify: Notify, scored: Trips | None = None) -> Travel | None:
    """The model of `travel.roads` and `travel.history`, if there is one. It is not fitted on the `scored` trips."""
    history = None
    if settings.travel.history:
        from fogfleet.readers.travel.history import read_history

        history = read_history(settings, load_places(settings, lambda text: None), scored, notify)
    if not (history or settings.travel.roads):
        return None
    from fogfleet.readers.travel.load import load_model

    return load_model(settings, history, notify)


def load_city(
    settings: Settings,
    notify: Notify,
    stations: Sequence[Station] | None = None,
    span: tuple[float, float] | None = None,
    travel: Travel | None = None,
    scored: Trips | None = None,
    loader: Loader | None = None,
    previous: City | None = None,
) -> City:
    """The city with its roads, stations, prices and sunshine.

    A replay gives the `span` from its trips' first time to their last, and those that are `scored`, and has loaded its
    own `travel` with the `loader`. A reload keeps the travel model and the usual demand of the `previous` city.
    """
    loader = loader or Loader()
    stations = load_stations(settings, notify) if stations is None else stations
    settings, models = load_models(settings, loader)
    incompatible = [model for model in models if stations and not any(map(model.fits, stations))]
    if incompatible and loader.changed("models", "stations"):
        raise InputError(
            f"No station suits the model {incompatible[0].id}, which has the plugs {', '.join(incompatible[0].plugs)}. "
            "See the column plugs of stations.file."
        )
    if settings.energy.solar and not any(station.solar_kw for station in stations):
        notify("No station has solar_kw, so energy.solar changes nothing. Add that column to stations.file.")
    travel = previous.travel if previous else travel if span else load_travel(settings, notify)
    if travel and loader.changed("travel", "stations"):
        from fogfleet.readers.travel.load import check_stations

        check_stations(travel, stations, notify)
    rates = loader.get(parts.RATES, settings, lambda visible: load_rates(visible, stations, notify))
    tariff = loader.get(parts.TARIFF, settings, lambda visible: _tariff(visible, stations, rates, notify, span))
    sunshine = loader.get(parts.SUNSHINE, settings, lambda visible: _sunshine(visible, notify))
    depots = loader.get(parts.DEPOTS, settings, lambda visible: _depots(visible, notify))
    roster = load_roster(settings, notify, loader)
    _check_depots(settings, depots, stations, roster)
    city = City(
        settings, stations, travel=travel, tariff=tariff, sunshine=sunshine, rates=rates, models=models,
        depots=depots, roster=roster,
    )  # fmt: skip
    city.demand = (
        previous.demand
        if previous
        else loader.get(parts.DEMAND, settings, lambda visible: _demand(visible, city, notify, scored))
    )
    city.serves = loader.get(parts.AREA, settings, lambda visible: _area(visible, stations, notify))
    return city


def load_models(settings: Settings, loader: Loader) -> tuple[Settings, list[Model]]:
    """Return the settings with the packs and mean consumption of `fleet.models` filled in, and those models."""
    fleet, models = settings.fleet, loader.get(parts.MODELS, settings, _models)
    if fleet.models_file is None or not models:
        return settings, models
    packs, kwh_per_km = tuple(model.battery_kwh for model in models), fmean(model.kwh_per_km for model in models)
    fleet = replace(fleet, models=tuple(model.id for model in models), battery_kwh=packs, kwh_per_km=kwh_per_km)
    return replace(settings, fleet=fleet), models


def load_roster(settings: Settings, notify: Notify, loader: Loader) -> Roster:
    """The shifts of `shifts.file`, or none."""

    def read(visible: Settings) -> Roster:
        if not visible.shifts.file:
            return Roster()
        from fogfleet.readers.fleet.shifts import read_shifts

        roster, report = read_shifts(Path(visible.shifts.file), visible)
        _check_and_notify(report, notify)
        return roster

    return loader.get(parts.ROSTER, settings, read)


def _depots(settings: Settings, notify: Notify) -> list[Depot]:
    if not settings.depots.file:
        return []
    from fogfleet.readers.fleet.shifts import read_depots

    depots, report = read_depots(Path(settings.depots.file), settings.encoding)
    _check_and_notify(report, notify)
    return depots


def _check_depots(settings: Settings, depots: Sequence[Depot], stations: Sequence[Station], roster: Roster) -> None:
    places = {station.id: station.at for station in stations}
    for depot in depots:
        where = f"{settings.depots.file}: depot {depot.id!r} has the station {depot.station!r}"
        if depot.station and depot.station not in places:
            raise InputError(f"{where}, which is not in stations.file.")
        if depot.station and (km := geo.crow_km(depot.at, places[depot.station])) > ARRIVED_KM:
            raise InputError(f"{where}, which lies {km:.1f} km away. It must be within {1000 * ARRIVED_KM:.0f} m.")
    named = {(row if isinstance(row, Shift) else row.pattern).depot for row in roster.rows}
    if unknown := sorted(filter(None, named - {depot.id for depot in depots})):
        raise InputError(f"{settings.shifts.file} names the depot {unknown[0]!r}, which is not in depots.file.")


def load_rates(settings: Settings, stations: Sequence[Station], notify: Notify) -> dict[str | None, Rate]:
    """Load the utility rates, keyed by `Station.rate`. The key `None` holds `energy.rate`, the default."""
    files = {None: settings.energy.rate} | {station.rate: station.rate for station in stations if station.rate}
    if not any(files.values()):
        return {}
    from fogfleet.readers.energy.rates import read_rate

    return {key: read_rate(Path(file), notify) for key, file in files.items() if file}


def _models(settings: Settings) -> list[Model]:
    fleet = settings.fleet
    if fleet.models_file is None:
        return []
    from fogfleet.readers.fleet.models import read_models

    return read_models(Path(fleet.models_file), [fleet.models] if isinstance(fleet.models, str) else fleet.models)


def _area(settings: Settings, stations: Sequence[Station], notify: Notify) -> Callable[[Point], bool]:
    if not (path := settings.service.area):
        return everywhere
    from fogfleet.readers.area import read_area

    serves = read_area(Path(path))
    if stations and not any(serves(station.at) for station in stations):
        notify(f"No station lies in {path}. GeoJSON gives the longitude first: check its coordinates.")
    return serves


def _demand(settings: Settings, city: City, notify: Notify, scored: Trips | None) -> PastDemand:
    """Load the usual demand from `policy.history`, without the `scored` trips."""
    if not settings.policy.history:
        return {}
    from fogfleet.readers.demand import read_demand

    return read_demand(settings, city, load_places(settings, lambda text: None), scored, notify)


def _tariff(
    settings: Settings,
    stations: Sequence[Station],
    rates: Mapping[str | None, Rate],
    notify: Notify,
    span: tuple[float, float] | None,
) -> Profile:
    if settings.energy.prices is None:
        return _by_rates(settings, stations, rates)
    from fogfleet.readers.energy.prices import read_prices
    from fogfleet.readers.energy.series import price_profile, station_prices

    prices = read_prices(Path(settings.energy.prices), settings)
    _check_and_notify(prices.report, notify)
    several = len(prices.nodes) > 1 or (prices.by_station and settings.energy.node is None)
    by_station = station_prices(prices.nodes, stations, settings, span, notify) if several else None
    return by_station or price_profile(prices.of_one_node(), settings, span, notify)


def _by_rates(settings: Settings, stations: Sequence[Station], rates: Mapping[str | None, Rate]) -> Profile:
    prices: dict[str | None, Profile] = {None: ByHour(settings.energy.tariff, settings.timezone)}
    prices |= {key: RatePrices(rate, settings.timezone) for key, rate in rates.items()}
    return ByStation({station.id: prices[station.rate] for station in stations}) if len(prices) > 1 else prices[None]


def _sunshine(settings: Settings, notify: Notify) -> Profile | None:
    if settings.energy.solar is None:
        return None
    from fogfleet.readers.energy.series import solar_profile
    from fogfleet.readers.energy.solar import read_solar

    series, report = read_solar(Path(settings.energy.solar), settings.encoding)
    _check_and_notify(report, notify)
    return solar_profile(series, settings, notify)


def _km_from_trips(at: Point, trips: Trips) -> float:
    stride = -(-len(trips) // _ENDS_SAMPLED)
    return float(np.min(crow_km(trips.dropoff_lat[::stride], trips.dropoff_lon[::stride], at.lat, at.lon)))


def _check_and_notify(report: "ReadReport", notify: Notify) -> None:
    report.require_usable()
    for notice in report.notices():
        notify(notice)
