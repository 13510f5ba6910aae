"""A broker in a scratch folder, and word of how a benchmark is getting on."""

import logging
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from deploy.local.kafka import Kafka, fetch_jars
from deploy.local.mosquitto import Mosquitto
from deploy.local.process import free_port

BROKERS = {"kafka": Kafka, "mqtt": Mosquitto}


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
