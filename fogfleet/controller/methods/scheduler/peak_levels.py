"""How far parked vehicles may raise a site's billed peaks: a small linear program over groups of vehicles.

minimise    the cost of energy, plus the daily cost of each new peak, plus a penalty on the energy that is missing
subject to  each group gets its energy between its arrival and its deadline, at no more than its chargers' power
            the site's power <= its limit, and <= each peak so far + what that is raised by
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from fogfleet.controller.methods.day_plan import Peak
from fogfleet.controller.methods.linear import linear_program, minimise
from fogfleet.controller.methods.scheduler.overnight import Column, Need, Supply

_HEADROOM = 1.04
"""Whole vehicles fill the slots less exactly than the program's groups do."""
_MOST_GROUPS = 48
_PENALTY = 100.0
"""A missing kWh costs this many times the dearest kWh and kW, so that no vehicle is left short to save a peak."""


def limits_under_peaks(supply: Supply, needs: Sequence[Need], peaks: Sequence[Peak], other_kw: Column) -> Column:
    """Return the most power for parked vehicles in each slot. `other_kw` is what vehicles on duty have booked."""
    groups, slots = _groups(supply, needs), len(supply.cost)
    penalty = _PENALTY * (float(np.abs(supply.cost).max()) + sum(peak.price for peak in peaks) + 1e-3)
    costs, most, entries = [peak.price for peak in peaks], [inf] * len(peaks), []
    row_most, rows_of_slot = supply.limit_kw.tolist(), [[slot] for slot in range(slots)]
    for column, peak in enumerate(peaks):
        for slot in np.flatnonzero(peak.steps).tolist():
            entries.append((len(row_most), column, -1.0))
            rows_of_slot[slot].append(len(row_most))
            row_most.append(peak.paid_kw + supply.solar_kw[slot] - other_kw[slot])
    for hours, kwh, kw in groups:
        for slot in np.flatnonzero(hours).tolist():
            entries += [(len(row_most), len(costs), -hours[slot]), *((r, len(costs), 1.0) for r in rows_of_slot[slot])]
            costs.append(max(0.0, supply.cost[slot]) * hours[slot])
            most.append(kw)
        entries.append((len(row_most), len(costs), -1.0))
        costs, most, row_most = [*costs, penalty], [*most, inf], [*row_most, -_HEADROOM * kwh]
    program = linear_program((np.zeros(len(most)), most), ([-inf] * len(row_most), row_most), np.transpose(entries))
    limit_kw = supply.limit_kw
    if best := minimise(program, costs):
        for peak, raised_kw in zip(peaks, best.col_value, strict=False):
            level_kw = np.maximum(0.0, peak.paid_kw + raised_kw + supply.solar_kw - other_kw)
            limit_kw = np.where(peak.steps, np.minimum(limit_kw, level_kw), limit_kw)
    return limit_kw


def _groups(supply: Supply, needs: Sequence[Need]) -> list[tuple[Column, float, float]]:
    """Pool the vehicles that come and go at about the same times. Return each group's hours by slot, kWh and kW."""
    step_s, groups = 1800.0, dict[tuple[float, float], list[Need]]()
    while not groups or len(groups) > _MOST_GROUPS:
        groups = {}
        for need in needs:
            groups.setdefault((need.start // step_s, min(need.deadline, supply.ends[-1]) // step_s), []).append(need)
        step_s *= 2
    pooled = []
    for _, members in sorted(groups.items()):
        hours = [supply.hours(need) for need in members]
        kwh = sum(
            min(n.missing_kwh, n.most_kw * float(own.sum()) / _HEADROOM) for n, own in zip(members, hours, strict=True)
        )
        pooled.append((np.mean(hours, axis=0), kwh, sum(need.most_kw for need in members)))
    return pooled
