"""A summary in words."""

from fogfleet.pages.text import counted
from fogfleet.replay.bound import Bound
from fogfleet.replay.logged_waits import LoggedWaits
from fogfleet.replay.score import Summary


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
    if summary.priced_out or summary.multiplier_mean != 1:
        lines["Priced out"] = (
            f"{counted(summary.priced_out, 'rider')}, at a mean multiplier of {summary.multiplier_mean:.2f}"
        )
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
    if summary.yearly_cost is not None:
        lines["Yearly cost"] = f"{summary.yearly_cost:,.0f}, or {summary.cost_per_ride or 0:,.2f} for each ride"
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
