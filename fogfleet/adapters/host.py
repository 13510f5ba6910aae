"""A zone between raw messages: bytes from a broker go in, and all that has to be committed comes out."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count
from secrets import token_hex
from typing import NamedTuple

import msgspec

from fogfleet.adapters.intake import BadEventError, Clock, check_sender, read_event
from fogfleet.adapters.logs import log
from fogfleet.adapters.notices import Fault, Letter, Rejected, Trace, describe_setup
from fogfleet.adapters.service import OutageError
from fogfleet.controller.city import City
from fogfleet.controller.mail import Handoff, Mail
from fogfleet.controller.messages import Event, Tick
from fogfleet.controller.policy import Policy
from fogfleet.controller.state import Outcome
from fogfleet.controller.zone import Zone

_ECHOED_BYTES = 1024
_MAIL_A_LETTER = 200
_REMEMBERED_FAILURES = 1000

_read_letter = msgspec.json.Decoder(Letter).decode


@dataclass(frozen=True)
class Charter:
    """What all zones of a process have in common."""

    city: City
    policy: Policy
    clock: Clock = Clock.WALL
    backends: Collection[str] = ()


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
    """What one batch led to. `letters` holds the outcome's mail."""

    outcome: Outcome
    accepted: list[Event] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    letters: list[Letter] = field(default_factory=list)
    progress: Trace | None = None


class ZoneHost:
    """It outlives a restore, so that a message that made the zone fail is rejected when it comes again."""

    def __init__(self, charter: Charter, number: int) -> None:
        self.number = number
        self.zone: Zone | None = None
        self._charter = charter
        self._setup = describe_setup(charter.city)
        self._ids = map(f"z{number}-{token_hex(6)}-{{}}".format, count())
        self._failures: dict[bytes, str] = {}

    def restore(self, records: Mapping[str, bytes]) -> None:
        """Forget what was not committed. A zone without records starts at the time of its first batch."""
        charter, now = self._charter, time.time()
        self.zone = Zone(charter.city, self.number, charter.policy, now, records.items()) if records else None
        if self.zone and charter.clock is Clock.WALL:
            self.zone.resume(now)

    def handle(self, batch: Batch) -> Output:
        output, letters_read = Output(Outcome(self.number)), []
        wall = time.time() if self._charter.clock is Clock.WALL else None
        if wall:
            self._gather(self._zone_at(wall).handle((), wall), output)
        for payload in batch.letters:
            try:
                letter = _read_letter(payload)
            except (ValueError, RecursionError) as error:
                self._reject(Delivery(payload), "format", f"this is not a letter from a zone: {error}", output)
                continue
            letters_read.append(letter.id)
            for mail in letter.mail:
                self._take(mail, wall or letter.time, output)
        for delivery in batch.events:
            now = wall or (self.zone.view.now if self.zone else None)
            try:
                event = read_event(delivery.payload, self._charter.clock, now)
                if delivery.sender is not None:
                    check_sender(event, delivery.sender, self._charter.backends)
            except BadEventError as error:
                self._reject(delivery, error.fault, str(error), output)
                continue
            output.accepted.append(event)
            self._take(event, wall or event.time, output)
        output.letters = list(self._write_letters(output.outcome))
        if wall is None and (letters_read or output.accepted):
            output.progress = self._trace(letters_read, output)
        return output

    def take_changes(self) -> list[tuple[str, bytes | None]]:
        return list(self.zone.take_changes()) if self.zone else []

    def _zone_at(self, now: float) -> Zone:
        if self.zone is None:
            self.zone = Zone(self._charter.city, self.number, self._charter.policy, now)
        return self.zone

    def _take(self, message: Event | Mail, now: float, output: Output) -> None:
        if self._failures and (cause := self._failures.get(encoded := msgspec.json.encode(message))):
            self._reject(Delivery(encoded), "internal", cause, output)
            return
        try:
            outcome = self._zone_at(now).handle((message,), now)
        except Exception as error:
            if len(self._failures) == _REMEMBERED_FAILURES:
                del self._failures[next(iter(self._failures))]
            cause = self._failures[msgspec.json.encode(message)] = f"the controller failed with {type(error).__name__}"
            log.exception("controller failed", zone=self.number)
            raise OutageError(f"{cause}, and goes back to its last commit") from error
        self._gather(outcome, output)

    def _gather(self, outcome: Outcome, output: Output) -> None:
        output.outcome.commands += outcome.commands
        output.outcome.mail += outcome.mail
        output.outcome.overruled += outcome.overruled
        for event, cause in outcome.rejected:
            self._reject(Delivery(msgspec.json.encode(event)), "content", cause, output)

    def _reject(self, delivery: Delivery, fault: Fault, cause: str, output: Output) -> None:
        payload = delivery.payload[:_ECHOED_BYTES].decode(errors="replace")
        sender = delivery.sender and delivery.sender[:_ECHOED_BYTES]
        output.rejected.append(Rejected(*self._stamp(), fault, cause[:_ECHOED_BYTES], payload, sender))

    def _write_letters(self, outcome: Outcome) -> Iterator[Letter]:
        by_zone: defaultdict[int, list[Mail]] = defaultdict(list)
        for zone, mail in outcome.mail:
            by_zone[zone].append(mail)
        for zone, pile in by_zone.items():
            for start in range(0, len(pile), _MAIL_A_LETTER):
                yield Letter(*self._stamp(), zone, pile[start : start + _MAIL_A_LETTER])

    def _trace(self, letters_read: list[str], output: Output) -> Trace:
        outcome = output.outcome
        return Trace(
            *self._stamp(),
            commands=[command.id for command in outcome.commands],
            tick=next((event.id for event in reversed(output.accepted) if type(event) is Tick), None),
            setup=self._setup,
            letters_read=letters_read,
            letters_sent=[letter.id for letter in output.letters],
            handoffs=[(zone, mail) for zone, mail in outcome.mail if type(mail) is Handoff],
            overruled=outcome.overruled,
        )

    def _stamp(self) -> tuple[str, float, int]:
        return next(self._ids), self.zone.view.now if self.zone else 0.0, self.number
