"""python -m benchmarks.peaks SCENARIO.toml RATE.json

The default policy under a rate with demand charges: minding them, blind to them, and blind under one flat grid limit.
"""

from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from msgspec.structs import replace as with_fields

import fogfleet
from benchmarks.tables import print_table


def run(scenario_file, overrides, name, mind_peaks, share):
    settings = fogfleet.load_settings(scenario_file, [*overrides, f"policy.mind_peaks={str(mind_peaks).lower()}"])
    scenario = fogfleet.load_scenario(settings)
    city = scenario.city
    if share:
        stations = [with_fields(s, grid_kw=share * s.evses * s.kw) for s in city.stations.values()]
        city = city.with_stations(stations, city.settings, None if city.travel.uniform else city.travel)
    found = fogfleet.run_replay(replace(scenario, city=city))
    money = (f"{figure:,.0f}" for figure in (found.peak_kw, found.demand_cost, found.energy_cost, found.profit))
    return [name, f"{found.service_level:.2%}", *money, found.violations]


def main():
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("rate", type=Path)
    parser.add_argument(
        "--shares", type=float, nargs="*", default=[0.375, 0.5, 0.625, 0.75, 0.875], help="of full power"
    )
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    arguments = parser.parse_args()
    cases = [("minds peaks", True, None), ("blind", False, None)]
    cases += [(f"blind, at {share:.1%} of full power", False, share) for share in arguments.shares]
    overrides = [*arguments.set, f"energy.rate='{arguments.rate}'"]
    with ProcessPoolExecutor() as pool:
        rows = [pool.submit(run, arguments.scenario, overrides, *case) for case in cases]
        header = ["Policy", "Served", "Peak kW", "Demand charges", "Energy", "Profit", "Violations"]
        print_table("Demand charges", header, (row.result() for row in rows))


if __name__ == "__main__":
    main()
