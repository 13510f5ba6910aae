import pytest

from fogfleet.controller.messages import Charge, CommandRefused, EvseStatus, GridLimit, PriceUpdate, Serve, Withdraw
from fogfleet.controller.state.stored.vehicles import Leg
from tests.town import TWO_ZONES, Town, km, of_kind, station

LOW = 0.08

AWAY = 0.6
"""A vehicle that signs off at its station, and not this far from it, stays parked on its cable."""


def plug_in(town, vehicle, soc=LOW):
    [charge] = of_kind(Charge, town.report(vehicle, soc=soc))
    town.report(vehicle, soc=soc, state="charging", command=charge.id)
    return charge


def queue_up(town, vehicle):
    [charge] = of_kind(Charge, town.report(vehicle, soc=LOW))
    town.report(vehicle, soc=LOW, state="queued", command=charge.id)
    return charge


def test_a_low_vehicle_gets_a_schedule_with_its_evse_and_power(town):
    [charge] = town.report("v", at=2, soc=LOW)
    assert (charge.station, charge.evse, charge.plug_at) == ("s1", 0, pytest.approx(town.now + 120))
    booked_kwh = sum(period.kw * (period.end - max(period.start, charge.plug_at)) / 3600 for period in charge.power)
    assert max(period.kw for period in charge.power) <= 60
    assert booked_kwh >= charge.target_soc * 50 - (LOW * 50 - 0.4) - 1e-6


def test_a_full_vehicle_does_not_charge(town):
    assert of_kind(Charge, town.report("v", soc=1.0)) == []


def test_dispatching_a_charging_vehicle_frees_its_cable(town):
    plug_in(town, "v")
    town.wait(6)
    town.report("v", soc=0.6, state="charging")
    assert town.zones[0].view.stations.occupancy("s1") == (0, 0)
    assert town.request().vehicle == "v"
    assert town.zones[0].view.stations.occupancy("s1") == (1, 0)
    assert town.booked() == 0


def test_a_second_vehicle_is_booked_after_the_first(town):
    first, second = plug_in(town, "a"), queue_up(town, "b")
    assert second.plug_at >= first.power[-1].end


@pytest.mark.parametrize("name", ["v1", "v2", "v3", "v4"])
@pytest.mark.parametrize("zones", ["zones.count=1", TWO_ZONES])
def test_a_vehicle_that_charges_unasked_keeps_its_cable_whichever_zone_admits_it(zones, name):
    town = Town(zones)
    assert town.report(name, soc=0.5, state="charging") == []
    assert queue_up(town, "b").plug_at >= town.now + 25 * 60  # 25 kWh at 60 kW.


def test_the_cable_of_a_vehicle_that_charged_unasked_is_released(town):
    town.report("v", soc=0.5, state="charging")
    booked = town.booked()
    town.report("v", soc=0.5, state="charging")
    assert town.booked() == booked > 0
    town.report("v", soc=1.0)
    assert town.booked() == 0


def test_a_vehicle_that_charges_unasked_on_a_booked_cable_is_told_to_make_way(town):
    [booked] = town.report("a", at=1, soc=LOW)
    [charge] = town.report("b", soc=LOW, state="charging")
    assert (charge.vehicle, charge.plug_at >= booked.power[-1].end) == ("b", True)


@pytest.mark.parametrize(("soc", "chosen"), [(0.09, "s2"), (0.06, "s1")])
def test_a_vehicle_passes_the_nearest_station_only_with_its_reserve_intact(soc, chosen):
    """The way to the cheap station takes 0.02 of the pack, and the reserve is 0.05."""
    town = Town(stations=[station("s1", 0), station("s2", 5)])
    town.send(town.event(PriceUpdate, 2.0, "s1"))
    assert town.report("v", soc=soc)[0].station == chosen


def test_the_next_in_line_starts_as_soon_as_a_booking_is_released(town):
    plug_in(town, "a")
    queue_up(town, "b")
    [charge] = of_kind(Charge, town.report("a", AWAY, state="offline"))
    assert (charge.vehicle, charge.plug_at) == ("b", town.now)


def test_released_power_goes_to_a_vehicle_that_is_plugged_in_and_it_keeps_its_evse():
    town = Town(stations=[station(evses=2, grid_kw=84)])
    plug_in(town, "a")
    before = plug_in(town, "b")
    assert (before.evse, before.power[0].kw) == (1, 24)
    [after] = of_kind(Charge, town.report("a", AWAY, state="offline"))
    assert (after.vehicle, after.evse, after.power[0].kw) == ("b", 1, 60)


def test_a_vehicle_at_full_power_is_left_alone_when_another_leaves():
    town = Town(stations=[station(evses=2)])
    plug_in(town, "a")
    plug_in(town, "b")
    assert of_kind(Charge, town.report("a", AWAY, state="offline")) == []


def test_a_vehicle_that_leaves_the_queue_is_no_longer_listed(town):
    plug_in(town, "a")
    queue_up(town, "b")
    town.report("b", state="offline")
    assert [vehicle.id for vehicle in town.zones[0].view.stations.visitors("s1")] == ["a"]


def test_a_vehicle_that_is_late_loses_its_booking(town):
    town.report("v", at=2, soc=LOW)
    assert town.wait(6.9) == []  # Two minutes' drive, and five of grace.
    assert [withdraw.reason for withdraw in town.wait(0.2)] == ["late"]
    assert town.booked() == 0


def test_a_refused_charge_is_released(town):
    [charge] = town.report("v", at=2, soc=LOW)
    assert town.booked() > 0
    town.send(town.event(CommandRefused, "v", charge.id))
    assert town.booked() == 0


def test_the_port_of_a_vehicle_that_falls_silent_is_released(town):
    plug_in(town, "v")
    assert [withdraw.reason for withdraw in of_kind(Withdraw, town.wait(11))] == ["silent"]
    assert town.booked() == 0
    assert town.zones[0].view.stations.occupancy("s1") == (1, 0)


@pytest.mark.parametrize("fault", [(EvseStatus, "s1", False, 0), (GridLimit, "s1", 0.0)])
def test_a_fault_moves_the_booking_to_another_station(fault):
    town = Town(stations=[station("s1", 0), station("s2", 3)])
    assert plug_in(town, "v").station == "s1"
    assert [charge.station for charge in town.send(town.event(*fault))] == ["s2"]


def test_a_lower_grid_limit_lowers_the_booked_power(town):
    plug_in(town, "v")
    [charge] = town.send(town.event(GridLimit, "s1", 24.0))
    assert {period.kw for period in charge.power} == {24.0}


def test_a_changed_price_sends_vehicles_to_the_cheaper_station():
    town = Town(stations=[station("s1", 0), station("s2", 1)])
    town.send(town.event(PriceUpdate, 2.0, "s1"))
    assert town.report("v", at=0.4, soc=LOW)[0].station == "s2"


def test_solar_is_used_where_the_grid_gives_nothing():
    town = Town(f"energy.solar_by_hour={[0.5] * 24}", stations=[station(grid_kw=0, solar_kw=60)])
    assert {period.kw for period in town.report("v", soc=LOW)[0].power} == {30.0}


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ((GridLimit, "s9", 1.0), "not in the stations file"),
        ((EvseStatus, "s1", False, 3), "no 3"),
        ((PriceUpdate, 0.1, None, 200.0, 100.0), "ends before it starts"),
        ((CommandRefused, "ghost", "c"), "never reported"),
    ],
)
def test_an_event_that_cannot_be_applied_is_rejected_with_its_cause(town, event, cause):
    town.send(town.event(*event))
    assert cause in town.rejected[0].cause


def test_a_restart_without_a_station_keeps_its_vehicles_and_plans_them_afresh(town):
    plug_in(town, "v")
    town.restart(stations=[station("s2", 1)])
    assert [charge.station for charge in of_kind(Charge, town.wait(0.1))] == ["s2"]


def test_a_restart_with_a_station_moved_sends_its_vehicles_to_the_new_place(town):
    town.report("v", at=2, soc=LOW)
    town.restart(stations=[station("s1", 3)])
    assert [charge.at for charge in of_kind(Charge, town.wait(0.1))] == [km(3)]


def test_a_restart_under_another_tariff_keeps_the_bookings(town):
    plug_in(town, "v")
    booked = town.booked()
    town.restart("energy.tariff=0.3")
    assert town.booked() == booked > 0


@pytest.mark.parametrize(("time", "kwh"), [(50, 7), (100, 8), (150, 8)])
def test_a_leg_too_short_for_the_clock_has_a_value_before_it_begins(time, kwh):
    assert Leg(km(1), km(1), 7, 8, 100, 100).at(time) == (km(1), kwh)


def test_a_vehicle_a_hair_short_of_the_taper_can_be_dispatched_while_its_power_is_paused():
    town = Town("fleet.taper_above_soc=0.8")
    town.send(town.event(GridLimit, "s1", 0.0, town.now + 300, town.now + 900))
    charge = plug_in(town, "v")
    town.wait(6)
    assert any(period.start > town.now for period in charge.power)
    town.report("v", soc=0.8 - 1e-12, state="charging", command=charge.id)
    assert town.request().vehicle == "v"


@pytest.mark.parametrize(("ride_km", "reported", "served"), [(9, False, True), (15, False, False), (15, True, True)])
def test_no_ride_is_staked_on_energy_that_was_never_reported(ride_km, reported, served):
    """4 kWh were reported, and 9 more should have flowed. There and back takes 3.6 or 6."""
    town = Town("policy.name=pod")
    charge = plug_in(town, "v")
    town.wait(9)
    if reported:
        town.report("v", soc=0.26, state="charging", command=charge.id)
    assert isinstance(town.request(to=ride_km), Serve) == served


def test_a_change_at_the_station_does_not_turn_an_estimate_into_a_report():
    town = Town("policy.name=pod")
    plug_in(town, "v")
    town.wait(9)
    town.send(town.event(PriceUpdate, 0.1, "s1"))
    assert not isinstance(town.request(to=15), Serve)
