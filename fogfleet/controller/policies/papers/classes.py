"""Charge up one class or serve at once, by a split (Belakaria et al. 2017)."""

from dataclasses import dataclass

from fogfleet.controller.policies.contract import Job, Rest
from fogfleet.controller.policies.papers.charge_after_ride import charge_at, nearest_available
from fogfleet.controller.state.stored.vehicles import Occasion, Vehicle
from fogfleet.controller.state.view import ZoneView

_NEARLY_EMPTY_RESERVES = 2
_HIGHEST_FLOOR_SOC = 0.8
_PLENTY = 1.5


@dataclass(frozen=True)
class ChargeByClass:
    """The zone's solved split, or the same `q` for every class. As in the paper, the top class is a full pack."""

    q: float | None = None

    def decide(self, vehicle: Vehicle, occasion: Occasion, zone: ZoneView) -> Job:
        split, reserve_kwh = zone.classes.split, zone.reserve_kwh(vehicle)
        if split is None:
            return Rest(zone.city.settings.classes.solve_every_min * 60)
        spare_kwh = zone.kwh(vehicle) - reserve_kwh
        required_kwh = zone.classes.required_kwh(spare_kwh, zone.random(f"{vehicle.id}/{vehicle.reported_at}"), self.q)
        if (
            required_kwh is None
            or (occasion == "charged" and spare_kwh >= split.bounds_kwh[0])
            or zone.soc(vehicle) > 0.99
        ):
            return Rest()
        target_soc = 1.0 if required_kwh == split.bounds_kwh[-1] else (reserve_kwh + required_kwh) / vehicle.battery_kwh
        return charge_at(nearest_available(vehicle, occasion, zone), zone, target_soc + 1e-6)


def has_plenty(vehicle: Vehicle, zone: ZoneView) -> bool:
    """So far above every floor that no new split is likely to send it to charge."""
    split, reserve_kwh = zone.classes.split, zone.reserve_kwh(vehicle)
    return split is not None and zone.kwh(vehicle) > _PLENTY * (reserve_kwh + split.bounds_kwh[-1]) + reserve_kwh


def floor_kwh(vehicle: Vehicle, zone: ZoneView, by_class: bool = True) -> float:
    """What a vehicle must have before it serves again: what the class split asks, and never next to nothing."""
    reserve_kwh, split = zone.reserve_kwh(vehicle), zone.classes.split
    least_kwh, spare_kwh = _NEARLY_EMPTY_RESERVES * reserve_kwh, zone.kwh(vehicle) - reserve_kwh
    if by_class and split and spare_kwh < split.bounds_kwh[-1]:
        required_kwh = zone.classes.required_kwh(spare_kwh, zone.random(f"{vehicle.id}/{zone.now}"))
        least_kwh = max(least_kwh, reserve_kwh + (required_kwh or 0.0))
    return min(least_kwh, _HIGHEST_FLOOR_SOC * vehicle.battery_kwh)
