"""Probes, lag and the life of a process, with a port that lives in memory."""

import asyncio
import time
from contextlib import asynccontextmanager
from http import HTTPStatus

import pytest

from deploy.local.process import free_port
from deploy.local.service import fetch
from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.hosting.worker import Worker
from fogfleet.adapters.monitoring import endpoints as monitor_module
from fogfleet.adapters.monitoring.endpoints import Monitor, monitoring
from fogfleet.adapters.protocol.batch import Batch, Delivery
from fogfleet.errors import InputError
from tests.adapters.town import charter, encode, status


class Port:
    """Always has an event that is 90 s old. Each commit waits to be told how it ends."""

    def __init__(self):
        self.restores = self.commits = 0
        self.committing, self.endings = asyncio.Semaphore(0), asyncio.Queue()

    @asynccontextmanager
    async def open(self):
        yield self

    async def records(self):
        self.restores += 1
        return {}

    async def receive(self):
        return Batch(events=[Delivery(encode(status("v1", time=time.time() - 90)))], backlog=7)

    async def commit(self, changes, output):
        self.committing.release()
        if failure := await self.endings.get():
            raise failure
        self.commits += 1


def test_a_zone_shows_its_lag_restores_after_a_failed_commit_and_drains(town):
    monitor = Monitor()

    def sample(name, **labels):
        return monitor.metrics.registry.get_sample_value(f"fogfleet_{name}", labels)

    async def live():
        port = Port()
        work = asyncio.create_task(Worker(charter(town), 0, monitor, asyncio.Lock()).run(port.open))
        assert monitor.page("/readyz") == (HTTPStatus.SERVICE_UNAVAILABLE, b"waiting for zone 0\n")
        for ending in (OutageError("down"), None):
            await port.committing.acquire()
            port.endings.put_nowait(ending)
        await port.committing.acquire()
        assert (port.restores, sample("outages_total"), monitor.page("/readyz")[0]) == (2, 1, HTTPStatus.OK)
        assert sample("events_total", zone="0", type="vehicle_status") == 1
        assert sample("lag_seconds", zone="0") >= 90
        assert sample("backlog_messages", zone="0") == 7

        work.cancel()
        await asyncio.sleep(0.05)
        port.endings.put_nowait(None)
        await asyncio.wait([work])
        assert (port.commits, sample("zone_up", zone="0")) == (2, None)

    asyncio.run(live())


def test_a_process_whose_loop_has_stopped_is_not_healthy(monkeypatch):
    monitor = Monitor()
    monitor.beat()
    assert monitor.page("/healthz")[0] == HTTPStatus.OK
    monkeypatch.setattr(monitor_module, "monotonic", lambda: time.monotonic() + 61)
    assert monitor.page("/healthz")[0] == HTTPStatus.SERVICE_UNAVAILABLE


def test_a_bare_port_is_served_on_loopback_and_a_taken_one_is_refused():
    port = free_port()
    with monitoring(str(port)):
        assert "fogfleet_zones" in fetch(port, "/metrics")
        with pytest.raises(InputError, match="can't listen there"), monitoring(f"127.0.0.1:{port}"):
            pass
        with monitoring(f"127.0.0.2:{port}"):  # This would fail if the first listened everywhere.
            pass


@pytest.mark.parametrize("listen", ["localhost", "0", "127.0.0.1:70000", ""])
def test_a_bad_metrics_address_is_refused(listen):
    with pytest.raises(InputError, match="expected PORT or HOST:PORT"), monitoring(listen):
        pass
