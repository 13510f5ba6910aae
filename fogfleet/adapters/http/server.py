"""uvicorn, on a socket that is bound before anything slow, and under our own handling of signals."""

import asyncio
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from fogfleet.adapters.http.access import is_loopback
from fogfleet.adapters.monitoring.endpoints import host_and_port
from fogfleet.adapters.protocol.address import authority
from fogfleet.errors import InputError

_MOST_CONNECTIONS = 20_000
_KEEP_ALIVE_S = 75


class Listener:
    def __init__(self, listen: str, has_tokens: bool, certificate: Path | None, key: Path | None) -> None:
        host, port = host_and_port("--http", listen, 8080)
        if not (has_tokens or is_loopback(host)):
            raise InputError(f"--http {listen}: beyond loopback, anyone could run the fleet. Pass --tokens FILE.")
        tls_context(certificate, key)
        self._certificate, self._key = certificate, key
        self.url = f"http{'s' if certificate else ''}://{authority(host, port)}"
        self.is_exposed = not (certificate or is_loopback(host))
        self._socket = bound("--http", listen, host, port)

    async def serve(self, app: ASGIApp) -> None:
        """Once cancelled, it lets the requests in hand finish."""
        config = uvicorn.Config(
            app, http="httptools", ws="none", lifespan="off", log_config=None, access_log=False, server_header=False,
            proxy_headers=False, limit_concurrency=_MOST_CONNECTIONS, timeout_keep_alive=_KEEP_ALIVE_S,
            timeout_graceful_shutdown=3, ssl_certfile=self._certificate, ssl_keyfile=self._key,
        )  # fmt: skip
        server = _Server(config)
        work = asyncio.create_task(server.serve([self._socket]))
        try:
            await asyncio.shield(work)
        finally:
            server.should_exit = True
            await work


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield


def bound(option: str, listen: str, host: str, port: int) -> socket.socket:
    try:
        server = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"{option} {listen}: can't listen there: {error.strerror}.") from None
    server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return server


def tls_context(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if key and not certificate:
        raise InputError("--tls-key needs --tls-cert, the certificate that the key belongs to.")
    if not certificate:
        return None
    try:
        (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key, password="")
    except OSError as error:
        cause = "expected PEM, and a key without a passphrase" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"--tls-cert {certificate} or its key: {cause}.") from None
    return context
