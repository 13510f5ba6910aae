import re
from pathlib import Path

import pytest

from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.policies import make_policy
from fogfleet.controller.state.stored.rides import Request
from fogfleet.controller.state.stored.state_machines import (
    RIDE_STATE_MACHINE,
    VEHICLE_STATE_MACHINE,
    InvalidTransitionError,
)
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.replay.run import replay
from tests.town import TWO_ZONES, Town, busy_road

ROOT = Path(__file__).parents[3]


def drawn(heading):
    """The table that a diagram shows. An arrow from a box stands for one from each state in it."""
    page = (ROOT / "docs/design/architecture.md").read_text()
    diagram = re.search(rf"### {heading}\n.*?```mermaid\nflowchart \w+\n(.*?)```", page, re.DOTALL)[1]
    inside, open_boxes, table = {}, [], {}
    for line in map(str.strip, diagram.splitlines()):
        if arrow := re.fullmatch(r"(.+) -->\|(.+)\| (\w+)", line):
            states = [state for source in arrow[1].split(" & ") for state in inside.get(source, [source])]
            table |= {(state, trigger): arrow[3] for state in states for trigger in arrow[2].split(", ")}
        elif box := re.match(r"subgraph (\w+)", line):
            open_boxes.append(inside.setdefault(box[1], []))
        elif line == "end":
            open_boxes.pop()
        else:
            for states in open_boxes:
                states += line.split(" & ")
    return table


@pytest.mark.parametrize(
    ("heading", "machine"), [("Vehicle states", VEHICLE_STATE_MACHINE), ("Ride states", RIDE_STATE_MACHINE)]
)
def test_the_manual_draws_the_table(heading, machine):
    assert drawn(heading) == machine.table


def test_a_change_that_the_table_lacks_is_refused_by_name():
    with pytest.raises(InvalidTransitionError, match="'given_ride' can't happen to a vehicle that is 'on_trip'"):
        VEHICLE_STATE_MACHINE.after("on_trip", "given_ride")


@pytest.mark.parametrize(("kind", "table"), [(Vehicle, "vehicles"), (Request, "requests")])
def test_a_record_changes_its_state_only_by_a_transition(kind, table, monkeypatch):
    """In a rough replay with two zones, each record is always in the state that its last transition led to."""
    led_to, checked, transition = {}, set(), kind.transition

    def noted(record, trigger):
        assert record.state == led_to.get(id(record), (record, record.state))[1]
        transition(record, trigger)
        led_to[id(record)] = record, record.state

    class Zones(LocalZones):
        def exchange(self, events, now):
            outcomes = super().exchange(events, now)
            for record in (record for zone in self.zones for record in getattr(zone._state.store, table).values()):
                assert record.state == led_to.get(id(record), (record, "elsewhere"))[1]
                checked.add(record.state)
            return outcomes

    monkeypatch.setattr(kind, "transition", noted)
    scenario = busy_road(TWO_ZONES, "replay.world=rough", rides=40, hours=1)
    replay(scenario, Zones(scenario.city, make_policy(scenario.city)))
    assert "on_trip" in checked


def test_a_vehicle_that_brings_a_rider_supersedes_a_record_that_says_otherwise():
    town = Town(TWO_ZONES)
    town.report("v", at=1), town.request("r1", at=1, to=9)
    town.holds_back = lambda zone, mail: True
    town.wait(0.1), town.report("v", at=1, state="on_trip")
    assert town.request("r1", at=10, to=9, zone=1) is None
    assert list(town.zones[1].view.waiting) == ["r1"]
    town.release_mail(), town.wait(8), town.report("v", at=9, zone=1), town.wait(1)
    assert (town.told("r1")[-1].state, list(town.zones[1].view.waiting)) == ("completed", [])
