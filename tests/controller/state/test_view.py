import pytest

CHANGES = {"book", "release", "roll", "put", "remove", "add", "apply", "refresh", "hear", "solve", "fold", "cells"}


def test_a_policy_is_offered_nothing_that_changes_the_zone(town):
    view = town.zones[0].view
    for part in (view, view.ledger, view.stations, view.regions, view.conditions, view.classes, view.held):
        assert not {name.partition("_")[0] for name in dir(part)} & {*CHANGES, "store", "outcome", "count"}
    with pytest.raises(AttributeError):
        view.now = 0
    with pytest.raises(ValueError, match="read-only"):
        view.regions.table["rate"] = 1


def test_the_view_follows_the_zone(town):
    view = town.zones[0].view
    town.wait(6)
    town.request("r1")
    assert (view.now, view.ledger.slot, list(view.held)) == (town.now, town.now // 300, ["r1"])
