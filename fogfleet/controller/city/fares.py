"""What a ride costs its rider. Zones, replays and planning tools all take their fares from here."""

from itertools import pairwise

from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.control import Amount, FareSettings
from fogfleet.controller.messages import FareParts


def list_fare(settings: Settings, km: Amount, seconds: Amount) -> Amount:
    """Return the metered fare of a direct ride, or of a column of them."""
    return settings.fares.of(km, seconds)


def shared_fare(settings: Settings, fare: Amount) -> Amount:
    """Return what a rider who accepts sharing pays for a ride of this fare."""
    return fare * (1 - settings.pooling.discount)


def usual_fare(settings: Settings, km: Amount, seconds: Amount) -> Amount:
    """Return the fare at `fares.multiplier`, by which policies and plans value rides that are yet to be asked for."""
    return list_fare(settings, km, seconds) * settings.fares.multiplier


def charged_fare(settings: Settings, listed: float, multiplier: float, is_shared: bool) -> float:
    return round(shared_fare(settings, listed * multiplier) if is_shared else listed * multiplier, 2)


def fare_parts(settings: Settings, km: float, seconds: float, multiplier: float, is_shared: bool) -> FareParts:
    """Return the parts of `charged_fare`, rounded so that they add up to it."""
    listed, base = list_fare(settings, km, seconds), round(list_fare(settings, 0.0, 0.0), 2)
    with_km = round(list_fare(settings, km, 0.0), 2)
    private, charged = (charged_fare(settings, listed, multiplier, flag) for flag in (False, is_shared))
    sums = 0.0, base, with_km, round(listed, 2), private, charged
    return FareParts(*(round(later - earlier, 2) for earlier, later in pairwise(sums)))


def best_multiplier(fares: FareSettings, cost_share: float) -> float:
    """Return the multiplier that earns most from a ride whose cost is this share of its list fare.

    If what riders will pay is uniform up to a maximum, the best fare is halfway between that and the cost (Turan et
    al.).
    """
    return round(min(fares.max_multiplier, max(fares.multiplier, (fares.assumed_willingness + cost_share) / 2)), 2)


def booking_share(fares: FareSettings, multiplier: float) -> float:
    """Return the share of the riders who are assumed to book at a multiplier."""
    return min(1.0, max(0.0, (fares.assumed_willingness - multiplier) / (fares.assumed_willingness - 1)))
