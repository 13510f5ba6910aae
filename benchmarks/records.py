"""What the journal and the history cost: processor time beside a process that keeps neither, and disk for a day."""

import argparse
import gc
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from benchmarks.live.bench import BROKERS, fresh_broker, say
from benchmarks.live.fleet import Fleet
from benchmarks.live.grid import Grid
from benchmarks.live.load import Load
from benchmarks.tables import print_timings
from deploy.local.service import Service
from fogfleet.adapters.history.database import FILE_NAME
from fogfleet.adapters.kafka.topics import FEED, JOURNAL
from fogfleet.adapters.mqtt.store import store_path
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.messages import Event

_REPORT_EVERY_S, _RIDES_AN_HOUR = 30, 2.5
_EVENTS_A_RIDE = 1 + round(3600 / _REPORT_EVERY_S / _RIDES_AN_HOUR)
_BURST, _AT_ONCE = 4000, 1e9
_BUSY_VEHICLES, _DAYS_VEHICLES = 2000, 1000
_UPDATES_TABLES = ("recent_updates", "updates_by_serial", "ix_recent_updates_written_at")


class _LabelledFleet(Fleet):
    """Each of its requests has a reference and two addresses, which the history indexes for search."""

    def _request(self, time: float) -> tuple[int, Event]:
        zone, request = super()._request(time)
        start, end = (f"{self._random.randint(1, 400)} West {self._random.randint(1, 200)}th Street" for _ in range(2))
        return zone, replace(request, reference=f"BK-{10_000_000 + self.sent}", pickup_label=start, dropoff_label=end)


@dataclass
class _Deployment:
    """One `run` with one zone, on a broker of its own, and its fleet."""

    service: Service
    load: Load
    folder: Path

    def burst(self) -> None:
        """Send events all at once, and wait until the zone has committed them."""
        sent = self.load.fleet.sent + _BURST
        self.load.pace(_AT_ONCE, _BURST)
        self.load.wait_until(lambda: self.load.fleet.sent == sent and not self.load.fleet.waiting, "the answers")
        self.load.wait_until(lambda: self.service.metric("events_total") >= sent, "the last reports")

    def wait_for_history(self) -> None:
        time.sleep(1)
        self.load.wait_until(lambda: not self.service.metric("history_lag_seconds"), "the history")
        if self.service.metric("history_down"):
            raise RuntimeError(self.service.output())


@contextmanager
def _deployment(kind: str, fleet: Fleet, policy: str, keeps_records: bool) -> Iterator[_Deployment]:
    with fresh_broker(kind) as (broker, folder):
        records = f'history.url="sqlite:///{folder / FILE_NAME}"' if keeps_records else "journal.keep_days=0"
        run = ["run", "--via", broker.url, "-c", Grid(1).write_config(folder), "--state-dir", folder]
        run += ["--set", f"policy.name={policy}", "--set", records]
        with Service(*run, log=folder / "zone.log") as service, Load(broker.url, fleet) as load:
            load.admit(5000, lambda: service.metric("vehicles") == len(fleet.vehicles))
            yield _Deployment(service, load, folder)


def _processor_cost(kind: str, events_a_ride: int, bursts: int) -> dict[str, object]:
    """The two processes take their bursts in turn, so that a change in the machine's speed affects both alike."""
    with ExitStack() as stack:
        pair = [
            stack.enter_context(_deployment(kind, fleet, "immediate", keeps_records))
            for keeps_records in (False, True)
            for fleet in [_LabelledFleet(Grid(1), _BUSY_VEHICLES, events_a_ride)]
        ]

        def cpu_s_after(count: int) -> list[float]:
            for each in pair * count:
                each.burst()
            pair[1].wait_for_history()
            return [each.service.cpu_s() for each in pair]

        warm = cpu_s_after(2)
        without, with_records = (
            bursts * _BURST / (now - then) for now, then in zip(cpu_s_after(bursts), warm, strict=True)
        )
    return {
        "Broker": kind,
        "Requests among events": f"1 in {events_a_ride}",
        "Events a CPU-second without": round(without),
        "With both": round(with_records),
        "Throughput lost": f"{1 - with_records / without:.0%}",
    }


def _table_bytes(file: Path) -> dict[str, int]:
    with closing(sqlite3.connect(file)) as database:
        return dict(database.execute("SELECT name, sum(pgsize) FROM dbstat GROUP BY name"))


def _stored_bytes(kind: str, folder: Path) -> dict[str, int]:
    if kind == "kafka":
        segments = (file for topic in (JOURNAL, FEED) for file in folder.glob(f"broker/**/{topic}-*/*.log"))
        journal = sum(file.stat().st_size for file in segments)
    else:
        tables = _table_bytes(store_path(folder, 0))
        journal = sum(size for name, size in tables.items() if name.startswith(("journal", "feed")))
    history = _table_bytes(folder / FILE_NAME)
    updates = sum(history[name] for name in _UPDATES_TABLES)
    return {"Journal": journal, "History": sum(history.values()) - updates, "Recent updates": updates}


def _disk_for_a_day(kind: str, seconds: float) -> dict[str, object]:
    """Events come at their real pace, because that decides how many share a commit, and so a journal record."""
    fleet = _LabelledFleet(Grid(1), _DAYS_VEHICLES, _EVENTS_A_RIDE)
    with _deployment(kind, fleet, "default", keeps_records=True) as deployment:

        def stored_after(duration_s: float) -> dict[str, int]:
            deployment.load.pace(_DAYS_VEHICLES * (1 / _REPORT_EVERY_S + _RIDES_AN_HOUR / 3600))
            time.sleep(duration_s)
            return _stored_bytes(kind, deployment.folder)

        before = stored_after(_REPORT_EVERY_S)
        after = stored_after(seconds)
    return {"Broker": kind} | {
        f"{name} MB": round((after[name] - before[name]) * DAY_S / seconds / 1e6) for name in after
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("processor", "disk"))
    parser.add_argument("--broker", choices=BROKERS, action="append", help="by default, both")
    parser.add_argument("--bursts", type=int, default=15, help=f"of {_BURST} events, for each process")
    parser.add_argument("--seconds", type=float, default=600, help="from which a day's disk is extrapolated")
    options = parser.parse_args()
    gc.disable()  # The pauses of this process are not the service's.
    kinds = options.broker or BROKERS
    if options.only != "disk":
        say("Processor time")
        rows = [_processor_cost(kind, mix, options.bursts) for kind in kinds for mix in (_EVENTS_A_RIDE, 4)]
        print_timings("The cost of the journal and the history", rows)
    if options.only != "processor":
        say("Disk")
        print_timings(
            f"A day of {_DAYS_VEHICLES:,} vehicles", [_disk_for_a_day(kind, options.seconds) for kind in kinds]
        )


if __name__ == "__main__":
    main()
