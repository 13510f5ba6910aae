"""The topics, and which message goes to which."""

from collections.abc import Iterator

from fogfleet.controller.messages import Command, Decline, Serve, Update, Withdraw

EVENTS = "fogfleet/events"
COMMANDS = "fogfleet/commands"
UPDATES = "fogfleet/updates"
REJECTED = "fogfleet/rejected"
PROGRESS = "fogfleet/progress"
PRESENCE = "fogfleet/presence"
MAIL = "fogfleet/mail"


def command_topics(command: Command) -> Iterator[str]:
    """Whatever concerns a request also goes to its topic: a serve, the withdrawal of one, and a decline."""
    if not isinstance(command, Decline):
        yield f"{COMMANDS}/vehicle/{command.vehicle}"
    if isinstance(command, Serve | Withdraw | Decline) and command.request:
        yield f"{COMMANDS}/request/{command.request}"


def update_topic(update: Update) -> str:
    return f"{UPDATES}/ride/{update.request}"


def read_event_topic(topic: str, zone_count: int) -> tuple[int, str]:
    """The zone and the sender. Zone 0 takes whatever is addressed to no zone, so a sender need not know them."""
    zone, _, sender = topic.removeprefix(EVENTS)[1:].partition("/")
    known = len(zone) < 6 and zone.isdecimal() and zone == str(int(zone)) and int(zone) < zone_count
    return int(zone) if known else 0, sender
