"""The names of the MQTT topics, and the routing of messages to them."""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

from fogfleet.controller.messages import (
    JOB_LASTS_S,
    Alert,
    Command,
    Plan,
    RiderCommand,
    RideUpdate,
    Serve,
    Update,
    Withdraw,
)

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
    """A message to publish. With `expiry_s`, the broker drops it for clients that have not received it by then."""

    topic: str
    payload: bytes
    expiry_s: int | None = None


def unless_expired(topic: str, payload: bytes, command: Command, age_s: float) -> Publication | None:
    """Return a command's publication, or None if it has expired. Only jobs that are sent to a vehicle expire."""
    begins_nothing = isinstance(command, Plan) and all(stop.kind == "dropoff" for stop in command.stops)
    if isinstance(command, RiderCommand | Withdraw) or begins_nothing or not topic.startswith(TO_VEHICLE):
        return Publication(topic, payload)
    left_s = (command.expires - command.time if command.expires else JOB_LASTS_S) - max(0.0, age_s)
    return Publication(topic, payload, ceil(left_s)) if left_s > 0 else None


def command_topics(command: Command) -> Iterator[str]:
    """Yield a command's topics. A serve, its withdrawal and a decline go to the request's topic too."""
    if not isinstance(command, RiderCommand):
        yield TO_VEHICLE + command.vehicle
    if isinstance(command, Serve | Withdraw | RiderCommand) and command.request:
        yield f"{COMMANDS}/request/{command.request}"


def update_topic(update: Update) -> str:
    if isinstance(update, RideUpdate):
        return f"{UPDATES}/ride/{update.request}"
    return f"{UPDATES}/{'alert' if isinstance(update, Alert) else 'override'}/{update.vehicle}"


def read_event_topic(topic: str, zone_count: int) -> tuple[int, str]:
    """Return a topic's zone and sender. Zone 0 takes events with no valid zone, so senders need not know the zones."""
    zone, _, sender = topic.removeprefix(EVENTS)[1:].partition("/")
    known = len(zone) < 6 and zone.isdecimal() and zone == str(int(zone)) and int(zone) < zone_count
    return int(zone) if known else 0, sender
