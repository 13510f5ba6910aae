"""python -m benchmarks.depot SCENARIO.toml [--rate RATE.json]

A fleet with shifts: under each policy, beside a linear program that knows all arrivals, and under demand charges.
"""

from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec.structs import replace as with_fields
from scipy.optimize import linprog
from scipy.sparse import coo_array

import fogfleet
from benchmarks.tables import print_table
from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.replay.run import replay

_READY_WITHIN_SOC = 0.02
_ON_ARRIVAL = "depots.charging=on_arrival"


def run(scenario_file, overrides, grid_kw=None):
    """Return a replay's summary, and its figures of the charging off duty. `grid_kw` is the depots' limit."""
    scenario = fogfleet.load_scenario(fogfleet.load_settings(scenario_file, overrides))
    if grid_kw:
        city, own = scenario.city, {depot.station for depot in scenario.city.depots.values()}
        stations = [with_fields(s, grid_kw=grid_kw) if s.id in own else s for s in city.stations.values()]
        scenario = replace(
            scenario, city=city.with_stations(stations, city.settings, None if city.travel.uniform else city.travel)
        )
    result = replay(scenario)
    return result.summary, off_duty(result)


def off_duty(result):
    """Return the stays that ended, those of them that ended ready, and the cost of all over the least possible.

    A stay that is too short to reach the target counts as ready with 85% of what its charger could give.
    """
    city, stays = result.scenario.city, [stay for stay in result.book.shifts.stays if stay.depot]
    ended, ready, cost, least = [stay for stay in stays if stay.end], 0, 0.0, 0.0
    for stay in ended:
        most_kwh = (
            stay.start_kwh + 0.85 * city.stations[city.depots[stay.depot].station].kw * (stay.end - stay.start) / 3600
        )
        ready += stay.end_kwh >= min((city.settings.depots.target_soc - _READY_WITHIN_SOC) * stay.battery_kwh, most_kwh)
    last = max(charge.time for charge in result.book.charges)
    for depot in city.depots.values():
        own = [stay for stay in stays if stay.depot == depot.id and stay.kwh]
        cost, least = (
            cost + sum(stay.cost for stay in own),
            least + least_cost(city, city.stations[depot.station], own, last),
        )
    return len(ended), ready, cost / least


def least_cost(city, station, stays, last):
    """The cost of giving each stay the energy that it got, with every arrival known, no taper and no faulty port."""
    first, columns = int(min(stay.start for stay in stays) // QUARTER_HOUR_S), []
    for row, stay in enumerate(stays):
        for quarter in range(int(stay.start // QUARTER_HOUR_S), int((stay.end or last) // QUARTER_HOUR_S) + 1):
            start = quarter * QUARTER_HOUR_S
            hours = (min(stay.end or last, start + QUARTER_HOUR_S) - max(stay.start, start)) / 3600
            columns.append((row, quarter - first, station.kw * hours, city.tariff_at(station).at(start)))
    rows, quarters, most_kwh, prices = np.transpose(columns)
    of_site, of_stays = (
        coo_array((np.ones(len(rows)), (each.astype(int), np.arange(len(rows))))) for each in (quarters, rows)
    )
    site_kwh = np.full(of_site.shape[0], (station.grid_kw or station.evses * station.kw) * QUARTER_HOUR_S / 3600)
    needs = [stay.kwh * (1 - 1e-6) for stay in stays]
    return linprog(prices, of_site, site_kwh, of_stays, needs, np.column_stack([0 * most_kwh, most_kwh])).fun


def row(name, summary, night):
    stays, ready, cost_ratio = night
    shares = summary.service_level, 1 - summary.shifts_late / summary.shifts, 1 - summary.breaks_missed / summary.shifts
    return [
        name, f"{summary.profit:,.0f}", *(f"{share:.1%}" for share in shares),
        f"{summary.energy_cost / summary.energy_charged_kwh:.3f}", f"{summary.demand_cost:,.0f}", f"{ready} of {stays}",
        f"{cost_ratio - 1:+.1%}", summary.violations,
    ]  # fmt: skip


def main():
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--rate", type=Path, help="a rate with demand charges")
    parser.add_argument(
        "--limits", type=float, nargs="*", default=[250, 350, 400, 450], help="flat limits to try, in kW"
    )
    options = parser.parse_args()
    cases = {f"`{name}`": ([f"policy.name={name}"],) for name in ("default", "immediate", "pod")}
    cases["`default`, charging on arrival"] = ([_ON_ARRIVAL],)
    cases["`default`, with no faulty port"] = (["rough.dead_port_share=0", "rough.slow_port_share=0"],)
    if options.rate:
        rate = f"energy.rate='{options.rate}'"
        cases["`default`, under the rate"] = ([rate],)
        for kw in options.limits:
            cases[f"On arrival under the rate, at {kw:.0f} kW"] = [rate, _ON_ARRIVAL, "policy.mind_peaks=false"], kw
    header = ["Run", "Profit", "Served", "Back on time", "Breaks taken", "A kWh", "Demand charges", "Ready"]
    with ProcessPoolExecutor() as pool:
        runs = {name: pool.submit(run, options.scenario, *case) for name, case in cases.items()}
        rows = (row(name, *found.result()) for name, found in runs.items())
        print_table("A fleet with shifts", [*header, "Cost over the least", "Violations"], rows)


if __name__ == "__main__":
    main()
