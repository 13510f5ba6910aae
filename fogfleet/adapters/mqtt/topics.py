"""The topics, and which message goes to which."""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

from fogfleet.controller.messages import JOB_LASTS_S, Command, Decline, RideUpdate, Serve, Update, Withdraw

EVENTS = "fogfleet/events"
COMMANDS = "fogfleet/commands"
UPDATES = "fogfleet/updates"
REJECTED = "fogfleet/rejected"
PROGRESS = "fogfleet/progress"
PRESENCE = "fogfleet/presence"
MAIL = "fogfleet/mail"
VIEWS = "fogfleet/views"
ANNOUNCEMENTS = f"{VIEWS}/announcements"
RECEIPTS = "fogfleet/receipts"
LEASE = "fogfleet/lease"
DROPPED = "fogfleet/dropped"
TO_VEHICLE = f"{COMMANDS}/vehicle/"


class Publication(NamedTuple):
    """With `lasts_s`, the broker drops it for any client that has not taken it by then."""

    topic: str
    payload: bytes
    lasts_s: int | None = None


def unless_expired(topic: str, payload: bytes, command: Command, age_s: float) -> Publication | None:
    """Only a job on its way to a vehicle expires. A back end hears every answer, and a withdrawal is never too late."""
    if isinstance(command, Decline | Withdraw) or not topic.startswith(TO_VEHICLE):
        return Publication(topic, payload)
    left_s = (command.expires - command.time if command.expires else JOB_LASTS_S) - max(0.0, age_s)
    return Publication(topic, payload, ceil(left_s)) if left_s > 0 else None


def command_topics(command: Command) -> Iterator[str]:
    """Whatever concerns a request also goes to its topic: a serve, the withdrawal of one, and a decline."""
    if not isinstance(command, Decline):
        yield TO_VEHICLE + command.vehicle
    if isinstance(command, Serve | Withdraw | Decline) and command.request:
        yield f"{COMMANDS}/request/{command.request}"


def update_topic(update: Update) -> str:
    return (
        f"{UPDATES}/ride/{update.request}" if isinstance(update, RideUpdate) else f"{UPDATES}/override/{update.vehicle}"
    )


def read_event_topic(topic: str, zone_count: int) -> tuple[int, str]:
    """The zone and the sender. Zone 0 takes whatever is addressed to no zone, so a sender need not know them."""
    zone, _, sender = topic.removeprefix(EVENTS)[1:].partition("/")
    known = len(zone) < 6 and zone.isdecimal() and zone == str(int(zone)) and int(zone) < zone_count
    return int(zone) if known else 0, sender
