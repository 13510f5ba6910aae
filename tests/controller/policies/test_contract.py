"""What a user's policy can do through the public contract, and what it can't."""

from dataclasses import dataclass

import numpy as np
import pytest
from msgspec.structs import replace

import fogfleet
from examples import fair_charging
from fogfleet import Assign, Component, Forecast, GoCharge, GoTo, InputError, Policy, Rest, Unserved, make_policy
from fogfleet.controller.messages import Charge, Move, PriceUpdate
from fogfleet.readers.settings import save_settings
from tests.town import MIDNIGHT, TWO_ZONES, Stay, Town, busy_road, city, km, of_kind, station


class Answers:
    """Both parts of a policy, from functions."""

    def __init__(self, *components, choose=None, decide=None):
        self.components = components
        self.choose = choose or (lambda ride, zone: Unserved("no_vehicle"))
        self.decide = decide or Stay().decide


def town_of(*components, settings=(), **answers):
    part = Answers(*components, **answers)
    return Town(*settings, policy=Policy(part, part))


def test_a_policy_that_writes_to_a_vehicle_changes_nothing():
    def decide(vehicle, occasion, zone):
        vehicle.battery_kwh = 5000

    town = town_of(decide=decide)
    town.report("v", soc=0.5)
    assert [type(error.error) for error in town.policy_errors] == [AttributeError]
    view = town.zones[0].view
    assert view.kwh(*view.vehicles()) == 25


def test_what_a_policy_reads_is_a_copy_or_cannot_be_changed():
    town, untouched = Town(), Town()
    for each in town, untouched:
        each.report("v", at=1), each.request("r1"), each.wait(2)
    view = town.zones[0].view
    view.statistics.time = 0
    view.fleet(600).kwh[:] = 0
    with pytest.raises(AttributeError):
        view.statistics.rates.requests = 9
    with pytest.raises(AttributeError):
        view.vehicles()[0].ride.km = 0
    with pytest.raises(TypeError):
        del view.stations.own["s1"]
    with pytest.raises(ValueError, match="read-only"):
        view.regions.table["rate"] = 1
    town.wait(2), untouched.wait(2)
    assert town.records == untouched.records


def test_a_vehicle_that_a_policy_has_kept_shows_its_present_state():
    town = Town()
    town.report("v", at=2)
    [vehicle] = town.zones[0].view.free_vehicles()
    town.request("r1", at=0, to=3)
    assert (vehicle.state, vehicle.ride.request) == ("to_pickup", "r1")
    assert vehicle.drop_off_at == pytest.approx(MIDNIGHT + 5 * 60)
    assert (town.zones[0].view.vehicles(), town.zones[0].view.free_vehicles()) == ([vehicle], [])


@dataclass
class Note:
    count: int


def test_the_store_outlasts_a_restart_and_gives_copies():
    town = town_of()
    store = town.zones[0].view.store
    store["b"], store["a"], store["gone"] = Note(np.int64(3)), [1], 0
    store["a"].append(2)
    del store["gone"]
    town.send(), town.restart()
    store = town.zones[0].view.store
    assert (list(store.items()), store.load("b", Note)) == ([("a", [1]), ("b", {"count": 3})], Note(3))


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [("", 1, "1 to 200"), (7, 1, "must be text"), ("k", "x" * 500_000, "limit is 500,000"), ("k", object(), "JSON")],
    ids=["empty", "number", "large", "object"],
)
def test_the_store_refuses_what_could_not_be_committed(key, value, cause):
    store = town_of().zones[0].view.store
    with pytest.raises((ValueError, TypeError), match=cause):
        store[key] = value
    assert len(store) == 0


def test_the_store_has_a_total_limit_and_deleting_makes_room():
    store = town_of().zones[0].view.store
    store.update((f"k{number}", "x" * 490_000) for number in range(65))
    with pytest.raises(ValueError, match="32,000,000"):
        store["more"] = "x" * 490_000
    del store["k0"]
    store["more"] = "x" * 490_000
    assert len(store) == 65


class Patrol(Component):
    def __init__(self, zone):
        super().__init__(zone)
        if "fired" not in zone.store:
            zone.timers.setdefault("patrol", MIDNIGHT + 120)

    def on_timer(self, name):
        self.zone.store["fired"] = [*self.zone.store.get("fired", []), [name, self.zone.now - MIDNIGHT]]
        return [(vehicle, GoTo(km(3))) for vehicle in self.zone.free_vehicles()]


def test_a_timer_fires_once_across_a_restart_and_may_give_jobs():
    town = town_of(Patrol)
    town.report("v"), town.wait(1), town.restart()
    assert [move.vehicle for move in of_kind(Move, town.wait(2))] == ["v"]
    town.restart(), town.wait(1)
    assert town.zones[0].view.store["fired"] == [["patrol", 120]]


def test_a_timer_that_sets_itself_for_the_past_does_not_stop_the_zone():
    class Eager(Patrol):
        def on_timer(self, name):
            self.zone.timers[name] = 0

    town = town_of(Eager)
    town.wait(3)
    assert dict(town.zones[0].view.timers) == {"patrol": town.now + 1}


class Log(Component):
    def note(self, *entry):
        self.zone.store["log"] = [*self.zone.store.get("log", []), entry]

    def on_request(self, ride):
        self.note("request", ride.request)

    def on_drop_off(self, vehicle):
        self.note("drop_off", vehicle.id)

    def on_price_change(self):
        self.note("price", self.zone.price_per_kwh("s1"), self.zone.price_per_kwh("s1", self.zone.now + 7200))


def test_a_component_is_told_of_requests_drop_offs_and_prices():
    town = town_of(Log, choose=lambda ride, zone: Assign("v"), settings=["energy.tariff=0.2"])
    town.report("v"), town.request("r1"), town.wait(0.1), town.report("v", state="on_trip"), town.wait(1)
    town.report("v", at=1), town.send(town.event(PriceUpdate, 0.9, end=town.now + 3600))
    assert town.zones[0].view.store["log"] == [["request", "r1"], ["drop_off", "v"], ["price", 0.9, 0.2]]


def test_a_component_that_started_at_its_first_use_runs_after_a_restart_but_not_under_another_policy():
    town = town_of(decide=lambda vehicle, occasion, zone: zone.use(Log) and Rest())
    town.report("v"), town.restart(), town.request("r1")
    assert town.zones[0].view.store["log"] == [["request", "r1"]]
    town.restart("policy.name=other:policy")
    assert town.zones[0].view.running(Log) is None


def test_components_in_neighbouring_zones_hear_each_other_in_one_message_a_minute():
    class Census(Component):
        def share(self):
            return {"vehicles": len(self.zone.vehicles())}

        def on_neighbour(self, number, message):
            self.zone.store[f"from/{number}"] = message

    town = town_of(Census, settings=[TWO_ZONES])
    town.report("v", at=9), town.wait(1)
    town.mail.clear(), town.wait(1)
    assert sorted(zone for zone, _ in town.mail) == [0, 1]
    assert [dict(zone.view.store) for zone in town.zones] == [{"from/1": {"vehicles": 1}}, {"from/0": {"vehicles": 0}}]


def test_a_hook_that_raises_costs_the_rider_nothing():
    class Broken(Component):
        def on_request(self, ride):
            raise KeyError("oops")

    town = town_of(Broken, choose=lambda ride, zone: Assign("v"))
    town.report("v")
    assert (town.request().vehicle, [error.call for error in town.policy_errors]) == ("v", ["on_request"])


def test_a_policy_may_use_the_forecast_and_one_that_does_not_stores_none():
    with_forecast, without = town_of(Forecast), Town("policy.name=pod")
    for town in with_forecast, without:
        for minute in range(10):
            town.request(f"r{minute}"), town.wait(1)
    assert 60 * with_forecast.zones[0].view.use(Forecast).rates(MIDNIGHT + 900).requests == pytest.approx(1, rel=0.05)
    assert [key for key in without.records[0] if key.startswith("policy/")] == []


def books(**when):
    def decide(vehicle, occasion, zone):
        return GoCharge("s1", 0.9, zone.earliest_booking(vehicle, "s1", 0.9, **when))

    return decide


def test_bookings_for_one_cable_follow_each_other():
    """Each vehicle needs 20 kWh, which takes 20 minutes, and holds the cable for one slot more."""
    town = town_of(decide=books(not_before=MIDNIGHT + 3000))
    first, second = (of_kind(Charge, town.report(name, soc=0.5))[0] for name in "vw")
    assert (first.plug_at - MIDNIGHT, second.plug_at - MIDNIGHT, town.overruled) == (3000, 3000 + 25 * 60, [])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"evse": 3}, "station 's1' has no EVSE 3"),
        ({"wh": (9000,)}, "the power of station 's1'"),
        ({"plug_slot": 10**8}, "scheduler.horizon_min"),
        ({"wh": ()}, "no energy"),
    ],
)
def test_a_booking_that_does_not_fit_is_overruled_with_the_limit_that_it_breaks(change, cause):
    def decide(vehicle, occasion, zone):
        return GoCharge("s1", 0.9, replace(zone.earliest_booking(vehicle, "s1", 0.9), **change))

    town = town_of(decide=decide)
    outcome = town.zones[0].handle([town.status("v", soc=0.5)], town.now)
    assert (outcome.commands, outcome.broken_rules, town.booked()) == ([], ["booking_fits"], 0)
    assert cause in outcome.overruled[0]


@pytest.mark.parametrize(
    ("job", "rule"),
    [
        (GoTo(km(500)), "energy_reserve"),
        (GoCharge("nowhere"), "station_usable"),
        (GoCharge("s1", 0.2), "charge_target"),
    ],
)
def test_an_overruled_job_names_its_rule(job, rule):
    town = town_of(decide=lambda *_: job)
    assert town.zones[0].handle([town.status("v", soc=0.5)], town.now).broken_rules == [rule]


def test_the_default_decides_alike_when_a_wrapper_passes_on_only_its_decisions():
    class Wrapper:
        def __init__(self, part, *methods):
            for name in (*methods, "crowd"):
                setattr(self, name, getattr(part, name, None))

    scenario = busy_road(rides=40, hours=1)
    dispatcher, between_rides = make_policy(scenario.city, "default")
    wrapped = Policy(
        Wrapper(dispatcher, "choose", "choose_together"), Wrapper(between_rides, "decide", "decide_together")
    )
    assert fogfleet.run_replay(scenario, wrapped) == fogfleet.run_replay(scenario)


def endless(town):
    return make_policy(town)


def test_a_policy_that_builds_itself_is_told_how_to_wrap_another():
    with pytest.raises(InputError, match=r'make_policy\(city, "default"\)'):
        make_policy(city(f"policy.name={__name__}:endless"))


def test_the_example_books_a_charger_after_its_number_of_rides_counted_across_a_restart():
    town = Town("policy.name=examples.fair_charging:policy", "policy.options.rides=2", stations=[station(at=2)])
    town.report("v", soc=0.6)
    for ride in range(2):
        assert of_kind(Charge, town.commands) == []
        town.restart("policy.name=examples.fair_charging:policy", "policy.options.rides=2", stations=[station(at=2)])
        town.request(f"r{ride}", at=ride, to=ride + 1), town.wait(0.1)
        town.report("v", at=ride, soc=0.6, state="on_trip"), town.wait(1), town.report("v", at=ride + 1, soc=0.6)
    [charge] = of_kind(Charge, town.commands)
    assert (charge.station, charge.power[0].kw) == ("s1", 60)
    assert town.zones[0].view.running(fair_charging.RideCounter)


def test_options_are_read_from_a_file_and_from_overrides_and_are_saved(tmp_path):
    (file := tmp_path / "city.toml").write_text(
        '[policy.options]\nrides = 3\n"a.b" = 1\n[policy.options.night]\nfrom = 22'
    )
    settings = fogfleet.load_settings(file, ["policy.options.night.to=6", "policy.options.name=x"])
    assert settings.policy.options == {"rides": 3, "a.b": 1, "night": {"from": 22, "to": 6}, "name": "x"}
    save_settings(settings, file)
    assert {fogfleet.load_settings(file)} == {settings}
