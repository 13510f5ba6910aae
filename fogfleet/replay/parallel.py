"""Work that is spread over the machine's cores."""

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
"""Like `map`. If other processes do the work, it begins at once."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(processes: int) -> Iterator[Map]:
    """They load their code while the caller gets ready. After an error, none is left to finish its replay."""
    others = set(active_children())
    pool = ProcessPoolExecutor(processes, get_context("spawn"), _get_ready)

    def run(job: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """The pool's own `map` cancels what is left after an error, and the pool then hangs as its workers end."""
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
def spread(processes: int | None, most: int) -> Iterator[Map]:
    """For up to `most` jobs at a time, by default on all cores. One process is this one."""
    if (count := min(processes or core_count(), most)) <= 1:
        yield map
        return
    with workers(count) as run:
        yield run


def serve_the_parent() -> None:
    """In a child process: leave Ctrl-C for the parent to answer, and end with it, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_end_with_the_parent, daemon=True).start()
    collect_seldom()


def _end_with_the_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _get_ready() -> None:
    """What is frozen is not searched for cycles, which would also hold up the end of the process."""
    serve_the_parent()
    import_module("fogfleet.replay.run")
    import_module("fogfleet.controller.zone.warm_up").warm_up_the_default()
    gc.freeze()
