"""The true state of a simulated vehicle, which the controllers see only through its reports."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

from fogfleet.controller.city.sites import Model
from fogfleet.controller.city.travel.way import Way, position_on
from fogfleet.controller.geo import Point, between
from fogfleet.controller.messages import Activity, Charge, Move, Park, Serve, Stop, VehicleCommand
from fogfleet.replay.fleet.event_queue import Timer

Order = Serve | Charge | Move | Park


class Drive(Struct, frozen=True, gc=False):
    """A drive in progress. It really ends at `until`, and by the travel model's estimate at `expected`."""

    end: Point
    km: float
    since: float
    until: float
    expected: float
    request: str | None
    way: Way | None = None


class SharedRider(NamedTuple):
    """A rider of a shared ride who is on board, with the time that a direct ride would take them."""

    dropoff: Stop
    direct_s: float


@dataclass(slots=True, eq=False)
class Car:
    """A simulated vehicle. During a drive, `at` and `kwh` keep their values from the start of that drive."""

    id: str
    battery_kwh: float
    kwh_per_km: float
    at: Point
    kwh: float
    zone: int
    """The zone that receives the vehicle's reports, as its latest command said."""
    activity: Activity = "idle"
    order: Order | None = None
    noise_key: str = ""
    drive: Drive | None = None
    midway: bool = False
    """Whether the last drive was interrupted, so that the vehicle may stand on a bridge or a motorway."""
    unread_command: tuple[str, Timer] | None = None
    """The id of a command that the driver has not read yet, and the timer for reading it."""
    commands: int = 0
    refuses_next: bool = False
    stalled_until: float = 0.0
    no_signal_until: float = 0.0
    heartbeat_at: int = 0
    is_terse: bool = False
    """Whether the vehicle leaves the optional fields out of its reports."""
    pending: int = 0
    seats: int | None = None
    features: tuple[str, ...] = ()
    model: Model | None = None
    follows_plans: bool = False
    plan: str = ""
    """The id of the latest plan that the driver has taken."""
    stops: tuple[str, ...] = ()
    """The ids of the stops that are left of the present order."""
    stops_done: tuple[str, ...] = ()
    next_job: tuple[str, Callable[[float], None]] | None = None
    """The first stop of the job that follows the ride on board, and the call that begins that job."""

    shared_stops: list[Stop] = field(default_factory=list)
    """The stops of the shared rides that the driver has accepted. `stops` has their ids."""
    shared_riders: dict[str, SharedRider] = field(default_factory=dict)
    is_at_stop: bool = False
    """Whether a rider is getting in or out at the first of the `shared_stops`."""
    driver: str | None = None
    is_off_work: bool = False
    """The driver is on the way back to the depot unasked, and takes no more commands."""
    parked_on: tuple[str, int] | None = None
    """The station and the EVSE to which the vehicle is plugged in while it has no driver."""
    pickup_zone: int = 0
    """The zone that receives the vehicle's `to_pickup` reports, which is the sender of its latest command."""

    def address_reports(self, command: VehicleCommand) -> None:
        """Note the zones to report to from now on."""
        self.zone = command.zone if command.report_to is None else command.report_to
        self.pickup_zone = command.zone

    def progress(self, now: float) -> tuple[float, float, float]:
        """Return the vehicle's latitude and longitude now, and the km covered on its current drive."""
        drive = self.drive
        if drive is None:
            return self.at.lat, self.at.lon, 0.0
        if now >= drive.until:
            return drive.end.lat, drive.end.lon, drive.km
        share = (now - drive.since) / (drive.until - drive.since)
        if drive.way:
            lat, lon, share = position_on(drive.way.corners, share)
            return lat, lon, drive.km * share
        at = between(self.at, drive.end, share)
        return at.lat, at.lon, drive.km * share
