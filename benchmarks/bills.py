"""Bills against those of NREL's System Advisor Model, for a year of random load. Needs `pip install nrel-pysam`."""

import argparse
import contextlib
import io
import json
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.tables import print_table
from fogfleet.readers.loads import bill_load
from fogfleet.readers.settings import load_settings

START = datetime.fromisoformat("2018-01-01")
"""SAM's year begins on a Monday."""
_DAYS = [[0] * 8 + [1 + (5 <= month <= 8)] * 12 + [0] * 4 for month in range(12)]
_WEEKENDS = [[0] * 24] * 12
_TIMED = {
    "demandratestructure": [
        [{"rate": low, "max": 300}, {"rate": high, "adj": 1.5}] for low, high in [(0, 1), (9, 12), (20, 18)]
    ],
    "demandweekdayschedule": _DAYS,
    "demandweekendschedule": _WEEKENDS,
    "flatdemandstructure": [[{"rate": 14, "max": 250}, {"rate": 10, "max": 600}, {"rate": 6}], [{"rate": 22}]],
    "flatdemandmonths": [0] * 6 + [1] * 3 + [0] * 3,
    "fixedchargefirstmeter": 12.5,
    "fixedchargeunits": "$/day",
}


def _tiered(unit, first, second):
    tiers = [
        [(0.11, first), (0.09, second), (0.06, None)],
        [(0.17, first), (0.2, second), (0.24, None)],
        [(0.3, first), (0.25, second), (0.4, None)],
    ]
    structure = [
        [{"rate": rate, "unit": unit} | ({"max": most} if most else {}) for rate, most in own] for own in tiers
    ]
    return {"energyratestructure": structure, "energyweekdayschedule": _DAYS, "energyweekendschedule": _WEEKENDS}


COMPOSED = {
    "tiers": _TIMED | _tiered("kWh", 50_000, 200_000),
    "daily tiers": _tiered("kWh daily", 2000, 6000) | {"mincharge": 20_000, "minchargeunits": "$/month"},
    "tiers by the peak": _TIMED | _tiered("kWh/kW", 100, 250),
    "ratchet": _TIMED | _tiered("kWh", 50_000, 200_000) | {"lookbackpercent": 0.8, "lookbackrange": 11},
    "short ratchet": _TIMED | _tiered("kWh/kW", 100, 250) | {"lookbackpercent": 0.9, "lookbackrange": 2},
}


def year_of_load(seed=0):
    random, quarters = np.random.default_rng(seed), np.arange(365 * 96)
    seasons = np.repeat(random.uniform(200, 1000, 13), 29 * 96)[: len(quarters)]
    return (seasons * (0.6 + 0.4 * np.sin(quarters / 96 * 2 * np.pi)) * random.random(len(quarters))).round(1)


def our_bill(record, kw, folder):
    rows = (f"{START + timedelta(minutes=15 * quarter)},{value}\n" for quarter, value in enumerate(kw.tolist()))
    (folder / "load.csv").write_text("start,kw\n" + "".join(rows))
    (folder / "rate.json").write_text(json.dumps(record))
    return bill_load(folder / "load.csv", load_settings(None, [f"energy.rate='{folder}/rate.json'"]), lambda text: None)


def sams_months(record, kw):
    from PySAM import Utilityrate5, UtilityRateTools

    with contextlib.redirect_stdout(io.StringIO()):
        rates = UtilityRateTools.URDBv8_to_ElectricityRates(json.loads(json.dumps(record)))
    if rates["ur_enable_billing_demand"]:  # As converted, SAM would not even count the month's own peak in full.
        rates["ur_billing_demand_lookback_percentages"] = [[100 * record["lookbackpercent"], 1]] * 12
        rates["ur_yearzero_usage_peaks"] = [0] * 12
    model = Utilityrate5.new()
    model.ElectricityRates.assign(rates | {"rate_escalation": [0]})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0.0] * len(kw), "degradation": [0]})
    model.Load.load = kw.tolist()
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rates", type=Path, nargs="*", help="URDB files, to add to the composed rates")
    found = {path.stem: json.loads(path.read_text()) for path in parser.parse_args().rates}
    rows, kw = [], year_of_load()
    with TemporaryDirectory() as folder:
        for name, record in (found | COMPOSED).items():
            theirs = sams_months(record.get("items", [record])[0], kw)
            ours = np.array([m.energy + m.demand + m.fixed for m in our_bill(record, kw, Path(folder)).sites[""]])
            rows.append([name, f"{theirs.sum():,.2f}", f"{ours.sum():,.2f}", f"{np.abs(ours / theirs - 1).max():.4%}"])
    print_table("A year's bill", ["Rate", "SAM", "fogfleet", "Largest difference in a month"], rows)


if __name__ == "__main__":
    main()
