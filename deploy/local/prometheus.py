"""Prometheus with the deployed configuration and alerts."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from deploy.local.process import DEPLOY, HOST, Process, find_program, relocate
from deploy.local.service import fetch

_CONFIG = DEPLOY / "prometheus"


class Prometheus(Process):
    """`targets` has the local port of each service that the configuration names."""

    def __init__(self, data: Path, port: int, log: Path | None, targets: Mapping[str, int | None]) -> None:
        self.url = f"http://{HOST}:{port}"
        places = {f"{name}:9464": f"{HOST}:{local}" for name, local in targets.items()}
        data.mkdir(parents=True, exist_ok=True)
        config = data / "prometheus.yml"
        config.write_text(relocate(_CONFIG / "prometheus.yml", {**places, "alerts.yml": _CONFIG / "alerts.yml"}))
        options = [f"--config.file={config}", f"--storage.tsdb.path={data}", f"--web.listen-address={HOST}:{port}"]
        super().__init__([find_program("prometheus", "prometheus"), *options], log, port)

    def is_ready(self) -> bool:
        return fetch(self.port, "/-/ready") is not None

    def query(self, expression: str) -> list[dict[str, Any]]:
        page = fetch(self.port, f"/api/v1/query?{urlencode({'query': expression})}")
        if page is None:
            raise ValueError(f"Prometheus would not answer {expression}")
        return list(json.loads(page)["data"]["result"])
