"""A policy that keeps state and books chargers: fogfleet replay --policy examples.fair_charging:policy"""

from fogfleet import City, Component, GoCharge, Policy, Rest, Vehicle, ZoneView, make_policy


class RideCounter(Component):
    """Counts each vehicle's rides in this zone, and starts afresh every 24 hours."""

    def __init__(self, zone: ZoneView) -> None:
        super().__init__(zone)
        zone.timers.setdefault("reset", zone.now + 86_400)

    def on_drop_off(self, vehicle: Vehicle) -> None:
        key = f"rides/{vehicle.id}"
        self.zone.store[key] = self.zone.store.get(key, 0) + 1

    def on_timer(self, name: str) -> None:
        for key in self.zone.store:
            if key.startswith("rides/"):
                del self.zone.store[key]
        self.zone.timers["reset"] = self.zone.now + 86_400


class ChargeEveryFewRides:
    """Books a cable for a vehicle that is low, or that has had its share of rides."""

    components = (RideCounter,)

    def __init__(self, rides: int) -> None:
        self.rides = rides

    def decide(self, vehicle: Vehicle, occasion: str, zone: ZoneView) -> GoCharge | Rest:
        is_due = zone.soc(vehicle) < 0.3 or zone.store.get(f"rides/{vehicle.id}", 0) >= self.rides
        station = zone.stations.closest(zone.position(vehicle), own_only=True, model=vehicle.model)
        if (is_due or vehicle.visit) and station and (booking := zone.earliest_booking(vehicle, station.id, 0.9)):
            zone.store.pop(f"rides/{vehicle.id}", None)
            return GoCharge(station.id, 0.9, booking)
        return Rest(review_s=300)


def policy(city: City) -> Policy:
    rides = city.settings.policy.options.get("rides", 10)
    return Policy(make_policy(city, "default").dispatcher, ChargeEveryFewRides(rides))
