"""What passes between a zone and its broker: batches of input, and the output of each commit."""

from dataclasses import dataclass, field

from msgspec import Struct

from fogfleet.adapters.protocol.journal import JournalCommit
from fogfleet.adapters.protocol.notices import Letter, Rejected, Trace
from fogfleet.adapters.protocol.views import ReadFeed, View
from fogfleet.controller.messages import (
    Command,
    Decline,
    Event,
    FareFreeze,
    FareQuote,
    OverrideUpdate,
    Plan,
    RideChanged,
    Serve,
    Withdraw,
)
from fogfleet.controller.state.facts import ShiftAnswered
from fogfleet.controller.state.mail import (
    Approval,
    Bid,
    ChargeCheck,
    Forward,
    Mail,
    Offer,
    RiderOnBoard,
    RideTransfer,
    VehicleTransferRequest,
)
from fogfleet.controller.state.outcome import Outcome

_URGENT = (Offer, Bid, RideTransfer, RiderOnBoard, VehicleTransferRequest, ChargeCheck, Approval)


class Delivery(Struct, frozen=True, gc=False):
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
    """The result of one commit's batches. `letters` holds the outcome's mail, and `tick` is the last one handled."""

    outcome: Outcome
    accepted: list[Event] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    letters: list[Letter] = field(default_factory=list)
    letters_read: int = 0
    receipts: list[Letter] = field(default_factory=list)
    """The letters that were read, and whose senders keep them until they hear so."""
    tick: str | None = None
    progress: Trace | None = None
    queries: int = 0
    has_quote_request: bool = False
    views: list[View] = field(default_factory=list)
    journal: JournalCommit | None = None
    feed_queries: list[ReadFeed] = field(default_factory=list)

    @property
    def messages(self) -> int:
        """The number of messages that were read."""
        return len(self.accepted) + len(self.rejected) + self.letters_read + self.queries

    @property
    def empty(self) -> bool:
        outcome = self.outcome
        sent = outcome.commands or outcome.updates or outcome.mail or outcome.facts
        return not (self.messages or sent or outcome.policy_errors)

    @property
    def is_awaited(self) -> bool:
        """Whether a rider, a dispatcher or a client of the API is waiting for this output."""
        outcome = self.outcome
        return bool(
            any(map(_answers_a_rider, outcome.commands))
            or outcome.withdrawals
            or not {RideChanged, FareFreeze}.isdisjoint(map(type, self.accepted))
            or any(type(fact) is ShiftAnswered for fact in outcome.facts)
            or any(type(update) is OverrideUpdate for update in outcome.updates)
            or any(_is_about_a_ride(mail) for _, mail in outcome.mail)
            or self.has_quote_request
            or self.feed_queries
        )


def _answers_a_rider(command: Command) -> bool:
    if type(command) is Plan:
        return any(stop.request for stop in command.stops)
    return type(command) in (Serve, Decline, Withdraw, FareQuote)


def _is_about_a_ride(mail: Mail) -> bool:
    return type(mail) in _URGENT or (type(mail) is Forward and hasattr(mail.event, "request"))
