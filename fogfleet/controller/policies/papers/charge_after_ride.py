"""Charge after every ride, at the nearest station that is available (Varma, Castro and Maguluri, section 15.1)."""

from dataclasses import dataclass

from fogfleet.controller.city import Station
from fogfleet.controller.policies.common.scheduler import is_better_to_wait
from fogfleet.controller.policies.contract import GoCharge, Job, Occasion, Rest, VehicleView, ZoneView

INBOUND_WEIGHT = 0.5
"""A station is available while it has more free cables than this share of the vehicles on their way to it."""

_FULL = 0.99


def nearest_available(
    vehicle: VehicleView, occasion: Occasion, zone: ZoneView, inbound_weight: float | None = INBOUND_WEIGHT
) -> Station | None:
    """Return the nearest station with room that the vehicle reaches with its reserve, or else the nearest of all."""
    point, kwh = zone.position(vehicle), zone.kwh(vehicle)
    kwh_per_km = zone.kwh_per_km(vehicle)
    for weight, keep_kwh in ((inbound_weight, zone.reserve_kwh(vehicle)), (None, 0.0)):
        station = zone.stations.closest(point, occasion == "referred", weight, vehicle.model)
        if station and kwh - (km := zone.route(vehicle, station.at)[0]) * kwh_per_km >= keep_kwh:
            return None if not keep_kwh and is_better_to_wait(vehicle, km, zone) else station
    return None


def charge_at(station: Station | None, zone: ZoneView, target_soc: float = 1.0) -> Job:
    """Return the job of charging at a station, or a rest until the next review if there is no station."""
    if station is None:
        return Rest(zone.city.settings.scheduler.review_min * 60)
    return GoCharge(station.id, min(1.0, target_soc))


@dataclass(frozen=True)
class ChargeAfterRide:
    """Fills up every vehicle that is below `below_soc` when it comes free."""

    below_soc: float = _FULL
    inbound_weight: float = INBOUND_WEIGHT

    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        if zone.soc(vehicle) >= self.below_soc:
            return Rest()
        return charge_at(nearest_available(vehicle, occasion, zone, self.inbound_weight), zone)
