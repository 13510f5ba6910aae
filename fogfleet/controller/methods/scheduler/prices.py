"""Dual prices, and the table of resources by time slot that holds them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import RecordArray, compiled

CELL = np.dtype(
    [("used", "i8"), ("limit", "i8"), ("solar", "i8"), ("cost", "f8"), ("low", "f8"), ("high", "f8"), ("price", "f8")]
)
"""One resource in one slot. Amounts are whole cables, vehicles or Wh; money is per cable, vehicle or kWh."""

_LEAST_MARGIN = 1e-3


class Bounds(NamedTuple):
    """The least and the most that one unit of a resource is worth to a schedule (L and U, eq. 21)."""

    low: float
    high: float


def resource_count(evses: int, regions: int, sites: int) -> int:
    """Psi (Tucker et al. 2019, eq. 20)."""
    return 2 * evses + regions + sites + 1


@compiled
def dual_price(used: float, limit: float, solar: float, cost: float, low: float, high: float, psi: int) -> float:
    """Price of the next unit (Tucker et al. 2019, eq. 23). `limit` includes `solar`.

    With no solar this is eq. 25, and with no cost either, eq. 19, 22 and 24. The paper needs L above the cost,
    which its own bounds seldom give, so the margin has a floor. Solar is no bargain when the grid is nearly free.
    """
    if limit <= 0:
        return math.inf
    first = low / (2 * psi)
    if used < solar and cost > first:
        return first * math.pow(cost / first, used / solar)
    first = max(low - cost, _LEAST_MARGIN * low) / (2 * psi)
    return cost + first * math.pow(max(high - cost, low) / first, used / limit)


@compiled
def update_usage(cells: RecordArray, uses: NDArray[np.int64], sign: int, first_slot: int, psi: int) -> None:
    """Add or take away each use (row, slot, slots, amount), and reprice only those cells. The past is gone."""
    for use in range(0, len(uses), 4):
        for slot in range(uses[use + 1] if uses[use + 1] > first_slot else first_slot, uses[use + 1] + uses[use + 2]):
            c = cells[uses[use], slot % cells.shape[1]]
            c["used"] += sign * uses[use + 3]
            c["price"] = dual_price(c["used"], c["limit"], c["solar"], c["cost"], c["low"], c["high"], psi)


def reprice(cells: RecordArray, rows: range, slots: range, psi: int) -> None:
    uses = np.zeros((len(rows), 4), np.int64)
    uses[:, 0], uses[:, 1], uses[:, 2] = np.arange(rows.start, rows.stop), slots.start, len(slots)
    update_usage(cells, uses.ravel(), 0, slots.start, psi)


@compiled
def within_limits(cells: RecordArray, uses: NDArray[np.int64], times: int, first_slot: int) -> bool:
    """Whether the cells that these uses touch hold their limits, with the uses added `times` more."""
    for use in range(0, len(uses), 4):
        start, end, amount = uses[use + 1], uses[use + 1] + uses[use + 2], uses[use + 3]
        if end > first_slot + cells.shape[1]:
            return False
        for slot in range(start if start > first_slot else first_slot, end):
            cell = cells[uses[use], slot % cells.shape[1]]
            if amount < 0 or cell["used"] + times * amount > cell["limit"]:
                return False
    return True
