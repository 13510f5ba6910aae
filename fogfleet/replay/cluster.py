"""Runs jobs on a Dask cluster."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from fogfleet.errors import InputError
from fogfleet.replay.parallel import Map

_CONNECT_S = 15
_AHEAD_PER_THREAD = 4


@contextmanager
def cluster_map(address: str) -> Iterator[Map]:
    """Yield a `map` that runs on the workers of a scheduler. Dask runs a job again if its worker dies."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--dask needs Dask. Install fogfleet with its extra: pip install 'fogfleet[dask]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None

    def run(job: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Only a few jobs for each thread are sent ahead, since each holds a whole scenario."""
        ahead = deque[Any]()
        for item in items:
            ahead.append(client.submit(job, item, pure=False))
            if len(ahead) > _AHEAD_PER_THREAD * max(1, sum(client.nthreads().values())):
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()

    try:
        with client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield run
    except KilledWorker as error:
        raise InputError(f"A replay has ended several Dask workers, which may lack memory: {error}") from None
    except (CancelledError, OSError) as error:
        raise InputError(f"The Dask scheduler at {address} was lost: {error}") from None
