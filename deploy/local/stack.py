"""What deploy/compose.yaml runs, as processes on loopback, without Grafana and with the history in SQLite."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from deploy.local.kafka import Kafka
from deploy.local.mosquitto import Mosquitto
from deploy.local.process import DEPLOY, Process, free_port
from deploy.local.prometheus import Prometheus
from deploy.local.secrets import login, make_secrets
from deploy.local.service import FOGFLEET, Api, Service

_SETTINGS = DEPLOY / "demo/config.toml"


@dataclass(frozen=True)
class Stack:
    secrets: Path
    kafka: Kafka
    mosquitto: Mosquitto
    services: dict[str, Service]
    api: Api
    prometheus: Prometheus
    replay: Process

    @property
    def servers(self) -> list[Process]:
        return [self.kafka, self.mosquitto, *self.services.values(), self.prometheus]


@contextmanager
def running_stack(folder: Path, prometheus_port: int, speed: float) -> Iterator[Stack]:
    """Each process logs to a file in `folder`. They are stopped in the reverse order of their start."""
    secrets = make_secrets(folder / "secrets")
    kafka = Kafka(folder / "kafka", free_port(), folder / "kafka.log", secrets)
    mosquitto = Mosquitto(folder / "mosquitto", free_port(), folder / "mosquitto.log", secrets)
    run = [
        "run",
        "--via",
        kafka.url,
        f"--config={_SETTINGS}",
        "--clock=events",
        "--backend=backend",
        "--backend=replay",
    ]
    bridge = ["bridge", "--mqtt", mosquitto.url, "--kafka", kafka.url]
    services = {
        name: Service(*arguments, log=folder / f"{name}.log", env=login(secrets))
        for name, arguments in {"controller-1": run, "controller-2": run, "bridge": bridge}.items()
    }
    serve = ["--via", kafka.url, "-c", _SETTINGS, "--tokens", secrets / "api-tokens"]
    services["api"] = api = Api(*serve, log=folder / "api.log", env=login(secrets))
    targets = {name: service.port for name, service in services.items()}
    prometheus = Prometheus(folder / "prometheus", prometheus_port, folder / "prometheus.log", targets)
    demo = [*FOGFLEET, "replay", "--via", mosquitto.url, "-c", _SETTINGS, "--speed", speed]
    replay = Process(demo, folder / "replay.log", None, login(secrets, "replay"))
    stack = Stack(secrets, kafka, mosquitto, services, api, prometheus, replay)

    with ExitStack() as started:
        for server in stack.servers:
            started.push(server.start(detached=True))
        for server in stack.servers:
            server.wait_until_ready()
        started.push(replay.start(detached=True))
        yield stack
