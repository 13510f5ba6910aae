"""Estimates against real trips, and shortest distances against OSRM's."""

import json
import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.tables import print_table
from fogfleet.controller.city.travel.network import NONE
from fogfleet.controller.city.travel.roads import Router
from fogfleet.controller.geo import KM_PER_DEGREE, Point
from fogfleet.readers.roads.files import read_map
from fogfleet.readers.roads.streets import build_network
from fogfleet.readers.routes import route_log
from fogfleet.readers.settings import load_settings
from fogfleet.readers.travel.shortest import ShortestWays

NO_ROADS, NO_HISTORY = "travel.roads=", "travel.history=[]"
MODELS = {
    "Straight line": (NO_ROADS, NO_HISTORY),
    "Straight line, fitted": (NO_ROADS,),
    "Roads at their speed limits": (NO_HISTORY,),
    "Roads, fitted": (),
}
_PAIRS = 200
_ASIDE_KM = 0.05


def estimates(folder: Path) -> None:
    other_days = f"replay.trips='{folder.parent}/data/days/manhattan_weekdays_sample.csv.gz'"

    def row(model: str) -> list[str]:
        errors = route_log(load_settings(folder / "streets.toml", [other_days, *MODELS[model]]), False, str).errors
        return [model, f"{errors.error_s:.0f}", f"{errors.bias_s:+.0f}", f"{errors.km_error_share:.1%}"]

    print_table("Estimates on other weekdays", ["Model", "Mean error s", "Bias s", "Distance error"], map(row, MODELS))


def shortest(folder: Path) -> None:
    maps = (folder.parent / f"data/roads/{name}.osm.pbf" for name in ("manhattan-2019", "midtown", "monaco"))
    header = ["Map", "On streets", "On junctions", "Up to 50 m aside"]
    print_table(f"Of {_PAIRS} pairs, those within 1% of OSRM's distance", header, map(_agreement, maps))


def _agreement(path: Path) -> list[str]:
    network, random = build_network(read_map(str(path)))[0], np.random.default_rng(0)
    router, ways, edge = Router(network), ShortestWays(network), network.streets["edge"].max(axis=1)
    km = network.edges["km"][edge].astype(float) * (edge != NONE) * network.streets["kerb"]
    streets = random.choice(len(km), (3, 2 * _PAIRS), p=km / km.sum())
    shares = random.random(streets.shape) * [[1], [0], [1]]
    places = np.array(
        [router.place(*spot) for spot in zip(streets.ravel().tolist(), shares.ravel().tolist(), strict=True)]
    )
    places[-2 * _PAIRS :] += random.uniform(-1, 1, (2 * _PAIRS, 2)) * _ASIDE_KM / KM_PER_DEGREE / 2**0.5
    pairs = places.round(7).reshape(-1, 4).tolist()
    ours = np.array([ways.between(Point(*pair[:2]), Point(*pair[2:]))[0] for pair in pairs])
    with TemporaryDirectory() as scratch:
        command = [_osrm_python(), Path(__file__).with_name("oracle.py"), path, scratch]
        answer = subprocess.run(command, input=json.dumps(pairs), stdout=subprocess.PIPE, text=True, check=True)
    theirs = np.array(json.loads(answer.stdout), float)
    agreed = (np.abs(ours - theirs) <= 0.01 * theirs).reshape(3, -1).mean(axis=1)
    return [path.name.partition(".")[0], *(f"{share:.1%}" for share in agreed)]


def _osrm_python() -> Path:
    python = Path("out/osrm/bin/python").absolute()
    if not python.exists():
        subprocess.run([os.environ.get("OSRM_PYTHON", "python3.12"), "-m", "venv", "out/osrm"], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "osrm-bindings==26.10.0"], check=True)
    return python
