"""A broker in a scratch folder, and word of how a benchmark is getting on."""

import argparse
import logging
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from deploy.local.kafka import Kafka, fetch_jars
from deploy.local.mosquitto import Mosquitto
from deploy.local.process import DEPLOY, free_port
from deploy.local.release import FIRST, SECOND, Release
from deploy.local.service import Service

BROKERS = {"kafka": Kafka, "mqtt": Mosquitto}
_CONTROLLERS = ("release", "second-release", "immediate", "default")


@contextmanager
def fresh_broker(kind: str) -> Iterator[tuple[Kafka | Mosquitto, Path]]:
    if kind == "kafka":
        fetch_jars()
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # It logs every retry while the broker is down.
    with tempfile.TemporaryDirectory(prefix="fogfleet-") as scratch:
        folder = Path(scratch)
        with BROKERS[kind](folder / "broker", free_port(), folder / "broker.log") as broker:
            yield broker, folder


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def add_controller_option(parser: argparse.ArgumentParser) -> None:
    help_text = "`release` is the first and decides as `immediate`; `second-release` runs `default`; by default, all"
    parser.add_argument("--controller", choices=_CONTROLLERS, action="append", help=help_text)


def controllers(names: Sequence[str] | None) -> dict[str, Callable[..., Service]]:
    """What starts each controller that is to be measured."""

    def under(policy: str) -> Callable[..., Service]:
        return lambda *arguments, log: Service(*arguments, "--set", f"policy.name={policy}", log=log)

    commits = {"release": FIRST, "second-release": SECOND}
    return {
        name: Release(DEPLOY.parent / "out" / name, commits[name]).service if name in commits else under(name)
        for name in names or _CONTROLLERS
    }
