"""A zone goes on deciding while it commits, on a port whose commits end when the test says."""

import asyncio
import time
from contextlib import asynccontextmanager
from dataclasses import replace
from http import HTTPStatus

from fogfleet.adapters.hosting.pacing import ZoneScheduler
from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.hosting.worker import Worker
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.protocol.batch import Batch, Delivery
from tests.adapters.town import break_on, config, encode, request, stale_request, status


class Port:
    """Like a broker, it gives again what was not committed."""

    def __init__(self):
        self.log, self.read, self.done, self.restores = [], 0, 0, 0
        self.stored, self.published = {}, []
        self.begun, self.endings = asyncio.Queue(), asyncio.Queue()

    @asynccontextmanager
    async def open(self):
        yield self

    async def records(self):
        self.restores, self.read = self.restores + 1, self.done
        return {key: value for key, value in self.stored.items() if value}

    async def receive(self, most):
        await asyncio.sleep(0.001)
        events = self.log[self.read : self.read + most]
        self.read += len(events)
        return Batch(events=[Delivery(encode(event)) for event in events], backlog=len(self.log) - self.read)

    async def commit(self, changes, output):
        read = self.read
        if not output.empty:
            self.begun.put_nowait(output)
            if failure := await self.endings.get():
                raise failure
        self.stored |= dict(changes)
        self.done = read
        self.published += [getattr(command, "request", None) for command in output.outcome.commands]

    async def send(self, *events):
        self.log += events
        await until(lambda: self.read == len(self.log))


async def until(condition):
    while not condition():
        await asyncio.sleep(0.001)


def serving(config, scene, turns=None):
    monitor, port = Monitor(), Port()

    async def live():
        work = asyncio.create_task(Worker(config, 0, monitor, turns or ZoneScheduler()).run(port.open))
        async with asyncio.timeout(120):
            await scene(port, monitor)
            work.cancel()
            for _ in range(10):
                port.endings.put_nowait(None)
            await asyncio.wait([work])

    asyncio.run(live())
    return port, monitor


def sample(monitor, name, **labels):
    return monitor.metrics.registry.get_sample_value(f"fogfleet_{name}", labels)


def test_what_is_decided_during_a_commit_goes_into_the_next_and_a_stop_waits_for_both(town):
    async def scene(port, monitor):
        await port.send(stale_request("r1"))
        await port.begun.get()
        await port.send(stale_request("r2"))
        await port.send(stale_request("r3"))
        assert (port.published, port.begun.qsize()) == ([], 0)

    port, monitor = serving(config(town), scene)
    assert [command.request for command in port.begun.get_nowait().outcome.commands] == ["r2", "r3"]
    assert (port.published, port.done, sample(monitor, "zone_up", zone="0")) == (["r1", "r2", "r3"], 3, None)


def test_a_failed_commit_takes_with_it_all_that_was_decided_since(town):
    async def scene(port, monitor):
        await port.send(stale_request("r1"))
        await port.begun.get()
        await port.send(stale_request("r2"))
        port.endings.put_nowait(OutageError("down"))
        await port.begun.get()
        assert (port.restores, sample(monitor, "outages_total"), monitor.page("/readyz")[0]) == (2, 1, HTTPStatus.OK)

    port, monitor = serving(config(town), scene)
    assert port.published == ["r1", "r2"]
    assert sample(monitor, "events_total", zone="0", type="ride_request") == 2


def test_a_zone_gets_only_so_far_ahead_of_a_commit_that_hangs_and_shows_its_lag(town):
    async def scene(port, monitor):
        assert monitor.page("/readyz")[0] == HTTPStatus.SERVICE_UNAVAILABLE
        await port.send(stale_request("r1"))
        await port.begun.get()
        port.log += [status("v1", time=time.time() - 90)] * 5000
        await until(lambda: port.read > 2000)
        await asyncio.sleep(0.1)
        assert (port.read, sample(monitor, "backlog_messages", zone="0")) == (2001, 3000)
        assert sample(monitor, "lag_seconds", zone="0") >= 90

    serving(config(town), scene)


def test_a_batch_that_the_controller_failed_in_is_never_committed_in_part(town, monkeypatch):
    break_on("fatal", monkeypatch)

    async def scene(port, monitor):
        port.log += stale_request("before"), request("fatal"), stale_request("after")
        output = await port.begun.get()
        assert (port.restores, [notice.fault for notice in output.rejected]) == (2, ["internal"])

    port, _ = serving(config(town), scene)
    assert sorted(port.published) == ["after", "before", "fatal"]


def test_a_policy_that_raises_is_counted_and_its_zone_goes_on(town):
    class Brittle:
        def choose(self, ride, zone):
            raise ZeroDivisionError

    async def scene(port, monitor):
        port.log += status("v1"), request("r1")
        await port.begun.get()

    usual = config(town, "zones.count=1")
    port, monitor = serving(replace(usual, policy=usual.policy._replace(dispatcher=Brittle())), scene)
    errors = monitor.metrics.registry.get_sample_value("fogfleet_policy_errors_total", {"zone": "0"})
    assert (port.published, port.restores, errors) == (["r1"], 1, 1)


def test_among_many_zones_reports_wait_for_a_commit_and_an_answer_takes_them_along(town):
    class Patient(ZoneScheduler):
        linger_s = 3600

    async def scene(port, monitor):
        await port.send(status("v1"))
        await port.send(status("v2"))
        await port.send(stale_request("r1"))
        assert len((await port.begun.get()).accepted) == 3

    serving(config(town), scene, Patient())


def test_a_zone_that_is_behind_catches_up_before_it_commits_an_answer(town, monkeypatch):
    monkeypatch.setattr("fogfleet.adapters.hosting.worker._CATCH_UP_S", 3600)

    async def scene(port, monitor):
        await port.send(*(stale_request(f"r{number}") for number in range(400)))
        assert len((await port.begun.get()).accepted) == 400

    serving(config(town), scene)


def test_a_reader_of_the_metrics_gets_fresh_gauges_from_a_zone_among_many(town, monkeypatch):
    monkeypatch.setattr("fogfleet.adapters.monitoring.metrics._SURVEY_AT_LEAST_EVERY_S", 3600)
    monkeypatch.setattr("fogfleet.adapters.monitoring.metrics._SURVEY_SHARE", 100)
    crowd = ZoneScheduler()
    crowd.zones = 10**9

    async def scene(port, monitor):
        await until(lambda: sample(monitor, "held_requests", zone="0") == 0)
        port.endings.put_nowait(None)
        await port.send(status("v1"))
        assert sample(monitor, "soc_ratio", zone="0") == 0
        while b'fogfleet_soc_ratio{zone="0"} 0.0\n' in (await asyncio.to_thread(monitor.page, "/metrics"))[1]:
            await asyncio.sleep(0.1)

    serving(config(town, "zones.count=1"), scene, crowd)


def test_turns_are_long_only_while_many_zones_wait_for_one():
    async def slices():
        scheduler = ZoneScheduler()
        turns = [asyncio.create_task(scheduler.yield_turn()) for _ in range(40)]
        await asyncio.sleep(0)
        crowded = scheduler.slice
        await asyncio.wait(turns)
        return crowded, scheduler.slice

    assert asyncio.run(slices()) == (640, 50)
