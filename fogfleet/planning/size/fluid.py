"""The fleet under power-of-d as a fluid, counted by the trips that each vehicle has charge for (eq. 8)."""

from math import ceil
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import astuple

from fogfleet.controller.compiled import allocating, inner
from fogfleet.controller.policies.papers.power_of_d import SYNTHETIC_KEEP_SOC
from fogfleet.planning.arrays import Floats
from fogfleet.planning.demand import Demand, battery_kwh, port_count, port_kw
from fogfleet.planning.size.drives import EmptyDrives
from fogfleet.replay.scenarios.scenario import Scenario

Measure = Literal["requests", "km"]

_STEP_MIN = 0.1
_LONGEST_SLOT_MIN = 15
_FEWEST_SLOTS = 12
_NEGLIGIBLE_VEHICLES = 1e-9
_MOST_LEVELS = 200
_RESERVE_VEHICLES = 1.0


class Rates(NamedTuple):
    """The fluid model's parameters. `ratio` is r, driving power over port power. The tuples are `PowerLaw`s."""

    ports: float
    ratio: float
    d: float
    pickup: tuple[float, float, float]
    to_charger: tuple[float, float, float]


class Fluid:
    """The model of one scenario. Like a replay, it begins with the fleet's starting charge and scores after warm-up."""

    def __init__(self, scenario: Scenario, drives: EmptyDrives, measure: Measure) -> None:
        city, demand = scenario.city, Demand.of(scenario)
        settings, self._start = city.settings, float(demand.time[0])
        self._steps = ceil(min(_LONGEST_SLOT_MIN, demand.minutes / _FEWEST_SLOTS) / _STEP_MIN)
        self._slot_min = self._steps * _STEP_MIN
        slot = ((demand.time - self._start) / 60 // self._slot_min).astype(int)
        requests = np.bincount(slot)
        self._request_rates = requests / self._slot_min
        mean_trip_min = demand.seconds.mean() / 60
        self._trip_min = np.where(requests, np.bincount(slot, demand.seconds / 60) / requests.clip(1), mean_trip_min)
        scored = demand.time >= scenario.scored_from
        self._weights = np.bincount(slot, scored * (demand.km if measure == "km" else 1.0))

        driving_kw = demand.driving_kw(settings.fleet.kwh_per_km)
        laws = astuple(drives.pickup), astuple(drives.to_charger)
        self._rates = Rates(float(port_count(city)), driving_kw / port_kw(city), float(settings.policy.d), *laws)
        floor_soc = SYNTHETIC_KEEP_SOC if settings.policy.name == "pod-synthetic" else settings.fleet.reserve_soc
        trip_soc = driving_kw * (mean_trip_min + drives.mean_min) / 60 / battery_kwh(city)
        levels = min(int((1 - floor_soc) / trip_soc), _MOST_LEVELS)
        start = (np.linspace(*settings.fleet.start_soc, 101) - floor_soc) / (1 - floor_soc) * levels
        self._floor_soc = floor_soc
        self._start_shares = (start.astype(int) <= np.arange(levels + 1)[:, None]).mean(axis=1)

    def service(self, vehicles: int) -> float:
        return float(np.average(self._run(vehicles)[0], weights=self._weights))

    def soc_at(self, time: float, vehicles: int) -> float:
        """Return the fleet's mean state of charge at this time."""
        fullness = self._run(vehicles)[1][int((time - self._start) / 60 // self._slot_min)]
        return self._floor_soc + float(fullness) * (1 - self._floor_soc)

    def _run(self, vehicles: int) -> tuple[Floats, Floats]:
        return integrate(self._request_rates, self._trip_min, self._steps, vehicles * self._start_shares, self._rates)


@allocating
def integrate(
    request_rates: Floats, trip_min: Floats, steps: int, start: Floats, rates: Rates
) -> tuple[Floats, Floats]:
    """For each slot of `steps`, the share of its requests that is served, and how full the fleet is as it begins.

    `free[j]` and `busy[j]` are C_j and B_j: they count the vehicles with charge for at most j trips.
    """
    free, busy, top = start.copy(), np.zeros(len(start)), len(start) - 1
    served, fullness = np.ones(len(request_rates)), np.zeros(len(request_rates))
    for slot, request_rate in enumerate(request_rates):
        fullness[slot] = (top - (free[:top] + busy[:top]).sum() / start[top]) / max(top, 1)
        asked, taken = request_rate * _STEP_MIN, 0.0
        for _ in range(steps):
            if not asked and busy[top] + free[max(top - 1, 0)] < _NEGLIGIBLE_VEHICLES:
                break  # All stand idle and full, as for most of a sparse log.
            free_ports = rates.ports - min(free[max(top - 1, 0)], rates.ports)
            busy_min = trip_min[slot] + _minutes(rates.pickup, free[top]) + _minutes(rates.to_charger, free_ports)
            busy_min = max(busy_min, _STEP_MIN)
            taken += _dispatch(free, busy, asked, rates.d)
            _finish(free, busy, _STEP_MIN / busy_min)
            _charge(free, rates.ports, min(1.0, _STEP_MIN / (rates.ratio * busy_min)))
        if asked:
            served[slot] = taken / (asked * steps)
    return served, fullness


@inner
def _minutes(law: tuple[float, float, float], count: float) -> float:
    scale_min, exponent, longest_min = law
    return min(longest_min, scale_min * float(max(count, 1.0) ** exponent))


@inner
def _dispatch(free: Floats, busy: Floats, asked: float, d: float) -> float:
    """The fullest of d vehicles has at most j trips in it with a chance of (C_j / C_N)^d. Returns the rides begun."""
    everyone = free[-1]
    if everyone <= _RESERVE_VEHICLES:
        return 0.0
    admitted = min(asked, (everyone - _RESERVE_VEHICLES) / d)  # Any more in one step could overdraw a level.
    all_empty, begun = (max(free[0], 0.0) / everyone) ** d, 0.0
    for j in range(1, len(free)):
        begun = admitted * ((max(free[j], 0.0) / everyone) ** d - all_empty)
        free[j] -= begun
        busy[j] += begun
    return float(begun)


@inner
def _finish(free: Floats, busy: Floats, share: float) -> None:
    """Complete a share of the rides. Each vehicle becomes free with charge for one trip less."""
    for j in range(len(free)):
        free[j] += share * busy[min(j + 1, len(free) - 1)]
        busy[j] -= share * busy[j]


@inner
def _charge(free: Floats, ports: float, share: float) -> None:
    """Charge for one step, giving the ports to the emptiest vehicles."""
    plugged_below = 0.0
    for j in range(len(free) - 1):
        plugged = min(free[j], ports)
        free[j] -= share * (plugged - plugged_below)
        plugged_below = plugged
