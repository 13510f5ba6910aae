"""Ports that fail without notice, prices that change under a running charge, and drivers who are left in peace."""

import pytest

from fogfleet.controller.messages import Charge, CommandRefused, EvseStatus, PriceUpdate
from tests.town import Town, of_kind, station

LOW = 0.08


@pytest.fixture
def town():
    return Town(stations=[station("s1", 0), station("s2", 3)])


def aside(town):
    return town.zones[0].gauges().ports_aside


def stay(town, vehicle, charge, minutes, kw=0.0, state="charging"):
    """Report each minute from the port, until a new `charge` comes. Returns it."""
    for minute in range(minutes + 1):
        commands = town.report(vehicle, soc=round(LOW + kw * minute / 60 / 50, 2), state=state, command=charge.id)
        if new := of_kind(Charge, commands + town.wait(1)):
            return new[0]
    return None


def no_power(town, vehicle, charge):
    return stay(town, vehicle, charge, 6)


def never_starts(town, vehicle, charge):
    return stay(town, vehicle, charge, 4, state="queued")


def throws_off(town, vehicle, charge):
    stay(town, vehicle, charge, 0, state="queued")
    return of_kind(Charge, town.report(vehicle, soc=LOW, command=charge.id))[0]


def is_refused(town, vehicle, charge):
    stay(town, vehicle, charge, 0, state="queued")
    town.send(town.event(CommandRefused, vehicle, charge.id))
    return of_kind(Charge, town.report(vehicle, soc=LOW, command="") + town.wait(0.1))[0]


def arrive(town, vehicle):
    return of_kind(Charge, town.report(vehicle, soc=LOW))[0]


@pytest.mark.parametrize("failure", [no_power, never_starts, throws_off, is_refused])
def test_a_dead_port_is_noticed_by_its_first_vehicle_and_no_other_is_sent_there(town, failure):
    first = arrive(town, "a")
    assert (first.station, failure(town, "a", first).station) == ("s1", "s2")
    town.restart(stations=town.city.stations.values())
    assert (arrive(town, "b").station, aside(town)) == ("s2", {"s1": [0], "s2": []})


def test_a_dead_port_is_tried_again_after_longer_and_longer_rests(town):
    rests_min = []
    for name in "abc":
        no_power(town, name, arrive(town, name))
        town.report(name, state="offline")
        start = town.now
        while aside(town)["s1"]:
            town.now += 60
            town.send()
        rests_min.append((town.now - start) / 60)
    assert rests_min == pytest.approx([30, 120, 480], abs=5)


def test_a_port_that_is_reported_mended_is_used_at_once(town):
    no_power(town, "a", arrive(town, "a"))
    town.send(town.event(EvseStatus, "s1", True, 0))
    assert arrive(town, "b").station == "s1"


def test_a_sound_port_is_not_suspected_although_charge_is_reported_in_whole_percent(town):
    assert stay(town, "a", arrive(town, "a"), 20, kw=55) is None
    assert (aside(town)["s1"], town.zones[0].gauges().ports_slow["s1"]) == ([], [])


def test_a_vehicle_that_cannot_charge_anywhere_is_set_aside_before_it_closes_a_station():
    town = Town(stations=[station(evses=6)])
    charge = arrive(town, "broken")
    while charge:
        charge = no_power(town, "broken", charge)
    gauges = town.zones[0].gauges()
    assert (len(gauges.ports_aside["s1"]), gauges.vehicles_aside) == (2, {"broken"})


def test_a_port_counts_as_slow_once_two_vehicles_have_found_it_so():
    town, booked_kw = Town(), []
    for name in "abc":
        charge = arrive(town, name)
        booked_kw.append(max(period.kw for period in charge.power))
        stay(town, name, charge, 8, kw=30)
        town.report(name, 0.6, state="offline")
    assert booked_kw == pytest.approx([60, 60, 30], rel=0.15)


def test_a_price_that_leaps_pauses_a_running_charge_and_a_small_change_does_not(ours):
    town = Town(ours.name)
    charge = of_kind(Charge, town.report("v", soc=0.2) + town.wait(ours.job_round_min))[0]
    town.report("v", soc=0.2, state="charging", command=charge.id)
    price = town.zones[0].view.conditions.price(town.city.stations["s1"], town.zones[0].view.ledger.slot)
    assert town.send(town.event(PriceUpdate, price * 1.05)) == []
    [changed] = town.send(town.event(PriceUpdate, 50.0, end=town.now + 1800))
    assert charge.power[0].start <= town.now
    assert not isinstance(changed, Charge) or changed.power[0].start >= town.now + 1800


def test_a_vehicle_that_has_just_plugged_in_is_not_called_away(ours):
    town = Town(ours.name)
    charge = of_kind(Charge, town.report("v", soc=0.35) + town.wait(ours.job_round_min))[0]
    town.report("v", soc=0.35, state="charging", command=charge.id)
    assert town.request() is None
    town.wait(5), town.report("v", soc=0.45, state="charging", command=charge.id), town.wait(2)
    [serve] = town.answers("r1")
    assert (serve.vehicle, serve.time - charge.time > 300) == ("v", True)


def test_a_vehicle_waits_for_a_dead_port_to_be_tried_again_if_it_might_run_flat_on_the_way_to_another():
    town = Town(stations=[station("s1", 0), station("s2", 18)])  # It has the energy for 20 km.
    assert no_power(town, "a", arrive(town, "a")) is None
    town.report("a", soc=LOW)
    assert stay(town, "a", town.commands[-1], 45, state="idle").station == "s1"
