"""Small linear programs, given straight to HiGHS. scipy's wrapper would take longer than the solver."""

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray


def linear_program(
    bounds: tuple[ArrayLike, ArrayLike], row_bounds: tuple[ArrayLike, ArrayLike], entries: NDArray[np.float64]
) -> highspy.Highs:
    """Return a program with no objective yet. `entries` has the rows, the columns and the values of its matrix."""
    lower, upper, row_lower, row_upper = (np.asarray(values, float) for values in (*bounds, *row_bounds))
    rows, columns, values = entries[:, entries[0].argsort(kind="stable")]
    program = highspy.Highs()
    program.silent()
    program.setOptionValue("threads", 1)
    program.setOptionValue("presolve", "off")
    program.addVars(len(lower), lower, upper)
    starts = rows.searchsorted(np.arange(len(row_lower))).astype(np.int32)
    program.addRows(len(starts), row_lower, row_upper, len(values), starts, columns.astype(np.int32), values.copy())
    return program


def minimise(program: highspy.Highs, costs: ArrayLike) -> highspy.HighsSolution | None:
    """Solve a program for these costs, starting from its last solution. Return None if it has no optimum."""
    costs = np.asarray(costs, float)
    program.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    program.run()
    return program.getSolution() if program.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
