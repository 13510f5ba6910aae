"""A small HTTP server for probes and scrapes. It runs in threads, so that it answers while the event loop is stuck."""

import socket
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.client import LineTooLong
from http.server import BaseHTTPRequestHandler
from io import BufferedIOBase
from socketserver import ThreadingTCPServer
from threading import Lock
from time import monotonic
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST

_MAX_HEADER_BYTES = 32_768
_MAX_CONNECTIONS = 64


class PageServer(ThreadingTCPServer):
    """A server that gives each connection one request, and `timeout_s` in all to send it and read the answer."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 2 * _MAX_CONNECTIONS

    def __init__(self, host: str, port: int, page: Callable[[str], tuple[HTTPStatus, bytes]], timeout_s: float) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.page, self._timeout_s = page, timeout_s
        self._deadlines: dict[socket.socket, float] = {}
        self._lock = Lock()
        super().__init__((host, port), _Handler)

    def process_request(self, request: Any, client_address: Any) -> None:
        with self._lock:
            self._deadlines[request] = monotonic() + self._timeout_s
        super().process_request(request, client_address)

    def service_actions(self) -> None:
        """End overdue connections. At the limit the oldest gives way, so that idle ones cannot lock out a probe."""
        with self._lock:
            for client, deadline in list(self._deadlines.items()):
                if deadline <= monotonic() or len(self._deadlines) > _MAX_CONNECTIONS:
                    del self._deadlines[client]
                    with suppress(OSError):
                        client.shutdown(socket.SHUT_RDWR)

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._deadlines.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, *_: object) -> None:
        """A client that hangs up is no fault of ours."""


class _Handler(BaseHTTPRequestHandler):
    server: PageServer

    def parse_request(self) -> bool:
        stream, self.rfile = self.rfile, _HeaderReader(self.rfile)
        try:
            return super().parse_request()
        finally:
            self.rfile = stream

    def do_GET(self) -> None:
        self.wfile.write(self._send_head())

    def do_HEAD(self) -> None:
        self._send_head()

    def log_message(self, *_: object) -> None:
        """A line for every probe would bury the log."""

    def _send_head(self) -> bytes:
        """Send the page's status and headers, and return its body."""
        status, body = self.server.page(self.path.partition("?")[0])
        self.send_response(status)
        self.send_header("Content-Type", CONTENT_TYPE_LATEST)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return body


class _HeaderReader(BufferedIOBase):
    """A reader that bounds all headers together. `http.server` answers its error with 431."""

    def __init__(self, stream: BufferedIOBase) -> None:
        self._stream, self._left = stream, _MAX_HEADER_BYTES

    def readline(self, size: int | None = -1, /) -> bytes:
        line = self._stream.readline(self._left + 1)
        self._left -= len(line)
        if self._left < 0:
            raise LineTooLong("headers")
        return line
