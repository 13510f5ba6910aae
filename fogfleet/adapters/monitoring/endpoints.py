"""The HTTP endpoints: /metrics, /healthz and /readyz."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from threading import Event, Thread
from time import monotonic

from prometheus_client import generate_latest

from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.monitoring.server import PageServer
from fogfleet.errors import InputError

_STUCK_AFTER_S = 60.0
_REFRESH_S = 1.0
"""The longest that a reader of the metrics waits for fresh ones, so that a stuck process still shows its last."""


class Monitor:
    """A process's metrics and health.

    It is ready when `waiting_for` is empty, and healthy while heartbeats continue.
    """

    def __init__(self) -> None:
        self.metrics = Metrics()
        self.waiting_for = {"start"}
        self.metrics.ready.set_function(lambda: not self.waiting_for)
        self._heartbeat_at: float | None = None
        self._refreshes: dict[Callable[[], None], asyncio.AbstractEventLoop] = {}

    def heartbeat(self) -> None:
        self._heartbeat_at = monotonic()

    @contextmanager
    def refreshing(self, refresh: Callable[[], None]) -> Iterator[None]:
        """Within the context, call `refresh` on the running event loop before the metrics are shown."""
        self._refreshes[refresh] = asyncio.get_running_loop()
        try:
            yield
        finally:
            del self._refreshes[refresh]

    def page(self, path: str) -> tuple[HTTPStatus, bytes]:
        if path == "/metrics":
            self._refresh()
            return HTTPStatus.OK, generate_latest(self.metrics.registry)
        if path == "/healthz":
            trouble = "stuck" if self._heartbeat_at and monotonic() - self._heartbeat_at > _STUCK_AFTER_S else None
        elif path == "/readyz":
            trouble = f"waiting for {', '.join(parts)}" if (parts := sorted(self.waiting_for)) else None
        else:
            return HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n"
        return (HTTPStatus.SERVICE_UNAVAILABLE, f"{trouble}\n".encode()) if trouble else (HTTPStatus.OK, b"ok\n")

    def _refresh(self) -> None:
        """Make the calls from the reader's thread, one in each turn of the loop, so that no zone waits for all."""
        due, done = self._refreshes.copy(), Event()

        def call_next() -> None:
            if not due:
                done.set()
                return
            refresh, loop = due.popitem()
            loop.call_soon(call_next)
            if refresh in self._refreshes:
                refresh()

        if due:
            with suppress(RuntimeError):  # The loop may have closed meanwhile.
                next(iter(due.values())).call_soon_threadsafe(call_next)
                done.wait(_REFRESH_S)


@contextmanager
def monitoring(listen: str | None, timeout_s: float = 10.0) -> Iterator[Monitor]:
    """Serve the endpoints at `HOST:PORT`, on loopback given only a port, and not at all given nothing."""
    monitor = Monitor()
    if listen is None:
        yield monitor
        return
    with _bind(listen, monitor, timeout_s) as server:
        Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield monitor
        finally:
            server.shutdown()


def host_and_port(option: str, listen: str, usual_port: int) -> tuple[str, int]:
    """Parse `HOST:PORT` or `PORT`. The default host is loopback."""
    host, _, port = listen.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(
            f"{option} {listen}: expected PORT or HOST:PORT, such as {usual_port} or 0.0.0.0:{usual_port}."
        )
    return host.strip("[]") or "127.0.0.1", int(port)


def _bind(listen: str, monitor: Monitor, timeout_s: float) -> PageServer:
    host, port = host_and_port("--metrics", listen, 9464)
    try:
        return PageServer(host, port, monitor.page, timeout_s)
    except OSError as error:
        raise InputError(f"--metrics {listen}: can't listen there: {error.strerror}.") from None
