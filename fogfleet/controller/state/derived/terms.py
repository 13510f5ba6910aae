"""The pricing constants are derived from the settings, because the paper defines them over unknown future sessions."""

from fogfleet.controller.city import City
from fogfleet.controller.city.fares import usual_fare
from fogfleet.controller.methods.scheduler.prices import Bounds
from fogfleet.controller.state.derived.ledger import SchedulerParameters
from fogfleet.controller.state.derived.regions import MAX_REGIONS
from fogfleet.controller.state.stored.zone import Demand

_LOW_OVER_HIGH = 1e-3
_ASSUMED_VEHICLES = 2000
_TYPICAL_RIDE_KM = 4.0
_SHORTEST_RIDE_KM, _SHORTEST_RIDE_S = 1.0, 180.0
_LEAST_KM_COST, _MOST_KM_COST = 0.04, 0.4


def mean_ride(city: City, rates: Demand) -> tuple[float, float]:
    """Return the mean ride's km and seconds, as measured, or those of a typical ride before any request."""
    if not (rates.requests and rates.km):
        return _TYPICAL_RIDE_KM, _TYPICAL_RIDE_KM * 3600 / city.mean_speed_kmh
    return max(_SHORTEST_RIDE_KM, rates.km / rates.requests), max(_SHORTEST_RIDE_S, rates.seconds / rates.requests)


def fare_of(city: City, km: float, seconds: float) -> float:
    """Return a ride's fare. It is never zero, so that a fleet that takes no fares still values its rides."""
    return usual_fare(city.settings, km, seconds) or 1.0


def km_cost(city: City, km: float, seconds: float) -> float:
    """Return `fleet.cost_per_km`, clamped to shares of this ride's fare per km, so that driving costs and rides pay."""
    fare_per_km = fare_of(city, km, seconds) / km
    return min(max(city.settings.fleet.cost_per_km, _LEAST_KM_COST * fare_per_km), _MOST_KM_COST * fare_per_km)


def derive_terms(city: City) -> SchedulerParameters:
    """Return the pricing constants for a city.

    One slot of a cable, a region or a vehicle is priced at one fare at most. A kWh is priced at most the dearest tariff
    above its cost.
    """
    scheduler = city.settings.scheduler
    vehicles = city.settings.fleet.vehicles or _ASSUMED_VEHICLES
    fare = fare_of(city, *mean_ride(city, Demand()))
    dearest_kwh = max(*city.tariff.values, fare * _LOW_OVER_HIGH)
    per_ride = Bounds(fare * _LOW_OVER_HIGH, fare)
    per_kwh = Bounds(dearest_kwh * _LOW_OVER_HIGH, dearest_kwh)
    return SchedulerParameters(
        slot_s=scheduler.slot_min * 60,
        slots=scheduler.horizon_min // scheduler.slot_min,
        regions=MAX_REGIONS,
        region_limit=scheduler.max_region_arrivals or max(40, vehicles // 20),
        out_of_service_limit=scheduler.max_out_of_service or max(40, vehicles),
        out_of_service_cost=fare * _LOW_OVER_HIGH / 2,
        cable=per_ride,
        energy=per_kwh,
        site=per_kwh,
        region=per_ride,
        out_of_service=per_ride,
    )
