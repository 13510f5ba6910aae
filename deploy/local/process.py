"""A child process with a log file, which can be stopped, killed and started again."""

import os
import re
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Self, TypeVar

DEPLOY = Path(__file__).resolve().parent.parent
HOST = "127.0.0.1"

_Found = TypeVar("_Found")
_MOST_CLAIMS = 64
_claims: list[int] = []


class SetupError(Exception):
    """Something can't be set up. The text says why."""


class MissingError(SetupError):
    """A program is not installed. The text says how to install it."""


def find_program(name: str, package: str) -> str:
    if path := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
        return path
    raise MissingError(f"{name} is not installed: sudo apt-get install {package}")


def relocate(config: Path, places: Mapping[str, object]) -> str:
    """A deployed configuration, with the addresses and folders of its container replaced by local ones."""
    return re.sub("|".join(map(re.escape, places)), lambda place: str(places[place[0]]), config.read_text())


def free_port() -> int:
    """Below the range that the system gives to outgoing connections, so it stays free across a restart."""
    for _ in range(1000):
        port = 20_000 + int.from_bytes(os.urandom(2)) % 12_000
        if not listens(port) and _claim(port):
            return port
    raise OSError("no free port")


def _claim(port: int) -> bool:
    """Hold the UDP port of this number, so that no process picks the TCP port again before its server listens."""
    with socket.socket(type=socket.SOCK_DGRAM) as claim:
        try:
            claim.bind((HOST, port))
        except OSError:
            return False
        _claims.append(claim.detach())
    if len(_claims) > _MOST_CLAIMS:
        socket.close(_claims.pop(0))
    return True


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def wait_for(find: Callable[[], _Found], what: str, seconds: float = 120, every_s: float | None = None) -> _Found:
    """Without `every_s`, it asks ever less often, so that the asking doesn't starve what is waited for."""
    deadline = (began := time.monotonic()) + seconds
    while not (found := find()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:.0f} s for {what}")
        time.sleep(every_s or min(0.75, 0.05 + (time.monotonic() - began) / 6))
    return found


class Process:
    """Without a `log`, it writes to our own output."""

    def __init__(
        self, command: Sequence[object], log: Path | None, port: int | None, env: Mapping[str, str] | None = None
    ) -> None:
        self.command, self.log, self.port = [str(word) for word in command], log, port
        self._env = os.environ | dict(env or {})
        self.child: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        try:
            return self.start().wait_until_ready()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def name(self) -> str:
        return self.log.stem if self.log else type(self).__name__

    @property
    def running(self) -> bool:
        return self.child is not None and self.child.poll() is None

    def is_ready(self) -> bool:
        return self.port is None or listens(self.port)

    def start(self, *, detached: bool = False) -> Self:
        """`detached`, it does not get the terminal's Ctrl-C, and so can be stopped in its turn."""
        if self.port and listens(self.port):
            raise SetupError(f"Port {self.port} is in use.")
        with self.log.open("ab") if self.log else nullcontext() as log:
            self.child = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self._env,
                start_new_session=detached,
            )
        return self

    def wait_until_ready(self) -> Self:
        wait_for(lambda: not self.running or self.is_ready(), f"{self.name} to be ready")
        if self.port and not self.running:
            raise SetupError(f"{self.name} ended at its start. {self.output()[-2000:]}")
        return self

    def output(self) -> str:
        return self.log.read_text(errors="replace") if self.log else ""

    def cpu_s(self) -> float:
        """The processor time that it has used, by Linux's count."""
        fields = Path(f"/proc/{self.child and self.child.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def send(self, number: signal.Signals) -> None:
        if self.child:
            self.child.send_signal(number)

    def stop(self) -> int | None:
        """Ask it to end, insist after a minute, and return its exit code."""
        self.send(signal.SIGCONT)
        self.send(signal.SIGTERM)
        try:
            return self.child.wait(60) if self.child else None
        except subprocess.TimeoutExpired:
            return self.kill()

    def kill(self) -> int | None:
        self.send(signal.SIGKILL)
        return self.child.wait() if self.child else None
