"""64 zones and 100,000 vehicles on Kafka, with one controller and with two, and what a million would need."""

import argparse
import gc
import time
from collections.abc import Callable
from contextlib import ExitStack
from math import ceil, inf
from pathlib import Path
from statistics import quantiles

from benchmarks.live.bench import add_controller_option, controllers, fresh_broker, say
from benchmarks.live.fleet import Fleet
from benchmarks.live.grid import Grid
from benchmarks.live.load import Load
from benchmarks.tables import print_timings
from deploy.local.kafka import Kafka
from deploy.local.process import wait_for
from deploy.local.service import Service

_ZONES = 64
_REPORT_EVERY_S = 30
_RIDES_AN_HOUR = 2.5
_EVENTS_A_RIDE = round(3600 / _REPORT_EVERY_S / _RIDES_AN_HOUR)
_WINDOW = 500 * _ZONES


def _measure(
    broker: Kafka, folder: Path, service: Callable[..., Service], count: int, vehicles: int, seconds: float
) -> dict[str, object]:
    grid, url = Grid(_ZONES), broker.url
    run = ["run", "--via", url, "-c", grid.write_config(folder)]
    fleet, usual_rate = Fleet(grid, vehicles, _EVENTS_A_RIDE), vehicles / _REPORT_EVERY_S
    with ExitStack() as stack:
        processes = [stack.push(service(*run, log=folder / f"{number}.log").start()) for number in range(count)]

        def wait_until(metric: str, each: float | None = None, total: float | None = None) -> bool:
            def reached() -> bool:
                values = [controller.metric(metric) for controller in processes]
                return sum(values) == total or all(value == each for value in values)

            return wait_for(reached, f"fogfleet_{metric}", 900, every_s=2)

        wait_until("zone_up", each=_ZONES / count)
        load = stack.enter_context(Load(url, fleet, window=_WINDOW))
        load.admit(10_000, lambda: wait_until("vehicles", total=vehicles))

        def used() -> list[float]:
            return [time.monotonic(), fleet.sent, sum(c.cpu_s() for c in processes), broker.cpu_s()]

        before = used()
        load.pace(inf)
        time.sleep(seconds)
        load.settle()
        elapsed_s, events, cpu_s, broker_cpu_s = (now - then for now, then in zip(used(), before, strict=True))
        load.waits_s.clear()
        load.pace(usual_rate)
        time.sleep(seconds)
        load.settle()
        memory_gb = sum(controller.metric("process_resident_memory_bytes") for controller in processes) / 1e9
        outages = sum(controller.metric("outages_total") for controller in processes)

    percentiles = quantiles(load.waits_s, n=100)
    return {
        "Processes": count,
        "Most events a second": round(events / elapsed_s),
        "Events a CPU-second": round(events / cpu_s),
        "The same for Kafka": round(events / broker_cpu_s),
        f"Answer at {usual_rate:,.0f} a second, median and p99": f"{percentiles[49]:.2f} s, {percentiles[98]:.2f} s",
        "Memory": f"{memory_gb:.2f} GB",
        "Outages": round(outages),
        "Half-busy cores for a million vehicles": ceil(2 * 1e6 / _REPORT_EVERY_S / (events / cpu_s)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=100_000)
    parser.add_argument("--seconds", type=float, default=30, help="of each measurement")
    parser.add_argument("--processes", type=int, action="append", help="by default, 1 and 2")
    add_controller_option(parser)
    options = parser.parse_args()
    gc.disable()  # The pauses of this process are not the controllers'.
    rows = []
    for count in options.processes or (1, 2):
        for name, service in controllers(options.controller).items():
            say(f"{_ZONES} zones and {options.vehicles:,} vehicles in {count} process{'es' * (count > 1)}: {name}")
            with fresh_broker("kafka") as (broker, folder):
                figures = _measure(broker, folder, service, count, options.vehicles, options.seconds)
            rows.append({"Controller": name, **figures})
    print_timings(f"{_ZONES} zones and {options.vehicles:,} vehicles on Kafka", rows)


if __name__ == "__main__":
    main()
