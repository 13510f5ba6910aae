"""The records of a vehicle and its job."""

from typing import Literal

from msgspec import Struct, field

from fogfleet.controller.geo import Point, between
from fogfleet.controller.messages import JobCommand, Power
from fogfleet.controller.state.stored.estimates import VehicleEstimates
from fogfleet.controller.state.stored.json_names import JSON_NAMES
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.state_machines import VEHICLE_STATE_MACHINE, VehicleState, VehicleTrigger

Occasion = Literal["admitted", "dropped_off", "charged", "arrived", "review", "replan", "referred"]
"""Why a vehicle needs a between-ride decision."""


class Leg(Struct, frozen=True, gc=False, array_like=True):
    """A vehicle's expected position and energy: linear from `start_time` to `end_time`, constant outside."""

    start: Point
    end: Point
    start_kwh: float
    end_kwh: float
    start_time: float
    end_time: float

    @classmethod
    def standing(cls, at: Point, kwh: float, time: float) -> "Leg":
        return cls(at, at, kwh, kwh, time, time)

    def is_driving(self, time: float) -> bool:
        return time < self.end_time and self.start != self.end

    def kwh_at(self, time: float) -> float:
        if time >= self.end_time or time <= self.start_time:
            return self.end_kwh if time >= self.end_time else self.start_kwh
        share = (time - self.start_time) / (self.end_time - self.start_time)
        return self.start_kwh + (self.end_kwh - self.start_kwh) * share

    def at(self, time: float) -> tuple[Point, float]:
        """Return the position and energy at a time, on the straight line. `ZoneView.position` follows the roads."""
        if time >= self.end_time:
            return self.end, self.end_kwh
        if time <= self.start_time:
            return self.start, self.start_kwh
        share = (time - self.start_time) / (self.end_time - self.start_time)
        return between(self.start, self.end, share), self.kwh_at(time)


class Booking(Struct, frozen=True, gc=False, omit_defaults=True):
    """The resources that one schedule holds. Slots are counted from the Unix epoch.

    The vehicle is out of service for `out_slots` from `first_slot`, and reaches `region` in `arrival_slot`.
    From `plug_slot` it holds a cable of `evse` for as many slots as `wh` lists, and that much of each one's energy.
    """

    first_slot: int
    out_slots: int
    arrival_slot: int
    region: int | None = None
    station: str | None = None
    evse: int = 0
    plug_slot: int = 0
    wh: tuple[int, ...] = ()


class Visit(Struct, frozen=True, gc=False, omit_defaults=True, rename=JSON_NAMES):
    """A vehicle's visit to a station. `since` is its expected or reported arrival, and `then` is where it goes next."""

    station: str
    target_soc: float
    since: float
    plug_at: float | None = None
    power: tuple[Power, ...] | None = None
    then: Point | None = None
    evse: int = 0
    plugged_at: float | None = None
    pinned: bool = False
    """The policy may not cut the visit short, because a dispatcher asked for it or a reservation needs it."""


class CommandTracker(Struct, gc=False, omit_defaults=True, rename=JSON_NAMES):
    """A vehicle's progress on its command, or on the ride that it has on board."""

    since: float
    origin: Point
    kwh: float
    """The charge when the job began, or at a station, when the present measurement of the port began."""
    model_s: float | None = None
    """The travel model's time for the drive, if the drive is usable as a sample."""
    answered: bool = False
    """A report has shown that the vehicle took the command."""
    moved: tuple[Point, float] | None = None
    """The position and time at which the vehicle was last seen to have moved."""
    neared: tuple[float, float] | None = None
    """The km left and the time, when the vehicle was last seen to have come nearer."""
    arrived_at: float | None = None
    """The time at which the vehicle reached its goal."""
    metered_at: float | None = None
    blocked_at: float | None = None
    """The time since which the vehicle has queued for a cable that should be free."""
    eta: float | None = None
    """The pickup time that the rider was last told."""
    give_up_at: float | None = None
    """The time at which the ride is reassigned, unless the vehicle reports first."""


class WithdrawnRide(Struct, frozen=True, gc=False, rename=JSON_NAMES):
    """A ride withdrawn from a vehicle that may have missed the withdrawal, or may already have reached the rider."""

    ride: Ride
    command: str | None
    tracker: CommandTracker


class LastCommand(Struct, frozen=True, gc=False, omit_defaults=True):
    """A vehicle's latest job, with its charge and place when that was decided."""

    command: JobCommand
    soc: float
    origin: Point
    by: str | None = None
    """The dispatcher, if it was not the zone's own decision."""


class OpenSession(Struct, gc=False):
    """A charging session so far, as the vehicle's reports show it."""

    station: str | None
    by: str | None
    start: float
    start_kwh: float
    last_at: float
    last_kwh: float
    cost: float = 0.0


class Vehicle(Struct, gc=False, omit_defaults=True, rename=JSON_NAMES):
    """A vehicle that this zone owns."""

    id: str
    battery_kwh: float
    state: VehicleState
    leg: Leg
    silent_at: float
    reported_at: float = 0.0
    """The time of the latest report by the vehicle's own clock, which is used only to order reports."""
    report_ids: tuple[str, ...] = ()
    """The reports that carried `reported_at`."""
    command: str | None = None
    commanded_at: float = 0.0
    ride: Ride | None = None
    visit: Visit | None = None
    booking: Booking | None = None
    review_at: float | None = None
    handoffs: int = 0
    tracker: CommandTracker | None = None
    withdrawn: WithdrawnRide | None = None
    learned: VehicleEstimates = field(default_factory=VehicleEstimates)
    aside_until: float | None = None
    """The vehicle has failed too often, and gets no job until this time."""
    stale: bool = False
    """The vehicle's latest report is old, so it gets no job until a fresh report arrives."""
    lag_s: float = 0.0
    """The apparent age of the latest report, if that was more than transmission could explain."""
    seats: int | None = None
    features: tuple[str, ...] = ()
    model: str | None = None
    held_by: str | None = None
    """The dispatcher who has taken the vehicle out of service."""
    last_command: LastCommand | None = None
    jump: tuple[Point, float] | None = None
    """The place and time of a report that was rejected, because the vehicle could not have got there."""
    session: OpenSession | None = None
    has_rider: bool = False
    """In shadow mode, whether the vehicle's latest report was `on_trip`."""

    @property
    def unavailable(self) -> bool:
        """Whether the policy is barred from giving this vehicle a job."""
        return bool(self.stale or self.aside_until or self.held_by or (self.visit and self.visit.pinned))

    def transition(self, trigger: VehicleTrigger) -> None:
        self.state = VEHICLE_STATE_MACHINE.after(self.state, trigger)


class ForwardingRecord(Struct, frozen=True, gc=False):
    """The zone that a vehicle was handed to. Its home zone keeps this record for good, and other zones until `due`."""

    vehicle: str
    zone: int
    handoffs: int
    due: float | None
