"""A fleet size in words and charts."""

from collections.abc import Mapping

from fogfleet.pages.text import counted
from fogfleet.planning.report import Chart, Report, Series, Table
from fogfleet.planning.size.bounds import Need
from fogfleet.planning.size.drives import PowerLaw
from fogfleet.planning.size.plan import FrontierPoint, SizePlan

Points = Mapping[float, FrontierPoint]


def report(plan: SizePlan) -> Report:
    bound, fluid, trial = plan.lower_bound, plan.fluid, plan.replay.decisive
    facts = {
        "Target": f"{plan.service * 100:g}% of {plan.measure} under {plan.policy}, "
        f"with {counted(plan.ports, 'port')} and {plan.battery_kwh:g} kWh",
        "By replay": f"{counted(trial.vehicles, 'vehicle')}, for {trial.service:.1%} served "
        f"after a mean wait of {trial.wait_mean_s / 60:.1f} min"
        if plan.replay.vehicles
        else "no fleet was found",
        "Fluid model": counted(fluid.vehicles, "vehicle") if fluid.vehicles else "no fleet was found",
        "Fitted pickup": _law(fluid.drives.pickup, "vehicles"),
        "Fitted to charger": _law(fluid.drives.to_charger, "ports"),
        "Bound, varying demand": _need(bound.varying),
        "Bound, constant demand": _need(bound.constant),
    }
    frontiers: dict[str, Points] = {
        "Ports": {point.ports: point for point in plan.frontier.by_ports},
        "Battery kWh": {point.battery_kwh: point for point in plan.frontier.by_battery},
    }
    tables = [_table(varied, points, plan.frontier.replayed) for varied, points in frontiers.items()]
    charts = [*(_chart(varied, points) for varied, points in frontiers.items()), _trials(plan)]
    return Report("Vehicles and ports", facts, plan.binds, tables, charts)


def _need(need: Need) -> str:
    return f"{counted(need.vehicles, 'vehicle')} with {counted(need.ports, 'port')}"


def _law(law: PowerLaw, free: str) -> str:
    return f"{law.scale_min:.3g} min" + f" x (free {free})^{law.exponent:.2f}" * bool(round(law.exponent, 2))


def _title(varied: str) -> str:
    return f"Vehicles against {varied.split()[0].lower()}"


def _table(varied: str, points: Points, replayed: bool) -> Table:
    header = (varied, "Lower bound", "Fluid model", "By replay")[: 3 + replayed]
    rows = [
        (f"{x:,g}", *(f"{size:,}" if size else "none" for size in (point.lower_bound, point.fluid, point.replay)))
        for x, point in points.items()
    ]
    return Table(_title(varied), header, [row[: len(header)] for row in rows])


def _chart(varied: str, points: Points) -> Chart:
    series = [
        Series("Fluid model", [*points], [point.fluid for point in points.values()]),
        Series("By replay", [*points], [point.replay for point in points.values()], "points"),
        Series("Lower bound", [*points], [point.lower_bound for point in points.values()], "dashed"),
    ]
    return Chart(_title(varied), "Each point just reaches the target.", varied, "Vehicles", series)


def _trials(plan: SizePlan) -> Chart:
    sizes = [trial.vehicles for trial in plan.replay.trials]
    series = [
        Series("Replay", sizes, [100 * trial.service for trial in plan.replay.trials]),
        Series("Target", [sizes[0], sizes[-1]], [100 * plan.service] * 2, "dashed"),
    ]
    return Chart("The search", "Each fleet that was replayed.", "Vehicles", f"Served (% of {plan.measure})", series)
