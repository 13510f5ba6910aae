"""The report of several policies on the same trips."""

from collections.abc import Callable, Sequence
from statistics import fmean, stdev

from fogfleet.pages import plots, shell
from fogfleet.pages.plots import Chart, Json, as_label, axis, rounded
from fogfleet.replay.compare import Comparison
from fogfleet.replay.report.replay_page import describe_scenario
from fogfleet.replay.report.service_charts import in_words, outcome_colour
from fogfleet.replay.results.ranking import comparison_cells, verdicts
from fogfleet.replay.scenarios.scenario import Scenario, source_name
from fogfleet.replay.score import Summary

_MEASURES: dict[str, tuple[str, str, str, Callable[[Summary], float]]] = {
    "profit": (
        "Profit",
        "Fares, less energy, demand charges, wear and the fall in stored energy.",
        ",.0f",
        lambda run: run.profit,
    ),
    "served": ("Requests served", "Higher is better.", ".1%", lambda run: run.service_level),
    "wait": ("Mean wait", "Minutes from request to pickup.", ".1f", lambda run: run.wait_mean_s / 60),
    "empty": ("Empty driving", "The share of km without a rider.", ".1%", lambda run: run.empty_km_share),
    "price": (
        "Price paid per kWh",
        "Solar counts as free.",
        ".3f",
        lambda run: run.energy_cost / run.energy_charged_kwh if run.energy_charged_kwh else 0.0,
    ),
    "charge": ("Charge at the end", "A fleet that ends low has put off some of its cost.", ".0%", lambda r: r.soc_end),
    "demand": ("Demand charges", "For the scored share of a month.", ",.0f", lambda run: run.demand_cost),
    "ride-cost": ("Cost per ride", "With vehicles, drivers, ports and sites.", ",.2f", lambda r: r.cost_per_ride or 0),
}
_IF_ANY = ("demand", "ride-cost")


def comparison_page(
    scenario: Scenario, rows: Sequence[Comparison], notices: Sequence[str] = (), command: str = ""
) -> str:
    """`command` is the one that repeats the comparison."""
    shown = [key for key in _MEASURES if key not in _IF_ANY or any(map(_MEASURES[key][3], rows[0].runs))]
    charts = [*(_measure(key, rows) for key in shown), _declined(rows)]
    seeds = len(rows[0].runs)
    caption = (
        f"Means over {seeds} seeds. After ±, and as whiskers, the standard deviation." if seeds > 1 else "One seed."
    )
    parts = [
        shell.remarks("verdict", "The winner", verdicts(rows)),
        shell.table("policies", "Policies", caption, comparison_cells(rows)),
        *map(shell.chart, charts),
        shell.remarks("notices", "What was chosen or left out", notices),
        shell.settings_list(scenario.city.settings, command),
    ]
    return shell.document(f"Policies compared on {source_name(scenario)}", describe_scenario(scenario), parts, charts)


def _measure(key: str, rows: Sequence[Comparison]) -> Chart:
    title, caption, style, measure = _MEASURES[key]
    samples = [[measure(run) for run in row.runs] for row in rows]
    bars = _bars(title, rows, [fmean(sample) for sample in samples], plots.BLUE)
    bars |= {"texttemplate": f"%{{x:{style}}}", "textposition": "auto", "insidetextanchor": "start", "textangle": 0}
    if len(samples[0]) > 1:
        bars["error_x"] = {"array": rounded(map(stdev, samples)), "color": plots.INK, "thickness": 1.5}
    return Chart(key, title, caption, {"": [bars]}, _layout(rows, style) | {"showlegend": False})


def _declined(rows: Sequence[Comparison]) -> Chart:
    reasons = sorted({reason for row in rows for run in row.runs for reason in run.declined})
    bars = [
        _bars(
            in_words(reason),
            rows,
            [fmean(run.declined.get(reason, 0) for run in row.runs) for row in rows],
            outcome_colour(reason),
        )
        for reason in reasons
    ]
    caption = "By reason." if bars else "Every policy served every request."
    layout = _layout(rows, ",.0f") | {"barmode": "stack"}
    return Chart("declined", "Requests not served", caption, {"": bars} if bars else {}, layout, wide=True)


def _bars(name: str, rows: Sequence[Comparison], values: Sequence[float], colour: str) -> Json:
    names = [as_label(row.label) for row in rows]
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "x": rounded(values),
        "y": names,
        "marker": {"color": colour},
    }


def _layout(rows: Sequence[Comparison], style: str) -> Json:
    names = {"type": "category", "autorange": "reversed", "automargin": True, "ticksuffix": " "}
    return {"xaxis": axis("", tickformat=style), "yaxis": names, "height": 90 + 32 * len(rows)}
