"""A zone's records by key, and which of them the last batch changed."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar

import msgspec

from fogfleet.controller.messages import OverrideUpdate
from fogfleet.controller.state.stored.estimates import PortHealth, TravelFit
from fogfleet.controller.state.stored.outlook import DayPlan, Lately, Outlook, Usual
from fogfleet.controller.state.stored.rides import Request
from fogfleet.controller.state.stored.shares import read_shares
from fogfleet.controller.state.stored.sites import Conditions, SiteLoad
from fogfleet.controller.state.stored.vehicles import CommandTracker, ForwardingRecord, Vehicle
from fogfleet.controller.state.stored.zone import ClassRates, Clock, Layout, Region, Statistics, Summary
from fogfleet.errors import InputError

FORMAT_VERSION = 5
"""Format 1 has nothing learned, and no watch on the jobs under way. Format 2 has no forecast, outlook or plan.
Format 3 has no seats, booked rides, overrides or peaks. Format 4 has no bids, and no record of the letters read."""
_FORMAT_KEY = "format/version"

_STORED_TABLE_NAMES = {
    "forwarding": "trails",
    "response_times": "replies",
    "site_loads": "draws",
    "statistics": "surveys",
    "travel_fits": "timings",
}
"""The prefix of the stored keys, for each table whose name in the code is different."""

_encode = msgspec.json.Encoder(enc_hook=list).encode

_Key = TypeVar("_Key", str, int)
_Record = TypeVar("_Record")


class Table(dict[_Key, _Record], Generic[_Key, _Record]):
    """Records of one kind. Whoever changes or removes one says so with `put` or `drop`."""

    def __init__(self, parse_key: Callable[[str], _Key], record: type[_Record]) -> None:
        super().__init__()
        self.changed: dict[_Key, _Record | None] = {}
        self._parse_key: Callable[[str], _Key] = parse_key
        self._decoder = msgspec.json.Decoder(record, dec_hook=read_shares)

    def put(self, key: _Key, record: _Record) -> None:
        self[key] = self.changed[key] = record

    def drop(self, key: _Key) -> None:
        if self.pop(key, None) is not None:
            self.changed[key] = None

    def load(self, key: str, value: bytes) -> None:
        self[self._parse_key(key)] = self._decoder.decode(value)


class Store:
    """All records of one zone. Outside it, a record is JSON under the key `kind/name`."""

    def __init__(self, stored: Iterable[tuple[str, bytes]] = ()) -> None:
        self.format = Table(str, int)
        self.layouts = Table(str, Layout)
        self.clocks = Table(str, Clock)
        self.vehicles = Table(str, Vehicle)
        self.forwarding = Table(str, ForwardingRecord)
        self.requests = Table(str, Request)
        self.conditions = Table(str, Conditions)
        self.regions = Table(int, Region)
        self.summaries = Table(int, Summary)
        self.statistics = Table(str, Statistics)
        self.classes = Table(str, ClassRates)
        self.travel_fits = Table(str, TravelFit)
        self.response_times = Table(str, list[int])
        self.ports = Table(str, dict[int, PortHealth])
        self.usual = Table(int, Usual)
        self.lately = Table(str, Lately)
        self.outlooks = Table(int, Outlook)
        self.plans = Table(str, DayPlan)
        self.overrides = Table(str, OverrideUpdate)
        self.site_loads = Table(str, SiteLoad)
        self._tables: dict[str, Table[Any, Any]] = {
            _STORED_TABLE_NAMES.get(name, name): table for name, table in vars(self).items()
        }
        self._load(dict(stored))

    def _load(self, stored: dict[str, bytes]) -> None:
        version = stored.get(_FORMAT_KEY, b"none").decode(errors="replace")
        if stored and version not in map(str, range(1, FORMAT_VERSION + 1)):
            raise InputError(f"The stored state has format {version}, and this release reads 1 to {FORMAT_VERSION}.")
        for key, value in stored.items():
            kind, _, name = key.partition("/")
            try:
                self._tables[kind].load(name, value)
            except (KeyError, ValueError) as error:
                raise InputError(f"The stored record {key} is damaged: {error}") from None
        if version != str(FORMAT_VERSION):
            self._watch_jobs_under_way()
            self.format.put("version", FORMAT_VERSION)

    def _watch_jobs_under_way(self) -> None:
        for vehicle in self.vehicles.values():
            if vehicle.command and vehicle.state != "idle" and not vehicle.tracker:
                leg, started = vehicle.leg, vehicle.state in ("on_trip", "charging")
                vehicle.tracker = CommandTracker(leg.start_time, leg.start, leg.start_kwh, answered=started)
                if vehicle.visit and vehicle.booking:
                    vehicle.visit = msgspec.structs.replace(vehicle.visit, evse=vehicle.booking.evse)
                self.vehicles.put(vehicle.id, vehicle)

    def changes(self) -> Iterator[tuple[str, bytes | None]]:
        """Records changed since `forget_changes`, with `None` for those that were removed."""
        for kind, table in self._tables.items():
            for name, record in table.changed.items():
                yield f"{kind}/{name}", None if record is None else _encode(record)

    def records(self) -> dict[str, bytes]:
        """All of them, changed or not."""
        tables = self._tables.items()
        return {f"{kind}/{name}": _encode(record) for kind, table in tables for name, record in table.items()}

    def forget_changes(self) -> None:
        for table in self._tables.values():
            table.changed.clear()
