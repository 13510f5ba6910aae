"""The listener runs uvicorn on a socket that is bound early in start-up, without uvicorn's signal handlers."""

import asyncio
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from ssl import SSLContext

import uvicorn
from starlette.types import ASGIApp

from fogfleet.adapters.http.access import is_loopback
from fogfleet.adapters.http.server.protocol import BoundedProtocol
from fogfleet.adapters.http.server.tls import tls_context
from fogfleet.adapters.monitoring.endpoints import host_and_port
from fogfleet.adapters.protocol.address import authority
from fogfleet.errors import InputError

_MAX_CONNECTIONS = 20_000
_TIMEOUT_S = 75.0


class Listener:
    """The API's listening socket and TLS context."""

    def __init__(self, listen: str, has_tokens: bool, certificate: Path | None, key: Path | None) -> None:
        host, port = host_and_port("--http", listen, 8080)
        if not (has_tokens or is_loopback(host)):
            raise InputError(f"--http {listen}: beyond loopback, anyone could run the fleet. Pass --tokens FILE.")
        self.tls = tls_context(certificate, key)
        self.url = f"http{'s' if certificate else ''}://{authority(host, port)}"
        self.is_exposed = not (certificate or is_loopback(host))
        self._socket = bound("--http", listen, host, port)

    async def serve(self, app: ASGIApp, timeout_s: float = _TIMEOUT_S) -> None:
        """Serve until cancelled, and then finish the requests in hand. No client is waited for beyond `timeout_s`."""
        config = uvicorn.Config(
            app, http="httptools", ws="none", lifespan="off", log_config=None, access_log=False, server_header=False,
            proxy_headers=False, limit_concurrency=_MAX_CONNECTIONS, timeout_graceful_shutdown=3,
        )  # fmt: skip
        server = _Server(config, self.tls, timeout_s)
        work = asyncio.create_task(server.serve([self._socket]))
        try:
            await asyncio.shield(work)
        finally:
            server.should_exit = True
            await work


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, tls: SSLContext | None, timeout_s: float) -> None:
        super().__init__(config)
        self._tls, self._timeout_s = tls, timeout_s

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        """Listen in place of uvicorn, which has no setting for the time limit of a TLS handshake."""
        await super().startup([])
        for listening in sockets or ():
            server = await asyncio.get_running_loop().create_server(
                partial(BoundedProtocol, self.config, self.server_state, self._timeout_s),
                sock=listening,
                backlog=self.config.backlog,
                ssl=self._tls,
                ssl_handshake_timeout=self._timeout_s if self._tls else None,
            )
            self.servers.append(server)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield


def bound(option: str, listen: str, host: str, port: int) -> socket.socket:
    """Return a listening socket, or raise an `InputError` that names the command-line option."""
    try:
        server = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"{option} {listen}: can't listen there: {error.strerror}.") from None
    server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return server
