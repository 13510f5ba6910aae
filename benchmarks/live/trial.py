"""Two live controllers under load, which can be killed and frozen, and the audit of all that they did."""

import asyncio
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from benchmarks.live.audit import Audit
from benchmarks.live.fleet import Fleet
from benchmarks.live.grid import Grid
from benchmarks.live.load import Load
from deploy.local.process import wait_for
from deploy.local.service import Service
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.port import read_state
from fogfleet.adapters.mqtt.store import open_store
from fogfleet.adapters.mqtt.topics import command_topics
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.controller.zone.decisions.rounds import RIDES_EVERY_S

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

    @property
    def harm(self) -> int:
        return self.lost + self.answered_in_two_ways + self.misowned + self.rejected

    def row(self) -> dict[str, object]:
        takeovers = sorted(self.takeovers_s)
        return {
            "Commits fenced": self.fenced,
            "Requests": self.requests,
            "Hand-offs": self.handoffs,
            "Lost": self.lost,
            "Answered in two ways": self.answered_in_two_ways,
            "Vehicles without exactly one owner": self.misowned,
            "Rejected": self.rejected,
            "Commands repeated": self.repeated_commands,
            "Take-over, median and longest": (
                f"{takeovers[len(takeovers) // 2]:.1f} s, {takeovers[-1]:.1f} s" if takeovers else "none"
            ),
        }


class Pair:
    """Two controllers. On Kafka they share the zones out, and on MQTT each has half."""

    def __init__(self, url: str, config: Path, stack: ExitStack, *options: str) -> None:
        self.in_group = url.startswith("kafka")
        folder, halves = config.parent, (["--zone=0", "--zone=1"], ["--zone=2", "--zone=3"])
        run = ["run", "--via", url, "-c", config, "--state-dir", folder / "state", *options]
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
        findings.fenced += sum("fenced" in outage["cause"] for outage in frozen.logged("outage")[outages:])

    def _time_takeover(self, victim: int) -> float:
        began = time.monotonic()
        other = self.members[1 - victim]
        wait_for(lambda: other.metric("zone_up") == _ZONES, "the other controller to take over", every_s=_LOOK_EVERY_S)
        return time.monotonic() - began


class Trial:
    def __init__(self, pair: Pair, load: Load) -> None:
        self.pair, self.load, self.findings, self.random = pair, load, Findings(), Random(3)

    def let_it_run(self) -> None:
        self.pair.wait_until_sharing()
        answered = len(self.load.waits_s)
        self.load.wait_until(lambda: len(self.load.waits_s) > answered, "an answer")
        time.sleep(self.random.uniform(0, 1))


@contextmanager
def audited(url: str, folder: Path, events_per_s: float, *options: str) -> Iterator[Trial]:
    """The trial's findings are complete once it is left. `options` go to the controllers."""
    grid, audit = Grid(_ZONES), Audit()
    fleet = Fleet(grid, _VEHICLES)
    with ExitStack() as stack:
        pair = Pair(url, grid.write_config(folder), stack, *options)
        pair.wait_until_sharing()
        load = stack.enter_context(Load(url, fleet, audit))
        load.admit(2000, lambda: sum(member.metric("vehicles") for member in pair.members) == _VEHICLES)
        load.pace(events_per_s)
        trial = Trial(pair, load)
        trial.let_it_run()
        yield trial
        load.settle(120)
        _wait_until_quiet(audit)
        for member in pair.members:
            member.send(signal.SIGTERM)

    findings = trial.findings
    findings.requests, findings.handoffs = len(load.waits_s) + len(fleet.waiting), audit.handoffs
    findings.lost = len(fleet.waiting) + audit.left_without_answer()
    findings.answered_in_two_ways, findings.rejected = audit.answered_in_two_ways(), len(audit.rejected)
    findings.misowned = len(audit.misowned(fleet.vehicles, _stored_vehicles(url, folder / "state")))
    for name, command in audit.commands.items():
        findings.repeated_commands += audit.copies[name] > (1 if pair.in_group else len([*command_topics(command)]))


def _wait_until_quiet(audit: Audit) -> None:
    """Until no hand-off is on its way, the stores don't add up to the fleet.

    Rounds keep to the clock, and hand vehicles off however quiet it has been. So it ends well between two of them.
    """
    heard = None
    while heard != (heard := (len(audit.commands), audit.handoffs)) or not 0.3 < time.time() / RIDES_EVERY_S % 1 < 0.7:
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
