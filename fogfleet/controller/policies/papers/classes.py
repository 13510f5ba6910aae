"""Charge up one class or serve at once, by a split (Belakaria et al. 2017)."""

from dataclasses import dataclass

from fogfleet.controller.policies.common.class_split import ClassSplit
from fogfleet.controller.policies.contract import Job, Occasion, Rest, VehicleView, ZoneView
from fogfleet.controller.policies.papers.charge_after_ride import charge_at, nearest_available


@dataclass(frozen=True)
class ChargeByClass:
    """Charges by the zone's solved split, or by one `q` for every class.

    As in the paper, the top class is a full pack.
    """

    q: float | None = None
    components = (ClassSplit,)

    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        split, reserve_kwh = zone.use(ClassSplit).split, zone.reserve_kwh(vehicle)
        if split is None:
            return Rest(zone.city.settings.classes.solve_every_min * 60)
        spare_kwh = zone.kwh(vehicle) - reserve_kwh
        required_kwh = split.required_kwh(spare_kwh, zone.random(f"{vehicle.id}/{vehicle.reported_at}"), self.q)
        if (
            required_kwh is None
            or (occasion == "charged" and spare_kwh >= split.bounds_kwh[0])
            or zone.soc(vehicle) > 0.99
        ):
            return Rest()
        target_soc = 1.0 if required_kwh == split.bounds_kwh[-1] else (reserve_kwh + required_kwh) / vehicle.battery_kwh
        return charge_at(nearest_available(vehicle, occasion, zone), zone, target_soc + 1e-6)
