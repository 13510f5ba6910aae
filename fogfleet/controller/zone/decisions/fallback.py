"""The safe decisions that a zone takes in place of a policy that has failed."""

from collections.abc import Iterator, Sequence

from fogfleet.controller.policies.contract import (
    Assign,
    GoCharge,
    Job,
    Occasion,
    Rest,
    Ride,
    Unserved,
    VehicleView,
    ZoneView,
)

_CANDIDATES = 3
_LOW_SOC, _TARGET_SOC = 0.25, 0.8


class Fallback:
    """Sends the nearest vehicle that can finish a ride, and charges a low vehicle at the nearest station."""

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        for vehicle in zone.nearest(ride, _CANDIDATES, zone.wait_left_s(ride), able=True, protect_soc=_LOW_SOC):
            quote = zone.quote(vehicle, ride)
            if quote.in_time and quote.can_finish:
                return Assign(vehicle.id)
        return Unserved("no_vehicle", hold=True)

    def choose_together(self, rides: Sequence[Ride], zone: ZoneView) -> Iterator[tuple[Ride, Assign]]:
        for ride in rides:
            if ride.request in zone.waiting and isinstance(choice := self.choose(ride, zone), Assign):
                yield ride, choice

    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        station = zone.stations.closest(zone.position(vehicle), own_only=occasion == "referred", model=vehicle.model)
        if station and zone.soc(vehicle) < (_TARGET_SOC if vehicle.visit else _LOW_SOC):
            return GoCharge(station.id, _TARGET_SOC)
        return Rest(zone.city.settings.scheduler.review_min * 60)

    def decide_together(self, zone: ZoneView) -> Iterator[tuple[VehicleView, Job]]:
        for vehicle in zone.free_vehicles():
            if not vehicle.visit and isinstance(job := self.decide(vehicle, "review", zone), GoCharge):
                yield vehicle, job
