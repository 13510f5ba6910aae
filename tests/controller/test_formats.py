"""State that an earlier release stored still opens. Each sample holds the same two zones, stopped at 0:17."""

import json
from pathlib import Path

import pytest

from fogfleet.controller.state.stored.shelves import FORMAT_VERSION
from tests.town import TWO_ZONES, Town, station


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_state_opens_whole(version):
    town = Town(TWO_ZONES)
    town.now += 17 * 60
    for line in (Path(__file__).parent / "formats" / f"{version}.jsonl").read_text().splitlines():
        record = json.loads(line)
        town.records[record["zone"]][record["key"]] = json.dumps(record["value"]).encode()
    town.restart(TWO_ZONES, stations=[station("s1", 0), station("s2", 9)])

    (ours, theirs), view = (zone.gauges() for zone in town.zones), town.zones[0].view
    assert (ours.vehicles["charging"], ours.held_requests, theirs.vehicles["to_pickup"]) == (1, 1, 1)
    assert view.ledger.first_free_slot("s1") > view.ledger.slot
    assert (view.conditions.price(town.city.stations["s1"], view.ledger.slot), view.stations.usable("s2")) == (
        0.1,
        False,
    )
    assert town.request("served", at=1) is None
    assert town.request("new", at=9).vehicle == "idle"
