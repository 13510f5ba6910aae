"""The HTTP endpoints: /metrics, /healthz and /readyz."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from threading import Thread
from time import monotonic

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.errors import InputError

_STUCK_AFTER_S = 60.0


class Monitor:
    """What a process shows of itself. It is ready when it waits for nothing, and healthy while its loop turns."""

    def __init__(self) -> None:
        self.metrics = Metrics()
        self.waiting_for = {"start"}
        self.metrics.ready.set_function(lambda: not self.waiting_for)
        self._beat_at: float | None = None

    def beat(self) -> None:
        self._beat_at = monotonic()

    def page(self, path: str) -> tuple[HTTPStatus, bytes]:
        if path == "/metrics":
            return HTTPStatus.OK, generate_latest(self.metrics.registry)
        if path == "/healthz":
            trouble = "stuck" if self._beat_at and monotonic() - self._beat_at > _STUCK_AFTER_S else None
        elif path == "/readyz":
            trouble = f"waiting for {', '.join(parts)}" if (parts := sorted(self.waiting_for)) else None
        else:
            return HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n"
        return (HTTPStatus.SERVICE_UNAVAILABLE, f"{trouble}\n".encode()) if trouble else (HTTPStatus.OK, b"ok\n")


@contextmanager
def monitoring(listen: str | None) -> Iterator[Monitor]:
    """Serve the endpoints at `HOST:PORT`, on loopback given only a port, and not at all given nothing."""
    monitor = Monitor()
    if listen is None:
        yield monitor
        return
    with _bind(listen, monitor) as server:
        Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield monitor
        finally:
            server.shutdown()


def host_and_port(option: str, listen: str, usual_port: int) -> tuple[str, int]:
    """Given only a port, the host is loopback."""
    host, _, port = listen.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(
            f"{option} {listen}: expected PORT or HOST:PORT, such as {usual_port} or 0.0.0.0:{usual_port}."
        )
    return host.strip("[]") or "127.0.0.1", int(port)


def _bind(listen: str, monitor: Monitor) -> ThreadingTCPServer:
    host, port = host_and_port("--metrics", listen, 9464)

    class Pages(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, body = monitor.page(self.path.partition("?")[0])
            self.send_response(status)
            self.send_header("Content-Type", CONTENT_TYPE_LATEST)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            """A line for every probe would bury the log."""

    class Server(ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        allow_reuse_address = daemon_threads = True

        def handle_error(self, *_: object) -> None:
            """A client that hangs up is no fault of ours."""

    try:
        return Server((host, port), Pages)
    except OSError as error:
        raise InputError(f"--metrics {listen}: can't listen there: {error.strerror}.") from None
