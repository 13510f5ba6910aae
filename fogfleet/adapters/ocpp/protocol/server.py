"""Where chargers connect and log in: WebSocket at /ocpp/CHARGER, with HTTP Basic and optionally TLS."""

import asyncio
import hashlib
import hmac
import logging
import re
import ssl
import time
from base64 import b64decode
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from ocpp import messages
from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed, NegotiationError
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from fogfleet.adapters.http.access import is_loopback
from fogfleet.adapters.http.server.listener import bound
from fogfleet.adapters.http.server.tls import tls_context
from fogfleet.adapters.monitoring.endpoints import host_and_port
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.chargers.charger import Charger
from fogfleet.adapters.ocpp.protocol.link import SilentChargerError
from fogfleet.adapters.ocpp.protocol.v16 import Link16
from fogfleet.adapters.ocpp.protocol.v201 import Link201
from fogfleet.adapters.protocol.address import authority
from fogfleet.errors import InputError
from fogfleet.readers.tables.text import entries

_VERSIONS: dict[Subprotocol | None, type[Link201 | Link16]] = {
    Subprotocol("ocpp2.0.1"): Link201,
    Subprotocol("ocpp1.6"): Link16,
}
_PATH = "/ocpp/"
_MOST_BYTES = 1 << 18
_MOST_UNSENT_BYTES = 1 << 20
_LEGACY_CIPHERS = ("AES128-GCM-SHA256", "AES256-GCM-SHA384")
"""These are the TLS_RSA suites of OCPP's A00.FR.318. They lack forward secrecy, so most Pythons omit them."""
_LOG_TLS_FAILURE_EVERY_S = 10.0


class _LoggingTls(ssl.SSLObject):
    """A TLS session that logs why its handshake failed, which asyncio does not."""

    _log_at = 0.0

    def do_handshake(self) -> None:
        try:
            super().do_handshake()
        except (ssl.SSLWantReadError, ssl.SSLWantWriteError):
            raise
        except ssl.SSLError as error:
            if time.monotonic() >= _LoggingTls._log_at:
                _LoggingTls._log_at = time.monotonic() + _LOG_TLS_FAILURE_EVERY_S
                advice = {"advice": "try --ocpp-legacy-tls"} if error.reason == "NO_SHARED_CIPHER" else {}
                log.warning("a charger's TLS handshake failed", cause=error.reason, **advice)
            raise


class _Connection(ServerConnection):
    def pause_writing(self) -> None:
        """Drop a charger that has stopped reading. The keepalive would not: its ping waits behind the unsent data."""
        super().pause_writing()
        self.loop.call_soon(self.transport.abort)


class ServerOptions(NamedTuple):
    """`option` is the flag that gave `listen`, for error messages."""

    option: str
    listen: str
    passwords: Path | None = None
    certificate: Path | None = None
    key: Path | None = None
    legacy_tls: bool = False


class OcppServer:
    def __init__(self, options: ServerOptions, chargers: Collection[str]) -> None:
        option, listen, passwords, certificate, key, legacy_tls = options
        host, port = host_and_port(option, listen, 9000)
        if not (passwords or is_loopback(host)):
            raise InputError(
                f"{option} {listen}: beyond loopback, anyone could pose as a charger. Pass --passwords FILE."
            )
        if legacy_tls and not certificate:
            raise InputError("--ocpp-legacy-tls needs --tls-cert.")
        self._passwords_file, self._chargers = passwords, chargers
        self._passwords = _read_passwords(passwords, chargers) if passwords else None
        self.tls = tls_context(certificate, key, partial(_adapt_tls, legacy_tls))
        self.url = f"ws{'s' if certificate else ''}://{authority(host, port)}{_PATH}CHARGER"
        self._socket, self._port = bound(option, listen, host, port), port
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
            partial(self._attend, chargers), sock=self._socket, ssl=self.tls, select_subprotocol=_select_version,
            process_request=partial(self._check, chargers, metrics), process_response=partial(_log_failure, metrics),
            max_size=_MOST_BYTES, server_header=None, compression=None, close_timeout=1, backlog=1024,
            open_timeout=timeout_s, create_connection=_Connection, write_limit=_MOST_UNSENT_BYTES, ping_interval=None,
        ):  # fmt: skip
            log.info("listening", chargers=self.url)
            await asyncio.Future()

    def _check(
        self, chargers: Collection[str], metrics: Metrics, connection: ServerConnection, request: Request
    ) -> Response | None:
        """With passwords, an unknown charger is answered like a wrong password."""
        name = _name(request)
        cause = "another charger is being probed" if name in self._chargers else "not in the stations file"
        if self._passwords is None:
            from_a_page = any(map(self._is_a_web_page, request.headers.get_all("Origin")))
            if name in chargers and not from_a_page:
                return None
            cause = "its Origin header is a web page's; pass --passwords to allow any" if from_a_page else cause
            status = HTTPStatus.FORBIDDEN if from_a_page else HTTPStatus.NOT_FOUND
            response = connection.respond(status, f"Refused: {cause}.\n")
        elif self._is_logged_in(request) and name in chargers:
            return None
        else:
            cause = "wrong login" if name in chargers else cause
            response = connection.respond(HTTPStatus.UNAUTHORIZED, "Unknown charger, or a wrong password.\n")
            response.headers["WWW-Authenticate"] = 'Basic realm="chargers"'
        metrics.chargers_refused.inc()
        log.warning("refused a charger", charger=name[:48], cause=cause)
        return response

    def _is_a_web_page(self, origin: str) -> bool:
        """Some chargers send an origin too: the gateway's own host, or a URL with a path, which no browser sends."""
        try:
            url = urlsplit(origin)
            is_own = is_loopback(url.hostname or "") and url.port in (None, self._port)
        except ValueError:
            return True
        return origin.startswith(("http", "null")) and not (is_own or (url.path.strip("/") and url.netloc))

    def _is_logged_in(self, request: Request) -> bool:
        if self._passwords is None:
            return True
        given = _digest(_login(request))
        return any(hmac.compare_digest(given, digest) for digest in self._passwords.get(_name(request), ()))

    async def _attend(self, chargers: Mapping[str, Charger], connection: ServerConnection) -> None:
        """A charger that connects again takes the place of its old connection. Its errors end only its connection."""
        assert connection.request
        if not self._is_logged_in(connection.request):  # The passwords were reloaded during its handshake.
            return
        charger, cause = chargers[_name(connection.request)], "the connection closed"
        if old := self._connections.get(charger.id):
            advice = "if this repeats, two chargers may have the same id"
            log.warning("a charger was already connected; closed its old connection", charger=charger.id, advice=advice)
            old.transport.abort()
        self._connections[charger.id] = connection
        log.info("charger connected", charger=charger.id, version=connection.subprotocol or "none, so ocpp1.6")
        try:
            await _VERSIONS.get(connection.subprotocol, Link16)(charger, connection).run()
        except ConnectionClosed:
            pass
        except SilentChargerError:
            cause = "it answered neither a ping nor a call"
            connection.transport.abort()
        except Exception:
            log.exception("a charger's connection failed", charger=charger.id)
        finally:
            if self._connections.get(charger.id) is connection:
                del self._connections[charger.id]
                log.info("charger left", charger=charger.id, cause=cause)


def _select_version(connection: ServerConnection, offered: Sequence[Subprotocol]) -> Subprotocol | None:
    """A charger that offers no subprotocol is taken to speak 1.6."""
    version = next((version for version in _VERSIONS if version in offered), None)
    if offered and version is None:
        raise NegotiationError(f"it offers {', '.join(offered)[:80]}, and the gateway speaks ocpp1.6 and ocpp2.0.1")
    return version


def _log_failure(metrics: Metrics, connection: ServerConnection, request: Request, response: Response) -> None:
    if error := connection.protocol.handshake_exc:
        metrics.chargers_refused.inc()
        log.warning("refused a charger", charger=_name(request)[:48], cause=str(error)[:200])


def _adapt_tls(legacy: bool, context: ssl.SSLContext) -> None:
    context.sslobject_class = _LoggingTls
    if legacy:
        context.set_ciphers(":".join([*(cipher["name"] for cipher in context.get_ciphers()), *_LEGACY_CIPHERS]))


def _name(request: Request) -> str:
    """A charger that asks for no path is known by its login."""
    if (path := request.path.partition("?")[0]) == "/":
        return _login(request).partition(b":")[0].decode(errors="replace")
    return unquote(path.removeprefix(_PATH)) if path.startswith(_PATH) else ""


def _login(request: Request) -> bytes:
    scheme, _, encoded = "".join(request.headers.get_all("Authorization")[:1]).partition(" ")
    with suppress(ValueError):
        return b64decode(encoded) if scheme.lower() == "basic" else b""
    return b""


def _digest(login: bytes) -> bytes:
    return hashlib.sha256(login).digest()


def _read_passwords(path: Path, chargers: Collection[str]) -> dict[str, list[bytes]]:
    """Read the digests of each charger's login. No error repeats what may be a password.

    Removing a line locks that charger out. It is no error, or a restart would refuse a file that a reload accepted.
    """
    found: dict[str, list[bytes]] = {}
    for number, line in entries(path):
        if len(words := line.split()) != 2 or words[0] in found:
            raise InputError(f"{path}, line {number}: expected CHARGER PASSWORD, once for each charger.")
        name, password = words
        forms = [password.encode()]
        if re.fullmatch("([0-9a-fA-F]{2}){16,20}", password):  # OCPP 1.6 sends such a key as the bytes that it spells.
            forms.append(bytes.fromhex(password))
        found[name] = [_digest(f"{name}:".encode() + form) for form in forms]
    if lacking := sorted(set(chargers) - found.keys()):
        cause = f"{path} has no password for {len(lacking):,} of the stations' chargers, such as {lacking[0]}."
        if len(lacking) == len(chargers):
            raise InputError(cause)
        log.warning("some chargers cannot log in", cause=cause)
    return found
