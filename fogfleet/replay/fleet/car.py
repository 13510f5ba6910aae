"""A simulated vehicle as it really is."""

from dataclasses import dataclass

from msgspec import Struct

from fogfleet.controller.city.sites import Model
from fogfleet.controller.city.travel.way import Way
from fogfleet.controller.geo import Point, between
from fogfleet.controller.messages import Activity, Charge, Move, Park, Serve
from fogfleet.replay.fleet.event_queue import Alarm

Order = Serve | Charge | Move | Park


class Drive(Struct, frozen=True, gc=False):
    """A drive from where the car last stood. `expected` is when the controller takes it to end."""

    end: Point
    km: float
    since: float
    until: float
    expected: float
    request: str | None
    way: Way | None = None


@dataclass(slots=True, eq=False)
class Car:
    """While it drives, `at` and `kwh` are those with which it set out."""

    id: str
    battery_kwh: float
    kwh_per_km: float
    at: Point
    kwh: float
    zone: int
    """The zone that it reports to: the one that commanded it last."""
    activity: Activity = "idle"
    order: Order | None = None
    luck_key: str = ""
    drive: Drive | None = None
    midway: bool = False
    """Its last drive was broken off, so it may stand on a bridge or a motorway."""
    unread: tuple[str, Alarm] | None = None
    """A command that the driver has yet to look at, and when they will."""
    commands: int = 0
    refusing: bool = False
    stalled_until: float = 0.0
    out_of_touch_until: float = 0.0
    heartbeat_at: float = 0.0
    pending: int = 0
    seats: int | None = None
    features: tuple[str, ...] = ()
    model: Model | None = None

    def progress(self, now: float) -> tuple[Point, float]:
        """Where it is, and the km that it has come since it set out."""
        drive = self.drive
        if drive is None:
            return self.at, 0.0
        if now >= drive.until:
            return drive.end, drive.km
        share = (now - drive.since) / (drive.until - drive.since)
        if drive.way:
            at, share = drive.way.at(share)
            return at, drive.km * share
        return between(self.at, drive.end, share), drive.km * share
