"""What sets each published policy apart."""

import pytest

from fogfleet.controller.messages import Charge, Move, PriceUpdate
from fogfleet.controller.methods.thresholds import price_thresholds
from fogfleet.controller.policies.common.class_split import ClassSplit
from fogfleet.errors import InputError
from tests.town import Town, km, of_kind, station


def under(policy, *overrides, hour=12, stations=None):
    town = Town(f"policy.name={policy}", *overrides, stations=stations)
    town.now += 3600 * hour
    return town


def with_demand(policy, **named):
    """Most riders ask at km 6, and a few at km 0 and 3."""
    town = under(policy, "scheduler.region_km=2", **named)
    for number, at in enumerate([6] * 10 + [3] * 3 + [0]):
        town.request(f"seen{number}", at=at, to=at + 1 + number)
    town.wait(6)
    return town


@pytest.mark.parametrize(
    ("policy", "answer"), [("closest", "low_charge"), ("closest-available", "able"), ("potau", "fullest")]
)
def test_who_is_sent_when_the_closest_is_empty(policy, answer):
    town = under(policy, "policy.radius_min=5")
    for name, at, soc in [("empty", 1, 0.06), ("able", 2, 0.5), ("fullest", 4, 0.8), ("beyond", 6, 0.9)]:
        town.report(name, at, soc)
    command = town.request()
    assert getattr(command, "vehicle", None) == answer or command.reason == answer


def test_pod_counts_vehicles_on_their_way_to_a_station_as_half():
    town = under("pod", stations=[station("near", 1), station("far", 5)])
    assert [town.report(name, soc=0.5)[0].station for name in "abc"] == ["near", "near", "far"]


@pytest.mark.parametrize(("policy", "served"), [("pod", True), ("pod-synthetic", False)])
def test_pod_synthetic_leaves_alone_who_drives_to_a_charger(policy, served):
    town = under(policy)
    town.report("v", at=3, soc=0.8)
    assert hasattr(town.request(at=3), "vehicle") == served


def test_pod_synthetic_keeps_a_fifth_of_the_pack_and_does_not_charge_above_nine_tenths():
    town = under("pod-synthetic")
    assert town.report("v", soc=0.91, battery_kwh=2) == []
    assert town.request("long", to=-7.2).reason == "low_charge"
    assert town.request("short", to=2).vehicle == "v"


def test_charge_at_night_tops_up_by_day_only_when_low():
    town = under("charge-at-night")
    assert town.report("fine", soc=0.3) == []
    assert town.report("low", soc=0.15)[0].target_soc < 0.5


def test_charge_at_night_fills_everybody_spread_over_the_night():
    town = under("charge-at-night", "fleet.silent_after_min=600", hour=23.9, stations=[station(evses=40)])
    for number in range(30):
        town.report(f"v{number}", soc=0.5)
    charges = of_kind(Charge, town.wait(306))
    assert [charge.target_soc for charge in charges] == [1.0] * 30
    assert {int(charge.time % 86_400 // 3600) for charge in charges} == {0, 1, 2, 3, 4}


def test_relocation_sends_a_vehicle_to_a_station_without_charging():
    town = under("charge-at-night-relocate")
    town.report("v")
    serve = town.request(to=4)
    [move] = town.report("v", at=4, soc=0.9, command=serve.id)
    assert move.to == km(0)


@pytest.mark.parametrize(
    ("policy", "hour", "served"),
    [("pod-at-night", 2, True), ("pod-at-night", 12, False), ("charge-at-night", 2, False)],
)
def test_only_pod_at_night_interrupts_a_charge(policy, hour, served):
    town = under(policy, hour=hour)
    town.report("v", soc=0.5, state="charging", station="s1")
    assert hasattr(town.request(), "vehicle") == served


@pytest.mark.parametrize(
    ("policy", "kind"), [("threshold-25", Move), ("threshold-50", Charge), ("threshold-75", Charge)]
)
def test_a_threshold_policy_charges_below_its_level_and_else_seeks_a_busy_region(policy, kind):
    [command] = with_demand(policy).report("v", soc=0.4)
    assert isinstance(command, kind)
    assert command.target_soc == 1 if kind is Charge else command.to.lon == pytest.approx(km(6).lon)


def test_primal_dual_trades_a_regions_value_against_the_regions_crossed():
    town = with_demand("primal-dual")
    assert town.report("near", at=0)[0].to.lon == pytest.approx(km(6).lon)  # 15 less 6, against 5.
    assert town.report("there", at=6) == []


def test_primal_dual_buys_energy_that_costs_less_than_a_full_pack_is_worth():
    town = under("primal-dual", "energy.tariff=0.05")
    assert town.report("cheap", soc=0.5)[0].target_soc == 1
    dear = under("primal-dual", "energy.tariff=0.25")  # A kWh of 50 is worth 0.2.
    assert dear.report("v", soc=0.5) == []


@pytest.mark.parametrize(("policy", "low", "high"), [("always-charge", 1, 1), ("equal-split", 0.3, 0.7)])
def test_the_share_of_a_middle_class_that_charges(policy, low, high):
    town = with_demand(policy)
    spare_kwh = town.zones[0].view.use(ClassSplit).split.bounds_kwh[0] + 0.1
    charged = [bool(town.report(f"v{number}", soc=(2.5 + spare_kwh) / 50)) for number in range(60)]
    assert low <= sum(charged) / 60 <= high


def test_thresholds_of_equally_likely_prices():
    prices = [-0.02, 0.05, 0.05, 0.08, 0.10, 0.12, 0.30, 0.92]
    assert price_thresholds(prices, 4) == pytest.approx([0.2, 0.0975, 0.06875, 0.05296875])


@pytest.mark.parametrize(("price", "target_soc"), [(0.1, 1.0), (0.14, 0.4), (0.19, 0.3), (0.3, 0.2)])
def test_price_threshold_buys_more_when_it_is_cheaper(price, target_soc):
    town = under("price-threshold", f"energy.tariff={[0.1, 0.3] * 12}")  # Thresholds: 0.2, 0.15, 0.125...
    town.send(town.event(PriceUpdate, price, "s1", None, town.now + 600))
    assert town.report("v", soc=0.1)[0].target_soc == target_soc


@pytest.mark.parametrize(
    ("name", "cause"),
    [("nowhere:make", "can't import 'nowhere'"), ("math:make", "no function 'make'"), ("builtins:repr", "must return")],
)
def test_a_users_policy_that_cannot_be_loaded_is_explained(name, cause):
    with pytest.raises(InputError, match=cause):
        under(name)
