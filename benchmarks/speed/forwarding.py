"""The share of reports that zones forward, in four zones, when vehicles follow `report_to`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import fogfleet
from benchmarks.tables import print_table
from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.messages import Event, VehicleStatus
from fogfleet.controller.state.mail import Forward
from fogfleet.replay.run import replay


class _CountingZones(LocalZones):
    reports = forwarded = 0

    def exchange(self, events: Mapping[int, Sequence[Event]], now: float) -> list[fogfleet.Outcome]:
        outcomes = super().exchange(events, now)
        self.reports += sum(type(event) is VehicleStatus for batch in events.values() for event in batch)
        forwards = (mail for outcome in outcomes for _, mail in outcome.mail if type(mail) is Forward)
        self.forwarded += sum(mail.hops == 1 and type(mail.event) is VehicleStatus for mail in forwards)
        return outcomes


def report(scenarios: Path) -> None:
    cases = {"The demo": None, "`streets`": scenarios / "streets.toml"}
    rows = [[name, *(f"{_share(config, plans):.1%}" for plans in (0, 1))] for name, config in cases.items()]
    print_table("Reports forwarded in four zones", ["Scenario", "With `serve`", "With plans"], rows)


def _share(config: Path | None, plans: int) -> float:
    scenario = fogfleet.load_scenario(fogfleet.load_settings(config, ["zones.count=4", f"replay.plans={plans}"]))
    replay(scenario, zones := _CountingZones(scenario.city, fogfleet.make_policy(scenario.city)))
    return zones.forwarded / zones.reports
