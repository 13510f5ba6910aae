"""Probes, lag and the life of a process, with a port that lives in memory."""

import time
from http import HTTPStatus

import pytest

from deploy.local.process import free_port
from deploy.local.service import fetch
from fogfleet.adapters.monitoring import endpoints as monitor_module
from fogfleet.adapters.monitoring.endpoints import Monitor, monitoring
from fogfleet.errors import InputError


def test_a_process_whose_loop_has_stopped_is_not_healthy(monkeypatch):
    monitor = Monitor()
    monitor.heartbeat()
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
