"""Yearly costs, and the parts of the profit."""

import pytest

from fogfleet.replay.compare import summarise
from tests.town import busy_road

COSTS = "costs.vehicle_per_year=9000", "costs.port_per_year=2000", "costs.site_per_year=500", "costs.driver_per_hour=20"


def test_without_costs_there_is_no_yearly_cost_and_the_parts_add_up_to_the_profit():
    run = summarise(busy_road())
    assert (run.yearly_cost, run.cost_per_ride, run.yearly_costs) == (None, None, {})
    spent = run.energy_cost + run.demand_cost + run.wear_cost + run.stored_energy_cost
    assert run.revenue - spent == pytest.approx(run.profit, abs=0.05)


def test_a_year_is_365_days_like_a_short_log():
    run = summarise(busy_road(*COSTS))
    parts = run.yearly_costs
    assert (parts["vehicles"], parts["ports"], parts["sites"]) == (8 * 9000, 4 * 2000, 2 * 500)
    assert parts["drivers"] == pytest.approx(365 * 8 * 3 * 20, rel=0.05)
    running = run.yearly_cost - sum(parts[name] for name in ("vehicles", "ports", "sites", "drivers"))
    assert running == pytest.approx(365 * (run.revenue - run.profit), rel=1e-3)
    assert run.cost_per_ride == pytest.approx(run.yearly_cost / (365 * run.served), rel=1e-3)


def test_two_days_cost_as_much_a_year_as_one():
    one, two = (summarise(busy_road(*COSTS, rides=100 * days, hours=24 * days)) for days in (1, 2))
    assert two.yearly_cost == pytest.approx(one.yearly_cost, rel=0.02)
