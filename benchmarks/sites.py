"""python -m benchmarks.sites SCENARIOS [--ports N]

Places `chicago`'s ports by `plan sites`, at random and by clustering its drop-offs, and replays all on new seeds.
"""

from argparse import ArgumentParser
from collections.abc import Iterable, Iterator
from pathlib import Path
from time import perf_counter

import numpy as np
from msgspec.structs import replace
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

import fogfleet
from benchmarks.tables import print_table
from fogfleet.controller.geo import Point, xyz_km, xyz_rows
from fogfleet.planning.sites.plan import plan_sites, with_layout
from fogfleet.planning.size.variants import with_seed
from fogfleet.replay.compare import Comparison, summarise
from fogfleet.replay.parallel import parallel_map
from fogfleet.replay.scenarios.scenario import Scenario

_CANDIDATES, _ROOM, _RANDOM_LAYOUTS = 60, 8, 10
_NEW_SEEDS = range(101, 106)


def with_candidates(scenario: Scenario) -> Scenario:
    """The candidates are at distinct drop-offs that are drawn by demand, so random ones are near riders too."""
    trips, city = scenario.trips, scenario.city
    rows = np.random.default_rng(0).permutation(len(trips))
    places = dict.fromkeys(map(Point, trips.dropoff_lat[rows].tolist(), trips.dropoff_lon[rows].tolist()))
    model = next(iter(city.stations.values()))
    stations = [
        replace(model, id=f"c{n}", at=at, evses=_ROOM) for n, at in zip(range(_CANDIDATES), places, strict=False)
    ]
    return Scenario(city.with_stations(stations, city.settings, city.travel), trips)


def filled(names: Iterable[str], ports: int, each: int) -> dict[str, int]:
    return {name: min(each, left) for name, left in zip(names, range(ports, 0, -each), strict=False)}


def clustered(scenario: Scenario, ports: int, each: int) -> dict[str, int]:
    """Give each k-means centre of the drop-offs the nearest candidate that is still free."""
    stations, trips = list(scenario.city.stations.values()), scenario.trips
    centres = kmeans2(xyz_rows(trips.dropoff_lat, trips.dropoff_lon), -(-ports // each), 50, minit="++", seed=0)[0]
    chosen: list[str] = []
    for near in KDTree([xyz_km(station.at) for station in stations]).query(centres, len(stations))[1]:
        chosen.append(next(stations[row].id for row in near if stations[row].id not in chosen))
    return filled(chosen, ports, each)


def rows(scenario: Scenario, ports: int, each: int) -> Iterator[list[str]]:
    started, random = perf_counter(), np.random.default_rng(1)
    layouts = {"`plan sites`": plan_sites(scenario, ports, processes=None, notify=print).stations}
    print(f"`plan sites` took {perf_counter() - started:.0f} s.")
    layouts["Clusters of drop-offs"] = clustered(scenario, ports, each)
    for number in range(_RANDOM_LAYOUTS):
        layouts[f"Random {number}"] = filled(random.permutation(list(scenario.city.stations)).tolist(), ports, each)
    with parallel_map(None, len(_NEW_SEEDS)) as run:
        found = {
            name: Comparison(
                name, tuple(run(summarise, [with_seed(with_layout(scenario, layout), s) for s in _NEW_SEEDS]))
            )
            for name, layout in layouts.items()
        }
    planned, by_clusters, *at_random = found.values()
    at_random.sort(key=lambda row: row.mean("profit"))
    shown = {planned.policy: planned, by_clusters.policy: by_clusters}
    for name, row in (shown | {"Best of ten random": at_random[-1], "Worst of them": at_random[0]}).items():
        figures = f"{row.mean('profit'):,.0f}", f"{row.mean('service_level'):.1%}", f"{row.mean('empty_km_share'):.1%}"
        behind = "" if row is planned else "{:,.0f} ± {:,.0f}".format(*planned.lead_over(row))
        yield [name, str(len(layouts[row.policy])), *figures, behind]


def main() -> None:
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("scenarios", type=Path)
    parser.add_argument("--ports", type=int)
    arguments = parser.parse_args()
    scenario = fogfleet.load_scenario(fogfleet.load_settings(arguments.scenarios / "chicago.toml"))
    given = [station.evses for station in scenario.city.stations.values()]
    header = "Layout", "Sites", "Profit", "Served", "Empty km", "Behind `plan sites` (95%)"
    ports = arguments.ports or sum(given)
    print_table(f"{ports} ports", header, rows(with_candidates(scenario), ports, min(_ROOM, max(given))))


if __name__ == "__main__":
    main()
