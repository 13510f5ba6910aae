"""A ride as the history keeps it, and how each update and fact changes it."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import asdict

from fogfleet.adapters.protocol.updates import ENDED, supersedes, timeline
from fogfleet.controller.messages import PERSONAL_FIELDS, RideStatus, RideUpdate
from fogfleet.controller.state.facts import (
    RideAction,
    RideCompleted,
    RideEdited,
    RidePickedUp,
    RideRequested,
    RideUnserved,
    ShadowDecision,
)
from fogfleet.controller.state.stored.rides import PassedOver

MAX_UPDATES = 100
ERASED_DECIMALS = 2
"""An erased ride's ends are rounded to about a kilometre, so that it still counts as demand."""
_POSITIONS = ("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon")
_PUNCTUATION = re.compile(r"[\W_]+")
_UNSPACED = re.compile(r"[\u3040-\u30ff\u3400-\u9fff]")
"""Chinese and Japanese put no spaces between words, and many words are shorter than a trigram."""
_JSON_COLUMNS = ("needs", "updates", "passed_over")

RideEvent = (
    RideUpdate | RideRequested | RideEdited | RidePickedUp | RideCompleted | RideUnserved | RideAction | ShadowDecision
)


class RideRow(Struct):
    """One ride. Its `id` may be used again for a later ride, so its key is its `number`."""

    number: int
    id: str
    time: float
    """When the ride was wanted: its reserved time, or else the time of its request."""
    opened_at: float
    """The zones' time of the first thing that is known of the ride."""
    written_at: float = 0.0
    state: RideStatus = "searching"
    vehicle: str | None = None
    reason: str | None = None
    detail: str | None = None
    requested_at: float | None = None
    pickup_at: float | None = None
    picked_up_at: float | None = None
    dropped_off_at: float | None = None
    ended_at: float | None = None
    pickup_lat: float | None = None
    pickup_lon: float | None = None
    dropoff_lat: float | None = None
    dropoff_lon: float | None = None
    km: float | None = None
    fare: float | None = None
    """The fare that was set at the request. It is earned only if the ride is completed."""
    passengers: int = 1
    needs: tuple[str, ...] = ()
    reference: str | None = None
    note: str | None = None
    pickup_label: str | None = None
    dropoff_label: str | None = None
    booked_by: str | None = None
    cancelled_by: str | None = None
    """Who first asked to cancel, whether or not that was in time."""
    erased: bool = False
    updates: list[RideUpdate] = []
    passed_over: tuple[PassedOver, ...] = ()
    shadow_vehicle: str | None = None
    shadow_reason: str | None = None
    shadow_eta: float | None = None
    shared: bool = False

    @classmethod
    def from_columns(cls, columns: Mapping[Any, Any]) -> "RideRow":
        decoded = {name: msgspec.json.decode(columns[name] or "[]") for name in _JSON_COLUMNS}
        return msgspec.convert({name: columns[name] for name in cls.__struct_fields__} | decoded, cls)

    def to_columns(self) -> dict[str, Any]:
        columns = asdict(self)
        for name in _JSON_COLUMNS:
            columns[name] = msgspec.json.encode(columns[name]).decode() if columns[name] else None
        columns |= {name: storable(value) for name, value in columns.items() if type(value) is str and "\0" in value}
        texts = filter(None, (self.id, self.reference, self.pickup_label, self.dropoff_label))
        columns["search"] = f" {' | '.join(map(searchable, texts))} "
        return columns

    @property
    def latest_update(self) -> RideUpdate | None:
        latest = None
        for update in self.updates:
            latest = update if supersedes(update, latest) else latest
        return latest

    def apply(self, event: RideEvent) -> None:
        """Applying an event twice changes nothing, and the order of events of different zones does not matter."""
        match event:
            case RideUpdate():
                self._apply_update(event)
            case RideRequested():
                self._apply_request(event)
            case RideEdited():
                self._apply_trip(event)
            case RidePickedUp():
                self.picked_up_at = event.time
            case RideCompleted():
                self.dropped_off_at, self.km, self.fare = event.time, event.km, event.fare
            case RideUnserved():
                self.passed_over = event.passed_over
            case ShadowDecision():
                self.shadow_vehicle, self.shadow_eta, self.shadow_reason = event.vehicle, event.eta, event.reason
            case RideAction(action="cancel"):
                self.cancelled_by = self.cancelled_by or event.by
                if not self.updates and self.ended_at is None:  # In shadow mode, no update will say so.
                    self.state, self.ended_at = "cancelled", event.time
            case RideAction():
                self.erased = True
        if self.erased:
            self._erase()

    def _apply_update(self, update: RideUpdate) -> None:
        is_latest = self._comes_last(update)
        self.updates = [*self.updates, update] if is_latest else timeline([*self.updates, update])
        if len(self.updates) > MAX_UPDATES:
            del self.updates[MAX_UPDATES // 2]
        latest = update if is_latest else self.latest_update or update
        self.state, self.vehicle, self.reason, self.detail = latest.state, latest.vehicle, latest.reason, latest.detail
        self.ended_at = latest.time if latest.state in ENDED else None

    def _comes_last(self, update: RideUpdate) -> bool:
        """Whether the update is new, and the latest of a ride that has stayed in one zone, so it needs no sort."""
        for each in self.updates:
            if each.zone != update.zone or each.id == update.id:
                return False
        return not self.updates or supersedes(update, self.updates[-1])

    def _apply_request(self, fact: RideRequested) -> None:
        self.opened_at, self.requested_at, self.booked_by = fact.time, fact.request.time, fact.request.by
        if self.pickup_lat is None:  # Otherwise another zone's record of a change was read first.
            self._apply_trip(fact)

    def _apply_trip(self, fact: RideRequested | RideEdited) -> None:
        request = fact.request
        if isinstance(fact, RideRequested) or self.pickup_lat is None or request.pickup_at != self.pickup_at:
            self.time, self.pickup_at = max(min(request.time, fact.time), request.pickup_at or 0.0), request.pickup_at
        self.pickup_lat, self.pickup_lon = request.pickup.lat, request.pickup.lon
        self.dropoff_lat, self.dropoff_lon = request.dropoff.lat, request.dropoff.lon
        self.passengers, self.needs, self.km, self.fare = request.passengers, request.needs, fact.km, fact.fare
        self.shared = request.shared
        for name in PERSONAL_FIELDS:
            setattr(self, name, getattr(request, name))

    def _erase(self) -> None:
        self.needs = ()
        for name in PERSONAL_FIELDS:
            setattr(self, name, None)
        for name in _POSITIONS:
            setattr(self, name, getattr(self, name) and round(getattr(self, name), ERASED_DECIMALS))


def storable(value: Any) -> Any:
    """PostgreSQL can't store a NUL character in text."""
    return value.replace("\0", "\ufffd") if isinstance(value, str) else value


def searchable(text: str) -> str:
    """Text in lower case, without accents, and with single spaces in place of punctuation and around ideographs."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        text = _UNSPACED.sub(r" \g<0> ", text)
    return _PUNCTUATION.sub(" ", text.casefold()).strip()
