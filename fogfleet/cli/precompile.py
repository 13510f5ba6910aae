"""After an install, a second core compiles the kernels that a replay comes to last, while the first one begins."""

from multiprocessing import get_context

import numpy as np

from fogfleet.controller.compiled import is_kept
from fogfleet.controller.methods.scheduler.prices import CELL, within_limits
from fogfleet.controller.methods.scheduler.search import BAND, ONWARD, STOP, best_schedule
from fogfleet.replay.parallel import core_count, serve_the_parent


def give_a_head_start() -> None:
    """Nothing waits for it: a kernel that is wanted before it has been kept is compiled as usual."""
    if core_count() > 1 and not is_kept(within_limits):
        get_context("spawn").Process(target=_compile_in_child, daemon=True).start()


def _compile_in_child() -> None:
    serve_the_parent()
    compile_the_last()


def compile_the_last() -> None:
    cells, stops, onward, bands = np.zeros((1, 1), CELL), np.zeros(0, STOP), np.zeros((1, 1), ONWARD), np.zeros(1, BAND)
    best_schedule(cells, 1, 0.0, stops, onward, bands, 0.0, 0.0, 0.0, False)
    within_limits(cells, np.zeros(0, np.int64), 0, 0)
    _compile_other_kernels()


def _compile_other_kernels() -> None:
    """These imports would hold up the scheduler's kernels."""
    from fogfleet.controller.methods.assignment import best_of_pairs
    from fogfleet.controller.zone.warm_up import warm_up_the_default

    best_of_pairs(np.zeros(1, np.int64), np.zeros(1, np.int64), np.ones(1))
    warm_up_the_default()
