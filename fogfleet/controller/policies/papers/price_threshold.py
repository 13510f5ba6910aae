"""Buy each unit of energy only below its threshold price (Turan, Tucker and Alizadeh 2019, eq. 6)."""

from fogfleet.controller.methods.thresholds import LEVELS
from fogfleet.controller.policies.contract import Job, Occasion, Rest, VehicleView, ZoneView
from fogfleet.controller.policies.papers.charge_after_ride import charge_at, nearest_available

_NEEDED_LEVELS = 2
"""These units are bought at any price: the paper's one for the next trip, and one to reach a station afterwards."""


class ChargeByPrice:
    """Charges by price thresholds. A unit is a tenth of the pack, priced at the nearest available station."""

    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        if station := nearest_available(vehicle, occasion, zone):
            price = zone.conditions.price(station, zone.ledger.slot)
            worth_buying = sum(price <= threshold for threshold in zone.conditions.thresholds(zone.ledger.slot))
            target_soc = min(LEVELS, _NEEDED_LEVELS + worth_buying) / LEVELS
            if target_soc - zone.soc(vehicle) >= 0.5 / LEVELS:
                return charge_at(station, zone, target_soc)
        return Rest(zone.city.settings.scheduler.review_min * 60)
