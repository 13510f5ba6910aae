"""What each vehicle and each station did in the scored period."""

from collections import Counter, defaultdict

from fogfleet.pages import shell
from fogfleet.replay.fleet.crew import vehicle_names
from fogfleet.replay.run import Result
from fogfleet.replay.score import Summary


def vehicle_table(result: Result) -> str:
    book, (served, fares) = result.book, result.book.served()
    rides, revenue = Counter[str](), defaultdict[str, float](float)
    for row, fare in zip(served.tolist(), fares.tolist(), strict=True):
        rides[book.vehicle[row]] += 1
        revenue[book.vehicle[row]] += fare
    rows = [("Vehicle", "Rides", "Revenue", "Km", "Empty km %", "Charged kWh")]
    for name in vehicle_names(result.scenario.city, result.scenario.starts):
        km = book.loaded_km[name] + book.empty_km[name]
        empty = f"{100 * book.empty_km[name] / km:.0f}" if km else "-"
        charged = f"{book.loads.vehicle_kwh[name]:,.1f}"
        rows.append((name, f"{rides[name]:,}", f"{revenue[name]:,.0f}", f"{km:,.0f}", empty, charged))
    return shell.table("vehicle-table", "Vehicles", "After the warm-up.", rows)


def station_table(result: Result) -> str:
    scenario, loads = result.scenario, result.book.loads
    hours = max(0.25, (scenario.trips.time[-1].item() - scenario.scored_from) / 3600)
    rows = [("Station", "EVSEs", "Plug-ins", "kWh", "Peak kW", "Used %")]
    for name, station in scenario.city.stations.items():
        kwh, most_kwh = loads.kwh(name), station.evses * station.kw * hours
        peak, used = f"{loads.peak_kw(name):,.0f}", f"{min(100, 100 * kwh / most_kwh):.0f}"
        rows.append((name, f"{station.evses:,}", f"{loads.plug_ins[name]:,}", f"{kwh:,.0f}", peak, used))
    caption = "A peak is the mean over a quarter of an hour. Use is a share of the chargers' full power all the time."
    return shell.table("station-table", "Stations", caption, rows, wide=False)


def bill_table(result: Result) -> str:
    city, rows = (
        result.scenario.city,
        [("Station", "Rate", "Grid kWh", "Peak kW", "Energy", "Demand", "Fixed", "Total")],
    )
    for name, months in result.book.bills.items():
        rate = city.rate_at(city.stations[name])
        kwh, energy, demand, fixed = (
            sum(getattr(m, part) for m in months) for part in ("kwh", "energy", "demand", "fixed")
        )
        use = name, rate.name if rate else "", f"{kwh:,.0f}", f"{max(month.peak_kw for month in months):,.0f}"
        rows.append((*use, f"{energy:,.0f}", f"{demand:,.0f}", f"{fixed:,.0f}", f"{energy + demand + fixed:,.0f}"))
    caption = "Energy is at the prices of energy.prices. " * bool(city.settings.energy.prices)
    caption += "Demand and fixed charges are the month's, times the share of a month that was scored."
    return shell.table("bill-table", "Bills", caption, rows) if rows[1:] else ""


def cost_table(summary: Summary) -> str:
    if summary.yearly_cost is None:
        return ""
    parts = summary.yearly_costs | {"total": summary.yearly_cost}
    rows = [
        ("Item", "Cost per year"),
        *((name.replace("_", " ").capitalize(), f"{cost:,.0f}") for name, cost in parts.items()),
    ]
    return shell.table("costs", "Yearly cost", "If every day were like the scored ones.", rows, wide=False)
