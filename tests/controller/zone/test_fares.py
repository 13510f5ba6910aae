"""Live fares in a zone: the rule, its limits, the freeze, and learning from quotes."""

from math import nan

import pytest
from msgspec.structs import astuple

from fogfleet import InputError
from fogfleet.controller.messages import FareFreeze, FareRequest, RideChanged, RideRequest
from fogfleet.controller.policies.contract import ShadowPrices
from fogfleet.controller.state.facts import RideRequested
from tests.town import TWO_ZONES, Town, km

LIVE = "fares.dynamic=true", "fares.base=2", "fares.per_km=1", "fares.per_min=1"


def priced(*settings, per_km=0.0, per_second=0.0, places=(), per_crow_km=0.0):
    """A policy that sets no prices itself. A km takes a minute, so a ride of 4 km has a list fare of 10."""
    town = Town(*LIVE, "policy.name=pod", *settings)
    for zone in town.zones:
        zone.view.set_shadow_prices(ShadowPrices(town.now, per_km, per_second, 0.0, list(places), per_crow_km))
    return town


def quote(town, at=0.0, to=4.0, zone=0, **more):
    (answer,) = town.send(town.event(FareRequest, "q", km(at), km(to), **more), zone=zone)
    return answer


def test_the_fare_is_halfway_between_the_cost_and_what_riders_pay_at_most():
    found = quote(priced(per_km=0.5, per_second=1 / 60))
    assert (found.fare, found.multiplier, astuple(found.parts)) == ((20 + 6) / 2, 1.3, (2, 4, 4, 3, 0))


def test_a_ride_away_from_where_vehicles_are_wanted_costs_more_than_one_towards_it():
    town = priced(per_km=1, places=[(0.0, 0.0, 5.0)], per_crow_km=0.5)
    assert (quote(town, 0, 4).multiplier, quote(town, 4, 0).multiplier) == (1.3, 1.1)


def test_the_multiplier_is_capped_and_never_below_the_flat_one():
    assert quote(priced("fares.max_multiplier=1.5", per_second=1)).multiplier == 1.5
    assert quote(priced("fares.multiplier=1.2")).multiplier == 1.2
    with pytest.raises(InputError, match="max_multiplier"):
        priced("fares.multiplier=3")


def test_scarcity_fades_for_a_ride_booked_ahead_and_old_prices_lapse():
    town = priced(per_second=2 / 60)
    assert (quote(town).multiplier, quote(town, pickup_at=town.now + 86_400).multiplier) == (1.4, 1)
    town.skip_to(11)
    assert quote(town).multiplier == 1


def test_the_parts_of_a_shared_fare_add_up():
    found = quote(priced("pooling.enabled=true", per_km=0.77), to=3.33, shared=True)
    assert sum(astuple(found.parts)) == pytest.approx(found.fare, abs=1e-9)
    assert found.parts.sharing_discount == pytest.approx(-found.fare / 3, abs=0.01)


def test_prices_that_are_no_numbers_are_refused():
    with pytest.raises(ValueError, match="per_km"):
        priced(per_km=nan)


@pytest.mark.parametrize(("agreed", "fare"), [(11.5, 11.5), (None, 14)])
def test_a_ride_ends_with_its_agreed_fare_or_else_with_the_live_one_of_its_request(agreed, fare):
    town = priced(per_second=2 / 60)
    (
        town.report("v1", plans=True),
        town.request(to=4, fare=agreed),
        town.send(town.event(RideChanged, "r1", note="Gate")),
    )
    town.stop("pickup", "r1", "done"), town.wait(4), town.stop("dropoff", "r1", "done")
    assert town.told("r1")[-1].fare == fare


def test_the_round_gives_its_one_vehicle_to_the_higher_agreed_fare():
    for fares in (10, 18), (18, 10):
        town = Town(*LIVE, "policy.name=default")
        town.report("v1"), town.request("r0", to=1), town.report("v1", 0, state="on_trip")
        for name, fare in zip(("a", "b"), fares, strict=True):
            town.request(name, at=1, to=5, fare=fare)
        town.wait(1), town.report("v1", 1), town.wait(0.25)
        assert town.told("ab"[fares.index(18)])[-1].state == "assigned"


def test_a_freeze_reaches_every_zone_outlasts_a_restart_and_is_not_undone_by_an_older_order():
    town = priced(TWO_ZONES, per_second=2 / 60)
    earlier = town.event(FareFreeze, "ann", frozen=False)
    town.wait(1), town.send(town.event(FareFreeze, "ann")), town.send(earlier, zone=1)
    town.restart(*LIVE, "policy.name=pod", TWO_ZONES)
    assert (quote(town).multiplier, quote(town, 9, 5).multiplier) == (1, 1)
    town.wait(1), town.send(town.event(FareFreeze, "ann", multiplier=50), zone=1)
    assert quote(town).multiplier == 2
    town.wait(1), town.send(town.event(FareFreeze, "ann", frozen=False))
    assert (quote(town).multiplier, quote(town, 9, 5).multiplier) == (1.4, 1.4)


def demand(town):
    return town.zones[0].view.statistics.fresh.requests


def test_quotes_count_as_demand_once_and_only_as_far_as_bookings_make_plausible():
    town = priced(per_second=2.5 / 60)  # Half of the riders should book at 1.5, and two more may count for each.
    quote(town), quote(town), town.request(to=4, fare=15)
    assert demand(town) == 1
    quote(town, 1, 5), quote(town, 1, 5), town.request("r2", 1, 5, fare=15)
    assert demand(town) == 2
    for number in range(200):
        quote(town, number / 5, number / 5 + 4)
    assert demand(town) == 2 + 4
    town.skip_to(7)
    fares = town.zones[0].snapshots.fares()
    assert (fares.quotes, fares.priced_out, fares.periods[0].multiplier) == (202, 200, 1.5)
    assert not any(key.startswith("quotes/") for key in town.records[0])


def test_without_live_fares_a_quote_has_the_flat_fare_and_leaves_no_record():
    town = Town(*LIVE[1:], "fares.multiplier=1.25")
    assert (quote(town).fare, demand(town)) == (12.5, 0)
    assert not any("quote" in key or "fare" in key for key in town.records[0])


def test_a_request_that_was_made_before_a_freeze_does_not_pay_its_higher_fare():
    town = priced()
    late = town.event(RideRequest, "r1", km(0), km(4))
    town.wait(1), town.send(town.event(FareFreeze, "ann", multiplier=2), late)
    assert [fact.fare for fact in town.facts if type(fact) is RideRequested] == [10]


def test_a_fare_that_was_asked_for_before_a_freeze_agrees_with_its_multiplier_and_its_parts():
    town = priced()
    late = town.event(FareRequest, "q", km(0), km(4))
    town.wait(1)
    (found,) = town.send(town.event(FareFreeze, "ann", multiplier=2), late)
    assert (found.fare, found.multiplier, sum(astuple(found.parts))) == (10, 1, 10)
