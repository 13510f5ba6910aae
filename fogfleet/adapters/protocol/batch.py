"""What passes between a zone and its broker: a batch in, and its output out."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fogfleet.adapters.protocol.notices import Letter, Rejected, Trace
from fogfleet.controller.messages import Decline, Event, Serve, Withdraw
from fogfleet.controller.state.mail import Claim, Forward, Offer
from fogfleet.controller.state.outcome import Outcome


class Delivery(NamedTuple):
    """An event as it arrived. It has a `sender` if it came by MQTT."""

    payload: bytes
    sender: str | None = None


@dataclass(slots=True)
class Batch:
    """`youngest` is when the last of the events reached the broker, where the broker says so."""

    letters: list[bytes] = field(default_factory=list)
    events: list[Delivery] = field(default_factory=list)
    backlog: int = 0
    youngest: float | None = None


@dataclass(slots=True)
class Output:
    """What one commit's batches led to. `letters` holds the outcome's mail, and `tick` is the last carried out."""

    outcome: Outcome
    accepted: list[Event] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    letters: list[Letter] = field(default_factory=list)
    letters_read: int = 0
    tick: str | None = None
    progress: Trace | None = None

    @property
    def messages(self) -> int:
        """How many were read."""
        return len(self.accepted) + len(self.rejected) + self.letters_read

    @property
    def empty(self) -> bool:
        return not (self.messages or self.outcome.commands or self.outcome.updates or self.outcome.mail)

    @property
    def keeps_a_rider_waiting(self) -> bool:
        return any(type(command) in (Serve, Decline, Withdraw) for command in self.outcome.commands) or any(
            type(mail) is Offer or type(mail) is Claim or (type(mail) is Forward and hasattr(mail.event, "request"))
            for _, mail in self.outcome.mail
        )
