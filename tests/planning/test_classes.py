from itertools import product

import numpy as np
import pytest
from msgspec.structs import replace

from fogfleet.errors import InputError
from fogfleet.planning.classes.model import ClassModel
from fogfleet.planning.classes.plan import plan_classes
from fogfleet.planning.model_file import load_model

FOUR_CLASSES = ClassModel(6, (0.1, 0.3, 0.4, 0.2), (1.2, 1, 0.5, 0.3), 0.5)


def test_the_reference_zone_is_stable_only_under_the_optimal_split(reference):
    plan = plan_classes(load_model(reference / "classes.toml", ClassModel))
    assert (plan.stable, plan.fewest_classes) == (True, 6)
    assert (plan.response_rate, plan.response_min) == pytest.approx((0.125, 8))
    assert (plan.always_charge.response_rate, plan.equal_split.response_rate) == pytest.approx((-0.45, -0.675))
    assert not plan.always_charge.stable
    assert not plan.equal_split.stable
    assert "Faster charging would help: the split fully loads the charger for full charges." in plan.binds


def test_the_split_gives_its_rate_by_the_papers_equations(reference):
    model = load_model(reference / "classes.toml", ClassModel)
    q, p = plan_classes(model).q, model.soc_shares
    supply = [15 * (p[i - 1] * (1 - q[i - 1]) + p[i % 6] * q[i % 6]) for i in range(1, 7)]
    assert min(np.subtract(supply, model.request_rates)) == pytest.approx(0.125, abs=1e-5)
    assert all(15 * p[i] * (1 - q[i]) <= 6 * 0.5 + 1e-5 for i in range(6))
    assert 15 * p[0] * q[0] <= 0.5 + 1e-5


def test_spare_vehicles_are_shared_equally_when_nothing_else_binds():
    plan = plan_classes(FOUR_CLASSES)
    assert plan.response_rate == pytest.approx(0.75)
    assert plan.binds == ["Vehicles are scarcest in classes 1, 2, 3, 4."]


def test_too_many_requests_are_an_answer():
    plan = plan_classes(replace(FOUR_CLASSES, request_rates=(2.5, 2, 1.5, 1)))
    assert (plan.stable, plan.response_rate, plan.response_min) == (False, pytest.approx(-0.25), None)
    assert plan.binds[0] == "Requests come at 7 a minute, and vehicles at only 6."


def test_overloaded_chargers_are_an_answer():
    # Nine empty vehicles a minute meet chargers that can take 1.5 and 0.5.
    plan = plan_classes(ClassModel(15, (0.6, 0.3, 0.1), (1, 1, 1), 0.5))
    assert (plan.stable, plan.charger_load) == (False, pytest.approx(4.5))
    assert "the charger of class 0 and the charger for full charges to less than 450.0%" in plan.binds[0]


@pytest.mark.parametrize("class_kwh", [None, (1.0, 2.5, 4.0)])
def test_no_split_on_a_grid_beats_the_solver(class_kwh):
    random = np.random.default_rng(3)
    shares = random.dirichlet(np.full(3 + bool(class_kwh), 5))
    model = ClassModel(3, tuple(shares), tuple(random.uniform(0.2, 0.9, 3)), 0.5, class_kwh)
    grid = (np.array(q) for q in product(np.linspace(0, 1, 21), repeat=3))
    best = max(model.surpluses(q).min() for q in grid if max(model.charger_loads(q).values()) <= 1)
    assert best - 1e-7 <= plan_classes(model).response_rate <= best + 0.05


def test_the_optimal_wait_is_never_longer_at_any_demand():
    points = plan_classes(FOUR_CLASSES).by_demand
    rivals = [(p.optimal, wait) for p in points for wait in (p.always_charge, p.equal_split) if wait]
    assert rivals
    assert all(optimal <= wait + 1e-6 for optimal, wait in rivals)
    assert points[-1].optimal is None


def test_a_model_is_measured_in_trips(road):
    # Each ride takes 10 minutes and 1 kWh, which a 60 kW port replaces in a minute.
    model = plan_classes(road([(minute, 0, 5) for minute in range(0, 101, 2)], "fleet.vehicles=22")).model
    assert model.vehicle_rate == pytest.approx(22 / 11)
    assert (model.class_kwh, model.request_rates) == ((1.0,), pytest.approx((0.51,)))
    assert model.charge_rate == pytest.approx(10)
    assert model.soc_shares == pytest.approx((1 / 57, 56 / 57))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((6, (0.5, 0.4), (1, 1), 1), "soc_shares sums to 0.9, but shares must sum to 1"),
        ((6, (0.5, 0.5), (1, -1), 1), r"request_rates\[1\] is -1, but can't be negative"),
        ((0, (0.5, 0.5), (1, 1), 1), "vehicle_rate is 0, but must be above 0"),
        ((6, (0.5, 0.5), (1, 1), float("nan")), "charge_rate is nan"),
        ((6, (0.5, 0.5), (1, 1, 1), 1), "soc_shares has a length of 2, but there are 3 classes"),
        ((6, (0.5, 0.3, 0.2), (1, 1), 1, (2, 1)), r"the rise to class_kwh\[1\] is -1"),
    ],
)
def test_bad_parameters_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        ClassModel(*arguments)
