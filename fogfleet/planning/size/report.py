"""A fleet size in words and charts."""

from collections.abc import Sequence

from fogfleet.planning.page import Chart, Series
from fogfleet.planning.size.bounds import Need
from fogfleet.planning.size.drives import PowerLaw
from fogfleet.planning.size.plan import FrontierPoint, SizePlan
from fogfleet.planning.wording import counted, facts, paragraphs, table


def describe(plan: SizePlan) -> str:
    bound, fluid, trial = plan.lower_bound, plan.fluid, plan.replay.decisive
    head = {
        "Target": f"{plan.service * 100:g}% of {plan.measure} under {plan.policy}, "
        f"with {counted(plan.ports, 'port')} and {plan.battery_kwh:g} kWh",
        "By replay": f"{counted(trial.vehicles, 'vehicle')}: {trial.service:.1%} served, "
        f"after a mean wait of {trial.wait_mean_s / 60:.1f} min"
        if plan.replay.vehicles
        else "no fleet reaches it",
        "Fluid model": counted(fluid.vehicles, "vehicle") if fluid.vehicles else "no fleet reaches it",
        "  a pickup": _law(fluid.drives.pickup, "vehicles"),
        "  to a charger": _law(fluid.drives.to_charger, "ports"),
        "Lower bound": f"{_need(bound.varying)} for the demand as it came",
        "": f"{_need(bound.constant)} if it were constant",
    }
    frontier = plan.frontier
    return paragraphs(
        facts(head),
        _table("Ports", [f"{point.ports:,}" for point in frontier.by_ports], frontier.by_ports, frontier.replayed),
        _table(
            "Battery kWh", [f"{p.battery_kwh:g}" for p in frontier.by_battery], frontier.by_battery, frontier.replayed
        ),
        "\n".join(plan.binds),
    )


def charts(plan: SizePlan) -> list[Chart]:
    by_ports, by_battery, trials = plan.frontier.by_ports, plan.frontier.by_battery, plan.replay.trials
    sizes = [trial.vehicles for trial in trials]
    tried = [
        Series("Replay", sizes, [100 * trial.service for trial in trials]),
        Series("Target", [sizes[0], sizes[-1]], [100 * plan.service] * 2, "dashed"),
    ]
    return [
        Chart("Vehicles against ports", "Ports", "Vehicles", _series([p.ports for p in by_ports], by_ports)),
        Chart(
            "Vehicles against battery",
            "Battery (kWh)",
            "Vehicles",
            _series([p.battery_kwh for p in by_battery], by_battery),
        ),
        Chart("The fleets that were replayed", "Vehicles", f"Served (% of {plan.measure})", tried),
    ]


def _need(need: Need) -> str:
    return f"{counted(need.vehicles, 'vehicle')} with {counted(need.ports, 'port')}"


def _law(law: PowerLaw, free: str) -> str:
    return f"{law.scale_min:.3g} min x (free {free})^{law.exponent:.2f}"


def _table(varied: str, labels: Sequence[str], points: Sequence[FrontierPoint], replayed: bool) -> str:
    header = (varied, "Lower bound", "Fluid model", "By replay")[: 3 + replayed]
    rows = (
        (label, *(f"{size:,}" if size else "none" for size in (point.lower_bound, point.fluid, point.replay)))
        for label, point in zip(labels, points, strict=True)
    )
    return table(header, (row[: len(header)] for row in rows))


def _series(x: Sequence[float], points: Sequence[FrontierPoint]) -> list[Series]:
    return [
        Series("Fluid model", x, [point.fluid for point in points]),
        Series("By replay", x, [point.replay for point in points], "points"),
        Series("Lower bound", x, [point.lower_bound for point in points], "dashed"),
    ]
