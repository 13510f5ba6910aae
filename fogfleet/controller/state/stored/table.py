"""A table of records that notes which of them have changed."""

from collections.abc import Callable
from typing import Generic, TypeVar

import msgspec

_Key = TypeVar("_Key", str, int)


_Record = TypeVar("_Record")


class Table(dict[_Key, _Record], Generic[_Key, _Record]):
    """Records of one kind. Every change must go through `put` or `drop`, so that it is committed."""

    def __init__(self, parse_key: Callable[[str], _Key], record: type[_Record]) -> None:
        super().__init__()
        self.changed: dict[_Key, _Record | None] = {}
        self._parse_key: Callable[[str], _Key] = parse_key
        self._decoder = msgspec.json.Decoder(record)

    def put(self, key: _Key, record: _Record) -> None:
        self[key] = self.changed[key] = record

    def drop(self, key: _Key) -> None:
        if self.pop(key, None) is not None:
            self.changed[key] = None

    def load(self, key: str, value: bytes) -> None:
        self[self._parse_key(key)] = self._decoder.decode(value)
