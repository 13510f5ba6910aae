"""Compilation of the few loops that run for every ride."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

from fogfleet.kernel_cache import KernelCache

RecordArray = NDArray[Any]
"""A numpy array with named fields."""

Row = Any
"""One entry of a table, inside a kernel."""

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])
_Result = TypeVar("_Result")


def compiled(function: _Kernel) -> _Kernel:
    """Compile on first call, and keep the machine code for the next run.

    A kernel writes into arrays that it is given, and can make none. That spares counting references, which slows both
    compiling and every call. It may call the kernels that its module imports by name.
    """
    return cast(_Kernel, _cached(_kernel(function, _nrt=False)))


def allocating(function: _Kernel) -> _Kernel:
    """As `compiled`, for a kernel that makes arrays or lists."""
    return cast(_Kernel, _cached(_kernel(function, _nrt=True)))


def inner(function: _Kernel) -> _Kernel:
    """A part of a kernel, which Python can't call."""
    return cast(_Kernel, _kernel(function, _nrt=False, no_cpython_wrapper=True))


def inner_allocating(function: _Kernel) -> _Kernel:
    """As `inner`, for a part that makes arrays or lists."""
    return cast(_Kernel, _kernel(function, _nrt=True, no_cpython_wrapper=True))


def is_kept(kernel: Callable[..., Any]) -> bool:
    """Whether an earlier run has left its machine code."""
    return bool(cast(Any, kernel)._cache.has_any())


def bound(kernel: Callable[..., _Result], tables: tuple[Any, ...], *examples: object) -> Callable[..., _Result]:
    """A kernel with its first arguments given. The others must be of the same types as the `examples`.

    numba works out the type of every argument in each call, which for a dozen tables takes longer than the kernel.
    """
    types = tuple(map(numba.typeof, (*tables, *examples)))
    return partial(cast(Any, kernel).compile(types), *tables)


def _kernel(function: Callable[..., Any], **options: bool) -> Any:
    """Left to itself, numba would compile it once more for each constant that another kernel calls it with."""
    kernel = numba.njit(no_cfunc_wrapper=True, error_model="numpy", **options)(function)
    typed = kernel.get_call_template
    kernel.get_call_template = lambda types, named: typed(tuple(map(numba.types.unliteral, types)), named)
    return kernel


def _cached(kernel: Any) -> Any:
    kernel._cache = KernelCache(kernel.py_func)
    return kernel
