"""Mosquitto with the settings in deploy/mosquitto."""

import getpass
from pathlib import Path

from deploy.local.process import DEPLOY, HOST, Process, find_program, free_port, listens, relocate

_CONFIG = DEPLOY / "mosquitto"


class Mosquitto(Process):
    """With `secrets` it runs the deployed configuration. Without, it takes anyone on loopback, unencrypted.

    Vehicles connect to `port`. With `secrets`, the services have another, which `url` names.
    """

    def __init__(
        self, data: Path, port: int, log: Path | None = None, secrets: Path | None = None, more: str = ""
    ) -> None:
        super().__init__([find_program("mosquitto", "mosquitto"), "-c", data / "mosquitto.conf"], log, port)
        self._ports = [port]
        if secrets:
            self._ports.append(inner := free_port())
            self.url = f"mqtts://{HOST}:{inner}"
            listeners = {"8883 0.0.0.0": f"{port} {HOST}", "8884 0.0.0.0": f"{inner} {HOST}"}
            folders = {"/run/secrets": secrets, "/mosquitto/config": _CONFIG, "/mosquitto/data": data}
            text = relocate(_CONFIG / "mosquitto.conf", {**listeners, **folders})
        else:
            self.url = f"mqtt://{HOST}:{port}"
            text = (
                f"listener {port} {HOST}\nallow_anonymous true\n"
                f"persistence_location {data}/\ninclude_dir {_CONFIG}/conf.d\n"
            )
        data.mkdir(parents=True, exist_ok=True)
        (data / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{text}{more}")

    def is_ready(self) -> bool:
        return all(map(listens, self._ports))
