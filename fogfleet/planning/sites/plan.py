"""Sites from a facility-location program, improved by a local search on replays, and confirmed on other seeds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, product
from math import inf
from statistics import fmean
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from fogfleet.controller.city import Station
from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.geo import xyz_km
from fogfleet.controller.policies import make_policy
from fogfleet.errors import InputError
from fogfleet.pages.text import counted
from fogfleet.planning.parameters import require_count
from fogfleet.planning.sites.problems import areas_of, problems_of
from fogfleet.planning.sites.program import locate
from fogfleet.planning.size.variants import adjustable_stations, with_seed, with_stations
from fogfleet.replay.compare import Comparison
from fogfleet.replay.costs import periods_per_year
from fogfleet.replay.parallel import Map, parallel_map
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario, source_name
from fogfleet.replay.score import Summary
from fogfleet.replay.uncertainty import margin_of_mean

_Layout = tuple[int, ...]
"""The ports of each candidate."""

_MOVES_PER_ROUND = 4
_CONFIRMING_SEEDS = 3
_MOST_CANDIDATES = 2000


class Candidate(Struct, frozen=True):
    """A candidate. If it has `ports`, they delivered the share `use` of their full power in the confirming replays."""

    id: str
    lat: float
    lon: float
    most_ports: int
    ports: int
    use: float


class LayoutResult(Struct, frozen=True):
    """A layout's mean results on the confirming seeds.

    `profit` is less the scored period's share of the sites' costs.
    """

    sites: int
    profit: float
    service_level: float
    empty_km_share: float
    yearly_cost: float | None
    cost_per_ride: float | None


class SitePlan(Struct, frozen=True):
    """Where to put the ports, and how that did on `seeds` that the search had not seen.

    `by_program` is the program's first answer, on the same seeds. The 95% interval of the gain over it is `gain_margin`
    either side. `demand` has the latitude, longitude and share of the charging of each area.
    """

    ports: int
    sites: list[Candidate]
    confirmed: LayoutResult
    by_program: LayoutResult
    gain_margin: float
    layouts_replayed: int
    source: str
    world: str
    seeds: list[int]
    demand: list[tuple[float, float, float]]

    @property
    def stations(self) -> dict[str, int]:
        return {site.id: site.ports for site in self.sites if site.ports}


def plan_sites(
    scenario: Scenario,
    ports: int,
    *,
    seeds: int = 2,
    rounds: int = 5,
    processes: int | None = 1,
    notify: Callable[[str], None] = lambda text: None,
) -> SitePlan:
    """Choose among a scenario's stations, whose `evses` are the most ports that each can hold.

    Public stations and those of depots stay as they are, and do not count towards the `ports`.
    """
    candidates = adjustable_stations(scenario.city)
    require_count("The number of candidates", len(candidates), _MOST_CANDIDATES)
    require_count("seeds", seeds, 100)
    if not 1 <= ports <= (room := sum(each.evses for each in candidates)):
        raise InputError(f"The ports must be from 1 to {room:,}, which is what the candidates hold, and not {ports:,}.")
    make_policy(scenario.city)
    areas = areas_of(scenario)
    notify(f"Locating {counted(ports, 'port')} among {counted(len(candidates), 'candidate')}.")
    with parallel_map(processes, _MOVES_PER_ROUND * seeds) as run:
        problems = problems_of(scenario, areas, candidates, ports)
        first = [tuple(found.tolist()) for found in run(partial(locate, ports=ports), problems)]
        search = _Search(scenario, candidates, run)
        best = search.best_of(first, range(seeds))
        for number in range(rounds):
            best = search.best_of([best, *search.neighbours(best)], range(seeds))
            opened = counted(sum(map(bool, best)), "site")
            notify(f"Round {number + 1}: {opened}, for a profit of {search.profit(best):,.0f}.")
        unseen = range(seeds, seeds + _CONFIRMING_SEEDS)
        chosen, by_program = search.replay([best, first[0]], unseen)
    gains = [own.profit - other.profit for own, other in zip(chosen, by_program, strict=True)]
    settings, use = scenario.city.settings, np.mean([each.use for each in chosen], axis=0).round(3).tolist()
    shares = ((areas.after_rides + areas.before_rides) / 2).round(5).tolist()
    return SitePlan(
        ports=ports,
        sites=[
            Candidate(each.id, each.at.lat, each.at.lon, each.evses, count, used)
            for each, count, used in zip(candidates, best, use, strict=True)
        ],
        confirmed=_outcome(best, chosen),
        by_program=_outcome(first[0], by_program),
        gain_margin=round(margin_of_mean(gains), 2),
        layouts_replayed=len(search.tried),
        source=source_name(scenario),
        world=settings.replay.world or "exact",
        seeds=[settings.seed + number for number in unseen],
        demand=[(at.lat, at.lon, share) for at, share in zip(areas.centres, shares, strict=True)],
    )


def with_layout(scenario: Scenario, ports: Mapping[str, int]) -> Scenario:
    """Return the scenario with these ports at its candidates, and with the stations that are no candidates."""
    closed = dict.fromkeys((each.id for each in adjustable_stations(scenario.city)), 0)
    return with_stations(
        scenario, {name: each.evses for name, each in scenario.city.stations.items()} | closed | dict(ports)
    )


class _Run(NamedTuple):
    """One replay of a layout, with each candidate's `use`."""

    summary: Summary
    profit: float
    use: list[float]


def _replay_layout(job: tuple[Scenario, Sequence[str]]) -> _Run:
    scenario, names = job
    result, stations = replay(scenario), scenario.city.stations
    scored_s = max(QUARTER_HOUR_S, scenario.trips.time[-1].item() - scenario.scored_from)
    site_costs = scenario.city.settings.costs.site_per_year * len(stations.keys() & names) / periods_per_year(scored_s)
    most_kwh = {name: each.evses * each.kw * scored_s / 3600 for name, each in stations.items()}
    use = [min(1.0, result.book.loads.kwh(name) / most_kwh.get(name, inf)) for name in names]
    return _Run(result.summary, result.summary.profit - site_costs, use)


class _Search:
    """Replays layouts on the same seeds, and proposes others by how much each site was used."""

    def __init__(self, scenario: Scenario, candidates: Sequence[Station], run: Map) -> None:
        self._scenario, self._run, self._names = scenario, run, [each.id for each in candidates]
        self._room = np.array([each.evses for each in candidates])
        self._xyz = np.array([xyz_km(each.at) for each in candidates])
        self.tried: dict[_Layout, list[_Run]] = {}

    def replay(self, layouts: Sequence[_Layout], numbers: range) -> list[list[_Run]]:
        first_seed = self._scenario.city.settings.seed
        scenarios = (with_layout(self._scenario, dict(zip(self._names, layout, strict=True))) for layout in layouts)
        jobs = [(with_seed(scenario, first_seed + number), self._names) for scenario in scenarios for number in numbers]
        runs = self._run(_replay_layout, jobs)
        return [list(islice(runs, len(numbers))) for _ in layouts]

    def profit(self, layout: _Layout) -> float:
        return fmean(run.profit for run in self.tried[layout])

    def best_of(self, layouts: Sequence[_Layout], numbers: range) -> _Layout:
        new = [layout for layout in dict.fromkeys(layouts) if layout not in self.tried]
        self.tried |= dict(zip(new, self.replay(new, numbers), strict=True))
        return max(layouts, key=self.profit)

    def neighbours(self, layout: _Layout) -> list[_Layout]:
        """Return untried layouts that move ports from the least used sites to the busiest or to closed ones nearby."""
        ports, use = np.array(layout), np.mean([run.use for run in self.tried[layout]], axis=0)
        by_use = [site for site in np.argsort(use, kind="stable").tolist() if ports[site]]
        moves = [
            moved
            for givers, taker in sorted(product(range(1, 4), range(len(by_use))), key=sum)
            for moved in self._moves(ports, by_use[:givers], by_use[-1 - taker])
        ]
        return [each for each in dict.fromkeys(moves) if each not in self.tried][:_MOVES_PER_ROUND]

    def _moves(self, ports: NDArray[np.int64], givers: Sequence[int], busy: int) -> Iterator[_Layout]:
        """Each giver loses half of its ports, to the busy site and those near it, or only to closed ones near it."""
        near = np.argsort(np.linalg.norm(self._xyz - self._xyz[busy], axis=1), kind="stable").tolist()
        for takers in near, [site for site in near if not ports[site]]:
            moved = ports.copy()
            moved[givers] //= 2
            for site in (site for site in takers if site not in givers):
                moved[site] += min(self._room[site] - moved[site], ports.sum() - moved.sum())
            if moved.sum() == ports.sum():
                yield tuple(moved.tolist())


def _outcome(layout: _Layout, runs: Sequence[_Run]) -> LayoutResult:
    means = Comparison("", tuple(run.summary for run in runs)).averaged()
    figures = (means[name] for name in ("service_level", "empty_km_share", "yearly_cost", "cost_per_ride"))
    return LayoutResult(int(np.count_nonzero(layout)), round(fmean(run.profit for run in runs), 2), *figures)
