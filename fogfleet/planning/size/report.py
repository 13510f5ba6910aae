"""A fleet size in words and charts."""

from collections.abc import Mapping, Sequence
from itertools import starmap

from fogfleet.pages.text import counted
from fogfleet.planning.report import Chart, Report, Series, Table
from fogfleet.planning.size.bounds import Need
from fogfleet.planning.size.drives import PowerLaw
from fogfleet.planning.size.plan import FrontierPoint, SizePlan
from fogfleet.planning.size.recommendation import Recommendation

Points = Mapping[float, FrontierPoint]


def report(plan: SizePlan) -> Report:
    target = f"{plan.service * 100:g}% of {plan.measure} under {plan.policy}"
    facts = {"Target": target, **(_recommended(plan.recommended) if plan.recommended else {})}
    if not plan.recommended:
        facts["By replay"] = _as_configured(plan)
    frontiers: dict[str, Points] = {
        "Ports": {point.ports: point for point in plan.frontier.by_ports},
        "Battery kWh": {point.battery_kwh: point for point in plan.frontier.by_battery},
    }
    replayed = frontiers.items() if plan.frontier.replayed else ()
    tables = [*_recommendation_tables(plan.recommended), *starmap(_table, replayed), _estimates(plan)]
    charts = [*starmap(_chart, replayed), _trials(plan)]
    return Report("Vehicles and ports", facts, plan.binds, tables, charts, f"For {plan.source}")


def _recommended(found: Recommendation) -> dict[str, str]:
    (low, high), (fewest, most) = found.service_interval, found.vehicles_interval
    facts = {
        "Recommended": f"{counted(found.vehicles, 'vehicle')} of {found.battery_kwh:g} kWh, and "
        f"{counted(found.ports, 'port')} at {counted(len(found.stations), 'station')}",
        "Confirmed": f"{found.service_level:.1%} served after a mean wait of {found.wait_mean_s / 60:.1f} min, in the "
        f"{found.world} world, on {_seeds(found.seeds)}",
        "Uncertainty": f"{low:.1%} to {high:.1%} served, and {fewest:,} to {most:,} vehicles needed "
        "(95%, from the seeds)",
    }
    if found.yearly_cost is not None:
        facts["Yearly cost"] = f"{found.yearly_cost:,.0f}, or {found.cost_per_ride or 0:,.2f} for each ride"
    return facts


def _seeds(seeds: Sequence[int]) -> str:
    return f"seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"


def _recommendation_tables(found: Recommendation | None) -> list[Table]:
    if found is None:
        return []
    has_costs = found.yearly_cost is not None
    header = ("Ports", "Battery kWh", "Vehicles", "Served %", "Enough") + ("Yearly cost",) * has_costs
    rows = [
        (f"{each.ports:,}", f"{each.battery_kwh:g}", f"{each.vehicles:,}", f"{100 * each.service_level:.1f}")
        + ("yes" if each.is_enough else "no",)
        + (f"{each.yearly_cost or 0:,.0f}",) * has_costs
        for each in found.options
    ]
    costs = [(name.replace("_", " ").capitalize(), f"{cost:,.0f}") for name, cost in found.yearly_costs.items()]
    return [
        Table(f"What the search replayed in the {found.world} world", header, rows),
        Table("Ports by station", ("Station", "Ports"), [(name, f"{n:,}") for name, n in found.stations.items()]),
        Table("Yearly cost", ("Item", "Cost per year"), costs),
    ]


def _as_configured(plan: SizePlan) -> str:
    trial = plan.replay.decisive
    found = (
        f"{counted(trial.vehicles, 'vehicle')}, for {trial.service:.1%} served" if plan.replay.vehicles else "no fleet"
    )
    return f"{found}, in the {plan.world} world, on {_seeds(plan.seeds)}"


def _estimates(plan: SizePlan) -> Table:
    fluid, bound = plan.fluid, plan.lower_bound
    rows = [
        ("Replay from the starting charge", _as_configured(plan)),
        ("Fluid model", counted(fluid.vehicles, "vehicle") if fluid.vehicles else "no fleet"),
        ("Its fitted pickup", _law(fluid.drives.pickup, "vehicles")),
        ("Its fitted drive to a charger", _law(fluid.drives.to_charger, "ports")),
        ("Lower bound, varying demand", _need(bound.varying)),
        ("Lower bound, constant demand", _need(bound.constant)),
    ]
    header = "Optimistic estimates and bounds", f"With {counted(plan.ports, 'port')} and {plan.battery_kwh:g} kWh"
    return Table("Estimates and bounds, not to buy by", header, rows)


def _need(need: Need) -> str:
    return f"{counted(need.vehicles, 'vehicle')} with {counted(need.ports, 'port')}"


def _law(law: PowerLaw, free: str) -> str:
    return f"{law.scale_min:.3g} min" + f" x (free {free})^{law.exponent:.2f}" * bool(round(law.exponent, 2))


def _title(varied: str) -> str:
    return f"Vehicles against {varied.split()[0].lower()}"


def _table(varied: str, points: Points) -> Table:
    rows = [
        (f"{x:,g}", *(f"{size:,}" if size else "none" for size in (point.replay, point.lower_bound)))
        for x, point in points.items()
    ]
    return Table(f"{_title(varied)}, from the starting charge", (varied, "By replay", "Lower bound"), rows)


def _chart(varied: str, points: Points) -> Chart:
    series = [
        Series("By replay", [*points], [point.replay for point in points.values()]),
        Series("Lower bound", [*points], [point.lower_bound for point in points.values()], "dashed"),
    ]
    caption = "The smallest fleet that reached the target in the scenario's own world, from its starting charge."
    return Chart(_title(varied), caption, varied, "Vehicles", series)


def _trials(plan: SizePlan) -> Chart:
    sizes = [trial.vehicles for trial in plan.replay.trials]
    series = [
        Series("Replay", sizes, [100 * trial.service for trial in plan.replay.trials]),
        Series("Target", [sizes[0], sizes[-1]], [100 * plan.service] * 2, "dashed"),
    ]
    return Chart(
        "Service against vehicles",
        f"With {counted(plan.ports, 'port')}, in the {plan.world} world, from the starting charge.",
        "Vehicles",
        f"Served (% of {plan.measure})",
        series,
    )
