"""A class plan in words and charts."""

from fogfleet.planning.classes.plan import ClassPlan, Split
from fogfleet.planning.page import Chart, Series
from fogfleet.planning.wording import facts, paragraphs, table


def describe(plan: ClassPlan) -> str:
    model = plan.model
    head = {
        "Zone": f"stable: a rider of the slowest class waits {plan.response_min:.3g} min for a vehicle"
        if plan.stable
        else "unstable under every split; the least bad is shown",
        "Rates": f"{model.vehicle_rate:.4g} vehicles and {sum(model.request_rates):.4g} requests a minute",
        "Classes": str(len(plan.q)),
    }
    if plan.fewest_classes:
        head["Classes"] += f"; these chargers need at least {plan.fewest_classes}"
    splits = {"Optimal": plan, "Always charge": plan.always_charge, "Equal split": plan.equal_split}
    return paragraphs(
        facts(head),
        table(
            ("Split", "Response rate", "Wait (min)", "Busiest charger"),
            ((name, *_figures(split)) for name, split in splits.items()),
        ),
        facts({_class_name(plan, number): _rule(number, share) for number, share in enumerate(plan.q)}),
        "\n".join(plan.binds),
    )


def charts(plan: ClassPlan) -> list[Chart]:
    points = plan.by_demand
    rates = [point.request_rate for point in points]
    series = [
        Series("Optimal", rates, [point.optimal for point in points]),
        Series("Always charge", rates, [point.always_charge for point in points], "dashed"),
        Series("Equal split", rates, [point.equal_split for point in points], "dashed"),
        Series("This zone", [sum(plan.model.request_rates)], [plan.response_min], "points"),
    ]
    title = "The wait as demand grows; a line ends where its split becomes unstable"
    classes = [str(number) for number in range(len(plan.q))]
    return [
        Chart(title, "Requests a minute", "Wait in the slowest class (min)", series, log_y=True),
        Chart(
            "The optimal split",
            "Class of charge",
            "Share that serves at once (in class 0, that charges fully)",
            [Series("q", classes, plan.q, "bars")],
        ),
    ]


def _figures(split: Split) -> tuple[str, str, str]:
    wait = f"{split.response_min:.3g}" if split.stable else "unstable"
    return f"{split.response_rate:.4g}", wait, f"{split.charger_load:.0%}"


def _class_name(plan: ClassPlan, number: int) -> str:
    bounds = plan.model.class_kwh
    return f"Class {number}" + (f" (under {bounds[number]:g} kWh spare)" if bounds else "")


def _rule(number: int, share: float) -> str:
    return f"{share:4.0%} {'serve at once' if number else 'charge fully'}, {1 - share:.0%} charge to class {number + 1}"
