"""Intake decodes and validates raw events before they reach a zone."""

import re
from collections.abc import Collection
from datetime import UTC, datetime
from enum import StrEnum

import msgspec
from msgspec.structs import replace

from fogfleet.adapters.protocol.notices import Fault
from fogfleet.controller.messages import (
    MAX_ID_LENGTH,
    DispatcherOverride,
    Event,
    FareFreeze,
    RideChanged,
    RideErased,
    RideEvent,
    ShiftUpdate,
    VehicleEvent,
    VehicleStatus,
)
from fogfleet.errors import InputError

BACKEND = "backend"
"""The default MQTT sender name for events that do not come from a vehicle."""
MAX_MESSAGE_BYTES = 65_536
_MAX_LEAP_S = 31 * 86_400
"""An event's time may differ from the zone's by this much, so that the backlog of a long outage is still answered."""
_MAX_AHEAD_S = 86_400
"""On the wall clock, an event's time may be at most this far in the future."""

_ONLY_BY_BACKENDS: dict[type, str] = {
    DispatcherOverride: "override",
    RideErased: "erase a ride",
    RideChanged: "change a ride",
    ShiftUpdate: "change a shift",
    FareFreeze: "freeze fares",
}
_decode = msgspec.json.Decoder(Event).decode
_NON_CHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
NOT_IN_IDS = rf"/+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_NON_CHARACTERS}"
"""The characters that ids may not contain, as the inside of a regular expression's character class."""
_UNSAFE_IN_TOPIC = re.compile(f"[{NOT_IN_IDS}]")
_UNSAFE_IN_ASCII = re.compile(r"[/+#\x00-\x1f\x7f]")
"""The same characters as far as they are ASCII, which are several times as quick to search for."""


class Clock(StrEnum):
    """The source of a zone's time: the wall clock, or the timestamps of its events."""

    WALL = "wall"
    EVENTS = "events"


class BadEventError(InputError):
    """An event was rejected. `fault` is the category that metrics and rejection notices report."""

    def __init__(self, fault: Fault, cause: str, time: float | None = None) -> None:
        super().__init__(cause)
        self.time = time
        """The event's timestamp, if that is the reason for the rejection."""
        self.fault: Fault = fault


def read_event(payload: bytes, clock: Clock, now: float | None) -> Event:
    """Decode and validate an event. `now` is the zone's time, or None if the zone has not started."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadEventError("size", f"the message is longer than {MAX_MESSAGE_BYTES} bytes")
    try:
        event: Event = _decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise BadEventError("format", str(error)) from None
    if type(event) is not VehicleStatus or not event.vehicle.isascii() or _UNSAFE_IN_ASCII.search(event.vehicle):
        for field in "vehicle", "request":
            if unsafe := _UNSAFE_IN_TOPIC.search(getattr(event, field, None) or ""):
                raise BadEventError("id", f"the {field} id holds {unsafe.group()!r}, which would alter a topic")
    if now is not None and not abs(event.time - now) < _MAX_AHEAD_S:
        check_time(event.time, clock, now)
    return event


def check_time(time: float, clock: Clock, now: float | None) -> None:
    max_ahead_s = _MAX_AHEAD_S if clock is Clock.WALL else _MAX_LEAP_S
    if now is not None and not now - _MAX_LEAP_S <= time <= now + max_ahead_s:
        hint = "; for recorded events, pass --clock events" if clock is Clock.WALL and time < now else ""
        raise BadEventError("clock", f"its time is {_date(time)}, but the zone's is {_date(now)}{hint}", time)


def check_sender(event: Event, sender: str, backends: Collection[str]) -> None:
    """Check that a vehicle reports only for itself, and that only `backends`, if given, send other events."""
    if not sender or "/" in sender:
        raise BadEventError("sender", "its topic is not fogfleet/events/ZONE/SENDER")
    if isinstance(event, VehicleEvent):
        if event.vehicle != sender:
            raise BadEventError("sender", f"sender {sender!r} may not report for vehicle {event.vehicle!r}")
    elif (action := _ONLY_BY_BACKENDS.get(type(event))) and not backends and sender != BACKEND:
        raise BadEventError("sender", f"only {BACKEND!r}, or a sender named by --backend, may {action}")
    elif backends and sender not in backends:
        raise BadEventError("sender", f"sender {sender!r} is not named by --backend, so it may only report for itself")


def signed(event: Event, sender: str) -> Event:
    """Take a rider's event that does not say who it is `by` to be by its MQTT sender."""
    if isinstance(event, RideEvent) and event.by is None:
        return replace(event, by=sender[:MAX_ID_LENGTH])
    return event


def _date(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M} UTC"
