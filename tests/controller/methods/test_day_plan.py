"""100 vehicles of 50 kWh, with 20 cables of 50 kW. A busy vehicle uses 4 kW and earns 40 an hour."""

import numpy as np
import pytest

from fogfleet.controller.methods.day_plan import Day, plan_day


def first_step(busy, price, soc=0.5, solar_kw=0.0, grid_kw=1000.0):
    busy, price, solar_kw, grid_kw = (np.resize(np.array(v, float), 24) for v in (busy, price, solar_kw, grid_kw))
    day = Day(np.ones(24), busy, 4 * busy, 40 * busy, price, solar_kw, grid_kw)
    return plan_day(day, 100, soc * 5000, 5000, 50, 10)


def test_it_fills_up_while_energy_is_cheap_and_waits_while_it_is_dear():
    assert first_step(30, [0.05] + [0.4] * 23).plugged == pytest.approx(20)
    assert first_step(30, [0.4] * 2 + [0.05] * 22).plugged == 0


def test_it_pays_a_dear_price_ahead_of_a_peak_that_leaves_no_time_to_charge():
    calm, peak = (first_step(busy, [0.4] + [0.05] * 23, soc=0.3) for busy in (10, [10] + [120] * 12 + [10] * 11))
    assert (calm.plugged, peak.plugged) == (0, pytest.approx(20))
    assert peak.kwh_worth > 0.4 > calm.kwh_worth


def test_a_vehicles_time_is_worth_what_it_earns_only_while_riders_outnumber_vehicles():
    rush = first_step([200] + [10] * 23, 0.1, soc=0.8)
    assert (rush.plugged, 3600 * rush.second_worth) == (0, pytest.approx(40 - 4 * rush.kwh_worth))
    assert first_step(10, 0.1).second_worth == 0


def test_sunshine_is_used_even_when_the_grid_is_too_dear():
    assert first_step(30, [2.0] + [0.1] * 23, solar_kw=[200] + [0] * 23).plugged == pytest.approx(4)


def test_with_no_charger_a_kwh_is_worth_the_rides_that_it_allows():
    step = first_step(50, 0.1, soc=0.2, grid_kw=0)
    assert (step.plugged, step.kwh_worth >= 10) == (0, True)
