"""`Scenario.with_settings` is held to `load_scenario`, for every setting."""

import dataclasses
import pickle
import shutil
from collections import defaultdict

import msgspec
import numpy as np
import pytest

from fogfleet import City, InputError, Scenario, Settings, compare_policies, load_scenario, load_settings, run_replay
from fogfleet.controller.city.daily import ByHour
from fogfleet.controller.city.settings.inputs import PATH_KEYS
from fogfleet.planning.size.variants import busiest_hours, with_fleet, with_packs_scaled, with_ports, with_seed
from fogfleet.readers import parts
from fogfleet.readers.settings import flatten
from tests.town import MIDNIGHT, km, station, trips

LOG = ["replay.trips=trips1.csv", "replay.places=places1.csv", "replay.date_order=month-first"]
FILES = [
    *LOG,
    "replay.vehicles=vehicles1.csv",
    "stations.file=stations1.csv",
    "energy.prices=prices1.csv",
    "energy.date_order=month-first",
    "energy.rate=rate1.json",
    "energy.solar=solar1.csv",
    "fleet.models_file=models1.json",
    "fleet.models=['Acme Van', 'van']",
    "service.area=area1.json",
    "travel.history=past1.csv",
    "policy.history=past1.csv",
]
BASES = {
    "demo": ["replay.sample=0.01", "travel.roads=''"],
    "derived": [*LOG, "policy.history=past1.csv"],
    "files": FILES,
    "map": [*LOG, "travel.roads=map1.osm", "stations.file=rated1.csv"],
}
OTHER_VALUES = {
    "timezone": "Asia/Tokyo",
    "encoding": "koi8-r",
    "history.url": "sqlite:///other.sqlite",
    "webhooks": '[{url = "http://127.0.0.1:1/"}]',
    "chargers": '[{id = "cp1", min_kw = 4}]',
    "replay.trips": "trips2.csv",
    "replay.places": "places2.csv",
    "replay.vehicles": "vehicles2.csv",
    "replay.columns": "'trip_km=trip_seconds'",
    "energy.load_columns": "'kw=load'",
    "replay.willingness": "2",
    "replay.willingness_shape": "exponential",
    "replay.date_order": "day-first",
    "replay.from": "2025-01-02T09:00",
    "replay.to": "2025-01-02T11:00",
    "replay.warmup_min": 120,
    "replay.step_s": 5,
    "replay.world": "rough",
    "replay.timezone": "Europe/Paris",
    "replay.crs": "EPSG:3857",
    "fleet.vehicles": 5000,
    "fleet.start_soc": [0.2, 0.3],
    "fleet.kwh_per_km": 2,
    "fleet.models_file": "models2.json",
    "fleet.models": "hatch",
    "travel.speed_kmh": 33,
    "travel.detour": 4,
    "travel.roads": "map2.osm",
    "travel.history": "past2.csv",
    "stations.file": "stations2.csv",
    "stations.columns": "'kw=charger_count'",
    "stations.crs": "EPSG:3857",
    "energy.prices": "prices2.csv",
    "energy.node": "a",
    "energy.date_order": "day-first",
    "energy.solar": "solar2.csv",
    "energy.solar_by_hour": [0.5] * 24,
    "energy.columns": "'price_per_kwh=usd_per_mwh'",
    "energy.timezone": "America/Denver",
    "energy.rate": "rate2.json",
    "zones.count": 2,
    "zones.centres": [[0, 0], [0, 0.05]],
    "policy.name": "pod",
    "policy.night_d": 3,
    "policy.options": "{below_soc = 0.5}",
    "policy.radius_min": 3,
    "policy.history": "past2.csv",
    "scheduler.slot_min": 10,
    "scheduler.region_km": 1,
    "scheduler.max_region_arrivals": 3,
    "scheduler.max_out_of_service": 3,
    "scheduler.depot": [0, 0],
    "design.depot": [0, 0],
    "service.area": "area2.json",
    "shifts.file": "shifts2.csv",
    "shifts.date_order": "day-first",
    "depots.file": "depots2.csv",
    "depots.charging": "on_arrival",
    "replay.plans": 0.5,
    "fares.assumed_willingness": 3,
    "seed": 2,
}
DEFAULTS = flatten(msgspec.to_builtins(Settings()))
TIMES = (MIDNIGHT + 3600 * np.arange(0, 48, 3)).tolist()


def change_of(key):
    """A new setting that is not a number or a flag needs an entry in OTHER_VALUES, and fails here without one."""
    default = DEFAULTS[key]
    if key in OTHER_VALUES or not isinstance(default, int | float):
        return f"{key}={OTHER_VALUES[key]}"
    return f"{key}={'false' if default is True else 'true' if default is False else f'{default * 0.5:g}'}"


@pytest.fixture(autouse=True)
def _among_the_files(files, monkeypatch):
    monkeypatch.chdir(files)


def settings_of(*overrides, base=None):
    return load_settings(None, overrides, base)


def changed(scenario, *overrides):
    return scenario.with_settings(settings_of(*overrides, base=scenario.city.settings))


def contents(scenario):
    """Everything that a replay can see. An attribute of the city that is not named here is compared as it is."""
    city = scenario.city

    def sampled(profile):
        return list(profile.values), [profile.at(time) for time in TIMES]

    return vars(city) | {
        "trips": [column.tobytes() for column in scenario.trips.columns()],
        "starts": scenario.starts,
        "roster": city.roster.rows,
        "travel": (city.travel.fingerprint, [city.travel.route(km(1), km(6), time) for time in TIMES]),
        "tariff": [sampled(city.tariff_at(site)) for site in (None, *city.stations.values())],
        "sunshine": sampled(city.sunshine),
        "demand": {half_hour: rows.tolist() for half_hour, rows in city.demand.items()},
        "serves": [city.serves(km(east)) for east in range(10)],
        "local_time": city.local_time.of_day_s(MIDNIGHT),
    }


def outcome(load, settings):
    try:
        return contents(load(settings))
    except InputError as error:
        return str(error)


@pytest.fixture
def afresh(monkeypatch):
    """Each reader is shown all settings, so the result differs if one uses a setting that its part does not list."""

    def afresh(settings):
        with monkeypatch.context() as patch:
            patch.setattr(parts, "_only", lambda settings, keys: settings)
            return load_scenario(settings)

    return afresh


def changes():
    """Every setting changes alone, except that the long sections with no files change as a whole, to save time."""
    groups = defaultdict(list)
    for key in DEFAULTS:
        section = key.partition(".")[0]
        groups[section if section in ("rough", "design", "fares", "dispatch") else key].append(change_of(key))
    return groups.values()


@pytest.mark.parametrize(
    ("base", "completed"), [("demo", False), ("derived", False), ("derived", True), ("files", True), ("map", False)]
)
def test_any_changed_setting_gives_what_loading_afresh_gives(base, completed, afresh):
    """The change is made to the settings as they were given, or as the scenario has `completed` them."""
    scenario = load_scenario(settings_of(*BASES[base]))
    before, start = contents(scenario), scenario.city.settings if completed else settings_of(*BASES[base])
    for change in changes():
        if change[0].startswith("fleet.models") and not start.fleet.models:
            change = ["fleet.models_file=models1.json", "fleet.models=van", *change]
        no_zones = msgspec.structs.replace(start, zones=Settings().zones)
        settings = settings_of(*change, base=no_zones if change[0].startswith("zones") else start)
        assert outcome(scenario.with_settings, settings) == outcome(afresh, settings), change
    assert contents(scenario) == before


@pytest.mark.parametrize("base", BASES)
def test_other_files_or_none_give_what_loading_afresh_gives(base):
    scenario = pickle.loads(pickle.dumps(load_scenario(settings_of(*BASES[base]))))
    fewer = ([line for line in BASES[base] if not line.startswith(key.removesuffix("_file"))] for key in PATH_KEYS)
    for overrides in (*BASES.values(), *(lines for lines in fewer if lines != BASES[base])):
        settings = settings_of(
            "travel.roads=''", *overrides, "replay.sample=0.9" if LOG[0] in overrides else "replay.sample=0.01"
        )
        assert outcome(scenario.with_settings, settings) == outcome(load_scenario, settings), overrides


def test_a_chain_of_changes_replays_as_a_fresh_scenario_does():
    steps = ["energy.tariff=0.5", "replay.sample=0.5", "stations.file=rated2.csv", "seed=3", "fleet.vehicles=4"]
    scenario = load_scenario(settings_of(*LOG))
    for count in range(len(steps)):
        scenario = scenario.with_settings(settings_of(*LOG, *steps[: count + 1]))
    assert run_replay(scenario) == run_replay(load_scenario(settings_of(*LOG, *steps)))


@pytest.fixture
def without_files(files, tmp_path, monkeypatch):
    """A scenario whose files are gone, so that reading any of them again is an error."""
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "copy"))
    scenario = load_scenario(settings_of(*FILES, "travel.roads=map1.osm", "replay.warmup_min=30"))
    monkeypatch.chdir(tmp_path)
    return scenario


def test_a_file_is_read_again_only_if_a_setting_that_it_depends_on_changed(without_files, files):
    sections = "policy.", "fleet.", "fares.", "dispatch.", "zones.", "rough.", "design.", "classes.", "replay.world"
    for key in DEFAULTS:
        if key.startswith(sections) and not key.startswith(("fleet.models", "policy.history", "zones.")):
            assert changed(without_files, change_of(key)).city.travel is without_files.city.travel
    assert changed(without_files, f"energy.solar='{files}/solar2.csv'").trips is without_files.trips
    with pytest.raises(InputError, match=r"1\.csv"):
        changed(without_files, "replay.sample=0.5")


def test_a_seed_that_leaves_the_trips_as_they_are_does_not_fit_travel_again():
    exact = "replay.spread=false", "replay.trips=past2.csv", "travel.history=past1.csv"
    scenario = load_scenario(settings_of(*LOG, *exact))
    assert changed(scenario, "seed=2").city.travel is scenario.city.travel


def test_comparing_and_sizing_keep_the_trips_and_read_no_file(without_files):
    scenario = without_files
    (row,) = compare_policies(scenario, ["pod"], seeds=2, processes=1)
    assert row.runs[0].requests == row.runs[1].requests
    for variant in with_seed(scenario, 2), with_ports(scenario, 9), busiest_hours(scenario, 1):
        city, sized = variant.city, with_fleet(variant, vehicles=7)
        assert (sized.trips is variant.trips, sized.city.stations) == (True, city.stations)
        for part in ("travel", "tariff", "demand", "serves"):
            assert getattr(sized.city, part) is getattr(scenario.city, part)


def test_scaled_packs_are_those_of_the_vehicle_models_too(without_files):
    city = with_fleet(with_packs_scaled(without_files, 2), vehicles=7).city
    assert (city.settings.fleet.packs_kwh, city.models["van"].battery_kwh) == ((40, 40), 40)


class Tunnel:
    detour = 1.0

    def route(self, start, end, time):
        return 1.0, 42.0

    def reach_km(self, seconds, time):
        return 100.0


def hand_built(*overrides):
    own = {"travel": Tunnel(), "tariff": ByHour(0.7, "UTC"), "sunshine": ByHour(0.3, "UTC")}
    log = trips(*((minute, 1, 5) for minute in range(0, 200, 2)))
    return Scenario(City(settings_of(*overrides), [station()], **own), log, starts=((0, 0, 0.9),))


REPLACED = {
    "replay.trips": {"trips"},
    "replay.sample": {"trips"},
    "replay.from": {"trips"},
    "replay.to": {"trips"},
    "replay.vehicles": {"starts"},
    "stations.file": {"stations"},
    "travel.roads": {"travel"},
    "travel.history": {"travel"},
    "energy.tariff": {"tariff"},
    "energy.prices": {"tariff"},
    "energy.rate": {"tariff"},
    "energy.solar": {"sunshine"},
    "energy.solar_by_hour": {"sunshine"},
}


def test_a_hand_built_scenario_keeps_whatever_the_changed_setting_does_not_replace():
    scenario = hand_built(*LOG[1:], "energy.date_order=month-first")
    before = contents(scenario)
    window = {key: f"{key}=2025-01-01T01:00" for key in ("replay.from", "replay.to")}
    for key in DEFAULTS.keys() - {"fleet.models", "fleet.models_file"}:
        after = contents(changed(scenario, window.get(key) or change_of(key)))
        after["tariff"] = after["tariff"][:2]
        own = {"trips", "starts", "stations", "travel", "tariff", "sunshine"}
        assert {part for part in own if after[part] != before[part]} == REPLACED.get(key, set()), key


def test_a_hand_built_scenario_derives_only_the_settings_that_are_newly_left_open():
    scenario = hand_built("fleet.vehicles=9")
    large = settings_of("fleet.vehicles=6000")
    assert scenario.with_settings(large).city.settings == large
    assert changed(scenario, "travel.speed_kmh=300").city.mean_speed_kmh == 300
    plain = Scenario(City(settings_of("fleet.vehicles=9", "travel.speed_kmh=300")), scenario.trips)
    # One ride at a time takes a quarter more for pickups, and a buffer of six.
    assert plain.with_settings(settings_of("travel.speed_kmh=300")).city.settings.fleet.vehicles == 8


def test_what_a_hand_built_city_took_from_its_settings_follows_them():
    log, old = trips((0, 1, 5)), [f"energy.tariff={list(range(24))}", f"travel.speed_kmh={list(range(10, 34))}"]
    for new in "timezone=Asia/Tokyo", "travel.detour=2", "travel.speed_kmh=50":
        built = [Scenario(City(settings_of(*old, *more), [station()]), log) for more in ([], [new])]
        assert contents(changed(built[0], new)) == contents(built[1])


def test_a_users_own_trips_can_be_narrowed_but_not_widened():
    scenario = hand_built()
    hour = changed(scenario, "replay.from=2025-01-01T01:00", "replay.to=2025-01-01T02:00")
    assert hour.trips.time.tolist() == [MIDNIGHT + 60 * minute for minute in range(60, 120, 2)]
    half = changed(scenario, "replay.sample=0.5")
    assert (len(half.trips), len(changed(half, "replay.sample=0.25").trips)) == pytest.approx((50, 25), abs=8)
    for narrow, wider in (half, "replay.sample=0.6"), (hour, "replay.to=2025-01-01T03:00"):
        with pytest.raises(InputError, match="can only select fewer"):
            changed(narrow, wider)
    with pytest.raises(InputError, match="none of the scenario's trips"):
        changed(scenario, "replay.from=2026-01-01")


def test_parts_that_were_replaced_in_a_loaded_scenario_are_kept():
    loaded = load_scenario(settings_of(*LOG, "travel.roads=map1.osm"))
    shorter = dataclasses.replace(loaded, trips=loaded.trips.select(slice(20)))
    again = changed(shorter, "seed=2")
    assert (again.trips is shorter.trips, again.city.stations) == (True, loaded.city.stations)
    rebuilt = dataclasses.replace(loaded, city=City(loaded.city.settings, [station()], travel=Tunnel()))
    again = changed(rebuilt, "seed=2", "timezone=Asia/Tokyo", "travel.speed_kmh=50")
    assert (list(again.city.stations), again.city.travel.route(km(0), km(1), 0)) == (["s1"], (1, 42))
    assert contents(again)["trips"] != contents(loaded)["trips"]
