import re
from pathlib import Path

import pytest

from fogfleet.controller.state.stored.state_machines import (
    RIDE_STATE_MACHINE,
    VEHICLE_STATE_MACHINE,
    InvalidTransitionError,
)

ROOT = Path(__file__).parents[3]


def drawn(heading):
    """The table that a diagram shows. An arrow from a box stands for one from each state in it."""
    page = (ROOT / "docs/architecture.md").read_text()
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
    ("heading", "life"), [("A vehicle's life", VEHICLE_STATE_MACHINE), ("A ride's life", RIDE_STATE_MACHINE)]
)
def test_the_manual_draws_the_table(heading, life):
    assert drawn(heading) == life.table


def test_a_change_that_the_table_lacks_is_refused_by_name():
    with pytest.raises(InvalidTransitionError, match="'given_ride' can't happen to a vehicle that is 'on_trip'"):
        VEHICLE_STATE_MACHINE.after("on_trip", "given_ride")
