"""The shortcut for routine reports, the zone to report to, and zones that are called only when they have work."""

from collections import Counter

import msgspec
import pytest

from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.messages import Charge, Move, Serve, VehicleStatus
from fogfleet.controller.policies import make_policy
from fogfleet.controller.policies.contract import GoTo, Policy, Rest
from fogfleet.controller.policies.papers.power_of_d import FirstAble
from fogfleet.controller.state.mail import Forward
from fogfleet.controller.zone import machine
from fogfleet.controller.zone.handlers import router, routine
from fogfleet.replay.run import replay
from tests.maps import busy_banks
from tests.town import TWO_ZONES, Town, busy_road, km, of_kind, station

SITES = [station("s1", 0), station("s2", 9)]


def run(scenario, calls_every_zone=False):
    """Return all that the zones sent, and their records every ten minutes."""
    zones, seen = LocalZones(scenario.city, make_policy(scenario.city)), []
    exchange, records_due = zones.exchange, [scenario.start]

    def recording(events, now):
        if is_checkpoint := now >= records_due[-1]:
            records_due.append(now + 600)
        everyone = dict.fromkeys(range(scenario.city.zone_count), ()) if calls_every_zone or is_checkpoint else {}
        outcomes = exchange(everyone | events, now)
        seen.extend(msgspec.json.encode([o.commands, o.updates, o.mail, o.facts, o.rejected]) for o in outcomes)
        seen.extend(zone.records() for zone in zones.zones if is_checkpoint)
        return outcomes

    zones.exchange = recording
    replay(scenario, zones)
    return seen


def rough_scenario(folder, seed):
    settings = "replay.world=rough", TWO_ZONES, f"replay.plans={seed % 3 / 2}", f"seed={seed}", "rough.report_s=20"
    settings += "rough.late_share=0.2", "rough.stall_share=0.1", "rough.no_signal_share=0.05"
    more = {"rides": 60, "hours": 2, "seed": seed}
    return busy_banks(folder, *settings, **more) if seed % 2 else busy_road(*settings, **more)


@pytest.mark.parametrize("seed", range(6))
def test_the_shortcut_for_routine_reports_has_the_same_effect_as_the_full_handler(tmp_path, monkeypatch, seed):
    scenario, taken = rough_scenario(tmp_path, seed), Counter()

    def counting(state, report):
        is_routine = routine.take_routine_report(state, report)
        taken[report.state] += is_routine
        return is_routine

    for module in machine, router:
        monkeypatch.setattr(module, "take_routine_report", counting)
    with_shortcut = run(scenario)
    for module in machine, router:
        monkeypatch.setattr(module, "take_routine_report", lambda state, report: False)
    assert run(scenario) == with_shortcut
    assert min(taken["idle"], taken["to_pickup"], taken["on_trip"]) > 5


@pytest.mark.parametrize("seed", range(3))
def test_calling_a_zone_that_has_nothing_due_changes_no_decision(tmp_path, seed):
    scenario = rough_scenario(tmp_path, seed)
    assert run(scenario) == run(scenario, calls_every_zone=True)


def forwarded(town):
    return [zone for zone, mail in town.mail if type(mail) is Forward and type(mail.event) is VehicleStatus]


def test_a_move_or_a_charge_across_the_border_names_the_new_owner():
    class GoEast:
        def decide(self, vehicle, occasion, zone):
            return GoTo(km(8)) if occasion == "admitted" else Rest()

    town = Town(TWO_ZONES, stations=SITES, policy=Policy(FirstAble(), GoEast()))
    [move] = of_kind(Move, town.report("v1", 4, soc=0.6))
    assert (move.zone, move.report_to, town.owners("v1")) == (0, 1, [1])
    assert town.override("charge", "v1", station="s1", target_soc=1.0) is None
    assert (of_kind(Charge, town.commands)[-1].report_to, town.owners("v1")) == (0, [0])


@pytest.mark.parametrize("vehicle", ["v1", "v2", "v3", "v4"])
def test_a_serve_names_the_zone_of_its_drop_off_which_forwards_until_the_pickup(vehicle):
    three_zones = f"zones.centres=[[0, 0], [0, {km(10).lon}], [0, {km(-30).lon}]]"
    town = Town(three_zones, "policy.name=closest", stations=SITES)
    town.report(vehicle, 3), town.wait(1)
    serve = town.request(at=4, to=9)
    town.mail.clear()
    town.wait(0.5), town.report(vehicle, 3.5, state="to_pickup", zone=serve.report_to)
    town.wait(0.5), town.report(vehicle, 4, state="on_trip", zone=serve.report_to)
    town.wait(1), town.report(vehicle, 5, state="on_trip", zone=serve.report_to)
    assert (serve.zone, serve.report_to, town.owners(vehicle), forwarded(town)) == (0, 1, [1], [0, 0])


def test_a_pickup_does_not_depend_on_a_neighbour_that_has_gone_quiet():
    town = Town(TWO_ZONES, "policy.name=closest", stations=SITES)
    town.report("v1", 3), town.wait(1)
    town.holds_back = lambda zone, mail: zone == 0
    town.wait(2)
    assert town.request(at=3, to=9).report_to == 0


def test_a_simulated_vehicle_reports_its_drive_to_a_pickup_to_the_zone_that_sent_it():
    scenario = busy_road("replay.world=rough", TWO_ZONES, "rough.late_share=0", rides=60, hours=2)
    zones, sent = LocalZones(scenario.city, make_policy(scenario.city)), Counter()
    exchange = zones.exchange

    def counting(events, now):
        outcomes = exchange(events, now)
        sent["elsewhere"] += sum(c.report_to != c.zone for o in outcomes for c in of_kind(Serve, o.commands))
        sent.update(getattr(m.event, "state", None) for o in outcomes for _, m in o.mail if type(m) is Forward)
        return outcomes

    zones.exchange = counting
    replay(scenario, zones)
    assert sent["elsewhere"] > 5
    assert sent["to_pickup"] == 0
