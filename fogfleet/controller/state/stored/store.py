"""A zone's records by key, and which of them the last batch changed."""

from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from fogfleet.controller.messages import Alert, FareFreeze, OverrideUpdate, ShiftUpdate
from fogfleet.controller.state.stored.estimates import PortHealth, TravelFit
from fogfleet.controller.state.stored.fares import FarePeriod, OpenQuote, QuoteTotals, ShadowPrices
from fogfleet.controller.state.stored.migrations import (
    MOVED_TO_POLICY,
    policy_record_in,
    recover_requests,
    upgrade_summaries,
    upgraded_request,
    upgraded_vehicle,
)
from fogfleet.controller.state.stored.rides import Request
from fogfleet.controller.state.stored.sites import Conditions, SiteLoad
from fogfleet.controller.state.stored.table import Table
from fogfleet.controller.state.stored.vehicles import ForwardingRecord, Vehicle
from fogfleet.controller.state.stored.zone import Clock, Layout, Region, StartedComponents, Statistics, Summary
from fogfleet.errors import InputError

FORMAT_VERSION = 10
"""Format 2 added what a zone learns, and command trackers. Format 3 added the forecast, the outlook and the day plan.
Format 4 added seats, reservations, overrides and peaks. Format 5 added bids, and the record of mail that was read.
Format 6 gave policies their own store. Format 7 added fares, personal details and charging sessions.
Format 8 gave each vehicle a plan of stops. Format 9 added shifts, parked vehicles and alerts.
Format 10 added shared rides and live fares."""

_QUARTER_SUPPLY_FORMATS = ("1", "2", "3", "4", "5")
_FIRST_FORMAT_WITH_PLANS = 8
_FORMAT_KEY = "format/version"

_STORED_TABLE_NAMES = {
    "forwarding": "trails",
    "response_times": "replies",
    "site_loads": "draws",
    "statistics": "surveys",
    "travel_fits": "timings",
}
"""The prefix of the stored keys, for each table whose name in the code is different."""

_encode = msgspec.json.Encoder().encode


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
        self.travel_fits = Table(str, TravelFit)
        self.response_times = Table(str, list[int])
        self.ports = Table(str, dict[int, PortHealth])
        self.overrides = Table(str, OverrideUpdate)
        self.site_loads = Table(str, SiteLoad)
        self.policy: Table[str, msgspec.Raw | msgspec.Struct] = Table(str, msgspec.Raw)
        self.timers = Table(str, float)
        self.components = Table(str, StartedComponents)
        self.shifts = Table(str, ShiftUpdate)
        self.alerts = Table(str, Alert)
        self.shadow_prices = Table(str, ShadowPrices)
        self.fare_freezes = Table(str, FareFreeze)
        self.quotes = Table(str, OpenQuote)
        self.quote_totals = Table(str, QuoteTotals)
        self.fare_periods = Table(int, FarePeriod)
        self._tables: dict[str, Table[Any, Any]] = {
            _STORED_TABLE_NAMES.get(name, name): table for name, table in vars(self).items()
        }
        self._obsolete_keys: list[str] = []
        self._load(dict(stored))

    def _load(self, stored: dict[str, bytes]) -> None:
        version = stored.get(_FORMAT_KEY, b"none").decode(errors="replace")
        if stored and version not in map(str, range(1, FORMAT_VERSION + 1)):
            raise InputError(f"The stored state has format {version}, and this release reads 1 to {FORMAT_VERSION}.")
        for key, value in stored.items():
            try:
                self._load_record(key, value, is_old=int(version) < _FIRST_FORMAT_WITH_PLANS)
            except (KeyError, ValueError) as error:
                raise InputError(f"The stored record {key} is damaged: {error}") from None
        if version != str(FORMAT_VERSION):
            if version in ("1", "2", "3"):
                recover_requests(self.requests, self.vehicles)
            if version in _QUARTER_SUPPLY_FORMATS:
                upgrade_summaries(self.summaries)
            self.format.put("version", FORMAT_VERSION)

    def _load_record(self, key: str, value: bytes, is_old: bool) -> None:
        kind, _, name = key.partition("/")
        if is_old and (moved := policy_record_in(kind, name, value)):
            self.policy.put(*moved)
        if is_old and kind in MOVED_TO_POLICY:
            self._obsolete_keys.append(key)
        elif is_old and kind == "vehicles":
            self.vehicles.put(name, upgraded_vehicle(msgspec.json.decode(value, type=dict[str, Any])))
        elif is_old and kind == "requests":
            self.requests.put(name, upgraded_request(msgspec.json.decode(value, type=dict[str, Any])))
        else:
            self._tables[kind].load(name, value)

    def changes(self) -> Iterator[tuple[str, bytes | None]]:
        """Records changed since `forget_changes`, with `None` for those that were removed."""
        yield from ((key, None) for key in self._obsolete_keys)
        for kind, table in self._tables.items():
            for name, record in table.changed.items():
                yield f"{kind}/{name}", None if record is None else _encode(record)

    def records(self) -> dict[str, bytes]:
        """All of them, changed or not."""
        tables = self._tables.items()
        return {f"{kind}/{name}": _encode(record) for kind, table in tables for name, record in table.items()}

    def forget_changes(self) -> None:
        self._obsolete_keys.clear()
        for table in self._tables.values():
            table.changed.clear()
