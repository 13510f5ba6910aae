"""On the first run, a second process compiles the kernels that a replay needs last, while the replay starts."""

from multiprocessing import get_context

import numpy as np

from fogfleet.controller.compiled import is_kept
from fogfleet.controller.methods.scheduler.prices import CELL, within_limits
from fogfleet.controller.methods.scheduler.search import BAND, ONWARD, STOP, best_schedule
from fogfleet.replay.parallel import core_count, serve_the_parent


def give_a_head_start() -> None:
    """Start compiling in the background. A kernel that is needed before it is cached is compiled as usual."""
    if core_count() > 1 and not is_kept(within_limits):
        get_context("spawn").Process(target=_compile_in_child, daemon=True).start()


def _compile_in_child() -> None:
    serve_the_parent()
    compile_the_last()


def compile_the_last() -> None:
    """Compile and cache the kernels that a replay needs last."""
    cells, stops, onward, bands = np.zeros((1, 1), CELL), np.zeros(0, STOP), np.zeros((1, 1), ONWARD), np.zeros(1, BAND)
    best_schedule(cells, 1, 0.0, stops, onward, bands, 0.0, 0.0, 0.0, False)
    within_limits(cells, np.zeros(0, np.int64), 0, 0)
    _compile_other_kernels()


def _compile_other_kernels() -> None:
    """Compile the remaining kernels. Their import is deferred so as not to delay the scheduler's."""
    from fogfleet.controller.zone.warm_up import warm_up_the_default

    warm_up_the_default()
