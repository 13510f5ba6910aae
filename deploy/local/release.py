"""An earlier release, from this repository's history, to run beside the present code."""

import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from deploy.local.process import DEPLOY, SetupError
from deploy.local.service import Api, Service

FIRST = "678931c9482c42c8953d62afb95bf55ad98d4341"

SECOND = "563d96cb22e07488a6074703b0ba7fef4533e986"


class Release:
    def __init__(self, folder: Path, commit: str = FIRST) -> None:
        archive = subprocess.run(["git", "archive", commit, "fogfleet"], cwd=DEPLOY.parent, capture_output=True)
        if archive.returncode:
            raise SetupError(f"{commit} is not in this checkout's history")
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        self.folder = folder

    def service(self, *arguments: object, log: Path, env: Mapping[str, str] | None = None) -> Service:
        kind, given = (Api, arguments[1:]) if arguments[0] == "serve" else (Service, arguments)
        service = kind(*given, log=log, env={"PYTHONPATH": str(self.folder), **(env or {})})
        service.command[:1] = sys.executable, "-P"
        return service
