"""An event loop whose time jumps to the next timer, and the patches that make fogfleet read that time and a seed."""

import asyncio
import secrets
import selectors
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from random import Random, uniform
from unittest.mock import patch

START = 1_750_000_000.0


class _Selector(selectors.SelectSelector):
    elapsed_s = 0.0

    def select(self, timeout: float | None = None) -> list:
        if timeout is None:
            raise RuntimeError("every task waits, and no timer is set")
        self.elapsed_s += timeout
        return []


class SimulatedLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._clock = _Selector()
        super().__init__(self._clock)

    def time(self) -> float:
        return self._clock.elapsed_s

    def skip(self, seconds: float) -> None:
        """Let time pass in which nothing runs, as on a machine that is suspended."""
        self._clock.elapsed_s += seconds


@contextmanager
def simulated_time(loop: SimulatedLoop, random: Random) -> Iterator[None]:
    """Replace every clock and source of randomness that fogfleet's modules have imported."""
    stand_ins = {
        time.time: lambda: START + loop.time(),
        time.time_ns: lambda: int(1e9 * (START + loop.time())),
        time.monotonic: loop.time,
        time.clock_gettime: lambda _: loop.time(),
        secrets.token_hex: lambda size: random.randbytes(size).hex(),
        secrets.token_bytes: random.randbytes,
        uniform: random.uniform,
    }
    by_identity = {id(real): stand_in for real, stand_in in stand_ins.items()}
    modules = [time, *(module for name, module in sys.modules.items() if name.startswith("fogfleet.adapters"))]
    with ExitStack() as stack:
        for module in modules:
            for name, value in list(vars(module).items()):
                if id(value) in by_identity:
                    stack.enter_context(patch.object(module, name, by_identity[id(value)]))
        yield


def now() -> float:
    """The simulated Unix time."""
    return START + asyncio.get_running_loop().time()
