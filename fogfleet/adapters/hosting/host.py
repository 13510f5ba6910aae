"""A zone between raw messages: bytes from a broker go in, and all that has to be committed comes out."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from operator import length_hint
from secrets import token_hex

import msgspec

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.hosting.view_publisher import ViewPublisher
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.batch import Batch, Delivery, Output
from fogfleet.adapters.protocol.clock import SteadyClock
from fogfleet.adapters.protocol.intake import BadEventError, Clock, check_sender, read_event
from fogfleet.adapters.protocol.lockstep import LOCKSTEP_KEY, Cue, Lockstep
from fogfleet.adapters.protocol.mailbox import Mailbox, zones_own
from fogfleet.adapters.protocol.notices import Fault, Letter, Rejected, Trace, describe_setup
from fogfleet.adapters.protocol.views import Query, QuoteRequest
from fogfleet.controller.city import City
from fogfleet.controller.messages import Event, RideRequest, Tick
from fogfleet.controller.policies.contract import Policy
from fogfleet.controller.state.mail import Forward, Handoff, Mail, must_not_be_lost
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.state.rewind import AHEAD_S
from fogfleet.controller.zone.machine import Zone

_ECHOED_BYTES = 1024
_MAIL_A_LETTER = 200
_REMEMBERED_FAILURES = 1000

_read_letter = msgspec.json.Decoder(Letter | Query).decode
_read_cue = msgspec.json.Decoder(Cue).decode


@dataclass(frozen=True)
class HostConfig:
    """What all zones of a process have in common."""

    city: City
    policy: Policy
    clock: Clock = Clock.WALL
    backends: Collection[str] = ()


class ZoneHost:
    """It outlives a restore, so that a message that made the zone fail is rejected when it comes again."""

    def __init__(self, config: HostConfig, number: int) -> None:
        self.number = number
        self.zone: Zone | None = None
        self.output = Output(Outcome(number))
        self.clock = SteadyClock()
        self._config = config
        self._setup = describe_setup(config.city)
        self._ids = map(f"z{number}-{token_hex(6)}-{{}}".format, count())
        self._failures: dict[bytes, str] = {}
        self._lockstep: Lockstep | None = None
        self._views, self._mailbox = self._new_viewing(), Mailbox({})
        self._spoilt = False
        """A batch was given up halfway, so nothing may be committed before a restore."""

    def restore(self, records: Mapping[str, bytes]) -> None:
        """Forget what was not committed. A zone without records starts at the time of its first batch."""
        config, now = self._config, self.clock.now()
        self.output, self._spoilt = Output(Outcome(self.number)), False
        self._views, self._mailbox = self._new_viewing(), Mailbox(records)
        own = zones_own(records).items()
        self.zone = Zone(config.city, self.number, config.policy, now, own, keeps_history=True) if own else None
        if config.clock is Clock.EVENTS:
            self._lockstep = msgspec.json.decode(records.get(LOCKSTEP_KEY, b"null"), type=Lockstep | None)
        elif self.zone:
            self._resume(self.zone, now)

    def decide(self, batch: Batch) -> None:
        """Add what a batch leads to, to `output`."""
        self._spoilt = True
        wall = self.clock.now() if self._config.clock is Clock.WALL else None
        if wall:
            if self.zone and abs(wall - self.zone.view.now) > AHEAD_S:
                self._resume(self.zone, wall)
            self._advance(wall)
        for payload in self._mailbox.take_unread():
            self._take_letter(payload, wall, from_backup=True)
        for payload in batch.letters:
            self._take_letter(payload, wall)
        self._release_cued()
        if wall:
            self._take((event for event, _ in self._accepted(batch.events, wall)), wall)
        else:
            for event, payload in self._accepted(batch.events, None):
                self._take((event,), event.time)
                if type(event) is Tick:
                    self._take_tick(event, payload)
        self._spoilt = False

    def seal(self) -> tuple[list[tuple[str, bytes | None]], Output]:
        """The changed records and the output since the last call, to be committed together."""
        if self._spoilt:
            raise OutageError("the controller failed, and goes back to its last commit")
        output, self.output = self.output, Output(Outcome(self.number))
        output.letters = list(self._write_letters(output.outcome))
        output.views = list(self._views.views(self.zone, output.outcome.updates))
        changes = [*(self.zone.take_changes() if self.zone else ()), *self._mailbox.take_changes()]
        if self._config.clock is Clock.EVENTS:
            changes.append((LOCKSTEP_KEY, msgspec.json.encode(self._lockstep) if self._lockstep else None))
            if output.accepted or output.letters_read:
                output.progress = self._trace(output)
        return changes, output

    def _new_viewing(self) -> ViewPublisher:
        return ViewPublisher(self._config.city, self.number, self._config.clock is Clock.WALL)

    def _resume(self, zone: Zone, now: float) -> None:
        if (ahead_s := zone.view.now - now) > AHEAD_S:
            log.warning(
                "the zone's time was ahead of the clock, and is put back", zone=self.number, seconds=round(ahead_s)
            )
        zone.resume(now)

    def _take_letter(self, payload: bytes, wall: float | None, from_backup: bool = False) -> None:
        try:
            letter = _read_letter(payload)
        except (ValueError, RecursionError) as error:
            self._reject(Delivery(payload), "format", f"this is not a letter from a zone: {error}")
            return
        if not isinstance(letter, Letter):
            self._views.ask(letter)
            self.output.questions += 1
            self.output.has_enquiry |= isinstance(letter, QuoteRequest)
            return
        if letter.needs_receipt:
            self.output.receipts.append(letter)
        if self._lockstep and not from_backup:
            self._lockstep.letters[letter.id] = letter
        elif self._mailbox.admit(letter):
            self._read([letter], wall)
        else:
            self.output.letters_read += 1

    def _read(self, letters: Iterable[Letter], wall: float | None) -> None:
        for letter in letters:
            self.output.letters_read += 1
            self._take(letter.mail, wall or letter.time)

    def _accepted(self, deliveries: Iterable[Delivery], wall: float | None) -> Iterator[tuple[Event, bytes]]:
        for delivery in deliveries:
            try:
                now = wall or (self.zone.view.now if self.zone else None)
                event = read_event(delivery.payload, self._config.clock, now)
                if delivery.sender is not None:
                    check_sender(event, delivery.sender, self._config.backends)
            except BadEventError as error:
                self.clock.hear(error.time, wall)
                self._reject(delivery, error.fault, str(error))
                continue
            self.output.accepted.append(event)
            self.clock.hear(event.time, wall)
            yield event, delivery.payload

    def _take_tick(self, tick: Tick, payload: bytes) -> None:
        """A replay's cue puts the zone in lockstep, and a plain tick takes it out."""
        try:
            cue = _read_cue(payload)
        except msgspec.ValidationError:
            self._read(self._lockstep.letters.values() if self._lockstep else (), None)
            self._lockstep, self.output.tick = None, tick.id
            return
        self._lockstep = self._lockstep or Lockstep()
        if self._lockstep.follow(cue):
            self._release_cued()
        else:
            self.output.tick = cue.id

    def _release_cued(self) -> None:
        if self._lockstep and (released := self._lockstep.release()):
            cue, letters = released
            self._read(letters, None)
            self.output.tick = cue.id

    def _zone_at(self, now: float) -> Zone:
        if self.zone is None:
            self.zone = Zone(self._config.city, self.number, self._config.policy, now, keeps_history=True)
        return self.zone

    def _advance(self, now: float) -> None:
        """Meet the deadlines that are due. If that fails, no message is to blame, and the other zones go on."""
        try:
            self._gather(self._zone_at(now).handle((), now))
        except Exception as error:
            log.exception("controller failed", zone=self.number)
            raise OutageError(f"the controller failed with {type(error).__name__} at a deadline") from error

    def _take(self, messages: Iterable[Event | Mail], now: float) -> None:
        if not (sound := [each for each in messages if not (self._failures and self._failed_before(each, now))]):
            return
        if self.zone and now > self.zone.view.now:
            self._advance(now)
        remaining = iter(sound)
        try:
            outcome = self._zone_at(now).handle(remaining, now)
        except Exception as error:
            culprit = sound[max(0, len(sound) - length_hint(remaining) - 1)]
            if len(self._failures) == _REMEMBERED_FAILURES:
                del self._failures[next(iter(self._failures))]
            cause = self._failures[msgspec.json.encode(culprit)] = f"the controller failed with {type(error).__name__}"
            log.exception("controller failed", zone=self.number)
            raise OutageError(f"{cause}, and goes back to its last commit") from error
        self._gather(outcome)

    def _failed_before(self, message: Event | Mail, now: float) -> bool:
        if cause := self._failures.get(encoded := msgspec.json.encode(message)):
            self._reject(Delivery(encoded), "internal", cause)
            if isinstance(event := message.event if isinstance(message, Forward) else message, RideRequest):
                self._gather(self._zone_at(now).decline_unread(event))
        return bool(cause)

    def _gather(self, outcome: Outcome) -> None:
        gathered = self.output.outcome
        gathered.commands += outcome.commands
        gathered.updates += outcome.updates
        gathered.mail += outcome.mail
        gathered.overruled += outcome.overruled
        gathered.policy_errors += outcome.policy_errors
        for event, cause in outcome.rejected:
            self._reject(Delivery(msgspec.json.encode(event)), "content", cause)

    def _reject(self, delivery: Delivery, fault: Fault, cause: str) -> None:
        payload = delivery.payload[:_ECHOED_BYTES].decode(errors="replace")
        sender = delivery.sender and delivery.sender[:_ECHOED_BYTES]
        self.output.rejected.append(Rejected(*self._stamp(), fault, cause[:_ECHOED_BYTES], payload, sender))

    def _write_letters(self, outcome: Outcome) -> Iterator[Letter]:
        by_zone: defaultdict[int, list[Mail]] = defaultdict(list)
        for zone, mail in outcome.mail:
            by_zone[zone].append(mail)
        for zone, pile in by_zone.items():
            for start in range(0, len(pile), _MAIL_A_LETTER):
                part = pile[start : start + _MAIL_A_LETTER]
                yield Letter(*self._stamp(), zone, part, any(map(must_not_be_lost, part)))

    def _trace(self, output: Output) -> Trace:
        outcome = output.outcome
        return Trace(
            *self._stamp(),
            commands=[command.id for command in outcome.commands],
            tick=output.tick,
            setup=self._setup,
            letters=[(letter.to, letter.id) for letter in output.letters],
            handoffs=[(zone, mail) for zone, mail in outcome.mail if type(mail) is Handoff],
            overruled=outcome.overruled,
        )

    def _stamp(self) -> tuple[str, float, int]:
        return next(self._ids), self.zone.view.now if self.zone else 0.0, self.number
