"""Between rides under the default policy: value the options, and let the primal-dual scheduler pick."""

from math import inf

from fogfleet.controller.city import City
from fogfleet.controller.methods.thresholds import LEVELS
from fogfleet.controller.policies.contract import Job, Rest
from fogfleet.controller.policies.default.parts import Parts
from fogfleet.controller.policies.default.valuation import Valuation, appraise
from fogfleet.controller.policies.papers.planner import Planner, Worth, battery_bands
from fogfleet.controller.state.stored.records import Occasion, Vehicle
from fogfleet.controller.state.view import ZoneView

_PATIENCE_S = 900.0
"""A ride that a vehicle has to wait this long for is worth 1/e of its fare."""

_MOVING_OVER_WAITING = 0.07
"""Time on a move counts for little: the vehicle can be dispatched on the way, and the wait there runs meanwhile."""

_LEAST_SESSION_SOC = 0.2
_LEAST_FURTHER_SOC = 0.02
"""For a vehicle that is plugged in already."""
_NEARLY_EMPTY_RESERVES = 2


class ScheduledCharging:
    def __init__(self, city: City, parts: Parts) -> None:
        self._city, self._parts = city, parts
        self._planner = Planner(city, queues=False)
        self._review_s = city.settings.scheduler.review_min * 60
        self._s_per_kwh = 3600 / max((station.kw for station in city.stations.values()), default=1.0)
        self._appraised: dict[int, tuple[object, object, Valuation]] = {}

    def decide(self, vehicle: Vehicle, occasion: Occasion, zone: ZoneView) -> Job:
        if occasion == "arrived":
            return Rest(self._review_s)
        value, kwh = self._valuation(zone), zone.kwh(vehicle)
        kwh_worth = value.kwh[min(LEVELS - 1, int(kwh / vehicle.battery_kwh * LEVELS))]
        worth = self._worth(vehicle, kwh_worth, zone, value)
        floor_kwh = self._floor_kwh(vehicle, kwh, zone)
        session_soc = _LEAST_FURTHER_SOC if vehicle.state == "charging" else _LEAST_SESSION_SOC
        least_kwh = max(floor_kwh, kwh + session_soc * vehicle.battery_kwh)
        if kwh >= floor_kwh and kwh_worth <= zone.ledger.lowest_price + value.second * self._s_per_kwh:
            least_kwh = inf  # Not even the next kWh pays, so no station is worth a look.
        job = self._planner.plan(vehicle, occasion, zone, worth, least_kwh, must_charge=kwh < floor_kwh)
        if job is None or isinstance(job, Rest):
            stayed_before = occasion == "review"
            return Rest(self._review_s * (2 if stayed_before else 1), at_depot=job is None)
        return job

    def _floor_kwh(self, vehicle: Vehicle, kwh: float, zone: ZoneView) -> float:
        """What the vehicle must have before it serves again: what the class split asks, and never next to nothing."""
        reserve_kwh = zone.reserve_kwh(vehicle)
        floor_kwh = _NEARLY_EMPTY_RESERVES * reserve_kwh
        split = zone.classes.split
        if self._parts.class_split and split and kwh - reserve_kwh < split.bounds_kwh[-1]:
            required_kwh = zone.classes.required_kwh(kwh - reserve_kwh, zone.luck(f"{vehicle.id}/{zone.now}"))
            floor_kwh = max(floor_kwh, reserve_kwh + (required_kwh or 0.0))
        return min(floor_kwh, (1 - _LEAST_SESSION_SOC) * vehicle.battery_kwh)

    def _worth(self, vehicle: Vehicle, kwh_worth: float, zone: ZoneView, value: Valuation) -> Worth:
        travel, fleet = zone.travel, self._city.settings.fleet
        time_cost = _MOVING_OVER_WAITING * value.ride / _PATIENCE_S / travel.usual_km(1.0, zone.now)
        energy_cost = zone.kwh_per_km(vehicle) * travel.detour * kwh_worth
        return Worth(
            places=zone.regions.values(value.ride - value.extra_km * value.ride_km, value.extra_km, _PATIENCE_S),
            crow_km=energy_cost + time_cost if self._parts.rebalancing else inf,
            second=value.second,
            bands=battery_bands(value.kwh, vehicle.battery_kwh, fleet.taper_above_soc),
            unused_kwh=value.unused_kwh,
        )

    def _valuation(self, zone: ZoneView) -> Valuation:
        """Worked out anew after each survey and change of prices."""
        census, thresholds = zone.survey.census, zone.conditions.thresholds(zone.ledger.slot)
        known = self._appraised.get(zone.number)
        if known is None or known[0] is not census or known[1] is not thresholds:
            valuation = appraise(self._city, zone.survey, thresholds, self._parts.shortage_price)
            known = self._appraised[zone.number] = census, thresholds, valuation
        return known[2]
