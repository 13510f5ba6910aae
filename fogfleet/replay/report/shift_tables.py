"""How the shifts went, and what the parked vehicles were charged each night."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from zoneinfo import ZoneInfo

from fogfleet.pages import shell
from fogfleet.readers.values.clock import local_time
from fogfleet.replay.run import Result
from fogfleet.replay.shift_book import LATE_S, Stay, WorkedShift

_READY_WITHIN_SOC = 0.05
_NOON_S = 12 * 3600


def shift_table(result: Result) -> str:
    """Return a row for each time of day at which shifts start."""
    zone, groups = ZoneInfo(result.scenario.city.settings.timezone), defaultdict[str, list[WorkedShift]](list)
    for worked in result.book.shifts.worked:
        groups[f"{local_time(worked.shift.start, zone):%H:%M}"].append(worked)
    rows: list[Sequence[str]] = [
        (
            "Start",
            "Shifts",
            "Driver absent",
            "Signed on late",
            "Left early",
            "Back late",
            "Overtime min",
            "Breaks missed",
        )
    ]
    for start, shifts in sorted(groups.items()):
        counts = (
            len(shifts),
            sum(each.signed_on is None for each in shifts),
            sum((each.signed_on or 0.0) > max(each.shift.start + LATE_S, result.scenario.start) for each in shifts),
            sum(each.left_early for each in shifts),
            sum(each.is_late for each in shifts),
            round(sum(each.overtime_s for each in shifts) / 60),
            sum(each.missed_break for each in shifts),
        )
        rows.append((start, *(f"{count:,}" for count in counts)))
    caption = "The shifts that ended after the warm-up. Late is by over ten minutes."
    return shell.table("shift-table", "Shifts", caption, rows) if groups else ""


def night_table(result: Result) -> str:
    """Return a row for each night, with the vehicles that went off duty between one noon and the next."""
    city, nights = result.scenario.city, defaultdict[date, list[Stay]](list)
    for stay in result.book.shifts.stays:
        if stay.end and stay.end >= result.scenario.scored_from:
            nights[local_time(stay.start - _NOON_S, ZoneInfo(city.settings.timezone)).date()].append(stay)
    ready_soc = city.settings.depots.target_soc - _READY_WITHIN_SOC
    rows = [("Night from", "Stays", "Ready", "Lowest charge %", "kWh", "Cost", "A kWh")]
    for day, stays in sorted(nights.items()):
        socs, kwh, cost = (
            [s.end_kwh / s.battery_kwh for s in stays],
            sum(s.kwh for s in stays),
            sum(s.cost for s in stays),
        )
        ready, lowest, price = (
            sum(soc >= ready_soc for soc in socs),
            100 * min(socs),
            f"{cost / kwh:.3f}" if kwh else "-",
        )
        rows.append(
            (f"{day:%a %d %b}", f"{len(stays):,}", f"{ready:,}", f"{lowest:.0f}", f"{kwh:,.0f}", f"{cost:,.0f}", price)
        )
    caption = f"The finished stays that began between one noon and the next. Ready is at least {ready_soc:.0%}."
    return shell.table("night-table", "Charging off duty", caption, rows) if nights else ""
