"""`fogfleet replay`"""

import time
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

from typer import Option

from fogfleet.cli.common.console import Notices, notify, progress
from fogfleet.cli.common.options import AsJson, Out, PolicyName
from fogfleet.cli.common.trip_options import TripFiles, TripOptions

if TYPE_CHECKING:
    from fogfleet.replay.run import Result

_SHOWN_VIOLATIONS = 10


def replay(
    trips: TripFiles = None,
    policy: PolicyName = None,
    *,
    options: TripOptions,
    via: Annotated[
        str | None, Option(metavar="URL", help="Use the controllers behind this broker, run with --clock events.")
    ] = None,
    speed: Annotated[
        float | None, Option(metavar="FACTOR", help="With --via: pace the replay at this many times real time.")
    ] = None,
    bound: Annotated[
        bool, Option("--bound", help="Also work out what a fleet that knew every request could have earned.")
    ] = False,
    baseline: Annotated[
        str, Option(metavar="NAME", help="With --out: the policy that the report compares with, or none.")
    ] = "closest-available",
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run logged trips, or without any a demo city, through the controllers."""
    from fogfleet.cli.precompile import give_a_head_start

    if not via:
        give_a_head_start()

    from msgspec.structs import asdict

    from fogfleet.adapters.memory import LocalZones
    from fogfleet.controller.policies import make_policy
    from fogfleet.pages.files import to_json
    from fogfleet.replay import run
    from fogfleet.replay.bound import clairvoyant
    from fogfleet.replay.compare import alongside
    from fogfleet.replay.legs import LegRecorder
    from fogfleet.replay.logged_waits import logged_waits
    from fogfleet.replay.report.recorder import Recorder
    from fogfleet.replay.report.replay_page import replay_page
    from fogfleet.replay.results import folder, readable
    from fogfleet.replay.scenarios.scenario import prepare
    from fogfleet.replay.wire import zones_via

    scenario = prepare(options.settings(trips, policy), notices := Notices())
    if out:
        folder.make_folder(out, scenario.city.settings)
    compared = out and baseline not in ("none", scenario.city.settings.policy.name)
    with alongside(scenario, baseline) if compared else nullcontext(lambda: None) as wait_for_baseline:
        began = time.perf_counter()
        with zones_via(via, speed, scenario.city, notify) as remote, progress("Replaying", len(scenario.trips)) as show:
            local = None if remote else LocalZones(scenario.city, make_policy(scenario.city))
            recorder, legs = Recorder(scenario, local), LegRecorder(scenario.trips)
            observers: list[run.Observer] = [lambda world: show(world.riders.asked)]
            result = run.replay(scenario, remote or local, [*observers, recorder, legs] if out else observers)
        _tell_of(result, time.perf_counter() - began)
        summary = asdict(result.summary)
        if logged := logged_waits(scenario):
            summary |= {f"logged_{name}": value for name, value in logged._asdict().items()}
        if best := clairvoyant(result) if bound else None:
            summary["profit_bound"] = best.profit
            notify(best.assumptions)
        print(to_json(summary).rstrip() if as_json else readable.describe(result.summary, best, logged), flush=True)
        if out:
            folder.write_results(result, out, summary, legs.legs)
            page = replay_page(result, recorder, notices, wait_for_baseline(), best)
            notify(f"The report is {folder.write_report(page, out)}")


def _tell_of(result: "Result", seconds: float) -> None:
    zones, requests = result.scenario.city.zone_count, len(result.scenario.trips)
    notify(f"Replayed {requests:,} requests in {zones} zone{'s' * (zones > 1)} in {seconds:.1f} s.")
    for violation in result.violations[:_SHOWN_VIOLATIONS]:
        notify(f"Violation of {violation.rule} at {violation.time:.0f}: {violation.text}")
    if result.overruled:
        notify(f"The zones overruled {result.overruled:,} decisions of the policy that broke a rule.")
    for rule, (count, first) in sorted(result.broken_rules.items()):
        notify(f"Rule {rule} was broken by {count:,} of them. The first: {first}.")
