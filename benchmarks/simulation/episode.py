"""One run: a small town goes about its business while faults are injected, and then has time to recover."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from itertools import count
from math import inf
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

from structlog.testing import capture_logs

from benchmarks.simulation.audit import HISTORY_S, OUTCOME_S, Audit
from benchmarks.simulation.clock import SimulatedLoop, simulated_time
from benchmarks.simulation.deployment import Deployment
from benchmarks.simulation.disk import Disk, failing_disks
from benchmarks.simulation.faults import WEIGHTS, Faults
from benchmarks.simulation.users import SIZE_KM, SPEED_KMH, Rider, Town, Vehicle
from fogfleet.adapters.hosting.host import HostConfig, ZoneHost
from fogfleet.controller.city import City
from fogfleet.controller.geo import KM_PER_DEGREE
from fogfleet.controller.policies import make_policy
from fogfleet.errors import InputError
from fogfleet.readers.settings import load_settings

FAULTS = 40
_VEHICLES, _RIDER_GAP_S = 9, 10.0
_CENTRES = [[SIZE_KM / KM_PER_DEGREE * share for share in centre] for centre in ((0.2, 0.2), (0.2, 0.8), (0.8, 0.5))]
_SETTINGS = (
    f"zones.centres={_CENTRES}", f"travel.speed_kmh={SPEED_KMH}", "travel.detour=1", "dispatch.max_wait_min=2",
    "dispatch.grace_min=2", "fleet.silent_after_min=2",
)  # fmt: skip
_MEMORY = Path("/dev/shm")


class Result(NamedTuple):
    seed: int
    faults: Counter[str]
    outcomes: Counter[str]
    recovery_s: float
    """From the end of the last fault until every rider had heard the outcome of their ride."""
    rides_in_history: int
    calls_verified: int
    violations: list[str]


@cache
def _city(policy: str) -> City:
    return City(load_settings(None, [*_SETTINGS, f"policy.name={policy}"]), [])


def run_episode(seed: int, weights: dict[str, float] = WEIGHTS, faults: int = FAULTS) -> Result:
    """Even seeds run one `serve` with no broker, and odd ones run on MQTT. A seed always gives the same result."""
    random, audit, city = Random(seed), Audit(), _city("default" if seed % 8 < 2 else "immediate")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None)))
        runner = stack.enter_context(asyncio.Runner(loop_factory=SimulatedLoop))
        stack.enter_context(simulated_time(runner.get_loop(), Random(random.random())))
        disks = stack.enter_context(failing_disks(city.zone_count))
        deployment = Deployment(HostConfig(city, make_policy(city)), folder / "state", disks, on_broker=bool(seed % 2))
        stack.enter_context(closing(deployment.history.database))
        stack.enter_context(deployment.broker.installed())
        stack.enter_context(_audited(audit, disks))
        stack.enter_context(patch("fogfleet.adapters.http.app.describe", lambda *_: {}))  # It would slow each start.
        logs = stack.enter_context(capture_logs())
        injector = Faults(deployment, audit, random)
        try:
            recovery_s = runner.run(_play(Town(deployment, audit, random, set()), injector, faults, weights))
        except InputError as error:
            recovery_s = inf
            audit.violations.append(f"a backup or a restore was refused: {error}")
    failures = [line["event"] for line in logs if line.get("exc_info")]
    outcomes = Counter(ride.outcome for ride in audit.rides.values() if ride.outcome)
    violations = [*deployment.crashes, *failures, *audit.violations]
    return Result(
        seed, injector.injected, outcomes, recovery_s, audit.rides_in_history, audit.calls_verified, violations
    )


@contextmanager
def _audited(audit: Audit, disks: list[Disk]) -> Iterator[None]:
    """Show the audit each zone's output at the moment that the transaction which holds it reaches the disk."""
    prepare_commit, prepared = ZoneHost.prepare_commit, {}

    def remember(host: ZoneHost) -> Any:
        changes, prepared[host.number] = prepare_commit(host)
        asyncio.get_running_loop().call_soon(prepared.pop, host.number, None)
        return changes, prepared[host.number]

    for zone, disk in enumerate(disks):
        disk.on_commit = lambda zone=zone: zone in prepared and audit.commit(prepared.pop(zone).outcome)
    with patch.object(ZoneHost, "prepare_commit", remember):
        yield


async def _play(town: Town, injector: Faults, faults: int, weights: dict[str, float]) -> float:
    loop, riders, rides = asyncio.get_running_loop(), [], []

    async def keep_booking() -> None:
        for number in count():
            await asyncio.sleep(town.random.expovariate(1 / _RIDER_GAP_S))
            riders.append(Rider(town, f"key-{number}"))
            rides.append(asyncio.create_task(riders[-1].run()))

    for process in town.deployment.processes:
        process.start()
    await asyncio.sleep(3)
    vehicles = [asyncio.create_task(Vehicle(town, f"v{number}").run()) for number in range(_VEHICLES)]
    bookings = asyncio.create_task(keep_booking())
    await injector.inject(faults, weights)
    bookings.cancel()
    recovery_s = await _await_outcomes(town, rides)
    town.audit.close()
    await asyncio.sleep(HISTORY_S)
    town.audit.check_history(town.deployment.history.rides())
    if town.random.random() < 0.3:
        injector.injected["key_repeated_after_two_hours"] += 1
        loop.skip(town.random.uniform(113, 122) * 60)
        await asyncio.sleep(town.random.uniform(0, 90))
        await _await_outcomes(town, [asyncio.create_task(rider.book_again()) for rider in riders[-12:]])
    for vehicle in vehicles:
        vehicle.cancel()
    await asyncio.gather(*(process.stop() for process in town.deployment.processes))
    town.audit.check_journals(town.deployment.verify_journals())
    return recovery_s


async def _await_outcomes(town: Town, rides: list[asyncio.Task[None]]) -> float:
    """The seconds until the zones have ended every ride, and every rider has heard so."""
    waited_s = 0
    while waited_s < OUTCOME_S and (town.audit.open_rides() or not all(ride.done() for ride in rides)):
        await asyncio.sleep(5)
        waited_s += 5
    for ride in rides:
        if ride.done():
            ride.result()
        else:
            ride.cancel()
            town.audit.fail(f"a rider heard no outcome within {OUTCOME_S:.0f} s")
    return waited_s
