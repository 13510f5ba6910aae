"""Rates and bills. `python -m benchmarks.bills` works out the figures of NREL's System Advisor Model afresh."""

import json
import random
from pathlib import Path

import pytest

from benchmarks.bills import COMPOSED, our_bill, year_of_load
from fogfleet.errors import InputError
from fogfleet.readers.energy.rates import read_rate
from fogfleet.readers.loads import bill_load
from fogfleet.readers.settings import load_settings
from tests.readers.test_fuzz import ROUNDS, damaged

SHARED = Path(__file__).parents[4] / "shared"
FLAT = {"energyratestructure": [[{"rate": 0.1}]], "flatdemandstructure": [[{"rate": 10}]]}


@pytest.fixture
def billed(write):
    def billed(load, rate=FLAT, *overrides):
        settings, notices = (
            load_settings(None, [f"energy.rate='{write(json.dumps(rate), 'rate.json')}'", *overrides]),
            [],
        )
        return bill_load(write(load), settings, notices.append), " ".join(notices)

    return billed


@pytest.mark.parametrize(
    ("name", "sams"),
    [
        ("tiers", 481_840.42),
        ("daily tiers", 267_511.06),
        ("tiers by the peak", 486_741.73),
        ("ratchet", 507_351.33),
        ("short ratchet", 520_621.08),
    ],
)
def test_a_years_bill_is_sams(tmp_path, name, sams):
    assert our_bill(COMPOSED[name], year_of_load(), tmp_path).total == pytest.approx(sams, abs=0.02)


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the published rates in ../shared/data")
@pytest.mark.parametrize(
    ("name", "sams"),
    [
        ("coned-sc9-tod-nyc", (41_580.23, 25_652.42 + 41_137.70, 71.00)),
        ("sce-tou-8-d", (36_909.36, 24_829.98 + 10_333.09, 447.44)),
        ("sdge-al-tou", (45_896.64, 29_989.83 + 15_954.38, 766.91)),
        ("pge-a-10", (87_303.23, 23_870.46, 350.12)),
        ("sce-tou-ev-9", (70_407.52, 0, 447.44)),
    ],
)
def test_published_rates(name, sams):
    settings = load_settings(None, [f"energy.rate='{SHARED}/data/tariffs/{name}.json'"])
    found = bill_load(SHARED / "reference/load-july.csv", settings, print)
    assert (found.energy, found.demand, found.fixed) == pytest.approx(sams, abs=0.02)


def test_both_passes_of_a_repeated_hour_are_billed_and_absolute_times_go_by_the_citys_clock(billed):
    twice = "start,kw\n" + "".join(f"2024-11-03 0{hour}:00,10\n" for hour in (0, 1, 1, 2))
    assert billed(twice)[0].energy == 4
    found, _ = billed("start,kw\n2024-04-01T03:00Z,10\n2024-04-01T04:00Z,30\n", FLAT, "timezone=America/New_York")
    assert [(month.month, month.demand) for month in found.sites[""]] == [("2024-03", 100), ("2024-04", 300)]


def test_the_databases_own_spelling_is_read(billed):
    rate = {
        "energyRateStrux": [{"energyRateTiers": [{"rate": "0.1", "adj": 0.1}]}],
        "fixedChargeFirstMeter": 24,
        "fixedChargeUnits": "$/year",
    }
    assert billed("start,kw\n2024-03-04 08:00,40\n", [rate])[0].total == 2 + 2


def test_what_is_not_billed_is_named(billed):
    more = {"coincidentratestructure": [[{"rate": 3}]], "demandReactPwrCharge": 0.2, "flatdemandunit": "kVA"}
    notices = billed("start,kw\n2024-03-04 08:00,40\n", FLAT | more)[1]
    assert "not billed: demand at the grid's own peak; reactive power; demand in kVA" in notices
    assert "only part of a month" in notices


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ({"items": [FLAT, FLAT]}, "holds 2 rates"),
        ({"name": "x"}, "has no energyratestructure"),
        (FLAT | {"flatdemandmonths": [1] * 12}, "flatdemandmonths does not fit"),
        ({"energyratestructure": [[{"rate": 1}], [{"rate": 2}]]}, "lacks energyweekdayschedule"),
        ({"energyratestructure": [[{"rate": "dear"}]]}, r"energyratestructure\[0\]\[0\].rate"),
        ({"energyratestructure": [[{"max": 5, "unit": "kWh/hp"}, {}]]}, "kwh/hp, which can't be billed"),
    ],
)
def test_a_rate_that_cant_be_billed_is_refused(billed, rate, message):
    with pytest.raises(InputError, match=message):
        billed("start,kw\n2024-03-04 08:00,40\n", rate)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("2024-03-04,1\n2024-03-05,1\n", "an hour apart at most"), ("2024-03-04 08:00,1\n" * 9, "repeats 8 starts")],
)
def test_a_load_that_cant_be_billed_is_refused(billed, rows, message):
    with pytest.raises(InputError, match=message):
        billed("start,kw\n" + rows)


def test_a_damaged_rate_is_read_or_refused_by_name(write):
    text, chance, refused = json.dumps(COMPOSED["ratchet"]).encode(), random.Random(1), []
    for _ in range(4 * ROUNDS):
        try:
            read_rate(write(damaged(text, chance), "rate.json"), lambda notice: None)
        except InputError as error:
            refused.append(str(error))
    assert refused
    assert all("rate.json" in message for message in refused)
