"""Shifts, breaks and the return to the depot. A km takes a minute, and the depot is at km 0."""

import pytest

from fogfleet import Policy
from fogfleet.controller.city.shifts import Depot
from fogfleet.controller.messages import Charge, CommandRefused, Serve, ShiftUpdate
from fogfleet.controller.policies import POLICIES, make_policy
from tests.town import TWO_ZONES, Stay, Town, city, km, minute, of_kind, shift, station

YARD = Depot("yard", km(0), station="s1")
QUIET = "fleet.silent_after_min=1000"


def company(*shifts, overrides=(), depots=(YARD,), stations=None):
    """Its vehicles stand still between rides."""
    policy = Policy(make_policy(city(), "immediate").dispatcher, Stay())
    return Town(QUIET, *overrides, policy=policy, depots=depots, shifts=shifts, stations=stations)


def change(town, name="extra", zone=0, **fields):
    return town.send(town.event(ShiftUpdate, name, **fields), zone=zone)


@pytest.mark.parametrize("policy", sorted(POLICIES))
def test_no_policy_gives_a_ride_before_a_shift(policy):
    town = Town(QUIET, f"policy.name={policy}", depots=[YARD], shifts=[shift(start=30)])
    town.report("v1"), town.request("early"), town.skip_to(30)
    assert of_kind(Serve, town.commands) == []
    assert town.vehicle().duty == "working"


def test_a_vehicle_without_shifts_works_as_before():
    town = company(shift("v1", start=60))
    town.report("v1"), town.report("free", 3)
    assert (town.request().vehicle, town.vehicle("free").duty) == ("free", None)


def test_a_ride_must_leave_the_time_to_return():
    town = company(shift(end=60))
    town.report("v1"), town.skip_to(30), town.request("long", to=15)
    assert town.override("assign", "v1", request="long") == "vehicle v1 would not be back by the end of its shift"
    assert town.request("short", to=10).vehicle == "v1"


def test_a_vehicle_is_sent_back_in_time_and_goes_off_duty():
    town = company(shift(end=60))
    town.report("v1", 10)
    [park] = town.skip_to(50)
    assert (park.at, park.ends_shift, park.station, park.evse) == (km(0), True, "s1", 0)
    assert minute(45) <= park.time <= minute(49)
    town.skip_to(58), town.report("v1", 0, command=park.id)
    assert (town.vehicle().duty, town.request(), town.alerts()) == ("off_duty", None, [])


def test_a_driver_who_ignores_the_return_is_told_again_and_is_reported():
    town = company(shift(end=60))
    town.report("v1", 10), town.skip_to(72)
    [again] = town.report("v1", 10, command="")
    assert (again.ends_shift, town.alerts()) == (True, [("overtime", "v1")])


def test_a_vehicle_that_cannot_reach_its_depot_charges_on_the_way():
    town = company(shift(end=90), stations=[station("s1", 0), station("far", 30)])
    town.report("v1", 30, soc=0.11)
    [charge] = town.skip_to(43)
    assert charge.station == "far"
    town.report("v1", 30, 0.11, "charging", command=charge.id), town.skip_to(50)
    [park] = town.report("v1", 30, charge.target_soc, command=charge.id)
    assert park.ends_shift


def test_a_break_lasts_in_full_within_its_window():
    town = company(shift(end=300, rest=(30, 60, 180)))
    town.report("v1")
    while not (commands := town.skip_to((town.now - minute(0)) / 60 + 1)):
        assert town.now < minute(150)
    [park] = commands
    assert minute(60) <= park.time <= park.break_until - 1800
    assert town.override("charge", "v1") == "vehicle v1 is on a break"
    town.skip_to((park.break_until - minute(0)) / 60 - 2)
    assert town.request() is None
    assert [serve.request for serve in town.wait(3)] == ["r1"]


def test_a_ride_that_would_cost_the_break_is_not_given():
    town = company(shift(end=300, rest=(30, 20, 60)))
    town.report("v1"), town.request("long", to=40)
    assert town.override("assign", "v1", request="long") == "vehicle v1 would miss its driver's break"


def test_breaks_come_early_while_vehicles_are_spare_and_leave_some_at_work():
    names = [f"v{number}" for number in range(10)]
    town = company(*(shift(name, end=600, rest=(30, 60, 300)) for name in names))
    for name in names:
        town.report(name)
    assert 3 <= len(town.skip_to(62)) <= 7
    town.skip_to(270)
    assert sorted(park.vehicle for park in town.commands) == names


def test_a_break_is_used_to_charge_a_vehicle_that_would_not_last_its_shift():
    town = company(shift(end=240, rest=(30, 10, 60)))
    town.report("v1", 2, soc=0.3)
    [charge] = town.skip_to(11)
    assert (type(charge), charge.break_until >= charge.plug_at + 1800, town.vehicle().duty) == (
        Charge,
        True,
        "on_break",
    )


def test_a_break_that_was_refused_is_given_again():
    town = company(shift(end=120, rest=(30, 10, 60)))
    town.report("v1")
    [first] = town.skip_to(11)
    town.send(town.event(CommandRefused, "v1", first.id)), town.report("v1", command="")
    [second] = town.skip_to(17)
    assert second.break_until >= second.time + 1800


def test_a_vehicle_that_follows_plans_gets_its_break_and_its_depot_as_stops():
    town = company(shift(end=90, rest=(20, 10, 50)))
    town.report("v1", 5, plans=True), town.skip_to(85)
    [rest], [home] = (plan.stops for plan in town.plans())
    assert (rest.kind, rest.until >= rest.eta + 1200, home.kind, home.ends_shift) == ("break", True, "depot", True)


@pytest.mark.parametrize("has_reported", [True, False])
def test_the_dispatcher_is_told_once_of_a_driver_who_does_not_come(has_reported):
    town = company(shift(start=10, end=200), overrides=[TWO_ZONES])
    if has_reported:
        town.report("v1", state="offline")
    town.skip_to(30), town.restart(QUIET, TWO_ZONES), town.skip_to(210)
    assert town.alerts() == [("late_sign_on", "v1"), ("no_show", "v1")]


def test_a_late_driver_works_from_their_first_report_and_one_who_leaves_early_is_reported():
    town = company(shift(start=10, end=200))
    town.report("v1", state="offline"), town.skip_to(25), town.report("v1", driver="d1")
    assert town.request().vehicle == "v1"
    town.report("v1", 0.5, state="offline")
    assert town.alerts() == [("late_sign_on", "v1"), ("left_early", "v1")]


@pytest.mark.parametrize("overrides", [[], [TWO_ZONES]])
def test_a_full_depot_sends_a_vehicle_to_another(overrides):
    depots = Depot("yard", km(0), 1), Depot("spare", km(2), 1)
    town = company(*(shift(name, end=60) for name in "abc"), depots=depots, overrides=overrides)
    for name, at in zip("abc", (9, 8, 7), strict=True):
        town.report(name, at)
    town.skip_to(55)
    last = {park.vehicle: park.at for park in town.commands}
    assert (last["a"], last["b"], last["c"] not in (km(0), km(2))) == (km(0), km(2), True)
    assert town.alerts() == [("depot_full", "b"), ("depot_full", "c")]


def test_a_shift_from_an_event_reaches_the_vehicles_zone_and_outlasts_a_restart():
    town = company(overrides=[TWO_ZONES])
    town.report("v1", 9)
    change(town, vehicle="v1", driver="d1", start=minute(20), end=minute(200))
    town.restart(QUIET, TWO_ZONES)
    assert town.request("early", at=9) is None
    town.skip_to(21)
    assert town.request("later", at=9).vehicle == "v1"


def test_a_shift_that_is_cancelled_ends_and_one_that_is_extended_goes_on():
    town = company()
    town.report("v1", 10), change(town, vehicle="v1", driver="d1", start=minute(0), end=minute(100)), town.wait(1)
    [park] = change(town, cancelled=True)
    assert park.ends_shift
    town.wait(0.5), change(town, vehicle="v1", driver="d1", start=minute(0), end=minute(200))
    assert town.request(at=9).vehicle == "v1"


def test_an_older_event_about_a_shift_changes_nothing():
    town = company()
    old = town.event(ShiftUpdate, "s", "v1", "d1", minute(0), minute(100))
    town.report("v1"), town.wait(1), change(town, "s", vehicle="v1", driver="d2", start=minute(0), end=minute(200))
    town.send(old)
    assert town.vehicle().shift.driver == "d2"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"start": None}, "the shift has no start"),
        ({"end": minute(0)}, "must end after it starts"),
        ({"depot": "nowhere"}, "depot 'nowhere' is not in the depots file"),
        ({"break_min": 30, "break_from": minute(210), "break_until": minute(220)}, "the break does not fit"),
        ({"start": minute(100)}, "vehicle v1 has the shift 'v1-0' at that time"),
        ({"cancelled": True}, "there is no shift 'extra'"),
    ],
)
def test_an_impossible_shift_is_rejected_with_its_cause(fields, cause):
    town = company(shift())
    change(town, **{"vehicle": "v1", "driver": "d2", "start": minute(200), "end": minute(300)} | fields)
    assert cause in town.rejected[0].cause


def test_a_reservation_is_at_risk_only_if_nobody_is_on_duty_then():
    town = company(shift(start=60, end=400))
    town.report("v1", state="offline")
    for name, minutes in ("before", 30), ("soon", 80), ("later", 300), ("after", 500):
        town.request(name, pickup_at=minute(minutes))
    assert [town.told(name)[-1].at_risk for name in ("before", "soon", "later", "after")] == [True, False, False, True]
    town.skip_to(60), town.report("v1"), town.skip_to(80)
    assert town.answers("soon")[0].vehicle == "v1"


def test_a_new_driver_does_not_inherit_the_last_ones_failures():
    town = company()
    for number in range(3):
        town.report("v1", driver="first"), town.skip_to(6 * (number + 1))
        town.send(town.event(CommandRefused, "v1", town.request(f"r{number}").id))
    town.report("v1", driver="first")
    assert town.vehicle().aside_until
    town.report("v1", driver="second")
    assert town.vehicle().aside_until is None


def test_a_vehicle_works_freely_again_once_the_roster_is_taken_away():
    town = company(shift(start=100))
    town.report("v1")
    town.shifts = ()
    town.restart(QUIET), town.wait(0.2)
    assert town.request().vehicle == "v1"


def test_a_driver_who_drives_on_has_not_had_their_break():
    town = company(shift(end=300, rest=(30, 20, 60)))
    town.report("v1"), town.skip_to(28)
    for now in range(29, 36, 2):
        town.report("v1", now / 10, state="on_trip", command=""), town.skip_to(now)
    assert (town.vehicle().duty, town.alerts()) == ("working", [("break_missed", "v1")])


def test_a_relief_driver_gets_a_break_of_their_own():
    town = company()
    times = {"vehicle": "v1", "start": minute(0), "end": minute(400), "break_min": 30}
    change(town, driver="first", break_from=minute(10), break_until=minute(50), **times)
    town.report("v1"), town.skip_to(100)
    change(town, driver="relief", break_from=minute(200), break_until=minute(260), **times)
    [park] = town.skip_to(240)
    assert minute(230) <= park.break_until <= minute(260)


def test_a_driver_whose_shift_is_replaced_under_another_id_works_on():
    town = company()
    change(town, "old", vehicle="v1", driver="d1", start=minute(0), end=minute(300))
    town.report("v1", 5), town.skip_to(60), change(town, "old", cancelled=True), town.wait(1)
    change(town, "new", vehicle="v1", driver="d1", start=minute(60), end=minute(400))
    assert (town.vehicle().duty, town.alerts()) == ("working", [])


def test_a_reservation_is_at_risk_as_soon_as_its_shift_is_cancelled():
    town = company(shift(start=0, end=30))
    change(town, vehicle="v1", driver="d1", start=minute(500), end=minute(900))
    town.report("v1"), town.request("booked", pickup_at=minute(700)), town.wait(1)
    assert not town.updates[-1].at_risk
    change(town, cancelled=True), town.wait(1)
    assert town.updates[-1].at_risk


def test_a_vehicle_that_is_left_outside_its_depot_is_reported():
    town = company(shift(end=60))
    town.report("v1", 8), town.skip_to(52), town.report("v1", 8, state="offline")
    assert town.alerts() == [("outside_depot", "v1")]


def test_a_new_shift_that_is_over_is_rejected():
    town = company()
    town.report("v1"), change(town, vehicle="v1", driver="d1", start=minute(-500), end=minute(-100))
    assert town.request().vehicle == "v1"


def test_a_vehicle_on_its_way_to_a_depot_that_is_taken_away_goes_to_another():
    town = company(shift(end=60))
    town.report("v1", 10), town.skip_to(50)
    town.depots = [Depot("north", km(12))]
    town.restart(QUIET), town.wait(0.1)
    assert (town.commands[-1].at, town.commands[-1].ends_shift) == (km(12), True)
