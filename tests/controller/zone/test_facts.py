"""What a zone reports for the record: fares, charging sessions, erasures and the decisions of shadow mode."""

import pytest

from fogfleet.controller.messages import DispatcherOverride, OverrideUpdate, PriceUpdate, RideCancelled, RideErased
from fogfleet.controller.state.facts import (
    ChargingSession,
    ObservedPickup,
    RideAction,
    RideCompleted,
    RidePickedUp,
    RideRequested,
    ShadowDecision,
)
from tests.town import TWO_ZONES, Town, of_kind

FARES = "fares.base=2", "fares.per_km=1", "fares.per_min=0.5"
DETAILS = {"reference": "secret-1", "note": 'secret "2"', "pickup_label": "secret 3", "dropoff_label": "secret 4"}


def drive(town, serve, start, end):
    town.wait(1), town.report(serve.vehicle, start, 0.9, "on_trip", command=serve.id)
    town.wait(end - start), town.report(serve.vehicle, end, 0.8, command=serve.id)


@pytest.mark.parametrize(("agreed", "fare"), [(None, 2 + 4 + 0.5 * 4), (12.5, 12.5), (0, 0)])
def test_a_ride_keeps_its_fare_across_a_border_and_a_restart(agreed, fare):
    town = Town(TWO_ZONES, *FARES)
    town.report("v", 2)
    town.request(at=3, to=7, fare=agreed), town.wait(0.25)
    town.restart(TWO_ZONES, "fares.base=100")
    drive(town, town.answers("r1")[0], 3, 7)
    [requested], [completed] = of_kind(RideRequested, town.facts), of_kind(RideCompleted, town.facts)
    assert (requested.fare, completed.fare, town.told()[-1].fare) == pytest.approx((fare,) * 3)
    assert (completed.km, of_kind(RidePickedUp, town.facts)[0].wait_s) == pytest.approx((4, 75), rel=0.01)


def test_the_driver_gets_the_details_and_no_update_has_them():
    town = Town()
    town.report("v")
    serve = town.request(passengers=2, **DETAILS)
    assert ({name: getattr(serve, name) for name in DETAILS}, serve.passengers) == (DETAILS, 2)
    assert town.updates
    assert "secret" not in repr(town.updates)


@pytest.mark.parametrize("ending", ["completed", "cancelled", "declined", "booked"])
def test_an_erasure_leaves_no_details_in_any_zone(ending):
    town = Town(TWO_ZONES)
    if ending != "declined":
        town.report("v", 2)
    town.request(at=3, to=7, pickup_at=town.now + 86_400 if ending == "booked" else None, **DETAILS), town.wait(0.25)
    if ending == "completed":
        drive(town, town.answers("r1")[0], 3, 7)
    elif ending != "declined":
        town.send(town.event(RideCancelled, "r1", by="desk"))
    town.wait(1)
    assert "secret" in repr(town.records)
    town.send(town.event(RideErased, "r1", by="clerk"), zone=1)
    assert "secret" not in repr(town.records)
    assert ("erase", "clerk") in [(fact.action, fact.by) for fact in of_kind(RideAction, town.facts)]


def test_a_charging_session_is_recorded_once_with_its_energy_and_cost():
    town = Town()
    town.send(town.event(PriceUpdate, 0.25))
    for soc in 0.2, 0.3, 0.4:
        town.report("v", 0, soc, "charging", station="s1"), town.wait(2)
        town.restart()
    town.report("v", 0, 0.5), town.wait(1), town.report("v", 0, 0.5)
    [session] = of_kind(ChargingSession, town.facts)
    assert (session.station, session.soc_start, session.soc_end) == ("s1", 0.2, 0.5)
    assert (session.kwh, session.cost, session.time - session.start) == pytest.approx((15, 3.75, 360))


def test_a_shadow_commands_nobody_and_penalises_nobody():
    town = Town(TWO_ZONES, shadow=True)
    for number in range(15):
        town.report("near", 1), town.report("far", 4), town.report("low", 9, soc=0.05)
        town.request(f"r{number}", at=0, to=2), town.wait(2)
    decisions = of_kind(ShadowDecision, town.facts)
    assert (town.commands, town.updates) == ([], [])
    assert [(made.request, made.vehicle) for made in decisions] == [(f"r{number}", "near") for number in range(15)]
    assert decisions[0].eta - decisions[0].time == pytest.approx(60, abs=30)
    assert [zone.gauges().vehicles_aside for zone in town.zones] == [set(), set()]


def test_a_shadow_follows_the_real_dispatchers_rides():
    town = Town(shadow=True)
    town.report("v"), town.wait(1)
    for state in "to_pickup", "on_trip", "on_trip":
        town.report("v", 1, state=state), town.wait(0.5)
    town.request(at=1), town.wait(12)
    assert [pickup.vehicle for pickup in of_kind(ObservedPickup, town.facts)] == ["v"]
    assert [(made.vehicle, bool(made.reason)) for made in of_kind(ShadowDecision, town.facts)] == [(None, True)]
    town.send(town.event(DispatcherOverride, "desk", "charge", "v"))
    [answer] = of_kind(OverrideUpdate, town.updates)
    assert (answer.applied, "shadow mode" in answer.cause, town.commands) == (False, True, [])
