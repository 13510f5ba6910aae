"""What passes between a zone and its broker: a batch in, and its output out."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fogfleet.adapters.protocol.notices import Letter, Rejected, Trace
from fogfleet.controller.messages import Event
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
    """What one batch led to. `letters` holds the outcome's mail, and `tick` is the last that was carried out."""

    outcome: Outcome
    accepted: list[Event] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    letters: list[Letter] = field(default_factory=list)
    letters_read: int = 0
    tick: str | None = None
    progress: Trace | None = None

    @property
    def empty(self) -> bool:
        published = self.outcome.commands or self.outcome.updates or self.rejected or self.letters
        return not (self.accepted or self.letters_read or published)
