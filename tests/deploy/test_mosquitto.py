"""The deployed Mosquitto configuration, with its stock clients and with ours."""

import asyncio
import subprocess

import pytest

from deploy.local.mosquitto import Mosquitto
from deploy.local.process import HOST, SetupError, find_program, free_port
from deploy.local.secrets import login, make_secrets
from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.mqtt.link import FOR_EVER, connect
from fogfleet.adapters.mqtt.topics import Publication
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.errors import InputError


@pytest.fixture
def secrets(tmp_path):
    return make_secrets(tmp_path / "secrets", vehicles=["v1", "v2"])


@pytest.fixture
def broker(secrets, tmp_path):
    with Mosquitto(tmp_path / "data", free_port(), tmp_path / "log", secrets) as running:
        yield running


@pytest.fixture
def as_vehicle(broker, secrets):
    """Run mosquitto_pub or mosquitto_sub on the vehicles' listener."""

    def run(program, vehicle, *arguments):
        where = ["-h", HOST, "-p", str(broker.port), "--cafile", secrets / "ca.crt", "-V", "5", "-q", "1"]
        who = ["-u", vehicle, "-P", (secrets / f"mqtt-{vehicle}").read_text()] if vehicle else []
        command = [find_program(f"mosquitto_{program}", "mosquitto-clients"), *where, *who, *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    return run


@pytest.fixture
def as_controller(broker, secrets):
    """Subscribe, publish these topics, and return the topics of what is heard up to `until`."""

    async def converse(publish, until):
        address, heard = parse_address(broker.url, login(secrets)), []
        async with connect(address, "fogfleet-zone-0", keep_session_s=FOR_EVER) as link, asyncio.timeout(60):
            await link.subscribe("fogfleet/#")
            await link.publish(Publication(topic, b"{}") for topic in publish)
            while until and until not in heard:
                heard += [message.topic for message in await link.receive(100, 1)]
        return heard

    return lambda *publish, until=None: asyncio.run(converse(publish, until))


def attempt(url, environment):
    async def open_and_close():
        async with connect(parse_address(url, environment), "test") as link:
            await link.publish([Publication("fogfleet/commands/vehicle/v1", b"{}")])
            return "published"

    return asyncio.run(open_and_close())


def test_a_vehicle_reads_only_its_own_commands(as_vehicle, as_controller):
    session = ["-c", "-i", "any", "-x", "60", "-t", "#", "-t", "fogfleet/commands/vehicle/v2"]
    as_vehicle("sub", "v1", *session, "-E")
    others = ["commands/vehicle/v2", "commands/request/r1", "events/0/v2", "rejected", "mail/0", "views/0"]
    as_controller(*(f"fogfleet/{topic}" for topic in others), "fogfleet/commands/vehicle/v1")
    assert as_vehicle("sub", "v1", *session, "-C", "1", "-F", "%t").stdout == "fogfleet/commands/vehicle/v1\n"


@pytest.mark.parametrize("service", ["backend", "replay"])
def test_other_services_do_not_read_the_journal_in_the_zones_views(as_vehicle, as_controller, service):
    session = ["-c", "-i", "any", "-x", "60", "-t", "#"]
    as_vehicle("sub", service, *session, "-E")
    as_controller("fogfleet/views/0", "fogfleet/rejected")
    assert as_vehicle("sub", service, *session, "-C", "1", "-F", "%t").stdout == "fogfleet/rejected\n"


def test_a_vehicle_publishes_only_its_own_reports(as_vehicle, as_controller):
    as_controller()
    for topic in ("commands/vehicle/v2", "commands/vehicle/v1", "events/0/v2", "events/0/backend", "mail/0"):
        assert "Not authorized" in as_vehicle("pub", "v1", "-t", f"fogfleet/{topic}", "-m", "{}").stderr
    as_vehicle("pub", "v1", "-t", "fogfleet/events/0/v1", "-m", "{}")
    assert as_controller(until="fogfleet/events/0/v1") == ["fogfleet/events/0/v1"]


def test_a_vehicle_that_names_itself_after_a_zone_leaves_the_zones_queue_alone(as_vehicle, as_controller):
    as_controller()
    as_vehicle("pub", "v2", "-t", "fogfleet/events/0/v2", "-m", "{}")
    as_vehicle("pub", "v1", "-i", "fogfleet-zone-0", "-t", "fogfleet/events/0/v1", "-m", "{}")
    assert as_controller(until="fogfleet/events/0/v1") == ["fogfleet/events/0/v2", "fogfleet/events/0/v1"]


def test_nobody_gets_in_without_a_login(as_vehicle, broker, secrets):
    assert "Not authorized" in as_vehicle("pub", None, "-t", "fogfleet/events/0/v1", "-m", "{}").stderr
    with pytest.raises(InputError, match="refused a client without a login"):
        attempt(broker.url, {"FOGFLEET_MQTT_CA_FILE": str(secrets / "ca.crt")})


def test_a_wrong_password_certificate_login_or_scheme_says_so(broker, secrets, tmp_path):
    right = login(secrets)
    assert attempt(broker.url, right) == "published"
    with pytest.raises(InputError, match=r"refused the login of 'fogfleet'.*Check FOGFLEET_MQTT_USERNAME and"):
        attempt(broker.url, right | {"FOGFLEET_MQTT_PASSWORD_FILE": str(secrets / "mqtt-v1")})
    with pytest.raises(InputError, match=r"certificate of mqtts://.* can't be trusted.*FOGFLEET_MQTT_CA_FILE"):
        attempt(broker.url, right | {"FOGFLEET_MQTT_CA_FILE": str(make_secrets(tmp_path / "other") / "ca.crt")})
    with pytest.raises(InputError, match="does not let this login publish to fogfleet/commands/vehicle/v1"):
        attempt(broker.url, login(secrets, "backend"))
    with pytest.raises(OutageError, match="Check whether it expects TLS"):
        attempt(broker.url.replace("mqtts", "mqtt"), {})


def test_a_client_certificate_is_presented_where_one_is_required(secrets, tmp_path):
    broker = Mosquitto(tmp_path / "data", free_port(), tmp_path / "log", secrets)
    with (tmp_path / "data/mosquitto.conf").open("a") as config:
        config.write(f"cafile {secrets}/ca.crt\nrequire_certificate true\n")
    files = {"FOGFLEET_MQTT_CERT_FILE": f"{secrets}/broker.crt", "FOGFLEET_MQTT_KEY_FILE": f"{secrets}/broker.key"}
    with broker:
        assert attempt(broker.url, login(secrets) | files) == "published"
        with pytest.raises(OutageError, match="a client certificate"):
            attempt(broker.url, login(secrets))


def test_passwords_are_random_private_and_kept_when_vehicles_are_added(secrets, tmp_path):
    before = {file.name: file.read_bytes() for file in secrets.iterdir() if not file.name.endswith("-passwords")}
    make_secrets(secrets, vehicles=["v3"])
    other = make_secrets(tmp_path / "other", vehicles=["v1", "v2"])
    assert all((secrets / name).read_bytes() == text != (other / name).read_bytes() for name, text in before.items())
    assert "\nv3:$7$" in (secrets / "mosquitto-passwords").read_text()
    assert secrets.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("name", ["backend", "fogfleet-zone-0", "a/b", "a:b", "#"])
def test_a_login_that_would_be_more_than_a_vehicles_is_refused(name, tmp_path):
    with pytest.raises(SetupError, match="can't be a vehicle's login"):
        make_secrets(tmp_path, vehicles=[name])
