"""A fleet design in words, charts and a table of its rides."""

from collections.abc import Sequence

import numpy as np

from fogfleet.planning.design.plan import DesignPlan, Outline
from fogfleet.planning.page import Chart, Series
from fogfleet.planning.wording import counted, facts, paragraphs, table
from fogfleet.replay.trips import Trips

_OUTLINE_HEADER = ("Vehicles", "Profit", "Bound", "Served", "Battery kWh", "Rides each", "Stops each", "kWh a stop")


def describe(plan: DesignPlan) -> str:
    proof = "proven optimal" if plan.optimal else f"no fleet makes more than {plan.bound:,.2f} (gap {plan.gap:.2%})"
    head = {
        "Profit": f"{plan.profit:,.2f} a day; {proof}" + "; stopped at the time limit" * plan.timed_out,
        "Fleet": f"{counted(len(plan.vehicles), 'vehicle')} for {plan.served:,} of {counted(plan.requests, 'request')}",
        "Money": f"{plan.revenue:,.2f} in fares, less {plan.vehicle_cost:,.2f} for vehicles, "
        f"{plan.battery_cost:,.2f} for batteries and {plan.energy_cost:,.2f} for energy",
    }
    rows = [
        (
            str(number),
            f"{v.battery_kwh:.3f}",
            str(len(v.requests)),
            str(len(v.stops)),
            f"{v.km:.1f}",
            f"{v.profit:,.2f}",
        )
        for number, v in enumerate(plan.vehicles)
    ]
    return paragraphs(
        facts(head),
        table(("Vehicle", "Battery kWh", "Rides", "Stops", "km", "Profit"), rows) if rows else "",
        "\n".join(plan.binds),
        table(_OUTLINE_HEADER, (_cells(_figures(outline), "0f") for outline in plan.sweep)) if plan.sweep else "",
        _subsets(plan.subsets) if len(plan.subsets) > 1 else "",
    )


def charts(plan: DesignPlan) -> list[Chart]:
    sizes, drawn = [outline.vehicles for outline in plan.sweep], []
    if sizes:
        profits = [
            Series("Best plan found", sizes, [outline.profit for outline in plan.sweep]),
            Series("Proven bound", sizes, [outline.bound for outline in plan.sweep], "dashed"),
            Series("This design", [len(plan.vehicles)], [plan.profit], "points"),
        ]
        batteries = [Series("Battery", sizes, [outline.battery_kwh for outline in plan.sweep])]
        drawn.append(Chart("Profit by fleet size", "Vehicles", "Profit a day", profits))
        drawn.append(Chart("The battery that each fleet size needs", "Vehicles", "Mean battery (kWh)", batteries))
    if len(plan.subsets) > 1:
        rides, kwh = zip(*((each.requests_per_vehicle, each.battery_kwh) for each in plan.subsets), strict=True)
        samples = [Series("Subset", rides, kwh, "points")]
        drawn.append(Chart("The design for each subset", "Rides a vehicle", "Mean battery (kWh)", samples))
    return drawn


def rides_csv(plan: DesignPlan, trips: Trips) -> str:
    places = trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon
    lines = [
        ",".join([f"{number},{row},{trips.time[row]:.3f}", *(str(column[row]) for column in places)])
        for number, vehicle in enumerate(plan.vehicles)
        for row in vehicle.requests
    ]
    return "\n".join(["vehicle,request,request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon", *lines, ""])


def _subsets(outlines: Sequence[Outline]) -> str:
    figures = np.array([_figures(outline) for outline in outlines])
    rows = {"Least": figures.min(axis=0), "Mean": figures.mean(axis=0), "Most": figures.max(axis=0)}
    header = (f"{len(outlines)} subsets", *_OUTLINE_HEADER)
    return table(header, ((name, *_cells(row.tolist(), "1f")) for name, row in rows.items()))


def _figures(outline: Outline) -> tuple[float, ...]:
    means = outline.battery_kwh, outline.requests_per_vehicle, outline.stops_per_vehicle, outline.kwh_per_stop
    return outline.vehicles, outline.profit, outline.bound, outline.served, *means


def _cells(figures: Sequence[float], count_format: str) -> list[str]:
    formats = (count_format, "2f", "2f", count_format, "2f", "1f", "1f", "2f")
    return [f"{figure:,.{kind}}" for figure, kind in zip(figures, formats, strict=True)]
