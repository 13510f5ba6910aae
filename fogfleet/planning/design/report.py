"""A fleet design in words, charts and a table of its rides."""

from collections.abc import Sequence

import numpy as np

from fogfleet.pages.text import counted
from fogfleet.planning.design.plan import DesignPlan, Outline
from fogfleet.planning.design.schedule import VehiclePlan
from fogfleet.planning.report import Chart, Report, Series, Table
from fogfleet.readers.values.trips import Trips

_OUTLINE = ("Vehicles", "Profit", "Bound", "Served", "Battery kWh", "Rides each", "Stops each", "kWh a stop")


def report(plan: DesignPlan) -> Report:
    proof = "proven optimal" if plan.optimal else f"no fleet makes more than {plan.bound:,.2f} (gap {plan.gap:.2%})"
    facts = {
        "Profit": f"{plan.profit:,.2f} a day; {proof}" + "; stopped at the time limit" * plan.timed_out,
        "Fleet": f"{counted(len(plan.vehicles), 'vehicle')} for {plan.served:,} of {counted(plan.requests, 'request')}",
        "Money": f"{plan.revenue:,.2f} in fares, less {plan.vehicle_cost:,.2f} for vehicles, "
        f"{plan.battery_cost:,.2f} for batteries and {plan.energy_cost:,.2f} for energy",
    }
    fleet = [(str(number), *_vehicle(vehicle)) for number, vehicle in enumerate(plan.vehicles)]
    tables = [
        Table("Vehicles", ("Vehicle", "Battery kWh", "Rides", "Stops", "km", "Profit"), fleet),
        Table("Other fleet sizes", _OUTLINE, [_cells(_figures(outline), "0f") for outline in plan.sweep]),
    ]
    charts = _sweep_charts(plan) if plan.sweep else []
    if len(plan.subsets) > 1:
        tables.append(_subset_table(plan.subsets))
        rides, kwh = zip(*((each.requests_per_vehicle, each.battery_kwh) for each in plan.subsets), strict=True)
        dots = [Series("Subset", rides, kwh, "points")]
        charts.append(Chart("Subsets", "One dot for each design.", "Rides a vehicle", "Mean battery (kWh)", dots))
    return Report("A fleet for one day", facts, plan.binds, tables, charts)


def assignments_csv(plan: DesignPlan, trips: Trips) -> str:
    places = trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon
    lines = [
        ",".join([f"{number},{row},{trips.time[row]:.3f}", *(str(column[row]) for column in places)])
        for number, vehicle in enumerate(plan.vehicles)
        for row in vehicle.requests
    ]
    return "\n".join(["vehicle,request,request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon", *lines, ""])


def _sweep_charts(plan: DesignPlan) -> list[Chart]:
    sizes = [outline.vehicles for outline in plan.sweep]
    profits = [
        Series("Best plan found", sizes, [outline.profit for outline in plan.sweep]),
        Series("Proven bound", sizes, [outline.bound for outline in plan.sweep], "dashed"),
        Series("This design", [len(plan.vehicles)], [plan.profit], "points"),
    ]
    batteries = [Series("Battery", sizes, [outline.battery_kwh for outline in plan.sweep])]
    return [
        Chart("Profit by fleet size", "The best profit lies between the two lines.", "Vehicles", "A day", profits),
        Chart("Battery by fleet size", "Busier vehicles have less time to charge.", "Vehicles", "Mean kWh", batteries),
    ]


def _vehicle(plan: VehiclePlan) -> tuple[str, ...]:
    counts = str(len(plan.requests)), str(len(plan.stops))
    return f"{plan.battery_kwh:.3f}", *counts, f"{plan.km:.1f}", f"{plan.profit:,.2f}"


def _subset_table(outlines: Sequence[Outline]) -> Table:
    figures = np.array([_figures(outline) for outline in outlines])
    summaries = {"Least": figures.min(axis=0), "Mean": figures.mean(axis=0), "Most": figures.max(axis=0)}
    rows = [(name, *_cells(row.tolist(), "1f")) for name, row in summaries.items()]
    return Table("Subsets", (f"{len(outlines)} subsets", *_OUTLINE), rows)


def _figures(outline: Outline) -> tuple[float, ...]:
    means = outline.battery_kwh, outline.requests_per_vehicle, outline.stops_per_vehicle, outline.kwh_per_stop
    return outline.vehicles, outline.profit, outline.bound, outline.served, *means


def _cells(figures: Sequence[float], count_format: str) -> list[str]:
    formats = (count_format, "2f", "2f", count_format, "2f", "1f", "1f", "2f")
    return [f"{figure:,.{kind}}" for figure, kind in zip(figures, formats, strict=True)]
