"""One cable of a charger: what the charger has said of it, and the limits that it holds."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from math import inf
from typing import Literal, NamedTuple

from fogfleet.adapters.ocpp.chargers.electrics import Electrics
from fogfleet.adapters.ocpp.chargers.meter import EnergyRegister, Sample
from fogfleet.adapters.ocpp.chargers.sharing import Limits
from fogfleet.adapters.ocpp.chargers.timeline import Timeline, combined
from fogfleet.controller.city.settings.chargers import ProfileKind, RateUnit

BROKEN = ("Faulted", "Unavailable")
_IN_SESSION = ("Charging", "SuspendedEV", "SuspendedEVSE")
_PLUGGED_IN = ("Preparing", "Occupied")
_SLACK_SHARE, _SLACK_KW = 1.05, 1.0
_RAMP_S = 10.0
"""A charger has this long to follow a lower limit."""
_LAST_VALUES_S = 30.0
"""Meter values that come this soon after a session's end belong to that session."""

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
    remedy: int = 0
    """How often it has been sent another format, because it accepted a limit and did not keep it."""
    failure: Failure | None = None
    failed_at: float = -inf
    outside_limit: Timeline | None = None
    """A limit that the charger has from another system, and keeps by itself."""
    status: str | None = None
    status_at: float = 0.0
    session: Session | None = None
    ended_at: float = -inf
    stopped_on_purpose: bool = False
    """Its last session ended while it had power. Otherwise the charger may have taken a limit of zero for a stop."""
    start_sent_at: float = -inf
    kw: float | None = None
    metered_at: float = 0.0
    ignores_limit: bool = False
    """It draws more than it was told, whatever it answered."""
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
        return self.status in _PLUGGED_IN or (self.status == "Finishing" and not self.stopped_on_purpose)

    def may_draw(self, now: float) -> Timeline:
        highest, metered_kw = self.held.highest(now), self.kw or 0.0
        return combined(lambda kw: max(kw, metered_kw), now, highest) if self.ignores_limit else highest

    def limit_kw(self, now: float) -> float:
        return (self.held.booked or self.held.default).at(now)

    def take_status(self, status: str, now: float) -> None:
        self.status, self.status_at = status, self.status_at if status == self.status else now
        if status in _IN_SESSION:
            self.session = session = self.session or Session(None, now)
            self.take_charging_state(session, status)
        elif status in ("Available", "Finishing", "Preparing") and not self._has_just_begun(status, now):
            self.end(now)
        self.stopped_on_purpose &= status != "Available"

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
            self.session = Session(transaction, now, tag)
        self.status = self.status or "Charging"
        return self.session

    def end(self, now: float, transaction: str | None = None) -> None:
        """Only a stop, which names its `transaction`, is final.

        A status may be stale, so the session's limit still counts until the charger has cleared it.
        """
        if transaction:
            self._ended.append(transaction)
            self.ended_at = now
        if self.session:
            had_power = all(self.limit_kw(now + seconds) > 0 for seconds in (-_RAMP_S, 0, _RAMP_S))
            self.stopped_on_purpose = self.sure and had_power and self.limited_at < now - _RAMP_S
            self.sure &= self.held.booked is None
            self.session, self.ignores_limit, self.kw = None, False, 0.0
            self._registers.clear()

    def take_sample(self, sample: Sample, now: float, transaction: str | None) -> None:
        """Take meter values of the present. Those of a `transaction` show that its session is running."""
        if transaction in self._ended or (not (transaction or self.session) and now - self.ended_at < _LAST_VALUES_S):
            return
        if transaction:
            self.begin(transaction, now)
        electrics, rated_kw = self.electrics, self.electrics.rated_kw
        if electrics.learn(sample, 1000 * self.limit_kw(now) // electrics.watts_per_amp):
            self.sure = False
        kw, over_s = sample.kw, 0.0
        if kw is None and sample.kwh is not None:
            # Some chargers count each session from zero, and their lifetime's energy in values without a session.
            register, limit = self._registers[bool(transaction)], self.held.booked or self.held.default
            changed_at = max((self.limited_at, *(time for time in limit.changes if time <= now)))
            kw, over_s = register.mean_kw(now, sample.kwh, rated_kw, changed_at + _RAMP_S) or (None, 0.0)
        if kw is not None and kw <= 10 * rated_kw:
            self.take_power(kw, now, over_s)

    def take_power(self, kw: float, now: float, over_s: float = 0.0) -> None:
        """`kw` is the mean of the last `over_s`."""
        since = now - over_s - _RAMP_S
        limit = self.held.booked or self.held.default if self.sure else self.held.highest(since)
        allowed_kw = max(limit.at(time) for time in (since, *(time for time in limit.changes if since < time <= now)))
        slack_kw = max(_SLACK_KW, 0.1 * self.electrics.rated_kw if over_s else 0.0)
        beyond = kw > _SLACK_SHARE * allowed_kw + slack_kw
        self.ignores_limit = beyond and (self.ignores_limit or self.limited_at <= since)
        self.kw, self.metered_at = kw, now

    def forget_limits(self) -> None:
        """A charger that has restarted may have lost them all."""
        self.held, self.sure = Limits(Timeline.flat(self.electrics.rated_kw), self.held.booked), False

    def _has_just_begun(self, status: str, now: float) -> bool:
        """Some chargers start a transaction first, and report `Preparing` afterwards."""
        return status == "Preparing" and bool(self.session and now - self.session.since < _LAST_VALUES_S)
