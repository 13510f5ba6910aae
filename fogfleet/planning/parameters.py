"""Checks on a model's parameters. Each message names the parameter, the entry and the fault."""

from collections.abc import Iterator, Sequence
from math import fsum
from typing import TypeAlias

from fogfleet.errors import InputError

Numbers: TypeAlias = "float | Sequence[Numbers]"

_LARGEST = 1e9
_SMALLEST = 1e-9
_SUM_SLACK = 1.001e-3
"""Shares typed to three decimals, such as thirds, need not add up exactly."""


def require_numbers(name: str, values: Numbers, *, positive: bool = False, signed: bool = False) -> None:
    """Raise an `InputError` unless every entry is finite and, unless `signed`, not negative."""
    for place, value in _entries(name, values):
        if not abs(value) <= _LARGEST:
            raise InputError(f"{place} is {value:g}, but must be a number no larger than {_LARGEST:g}")
        if positive and value < _SMALLEST:
            raise InputError(f"{place} is {value:g}, but must be above 0")
        if value < 0 and not signed:
            raise InputError(f"{place} is {value:g}, but can't be negative")


def require_shares(name: str, shares: Sequence[float]) -> None:
    require_numbers(name, shares)
    if abs(fsum(shares) - 1) > _SUM_SLACK:
        raise InputError(f"{name} sums to {fsum(shares):g}, but shares must sum to 1")


def require_count(name: str, count: int, most: int) -> None:
    if not 1 <= count <= most:
        raise InputError(f"{name} is {count:,}, but must be from 1 to {most:,}")


def require_length(name: str, values: Sequence[object], length: int, of: str) -> None:
    if len(values) != length:
        raise InputError(f"{name} has a length of {len(values)}, but there are {length} {of}")


def _entries(name: str, values: Numbers) -> Iterator[tuple[str, float]]:
    if isinstance(values, Sequence):
        for index, value in enumerate(values):
            yield from _entries(f"{name}[{index}]", value)
    else:
        yield name, values
