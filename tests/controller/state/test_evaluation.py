"""The evaluation of a plan, on a road where a km takes a minute and 0.2 kWh, and boarding takes half a minute."""

from random import Random

import pytest
from msgspec.structs import replace

from fogfleet.controller.geo import crow_km
from fogfleet.controller.state.evaluation import Capabilities, PlanModel, PlanStart, evaluate
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.stops import stops_of
from tests.town import Town, km

MODEL = PlanModel(lambda a, b, *_: (crow_km(a, b), 60 * crow_km(a, b)), lambda _: 30, lambda r: r.time + 600, 0.2)
CAR = Capabilities(4, (), 50, 1.0, 2.5)


def ride(name, at, to, time=0.0, **more):
    return Ride(name, time, km(at), km(to), abs(to - at), 60 * abs(to - at), 0.2 * abs(to - at) + 1, **more)


def reserved(name, at, to, minute):
    return stops_of(ride(name, at, to, 60 * minute - 600, pickup_at=60 * minute), pinned=True)


def result(*stops, kwh=10.0):
    return evaluate(PlanStart(km(0), 0, 0, kwh), stops, CAR, MODEL)


def test_each_stop_has_its_times_load_and_energy():
    found = result(*stops_of(ride("a", 1, 3, passengers=2)), *stops_of(ride("b", 4, 5)))
    rows = [number for stop in found.stops for number in (stop.arrival, stop.departure, stop.load, stop.kwh)]
    assert rows == pytest.approx([60, 90, 2, 9.8, 210, 210, 0, 9.4, 270, 300, 1, 9.2, 360, 360, 0, 9.0])
    assert found.objection is None


def test_a_group_fits_only_after_the_group_before_it_has_got_out_at_the_same_place():
    leaving = replace(stops_of(ride("a", 0, 1, passengers=3))[1], id="released")
    pickup, dropoff = stops_of(ride("b", 1, 2, passengers=3))
    assert result(leaving, pickup, dropoff).objection is None
    assert result(pickup, leaving, dropoff).objection.cause == "has 4 seats for 6 passengers"


@pytest.mark.parametrize(("to", "kwh", "is_kept"), [(3, 10, True), (9, 10, False), (3, 4.6, False)])
def test_a_new_ride_must_leave_the_time_and_the_energy_for_a_reservation(to, kwh, is_kept):
    found = result(*stops_of(ride("new", 0, to)), *reserved("old", 0, 1, 20), kwh=kwh)
    assert (found.objection and found.objection.cause) == (None if is_kept else "is kept for the booked ride old")


def test_the_wait_at_one_reservation_absorbs_the_delay_before_it():
    later = reserved("b", 3, 4, 34)
    alone, after_a_ride = (
        result(*first, *reserved("a", 1, 2, 30), *later) for first in ((), stops_of(ride("x", 0, 5)))
    )
    assert (after_a_ride.objection, after_a_ride.stops[-1].arrival) == (None, alone.stops[-1].arrival)


def test_a_quote_agrees_with_the_evaluation():
    random, town, verdicts = Random(1), Town("policy.name=closest"), set()
    for number in range(60):
        town.report(f"v{number}", random.uniform(0, 15), random.uniform(0.05, 0.2), seats=random.choice([2, 4]))
    view = town.zones[0].view
    for vehicle in view.vehicles():
        wanted = ride("r", random.uniform(0, 15), random.uniform(0, 15), town.now, passengers=random.choice([1, 3]))
        quote, found = view.quote(vehicle, wanted), view.evaluate(vehicle, wanted)
        assert (quote.in_time and quote.can_finish) == (found.objection is None)
        assert quote.pickup_s == pytest.approx(found.stops[0].departure - town.now, abs=1e-3)
        verdicts.add(found.objection and found.objection.rule)
    assert verdicts == {None, "requirements", "wait_limit", "energy_reserve"}
