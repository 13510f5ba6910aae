"""What passes between a zone and its broker: a batch in, and its output out."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fogfleet.adapters.protocol.notices import Letter, Rejected, Trace
from fogfleet.adapters.protocol.views import View
from fogfleet.controller.messages import Decline, Event, OverrideUpdate, Serve, Withdraw
from fogfleet.controller.state.mail import (
    Bid,
    ChargeApproval,
    ChargeCheck,
    Forward,
    Mail,
    Offer,
    RiderOnBoard,
    RideTransfer,
    VehicleTransferRequest,
)
from fogfleet.controller.state.outcome import Outcome

_URGENT = (Offer, Bid, RideTransfer, RiderOnBoard, VehicleTransferRequest, ChargeCheck, ChargeApproval)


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
    receipts: list[Letter] = field(default_factory=list)
    """The letters that were read, and whose senders keep them until they hear so."""
    tick: str | None = None
    progress: Trace | None = None
    questions: int = 0
    has_enquiry: bool = False
    views: list[View] = field(default_factory=list)

    @property
    def messages(self) -> int:
        """How many were read."""
        return len(self.accepted) + len(self.rejected) + self.letters_read + self.questions

    @property
    def empty(self) -> bool:
        outcome = self.outcome
        return not (self.messages or outcome.commands or outcome.updates or outcome.mail or outcome.policy_errors)

    @property
    def is_awaited(self) -> bool:
        """By a rider or a dispatcher."""
        outcome = self.outcome
        return bool(
            any(type(command) in (Serve, Decline, Withdraw) for command in outcome.commands)
            or any(type(update) is OverrideUpdate for update in outcome.updates)
            or any(_is_about_a_ride(mail) for _, mail in outcome.mail)
            or self.has_enquiry
        )


def _is_about_a_ride(mail: Mail) -> bool:
    return type(mail) in _URGENT or (type(mail) is Forward and hasattr(mail.event, "request"))
