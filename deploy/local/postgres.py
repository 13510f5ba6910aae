"""PostgreSQL on loopback, for the history."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from deploy.local.process import HOST, MissingError, Process, find_program

_USER = "fogfleet"
_UNPRIVILEGED = "nobody"


def _find_programs() -> Path:
    """Debian keeps the server's programs off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not found:
        raise MissingError("PostgreSQL is not installed: sudo apt-get install postgresql")
    return Path(found).resolve().parent


class Postgres(Process):
    """A server that trusts anyone on loopback. Its data outlives a `stop`, and goes when the `with` block ends."""

    def __init__(self, port: int, log: Path | None = None) -> None:
        self._programs = _find_programs()
        self._data = Path(tempfile.mkdtemp(prefix="fogfleet-postgres-"))
        as_user = []
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(self._data, _UNPRIVILEGED)
            as_user = [find_program("setpriv", "util-linux"), f"--reuid={_UNPRIVILEGED}", "--clear-groups"]
        create = [*as_user, self._programs / "initdb", "-D", self._data, "-U", _USER, "-A", "trust", "-E", "UTF8"]
        subprocess.run([*map(str, create), "--no-sync", "--locale=C"], check=True, capture_output=True, cwd=self._data)
        super().__init__(
            [*as_user, self._programs / "postgres", "-D", self._data, "-h", HOST, "-p", port, "-k", ""], log, port
        )

    def __exit__(self, *_: object) -> None:
        self.stop()
        shutil.rmtree(self._data)

    def is_ready(self) -> bool:
        return self._client("pg_isready", "-d", "postgres").returncode == 0

    def create_database(self, name: str) -> str:
        """Return its URL."""
        self._client("createdb", name).check_returncode()
        return f"postgresql://{_USER}@{HOST}:{self.port}/{name}"

    def stop(self) -> int | None:
        """SIGINT ends the clients' sessions, for which SIGTERM would wait."""
        self.send(signal.SIGINT)
        return super().stop()

    def _client(self, program: str, *arguments: str) -> subprocess.CompletedProcess[bytes]:
        command = [str(self._programs / program), "-h", HOST, "-p", str(self.port), "-U", _USER, *arguments]
        return subprocess.run(command, capture_output=True, check=False)
