"""A comparison as a table, which marks the most profitable row and says whether its lead may be noise."""

from collections.abc import Sequence
from math import inf
from statistics import fmean

from fogfleet.pages.text import aligned
from fogfleet.replay.compare import Comparison

_HEADER = (
    "Policy", "Profit", "Served %", "Km served %", "Mean wait s", "Empty km %", "Revenue", "Price per kWh", "Charge %",
    "Violations",
)  # fmt: skip


def tabulate(rows: Sequence[Comparison]) -> str:
    """A line for each policy: means over the seeds, and after ± the standard deviation. The verdicts follow."""
    return "\n\n".join(filter(None, [aligned(comparison_cells(rows)), "\n".join(verdicts(rows))]))


def comparison_cells(rows: Sequence[Comparison]) -> list[Sequence[str]]:
    has_peaks = any(run.demand_cost for row in rows for run in row.runs)
    has_costs = all(run.cost_per_ride is not None for row in rows for run in row.runs)
    has_rivals = len(rows) > 1
    header = _HEADER + ("Demand charges",) * has_peaks + ("Yearly cost", "Cost per ride") * has_costs
    table: list[Sequence[str]] = [header + ("Behind the best",) * has_rivals]
    for row in rows:
        kwh = row.mean("energy_charged_kwh")
        cells = [
            row.label,
            _with_spread(row, "profit", 1, ",.0f"),
            _with_spread(row, "service_level", 100, ".1f"),
            _with_spread(row, "workload_served", 100, ".1f"),
            _with_spread(row, "wait_mean_s", 1, ".0f"),
            f"{100 * row.mean('empty_km_share'):.1f}",
            _with_spread(row, "revenue", 1, ",.0f"),
            f"{row.mean('energy_cost') / kwh:.3f}" if kwh else "-",
            f"{100 * row.mean('soc_start'):.0f} to {100 * row.mean('soc_end'):.0f}",
            f"{sum(run.violations for run in row.runs):,}",
        ]
        cells += [f"{row.mean('demand_cost'):,.0f}"] if has_peaks else []
        cells += [f"{row.mean('yearly_cost'):,.0f}", f"{row.mean('cost_per_ride'):,.2f}"] if has_costs else []
        table.append(cells + ([_behind(row, _rivals(row, rows)[0])] if has_rivals else []))
    return table


def verdicts(rows: Sequence[Comparison]) -> list[str]:
    """Return a sentence on each winner's lead over the runner-up, by the differences between runs of the same seed."""
    sentences = []
    for best, second, *_ in (ranked for row in rows if (ranked := _rivals(row, rows))[0] is row and ranked[1:]):
        lead, margin = best.lead_over(second)
        if margin == inf:
            judged = "One seed can't tell whether that is noise."
        else:
            verb = "may be" if lead <= margin else "is not"
            judged = f"With a 95% margin of {margin:,.0f} over paired seeds, that {verb} noise."
        sentences.append(f"{best.label} earns most, {lead:,.0f} more than {second.label}. {judged}")
    if len(rows) > 1 and all(run.cost_per_ride for row in rows for run in row.runs):
        best = max(rows, key=_yearly_result)
        result = f"{best.label} does best, with {_yearly_result(best):,.0f} a year"
        sentences.append(f"Profit leaves out the yearly costs. After them, {result}.")
    return sentences


def _yearly_result(row: Comparison) -> float:
    """A year's fares are to its costs as a ride's fare is to its cost."""
    return fmean(
        (run.yearly_cost or 0.0) * (run.revenue / run.served / (run.cost_per_ride or 1.0) - 1) for run in row.runs
    )


def _rivals(row: Comparison, rows: Sequence[Comparison]) -> list[Comparison]:
    """Return the policies under the same settings, or with one policy, all its settings, from the most profitable."""
    same = [other for other in rows if other.settings == row.settings]
    return sorted(same if len(same) > 1 else rows, key=lambda other: -other.mean("profit"))


def _behind(row: Comparison, best: Comparison) -> str:
    lead, margin = best.lead_over(row)
    return "best" if row is best else f"{lead:,.0f}" + " (may be noise)" * (lead <= margin < inf)


def _with_spread(row: Comparison, figure: str, scale: float, style: str) -> str:
    mean = format(scale * row.mean(figure), style)
    return f"{mean} ± {scale * row.spread(figure):{style}}" if len(row.runs) > 1 else mean
