"""From request to command through each broker, and the most events a second, beside a bare echo."""

import argparse
import gc
import sys
import time
from collections.abc import Callable
from functools import partial
from math import inf
from statistics import quantiles

from benchmarks.live.bench import BROKERS, add_controller_option, controllers, fresh_broker, say
from benchmarks.live.fleet import Fleet
from benchmarks.live.grid import Grid
from benchmarks.live.load import Load
from benchmarks.tables import print_timings
from deploy.local.process import Process, wait_for
from deploy.local.service import Service

_VEHICLES = 2000
_EVENTS_PER_S = 1000


def _measure(url: str, service: Process, admitted: Callable[[], bool], seconds: float) -> dict[str, object]:
    """Flat out comes first, and its first half is not counted, so that Kafka's JVM is warm for both figures."""
    with Load(url, Fleet(Grid(1), _VEHICLES)) as load:
        load.admit(5000, admitted)
        load.pace(inf)
        time.sleep(seconds)
        began, cpu_s, events = time.monotonic(), service.cpu_s(), load.answered_up_to
        time.sleep(seconds)
        elapsed_s, cpu_s, events = time.monotonic() - began, service.cpu_s() - cpu_s, load.answered_up_to - events
        load.settle()
        load.pace(_EVENTS_PER_S)
        time.sleep(seconds)
        load.waits_s.clear()
        time.sleep(seconds)
        load.settle()
    percentiles = quantiles(load.waits_s, n=100)
    return {
        "Median": f"{1000 * percentiles[49]:.1f} ms",
        "99th percentile": f"{1000 * percentiles[98]:.1f} ms",
        "Most events a second": round(events / elapsed_s),
        "Events a CPU-second": round(events / cpu_s),
    }


def _has_admitted_all(zone: Service) -> bool:
    return zone.metric("vehicles") == _VEHICLES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--broker", choices=BROKERS, action="append", help="by default, both")
    parser.add_argument("--seconds", type=float, default=15, help="of each measurement, after as many of warm-up")
    add_controller_option(parser)
    options = parser.parse_args()
    gc.disable()  # The pauses of this process are not the service's.
    rows = []
    for kind in options.broker or BROKERS:
        with fresh_broker(kind) as (broker, folder):
            say(f"Echo on {kind}")
            with Process([sys.executable, "-m", "benchmarks.live.echo", broker.url], folder / "echo.log", None) as echo:
                wait_for(lambda: "ready" in echo.output(), "the echo")
                figures = _measure(broker.url, echo, lambda: True, options.seconds)
            rows.append({"Broker": kind, "Service": "echo", **figures})
        for name, service in controllers(options.controller).items():
            with fresh_broker(kind) as (broker, folder):  # The last one would queue every command for the first load.
                say(f"{name} on {kind}")
                run = ["run", "--via", broker.url, "-c", Grid(1).write_config(folder), "--state-dir", folder]
                with service(*run, log=folder / "zone.log") as zone:
                    figures = _measure(broker.url, zone, partial(_has_admitted_all, zone), options.seconds)
            rows.append({"Broker": kind, "Service": name, **figures})
    print_timings("Latency and throughput", rows)


if __name__ == "__main__":
    main()
