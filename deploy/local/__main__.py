"""`python -m deploy.local`: run a broker, or the whole stack, in the foreground until Ctrl-C."""

import argparse
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from deploy.local.kafka import Kafka, fetch_jars
from deploy.local.mosquitto import Mosquitto
from deploy.local.process import SetupError


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m deploy.local", description=__doc__)
    parser.add_argument("what", choices=["kafka-jars", "kafka", "mosquitto"])
    parser.add_argument("--port", type=int, help="where the broker listens")
    parser.add_argument("--data", type=Path, help="keep the data in this folder, and not in a fresh one")
    options = parser.parse_args()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, _interrupt_once)

    with suppress(KeyboardInterrupt), tempfile.TemporaryDirectory(prefix="fogfleet-") as fresh:
        data = (options.data or Path(fresh)).resolve()
        if options.what != "mosquitto":
            fetch_jars()
        if options.what != "kafka-jars":
            kafka = options.what == "kafka"
            with Kafka(data, options.port or 19092) if kafka else Mosquitto(data, options.port or 11883) as broker:
                print(f"Listening on {broker.url}, with its data in {data}. Ctrl-C stops it.", flush=True)
                return broker.child.wait() if broker.child else 1
    return 0


def _interrupt_once(*_: object) -> None:
    """`make` passes a signal on, so it can come twice, and the second must not cut the clean-up short."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (SetupError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
