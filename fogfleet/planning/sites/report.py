"""Chosen sites in words, and on a map."""

from collections.abc import Sequence

from fogfleet.pages.text import counted
from fogfleet.planning.report import Chart, Report, Series, Table
from fogfleet.planning.sites.plan import Candidate, SitePlan

_LARGEST_AREA_PX = 26


def report(plan: SitePlan) -> Report:
    found, first, chosen = plan.confirmed, plan.by_program, [site for site in plan.sites if site.ports]
    facts = {
        "Sites": f"{counted(plan.ports, 'port')} at {len(chosen):,} of {counted(len(plan.sites), 'candidate')}",
        "Confirmed": f"a profit of {found.profit:,.0f} with {found.service_level:.1%} served, in the "
        f"{plan.world} world, on seeds {plan.seeds[0]} to {plan.seeds[-1]}",
        "Search": f"{counted(plan.layouts_replayed, 'layout')} replayed. This one earns "
        f"{found.profit - first.profit:+,.0f} against the program's first, with a 95% margin of "
        f"{plan.gain_margin:,.0f}",
    }
    if found.yearly_cost is not None:
        facts["Yearly cost"] = f"{found.yearly_cost:,.0f}, or {found.cost_per_ride or 0:,.2f} for each ride"
    rows = [(site.id, f"{site.ports:,}", f"{site.most_ports:,}", f"{100 * site.use:.0f}") for site in chosen]
    table = Table("The chosen sites", ("Site", "Ports", "Room for", "Used %"), rows)
    return Report("Charging sites", facts, [], [table], [_map(plan)], f"For {plan.source}")


def _map(plan: SitePlan) -> Chart:
    lat, lon, shares = zip(*plan.demand, strict=True)
    sizes = [3 + _LARGEST_AREA_PX * (share / max(shares)) ** 0.5 for share in shares]
    series = [
        Series(
            "Where rides begin and end", lon, lat, "points", sizes, [f"{share:.1%} of the energy" for share in shares]
        ),
        _dots("Candidates not chosen", [site for site in plan.sites if not site.ports]),
        _dots("Chosen sites", [site for site in plan.sites if site.ports]),
    ]
    caption = "A larger dot has more ports, or more of the rides' energy."
    return Chart("Map", caption, "Longitude", "Latitude", series, is_map=True)


def _dots(name: str, sites: Sequence[Candidate]) -> Series:
    sizes = [min(30.0, 5 + 4 * site.ports**0.5) for site in sites]
    labels = [f"{site.id}: {site.ports} of {counted(site.most_ports, 'port')}" for site in sites]
    return Series(name, [site.lon for site in sites], [site.lat for site in sites], "points", sizes, labels)
