"""One cable of a charger: what the charger has said of it, and the limits that it holds."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from math import inf
from typing import Literal, NamedTuple

from fogfleet.adapters.ocpp.chargers.electrics import Electrics
from fogfleet.adapters.ocpp.chargers.meter import LARGEST_MEAN_ERROR, EnergyRegister, Sample
from fogfleet.adapters.ocpp.chargers.sharing import Limits
from fogfleet.adapters.ocpp.chargers.timeline import Timeline, combined
from fogfleet.controller.city.settings.chargers import ProfileKind, RateUnit

BROKEN = ("Faulted", "Unavailable")
_IN_SESSION = ("Charging", "SuspendedEV", "SuspendedEVSE")
_PLUGGED_IN = ("Preparing", "Occupied")
_SLACK_SHARE, _SLACK_KW = 1.05, 1.0
RAMP_S = 10.0
"""A charger has this long to follow a lower limit."""
_LAST_VALUES_S = 30.0
"""Meter values that come this soon after a session's end belong to that session."""
_FIRST_SAMPLE_S, _NEXT_SAMPLE_S = 120.0, 900.0
"""A session counts as unmetered once its first usable meter value, or its next, has taken this long."""
_MOST_TIMES_RATED = 10

Failure = Literal["rejects_limits", "no_smart_charging", "no_answer"]


class ProfileFormat(NamedTuple):
    """The choices in a charging profile on which chargers differ."""

    stack_level: int
    unit: RateUnit
    kind: ProfileKind


@dataclass
class Session:
    """Its `id` is not known if it began before the gateway did. `vehicle` is set once that is beyond doubt."""

    id: str | None
    since: float
    tag: str = ""
    vehicle: str | None = None
    satisfied: bool = False
    """The vehicle has stopped taking the power that it is offered."""
    awaits_authorisation: bool = False
    predates_boot: bool = False
    """It began before its charger restarted, and the charger has accepted no limit for it since."""


@dataclass(eq=False)
class Connector:
    """On OCPP 2.0.1, `number` is the charger's EVSE id. `evse` is the station's own count."""

    charger: str
    number: int
    evse: int
    electrics: Electrics
    held: Limits
    """The most that the charger may be holding."""
    sure: bool = False
    """The charger has accepted exactly that."""
    limited_at: float = 0.0
    resend_at: float = inf
    """When there is room for more of a schedule that was too long for the charger."""
    formats: dict[bool, ProfileFormat] = field(default_factory=dict)
    """The format that it last accepted for its default (`False`), and for a session (`True`)."""
    has_accepted: set[bool] = field(default_factory=set)
    """Whether it has ever accepted a default (`False`), and a session's limit (`True`), from this gateway."""
    remedy: int = 0
    """How often it has been sent another format, because it accepted a limit and did not keep it."""
    failure: Failure | None = None
    failed_at: float = -inf
    outside_limit: Timeline | None = None
    """A limit that the charger has from another system, and keeps by itself."""
    status: str | None = None
    status_at: float = 0.0
    session: Session | None = None
    session_before_boot: Session | None = None
    """The session that a restart has interrupted, until its vehicle leaves or another session begins."""
    ended_at: float = -inf
    stopped_on_purpose: bool = False
    """Its last session ended while it had power. Otherwise the charger may have taken a limit of zero for a stop."""
    start_sent_at: float = -inf
    kw: float | None = None
    metered_at: float = 0.0
    meter_requested_at: float = -inf
    overdraw_kw: float = 0.0
    """The power that it is counted with while its meter shows more than its limit, and otherwise zero."""
    ignores_limit: bool = False
    """Repeated readings have shown more than a limit that it accepted."""
    past_overdraw_kw: float = 0.0
    """What it drew in an earlier session that ignored its limit, until a later session has kept one."""
    stopped_for_overload: bool = False
    """The gateway has stopped its session, and the vehicle is still plugged in."""
    _overdraws_since: float = inf
    _mean_over_s: float = 0.0
    _sampled_at: float = -inf
    _ended: deque[str] = field(default_factory=lambda: deque(maxlen=16))
    _registers: defaultdict[bool, EnergyRegister] = field(default_factory=lambda: defaultdict(EnergyRegister))

    @property
    def faulted(self) -> bool:
        return self.status in BROKEN

    @property
    def awaits_start(self) -> bool:
        """Whether a vehicle is plugged in, and the charger waits to be told to start."""
        if self.session:
            return self.session.awaits_authorisation
        if self.stopped_for_overload:
            return False
        return self.status in _PLUGGED_IN or (self.status == "Finishing" and not self.stopped_on_purpose)

    @property
    def overdraws(self) -> bool:
        return self.overdraw_kw > 0

    @property
    def wants_power(self) -> bool:
        return not self.session.satisfied if self.session else self.awaits_start

    def is_unmetered(self, now: float) -> bool:
        """Whether a session is running without meter values, so that its limit can't be checked."""
        session = self.session
        if not session or session.satisfied or session.awaits_authorisation or self.status == "SuspendedEVSE":
            return False
        if self._sampled_at < session.since:
            return now - session.since > _FIRST_SAMPLE_S
        return now - self._sampled_at > _NEXT_SAMPLE_S

    def may_draw(self, now: float) -> Timeline:
        highest = self.held.highest(now)
        return combined(max, now, highest, Timeline.flat(self.overdraw_kw)) if self.overdraws else highest

    def limit_kw(self, now: float) -> float:
        return (self.held.booked or self.held.default).at(now)

    def take_status(self, status: str, now: float) -> None:
        self.status, self.status_at = status, self.status_at if status == self.status else now
        if status in _IN_SESSION:
            earlier = self.session_before_boot
            session = self.session or self._open(earlier if earlier and earlier.predates_boot else Session(None, now))
            self.take_charging_state(session, status)
        elif status in ("Available", "Finishing", "Preparing") and not self._has_just_begun(status, now):
            self.end(now)
        if status == "Available":
            self.stopped_on_purpose, self.stopped_for_overload, self.session_before_boot = False, False, None

    def take_charging_state(self, session: Session, state: str) -> None:
        session.satisfied = state == "SuspendedEV" or (session.satisfied and state != "Charging")
        session.awaits_authorisation &= state not in _IN_SESSION

    def begin(self, transaction: str, now: float, tag: str = "") -> Session | None:
        """A start may be repeated, even after its stop, and then it counts for nothing."""
        if transaction in self._ended:
            return None
        if self.session and self.session.id in (None, transaction):
            self.sure &= self.session.id == transaction
            self.session.id, self.session.tag = transaction, tag or self.session.tag
        else:
            self.end(now)
            self._open(Session(transaction, now, tag))
        if (earlier := self.session_before_boot) and earlier.id == transaction:
            self.session = earlier
        else:
            self.session_before_boot = None
        self.status = self.status or "Charging"
        return self.session

    def end(self, now: float, transaction: str | None = None) -> None:
        """Only a stop, which names its `transaction`, is final.

        A status may be stale, so the session's limit still counts until the charger has cleared it.
        """
        if transaction:
            self._ended.append(transaction)
            self.ended_at, self.session_before_boot = now, None
        if self.session:
            had_power = all(self.limit_kw(now + seconds) > 0 for seconds in (-RAMP_S, 0, RAMP_S))
            self.stopped_on_purpose = self.sure and had_power and self.limited_at < now - RAMP_S
            self.sure &= self.held.booked is None
            self.past_overdraw_kw = self.overdraw_kw if self.ignores_limit else self.past_overdraw_kw
            self.session, self.kw, self.overdraw_kw = None, 0.0, 0.0
            self.discard_evidence()
            self._registers.clear()

    def take_boot(self, now: float) -> None:
        """A restart may end a session without a stop, so the session counts again only once the charger names it."""
        self.forget_limits()
        if session := self.session:
            self.end(now)
            session.predates_boot, self.session_before_boot = True, session if session.id else None
            self.status, self.start_sent_at = None, -inf

    def take_sample(self, sample: Sample, now: float, transaction: str | None) -> bool:
        """Take meter values of the present, and return false if their power is implausible.

        Those of a `transaction` show that its session is running.
        """
        if transaction in self._ended or (not (transaction or self.session) and now - self.ended_at < _LAST_VALUES_S):
            return True
        if transaction:
            self.begin(transaction, now)
        electrics, rated_kw = self.electrics, self.electrics.rated_kw
        if electrics.learn(sample, 1000 * self.limit_kw(now) // electrics.watts_per_amp):
            self.sure = False
            self.discard_evidence()
        kw, over_s = sample.kw, 0.0
        if kw is None and sample.kwh is None:
            kw = electrics.kw_from_current(sample)
        if kw is None and sample.kwh is not None:
            self._sampled_at = now
            # Some chargers count each session from zero, and their lifetime's energy in values without a session.
            register, limit = self._registers[bool(transaction)], self.held.booked or self.held.default
            changed_at = max((self.limited_at, *(time for time in limit.changes if time <= now)))
            kw, over_s = register.mean_kw(now, sample.kwh, rated_kw, changed_at + RAMP_S) or (None, 0.0)
        if kw is None:
            return True
        if is_plausible := kw <= _MOST_TIMES_RATED * rated_kw:
            self.take_power(kw, now, over_s)
        return is_plausible

    def take_power(self, kw: float, now: float, over_s: float = 0.0) -> None:
        """Compare a reading with the limit. `kw` is the mean of the last `over_s`.

        One reading above the limit is counted, with a mean's possible error. Only a second one shows a fault.
        """
        since = now - over_s - RAMP_S
        limit = self.held.booked or self.held.default if self.sure else self.held.highest(since)
        allowed_kw = max(limit.at(time) for time in (since, *(time for time in limit.changes if since < time <= now)))
        rated_kw, had_time = self.electrics.rated_kw, self.limited_at <= since
        error_kw = LARGEST_MEAN_ERROR * rated_kw if over_s else 0.0
        if kw <= _SLACK_SHARE * allowed_kw + max(_SLACK_KW, error_kw):
            self.overdraw_kw = 0.0
            self.discard_evidence()
            if self.sure and had_time and self.session and kw > allowed_kw / 2:
                self.past_overdraw_kw = 0.0
        elif had_time or self.overdraws:
            self.overdraw_kw = max(kw, min(rated_kw, kw + error_kw))
            if self.sure and had_time:
                self._overdraws_since = min(self._overdraws_since, now)
                self.ignores_limit |= now - self._overdraws_since >= RAMP_S or self.past_overdraw_kw > 0
        self.kw, self.metered_at, self._sampled_at, self._mean_over_s = kw, now, now, over_s

    def recheck_power(self) -> None:
        """Compare the last reading again, after the limit that it is presumed to hold has changed."""
        if self.kw:
            self.take_power(self.kw, self.metered_at, self._mean_over_s)

    def discard_evidence(self) -> None:
        """Earlier readings no longer show that it ignores its limit, as when that limit was written wrongly."""
        self.ignores_limit, self._overdraws_since = False, inf

    def forget_limits(self) -> None:
        """A charger that has restarted may have lost them all."""
        self.held, self.sure = Limits(Timeline.flat(self.electrics.rated_kw), self.held.booked), False

    def _open(self, session: Session) -> Session:
        """A new session is sent its limit at once, and is expected to overdraw if the last one did."""
        self.session, self.overdraw_kw, self.stopped_for_overload = session, self.past_overdraw_kw, False
        if self.failure == "rejects_limits" and False in self.formats:
            self.failed_at = -inf
        return session

    def _has_just_begun(self, status: str, now: float) -> bool:
        """Some chargers start a transaction first, and report `Preparing` afterwards."""
        session = self.session
        is_new = bool(session and not session.predates_boot and now - session.since < _LAST_VALUES_S)
        return status == "Preparing" and is_new
