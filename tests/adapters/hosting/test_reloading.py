"""SIGHUP, sent to real processes whose tokens, passwords and certificates change."""

import shutil
import signal
import ssl
import subprocess
from base64 import b64encode
from contextlib import ExitStack

import httpx
import pytest
from structlog.testing import capture_logs

from deploy.local.process import HOST, find_program, free_port, wait_for
from deploy.local.secrets import make_secrets
from deploy.local.service import FOGFLEET, Service
from fogfleet.adapters.hosting import reloading
from fogfleet.adapters.http.access import Access
from fogfleet.adapters.http.problems import HttpError
from fogfleet.adapters.http.server.tls import tls_context
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.errors import InputError
from tests.adapters.sockets import connect, websocket_handshake
from tests.adapters.town import encode, stale_request


class Site:
    """The files of a site with the chargers a, b and c. `ca` is the authority of the certificate that is in place."""

    def __init__(self, folder):
        self.folder, self.ocpp_port = folder, free_port()
        self.write("stations.csv", "id,lat,lon,evses,kw,ocpp\nd,0.01,0.01,3,50,a b c\n")
        self.write("site.toml", 'stations.file = "stations.csv"\n')
        self.write("passwords", "a secret-a\nb secret-b\nc secret-c\n")
        self.renew_certificate("first")
        self.charger_options = "-c", folder / "site.toml", "--passwords", folder / "passwords"
        self.tls_options = "--tls-cert", folder / "broker.crt", "--tls-key", folder / "broker.key"

    def write(self, name, text):
        (self.folder / name).write_text(text)

    def renew_certificate(self, authority, files=("broker.crt", "broker.key")):
        secrets = make_secrets(self.folder / authority)
        for name in files:
            shutil.copy(secrets / name, self.folder)
        if len(files) == 2:
            self.ca = secrets / "ca.crt"

    def log_in(self, stack, name, password):
        """Return the status of a charger's handshake, and its socket.

        The blocking client of websockets won't do: it uses one TLS socket from two threads, which OpenSSL forbids.
        """
        charger = stack.enter_context(connect(self.ocpp_port, self.ca))
        login = b64encode(f"{name}:{password}".encode())
        charger.sendall(websocket_handshake(name, b"Authorization: Basic %b\r\n" % login))
        return int(charger.recv(12)[-3:]), charger

    def caller(self, port, token):
        tls, headers = ssl.create_default_context(cafile=self.ca), {"Authorization": f"Bearer secret-{token}"}
        return httpx.Client(base_url=f"https://{HOST}:{port}", headers=headers, verify=tls, trust_env=False, timeout=30)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def reload(service, outcome, count):
    """Send SIGHUP, and return the credentials that the log then names with this outcome."""

    def named():
        return [entry["what"] for entry in service.logged(outcome) if entry["what"] != "settings"]

    before = len(named())
    service.send(signal.SIGHUP)
    wait_for(lambda: not service.running or len(named()) == before + count, outcome, 30)
    assert service.running
    return sorted(named()[before:])


def is_connected(charger):
    """Send a ping, and look for its pong among the gateway's own calls (RFC 6455, section 5.5)."""
    received = b""
    charger.sendall(b"\x89\x84\0\0\0\0here")
    while not (answered := b"\x8a\x04here" in received) and (chunk := charger.recv(4096)):
        received += chunk
    return answered


@pytest.mark.parametrize("command", ["serve", "chargers"])
def test_chargers_passwords_and_certificate_are_replaced_only_by_valid_ones(command, site, request, launch):
    names = ["OCPP certificate", "charger passwords"]
    if command == "serve":
        names.insert(0, "HTTP certificate")
        options = "--state-dir", site.folder / "state", "--http", free_port(), "--ocpp", site.ocpp_port
    else:
        options = "--via", request.getfixturevalue("mosquitto").url, "--listen", site.ocpp_port
    service = launch(command, *options, *site.charger_options, *site.tls_options)
    wait_for(lambda: any("chargers" in entry for entry in service.logged("listening")), "it to listen")
    with ExitStack() as stack:
        chargers = [site.log_in(stack, name, f"secret-{name}")[1] for name in "ab"]
        assert [is_connected(charger) for charger in chargers] == [True] * 2
        site.write("passwords", "a secret-a\nb\n")
        site.renew_certificate("second", ["broker.crt"])
        assert reload(service, "reload failed", len(names)) == names
        chargers.append(site.log_in(stack, "c", "secret-c")[1])
        assert [is_connected(charger) for charger in chargers] == [True] * 3

        site.write("passwords", "a secret-a\nc secret-new\n")
        site.renew_certificate("second")
        assert reload(service, "reloaded", len(names)) == names
        wait_for(lambda: {left["charger"] for left in service.logged("charger left")} == {"b", "c"}, "two to go", 15)
        assert is_connected(chargers[0])
        logins = ("b", "secret-b"), ("c", "secret-c"), ("c", "secret-new")
        assert [site.log_in(stack, *login)[0] for login in logins] == [401, 401, 101]
    assert (service.stop(), "secret-" in service.output()) == (0, False)


def test_tokens_and_the_certificate_are_replaced_only_by_valid_ones_and_revoked_streams_end(site, launch):
    port, names = free_port(), ["HTTP certificate", "tokens"]
    site.write("tokens", "viewer secret-gone\nviewer secret-kept\nviewer secret-demoted\n")
    options = "--state-dir", site.folder / "state", "--http", port, "--tokens", site.folder / "tokens"
    service = launch("serve", *options, *site.tls_options).wait_until_ready()

    def statuses():
        with ExitStack() as stack:
            callers = [stack.enter_context(site.caller(port, token)) for token in ("gone", "kept", "demoted", "new")]
            return [caller.get("/v1/status").status_code for caller in callers]

    with ExitStack() as stack:
        callers = [stack.enter_context(site.caller(port, token)) for token in ("gone", "kept", "demoted")]
        gone, kept, demoted = (stack.enter_context(c.stream("GET", "/v1/events")).iter_lines() for c in callers)
        site.write("tokens", "viewer secret-new\nsecret-kept viewer\n")
        (site.folder / "broker.key").unlink()
        assert reload(service, "reload failed", 2) == names
        assert "line 2" in service.logged("reload failed")[0]["cause"]
        assert (statuses(), service.metric("event_readers")) == ([200, 200, 200, 401], 3)

        site.write("tokens", "viewer secret-kept\nrides secret-demoted\nviewer secret-new\n")
        site.renew_certificate("second")
        assert reload(service, "reloaded", 2) == names
        assert statuses() == [401, 200, 403, 200]
        wait_for(lambda: service.metric("event_readers") == 1, "two streams to end", 30)
        assert ["event: status" in list(stream) for stream in (gone, demoted)] == [True] * 2
        assert (next(kept), service.metric("event_readers_cut_off_total")) == ("event: status", 0)
    assert (service.stop(), "secret-" in service.output()) == (0, False)


@pytest.mark.parametrize("command", ["run", "bridge", "serve"])
def test_a_sighup_during_start_up_is_handled_once_the_service_runs(command, mosquitto, tmp_path):
    (tmp_path / "tokens").write_text("viewer secret\n")
    options = {
        "run": ("--via", mosquitto.url, "--state-dir", tmp_path / "state"),
        "bridge": ("--mqtt", mosquitto.url, "--kafka", f"kafka://{HOST}:{mosquitto.port}"),
        "serve": ("--via", mosquitto.url, "--http", free_port(), "--tokens", tmp_path / "tokens"),
    }[command]
    # The process signals itself while it imports its broker clients, long before it has an event loop.
    script = (
        "import signal, sys; from fogfleet.cli import main;"
        "sys.addaudithook(lambda e, a: e == 'import' and a[0] == 'mqtt5' and signal.raise_signal(signal.SIGHUP));"
        "main()"
    )
    service = Service(command, *options, log=tmp_path / "log")
    service.command[1:3] = "-c", script
    outcome = "nothing to reload" if command == "bridge" else "reloaded"
    with ExitStack() as stack:
        stack.push(service.start())
        wait_for(lambda: not service.running or service.logged(outcome), "the first signal to be handled")
        service.send(signal.SIGHUP)
        wait_for(lambda: not service.running or len(service.logged(outcome)) == 2, "the second one")
        assert service.stop() == 0


def test_run_on_stdio_outlasts_a_sighup():
    command = [*FOGFLEET, "run", "--via", "stdio"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as child:
        for name in "before", "after":
            child.stdin.write(encode(stale_request(name)) + b"\n")
            assert name.encode() in child.stdout.readline()
            child.send_signal(signal.SIGHUP)
    assert child.returncode == 0


def test_a_reload_that_fails_in_any_way_does_not_hold_up_the_others(monkeypatch):
    monkeypatch.setattr(reloading, "_reloads", {})
    reloading.register_reload("faulty", lambda: 1 / 0)
    reloading.register_reload("sound", lambda: None)
    with capture_logs() as logged:
        reloading.reload_all(metrics := Metrics())
    failed = [metrics.registry.get_sample_value("fogfleet_reload_failed", {"what": w}) for w in ("faulty", "sound")]
    assert failed == [1, 0]
    assert [(entry["event"], entry["what"]) for entry in logged] == [("reload failed", "faulty"), ("reloaded", "sound")]


def test_a_reload_renames_a_caller_and_does_not_reset_its_rate_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("fogfleet.adapters.http.access.monotonic", lambda: 100.0)
    (tokens := tmp_path / "tokens").write_text("dispatcher secret day shift\n")
    access, headers = Access(tokens, 1), {"authorization": "Bearer secret"}
    for _ in range(5):
        access.identify(headers).check_rate_limit()
    tokens.write_text("dispatcher secret night shift\n")
    access.reload()
    assert access.identify(headers).name == "night shift"
    with pytest.raises(HttpError, match="The limit is 1 "):
        access.identify(headers).check_rate_limit()


@pytest.mark.parametrize(("shift", "cause"), [("-2 days", "has expired"), ("+2 days", "is not valid yet")])
def test_a_certificate_that_is_out_of_date_is_not_reloaded(site, shift, cause):
    context = tls_context(certificate := site.folder / "broker.crt", key := site.folder / "broker.key")
    authority = "-CA", site.ca, "-CAkey", site.ca.with_name("ca.key")
    issue = "openssl", "req", "-x509", "-days", "1", "-subj", "/CN=x", "-key", key, "-out", certificate, *authority
    subprocess.run([find_program("faketime", "faketime"), shift, *issue], check=True, capture_output=True)
    with pytest.raises(InputError, match=cause):
        context.reload()
