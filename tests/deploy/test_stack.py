"""The whole stack with TLS and logins, as `make stack` runs it, during its demo replay."""

import asyncio
import math

import pytest

from deploy.local.process import free_port, wait_for
from deploy.local.secrets import login, make_secrets
from deploy.local.stack import running_stack
from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.topics import find_topics
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.errors import InputError
from tests.adapters.http.client import Client
from tests.deploy.dashboard import dashboard_queries

pytestmark = pytest.mark.xdist_group("stack")


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with running_stack(tmp_path_factory.mktemp("stack"), free_port(), speed=300) as running:
        yield running
    assert not any(process.running for process in (*running.servers, running.replay))
    assert [service.child.returncode for service in running.services.values()] == [0, 0, 0, 0]


def test_kafka_says_when_a_password_certificate_or_scheme_is_wrong(stack, tmp_path):
    def attempt(url, environment):
        async def list_topics():
            with clients.explained(address := parse_address(url, environment)):
                return await find_topics(address)

        return asyncio.run(list_topics())

    url, right = stack.kafka.url, login(stack.secrets)
    assert attempt(url, right)["fogfleet.events"] == 4
    with pytest.raises(InputError, match=r"refused the login of 'fogfleet'.*Check FOGFLEET_KAFKA_USERNAME and"):
        attempt(url, right | {"FOGFLEET_KAFKA_PASSWORD_FILE": str(stack.secrets / "mqtt-replay")})
    with pytest.raises(InputError, match="UnsupportedSaslMechanismError with SCRAM-SHA-512"):
        attempt(url, right | {"FOGFLEET_KAFKA_MECHANISM": "SCRAM-SHA-512"})
    with pytest.raises(InputError, match=r"certificate of kafkas://.* can't be trusted.*FOGFLEET_KAFKA_CA_FILE"):
        attempt(url, right | {"FOGFLEET_KAFKA_CA_FILE": str(make_secrets(tmp_path / "other") / "ca.crt")})
    with pytest.raises(OutageError, match=r"expects TLS \(kafkas://\) or a login"):
        attempt(url, {"FOGFLEET_KAFKA_CA_FILE": right["FOGFLEET_KAFKA_CA_FILE"]})
    with pytest.raises(OutageError, match=r"expects TLS \(kafkas://\) or a login"):
        attempt(url.replace("kafkas", "kafka"), {})


def wait_until_declined(console, ride):
    """No simulated driver hears of the console's rides. The zone tries others, and then doubts, for up to an hour.

    That is in the fleet's time, which a busy machine slows down.
    """
    too_late = console.read("/v1/status")["time"] + 1.5 * 3600

    def declined():
        now, state = console.read("/v1/status")["time"], console.read(ride)["state"]
        assert state == "declined" or now < too_late
        return state == "declined"

    wait_for(declined, f"the end of {ride}", 300)


def test_every_panel_has_data_and_no_secret_is_logged(stack):
    """The demo has no real chargers, so the gateway's own test runs the queries of their row."""
    empty = {query for row, queries in dashboard_queries().items() if row != "Chargers" for query in queries}
    assert len(empty) == 41

    def numbers(query):
        return [number for row in stack.prometheus.query(query) if not math.isnan(number := float(row["value"][1]))]

    tokens = dict(map(str.split, (stack.secrets / "api-tokens").read_text().splitlines()))
    console = Client(stack.api)
    console.headers["Authorization"] = f"Bearer {tokens['dispatcher']}"

    wait_for(lambda: numbers("sum(fogfleet_commands_total{type='serve'}) > 0"), "the first rides", 300, every_s=1)
    wait_until_declined(console, console.book({"lat": 39.74, "lon": -104.98}).headers["location"])

    def all_answered():
        console.get("/v1/status")
        assert stack.replay.running, stack.replay.output()
        empty.difference_update([query for query in empty if numbers(query)])
        return not empty

    try:
        wait_for(all_answered, "data in every panel", 300, every_s=1)
    except TimeoutError:
        pytest.fail(f"no data for {empty}")
    wait_for(lambda: numbers("sum(fogfleet_vehicles)") == [450], "the whole fleet, counted once", every_s=1)
    assert len(console.read("/v1/vehicles?limit=1000")["items"]) == 450
    assert stack.replay.running, stack.replay.output()
    assert numbers("count by (instance) (fogfleet_zone_up)") == [2, 2]
    assert numbers("sum(fogfleet_ready)") == [4]
    assert numbers("sum(fogfleet_rejected_total)") == [0]
    wait_for(lambda: console.read("/v1/history/rides")["items"], "rides in the history", every_s=1)

    logs = "".join(process.output() for process in (*stack.servers, stack.replay))
    passwords = [file.read_text() for file in stack.secrets.iterdir() if file.name.startswith(("mqtt-", "kafka-"))]
    assert not [password for password in (*passwords, *tokens.values()) if password in logs]
