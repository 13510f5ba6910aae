"""Kill and freeze three Kafka brokers and two controllers, and time the answers against Kafka's own recovery."""

import argparse
import asyncio
import logging
import signal
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from benchmarks.live.bench import say
from benchmarks.live.trial import Trial, audited
from benchmarks.tables import print_timings
from deploy.local.kafka import Kafka, fetch_jars, three_brokers
from deploy.local.process import HOST, wait_for

_FAULTS = ("broker killed", "controller killed", "broker frozen", "controller frozen")
_KAFKAS_OWN = {
    "broker.session.timeout.ms": 9000,
    "broker.heartbeat.interval.ms": 2000,
    "request.timeout.ms": 30_000,
    "replica.socket.timeout.ms": 30_000,
}
_REBALANCE = {"leader.imbalance.check.interval.seconds": 5}
"""A broker that comes back would otherwise lead nothing for five minutes, and its next fault would be too easy."""


class _Pause(NamedTuple):
    """Seconds from a broker's fault."""

    kafka_s: float
    """Until every partition has a leader, and none waits for that broker."""
    answers_s: float
    """Until all that was asked by then has its answer."""


def _partitions(broker: Kafka) -> list[Any]:
    """Each one's error, number, leader, replicas and in-sync replicas, as this broker knows them."""

    async def ask() -> list[Any]:
        connection = await create_conn(HOST, broker.port, request_timeout_ms=2000)
        try:
            return [row for topic in (await connection.send(MetadataRequest(None))).topics for row in topic[-1]]
        finally:
            connection.close()

    with suppress(OSError, KafkaError):
        return asyncio.run(ask())
    return []


def _all_see(brokers: Sequence[Kafka], holds: Any) -> bool:
    return all(rows and all(holds(row[2], row[3], row[4]) for row in rows) for rows in map(_partitions, brokers))


def _fail_broker(brokers: list[Kafka], trial: Trial, frozen: bool) -> _Pause:
    """The broker stays away until the answers have caught up."""
    node = trial.random.randint(1, len(brokers))
    victim, others = brokers[node - 1], brokers[: node - 1] + brokers[node:]
    began = time.time()
    victim.send(signal.SIGSTOP) if frozen else victim.kill()
    wait_for(lambda: _all_see(others, lambda leader, _, in_sync: leader > 0 and node not in in_sync), "Kafka", 120, 0.1)
    recovered = time.time()
    trial.load.wait_until(lambda: trial.load.answered_all_by(recovered), "the answers")
    pause = _Pause(recovered - began, time.time() - began)
    victim.send(signal.SIGCONT) if frozen else victim.start()
    wait_for(
        lambda: _all_see(brokers, lambda leader, replicas, in_sync: len(in_sync) == 3 and leader == replicas[0]),
        "the broker to lead again", 300, 0.5,
    )  # fmt: skip
    return pause


def _run(folder: Path, faults: Sequence[str], rate: float, settings: dict[str, int]) -> int:
    brokers, pauses = three_brokers(folder, _REBALANCE | settings), defaultdict(list)
    with ExitStack() as stack:
        for broker in brokers:
            stack.callback(broker.start().kill)
        url = "kafka://" + ",".join(f"{HOST}:{broker.wait_until_ready().port}" for broker in brokers)
        with audited(url, folder, rate, "--replicas=3", "--set=policy.name=immediate") as trial:
            for number, fault in enumerate(faults, 1):
                if fault.startswith("broker"):
                    pauses[fault].append(pause := _fail_broker(brokers, trial, fault.endswith("frozen")))
                    say(f"{number}: {fault}. Kafka took {pause.kafka_s:.1f} s, and answers {pause.answers_s:.1f} s")
                else:
                    harm = trial.pair.kill if fault.endswith("killed") else trial.pair.freeze_until_fenced
                    harm(trial.random.randrange(2), trial.findings)
                    say(f"{number}: {fault}")
                trial.let_it_run()
    print_timings("Faults on three brokers", [{"Faults": len(faults), **trial.findings.row()}])
    print_timings("Median and longest pause", [_row(fault, found) for fault, found in pauses.items()])
    return trial.findings.harm + trial.findings.repeated_commands


def _row(fault: str, pauses: list[_Pause]) -> dict[str, object]:
    columns = {
        "Kafka's recovery": [pause.kafka_s for pause in pauses],
        "Answers caught up": [pause.answers_s for pause in pauses],
        "Difference": [pause.answers_s - pause.kafka_s for pause in pauses],
    }
    spread = {name: f"{median(seconds):.1f} s, {max(seconds):.1f} s" for name, seconds in columns.items()}
    return {"Fault": fault, "Times": len(pauses), **spread}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=300, help="the default takes three hours")
    parser.add_argument("--only-brokers", action="store_true", help="leave the controllers alone")
    parser.add_argument("--kafkas-timeouts", action="store_true", help="its defaults, in place of the shipped ones")
    parser.add_argument("--rate", type=float, default=100, help="events a second")
    parser.add_argument("--keep", type=Path, help="a new folder for the logs and data")
    options = parser.parse_args()
    kinds = _FAULTS[::2] if options.only_brokers else _FAULTS
    faults = [kinds[number % len(kinds)] for number in range(options.faults)]
    fetch_jars()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory(prefix="fogfleet-") as scratch:
        settings = _KAFKAS_OWN if options.kafkas_timeouts else {}
        return 1 if _run(options.keep or Path(scratch), faults, options.rate, settings) else 0


if __name__ == "__main__":
    sys.exit(main())
