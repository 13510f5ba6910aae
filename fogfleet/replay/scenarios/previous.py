"""What an existing scenario passes on to one with other settings, and which of its parts the user built."""

from typing import NamedTuple

import numpy as np

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.daily import ByHour, Profile
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.travel.model import CrowFlies
from fogfleet.controller.city.travel.roads import OnRoads
from fogfleet.controller.city.travel.traffic import OverAreas
from fogfleet.errors import InputError
from fogfleet.readers.parts import SELECTION, Previous, differ
from fogfleet.readers.trips.scaling import scaled_up
from fogfleet.readers.values.trips import Start, Trips, window_s


class Origin(NamedTuple):
    """How a scenario was loaded. Its trips and stations are `None` here if the user gave them."""

    settings: Settings | None = None
    trips: Trips | None = None
    stations: list[Station] | None = None
    """The stations in the order of their file, which a city does not keep."""
    solar_share: float = 0.0
    hand_built: bool = True


def parts_of(city: City, trips: Trips, starts: tuple[Start, ...], origin: Origin) -> Previous:
    """Take a scenario apart. Trips and stations are the user's own unless they are those of its `origin`.

    Any other part is the user's own if the settings name no file for it, and it is not what a `City` has by default.
    """
    settings, plain = city.settings, City(city.settings)
    energy, loaded = settings.energy, {station.id: station for station in origin.stations or ()}
    own_stations = origin.stations is None or loaded != city.stations
    straight = type(city.travel) is CrowFlies and city.travel.fingerprint == plain.travel.fingerprint
    fitted = isinstance(city.travel, OnRoads | OverAreas) and (settings.travel.roads or settings.travel.history)
    parts = {
        "trips": trips,
        "stations": list(city.stations.values()) if own_stations else origin.stations,
        "starts": starts,
        "models": [city.models[name] for name in settings.fleet.models if name in city.models]
        or list(city.models.values()),
        "travel": None if straight else city.travel,
        "rates": city.rates,
        "tariff": city.tariff,
        "sunshine": city.sunshine,
        "demand": city.demand,
        "area": city.serves,
        "depots": list(city.depots.values()),
        "roster": city.roster,
    }
    own = {
        "trips": trips is not origin.trips,
        "stations": own_stations,
        "starts": starts and not settings.replay.vehicles,
        "models": city.models and not settings.fleet.models_file,
        "travel": not (straight or fitted),
        "rates": city.rates and not (energy.rate or any(station.rate for station in city.stations.values())),
        "tariff": not (energy.prices or city.rates or _same_hours(city.tariff, plain.tariff)),
        "sunshine": not (energy.solar or _same_hours(city.sunshine, plain.sunshine)),
        "demand": city.demand and not settings.policy.history,
        "depots": city.depots and not settings.depots.file,
        "roster": city.roster and not settings.shifts.file,
        "area": city.serves is not plain.serves and not settings.service.area,
    }
    return Previous(settings, parts, frozenset(name for name, is_own in own.items() if is_own))


def narrow_trips(trips: Trips, old: Settings, new: Settings) -> Trips:
    """Apply a change of `replay.from`, `replay.to` or `replay.sample` to trips that have no file to read again."""
    if not differ(old, new, *SELECTION):
        return trips
    (old_since, old_until), (since, until) = window_s(old.replay, new.timezone), window_s(new.replay, new.timezone)
    share = new.replay.sample / old.replay.sample
    if since < old_since or until > old_until or (share > 1 and old.replay.sample < 1):
        raise InputError(
            "replay.from, replay.to and replay.sample can only select fewer of this scenario's trips, "
            "since replay.trips names no file to read more from."
        )
    sampled = np.random.default_rng([new.seed, len(trips)]).random(len(trips)) < share
    chosen = trips.select(sampled & (trips.time >= since) & (trips.time < until))
    if not len(chosen):
        raise InputError("replay.from, replay.to and replay.sample select none of the scenario's trips.")
    return scaled_up(chosen, share, new.seed)


def _same_hours(profile: Profile, default: Profile) -> bool:
    return type(profile) is ByHour and profile.values == default.values
