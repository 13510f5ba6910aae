"""Dual prices, and the table of resources by time slot that holds them."""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import Row, Table, compiled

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
        return inf
    first = low / (2 * psi)
    if used < solar and cost > first:
        return float(first * (cost / first) ** (used / solar))
    first = max(low - cost, _LEAST_MARGIN * low) / (2 * psi)
    return float(cost + first * (max(high - cost, low) / first) ** (used / limit))


@compiled
def reprice(cells: Table, rows: NDArray[np.int64], columns: NDArray[np.int64], psi: int) -> None:
    for row in rows:
        for column in columns:
            _reprice(cells[row, column], psi)


@compiled
def _reprice(cell: Row, psi: int) -> None:
    cell["price"] = dual_price(cell["used"], cell["limit"], cell["solar"], cell["cost"], cell["low"], cell["high"], psi)


@compiled
def charge_cells(cells: Table, uses: NDArray[np.int64], sign: int, first_slot: int, psi: int) -> None:
    """Add or take away each use (row, slot, slots, amount), and reprice only those cells. The past is gone."""
    for use in range(0, len(uses), 4):
        row, start, slots, amount = uses[use : use + 4]
        for slot in range(max(start, first_slot), start + slots):
            cell = cells[row, slot % cells.shape[1]]
            cell["used"] += sign * amount
            _reprice(cell, psi)


@compiled
def within_limits(cells: Table, uses: NDArray[np.int64], times: int, first_slot: int) -> bool:
    """Whether the cells that these uses touch hold their limits, with the uses added `times` more."""
    for use in range(0, len(uses), 4):
        row, start, slots, amount = uses[use : use + 4]
        if start + slots > first_slot + cells.shape[1]:
            return False
        for slot in range(max(start, first_slot), start + slots):
            cell = cells[row, slot % cells.shape[1]]
            if amount < 0 or cell["used"] + times * amount > cell["limit"]:
                return False
    return True


@compiled
def first_free(cells: Table, row: int, evses: int, first_slot: int) -> int:
    """The first slot with room in one of every second row from `row`, or the slot after the horizon."""
    for slot in range(first_slot, first_slot + cells.shape[1]):
        for evse in range(evses):
            cell = cells[row + 2 * evse, slot % cells.shape[1]]
            if cell["used"] < cell["limit"]:
                return slot
    return first_slot + int(cells.shape[1])
