"""Work that is spread over the machine's cores."""

import gc
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from multiprocessing import active_children, get_context
from typing import Any

from fogfleet.collector import collect_seldom

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`. If other processes do the work, it begins at once."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(processes: int) -> Iterator[Map]:
    """They load their code while the caller gets ready. After an error, none is left to finish its replay."""
    others = set(active_children())
    pool = ProcessPoolExecutor(processes, get_context("spawn"), _get_ready)
    try:
        for _ in range(processes):
            pool.submit(int)
        yield pool.map
    except BaseException:
        for child in set(active_children()) - others:
            child.terminate()
        raise
    finally:
        pool.shutdown()


@contextmanager
def spread(processes: int | None, most: int) -> Iterator[Map]:
    """For up to `most` jobs at a time, by default on all cores. One process is this one."""
    if (count := min(processes or core_count(), most)) <= 1:
        yield map
        return
    with workers(count) as run:
        yield run


def _get_ready() -> None:
    """What is frozen is not searched for cycles, which would also hold up the end of the process."""
    collect_seldom()
    import_module("fogfleet.replay.run")
    import_module("fogfleet.controller.zone.warm_up").warm_up_the_default()
    gc.freeze()
