"""A class plan in words and charts."""

from fogfleet.planning.classes.plan import ClassPlan, Split
from fogfleet.planning.report import Chart, Report, Series, Table


def report(plan: ClassPlan) -> Report:
    model = plan.model
    facts = {
        "Zone": f"stable, and a rider of the slowest class waits {plan.response_min:.3g} min for a vehicle"
        if plan.stable
        else "unstable under every split; the least bad is shown",
        "Rates": f"{model.vehicle_rate:.4g} vehicles and {sum(model.request_rates):.4g} requests a minute",
        "Classes": str(len(plan.q))
        + f"; these chargers need at least {plan.fewest_classes}" * bool(plan.fewest_classes),
    }
    splits = {"Optimal": plan, "Always charge": plan.always_charge, "Equal split": plan.equal_split}
    compared = Table(
        "Three splits",
        ("Split", "Response rate", "Wait (min)", "Busiest charger"),
        [(name, *_figures(split)) for name, split in splits.items()],
    )
    best = Table(
        "The optimal split",
        ("Class", "Serve at once", "Charge a class up", "Charge fully"),
        [_rule(plan, number) for number in range(len(plan.q))],
    )
    return Report("Serving and charging by class", facts, plan.binds, [compared, best], [_waits(plan)])


def _waits(plan: ClassPlan) -> Chart:
    points = plan.by_demand
    rates = [point.request_rate for point in points]
    return Chart(
        "The wait as demand grows",
        "A line ends where its split becomes unstable, and is missing if it always is.",
        "Requests a minute",
        "Wait in the slowest class (min)",
        [
            Series("Optimal", rates, [point.optimal for point in points]),
            Series("Always charge", rates, [point.always_charge for point in points], "dashed"),
            Series("Equal split", rates, [point.equal_split for point in points], "dashed"),
            Series("This zone", [sum(plan.model.request_rates)], [plan.response_min], "points"),
        ],
        log_y=True,
    )


def _figures(split: Split) -> tuple[str, str, str]:
    wait = f"{split.response_min:.3g}" if split.stable else "unstable"
    return f"{split.response_rate:.4g}", wait, f"{split.charger_load:.0%}"


def _rule(plan: ClassPlan, number: int) -> tuple[str, ...]:
    bounds, q = plan.model.class_kwh, plan.q[number]
    shares = (q, 1 - q, 0) if number else (0, 1 - q, q)
    return f"{number}, under {bounds[number]:g} kWh" if bounds else str(number), *(f"{share:.0%}" for share in shares)
