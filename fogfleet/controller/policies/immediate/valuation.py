"""What a ride, a second and a stored kWh are worth to a zone, from its settings and its latest statistics.

Every weight is a share of the zone's own mean fare or ride, so none depends on the city or its currency.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fogfleet.controller.city import City
from fogfleet.controller.city.fares import usual_fare
from fogfleet.controller.methods.thresholds import LEVELS
from fogfleet.controller.policies.contract import Statistics, fare_of, mean_ride

_COMFORTABLE_FREE_SHARE = 0.3
_COMFORTABLE_SOC = 0.65
_CRITICAL_SOC = 0.15

# Shares of the fares that a kWh earns: when the fleet is critically low, and when this pack is empty.
_FLEET_SHORTAGE = 0.25
_PACK_SHORTAGE = 0.5

_READINESS_EMPTY, _READINESS_FULL = 0.024, 0.006
"""The premium that always applies. It falls as a pack fills, so that a dear hour stops only the fullest vehicles."""

_SHORTAGE_RIDES = 1.5
_STEEPEST = 16.0
"""The shortage premium fades over this many rides' energy, and over no less than a sixteenth of the pack."""

_LONGER_RIDE_SHARE = 0.5
"""The share of a longer ride's extra fare that counts as gain. The rest pays for its energy and the drive back."""

_IDLE_TIME_SHARE = 0.005


class Valuation(NamedTuple):
    """The prices that `immediate` decides by. `ride` is the mean fare."""

    ride: float
    ride_km: float
    extra_km: float
    """The value of each km by which a ride is longer. It is zero when the time could have gone to another rider."""
    second: float
    """What a vehicle could earn in a second, given how likely it is to be needed."""
    kwh: tuple[float, ...]
    """The value of a kWh in each tenth of a pack, from the emptiest."""
    unused_kwh: float
    """The cost of each kWh that a booked cable leaves undrawn, which is the mean price of a kWh."""


def scarcity(statistics: Statistics) -> float:
    """Return how scarce vehicles are: 0 while plenty are free, rising to 1 when none is."""
    counts = statistics.counts
    return max(0.0, 1 - counts.free / counts.vehicles / _COMFORTABLE_FREE_SHARE) if counts.vehicles else 0.0


def value_options(city: City, statistics: Statistics, thresholds: Sequence[float]) -> Valuation:
    """Compute the valuation. A kWh is worth its price threshold, plus a premium that rises as charge runs low."""
    rates, settings = statistics.rates, city.settings
    km, seconds = mean_ride(city, rates)
    fare = fare_of(city, km, seconds)
    # Little's law gives the mean time that a ride waits for a vehicle.
    waiting_min = statistics.counts.waiting / rates.requests / 60 if rates.requests and rates.km else 0.0
    # Riders who wait while many vehicles are free are merely far away.
    pressure = scarcity(statistics)
    needed = min(1.0, _IDLE_TIME_SHARE + pressure * (pressure / 2 + waiting_min))

    extra_km = _LONGER_RIDE_SHARE * (usual_fare(settings, 2 * km, 2 * seconds) - usual_fare(settings, km, seconds)) / km
    fare_per_kwh = fare / (km * settings.fleet.kwh_per_km)
    fleet_soc = statistics.counts.soc if statistics.counts.vehicles else 1.0
    rides_per_pack = min(settings.fleet.packs_kwh) / (km * settings.fleet.kwh_per_km)
    steepness = min(_STEEPEST, rides_per_pack / _SHORTAGE_RIDES)
    worth = (
        max(0.0, threshold) + fare_per_kwh * _shortage(fleet_soc, (level + 0.5) / LEVELS, steepness)
        for level, threshold in enumerate(thresholds)
    )
    return Valuation(fare, km, (1 - needed) * extra_km, needed * fare / seconds, tuple(worth), max(0.0, thresholds[0]))


def _shortage(fleet_soc: float, soc: float, steepness: float) -> float:
    """Return the premium on a kWh. The exponents keep each term small until the fleet or this pack really runs low."""
    shortfall = max(0.0, (_COMFORTABLE_SOC - fleet_soc) / (_COMFORTABLE_SOC - _CRITICAL_SOC))
    readiness = _READINESS_FULL + (_READINESS_EMPTY - _READINESS_FULL) * (1 - soc)
    return _FLEET_SHORTAGE * shortfall**3 * (1 - soc) + _PACK_SHORTAGE * float((1 - soc) ** steepness) + readiness
