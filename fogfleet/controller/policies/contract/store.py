"""A policy's stored values and timers. The zone commits both together with its own records."""

from collections.abc import Iterator, MutableMapping
from math import isfinite
from typing import Any, TypeVar

import msgspec

from fogfleet.controller.state.stored.table import Table
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.errors import InputError

MAX_KEY_LENGTH = 200
MAX_VALUE_BYTES = 500_000
"""A value has to fit in one Kafka record."""
MAX_STORE_BYTES = 32_000_000
MAX_TIMERS = 100_000

_Value = TypeVar("_Value")


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"a {type(value).__name__} can't be stored or sent as JSON")
    return value.tolist()


to_json = msgspec.json.Encoder(enc_hook=_from_numpy).encode


class PolicyStore(MutableMapping[str, Any]):
    """A dictionary of JSON values. Reading gives a copy, so a changed value has to be assigned again."""

    def __init__(self, table: Table[str, msgspec.Raw | msgspec.Struct]) -> None:
        self._table = table
        self._sizes = {key: len(key) + len(self._json(key)) for key in table}
        self._bytes = sum(self._sizes.values())

    def __getitem__(self, key: str) -> Any:
        return msgspec.json.decode(self._json(key))

    def __setitem__(self, key: str, value: Any) -> None:
        _check_key(key)
        if len(encoded := to_json(value)) > MAX_VALUE_BYTES:
            raise ValueError(f"the value of {key!r} has {len(encoded):,} bytes, and the limit is {MAX_VALUE_BYTES:,}")
        if (total := self._bytes - self._sizes.get(key, 0) + len(key) + len(encoded)) > MAX_STORE_BYTES:
            raise ValueError(f"storing {key!r} would take the policy's store over {MAX_STORE_BYTES:,} bytes")
        self._bytes, self._sizes[key] = total, len(key) + len(encoded)
        self._table.put(key, msgspec.Raw(encoded))

    def __delitem__(self, key: str) -> None:
        if key not in self._table:
            raise KeyError(key)
        self._bytes -= self._sizes.pop(key)
        self._table.drop(key)

    def __contains__(self, key: object) -> bool:
        return key in self._table

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._table))

    def __len__(self) -> int:
        return len(self._table)

    def load(self, key: str, kind: type[_Value]) -> _Value | None:
        """Return the value as an instance of `kind`, such as a dataclass, or None if the key is absent."""
        try:
            return msgspec.json.decode(self._json(key), type=kind) if key in self._table else None
        except ValueError as error:
            raise InputError(f"The stored record policy/{key} is damaged: {error}") from None

    def keep(self, key: str, value: msgspec.Struct) -> None:
        """Store the struct itself, to be encoded at the next commit. Call this again after each change to it.

        This suits a value that changes with every ride. Its size is checked only when it is first kept.
        """
        if self._table.get(key) is not value:
            self[key] = value
        self._table.put(key, value)

    def _json(self, key: str) -> bytes | msgspec.Raw:
        return value if isinstance(value := self._table[key], msgspec.Raw) else to_json(value)


class Timers(MutableMapping[str, float]):
    """The time at which each timer is due, by name. A timer fires once, and no sooner than a second from now."""

    def __init__(self, state: ZoneState) -> None:
        self._state, self._table = state, state.store.timers

    def __getitem__(self, name: str) -> float:
        return self._table[name]

    def __setitem__(self, name: str, time: float) -> None:
        _check_key(name)
        if not isfinite(time):
            raise ValueError(f"the time of timer {name!r} is {time}, and not a finite number of Unix seconds")
        if name not in self._table and len(self._table) >= MAX_TIMERS:
            raise ValueError(f"the policy already has {MAX_TIMERS:,} timers in this zone")
        self._table.put(name, due := max(float(time), self._state.now + 1))
        self._state.policy_timers.set(name, due)

    def __delitem__(self, name: str) -> None:
        if name not in self._table:
            raise KeyError(name)
        self._table.drop(name)
        self._state.policy_timers.cancel(name)

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._table))

    def __len__(self) -> int:
        return len(self._table)


def _check_key(key: object) -> None:
    if not (type(key) is str and 0 < len(key) <= MAX_KEY_LENGTH and key.isprintable()):
        raise ValueError(f"a key must be text of 1 to {MAX_KEY_LENGTH} printable characters, and {key!r} is not")
