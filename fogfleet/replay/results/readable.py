"""A summary in words, and a comparison as a table."""

from collections.abc import Sequence

from fogfleet.pages.text import aligned, counted
from fogfleet.replay.bound import Bound
from fogfleet.replay.compare import Comparison
from fogfleet.replay.logged_waits import LoggedWaits
from fogfleet.replay.score import Summary

_HEADER = (
    "Policy",
    "Profit",
    "Served %",
    "Of km %",
    "Wait s",
    "Empty km %",
    "Revenue",
    "A kWh",
    "Charge %",
    "Violations",
)


def describe(summary: Summary, bound: Bound | None = None, logged: LoggedWaits | None = None) -> str:
    kwh = summary.energy_charged_kwh
    declined = ", ".join(f"{count:,} {reason}" for reason, count in summary.declined.items())
    lines = {
        "Policy": summary.policy,
        "Profit": f"{summary.profit:,.2f}, of {summary.revenue:,.2f} in fares",
        "Served": f"{summary.served:,} of {summary.requests:,} requests ({summary.service_level:.1%}), "
        f"{summary.workload_served:.1%} of the km asked for",
        "Not served": declined or "none",
        "Wait": _waits(summary),
        **({"Wait in the log": f"{_waits(logged)}, over {counted(logged.pickups, 'pickup')}"} if logged else {}),
        "Promises": f"{summary.abandoned:,} riders abandoned, first ETAs off by {summary.eta_error_s:.0f} s on average",
        "Driving": f"{summary.km_driven:,.0f} km, {summary.empty_km_share:.1%} of them empty",
        "Energy": f"{kwh:,.0f} kWh for {summary.energy_cost:,.2f}"
        + (f" ({summary.energy_cost / kwh:.3f} a kWh), at up to {summary.peak_kw:,.0f} kW" if kwh else "")
        + (f", and {summary.demand_cost:,.2f} in demand charges" if summary.demand_cost else ""),
        "Fleet's charge": f"{summary.soc_start:.0%} at the start, {summary.soc_end:.0%} at the end",
        "Checks": f"{summary.violations:,} violations, {summary.stranded:,} vehicles stranded",
    }
    if summary.booked:
        lines["Booked ahead"] = f"{summary.booked:,} rides, {summary.booked_on_time:,} picked up within 3 min"
    if summary.occupancy:
        lines["Sharing"] = (
            f"{summary.shared_share:.1%} of the riders shared, with {summary.detour_mean_s / 60:.1f} min of detour on "
            f"average; {summary.km_saved:,.0f} km and {summary.kwh_saved:,.0f} kWh saved"
        )
    if summary.shifts:
        late, missed = f"{summary.shifts_late:,} back over 10 min late", counted(summary.breaks_missed, "break")
        lines["Shifts"] = f"{summary.shifts:,} worked, {late}, {missed} missed"
    if bound:
        lines["Bound"] = f"{bound.profit:,.2f}. {left_to_gain(summary, bound)}"
    return "\n".join(f"{name:<16}{text}" for name, text in lines.items())


def _waits(figures: Summary | LoggedWaits) -> str:
    return f"{figures.wait_mean_s / 60:.1f} min on average, {figures.wait_p95_s / 60:.1f} at the 95th percentile"


def left_to_gain(summary: Summary, bound: Bound) -> str:
    if (gap := bound.profit - summary.profit) <= 0:
        return "The replay earned as much: the bound's rounding is too coarse for this scenario"
    return f"At most {gap:,.0f} is left to gain" + (
        f", {gap / bound.profit:.1%} of it" if 0 < gap <= bound.profit else ""
    )


def tabulate(rows: Sequence[Comparison]) -> str:
    """A line for each policy: means over the seeds, and after ± the standard deviation."""
    return aligned(comparison_cells(rows))


def comparison_cells(rows: Sequence[Comparison]) -> Sequence[Sequence[str]]:
    table = [_HEADER]
    for row in rows:
        kwh = row.mean("energy_charged_kwh")
        table.append(
            (
                row.policy,
                _with_spread(row, "profit", 1, ",.0f"),
                _with_spread(row, "service_level", 100, ".1f"),
                _with_spread(row, "workload_served", 100, ".1f"),
                _with_spread(row, "wait_mean_s", 1, ".0f"),
                f"{100 * row.mean('empty_km_share'):.1f}",
                _with_spread(row, "revenue", 1, ",.0f"),
                f"{row.mean('energy_cost') / kwh:.3f}" if kwh else "-",
                f"{100 * row.mean('soc_start'):.0f} to {100 * row.mean('soc_end'):.0f}",
                f"{sum(run.violations for run in row.runs):,}",
            )
        )
    return table


def _with_spread(row: Comparison, figure: str, scale: float, style: str) -> str:
    mean = format(scale * row.mean(figure), style)
    return f"{mean} ± {scale * row.spread(figure):{style}}" if len(row.runs) > 1 else mean
