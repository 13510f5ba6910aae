"""The slowest batch of a zone with 10,000 vehicles, which has to be well within a round."""

import time
from collections.abc import Mapping, Sequence

import numpy as np

from benchmarks.tables import print_table
from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.city import City, Station
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import Event
from fogfleet.controller.policies import make_policy
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.zone.decisions.rounds import RIDES_EVERY_S
from fogfleet.controller.zone.warm_up import warm_up
from fogfleet.readers.settings import load_settings
from fogfleet.readers.values.trips import Trips
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario

_VEHICLES, _STATIONS, _MINUTES, _START = 10_000, 120, 16, 1_735_689_600.0
_CASES = {
    # Requests a second, and the vehicles' charge.
    "Most vehicles idle": (2, "[0.3, 0.95]"),
    "Three times the riders that it can serve": (20, "[0.3, 0.95]"),
    "Every vehicle low": (4, "[0.1, 0.25]"),
}


class _Timed(LocalZones):
    """The first batch, in which the whole fleet reports, is timed too."""

    def __init__(self, city: City) -> None:
        super().__init__(city, make_policy(city))
        self.spent_s: list[float] = []
        self.most_held = 0

    def exchange(self, events: Mapping[int, Sequence[Event]], now: float) -> list[Outcome]:
        began = time.thread_time()
        outcomes = super().exchange(events, now)
        self.spent_s.append(time.thread_time() - began)
        self.most_held = max(self.most_held, len(self.zones[0].view.held))
        return outcomes


def report() -> None:
    header = ["Case", "Most riders held", "p99 ms", "Slowest ms", "Of a round"]
    print_table(
        f"Batches of one second, with {_VEHICLES:,} vehicles", header, ([n, *_run(*c)] for n, c in _CASES.items())
    )


def _run(rate: int, start_soc: str) -> list[str]:
    random, count = np.random.default_rng(1), rate * _MINUTES * 60
    lat, lon = random.normal(40.7, 0.03, (2, count)), random.normal(-74, 0.04, (2, count))
    times, unknown = _START + np.sort(random.uniform(0, _MINUTES * 60, count)), np.full(count, np.nan)
    stations = [Station(f"s{n}", Point(lat.item(1, n), lon.item(1, n)), 8, 50) for n in range(_STATIONS)]
    city = City(load_settings(None, [f"fleet.vehicles={_VEHICLES}", f"fleet.start_soc={start_soc}"]), stations)
    warm_up(city)
    replay(
        Scenario(city, Trips(times, lat[0], lon[0], lat[1], lon[1], unknown, unknown, unknown)), zones := _Timed(city)
    )
    p99_s, slowest_s = np.percentile(zones.spent_s, [99, 100])
    return [
        f"{zones.most_held:,}",
        f"{1000 * p99_s:.0f}",
        f"{1000 * slowest_s:.0f}",
        f"{slowest_s / RIDES_EVERY_S:.0%}",
    ]
