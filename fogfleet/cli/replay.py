"""`fogfleet replay`"""

import time
from typing import Annotated

from typer import Option

from fogfleet.cli.console import Notices, notify, progress
from fogfleet.cli.options import AsJson, Config, Out, Overrides, PolicyName, with_policy
from fogfleet.cli.trip_options import Places, Sample, Since, TripFiles, Until, with_trips

_SHOWN_VIOLATIONS = 10


def replay(
    trips: TripFiles = None,
    config: Config = None,
    overrides: Overrides = None,
    policy: PolicyName = None,
    places: Places = None,
    since: Since = None,
    until: Until = None,
    sample: Sample = None,
    via: Annotated[
        str | None, Option(metavar="URL", help="Use the controllers behind this broker, run with --clock events.")
    ] = None,
    speed: Annotated[
        float | None, Option(metavar="FACTOR", help="With --via: pace the replay at this many times real time.")
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run logged trips, or without any a demo city, through the controllers."""
    from fogfleet.adapters.config import load_settings
    from fogfleet.adapters.memory import LocalZones
    from fogfleet.controller.policies import make_policy
    from fogfleet.replay import output, readable, run
    from fogfleet.replay.report.recorder import Recorder
    from fogfleet.replay.report.replay_page import replay_page
    from fogfleet.replay.scenario import prepare
    from fogfleet.replay.wire import zones_via

    settings = load_settings(config, with_policy(overrides, policy))
    scenario = prepare(with_trips(settings, trips, places, since, until, sample), notices := Notices())
    if out:
        output.make_folder(out, scenario.city.settings)
    began = time.perf_counter()
    with zones_via(via, speed, scenario.city, notify) as remote, progress("Replaying", len(scenario.trips)) as show:
        local = None if remote else LocalZones(scenario.city, make_policy(scenario.city))
        recorder = Recorder(scenario, local)
        observers: list[run.Observer] = [lambda world: show(world.riders.asked)]
        result = run.replay(scenario, remote or local, [*observers, recorder] if out else observers)
    zones, seconds = scenario.city.zone_count, time.perf_counter() - began
    notify(f"Replayed {len(scenario.trips):,} requests in {zones} zone{'s' * (zones > 1)} in {seconds:.1f} s.")
    for violation in result.violations[:_SHOWN_VIOLATIONS]:
        notify(f"Violation of {violation.rule} at {violation.time:.0f}: {violation.text}")
    if result.overruled:
        notify(f"The zones overruled {result.overruled:,} decisions of the policy that broke a rule.")
    print(output.to_json(result.summary).rstrip() if as_json else readable.describe(result.summary), flush=True)
    if out:
        output.write_results(result, out)
        notify(f"The report is {output.write_report(replay_page(result, recorder, notices), out)}")
