"""What a vehicle's time and battery cost, beside its energy."""

from statistics import fmean

from msgspec import Struct

from fogfleet.controller.city.settings.control import FleetSettings
from fogfleet.planning.demand import Demand, port_kw
from fogfleet.planning.parameters import require_numbers
from fogfleet.replay.scenarios.scenario import Scenario

PAPER_UNIT_KWH = 10.0


class TripCosts(Struct, frozen=True):
    """The costs of a vehicle's time and battery. The defaults are the paper's.

    A trip takes one unit of energy and `trip_periods`, where a period is the time that a unit takes to charge. A period
    costs `vehicle_cost`, and `battery_cost` more for each unit of battery (Assumption 2). Prices are per kWh and a unit
    is `unit_kwh`; leave that at 1 for prices per unit.
    """

    vehicle_cost: float = 0.1
    battery_cost: float = 0.003
    trip_periods: float = 10.0
    unit_kwh: float = 1.0

    def __post_init__(self) -> None:
        for name in ("vehicle_cost", "battery_cost", "trip_periods"):
            require_numbers(name, getattr(self, name))
        require_numbers("unit_kwh", self.unit_kwh, positive=True)

    @classmethod
    def from_trips(cls, scenario: Scenario) -> "TripCosts":
        """A unit is the energy of the mean ride, and a vehicle costs what the `design` settings say."""
        settings, demand = scenario.city.settings, Demand.of(scenario)
        unit_kwh = float(demand.km.mean()) * settings.fleet.kwh_per_km
        period_h, costs = unit_kwh / port_kw(scenario.city), settings.design
        return cls(
            costs.cost_per_day(0) / 24 * period_h,
            costs.battery_cost_per_day(unit_kwh) / 24 * period_h,
            float(demand.seconds.mean()) / 3600 / period_h,
            unit_kwh,
        )

    def time_per_trip(self, levels: int) -> float:
        """The cost of the time to drive a trip and recharge after it, scaled like a price."""
        return (1 + self.trip_periods) * (self.vehicle_cost + self.battery_cost * levels) / self.unit_kwh


def levels_of(fleet: FleetSettings, costs: TripCosts) -> int:
    """The whole units that the fleet's mean battery holds above its reserve."""
    return max(1, int(fmean(fleet.packs_kwh) * (1 - fleet.reserve_soc) / costs.unit_kwh))
