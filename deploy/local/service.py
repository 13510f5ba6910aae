"""`fogfleet run` or `fogfleet bridge`, watched through its own endpoints."""

import json
import sys
import urllib.request
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from prometheus_client.parser import text_string_to_metric_families

from deploy.local.process import HOST, Process, free_port

FOGFLEET = [sys.executable, "-m", "fogfleet"]

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(port: int | None, path: str) -> str | None:
    """The page, or None if it is not there or not OK."""
    try:
        with _direct.open(f"http://{HOST}:{port}{path}", timeout=10) as response:
            return str(response.read().decode())
    except OSError:
        return None


class Service(Process):
    def __init__(self, *arguments: object, log: Path, env: Mapping[str, str] | None = None) -> None:
        port = free_port()
        super().__init__([*FOGFLEET, *arguments, "--metrics", port], log, port, env)

    def is_ready(self) -> bool:
        return fetch(self.port, "/readyz") is not None

    def logged(self, event: str) -> list[dict[str, Any]]:
        return [entry for entry in map(json.loads, self.output().split("\n")[:-1]) if entry["event"] == event]

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples that have these labels."""
        lines = (fetch(self.port, "/metrics") or "").splitlines(keepends=True)
        families = text_string_to_metric_families("".join(line for line in lines if name in line))
        samples = (sample for family in families for sample in family.samples if sample.name == f"fogfleet_{name}")
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


class Api(Service):
    """`fogfleet serve`, whose API is at `url`."""

    def __init__(self, *arguments: object, log: Path, env: Mapping[str, str] | None = None) -> None:
        self.http_port = free_port()
        self.url = f"http://{HOST}:{self.http_port}"
        if "--via" in arguments and "--state-dir" not in arguments:
            arguments = (*arguments, "--state-dir", log.with_suffix(".state"))
        super().__init__("serve", *arguments, "--http", self.http_port, log=log, env=env)


class Gateway(Service):
    """`fogfleet chargers`. Give it the `port` of an earlier one to take its place."""

    def __init__(self, *arguments: object, log: Path, port: int | None = None) -> None:
        self.ocpp_port = port or free_port()
        super().__init__("chargers", *arguments, "--listen", self.ocpp_port, log=log)
