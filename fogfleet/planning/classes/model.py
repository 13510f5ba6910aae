"""A zone's rates, in the paper's form or in the controller's. All are per minute."""

from itertools import pairwise

import numpy as np
from msgspec import Struct

from fogfleet.controller.methods.classes import Solution, solve_with_class_chargers, solve_with_shared_chargers
from fogfleet.controller.policies.common.class_split import RIDE_QUANTILES
from fogfleet.planning.arrays import Floats
from fogfleet.planning.demand import Demand, battery_kwh, port_count, port_kw
from fogfleet.planning.parameters import require_count, require_length, require_numbers, require_shares
from fogfleet.replay.scenarios.scenario import Scenario

_MOST_CLASSES = 100
_LEAST_STEP_KWH = 0.01


class ClassModel(Struct, frozen=True):
    """Vehicles come free at `vehicle_rate`, in classes 0 to n - 1 by `soc_shares`. Requests are of classes 1 to n.

    In the paper the classes are equal slices of the battery, and each has a charger that gives `charge_rate` full
    charges a minute. With `class_kwh`, the energy at which each of classes 1 to n begins, the model is that of a live
    zone: `charge_rate` counts charges to class n by all chargers together, `soc_shares` has an entry for class n too,
    and a fuller vehicle can take a shorter ride.
    """

    vehicle_rate: float
    soc_shares: tuple[float, ...]
    request_rates: tuple[float, ...]
    charge_rate: float
    class_kwh: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        classes = len(self.request_rates)
        require_numbers("vehicle_rate", self.vehicle_rate, positive=True)
        require_numbers("charge_rate", self.charge_rate, positive=True)
        require_numbers("request_rates", self.request_rates)
        require_count("the length of request_rates", classes, _MOST_CLASSES)
        require_shares("soc_shares", self.soc_shares)
        require_length("soc_shares", self.soc_shares, classes + (self.class_kwh is not None), "classes of vehicle")
        if self.class_kwh is not None:
            require_length("class_kwh", self.class_kwh, classes, "classes of request")
            steps = [upper - lower for lower, upper in pairwise((0, *self.class_kwh))]
            require_numbers("the rise to class_kwh", steps, positive=True)

    @classmethod
    def from_trips(cls, scenario: Scenario) -> "ClassModel":
        """One zone at the log's mean demand, with classes drawn from the energy that its rides need.

        Vehicles come free as fast as the fleet can drive rides and replace their energy. A battery that is run down
        and refilled passes each level equally often, so their charge is uniform above the reserve.
        """
        city, demand = scenario.city, Demand.of(scenario)
        fleet, kw = city.settings.fleet, port_kw(city)
        usable_kwh = battery_kwh(city) * (1 - fleet.reserve_soc)
        ride_kwh = demand.km * fleet.kwh_per_km
        bounds = np.unique(np.quantile(ride_kwh, RIDE_QUANTILES).round(2).clip(_LEAST_STEP_KWH, usable_kwh))
        requests = np.bincount(np.searchsorted(bounds[:-1], ride_kwh), minlength=len(bounds))
        charge_min = ride_kwh.mean() / kw * 60
        by_fleet = (fleet.vehicles or 1) / (demand.seconds.mean() / 60 + charge_min)
        return cls(
            float(min(by_fleet, port_count(city) / charge_min)),
            tuple((np.diff(np.r_[0, bounds, usable_kwh]) / usable_kwh).tolist()),
            tuple((requests / demand.minutes).tolist()),
            float(port_count(city) * kw / 60 / bounds[-1]),
            tuple(bounds.tolist()),
        )

    @property
    def arrivals(self) -> Floats:
        return np.asarray(np.array(self.soc_shares) * self.vehicle_rate / sum(self.soc_shares))

    def solve(self) -> Solution:
        if self.class_kwh is None:
            return solve_with_class_chargers(self.arrivals.tolist(), self.request_rates, self.charge_rate)
        return solve_with_shared_chargers(self.arrivals.tolist(), self.request_rates, self._step_loads().tolist())

    def surpluses(self, q: Floats) -> Floats:
        """Return the vehicle rate less the request rate of each class (eq. 1). The least is the response rate."""
        rates = self.arrivals[: len(q)]
        own = rates * (1 - q) + np.roll(rates * q, -1) - self.request_rates
        if self.class_kwh is None:
            return np.asarray(own)
        own[-1] += self.arrivals[-1]
        shared_from_above = np.cumsum(own[::-1]) / np.arange(1, len(q) + 1)
        return np.asarray(shared_from_above[::-1])

    def charger_loads(self, q: Floats) -> dict[str, float]:
        """The share of each charger's time that a split takes (eq. 4)."""
        lifted, filled = self.arrivals[: len(q)] * (1 - q), float(self.arrivals[0] * q[0])
        if self.class_kwh is not None:
            return {"the chargers": float(lifted @ self._step_loads()) + filled / self.charge_rate}
        loads = {
            f"the charger of class {i}": rate / len(q) / self.charge_rate for i, rate in enumerate(lifted.tolist())
        }
        return loads | {"the charger for full charges": filled / self.charge_rate}

    def _step_loads(self) -> Floats:
        bounds = np.array(self.class_kwh)
        return np.asarray(np.diff(bounds, prepend=0) / bounds[-1] / self.charge_rate)
