"""Kill, freeze and cut off live controllers under load, and audit every answer and every vehicle's owner."""

import argparse
import asyncio
import signal
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from benchmarks.live.audit import Audit
from benchmarks.live.bench import BROKERS, fresh_broker, say
from benchmarks.live.fleet import Fleet
from benchmarks.live.grid import Grid
from benchmarks.live.load import Load
from benchmarks.tables import print_timings
from deploy.local.kafka import Kafka
from deploy.local.mosquitto import Mosquitto
from deploy.local.process import wait_for
from deploy.local.service import Service
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.port import read_state
from fogfleet.adapters.mqtt.store import open_store
from fogfleet.adapters.mqtt.topics import command_topics
from fogfleet.adapters.protocol.address import parse_address

_ZONES = 4
_VEHICLES = 1000
_LOOK_EVERY_S = 0.25


@dataclass
class Findings:
    requests: int = 0
    handoffs: int = 0
    lost: int = 0
    answered_in_two_ways: int = 0
    misowned: int = 0
    repeated_commands: int = 0
    rejected: int = 0
    fenced: int = 0
    takeovers_s: list[float] = field(default_factory=list)


class _Pair:
    """Two controllers. On Kafka they share the zones out, and on MQTT each has half."""

    def __init__(self, url: str, config: Path, stack: ExitStack) -> None:
        self.in_group = url.startswith("kafka")
        folder, halves = config.parent, (["--zone=0", "--zone=1"], ["--zone=2", "--zone=3"])
        run = ["run", "--via", url, "-c", config, "--state-dir", folder / "state"]
        self.members = [
            Service(*run, *([] if self.in_group else half), log=folder / f"controller-{number}.log")
            for number, half in enumerate(halves)
        ]
        for member in self.members:
            stack.push(member.start())

    def wait_until_sharing(self) -> None:
        def sharing() -> bool:
            if ended := [member for member in self.members if not member.running]:
                raise RuntimeError(f"a controller ended by itself: {ended[0].output()[-3000:]}")
            return all(member.metric("zone_up") == _ZONES / 2 for member in self.members)

        wait_for(sharing, "each controller to serve half of the zones", every_s=_LOOK_EVERY_S)

    def kill(self, victim: int, findings: Findings) -> None:
        self.members[victim].kill()
        if self.in_group:
            findings.takeovers_s.append(self._time_takeover(victim))
        self.members[victim].start()

    def freeze_until_fenced(self, victim: int, findings: Findings) -> None:
        """On waking it tries to commit. Kafka refuses, unless the commit has already run out of time."""
        frozen = self.members[victim]
        frozen.send(signal.SIGSTOP)
        outages, releases = len(frozen.logged("outage")), len(frozen.logged("released"))
        findings.takeovers_s.append(self._time_takeover(victim))
        frozen.send(signal.SIGCONT)
        wait_for(lambda: frozen.logged("outage")[outages:] or frozen.logged("released")[releases:], "it to give up")
        self.wait_until_sharing()
        findings.fenced = sum("fenced" in outage["cause"] for outage in frozen.logged("outage")[outages:])
        say(f"The frozen controller said: {[outage['cause'] for outage in frozen.logged('outage')[outages:]]}")

    def _time_takeover(self, victim: int) -> float:
        began = time.monotonic()
        other = self.members[1 - victim]
        wait_for(lambda: other.metric("zone_up") == _ZONES, "the other controller to take over", every_s=_LOOK_EVERY_S)
        return time.monotonic() - began


def run_faults(broker: Kafka | Mosquitto, folder: Path, kills: int, events_per_s: float) -> Findings:
    """Halfway through the kills, the broker is restarted, and on Kafka a controller is frozen."""
    grid, audit, findings, random = Grid(_ZONES), Audit(), Findings(), Random(3)
    fleet = Fleet(grid, _VEHICLES)
    with ExitStack() as stack:
        pair = _Pair(broker.url, grid.write_config(folder), stack)
        pair.wait_until_sharing()
        load = stack.enter_context(Load(broker.url, fleet, audit))
        load.admit(2000, lambda: sum(member.metric("vehicles") for member in pair.members) == _VEHICLES)
        load.pace(events_per_s)

        def let_it_run() -> None:
            pair.wait_until_sharing()
            answered = len(load.waits_s)
            load.wait_until(lambda: len(load.waits_s) > answered, "an answer")
            time.sleep(random.uniform(0, 1))

        for number in range(kills):
            let_it_run()
            if number == kills // 2:
                _restart(broker, pair)
                let_it_run()
                if pair.in_group:
                    pair.freeze_until_fenced(random.randrange(2), findings)
                    let_it_run()
            say(f"Kill {number + 1} of {kills}, after {len(load.waits_s):,} answers")
            pair.kill(random.randrange(2), findings)
        let_it_run()
        load.settle(120)
        _wait_until_quiet(audit)
        for member in pair.members:
            member.send(signal.SIGTERM)
        stack.close()

    findings.requests, findings.handoffs = len(load.waits_s) + len(fleet.waiting), audit.handoffs
    findings.lost = len(fleet.waiting) + audit.left_without_answer()
    findings.answered_in_two_ways, findings.rejected = audit.answered_in_two_ways(), len(audit.rejected)
    findings.misowned = len(audit.misowned(fleet.vehicles, _stored_vehicles(broker.url, folder / "state")))
    for name, command in audit.commands.items():
        findings.repeated_commands += audit.copies[name] > (1 if pair.in_group else len([*command_topics(command)]))
    return findings


def _restart(broker: Kafka | Mosquitto, pair: _Pair) -> None:
    """A killed Mosquitto forgets its last second, so it is stopped. Kafka is killed."""
    (broker.kill if pair.in_group else broker.stop)()
    wait_for(lambda: not any(member.is_ready() for member in pair.members), "both controllers to feel the outage")
    broker.start().wait_until_ready()


def _wait_until_quiet(audit: Audit) -> None:
    """Until no hand-off is on its way, the stores don't add up to the fleet."""
    heard = None
    while heard != (heard := (len(audit.commands), audit.handoffs)):
        time.sleep(2)


def _stored_vehicles(url: str, state_dir: Path) -> dict[int, set[str]]:
    async def records(zone: int) -> dict[str, bytes]:
        if url.startswith("mqtt"):
            with open_store(state_dir, zone) as store:
                return store.records()
        async with clients.consumer(parse_address(url)) as consumer:
            return await read_state(consumer, zone)

    keys = {zone: [key.partition("/") for key in asyncio.run(records(zone))] for zone in range(_ZONES)}
    return {zone: {name for kind, _, name in keys[zone] if kind == "vehicles"} for zone in keys}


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
        harm += found.lost + found.answered_in_two_ways + found.misowned + found.rejected
        harm += found.repeated_commands if kind == "kafka" else 0
        takeovers = sorted(found.takeovers_s)
        rows.append(
            {
                "Broker": kind,
                "Kills": options.kills,
                "Commits fenced": found.fenced,
                "Requests": found.requests,
                "Hand-offs": found.handoffs,
                "Lost": found.lost,
                "Answered in two ways": found.answered_in_two_ways,
                "Vehicles without exactly one owner": found.misowned,
                "Rejected": found.rejected,
                "Commands repeated": found.repeated_commands,
                "Take-over, median and longest": (
                    f"{takeovers[len(takeovers) // 2]:.1f} s, {takeovers[-1]:.1f} s" if takeovers else "none"
                ),
            }
        )
    print_timings("Faults", rows)
    return 1 if harm else 0


if __name__ == "__main__":
    sys.exit(main())
