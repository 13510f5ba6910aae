"""A policy of one's own: fogfleet replay --policy examples.top_up:policy"""

from fogfleet import Assign, City, GoCharge, Policy, Rest, Ride, Unserved, Vehicle, ZoneView


class NearestAble:
    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        for vehicle in zone.nearest(ride, 3, zone.wait_left_s(ride), able=True):
            quote = zone.quote(vehicle, ride)
            if quote.in_time and quote.can_finish:
                return Assign(vehicle.id)
        return Unserved("no_vehicle", hold=True)


class TopUp:
    def decide(self, vehicle: Vehicle, occasion: str, zone: ZoneView) -> GoCharge | Rest:
        station = zone.stations.closest(zone.position(vehicle), own_only=occasion == "referred", model=vehicle.model)
        return GoCharge(station.id, target_soc=0.8) if station and zone.soc(vehicle) < 0.4 else Rest()


def policy(city: City) -> Policy:
    return Policy(NearestAble(), TopUp())
