"""What one connection may cost the OCPP server, and which passwords files it takes."""

from contextlib import contextmanager

import pytest
from structlog.testing import capture_logs

from deploy.local.process import free_port
from deploy.local.secrets import make_secrets
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.chargers.charger import Charger
from fogfleet.adapters.ocpp.protocol.server import OcppServer, ServerOptions
from fogfleet.controller.city.settings.chargers import ChargerSettings
from fogfleet.errors import InputError
from tests.adapters.sockets import connect, flood, in_background, wait_until_closed, websocket_handshake

PING = b"\x89\xfd" + bytes(4 + 125)
"""This is a masked ping frame with 125 bytes of payload (RFC 6455, section 5.2)."""


@contextmanager
def connected(certificate=None, key=None, **limit):
    server = OcppServer(ServerOptions("--listen", str(port := free_port()), None, certificate, key), {"a"})
    chargers = {"a": Charger("a", ChargerSettings("a"), lambda: None)}
    with in_background(server.serve(chargers, Metrics(), **limit)), connect(port) as client:
        yield client


@pytest.mark.parametrize(("start", "trickle"), [(b"", b""), (b"GET /ocpp/a HTTP/1.1\r\nX: ", b"x")])
def test_a_client_that_never_finishes_its_request_is_disconnected(start, trickle):
    with connected(timeout_s=0.2) as client:
        client.sendall(start)
        wait_until_closed(client, trickle)


def test_a_client_that_stalls_in_the_tls_handshake_is_disconnected(tmp_path):
    secrets = make_secrets(tmp_path)
    with connected(secrets / "broker.crt", secrets / "broker.key", timeout_s=0.2) as client:
        client.sendall(b"\x16\x03\x01\x3f\x00")  # This announces a handshake record of 16 KB.
        wait_until_closed(client, b"\x01")


@pytest.mark.parametrize("headers", [b"X: " + b"x" * 9000, b"X: x\r\n" * 130], ids=["long", "many"])
def test_a_head_that_is_too_large_is_refused_before_its_end(headers):
    with connected() as client:
        client.sendall(b"GET /ocpp/a HTTP/1.1\r\n" + headers)
        wait_until_closed(client)


def test_a_charger_that_never_reads_is_disconnected_before_its_answers_pile_up():
    with connected() as client:
        client.sendall(websocket_handshake("a"))
        assert client.recv(12) == b"HTTP/1.1 101"
        assert flood(client, PING * 100, 40_000_000, stall_s=30) < 40_000_000
        wait_until_closed(client)


def test_a_second_connection_of_a_charger_replaces_the_first_and_is_logged():
    with capture_logs() as log, connected() as first, connect(first.getpeername()[1]) as second:
        for client in (first, second):
            client.sendall(websocket_handshake("a"))
            assert client.recv(12) == b"HTTP/1.1 101"
        wait_until_closed(first)
    assert [line["charger"] for line in log if "already connected" in line["event"]] == ["a"]


def test_a_passwords_file_may_leave_out_some_chargers_but_not_all(tmp_path):
    (passwords := tmp_path / "passwords").write_text("a secret\n")
    server = OcppServer(ServerOptions("--listen", str(free_port()), passwords), {"a", "b"})
    passwords.write_text("retired secret\n")
    with pytest.raises(InputError, match="no password for 2 of the stations' chargers"):
        server.reload_passwords()
