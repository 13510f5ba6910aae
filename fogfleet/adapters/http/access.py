"""Authentication, authorisation and rate limits for the HTTP API."""

import hashlib
import hmac
import re
from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from time import monotonic
from typing import Literal
from urllib.parse import urlsplit

from fogfleet.adapters.http.problems import HttpError
from fogfleet.adapters.protocol.intake import NOT_IN_IDS
from fogfleet.errors import InputError
from fogfleet.readers.tables.text import entries

Role = Literal["rides", "vehicle", "gateway", "viewer", "dispatcher"]
ROLES: tuple[Role, ...] = ("rides", "vehicle", "gateway", "viewer", "dispatcher")
VEHICLE_RATE = 20.0
_BURST_S = 5.0
_TOKEN = re.compile(r"[!-~]+")
_NAME = re.compile(f"[^{NOT_IN_IDS}]{{1,128}}")


@dataclass(slots=True)
class Caller:
    """An authenticated client. `role` is None when the server runs without tokens.

    `name` is a vehicle's id, or the name under which the caller's overrides are recorded.
    """

    role: Role | None
    name: str
    rate: float
    digest: bytes = b""
    is_revoked: bool = False
    """A reload has removed the token, or given it another role."""
    _busy_until: float = 0.0

    def check_rate_limit(self) -> None:
        """Count one request against the caller's rate limit, and answer 429 if it is exceeded."""
        now = monotonic()
        if (busy_until := max(now, self._busy_until) + 1 / self.rate) > now + _BURST_S:
            raise HttpError(429, f"The limit is {self.rate:g} requests a second.", {"Retry-After": "1"})
        self._busy_until = busy_until

    def require(self, roles: tuple[Role, ...], subject: str | None) -> None:
        """Answer 403 unless the caller has one of the roles. A vehicle may access only its own id."""
        if self.role is not None and self.role not in roles:
            raise HttpError(403, f"This needs the role {' or '.join(roles)}, and the token's is {self.role}.")
        if self.role == "vehicle" and subject != self.name:
            raise HttpError(403, "A vehicle speaks and listens only for itself.")


class Access:
    """Identifies callers by their bearer tokens. Without a tokens file, any local caller may do anything."""

    def __init__(self, tokens: Path | None, rate: float) -> None:
        self._tokens, self._rate = tokens, rate
        self._callers = None if tokens is None else _read_tokens(tokens, rate)
        self._local = Caller(None, "local", rate)

    @property
    def is_open(self) -> bool:
        return self._callers is None

    def reload(self) -> None:
        """Read the tokens file again. A token whose role is unchanged keeps its event streams and rate limit state."""
        if self._tokens is None or self._callers is None:
            return
        callers = _read_tokens(self._tokens, self._rate)
        for digest, old in self._callers.items():
            if (new := callers.get(digest)) and new.role == old.role:
                old.name, callers[digest] = new.name, old
            else:
                old.is_revoked = True
        self._callers = callers

    def identify(self, headers: Mapping[str, str]) -> Caller:
        """Authenticate a request. Only digests are compared, so timing reveals nothing about any token."""
        self._refuse_other_sites(headers)
        if self._callers is None:
            return self._local
        scheme, _, token = headers.get("authorization", "").partition(" ")
        digest = _digest(token.strip())
        caller = self._callers.get(digest)
        if scheme.lower() != "bearer" or caller is None or not hmac.compare_digest(caller.digest, digest):
            detail = "The token is not known." if token else "Send a token, as the header Authorization: Bearer TOKEN."
            raise HttpError(401, detail, {"WWW-Authenticate": "Bearer"})
        return caller

    def _refuse_other_sites(self, headers: Mapping[str, str]) -> None:
        """Refuse cross-site requests by their browser headers, and DNS rebinding by the `Host` header."""
        host, site, origin = headers.get("host", ""), headers.get("sec-fetch-site"), headers.get("origin")
        if self.is_open and not is_loopback(_hostname(host)):
            raise HttpError(403, "Without --tokens, the only names to call by are localhost and its addresses.")
        if site not in (None, "same-origin", "none") or (not site and origin and origin.partition("://")[2] != host):
            raise HttpError(403, "Pages of other sites may not call this API.")


def is_loopback(name: str) -> bool:
    try:
        return name == "localhost" or ip_address(name).is_loopback
    except ValueError:
        return False


def _hostname(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


def _read_tokens(path: Path, rate: float) -> dict[bytes, Caller]:
    """Read a tokens file into callers by digest. Errors never repeat text that may be a token."""
    callers: dict[bytes, Caller] = {}
    for number, line in entries(path):
        role, token, name = (*line.split(maxsplit=2), "", "")[:3]
        where, digest = f"{path}, line {number}", _digest(token)
        if role not in ROLES or not _TOKEN.fullmatch(token):
            raise InputError(f"{where}: expected ROLE TOKEN, with a token in ASCII. The roles: {', '.join(ROLES)}.")
        if (name or role == "vehicle") and not _NAME.fullmatch(name):
            raise InputError(f"{where}: after the token comes a vehicle's id or a person's name, without /, + or #.")
        if digest in callers:
            raise InputError(f"{where}: an earlier line has the same token.")
        own_rate = VEHICLE_RATE if role == "vehicle" else rate
        callers[digest] = Caller(role, name or f"{role} of line {number}", own_rate, digest)
    if not callers:
        raise InputError(f"{path} has no tokens. Each line is ROLE TOKEN, or vehicle TOKEN ID.")
    return callers
