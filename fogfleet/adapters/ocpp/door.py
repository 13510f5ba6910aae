"""Where chargers connect and log in: WebSocket at /ocpp/CHARGER, with HTTP Basic and optionally TLS."""

import asyncio
import hashlib
import hmac
import logging
import time
from base64 import b64decode
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from urllib.parse import unquote

from ocpp import messages
from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from fogfleet.adapters.hosting.service import together
from fogfleet.adapters.http.access import is_loopback
from fogfleet.adapters.http.server import bound
from fogfleet.adapters.http.tls import tls_context
from fogfleet.adapters.monitoring.endpoints import host_and_port
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.charger import Charger
from fogfleet.adapters.ocpp.v16 import Link16
from fogfleet.adapters.ocpp.v201 import Link201
from fogfleet.adapters.protocol.address import authority
from fogfleet.errors import InputError
from fogfleet.readers.tables.text import entries

_VERSIONS: dict[Subprotocol, type[Link201 | Link16]] = {
    Subprotocol("ocpp2.0.1"): Link201,
    Subprotocol("ocpp1.6"): Link16,
}
_PATH = "/ocpp/"
_MOST_BYTES = 1 << 18
_MOST_UNSENT_BYTES = 1 << 20


class _Connection(ServerConnection):
    def pause_writing(self) -> None:
        """Drop a charger that has stopped reading. The keepalive would not: its ping waits behind the unsent data."""
        super().pause_writing()
        self.loop.call_soon(self.transport.abort)


class Door:
    def __init__(
        self,
        option: str,
        listen: str,
        chargers: Collection[str],
        passwords: Path | None,
        certificate: Path | None,
        key: Path | None,
    ) -> None:
        host, port = host_and_port(option, listen, 9000)
        if not (passwords or is_loopback(host)):
            raise InputError(
                f"{option} {listen}: beyond loopback, anyone could pose as a charger. Pass --passwords FILE."
            )
        self._passwords_file, self._chargers = passwords, chargers
        self._passwords = _read_passwords(passwords, chargers) if passwords else None
        self.tls, self._socket = tls_context(certificate, key), bound(option, listen, host, port)
        self._url = f"ws{'s' if certificate else ''}://{authority(host, port)}{_PATH}CHARGER"
        self._is_exposed = not (certificate or is_loopback(host))
        self._connections: dict[str, ServerConnection] = {}

    def reload_passwords(self) -> None:
        """Read the passwords file again, and disconnect each charger whose password was removed or changed."""
        if self._passwords_file is None:
            return
        self._passwords = _read_passwords(self._passwords_file, self._chargers)
        for name, connection in self._connections.items():
            if connection.request and not self._is_logged_in(connection.request):
                log.warning("disconnected a charger", charger=name, cause="its password was removed or changed")
                connection.transport.abort()

    async def serve(self, chargers: Mapping[str, Charger], metrics: Metrics, timeout_s: float = 10.0) -> None:
        """Serve until cancelled. A charger has `timeout_s` for the TLS handshake, and as long again to log in."""
        messages.ASYNC_VALIDATION = False  # A thread for each check costs more than the check.
        for library in ("ocpp", "websockets"):  # They log whole messages, with drivers' tags in them.
            logging.getLogger(library).setLevel(logging.CRITICAL)
        if self._is_exposed:
            log.warning("chargers' passwords travel unencrypted, unless a proxy in front ends TLS")
        async with serve(
            partial(self._attend, chargers), sock=self._socket, ssl=self.tls, subprotocols=list(_VERSIONS),
            process_request=partial(self._check, chargers, metrics), max_size=_MOST_BYTES, server_header=None,
            compression=None, close_timeout=1, backlog=1024, open_timeout=timeout_s, create_connection=_Connection,
            write_limit=_MOST_UNSENT_BYTES,
        ):  # fmt: skip
            log.info("listening", chargers=self._url)
            await asyncio.Future()

    def _check(
        self, chargers: Collection[str], metrics: Metrics, connection: ServerConnection, request: Request
    ) -> Response | None:
        """With passwords, an unknown charger is answered like a wrong password. Only a browser sends an origin."""
        name = _name(request)
        if self._passwords is None:
            from_a_page = any(origin.startswith(("http", "null")) for origin in request.headers.get_all("Origin"))
            if name in chargers and not from_a_page:
                return None
            response = connection.respond(
                HTTPStatus.FORBIDDEN if from_a_page else HTTPStatus.NOT_FOUND, "Unknown charger.\n"
            )
        elif self._is_logged_in(request) and name in chargers:
            return None
        else:
            response = connection.respond(HTTPStatus.UNAUTHORIZED, "Unknown charger, or a wrong password.\n")
            response.headers["WWW-Authenticate"] = 'Basic realm="chargers"'
        metrics.chargers_refused.inc()
        log.warning(
            "refused a charger",
            charger=name[:48],
            cause="wrong login" if name in chargers else "not in the stations file",
        )
        return response

    def _is_logged_in(self, request: Request) -> bool:
        if self._passwords is None:
            return True
        return hmac.compare_digest(_digest(_login(request)), self._passwords.get(_name(request), b""))

    async def _attend(self, chargers: Mapping[str, Charger], connection: ServerConnection) -> None:
        """A charger that connects again takes the place of its old connection."""
        assert connection.request
        assert connection.subprotocol
        if not self._is_logged_in(connection.request):  # The passwords were reloaded during its handshake.
            return
        charger = chargers[_name(connection.request)]
        if old := self._connections.get(charger.id):
            old.transport.abort()
        self._connections[charger.id] = connection
        link = charger.link = _VERSIONS[connection.subprotocol](charger, connection)
        log.info("charger connected", charger=charger.id, version=connection.subprotocol)
        try:
            with suppress(ConnectionClosed):
                await together(link.start(), link.keep_acquainted())
        finally:
            if charger.link is link:
                del self._connections[charger.id]
                charger.link, charger.left_at = None, time.time()
                charger.stir()
                log.info("charger left", charger=charger.id)


def _name(request: Request) -> str:
    return unquote(request.path.partition("?")[0].removeprefix(_PATH)) if request.path.startswith(_PATH) else ""


def _login(request: Request) -> bytes:
    scheme, _, encoded = "".join(request.headers.get_all("Authorization")[:1]).partition(" ")
    with suppress(ValueError):
        return b64decode(encoded) if scheme.lower() == "basic" else b""
    return b""


def _digest(login: bytes) -> bytes:
    return hashlib.sha256(login).digest()


def _read_passwords(path: Path, chargers: Collection[str]) -> dict[str, bytes]:
    """Read the digest of each charger's login. No error repeats what may be a password.

    Removing a line locks that charger out. It is no error, or a restart would refuse a file that a reload accepted.
    """
    found: dict[str, bytes] = {}
    for number, line in entries(path):
        if len(words := line.split()) != 2 or words[0] in found:
            raise InputError(f"{path}, line {number}: expected CHARGER PASSWORD, once for each charger.")
        found[words[0]] = _digest(":".join(words).encode())
    if lacking := sorted(set(chargers) - found.keys()):
        cause = f"{path} has no password for {len(lacking):,} of the stations' chargers, such as {lacking[0]}."
        if len(lacking) == len(chargers):
            raise InputError(cause)
        log.warning("some chargers cannot log in", cause=cause)
    return found
