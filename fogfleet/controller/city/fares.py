"""What a ride costs its rider. Zones, replays and planning tools all take their fares from here."""

from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.control import Amount


def list_fare(settings: Settings, km: Amount, seconds: Amount) -> Amount:
    """Return the metered fare of a direct ride, or of a column of them."""
    return settings.fares.of(km, seconds)


def shared_fare(settings: Settings, fare: Amount) -> Amount:
    """Return what a rider who accepts sharing pays for a ride of this fare."""
    return fare * (1 - settings.pooling.discount)
