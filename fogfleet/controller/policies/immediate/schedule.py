"""Between rides, `immediate` values a vehicle's options and lets the primal-dual scheduler pick one."""

from math import inf

from fogfleet.controller.city import City
from fogfleet.controller.methods.thresholds import LEVELS
from fogfleet.controller.policies.common.class_split import ClassSplit
from fogfleet.controller.policies.common.scheduler import OptionValues, Scheduler, battery_bands, least_to_leave_with
from fogfleet.controller.policies.contract import Job, Occasion, Rest, VehicleView, ZoneView
from fogfleet.controller.policies.immediate.valuation import Valuation, value_options

_PATIENCE_S = 900.0
"""A ride that a vehicle has to wait this long for is worth 1/e of its fare."""

_MOVING_OVER_WAITING = 0.07
"""The cost of moving relative to waiting.

It is low, because a moving vehicle can be dispatched on the way, and its wait at the goal runs meanwhile.
"""


class ScheduledCharging:
    """Charges or moves each vehicle as the scheduler finds best, above the class split's floor."""

    components = (ClassSplit,)

    def __init__(self, city: City) -> None:
        self._city = city
        self._scheduler = Scheduler(city, queues=False)
        self._review_s = city.settings.scheduler.review_min * 60
        self._s_per_kwh = 3600 / max((station.kw for station in city.stations.values()), default=1.0)
        self._valuations: dict[int, tuple[object, object, Valuation]] = {}

    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        if occasion == "arrived":
            return Rest(self._review_s)
        value, kwh = self._valuation(zone), zone.kwh(vehicle)
        kwh_worth = value.kwh[min(LEVELS - 1, int(kwh / vehicle.battery_kwh * LEVELS))]
        worth = self._worth(vehicle, kwh_worth, zone, value)
        needed_kwh = zone.use(ClassSplit).floor_kwh(vehicle)
        least_kwh = max(needed_kwh, least_to_leave_with(vehicle, zone))
        if kwh >= needed_kwh and kwh_worth <= zone.ledger.lowest_price + value.second * self._s_per_kwh:
            least_kwh = inf  # Not even the next kWh pays, so no station is worth a look.
        job = self._scheduler.plan(vehicle, occasion, zone, worth, least_kwh, must_charge=kwh < needed_kwh)
        if job is None or isinstance(job, Rest):
            stayed_before = occasion == "review"
            return Rest(self._review_s * (2 if stayed_before else 1), at_depot=job is None)
        return job

    def _worth(self, vehicle: VehicleView, kwh_worth: float, zone: ZoneView, value: Valuation) -> OptionValues:
        travel, fleet = zone.travel, self._city.settings.fleet
        time_cost = _MOVING_OVER_WAITING * value.ride / _PATIENCE_S / travel.usual_km(1.0, zone.now)
        energy_cost = zone.kwh_per_km(vehicle) * travel.detour * kwh_worth
        return OptionValues(
            places=zone.regions.values(
                zone.position(vehicle), value.ride - value.extra_km * value.ride_km, value.extra_km, _PATIENCE_S
            ),
            crow_km=energy_cost + time_cost,
            second=value.second,
            bands=battery_bands(value.kwh, vehicle.battery_kwh, fleet.taper_above_soc),
            unused_kwh=value.unused_kwh,
        )

    def _valuation(self, zone: ZoneView) -> Valuation:
        """Return the zone's valuation, which is computed again when its statistics or its prices change."""
        counts, thresholds = zone.statistics.counts, zone.conditions.thresholds(zone.ledger.slot)
        known = self._valuations.get(zone.number)
        if known is None or known[0] is not counts or known[1] is not thresholds:
            valuation = value_options(self._city, zone.statistics, thresholds)
            known = self._valuations[zone.number] = counts, thresholds, valuation
        return known[2]
