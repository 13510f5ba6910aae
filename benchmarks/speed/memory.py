"""A zone's memory over two weeks in the rough world, in which it has the most to learn. Its city is left out."""

import gc
import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType

from msgspec import Struct
from msgspec.structs import astuple

from benchmarks.cities import demo_days
from benchmarks.tables import print_table
from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.policies import make_policy
from fogfleet.readers.settings import load_settings
from fogfleet.replay.fleet.world import World
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios import demo
from fogfleet.replay.scenarios.scenario import around


def report() -> None:
    print_table("One zone's memory at noon", ["Day", "Forecast, kB", "All else, kB", "That against day 2"], _memory())


def _memory() -> Iterator[list[object]]:
    settings = demo.dress(load_settings(None, ["zones.count=1", "replay.world=rough"]))
    scenario = around(demo_days(settings, 14).select(slice(None, None, 10)), settings)
    zones, sizes = LocalZones(scenario.city, make_policy(scenario.city)), []

    def weigh(world: World) -> None:
        if world.now >= scenario.start + 86_400 * (len(sizes) + 0.5):
            seen: dict[int, object] = {}
            parts = scenario.city, zones.zones[0]._state.store.usual, zones.zones[0]
            sizes.append([_deep_size(part, seen) for part in parts][1:])

    replay(scenario, zones, [weigh])
    for day in (2, 5, 8, 11, 14):
        forecast, rest = sizes[day - 1]
        yield [day, f"{forecast / 1000:,.0f}", f"{rest / 1000:,.0f}", f"{rest / sizes[1][1] - 1:+.1%}"]


def _deep_size(root: object, seen: dict[int, object]) -> int:
    """Bytes of all that can be reached from here and is not yet `seen`, code left out."""
    size, pending = 0, [root]
    while pending:
        item = pending.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen[id(item)], size = item, size + sys.getsizeof(item)
            pending += astuple(item) if isinstance(item, Struct) else gc.get_referents(item)
            pending += item if isinstance(item, dict) else ()
    return size
