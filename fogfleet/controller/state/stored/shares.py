"""The regions' shares of demand. A zone keeps thousands, so they are packed, in a fifth of the memory of tuples."""

from collections.abc import Iterable, Iterator
from itertools import starmap
from struct import Struct

import msgspec

Share = tuple[float, float, float, float]
"""A region's latitude, longitude and km a ride, and its share of the requests."""

_ROW = Struct("4d")


class Shares:
    """In JSON, a list of lists."""

    __slots__ = ("_packed",)

    def __init__(self, rows: Iterable[Share] = ()) -> None:
        self._packed = b"".join(starmap(_ROW.pack, rows))

    def __iter__(self) -> Iterator[Share]:
        return _ROW.iter_unpack(self._packed)


def read_shares(kind: type[Shares], rows: object) -> Shares:
    try:
        return kind(msgspec.convert(rows, list[Share]))
    except msgspec.ValidationError as error:
        raise ValueError(error) from None  # msgspec adds the name of the field only to errors that are not its own.
