"""The dispatchers of Varma, Castro and Maguluri (sections 14.1 and 15.2). `radius_s` is their pickup limit."""

from dataclasses import dataclass
from math import inf

from fogfleet.controller.policies.common.dispatch import whole_d
from fogfleet.controller.policies.contract import (
    CHARGING,
    FREE,
    IDLE,
    QUEUED,
    Assign,
    Ride,
    Unserved,
    VehicleView,
    ZoneView,
)

_SPARES = 2
"""The index measures on a flat map, so the vehicle that it puts first can just fail the exact test."""

SYNTHETIC_KEEP_SOC = 0.2


@dataclass(frozen=True)
class PowerOfD:
    """The fullest of the d nearest vehicles. With d = 1 this is closest dispatch."""

    d: float
    radius_s: float = inf
    among: int = FREE

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        limit_s = min(self.radius_s, zone.wait_left_s(ride))
        best, best_soc, any_in_time = None, -1.0, False
        for vehicle in zone.nearest(ride, whole_d(self.d, ride, zone), limit_s, among=self.among):
            quote = zone.quote(vehicle, ride)
            if quote.in_time and quote.pickup_s <= limit_s:
                any_in_time = True
                if quote.can_finish and quote.soc > best_soc:
                    best, best_soc = vehicle, quote.soc
        return Assign(best.id) if best else Unserved("low_charge" if any_in_time else "no_vehicle")


@dataclass(frozen=True)
class FirstAble:
    """Of the vehicles that can finish the ride, the nearest (closest available) or the fullest (power-of-tau)."""

    radius_s: float = inf
    among: int = FREE
    fullest: bool = False

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        limit_s = min(self.radius_s, zone.wait_left_s(ride))
        for vehicle in zone.nearest(ride, 1 + _SPARES, limit_s, among=self.among, able=True, fullest=self.fullest):
            quote = zone.quote(vehicle, ride)
            if quote.in_time and quote.can_finish and quote.pickup_s <= limit_s:
                return Assign(vehicle.id)
        return Unserved("low_charge" if zone.nearest(ride, 1, limit_s, among=self.among) else "no_vehicle")


@dataclass(frozen=True)
class SyntheticPowerOfD:
    """The power-of-d of the paper's synthetic experiments.

    Vehicles on the way to a charger are not dispatched, and the chosen vehicle must keep a fifth of its pack.
    """

    d: float

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        near = zone.nearest(ride, whole_d(self.d, ride, zone), zone.wait_left_s(ride), among=IDLE | QUEUED | CHARGING)
        quotes = [(quote, vehicle) for vehicle in near if (quote := zone.quote(vehicle, ride)).in_time]
        if not quotes:
            return Unserved("no_vehicle")
        quote, vehicle = max(quotes, key=lambda pair: pair[0].soc)
        if quote.can_finish and _soc_after(vehicle, ride, zone) >= SYNTHETIC_KEEP_SOC:
            return Assign(vehicle.id)
        return Unserved("low_charge")


def _soc_after(vehicle: VehicleView, ride: Ride, zone: ZoneView) -> float:
    km = zone.route(vehicle, ride.pickup)[0] + ride.km
    return (zone.kwh(vehicle) - km * zone.kwh_per_km(vehicle)) / vehicle.battery_kwh
