"""A broker's address comes from its URL, and its credentials from the environment."""

import os
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from fogfleet.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "kafka": 9092, "kafkas": 9093}
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_TLS_FILES = ("CA_FILE", "CERT_FILE", "KEY_FILE")


@dataclass(frozen=True)
class Address:
    """A broker's servers and credentials. `kind` is mqtt or kafka. Only Kafka has a `mechanism` or several servers."""

    kind: str
    servers: tuple[tuple[str, int], ...]
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    mechanism: str = "PLAIN"

    def __str__(self) -> str:
        servers = (authority(host, port) for host, port in self.servers)
        return f"{self.kind}{'s' if self.tls else ''}://{','.join(servers)}"

    def login_refused(self, detail: object) -> InputError:
        prefix = _prefix(self.kind)
        who = f"the login of {self.username!r}" if self.username else "a client without a login"
        return InputError(f"{self} refused {who} ({detail}). Check {prefix}USERNAME and {prefix}PASSWORD.")

    def untrusted(self, error: ssl.SSLCertVerificationError) -> InputError:
        return InputError(
            f"The certificate of {self} can't be trusted: {error.verify_message.rstrip('.')}. Check the host name, "
            f"and that {_prefix(self.kind)}CA_FILE names the authority that signed it."
        )


def authority(host: str, port: int) -> str:
    """Format a host and a port as in a URL, with brackets around an IPv6 address."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parse_address(url: str, environment: Mapping[str, str] = os.environ) -> Address:
    """Parse a broker's URL and read its credentials. Errors never repeat a URL that might hold a password."""
    scheme, _, rest = url.partition("://")
    kind = scheme.removesuffix("s")
    if "@" in url:
        prefix = _prefix("kafka" if kind == "kafka" else "mqtt")
        raise InputError(f"A login in a URL shows in the list of processes. Set {prefix}USERNAME and {prefix}PASSWORD.")
    if scheme not in _DEFAULT_PORTS:
        raise InputError(f"{url}: expected a URL that starts with mqtt://, mqtts://, kafka:// or kafkas://.")
    names = rest.removesuffix("/").split(",") if kind == "kafka" else [rest.removesuffix("/")]
    servers = tuple(_server(scheme, name) for name in names)

    prefix = _prefix(kind)
    given = {name.removeprefix(prefix): text for name, text in environment.items() if name.startswith(prefix) and text}
    if scheme == kind and (unused := [name for name in _TLS_FILES if name in given]):
        raise InputError(f"{prefix}{unused[0]} is set, but {url} is not encrypted. Use {kind}s://, or unset it.")
    password = _password(prefix, given)
    if (password is None) != ("USERNAME" not in given) and (password or kind == "kafka"):
        raise InputError(f"Set {prefix}USERNAME together with {prefix}PASSWORD or {prefix}PASSWORD_FILE.")
    if (mechanism := given.get("MECHANISM", "PLAIN").upper()) not in _MECHANISMS:
        raise InputError(f"{prefix}MECHANISM can't be {mechanism}. Known: {', '.join(_MECHANISMS)}.")
    tls = None if scheme == kind else _tls(prefix, given)
    return Address(kind, servers, tls, given.get("USERNAME"), password, mechanism)


def _prefix(kind: str) -> str:
    return f"FOGFLEET_{kind.upper()}_"


def _server(scheme: str, name: str) -> tuple[str, int]:
    port = _DEFAULT_PORTS[scheme]
    try:
        parts = urlsplit(f"//{name}")
        if parts.hostname and parts.netloc == name and parts.port != 0 and parts.hostname.encode("idna"):
            return parts.hostname, parts.port or port
    except ValueError:
        pass
    raise InputError(f"{scheme}://{name}: expected a host and a port, such as {scheme}://127.0.0.1:{port}.")


def _password(prefix: str, given: Mapping[str, str]) -> str | None:
    if "PASSWORD_FILE" not in given:
        return given.get("PASSWORD")
    if "PASSWORD" in given:
        raise InputError(f"Set {prefix}PASSWORD or {prefix}PASSWORD_FILE, not both.")
    try:
        return Path(given["PASSWORD_FILE"]).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "this is not UTF-8 text"
        raise InputError(f"{prefix}PASSWORD_FILE={given['PASSWORD_FILE']}: {cause}.") from None


def _tls(prefix: str, given: Mapping[str, str]) -> ssl.SSLContext:
    if "KEY_FILE" in given and "CERT_FILE" not in given:
        raise InputError(f"{prefix}KEY_FILE needs {prefix}CERT_FILE, the certificate that the key belongs to.")
    name = "CA_FILE"
    try:
        context = ssl.create_default_context(cafile=given.get(name))
        if (name := "CERT_FILE") in given:
            context.load_cert_chain(given[name], given.get("KEY_FILE"), password="")
    except ssl.SSLError:
        expected = "a certificate" if name == "CA_FILE" else "a certificate, and its key without a passphrase,"
        raise InputError(f"{prefix}{name}={given[name]}: expected {expected} in PEM format.") from None
    except OSError as error:
        files = given[name] if name == "CA_FILE" else f"{given[name]} or its key"
        raise InputError(f"{prefix}{name}={files}: {error.strerror}.") from None
    return context
