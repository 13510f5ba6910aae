"""Between rides under the default policy: value the options, and let the primal-dual scheduler pick."""

from fogfleet.controller.city import City
from fogfleet.controller.policies.default.valuation import Valuation, appraise
from fogfleet.controller.policy import Job, Rest
from fogfleet.controller.records import Occasion, Vehicle
from fogfleet.controller.scheduler.planner import Planner, Worth, battery_bands
from fogfleet.controller.thresholds import LEVELS
from fogfleet.controller.view import ZoneView

_WINDOW_S = 600.0
_LEAST_SESSION_SOC = 0.1


class ScheduledCharging:
    def __init__(self, city: City) -> None:
        self._city = city
        self._planner = Planner(city)
        self._review_s = city.settings.scheduler.review_min * 60
        self._appraised: dict[int, tuple[object, object, Valuation]] = {}

    def decide(self, vehicle: Vehicle, occasion: Occasion, zone: ZoneView) -> Job:
        if occasion == "arrived":
            return Rest(self._review_s)
        city, value = self._city, self._valuation(zone)
        kwh, reserve_kwh = vehicle.leg.at(zone.now)[1], zone.reserve_kwh(vehicle)
        required = zone.classes.required_kwh(kwh - reserve_kwh, zone.luck(f"{vehicle.id}/{zone.now}"))
        kwh_worth = value.kwh[min(LEVELS - 1, int(kwh / vehicle.battery_kwh * LEVELS))]
        s_per_km = 1 / city.travel.reach_km(1.0, zone.now)
        worth = Worth(
            zone.regions.values(value.ride, _WINDOW_S),
            city.settings.fleet.kwh_per_km * city.travel.detour * kwh_worth + s_per_km * value.ride / _WINDOW_S * 0.15,
            value.second,
            kwh_worth,
            battery_bands(value.kwh, vehicle.battery_kwh, city.settings.fleet.taper_above_soc),
        )
        least_kwh = max(reserve_kwh + (required or 0.0), kwh + _LEAST_SESSION_SOC * vehicle.battery_kwh)
        job = self._planner.plan(vehicle, occasion, zone, worth, least_kwh, required is not None)
        return job or Rest(self._review_s, at_depot=True)

    def _valuation(self, zone: ZoneView) -> Valuation:
        census, thresholds = zone.survey.census, zone.conditions.thresholds(zone.ledger.slot)
        known = self._appraised.get(zone.number)
        if known is None or known[0] is not census or known[1] is not thresholds:
            known = self._appraised[zone.number] = census, thresholds, appraise(self._city, zone.survey, thresholds)
        return known[2]
