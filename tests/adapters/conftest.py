"""Real brokers. One Kafka serves the whole run and is cleared after each test; each test gets its own Mosquitto."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path

import pytest

from deploy.local.kafka import Kafka
from deploy.local.mosquitto import Mosquitto
from deploy.local.process import free_port
from deploy.local.service import Service
from tests.adapters.peers import KafkaPeer, MqttPeer, Peer
from tests.adapters.town import write_town
from tests.services import pytest_runtest_call, pytest_runtest_setup  # noqa: F401


@pytest.fixture(scope="session")
def kafka_node(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Kafka]:
    folder = tmp_path_factory.mktemp("kafka")
    # So that tests need not wait for compaction, and can leave a transaction hanging.
    settings = {"log.cleaner.backoff.ms": 200, "transaction.partition.verification.enable": "false"}
    with Kafka(folder, free_port(), folder / "log", settings=settings) as node:
        yield node
        node.kill()


@pytest.fixture
def kafka(kafka_node: Kafka) -> Iterator[Kafka]:
    yield kafka_node
    kafka_node.clear()


@pytest.fixture
def mosquitto(tmp_path: Path) -> Iterator[Mosquitto]:
    with Mosquitto(tmp_path / "mosquitto", free_port(), tmp_path / "mosquitto.log") as broker:
        yield broker


@pytest.fixture(params=["mosquitto", pytest.param("kafka", marks=pytest.mark.xdist_group("kafka"))])
def broker(request: pytest.FixtureRequest) -> Kafka | Mosquitto:
    return request.getfixturevalue(request.param)


@pytest.fixture
def mqtt_peer(mosquitto: Mosquitto) -> Iterator[MqttPeer]:
    with closing(MqttPeer(mosquitto.port)) as peer:
        yield peer


@pytest.fixture
def kafka_peer(kafka: Kafka) -> KafkaPeer:
    return KafkaPeer(kafka.port)


@pytest.fixture
def peer(broker: Kafka | Mosquitto, request: pytest.FixtureRequest) -> Peer:
    return request.getfixturevalue("kafka_peer" if isinstance(broker, Kafka) else "mqtt_peer")


@pytest.fixture
def town(tmp_path: Path) -> Path:
    return write_town(tmp_path)


@pytest.fixture
def launch(tmp_path: Path) -> Iterator[Callable[..., Service]]:
    """Start fogfleet with these arguments, without waiting for it. Ask for it after the broker, which it needs."""
    numbers = count()
    with ExitStack() as stack:

        def start(*arguments: object) -> Service:
            return stack.push(Service(*arguments, log=tmp_path / f"fogfleet-{next(numbers)}.log").start())

        yield start


@pytest.fixture
def run(launch: Callable[..., Service], town: Path) -> Callable[..., Service]:
    """Start the town's controller, and wait until it is ready."""
    options = ["-c", town, "--state-dir", town.parent / "state"]
    return lambda url, *more: launch("run", "--via", url, *options, *more).wait_until_ready()
