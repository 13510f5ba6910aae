"""Vehicle models, from their file to the zones and the simulated fleet."""

import json
from dataclasses import replace

import pytest

from fogfleet.controller.messages import DispatcherOverride
from fogfleet.controller.policies import POLICIES
from fogfleet.errors import InputError
from fogfleet.readers.inputs import load_city
from fogfleet.replay.fleet.facts import Drawing
from fogfleet.replay.run import replay
from tests.controller.test_invariants import MistreatedZones
from tests.town import TWO_ZONES, Town, busy_road, station


def record(name, pack, use, ac=None, dc=None, curve=()):
    corners = [{"percentage": soc, "power": kw} for soc, kw in curve]
    return {
        "id": name, "brand": "Acme", "model": name.title(), "usable_battery_size": pack,
        "energy_consumption": {"average_consumption": use},
        "ac_charger": ac and {"ports": ["type2"], "max_power": ac, "power_per_charging_point": {"11": 3.7, "22": ac}},
        "dc_charger": dc and {"ports": [dc], "max_power": 100, "charging_curve": corners},
    }  # fmt: skip


MODELS = [
    record("van", 16, 26, dc="ccs", curve=[(0, 100), (40, 40), (100, 0)]),
    record("hatch", 12, 15, ac=7, dc="chademo"),
    record("bubble", 10, 10, ac=7),
    record("typo", 77, 197, dc="ccs"),
]
SITES = [
    station("ccs", 2, evses=2, plugs=("ccs",)),
    station("both", 8, evses=2, plugs=("ccs", "chademo")),
    station("slow", 5, evses=3, kw=22),
]


@pytest.fixture
def mixed(tmp_path):
    def mixed(*overrides, models="'van', 'Acme Hatch', 'bubble'", stations=SITES):
        (tmp_path / "models.json").write_text(json.dumps({"data": MODELS}))
        chosen = f"fleet.models_file='{tmp_path}/models.json'", f"fleet.models=[{models}]"
        scenario = busy_road(*chosen, *overrides, rides=80, hours=2)
        return replace(scenario, city=load_city(scenario.city.settings, print, stations))

    return mixed


def test_what_a_model_draws_where(mixed):
    van, hatch, bubble = mixed().city.models.values()
    assert [[model.kw(site, 0.7) for site in SITES] for model in (van, hatch, bubble)] == [
        [pytest.approx(20), pytest.approx(20), 0], [0, 60, 7], [0, 0, 7],
    ]  # fmt: skip
    assert (bubble.kw(station(kw=11), 0.5), van.kw(SITES[0], 0.1), van.kw(SITES[0], 1)) == (3.7, 60, 1)


@pytest.mark.parametrize("policy", sorted(POLICIES))
def test_every_policy_keeps_each_model_to_its_plugs_and_its_range(mixed, policy):
    drawn = []
    result = replay(mixed(f"policy.name={policy}"), observers=[lambda world: drawn.extend(world.facts)])
    where = {(int(spell.vehicle[1:]) % 3, spell.station) for spell in result.book.charges}
    assert where <= {(0, "ccs"), (0, "both"), (1, "both"), (1, "slow"), (2, "slow")}
    assert (result.violations, result.overruled, bool(where)) == ([], 0, True)
    assert all(fact.kw <= 7 for fact in drawn if type(fact) is Drawing and int(fact.vehicle[1:]) % 3 == 2)


def test_a_mixed_fleet_in_two_rough_zones_that_are_restored(mixed):
    scenario = mixed(TWO_ZONES, "replay.world=rough")
    assert replay(scenario, MistreatedZones(scenario.city, 1)).violations == []


def test_a_zone_knows_a_models_pack_and_consumption_and_refuses_a_wrong_plug(mixed, monkeypatch):
    city = mixed().city
    monkeypatch.setattr("tests.town.city", lambda *overrides, **parts: city)
    town = Town()
    town.report("v1", soc=0.9, model="van")
    [vehicle] = town.zones[0].view.vehicles()
    assert (vehicle.battery_kwh, town.zones[0].view.kwh_per_km(vehicle)) == (16, pytest.approx(0.26))
    town.send(town.event(DispatcherOverride, "desk", "charge", "v1", station="slow", target_soc=1))
    assert "has no plug for station 'slow'" in town.updates[-1].cause


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ("'typo'", "197 kWh for 100 km can't be right"),
        ("'Acme Hach'", "Did you mean Acme Hatch"),
        ("'bubble'", "No station suits"),
    ],
)
def test_models_that_cant_be_used_are_refused(mixed, models, message):
    with pytest.raises(InputError, match=message):
        mixed(models=models, stations=SITES[:2])
