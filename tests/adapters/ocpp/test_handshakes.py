"""The ways in which real chargers open their connections."""

import socket
import ssl
import subprocess
from base64 import b64encode
from contextlib import contextmanager

import pytest
from structlog.testing import capture_logs

from deploy.local.process import HOST, find_program, free_port, wait_for
from fogfleet.adapters.http.server import tls
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.chargers.charger import Charger
from fogfleet.adapters.ocpp.protocol.server import OcppServer, ServerOptions
from fogfleet.controller.city.settings.chargers import ChargerSettings
from tests.adapters.sockets import connect, in_background, websocket_handshake

KEY = "0001020304050607FFFFFFFFFFFFFFFFFFFFFFFF"


@contextmanager
def serving(*files, legacy_tls=False):
    server = OcppServer(ServerOptions("--listen", str(port := free_port()), *files, legacy_tls=legacy_tls), {"a"})
    charger = Charger("a", ChargerSettings("a"), lambda: None)
    with capture_logs() as log, in_background(server.serve({"a": charger}, Metrics())):
        yield port, charger, log


def status_of(port, request):
    with connect(port) as client:
        client.sendall(request)
        return int(client.recv(12)[9:])


@pytest.mark.parametrize(
    ("password", "status"), [(KEY.encode(), 101), (bytes.fromhex(KEY), 101), (bytes.fromhex(KEY)[1:], 401)]
)
@pytest.mark.parametrize("path", [b"/ocpp/a", b"/"])
def test_a_hex_key_is_accepted_as_text_and_as_bytes_with_or_without_a_path(tmp_path, password, status, path):
    (tmp_path / "passwords").write_text(f"a {KEY}\n")
    request = websocket_handshake("a", b"Authorization: Basic %b\r\n" % b64encode(b"a:" + password))
    with serving(tmp_path / "passwords") as (port, _, _):
        assert status_of(port, request.replace(b"/ocpp/a", path)) == status


@pytest.mark.parametrize(
    ("origin", "status"),
    [
        (f"http://{HOST}", 101),
        (f"http://{HOST}:PORT", 101),
        ("https://library.test/TinyWebsockets", 101),
        (f"http://{HOST}:3000", 403),
        ("https://page.test", 403),
        ("null", 403),
    ],
)
def test_a_chargers_origin_is_allowed_and_a_web_pages_is_refused_with_its_cause(origin, status):
    with serving() as (port, _, log):
        header = f"Origin: {origin.replace('PORT', str(port))}\r\n".encode()
        assert status_of(port, websocket_handshake("a", header)) == status
    assert ["Origin" in line["cause"] for line in log if line["event"] == "refused a charger"] == [True][: status - 101]


def test_no_subprotocol_means_version_1_6_and_an_unknown_one_is_logged():
    request = websocket_handshake("a")
    with serving() as (port, charger, log), connect(port) as client:
        assert status_of(port, request.replace(b"ocpp1.6", b"ocpp1.5")) == 400
        client.sendall(request.replace(b"Sec-WebSocket-Protocol: ocpp1.6\r\n", b""))
        assert wait_for(lambda: charger.link, "the charger").version == "1.6J"
    [refusal] = (line for line in log if line["event"] == "refused a charger")
    assert (refusal["charger"], "it offers ocpp1.5" in refusal["cause"]) == ("a", True)


@pytest.mark.parametrize("legacy_tls", [False, True])
def test_the_rsa_suites_need_their_flag_and_a_failed_handshake_is_logged(tmp_path, monkeypatch, legacy_tls):
    def load_as_python_org_builds_do(*files, load=tls._load):
        """Debian's Python takes OpenSSL's own list, which still has these suites."""
        (context := load(*files)).set_ciphers("ECDH+AESGCM")
        return context

    monkeypatch.setattr(tls, "_load", load_as_python_org_builds_do)
    files = tmp_path / "gateway.crt", tmp_path / "gateway.key"
    request = ["req", "-x509", "-newkey", "rsa:2048", "-noenc", "-subj", "/CN=gateway", "-out", files[0], "-keyout"]
    subprocess.run([find_program("openssl", "openssl"), *request, files[1]], check=True, capture_output=True)
    context = ssl.create_default_context(cafile=files[0])
    context.check_hostname, context.maximum_version = False, ssl.TLSVersion.TLSv1_2
    context.set_ciphers("AES128-GCM-SHA256")
    with (
        serving(None, *files, legacy_tls=legacy_tls) as (port, _, log),
        socket.create_connection((HOST, port)) as plain,
    ):
        if legacy_tls:
            with context.wrap_socket(plain) as client:
                client.sendall(websocket_handshake("a"))
                assert client.recv(12) == b"HTTP/1.1 101"
        else:
            with pytest.raises((ssl.SSLError, ConnectionError)):
                context.wrap_socket(plain)
            assert [line.get("advice") for line in log if "TLS" in line["event"]] == ["try --ocpp-legacy-tls"]
