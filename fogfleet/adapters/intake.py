"""From bytes to an event that a zone can trust, or to the reason why not."""

import re
from datetime import UTC, datetime
from enum import StrEnum

import msgspec

from fogfleet.controller.messages import Event
from fogfleet.errors import InputError

MAX_MESSAGE_BYTES = 65_536
MAX_SKEW_S = 86_400
"""Live, an event's time may differ from the zone's by this much."""
MAX_LEAP_S = 31 * 86_400
"""When events drive the clock, one may differ from it by this much."""

_decode = msgspec.json.Decoder(Event).decode
_NON_CHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
_UNSAFE_IN_TOPIC = re.compile(rf"[/+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_NON_CHARACTERS}]")


class Clock(StrEnum):
    """What drives a zone's time."""

    WALL = "wall"
    EVENTS = "events"


def read_event(payload: bytes, clock: Clock, now: float | None) -> Event:
    """`now` is the zone's time, if it has one yet."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"the message is longer than {MAX_MESSAGE_BYTES} bytes")
    try:
        event: Event = _decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(str(error)) from None
    for field in ("vehicle", "request"):
        if unsafe := _UNSAFE_IN_TOPIC.search(getattr(event, field, "")):
            raise InputError(f"the {field} id holds {unsafe.group()!r}, which would alter a topic")
    if now is not None and abs(event.time - now) > (MAX_SKEW_S if clock is Clock.WALL else MAX_LEAP_S):
        hint = "; for recorded events, pass --clock events" if clock is Clock.WALL and event.time < now else ""
        raise InputError(f"its time is {_date(event.time)}, but the zone's is {_date(now)}{hint}")
    return event


def _date(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M} UTC"
