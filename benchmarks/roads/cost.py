"""What roads cost in time and memory."""

import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from tempfile import TemporaryDirectory

import numpy as np
import osmium
from osmium.osm.mutable import Node, Way

from benchmarks.process import replay
from benchmarks.roads.accuracy import MODELS
from benchmarks.tables import print_table
from fogfleet.controller.city import City, Station
from fogfleet.controller.city.travel.roads import OnRoads
from fogfleet.controller.city.travel.search import degrees
from fogfleet.controller.geo import KM_PER_DEGREE, Point, crow_km
from fogfleet.controller.messages import RideRequest, Serve, VehicleStatus
from fogfleet.controller.policies import make_policy
from fogfleet.controller.zone.machine import Zone
from fogfleet.readers.inputs import load_travel
from fogfleet.readers.settings import load_settings

_SIDE, _BLOCK_KM = 708, 0.1
_VEHICLES, _STATIONS, _REQUESTS = 5000, 100, 3000
_RIDE_KM = 10.0
_NOON = 1_750_000_000.0


def replay_time(folder: Path) -> None:
    """Both at once, so that a busy machine slows them alike."""
    models = "Straight line", "Roads, fitted"
    commands = [
        ["-c", folder / "streets.toml", *(word for change in MODELS[model] for word in ("--set", change))]
        for model in models
    ]
    for command in commands:
        replay(*command, "--to", "2015-12-01T04:05")
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda command: replay(*command), commands))
    rows = (
        [
            model,
            f"{run.cpu_s:.0f}",
            f"{run.cpu_s / runs[0][0].cpu_s:.2f}",
            f"{run.peak_mb:.0f}",
            summary["violations"],
        ]
        for model, (run, summary) in zip(models, runs, strict=True)
    )
    print_table("The streets scenario", ["World and zones", "CPU s", "Ratio", "Peak MB", "Violations"], rows)


def large(folder: Path) -> None:
    """Each step has a process of its own, so that its memory is its own."""
    with TemporaryDirectory() as scratch, ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        os.environ["FOGFLEET_CACHE_DIR"] = scratch
        pool.submit(_write_grid, generated := Path(scratch, "generated.osm.pbf")).result()
        maps = [folder.parent / "data/roads/manhattan-2019.osm.pbf", generated]
        prepared = [pool.submit(_prepare, path).result() for path in maps]
        running = [pool.submit(_dispatch, path).result() for path in maps]
        del os.environ["FOGFLEET_CACHE_DIR"]
    header = [
        "Map",
        "Nodes",
        "Prepare s",
        "Its peak MB",
        "Dispatch ms",
        "p99 ms",
        "Its peak MB",
        "Estimates over exact",
    ]
    rows = (
        [path.name.partition(".")[0], *first, *then] for path, first, then in zip(maps, prepared, running, strict=True)
    )
    print_table("A large map", header, rows)


def _write_grid(path: Path) -> None:
    """Every node is a junction. Every tenth line is a main road, and half of the others are one-way."""
    shifts = np.random.default_rng(0).uniform(-0.2, 0.2, (_SIDE**2, 2)).tolist()
    with osmium.SimpleWriter(str(path)) as writer:
        for number, (east, north) in enumerate(shifts):
            row, column = divmod(number, _SIDE)
            lon, lat = (10 + _BLOCK_KM * blocks / KM_PER_DEGREE for blocks in (column + east, row + north))
            writer.add_node(Node(id=number + 1, location=(lon, lat)))
        numbers = np.arange(1, _SIDE**2 + 1).reshape(_SIDE, _SIDE)
        for way, nodes in enumerate([*numbers.tolist(), *numbers.T.tolist()]):
            line = way % _SIDE
            tags = {"highway": "residential", "oneway": ("no", "yes", "no", "-1")[line % 4]}
            writer.add_way(Way(id=way + 1, nodes=nodes, tags=tags if line % 10 else {"highway": "primary"}))


def _load(path: Path) -> OnRoads:
    travel = load_travel(load_settings(None, [f"travel.roads='{path}'"]), str)
    assert isinstance(travel, OnRoads)
    return travel


def _prepare(path: Path) -> list[str]:
    return [f"{len(_load(path).network.nodes):,}", f"{time.process_time():.0f}", _peak_mb()]


def _dispatch(path: Path) -> list[str]:
    """Vehicles, stations and riders are spread over the whole map, and rides are up to 10 km long."""
    travel, random = _load(path), np.random.default_rng(1)
    nodes = random.choice(travel.network.nodes, 20_000)
    places = [travel.kerb(Point(*degrees(travel.network.frame, x, y))) for x, y in nodes[["x", "y"]].tolist()]
    somewhere = iter(np.resize(np.array([place for place in places if place]), 10**6))
    stations = [Station(f"s{number}", next(somewhere), 8, 50) for number in range(_STATIONS)]
    changes = f"fleet.vehicles={_VEHICLES}", "fleet.silent_after_min=600", "policy.name=immediate"
    city = City(load_settings(None, changes), stations, travel=travel)
    zone, spent_s, ratios = Zone(city, 0, make_policy(city), _NOON), [], []

    def stand(vehicle: str, at: Point, now: float, *states: str) -> None:
        zone.handle([VehicleStatus(f"{now}{state}", now, vehicle, at.lat, at.lon, 0.9, state) for state in states], now)

    for number in range(_VEHICLES):
        stand(f"v{number}", next(somewhere), _NOON, "idle")
    for number in range(_REQUESTS):
        now, pickup = _NOON + 1 + number / 20, next(somewhere)
        dropoff = next(place for place in somewhere if 0.5 < crow_km(pickup, place) < _RIDE_KM)
        zone.handle([], now)
        began = time.thread_time()
        commands = zone.handle([RideRequest(f"r{number}", now, f"r{number}", pickup, dropoff)], now).commands
        spent_s.append(time.thread_time() - began)
        for serve in (command for command in commands if isinstance(command, Serve)):
            stand(serve.vehicle, dropoff, now, "on_trip", "idle")
        if way := travel.way(pickup, dropoff, now):
            ratios.append(travel.route(pickup, dropoff, now)[1] / way.seconds)
    ms = 1000 * np.array(spent_s[_REQUESTS // 10 :])
    return [f"{ms.mean():.2f}", f"{np.percentile(ms, 99):.2f}", _peak_mb(), f"{np.mean(ratios):.3f}"]


def _peak_mb() -> str:
    return f"{getrusage(RUSAGE_SELF).ru_maxrss / 1000:,.0f}"
