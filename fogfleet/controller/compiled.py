"""Compilation of the few loops that run for every ride."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

from fogfleet.kernel_cache import KernelCache

Table = NDArray[Any]
"""A numpy array with named fields."""

Row = Any
"""One entry of a table, inside a kernel."""

_LEAN: dict[str, Any] = {"no_cfunc_wrapper": True, "error_model": "numpy"}
_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])
_Result = TypeVar("_Result")


def compiled(function: _Kernel) -> _Kernel:
    """Compile on first call, and keep the machine code for the next run.

    The cache is keyed by source file, so a kernel may only call kernels of its own module. Compiling is what a first
    run waits for, and lists, slices and numpy's functions each cost many times what a loop over scalars does. So
    where it can, a kernel writes into arrays that it is given.
    """
    kernel = numba.njit(**_LEAN)(function)
    kernel._cache = KernelCache(function)
    return cast(_Kernel, kernel)


def inner(function: _Kernel) -> _Kernel:
    """A part of a kernel, which Python can't call."""
    return cast(_Kernel, numba.njit(no_cpython_wrapper=True, **_LEAN)(function))


def bound(kernel: Callable[..., _Result], tables: tuple[Any, ...], *examples: object) -> Callable[..., _Result]:
    """A kernel with its first arguments given. The others must be of the same types as the `examples`.

    numba works out the type of every argument in each call, which for a dozen tables takes longer than the kernel.
    """
    types = tuple(map(numba.typeof, (*tables, *examples)))
    return partial(cast(Any, kernel).compile(types), *tables)
