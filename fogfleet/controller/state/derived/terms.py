"""The pricing constants, derived from the settings. The paper defines them over sessions that are yet to come."""

from fogfleet.controller.city import City
from fogfleet.controller.methods.scheduler.prices import Bounds
from fogfleet.controller.state.derived.ledger import Terms
from fogfleet.controller.state.derived.regions import MAX_REGIONS

_LOW_OVER_HIGH = 1e-3
_ASSUMED_VEHICLES = 2000
TYPICAL_RIDE_KM = 4.0


def typical_fare(city: City) -> float:
    """Never zero, so that a fleet that takes no fares still values its rides."""
    return city.settings.fares.of(TYPICAL_RIDE_KM, TYPICAL_RIDE_KM * 3600 / city.mean_speed_kmh) or 1.0


def derive_terms(city: City) -> Terms:
    """A slot of a cable, a region or a vehicle is worth a ride at most, and a kWh the dearest tariff on top."""
    scheduler = city.settings.scheduler
    vehicles = city.settings.fleet.vehicles or _ASSUMED_VEHICLES
    fare = typical_fare(city)
    dearest_kwh = max(*city.tariff.values, fare * _LOW_OVER_HIGH)
    per_ride = Bounds(fare * _LOW_OVER_HIGH, fare)
    per_kwh = Bounds(dearest_kwh * _LOW_OVER_HIGH, dearest_kwh)
    return Terms(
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
