"""64 zones and 100,000 vehicles on Kafka, with one controller and with two, and what a million would need."""

import argparse
import gc
import time
from contextlib import ExitStack
from math import ceil, inf
from pathlib import Path
from statistics import quantiles

from benchmarks.live.bench import fresh_broker, say
from benchmarks.live.fleet import Fleet
from benchmarks.live.grid import Grid
from benchmarks.live.load import Load
from benchmarks.tables import print_timings
from deploy.local.process import Process, wait_for
from deploy.local.service import Service

_ZONES = 64
_REPORT_EVERY_S = 30
_RIDES_AN_HOUR = 2.5
_EVENTS_A_RIDE = round(3600 / _REPORT_EVERY_S / _RIDES_AN_HOUR)
_WINDOW = 500 * _ZONES


def _measure(broker: Process, url: str, folder: Path, count: int, vehicles: int, seconds: float) -> dict[str, object]:
    grid = Grid(_ZONES)
    run = ["run", "--via", url, "-c", grid.write_config(folder)]
    fleet, usual_rate = Fleet(grid, vehicles, _EVENTS_A_RIDE), vehicles / _REPORT_EVERY_S
    with ExitStack() as stack:
        controllers = [stack.push(Service(*run, log=folder / f"{number}.log").start()) for number in range(count)]

        def wait_until(metric: str, each: float | None = None, total: float | None = None) -> bool:
            def reached() -> bool:
                values = [controller.metric(metric) for controller in controllers]
                return sum(values) == total or all(value == each for value in values)

            return wait_for(reached, f"fogfleet_{metric}", 900, every_s=2)

        wait_until("zone_up", each=_ZONES / count)
        load = stack.enter_context(Load(url, fleet, window=_WINDOW))
        load.admit(10_000, lambda: wait_until("vehicles", total=vehicles))

        def used() -> list[float]:
            return [time.monotonic(), fleet.sent, sum(c.cpu_s() for c in controllers), broker.cpu_s()]

        before = used()
        load.pace(inf)
        time.sleep(seconds)
        load.settle()
        elapsed_s, events, cpu_s, broker_cpu_s = (now - then for now, then in zip(used(), before, strict=True))
        load.waits_s.clear()
        load.pace(usual_rate)
        time.sleep(seconds)
        load.settle()
        memory_gb = sum(controller.metric("process_resident_memory_bytes") for controller in controllers) / 1e9
        outages = sum(controller.metric("outages_total") for controller in controllers)

    percentiles = quantiles(load.waits_s, n=100)
    return {
        "Controllers": count,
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
    options = parser.parse_args()
    gc.disable()  # The pauses of this process are not the controllers'.
    rows = []
    for count in (1, 2):
        say(f"{_ZONES} zones and {options.vehicles:,} vehicles in {count} process{'es' * (count > 1)}")
        with fresh_broker("kafka") as (broker, folder):
            rows.append(_measure(broker, broker.url, folder, count, options.vehicles, options.seconds))
    print_timings(f"{_ZONES} zones and {options.vehicles:,} vehicles on Kafka", rows)


if __name__ == "__main__":
    main()
