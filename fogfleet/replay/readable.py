"""A summary in words."""

from fogfleet.replay.score import Summary


def describe(summary: Summary) -> str:
    kwh = summary.energy_charged_kwh
    declined = ", ".join(f"{count:,} {reason}" for reason, count in summary.declined.items())
    lines = {
        "Policy": summary.policy,
        "Served": f"{summary.served:,} of {summary.requests:,} requests ({summary.service_level:.1%}), "
        f"{summary.workload_served:.1%} of the km asked for",
        "Not served": declined or "none",
        "Wait": f"{summary.wait_mean_s / 60:.1f} min on average, {summary.wait_p95_s / 60:.1f} at the 95th percentile",
        "Empty driving": f"{summary.empty_km_share:.1%} of km",
        "Energy": f"{kwh:,.0f} kWh for {summary.energy_cost:,.2f}"
        + (f" ({summary.energy_cost / kwh:.3f} a kWh)" if kwh else ""),
        "Revenue": f"{summary.revenue:,.2f}",
        "Fleet's charge": f"{summary.soc_start:.0%} at the start, {summary.soc_end:.0%} at the end",
        "Checks": f"{summary.violations:,} violations, {summary.stranded:,} vehicles stranded",
    }
    return "\n".join(f"{name:<16}{text}" for name, text in lines.items())
