"""One cable of a charger: what the charger has said of it, and the limits that it holds."""

from collections import deque
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from fogfleet.adapters.ocpp.sharing import Limits
from fogfleet.adapters.ocpp.timeline import Timeline, combined

BROKEN = ("Faulted", "Unavailable")
_IN_SESSION = ("Charging", "SuspendedEV", "SuspendedEVSE")
_SLACK_SHARE, _SLACK_KW = 1.05, 1.0
_RAMP_S = 10.0
"""A charger has this long to follow a lower limit."""


@dataclass
class Session:
    """Its `id` is not known if it began before the gateway did. `vehicle` is set once that is beyond doubt."""

    id: str | None
    tag: str = ""
    vehicle: str | None = None


class Register(NamedTuple):
    """A meter's count of energy, by the charger's own clock."""

    time: float
    kwh: float


@dataclass(eq=False)
class Outlet:
    charger: str
    connector: int
    evse: int
    rated_kw: float
    held: Limits
    """The most that the charger may be holding."""
    sure: bool = False
    """The charger has accepted exactly that."""
    limited_at: float = 0.0
    resend_at: float = inf
    """When there is room for more of a schedule that was too long for the charger."""
    faulted: bool = False
    session: Session | None = None
    kw: float | None = None
    metered_at: float = 0.0
    register: Register | None = None
    unruly: bool = False
    """It draws more than it was told, whatever it answered."""
    _ended: deque[str] = field(default_factory=lambda: deque(maxlen=16))

    def may_draw(self, now: float) -> Timeline:
        highest, metered_kw = self.held.highest(now), self.kw or 0.0
        return combined(lambda kw: max(kw, metered_kw), now, highest) if self.unruly else highest

    def take_status(self, status: str) -> None:
        self.faulted = status in BROKEN
        if status in _IN_SESSION:
            self.session = self.session or Session(None)
        elif status in ("Available", "Finishing"):
            self.end()

    def begin(self, transaction: str, tag: str = "", running: bool = False) -> None:
        """A start may be repeated, even after its stop. Only a meter shows that a session is `running`."""
        if transaction in self._ended and not running:
            return
        if self.session and self.session.id in (None, transaction):
            self.sure &= self.session.id == transaction
            self.session.id, self.session.tag = transaction, tag or self.session.tag
        else:
            self.end()
            self.session = Session(transaction, tag)

    def end(self, for_good: bool = False) -> None:
        """A status may be stale, so the session's limit still counts until the charger has cleared it."""
        if self.session:
            self._ended += [self.session.id] if for_good and self.session.id else []
            self.sure &= self.held.booked is None
            self.session, self.register, self.unruly, self.kw = None, None, False, 0.0

    def take_power(self, kw: float, now: float, over_s: float = 0.0) -> None:
        """It is the mean of the last `over_s`."""
        since = now - over_s - _RAMP_S
        limit = self.held.booked or self.held.default if self.sure else self.held.highest(since)
        allowed_kw = max(limit.at(time) for time in (since, *(time for time in limit.changes if since < time <= now)))
        beyond = kw > _SLACK_SHARE * allowed_kw + _SLACK_KW
        self.unruly = beyond and (self.unruly or self.limited_at < since)
        self.kw, self.metered_at = kw, now

    def forget_limits(self) -> None:
        """A charger that has restarted may have lost them all."""
        self.held, self.sure = Limits(Timeline.flat(self.rated_kw), self.held.booked), False
