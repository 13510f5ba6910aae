"""One fleet and one number of ports to buy, found and then confirmed by replays."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil, floor, fsum
from statistics import fmean
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from fogfleet.controller.city import City
from fogfleet.pages.text import counted
from fogfleet.planning.demand import battery_kwh, port_count
from fogfleet.planning.size.fluid import Measure
from fogfleet.planning.size.search import smallest_fleet
from fogfleet.planning.size.trials import trial_of
from fogfleet.planning.size.variants import (
    WorldName,
    adjustable_stations,
    sustained,
    with_packs_scaled,
    with_ports_spread,
)
from fogfleet.replay.compare import Comparison, summarise
from fogfleet.replay.costs import standing_costs
from fogfleet.replay.parallel import Map
from fogfleet.replay.scenarios.scenario import Scenario
from fogfleet.replay.score import Summary
from fogfleet.replay.uncertainty import margin_of_mean

Minimise = Literal["vehicles", "cost"]

_LEAST_SEEDS, _CONFIRMING_SEEDS = 3, 5
_PORT_IN_VEHICLES = 0.2
"""Without `costs`, a port counts as this share of a vehicle."""
_PORT_STEPS, _PACK_STEPS = (2.0, 1.4), (1.5, 1.2)
"""The factors by which the search changes the ports and the battery, first in coarse steps and then in fine ones."""
_PACK_RANGE = (0.25, 4.0)
_MOST_MOVES, _MOST_CONFIRMATIONS = 6, 8
_TOLERANCE = 0.01


class Option(Struct, frozen=True):
    """A fleet that was replayed, and its mean results. It `is_enough` if it reached the target."""

    vehicles: int
    ports: int
    battery_kwh: float
    service_level: float
    is_enough: bool
    yearly_cost: float | None


class Recommendation(Struct, frozen=True):
    """What to buy, and how it did on `seeds` that the search had not seen.

    `service_interval` is the 95% interval of the mean service. `vehicles_interval` has the fleet sizes that can't be
    told from one that just reaches the target. `borrowed_share` of the energy used came from running batteries down.
    """

    vehicles: int
    ports: int
    world: WorldName
    service_level: float
    battery_kwh: float
    stations: dict[str, int]
    seeds: list[int]
    service_interval: tuple[float, float]
    vehicles_interval: tuple[int, int]
    wait_mean_s: float
    borrowed_share: float
    yearly_cost: float | None
    cost_per_ride: float | None
    yearly_costs: dict[str, float]
    options: list[Option]
    """For each number of ports and battery that was tried, the smallest fleet that was enough, or else the largest."""


class Goal(NamedTuple):
    """What a recommendation must reach, and what it may change."""

    service: float
    measure: Measure
    world: WorldName
    minimise: Minimise
    keeps_ports: bool


class _Design(NamedTuple):
    """The ports that the search may change, and the factor on every battery."""

    ports: int
    pack_factor: float


def recommend(
    samples: Sequence[Scenario], goal: Goal, guess: int, run: Map, notify: Callable[[str], None]
) -> Recommendation | None:
    """Return the cheapest fleet and ports that were found to reach the goal, or None if none was."""
    return _Search(samples, goal, run, notify).recommend(guess)


class _Search:
    """A pattern search over ports and battery. Each design gets the smallest fleet that is enough for it."""

    def __init__(self, samples: Sequence[Scenario], goal: Goal, run: Map, notify: Callable[[str], None]) -> None:
        self._goal, self._run, self._notify = goal, run, notify
        self._samples = [sustained(sample, goal.world) for sample in samples]
        self._city, count = self._samples[0].city, max(_LEAST_SEEDS, len(samples))
        self._searched, self._unseen = range(count), range(count, count + max(count, _CONFIRMING_SEEDS))
        self._given = _Design(sum(station.evses for station in adjustable_stations(self._city)), 1.0)
        self._tried: dict[tuple[_Design, int], list[Summary]] = {}

    def recommend(self, guess: int) -> Recommendation | None:
        design, may_change_ports = self._given, self._given.ports and not self._goal.keeps_ports
        if (vehicles := self._fleet_for(design, guess)) is None and may_change_ports:
            vehicles = self._fleet_for(design := design._replace(ports=4 * design.ports), guess)
        if vehicles is None:
            return None
        for port_step, pack_step in zip(_PORT_STEPS, _PACK_STEPS, strict=True):
            steps = [(port_step, 1.0), (1 / port_step, 1.0)] if may_change_ports else []
            steps += [(1.0, 1 / pack_step), (1.0, pack_step)] if self._goal.minimise == "cost" else []
            for _ in range(_MOST_MOVES):
                better = (self._cheaper(_changed(design, *step), design, vehicles) for step in steps)
                if (found := next(filter(None, better), None)) is None:
                    break
                design, vehicles = found
        return self._confirm(design, vehicles)

    def _cheaper(self, design: _Design, best: _Design, vehicles: int) -> tuple[_Design, int] | None:
        """Return a design and its fleet if it costs less than the best. The largest fleet that could is tried first."""
        if design == best or not _PACK_RANGE[0] <= design.pack_factor <= _PACK_RANGE[1]:
            return None
        own, each = self._standing_cost(design, vehicles), self._standing_cost(design, vehicles + 1)
        most = vehicles + ceil((self._standing_cost(best, vehicles) - own) / max(each - own, 1e-9)) - 1
        most = min(most, 2 * vehicles)
        if most < 1 or self._service(design, most) < self._goal.service:
            return None
        fleet = min(most, self._fleet_for(design, min(most, vehicles)) or most)
        return (design, fleet) if self._cost(design, fleet) < self._cost(best, vehicles) else None

    def _fleet_for(self, design: _Design, guess: int) -> int | None:
        return smallest_fleet(partial(self._service, design), self._goal.service, guess, _TOLERANCE)

    def _service(self, design: _Design, vehicles: int) -> float:
        if (design, vehicles) not in self._tried:
            self._tried[design, vehicles] = self._replay(design, vehicles, self._searched)
        return fmean(map(self._served, self._tried[design, vehicles]))

    def _served(self, run: Summary) -> float:
        return run.workload_served if self._goal.measure == "km" else run.service_level

    def _replay(self, design: _Design, vehicles: int, numbers: range) -> list[Summary]:
        scenarios = [self._scenario(design, vehicles, number) for number in numbers]
        runs, city = list(self._run(summarise, scenarios)), scenarios[0].city
        self._notify(
            f"Replayed {counted(vehicles, 'vehicle')} of {battery_kwh(city):.3g} kWh and "
            f"{counted(port_count(city), 'port')} in the {self._goal.world} world: "
            f"{fmean(map(self._served, runs)):.1%} served."
        )
        return runs

    def _scenario(self, design: _Design, vehicles: int, number: int = 0) -> Scenario:
        """A battery that differs from the configured one changes a vehicle's cost by the `design` settings."""
        scenario = self._samples[number % len(self._samples)]
        scenario = scenario if design.ports == self._given.ports else with_ports_spread(scenario, design.ports)
        scenario = scenario if design.pack_factor == 1 else with_packs_scaled(scenario, design.pack_factor)
        settings = scenario.city.settings
        extra = 365 * settings.design.battery_cost_per_day((design.pack_factor - 1) * battery_kwh(self._city))
        costs = replace(settings.costs, vehicle_per_year=max(0.0, settings.costs.vehicle_per_year + extra))
        fleet, seed = replace(settings.fleet, vehicles=vehicles), self._city.settings.seed + number
        return scenario.with_settings(replace(settings, seed=seed, fleet=fleet, costs=costs))

    def _standing_cost(self, design: _Design, vehicles: int) -> float:
        if not _prices_vehicles(self._city):
            return vehicles + _PORT_IN_VEHICLES * design.ports
        scenario = self._scenario(design, vehicles)
        return fsum(standing_costs(scenario.city, scenario.scored_from, scenario.trips.time[-1].item()).values())

    def _cost(self, design: _Design, vehicles: int) -> float:
        if _prices_vehicles(self._city):
            return fmean(run.yearly_cost or 0.0 for run in self._tried[design, vehicles])
        return self._standing_cost(design, vehicles)

    def _confirm(self, design: _Design, vehicles: int) -> Recommendation | None:
        """Replay the answer on new seeds, and add vehicles until it reaches the target on those too."""
        slope = self._slope(design, vehicles)
        for _ in range(_MOST_CONFIRMATIONS):
            runs = self._replay(design, vehicles, self._unseen)
            if (shortfall := self._goal.service - fmean(map(self._served, runs))) <= 0:
                return self._recommendation(design, vehicles, runs, slope)
            vehicles += min(ceil(shortfall / slope), ceil(vehicles / 5))
        return None

    def _slope(self, design: _Design, vehicles: int) -> float:
        """Return the service that one more vehicle adds, from a fleet that is a tenth smaller."""
        fewer, least = vehicles - ceil(vehicles / 10), 0.02 / vehicles
        smaller = self._service(design, fewer) if fewer else 0.0
        return max(least, (self._service(design, vehicles) - smaller) / (vehicles - fewer))

    def _recommendation(self, design: _Design, vehicles: int, runs: list[Summary], slope: float) -> Recommendation:
        city, served = self._scenario(design, vehicles).city, list(map(self._served, runs))
        service, margin = fmean(served), margin_of_mean(served)
        just_enough = vehicles - (service - self._goal.service) / slope
        sizes = [size for each, size in self._tried if each == design and size < vehicles]
        too_few = max((n for n in sizes if self._service(design, n) + 2 * margin < self._goal.service), default=0)
        trial, means = (
            trial_of(runs, vehicles, battery_kwh(city), self._goal.measure),
            Comparison("", tuple(runs)).averaged(),
        )
        return Recommendation(
            vehicles=vehicles,
            ports=port_count(city),
            world=self._goal.world,
            service_level=service,
            battery_kwh=round(battery_kwh(city), 1),
            stations={name: station.evses for name, station in city.stations.items()},
            seeds=[self._city.settings.seed + number for number in self._unseen],
            service_interval=(max(0.0, service - margin), min(1.0, service + margin)),
            vehicles_interval=(
                max(too_few + 1, floor(just_enough - margin / slope)),
                max(vehicles, ceil(just_enough + margin / slope)),
            ),
            wait_mean_s=trial.wait_mean_s,
            borrowed_share=trial.borrowed_share,
            yearly_cost=means["yearly_cost"],
            cost_per_ride=means["cost_per_ride"],
            yearly_costs=means["yearly_costs"],
            options=[self._option(each) for each in sorted({each for each, _ in self._tried})],
        )

    def _option(self, design: _Design) -> Option:
        sizes = [vehicles for each, vehicles in self._tried if each == design]
        enough = [vehicles for vehicles in sizes if self._service(design, vehicles) >= self._goal.service]
        vehicles = min(enough) if enough else max(sizes)
        city, runs = self._scenario(design, vehicles).city, self._tried[design, vehicles]
        cost = None if runs[0].yearly_cost is None else fmean(run.yearly_cost or 0.0 for run in runs)
        pack_kwh = round(battery_kwh(city), 1)
        return Option(vehicles, port_count(city), pack_kwh, self._service(design, vehicles), bool(enough), cost)


def _changed(design: _Design, port_factor: float, pack_factor: float) -> _Design:
    ports = (ceil if port_factor > 1 else floor)(design.ports * port_factor)
    return _Design(max(min(1, design.ports), ports), round(design.pack_factor * pack_factor, 3))


def _prices_vehicles(city: City) -> bool:
    return bool(city.settings.costs.vehicle_per_year or city.settings.costs.driver_per_hour)
