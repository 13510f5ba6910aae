"""A threshold plan in words and charts."""

from math import ceil

from fogfleet.planning.page import Chart, Series
from fogfleet.planning.thresholds.plan import ThresholdPlan
from fogfleet.planning.thresholds.vehicle import Paid
from fogfleet.planning.wording import counted, facts, paragraphs, table

_MOST_ROWS = 20


def describe(plan: ThresholdPlan) -> str:
    levels, best, costs, simulated = len(plan.thresholds), plan.best_battery, plan.costs, plan.simulated
    head = {
        "Average price": f"{plan.average_price:.4g} with {_battery(plan, levels)}, "
        f"against {plan.mean_price:.4g} when charging at every stop",
        "Simulated vehicle": _paid(simulated.random),
    }
    if simulated.in_order:
        head["Prices in order"] = f"{_paid(simulated.in_order)}, meeting them one a stop as they came"
    head["Best battery"] = (
        f"{_battery(plan, best.levels)}: a trip costs {best.trip_cost:.4g}, "
        f"against {plan.by_battery[levels - 1].trip_cost:.4g} with {levels}"
    )
    head |= _site_lines(plan)
    head["Costs taken"] = (
        f"a period costs {costs.vehicle_cost:.3g}, and {costs.battery_cost:.3g} more for each unit of battery; "
        f"a trip takes {costs.trip_periods:.3g} periods"
    )
    columns = {"Pays up to": plan.thresholds}
    if plan.site and plan.site.worth_going:
        columns["With the site"] = plan.site.thresholds
    shown = sorted({*range(1, levels, ceil(levels / _MOST_ROWS)), levels})
    rows = [(str(held), *(f"{column[held - 1]:.6f}" for column in columns.values())) for held in shown]
    return paragraphs(facts(head), table(("Units held", *columns), rows), "\n".join(plan.binds))


def charts(plan: ThresholdPlan) -> list[Chart]:
    held, best = list(range(1, len(plan.thresholds) + 1)), plan.best_battery
    thresholds = [Series("Charging at stops", held, plan.thresholds)]
    if plan.site and plan.site.worth_going:
        thresholds.append(Series("With trips to the site", held, plan.site.thresholds))
    sizes, trip_costs = [size.levels for size in plan.by_battery], [size.trip_cost for size in plan.by_battery]
    return [
        Chart(
            "A larger battery buys cheaper energy, and costs more to own",
            "Battery (units)",
            "Cost of a trip",
            [Series("Energy and time", sizes, trip_costs), Series("Best", [best.levels], [best.trip_cost], "points")],
        ),
        Chart("The most to pay for one more unit", "Units held", "Price", thresholds),
    ]


def _site_lines(plan: ThresholdPlan) -> dict[str, str]:
    site, break_even = plan.site, plan.break_even_site_price
    if break_even is None:
        return {}
    lines = {"Cheap site": f"worth the empty trips if it sells below {break_even:.4g}"}
    if site and plan.simulated.with_site:
        lines[f"  at {site.price:g}"] = (
            f"saves {site.gain:.3g}: the average falls to {site.average_price:.4g}, empty trips included "
            f"(simulated {_paid(plan.simulated.with_site)}, the paper's estimate {site.estimate:.4g})"
        )
    elif site:
        lines[f"  at {site.price:g}"] = f"saves nothing: a unit brought back costs {site.rebalancing_cost:.4g}"
    return lines


def _battery(plan: ThresholdPlan, levels: int) -> str:
    unit_kwh = plan.costs.unit_kwh
    return counted(levels, "unit") + (f" ({levels * unit_kwh:,.1f} kWh)" if unit_kwh != 1 else "")


def _paid(paid: Paid) -> str:
    return f"{paid.average_price:.4g} +/- {round(paid.error, 9):.2g}"
