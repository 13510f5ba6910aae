"""One cable of a charger: what the charger has said of it, and the limits that it holds."""

from collections import deque
from dataclasses import dataclass, field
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
    """Its `id` is not known if it began before the gateway did. Once it has had a `vehicle`, it keeps that."""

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

    def begin(self, transaction: str, tag: str = "") -> None:
        """A start may be repeated, even after its stop."""
        if transaction in self._ended:
            return
        if self.session and self.session.id in (None, transaction):
            self.session.id, self.session.tag = transaction, tag or self.session.tag
        else:
            self.end()
            self.session = Session(transaction, tag)

    def end(self) -> None:
        """A session's limit ends with it."""
        if self.session:
            self._ended += filter(None, [self.session.id])
            self.held = Limits(self.held.default)
            self.session, self.register, self.unruly, self.kw = None, None, False, 0.0

    def take_power(self, kw: float, now: float) -> None:
        limit = self.held.booked or self.held.default
        allowed_kw = max(limit.at(now), limit.at(now - _RAMP_S))
        beyond = kw > _SLACK_SHARE * allowed_kw + _SLACK_KW
        self.unruly = beyond and (self.unruly or now - self.limited_at > _RAMP_S)
        self.kw, self.metered_at = kw, now

    def forget_limits(self) -> None:
        """A charger that has restarted may have lost them all."""
        self.held, self.sure = Limits(Timeline.flat(self.rated_kw), self.held.booked), False
