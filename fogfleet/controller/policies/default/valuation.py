"""What a ride, a minute and a stored kWh are worth to a zone, from its settings and its last survey."""

from collections.abc import Sequence
from typing import NamedTuple

from fogfleet.controller.city import City
from fogfleet.controller.records import Survey
from fogfleet.controller.scheduler.terms import typical_fare
from fogfleet.controller.thresholds import LEVELS

_COMFORTABLE_FREE_SHARE = 0.3
_COMFORTABLE_SOC = 0.65
_CRITICAL_SOC = 0.15


class Valuation(NamedTuple):
    ride: float
    second: float
    kwh: tuple[float, ...]
    """For each tenth of the battery, from the emptiest."""


def scarcity(survey: Survey) -> float:
    """0 while plenty of vehicles are free, rising to 1 when none is."""
    census = survey.census
    return max(0.0, 1 - census.free / census.vehicles / _COMFORTABLE_FREE_SHARE) if census.vehicles else 0.0


def appraise(city: City, survey: Survey, thresholds: Sequence[float]) -> Valuation:
    """A kWh is worth its price threshold, plus a shortage price that rises towards the fares that it earns."""
    rates, settings = survey.rates, city.settings
    km, seconds, fare = 4.0, 720.0, typical_fare(city)
    if rates.requests and rates.km:
        km, seconds = max(1.0, rates.km / rates.requests), max(180.0, rates.seconds / rates.requests)
        fare = settings.fares.of(km, seconds) or fare
    fare_per_kwh = fare / (km * settings.fleet.kwh_per_km)

    fleet_soc = survey.census.soc if survey.census.vehicles else 1.0
    shortfall = max(0.0, (_COMFORTABLE_SOC - fleet_soc) / (_COMFORTABLE_SOC - _CRITICAL_SOC))
    worth = []
    for level, threshold in enumerate(thresholds):
        emptiness = 1 - (level + 0.5) / LEVELS
        shortage = 0.25 * shortfall**3 * emptiness + 0.5 * emptiness**16 + 0.006
        worth.append(max(0.0, threshold) + fare_per_kwh * shortage)
    return Valuation(fare, fare / seconds * (0.005 + 0.5 * scarcity(survey) ** 2), tuple(worth))
