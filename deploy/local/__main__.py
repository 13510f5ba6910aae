"""`python -m deploy.local`, which the targets in deploy/deploy.mk call. A server runs until Ctrl-C."""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from deploy.local.kafka import Kafka, fetch_jars
from deploy.local.mosquitto import Mosquitto
from deploy.local.process import DEPLOY, Process, SetupError
from deploy.local.secrets import make_secrets
from deploy.local.stack import running_stack

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def _kafka(options: argparse.Namespace) -> None:
    fetch_jars()
    with Kafka(options.data, options.port or 19092) as kafka:
        _watch([kafka], f"Kafka listens on {kafka.url}. For its console tools: export PATH={kafka.tools}:$PATH")


def _mosquitto(options: argparse.Namespace) -> None:
    with Mosquitto(options.data, options.port or 11883) as mosquitto:
        _watch([mosquitto], f"Mosquitto listens on {mosquitto.url}, with its data in {options.data}")


def _stack(options: argparse.Namespace) -> None:
    fetch_jars()
    print(f"Starting the stack, with its logs and secrets in {options.data}", flush=True)
    with running_stack(options.data, options.port or 19090, options.speed) as stack:
        lines = [f"Console      {stack.api.url}, with a token from {stack.secrets / 'api-tokens'}"]
        lines += [f"Prometheus   {stack.prometheus.url}", f"Kafka        {stack.kafka.url}"]
        lines += [f"Mosquitto    {stack.mosquitto.url}, and for vehicles port {stack.mosquitto.port}"]
        lines += [f"The demo day runs at {options.speed:g} times real time."]
        _watch(stack.servers, "\n".join(lines), stack.replay)


def _secrets(options: argparse.Namespace) -> None:
    print(f"The secrets are in {make_secrets(DEPLOY / 'secrets', options.vehicles.split(), options.hosts.split())}")


def _watch(servers: Sequence[Process], greeting: str, job: Process | None = None) -> None:
    print(f"{greeting}\nCtrl-C stops it.", flush=True)
    while not (ended := [server for server in servers if not server.running]):
        if job and not job.running:
            print(job.output(), flush=True)
            job = None
        time.sleep(0.2)
    raise SetupError(f"{ended[0].name} has ended. {ended[0].output()[-2000:]}")


def _interrupt_once(*_: object) -> None:
    """`make` passes a signal on, so it can come twice, and the second must not cut the clean-up short."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def main() -> None:
    jobs = {"kafka": _kafka, "mosquitto": _mosquitto, "stack": _stack, "secrets": _secrets}
    jobs["kafka-jars"] = lambda options: fetch_jars()
    parser = argparse.ArgumentParser(prog="python -m deploy.local", description=__doc__)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("--port", type=int, help="where the broker listens, or the stack's Prometheus")
    parser.add_argument("--data", type=Path, help="keep the data in this folder, and not in a fresh one")
    parser.add_argument("--speed", type=float, default=30, help="of the stack's replay")
    parser.add_argument("--vehicles", default="", help="ids to make logins for, with spaces between them")
    parser.add_argument("--hosts", default="", help="more names for the brokers' certificate")
    options = parser.parse_args()
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt_once)
    with suppress(KeyboardInterrupt), tempfile.TemporaryDirectory(prefix="fogfleet-") as fresh:
        options.data = (options.data or Path(fresh)).resolve()
        jobs[options.job](options)


if __name__ == "__main__":
    try:
        main()
    except (SetupError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
