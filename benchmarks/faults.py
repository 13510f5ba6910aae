"""Kill, freeze and cut off live controllers under load, and audit every answer and every vehicle's owner."""

import argparse
import sys
from pathlib import Path

from benchmarks.live.bench import BROKERS, fresh_broker, say
from benchmarks.live.trial import Findings, Pair, audited
from benchmarks.tables import print_timings
from deploy.local.kafka import Kafka
from deploy.local.mosquitto import Mosquitto
from deploy.local.process import wait_for


def run_faults(broker: Kafka | Mosquitto, folder: Path, kills: int, events_per_s: float) -> Findings:
    """Halfway through the kills, the broker is restarted, and on Kafka a controller is frozen."""
    with audited(broker.url, folder, events_per_s) as trial:
        for number in range(kills):
            if number == kills // 2:
                _restart(broker, trial.pair)
                trial.let_it_run()
                if trial.pair.in_group:
                    trial.pair.freeze_until_fenced(trial.random.randrange(2), trial.findings)
                    trial.let_it_run()
            say(f"Kill {number + 1} of {kills}, after {len(trial.load.waits_s):,} answers")
            trial.pair.kill(trial.random.randrange(2), trial.findings)
            trial.let_it_run()
    return trial.findings


def _restart(broker: Kafka | Mosquitto, pair: Pair) -> None:
    """A killed Mosquitto forgets its last second, so it is stopped. Kafka is killed."""
    (broker.kill if pair.in_group else broker.stop)()
    wait_for(lambda: not any(member.is_ready() for member in pair.members), "both controllers to feel the outage")
    broker.start().wait_until_ready()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--broker", choices=BROKERS, action="append", help="by default, both")
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--rate", type=float, default=200, help="events a second")
    options = parser.parse_args()
    rows, harm = [], 0
    for kind in options.broker or BROKERS:
        with fresh_broker(kind) as (broker, folder):
            found = run_faults(broker, folder, options.kills, options.rate)
        harm += found.harm + (found.repeated_commands if kind == "kafka" else 0)
        rows.append({"Broker": kind, "Kills": options.kills, **found.row()})
    print_timings("Faults", rows)
    return 1 if harm else 0


if __name__ == "__main__":
    sys.exit(main())
