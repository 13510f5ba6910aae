"""The host wraps a zone: it takes raw messages from a broker, and returns everything that must be committed."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import count
from operator import length_hint
from secrets import token_hex

import msgspec

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.hosting.view_publisher import ViewPublisher
from fogfleet.adapters.journal.recorder import Recorder
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.batch import Batch, Delivery, Output
from fogfleet.adapters.protocol.clock import SteadyClock
from fogfleet.adapters.protocol.intake import BadEventError, Clock, check_sender, read_event, signed
from fogfleet.adapters.protocol.journal import Method
from fogfleet.adapters.protocol.lockstep import LOCKSTEP_KEY, Cue, Lockstep
from fogfleet.adapters.protocol.mailbox import Mailbox, zones_own
from fogfleet.adapters.protocol.notices import Fault, Letter, Rejected, Trace, describe_setup
from fogfleet.adapters.protocol.views import Query, QuoteRequest, ReadFeed
from fogfleet.controller.city import City
from fogfleet.controller.messages import Event, RideRequest, Tick
from fogfleet.controller.policies.contract import Policy
from fogfleet.controller.state.mail import Forward, Handoff, Mail, QuoteGiven, must_not_be_lost
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.state.rewind import AHEAD_S
from fogfleet.controller.zone.machine import Zone

_ECHOED_BYTES = 1024
_MAIL_PER_LETTER = 200
_REMEMBERED_FAILURES = 1000

_read_letter = msgspec.json.Decoder(Letter | Query).decode
_read_cue = msgspec.json.Decoder(Cue).decode


@dataclass
class HostConfig:
    """The configuration that all zones of a process share. A reload replaces the `city` and the `policy`."""

    city: City
    policy: Policy
    clock: Clock = Clock.WALL
    backends: Collection[str] = ()
    shadow: bool = False


class ZoneHost:
    """Decodes and validates one zone's input, runs the zone, and collects its output for the next commit.

    The host outlives a restore, so that a poison message, which made the zone fail, is rejected on redelivery.
    """

    def __init__(self, config: HostConfig, number: int) -> None:
        self.number = number
        self.zone: Zone | None = None
        self.output = Output(Outcome(number))
        self.clock = SteadyClock()
        self._shared_config, self._config = config, copy(config)
        self._setup = describe_setup(config.city)
        self._ids = map(f"z{number}-{token_hex(6)}-{{}}".format, count())
        self._failures: dict[bytes, str] = {}
        self._lockstep: Lockstep | None = None
        self._views, self._mailbox = self._new_view_publisher(), Mailbox({})
        self._recorder = Recorder(config.city, number, {}, config.shadow)
        self._batch_incomplete = False
        """A batch failed halfway, so nothing may be committed before a restore."""

    @property
    def is_outdated(self) -> bool:
        """Whether the city has been reloaded. The zone gets the new one at its next restore."""
        return self._config.city is not self._shared_config.city

    def restore(self, records: Mapping[str, bytes]) -> None:
        """Rebuild the zone from its committed records. A zone with none starts at the time of its first batch."""
        if self.is_outdated:
            self._config, self._setup = copy(self._shared_config), describe_setup(self._shared_config.city)
        config, now = self._config, self.clock.now()
        self.output, self._batch_incomplete = Output(Outcome(self.number)), False
        self._views, self._mailbox = self._new_view_publisher(), Mailbox(records)
        own = zones_own(records).items()
        self._recorder = Recorder(config.city, self.number, records, config.shadow)
        self.zone = self._build_zone(now, own) if own else None
        if config.clock is Clock.EVENTS:
            self._lockstep = msgspec.json.decode(records.get(LOCKSTEP_KEY, b"null"), type=Lockstep | None)
        elif self.zone:
            self._resume(self.zone, now)

    def decide(self, batch: Batch) -> None:
        """Process a batch, and add the results to `output`."""
        self._batch_incomplete = True
        wall = self.clock.now() if self._config.clock is Clock.WALL else None
        if wall:
            if self.zone and abs(wall - self.zone.view.now) > AHEAD_S:
                self._resume(self.zone, wall)
            if self.zone is None or wall >= self.zone.due or not (batch.events or batch.letters):
                self._advance(wall)
        for payload in self._mailbox.take_unread():
            self._handle_letter(payload, wall, from_backup=True)
        for payload in batch.letters:
            self._handle_letter(payload, wall)
        self._release_cued()
        if wall:
            self._handle(self._accept(batch.events, wall), wall)
        else:
            for delivery in batch.events:
                for event in self._accept([delivery], self.zone.view.now if self.zone else None):
                    self._handle([event], event.time)
                    if type(event) is Tick:
                        self._handle_tick(event, delivery.payload)
        self._batch_incomplete = False

    def prepare_commit(self) -> tuple[list[tuple[str, bytes | None]], Output]:
        """Return the changed records and the output since the last call, which must be committed together."""
        if self._batch_incomplete:
            raise OutageError("the controller failed, and goes back to its last commit")
        output, self.output = self.output, Output(Outcome(self.number))
        output.letters = list(self._write_letters(output.outcome))
        output.journal = self._recorder.take(self.zone, output.outcome)
        output.views = list(self._views.views(self.zone, output.outcome, self._recorder))
        changes = [*(self.zone.take_changes() if self.zone else ()), *self._mailbox.take_changes()]
        changes += self._recorder.take_changes()
        if self._config.clock is Clock.EVENTS:
            changes.append((LOCKSTEP_KEY, msgspec.json.encode(self._lockstep) if self._lockstep else None))
            if output.accepted or output.letters_read:
                output.progress = self._trace(output)
        return changes, output

    def _new_view_publisher(self) -> ViewPublisher:
        return ViewPublisher(self._config.city, self.number, self._config.clock is Clock.WALL, self._config.shadow)

    def _resume(self, zone: Zone, now: float) -> None:
        if (ahead_s := zone.view.now - now) > AHEAD_S:
            log.warning(
                "the zone's time was ahead of the clock, and is put back", zone=self.number, seconds=round(ahead_s)
            )
        zone.resume(now)
        self._recorder.record("resume", now, self._recorder.encode(()), None)

    def _handle_letter(self, payload: bytes, wall: float | None, from_backup: bool = False) -> None:
        try:
            letter = _read_letter(payload)
        except (ValueError, RecursionError) as error:
            self._reject(Delivery(payload), "format", f"this is not a letter from a zone: {error}")
            return
        if not isinstance(letter, Letter):
            if isinstance(letter, ReadFeed):
                self.output.feed_queries.append(letter)
            else:
                self._views.ask(letter)
            self.output.queries += 1
            self.output.has_quote_request |= isinstance(letter, QuoteRequest)
            if isinstance(letter, QuoteRequest) and self.zone and self._config.city.settings.fares.dynamic:
                self._handle([QuoteGiven(letter.request)], wall or self.zone.view.now)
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
            self._handle(letter.mail, wall or letter.time)

    def _accept(self, deliveries: Iterable[Delivery], now: float | None) -> list[Event]:
        """Return the valid events among the deliveries, and reject the others."""
        clock, events = self._config.clock, []
        for delivery in deliveries:
            try:
                event = read_event(delivery.payload, clock, now)
                if delivery.sender is not None:
                    check_sender(event, delivery.sender, self._config.backends)
                    event = signed(event, delivery.sender)
            except BadEventError as error:
                self.clock.observe(error.time, now if clock is Clock.WALL else None)
                self._reject(delivery, error.fault, str(error))
            else:
                events.append(event)
        if self.clock.offset_s and clock is Clock.WALL:
            for event in events:
                self.clock.observe(event.time, now)
        self.output.accepted += events
        return events

    def _handle_tick(self, tick: Tick, payload: bytes) -> None:
        """Enter lockstep if the tick is a replay's `Cue`, and leave lockstep if it is a plain tick."""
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
            self.zone = self._build_zone(now, ())
        return self.zone

    def _build_zone(self, now: float, records: Iterable[tuple[str, bytes]]) -> Zone:
        config = self._config
        return Zone(config.city, self.number, config.policy, now, records, keeps_history=True, shadow=config.shadow)

    def _advance(self, now: float) -> None:
        """Fire the zone's timers that are due. A failure here is not blamed on any message."""
        try:
            self._collect("handle", now, self._recorder.encode(()), self._zone_at(now).handle((), now))
        except Exception as error:
            log.exception("controller failed", zone=self.number)
            raise OutageError(f"the controller failed with {type(error).__name__} at a deadline") from error

    def _handle(self, messages: Sequence[Event | Mail], now: float) -> None:
        usable = [each for each in messages if not self._failed_before(each, now)] if self._failures else messages
        if not usable:
            return
        if self.zone and now > self.zone.view.now and now >= self.zone.due:
            self._advance(now)
        remaining, encoded = iter(usable), self._recorder.encode(usable)
        try:
            outcome = self._zone_at(now).handle(remaining, now)
        except Exception as error:
            culprit = usable[max(0, len(usable) - length_hint(remaining) - 1)]
            if len(self._failures) == _REMEMBERED_FAILURES:
                del self._failures[next(iter(self._failures))]
            cause = self._failures[msgspec.json.encode(culprit)] = f"the controller failed with {type(error).__name__}"
            log.exception("controller failed", zone=self.number)
            raise OutageError(f"{cause}, and goes back to its last commit") from error
        self._collect("handle", now, encoded, outcome)

    def _failed_before(self, message: Event | Mail, now: float) -> bool:
        if cause := self._failures.get(encoded := msgspec.json.encode(message)):
            self._reject(Delivery(encoded), "internal", cause)
            if isinstance(event := message.event if isinstance(message, Forward) else message, RideRequest):
                outcome = self._zone_at(now).decline_unread(event)
                self._collect("decline_unread", now, self._recorder.encode([event]), outcome)
        return bool(cause)

    def _collect(self, method: Method, now: float, messages: msgspec.Raw, outcome: Outcome) -> None:
        """Record one call of the zone in the journal, and add its outcome to the output."""
        self._recorder.record(method, now, messages, outcome)
        collected = self.output.outcome
        collected.commands += outcome.commands
        collected.updates += outcome.updates
        collected.mail += outcome.mail
        collected.facts += outcome.facts
        collected.overruled += outcome.overruled
        collected.broken_rules += outcome.broken_rules
        collected.policy_errors += outcome.policy_errors
        collected.withdrawals += outcome.withdrawals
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
        for zone, zone_mail in by_zone.items():
            for start in range(0, len(zone_mail), _MAIL_PER_LETTER):
                part = zone_mail[start : start + _MAIL_PER_LETTER]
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
            broken_rules=outcome.broken_rules,
        )

    def _stamp(self) -> tuple[str, float, int]:
        return next(self._ids), self.zone.view.now if self.zone else 0.0, self.number
