import numpy as np

from fogfleet.controller.policies.common.class_split import ClassRates
from tests.town import Town


def solved(rides, vehicles, charger_kw=1000.0):
    classes = ClassRates(0.0)
    for need_kwh in rides:
        classes.count_ride(need_kwh)
    for spare_kwh in vehicles:
        classes.count_vehicle(spare_kwh)
    classes.solve(600.0, np.zeros(0), charger_kw)
    return classes


def test_class_bounds_come_from_the_energy_that_rides_need():
    assert solved([1.0] * 60 + [4.0] * 30 + [9.0] * 10, []).split.bounds_kwh == (1.0, 4.0, 9.0)


def test_vehicles_charge_up_when_long_rides_lack_them():
    classes = solved([1.0] * 60 + [8.0] * 40, [2.0] * 120, charger_kw=5000)
    assert classes.split.stable
    # 120 vehicles for 60 and 40 rides leave 10 over in each class when 70 serve at once.
    assert round(classes.split.q[1] * 120) == 70
    assert (classes.split.required_kwh(2.0, draw=0.5), classes.split.required_kwh(2.0, draw=0.6)) == (None, 8.0)


def test_nobody_charges_up_when_full_vehicles_abound():
    assert solved([1.0] * 60 + [8.0] * 40, [2.0] * 20 + [30.0] * 200).split.required_kwh(2.0, draw=0.999) is None


def test_too_little_charging_power_is_reported_as_unstable():
    assert not solved([1.0] * 60 + [8.0] * 40, [2.0] * 120, charger_kw=50).split.stable


def test_a_zone_solves_again_on_its_timer():
    town = Town()
    town.request()
    town.wait(4)
    assert town.zones[0].gauges().split is None
    town.wait(2)
    assert town.zones[0].gauges().split.stable is False
