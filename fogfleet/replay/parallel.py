"""Runs jobs in parallel in worker processes."""

import gc
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from multiprocessing import active_children, get_context, parent_process
from threading import Thread
from typing import Any, cast

from fogfleet.collector import collect_seldom

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""A function like `map`. With worker processes, all jobs start at once rather than lazily."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(processes: int) -> Iterator[Map]:
    """Yield a `map` that runs in worker processes, which start loading at once and are terminated on an error."""
    others = set(active_children())
    pool = ProcessPoolExecutor(processes, get_context("spawn"), _init_worker)

    def run(job: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Submit every job. `pool.map` would cancel jobs after an error, which hangs a terminated pool."""
        return map(Future.result, [pool.submit(job, item) for item in items])

    try:
        for _ in range(processes):
            pool.submit(int)
        yield run
    except BaseException:
        if sys.version_info < (3, 11, 5):  # Its pool would go on writing to the dead workers for ever (gh-94777).
            cast(Any, pool)._call_queue._reader.close()
        for child in set(active_children()) - others:
            child.terminate()
        raise
    finally:
        pool.shutdown()


@contextmanager
def parallel_map(processes: int | None, most: int) -> Iterator[Map]:
    """Yield a `map` for up to `most` jobs at a time, on all cores by default. With one process, no worker starts."""
    if (count := min(processes or core_count(), most)) <= 1:
        yield map
        return
    with workers(count) as run:
        yield run


def serve_the_parent() -> None:
    """Make this child process ignore Ctrl-C, and exit when its parent does, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_exit_with_parent, daemon=True).start()
    collect_seldom()


def _exit_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _init_worker() -> None:
    """Load the replay code, then freeze the heap, so that garbage collection and exit don't scan it."""
    serve_the_parent()
    import_module("fogfleet.replay.run")
    import_module("fogfleet.controller.zone.warm_up").warm_up_the_default()
    gc.freeze()
