"""A simulated vehicle as it really is."""

from dataclasses import dataclass

from msgspec import Struct

from fogfleet.controller.geo import Point, between
from fogfleet.controller.messages import Activity, Charge, Move, Park, Serve


class Drive(Struct, frozen=True, gc=False):
    """A drive from where the car last stood. `expected` is when the controller takes it to end."""

    end: Point
    km: float
    since: float
    until: float
    expected: float
    request: str | None


@dataclass(slots=True, eq=False)
class Car:
    """While it drives, `at` and `kwh` are those with which it set out."""

    id: str
    battery_kwh: float
    at: Point
    kwh: float
    zone: int
    """The zone that it reports to: the one that commanded it last."""
    activity: Activity = "idle"
    order: Serve | Charge | Move | Park | None = None
    drive: Drive | None = None
    refusing: bool = False
    out_of_touch_until: float = 0.0
    heartbeat_at: float = 0.0
    pending: int = 0

    def progress(self, now: float) -> tuple[Point, float]:
        """Where it is, and the km that it has come since it set out."""
        drive = self.drive
        if drive is None:
            return self.at, 0.0
        if now >= drive.until:
            return drive.end, drive.km
        share = (now - drive.since) / (drive.until - drive.since)
        return between(self.at, drive.end, share), drive.km * share
