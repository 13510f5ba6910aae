"""Charging of parked vehicles. Packs hold 50 kWh, and energy is cheap from 02:00 to 06:00."""

import pytest

from fogfleet.controller.city.rate import Rate, Tier
from fogfleet.controller.city.shifts import Depot
from fogfleet.controller.messages import Alert, Charge, Decline, GridLimit, MeterReading, PriceUpdate
from fogfleet.controller.state.facts import ChargingSession
from tests.town import TWO_ZONES, Town, km, minute, of_kind, shift, station

TARIFF = f"energy.tariff={[0.3] * 2 + [0.1] * 4 + [0.2] * 18}"
QUIET = "fleet.silent_after_min=1000"


def depot(*overrides, grid_kw=None, shifts=(), at=0, **more):
    stations = [station("s1", at, evses=4, kw=10, grid_kw=grid_kw, **more)]
    return Town(
        TARIFF, QUIET, *overrides, stations=stations, depots=[Depot("yard", km(at), station="s1")], shifts=shifts
    )


def park(town, name="v1", soc=0.5, ready_by=480, evse=0, at=0, **more):
    town.report(name, at, soc, "offline", station="s1", evse=evse, ready_by=ready_by and minute(ready_by), **more)
    return schedule(town, name)


def schedule(town, name="v1"):
    return [command for command in of_kind(Charge, town.commands) if command.vehicle == name][-1]


def kwh(charge, start=0, end=10_000):
    """What a schedule books between two minutes."""
    return sum(p.kw * max(0, min(p.end, minute(end)) - max(p.start, minute(start))) for p in charge.power) / 3600


def site_kw(town, names):
    schedules = [schedule(town, name) for name in names]
    return max(sum(kwh(each, start, start + 15) for each in schedules) * 4 for start in range(0, 900, 15))


@pytest.mark.parametrize("policy", ["default", "immediate", "pod"])
def test_a_parked_vehicle_is_charged_in_the_cheapest_hours(policy):
    charge = park(depot(f"policy.name={policy}"))
    assert (charge.evse, charge.ready_by, charge.target_soc) == (0, minute(480), 0.9)
    assert kwh(charge) == kwh(charge, 120, 360) == pytest.approx(20 / 0.92, abs=0.3)


def test_the_next_shift_is_the_deadline_and_the_depot_gives_the_station():
    town = depot(shifts=[shift(start=180, end=600)])
    town.report("v1", 0, 0.5, "offline")
    charge = schedule(town)
    assert (charge.ready_by, kwh(charge, 120, 180), kwh(charge, 180)) == (minute(180), 10, 0)
    assert kwh(charge) > 20


def test_a_driver_who_signs_off_on_a_cable_is_not_told_to_unplug():
    town = depot()
    town.report("v1", 0, 0.7), town.override("charge", "v1", target_soc=0.95)
    town.report("v1", 0, 0.7, "charging", command=town.commands[-1].id)
    [charge] = town.report("v1", 0, 0.7, "offline")
    assert (charge.evse, charge.target_soc, kwh(charge, 120, 360) > 12.5, town.booked()) == (0, 0.95, True, 0)


@pytest.mark.parametrize("why", ["held", "off duty"])
def test_a_vehicle_with_no_driver_that_reports_charging_gets_a_schedule_and_no_ride(why):
    town = depot(shifts=[shift(start=480, end=900)] if why == "off duty" else [])
    if why == "held":
        town.report("v1", 0, 0.5), town.override("hold", "v1")
    town.report("v1", 0, 0.5, "charging"), town.wait(1), town.report("v1", 0, 0.5, "charging")
    town.request(), town.skip_to(15)
    assert [type(answer) for answer in town.answers("r1")] == [Decline]
    assert kwh(schedule(town), 120, 360) > 20


def test_an_override_changes_the_target_and_keeps_the_cheap_hours():
    town = depot()
    park(town)
    assert town.override("charge", "v1", target_soc=1.0) is None
    assert kwh(schedule(town), 120, 360) == pytest.approx(25 / 0.92, abs=0.3)


def test_a_silent_vehicle_keeps_its_schedule_through_a_restart_and_its_session_is_recorded():
    town = depot()
    park(town), town.skip_to(150)
    town.restart(TARIFF, QUIET, stations=list(town.city.stations.values()))
    town.skip_to(470)
    assert (len(town.commands), town.vehicle().soc, town.alerts()) == (1, pytest.approx(0.9), [])
    town.report("v1", 0, 0.9)
    [session] = of_kind(ChargingSession, town.facts)
    assert (session.kwh, session.cost, town.request().vehicle) == (20, pytest.approx(2), "v1")


def test_those_that_leave_first_come_first_and_the_rest_are_reported_hours_ahead():
    town = depot(grid_kw=10)
    for evse, (name, ready_by) in enumerate([("last", 300), ("second", 280), ("first", 150)]):
        park(town, name, ready_by=ready_by, evse=evse)
    assert site_kw(town, ["first", "second", "last"]) <= 10 + 1e-6
    assert min(kwh(schedule(town, name)) for name in ("first", "second")) > 21
    [alert] = of_kind(Alert, town.updates)
    assert (alert.kind, alert.vehicle, alert.time, "too little power" in alert.text) == (
        "not_ready",
        "last",
        minute(0),
        True,
    )


def test_room_is_left_for_a_vehicle_that_the_roster_will_bring():
    shifts = [shift("late", -300, 120), shift("late", 360, 800)]
    town = depot(grid_kw=10, shifts=shifts)
    park(town, ready_by=900), town.skip_to(31)
    assert kwh(schedule(town), 120, 360) < 5


def test_a_lower_grid_limit_and_a_new_price_change_the_schedules():
    town = depot()
    park(town, "a"), park(town, "b", evse=1)
    town.send(town.event(GridLimit, "s1", 12.0))
    assert site_kw(town, "ab") <= 12 + 1e-6
    town.send(town.event(PriceUpdate, 0.01, start=minute(360), end=minute(480)))
    assert sum(kwh(schedule(town, name), 360, 480) for name in "ab") > 0.75 * 2 * 12


def test_parked_vehicles_take_their_cables_and_power_from_the_vehicles_on_duty():
    town = depot(grid_kw=10)
    park(town, ready_by=60)
    town.report("working", 1, 0.7), town.override("charge", "working", target_soc=0.8)
    charge = schedule(town, "working")
    assert (charge.evse, charge.power[0].start) == (1, minute(60))


@pytest.mark.parametrize("seen_by", ["reports", "meter"])
def test_a_port_that_gives_nothing_is_reported_and_tried_again(seen_by):
    town = depot()
    park(town, ready_by=270)
    for minutes in 145, 146:
        town.skip_to(minutes)
        town.report("v1", 0, 0.5, "offline") if seen_by == "reports" else town.send(
            town.event(MeterReading, "s1", 0, 0.0)
        )
    [alert] = of_kind(Alert, town.updates)
    assert "gives no power" in alert.text
    assert (kwh(schedule(town), 0, 195), kwh(schedule(town)) > 5) == (0, True)


def test_a_slow_port_gets_more_time():
    town = depot()
    park(town), town.skip_to(150), town.report("v1", 0, 0.55, "offline")
    charge = schedule(town)
    assert (max(period.kw for period in charge.power), kwh(charge, 150), town.alerts()) == (
        5,
        pytest.approx(17.5, abs=0.7),
        [],
    )


def test_demand_charges_spread_the_load():
    town = depot()
    town.city.rates = {None: Rate("flat", flat=((Tier(300.0),),) * 12)}
    for evse, name in enumerate("abcd"):
        park(town, name, evse=evse)
    town.skip_to(31)
    assert site_kw(town, "abcd") < 4 * 20 / 0.92 / 8 + 5  # The mean that they need, and one vehicle's least power.
    assert min(kwh(schedule(town, name)) + 50 * town.vehicle(name).soc for name in "abcd") > 44


def test_a_vehicle_is_handed_to_the_zone_of_the_station_where_it_is_parked():
    town = depot(TWO_ZONES, at=9)
    town.report("v1", 1)
    town.skip_to(10)
    assert (park(town, at=9).zone, town.owners("v1")) == (1, [1])


def test_a_vehicle_that_follows_plans_gets_its_schedule_as_a_stop():
    town = depot()
    town.report("v1", 0, 0.5, "offline", station="s1", plans=True, ready_by=minute(480))
    [stop] = town.plans()[-1].stops
    assert (stop.kind, stop.ready_by, kwh(stop, 120, 360) > 20) == ("charge", minute(480), True)


def test_charging_on_arrival_sets_no_schedule():
    assert park(depot("depots.charging=on_arrival")).power is None


def test_a_public_charger_keeps_its_price_and_takes_no_booking():
    town = Town(TARIFF, stations=[station(price_per_kwh=0.5, session_fee=1.0, busy_share=0.3)])
    town.send(town.event(PriceUpdate, 0.01))
    town.report("v1", 0, 0.5), town.override("charge", "v1")
    charge = schedule(town)
    town.report("v1", 0, 0.5, "charging", command=charge.id), town.wait(5), town.report("v1", 0, 0.6, command=charge.id)
    assert (charge.power, charge.evse, of_kind(ChargingSession, town.facts)[0].cost) == (None, None, pytest.approx(3.5))


def test_a_vehicle_that_can_have_no_cable_gets_no_power_and_is_reported():
    town = depot(shifts=[shift("v0", start=480, end=900)])
    town.report("v0", 0, 0.3, "offline")
    for evse in range(4):
        park(town, f"v{evse + 1}", evse=evse)
    assert (kwh(schedule(town, "v0"), 1), town.alerts()) == (0, [("not_ready", "v0")])


def test_a_dead_port_is_reported_at_once_though_its_meter_reports_seldom():
    town = depot()
    start = park(town).power[0].start
    town.skip_to((start - minute(0)) / 60 + 5), town.send(town.event(MeterReading, "s1", 0, 0.0))
    [alert] = of_kind(Alert, town.updates)
    assert alert.text == "Vehicle v1 will have 50% instead of 90% at 08:00, because its charger gives no power."


def test_schedules_follow_a_station_that_has_shrunk_at_a_restart():
    town = depot()
    for evse in range(3):
        park(town, f"v{evse}", evse=evse)
    town.restart(TARIFF, QUIET, stations=[station("s1", 0, evses=2, kw=10, grid_kw=10)]), town.wait(0.1)
    assert (site_kw(town, ["v0", "v1", "v2"]), town.alerts()) == (pytest.approx(10, abs=0.11), [("not_ready", "v2")])


def test_a_dispatchers_charge_goes_on_under_a_grid_limit_that_was_lowered_at_a_restart():
    town = Town()
    town.report("v1", 0, 0.7), town.override("charge", "v1", target_soc=0.95)
    town.report("v1", 0, 0.7, "charging", command=town.commands[-1].id)
    town.restart(stations=[station(grid_kw=20)]), town.wait(0.1)
    charge = schedule(town)
    assert (town.vehicle().kept_charging, charge.target_soc) == (True, pytest.approx(0.95, abs=0.01))
    assert max(period.kw for period in charge.power) <= 20
