"""A server's TLS certificate, which can be replaced while the server listens."""

import ssl
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from fogfleet.errors import InputError

_OUT_OF_DATE = {9: "is not valid yet", 10: "has expired"}
"""The keys are OpenSSL's X509_V_ERR_CERT_NOT_YET_VALID and X509_V_ERR_CERT_HAS_EXPIRED."""

Adapt = Callable[[ssl.SSLContext], None]
"""What a server changes in each context that is loaded for it."""


class ReloadableContext(ssl.SSLContext):
    """A context that gives each new connection the certificate that was last loaded without an error.

    Each load makes a fresh inner context, because OpenSSL leaves one with no usable key after a failed load.
    """

    def __new__(cls, certificate: Path, key: Path | None, adapt: Adapt) -> Self:
        return super().__new__(cls, ssl.PROTOCOL_TLS_SERVER)

    def __init__(self, certificate: Path, key: Path | None, adapt: Adapt) -> None:
        self._certificate, self._key, self._adapt = certificate, key, adapt
        self._current = _load(certificate, key)
        adapt(self._current)

    def reload(self) -> None:
        """Read the certificate and its key again. Open connections are not affected."""
        context = _load(self._certificate, self._key)
        _check_dates(context, self._certificate)
        self._adapt(context)
        self._current = context

    def wrap_bio(self, *arguments: Any, **options: Any) -> ssl.SSLObject:
        """Begin a TLS session. asyncio calls this for each connection that it accepts."""
        return self._current.wrap_bio(*arguments, **options)


def tls_context(
    certificate: Path | None, key: Path | None, adapt: Adapt = lambda context: None
) -> ReloadableContext | None:
    if key and not certificate:
        raise InputError("--tls-key needs --tls-cert, the certificate that the key belongs to.")
    return ReloadableContext(certificate, key, adapt) if certificate else None


def _load(certificate: Path, key: Path | None) -> ssl.SSLContext:
    try:
        (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key, password="")
    except OSError as error:
        cause = error.strerror
        if isinstance(error, ssl.SSLError):
            mismatch = error.reason == "KEY_VALUES_MISMATCH"
            cause = "the key is another certificate's" if mismatch else "expected PEM, and a key without a passphrase"
        raise InputError(f"--tls-cert {certificate} or its key: {cause}.") from None
    return context


def _check_dates(context: ssl.SSLContext, certificate: Path) -> None:
    """Refuse a certificate that is out of date. `ssl` checks dates only in a handshake, so one is held in memory."""
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.check_hostname = False
    trusting.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    trusting.load_verify_locations(certificate)
    to_client, to_server = ssl.MemoryBIO(), ssl.MemoryBIO()
    client, server = trusting.wrap_bio(to_client, to_server), context.wrap_bio(to_server, to_client, server_side=True)
    try:
        for side in client, server, client:
            with suppress(ssl.SSLWantReadError):
                side.do_handshake()
    except ssl.SSLCertVerificationError as error:
        if cause := _OUT_OF_DATE.get(error.verify_code):
            raise InputError(f"--tls-cert {certificate}: the certificate {cause}.") from None
