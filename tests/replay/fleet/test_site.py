"""The simulated station's physics."""

from math import inf

import pytest

from fogfleet.controller.messages import Charge, Power
from fogfleet.replay.fleet.car import Car
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.fleet.facts import Charged, Plugged
from fogfleet.replay.fleet.site import Site
from tests.town import MIDNIGHT, city, km, of_kind, station


class Yard:
    """One station, and cars of 50 kWh that arrive with 10."""

    def __init__(self, *overrides, **fields):
        self.event_queue, self.facts, self.cars = EventQueue(), [], {}
        self.site = Site(city(*overrides), station(**fields), self.event_queue, self.facts, lambda car, now: None)
        self.site.refresh(MIDNIGHT)

    def arrive(self, name, minute=0, target_soc=0.4, **booking):
        now = self.run(minute)
        self.cars[name] = Car(name, 50.0, 0.2, km(0), 10.0, 0)
        self.site.arrive(self.cars[name], Charge(name, now, 0, name, "s1", km(0), target_soc, **booking), now)

    def run(self, minute=inf):
        self.event_queue.run_until(MIDNIGHT + 60 * minute)
        return MIDNIGHT + 60 * minute

    def spells(self):
        """Vehicle, first and last minute, and kWh."""
        self.run()
        return [
            (s.vehicle, *(round(value, 2) for value in ((s.since - MIDNIGHT) / 60, (s.time - MIDNIGHT) / 60, s.kwh)))
            for s in of_kind(Charged, self.facts)
        ]


def test_a_newcomer_does_not_plug_in_ahead_of_the_queue():
    yard = Yard()
    yard.arrive("first")
    yard.arrive("waiting", 1)
    yard.site.leave(yard.cars["first"], yard.run(5))
    yard.arrive("newcomer", 5)
    assert yard.spells() == [("first", 0, 5, 5), ("waiting", 5, 15, 10), ("newcomer", 15, 25, 10)]


def test_a_vehicle_that_left_the_queue_is_not_plugged_in():
    yard = Yard()
    for name in "abc":
        yard.arrive(name)
    yard.site.leave(yard.cars["b"], yard.run(2))
    yard.run()
    assert [fact.vehicle for fact in of_kind(Plugged, yard.facts)] == ["a", "c"]


def test_a_full_charge_ends_despite_the_taper():
    yard = Yard("fleet.taper_above_soc=0.8")
    yard.arrive("v", target_soc=1.0)
    # 30 kWh at 60 kW, and then 2.5 kWh each at 48, 36, 24 and 12 kW.
    assert yard.spells() == [("v", 0, pytest.approx(30 + 150 * (1 / 48 + 1 / 36 + 1 / 24 + 1 / 12), abs=0.01), 40)]
    assert yard.cars["v"].activity == "idle"


def test_a_booking_ends_with_its_power_even_if_the_taper_keeps_it_from_its_target():
    yard = Yard("fleet.taper_above_soc=0.2")
    yard.arrive("v", target_soc=1.0, evse=0, plug_at=MIDNIGHT, power=(Power(MIDNIGHT, MIDNIGHT + 600, 60),))
    yard.arrive("next", 1, target_soc=0.28)
    assert yard.spells() == [("v", 0, 10, 8), ("next", 10, 15, 4)]


@pytest.mark.parametrize("limit", [{"cables": 2}, {"evses": 2, "grid_kw": 60}])
def test_an_evse_or_a_site_shares_its_power(limit):
    yard = Yard(**limit)
    yard.arrive("a", target_soc=0.3)
    yard.arrive("b")
    assert yard.spells() == [("a", 0, 10, 5), ("b", 0, 15, 10)]


def test_a_grid_limit_of_zero_pauses_the_charge():
    yard = Yard()
    yard.arrive("v")
    yard.site.set_grid_limit(0, yard.run(4))
    yard.site.set_grid_limit(60, yard.run(30))
    assert yard.spells() == [("v", 0, 4, 4), ("v", 30, 36, 6)]


def test_solar_is_free_and_the_rest_is_paid_at_the_tariff():
    yard = Yard("energy.tariff=0.3")
    yard.site.meter.set_solar_kw = 20
    yard.site.refresh(MIDNIGHT)
    yard.arrive("v")
    yard.run()
    assert yard.site.cost == pytest.approx(10 * 40 / 60 * 0.3)
