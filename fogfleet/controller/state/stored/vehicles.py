"""The records of a vehicle, its plan and its progress."""

from collections.abc import Callable
from typing import Literal

from msgspec import Struct, field
from msgspec.structs import replace

from fogfleet.controller.geo import Point, between
from fogfleet.controller.messages import JobCommand, StopKind
from fogfleet.controller.state.stored.duty import Duty, Parked
from fogfleet.controller.state.stored.estimates import VehicleEstimates
from fogfleet.controller.state.stored.json_names import JSON_NAMES
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.state_machines import VEHICLE_STATE_MACHINE, VehicleState, VehicleTrigger
from fogfleet.controller.state.stored.stops import Booking, PlannedStop, Visit, with_reservation

OutOfServiceCause = Literal["stale", "failures", "held", "shift"]
"""The vehicle's latest report is old, it has failed too often, a dispatcher holds it, or its driver is not working."""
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
    give_up_at: float | None = None
    """The time at which the next pickup is reassigned, unless the vehicle reports first."""


class WithdrawnRide(Struct, frozen=True, gc=False, rename=JSON_NAMES):
    """A ride withdrawn from a vehicle that may have missed the withdrawal, or may already have reached the rider."""

    ride: Ride
    command: str | None
    tracker: CommandTracker
    after: str | None = None
    """The id of the drop-off that was to come before this ride."""


class RideMeter(Struct, gc=False):
    """Measures a vehicle's consumption over one ride, from its reports at the pickup and at the drop-off."""

    km: float
    pickup: Point
    dropoff: Point
    start_kwh: float | None = None
    has_ended: bool = False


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


class OutOfService(Struct, frozen=True, gc=False, omit_defaults=True):
    """Who took a vehicle out of service, if a person did, and why, and when it returns, if that is known."""

    by: str | None = None
    until: float | None = None
    reason: str | None = None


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
    plan: tuple[PlannedStop, ...] = ()
    """The stops that are not done, in order. Those that were released to the vehicle come before its reservations."""
    review_at: float | None = None
    handoffs: int = 0
    tracker: CommandTracker | None = None
    withdrawn: WithdrawnRide | None = None
    learned: VehicleEstimates = field(default_factory=VehicleEstimates)
    out_of_service: dict[OutOfServiceCause, OutOfService] = field(default_factory=dict)
    """The vehicle gets no job while this has an entry."""
    lag_s: float = 0.0
    """The apparent age of the latest report, if that was more than transmission could explain."""
    seats: int | None = None
    features: tuple[str, ...] = ()
    model: str | None = None
    last_command: LastCommand | None = None
    jump: tuple[Point, float] | None = None
    """The place and time of a report that was rejected, because the vehicle could not have got there."""
    session: OpenSession | None = None
    has_rider: bool = False
    """In shadow mode, whether the vehicle's latest report was `on_trip`."""
    meter: RideMeter | None = None
    follows_plans: bool = False
    plans_sent: tuple[str, ...] = ()
    """The ids of the latest `plan` commands that have the present job. The last is the plan's version."""
    plan_sent_at: float = 0.0
    status_due_at: float | None = None
    """The vehicle has finished its last stop. Without a status report by this time, it is taken to be idle there."""
    driver: str | None = None
    duty: Duty | None = None
    """A vehicle without shifts has none, and works whenever it reports."""
    parked: Parked | None = None
    withdrawn_shared: tuple[WithdrawnRide, ...] = ()
    """The latest rides that were withdrawn from a pooled plan. `withdrawn` holds one from any other plan."""

    @property
    def stop(self) -> PlannedStop | None:
        """The stop that the vehicle is driving to or is at."""
        return self.plan[0] if self.plan and self.plan[0].id else None

    @property
    def ride(self) -> Ride | None:
        """The ride that the vehicle picks up or drops off at its present stop."""
        return self.plan[0].ride if self.plan and self.plan[0].id else None

    @property
    def visit(self) -> Visit | None:
        return self.plan[0].visit if self.plan else None

    @property
    def booking(self) -> Booking | None:
        return self.plan[0].booking if self.plan else None

    @property
    def next_pickup(self) -> PlannedStop | None:
        """The first released pickup, whether the vehicle is on its way there or has a rider to drop off first."""
        for stop in self.plan:
            if stop.id and stop.kind == "pickup":
                return stop
        return None

    @property
    def pickups(self) -> list[PlannedStop]:
        """The released pickups, in order. Only a pooled plan has more than one."""
        return [stop for stop in self.plan if stop.id and stop.kind == "pickup"]

    @property
    def released_stops(self) -> tuple[PlannedStop, ...]:
        return tuple(stop for stop in self.plan if stop.id) if self.has_reservation else self.plan

    @property
    def is_pooled(self) -> bool:
        """Whether the vehicle has been sent two or more rides, and all of them are shared."""
        count = 0
        for stop in self.plan:
            if stop.id:
                if not (stop.ride and stop.ride.shared):
                    return False
                count += stop.kind == "dropoff"
        return count > 1

    @property
    def can_share(self) -> bool:
        """Whether the vehicle is serving shared rides alone, so that another may be inserted in its plan."""
        if not (self.follows_plans and self.tracker and self.ride and self.state in ("to_pickup", "on_trip")):
            return False
        return not self.out_of_service and all(stop.ride and stop.ride.shared for stop in self.plan if stop.id)

    @property
    def withdrawn_rides(self) -> tuple[WithdrawnRide, ...]:
        """All the rides that the vehicle has lost, and whose riders it may have picked up nevertheless."""
        return (self.withdrawn, *self.withdrawn_shared) if self.withdrawn else self.withdrawn_shared

    @property
    def in_doubt_until(self) -> float:
        """Until this time, the vehicle may have a rider on board whom its plan does not show."""
        return max([withdrawn.ride.doubt_until for withdrawn in self.withdrawn_rides], default=0.0)

    @property
    def has_arrived(self) -> bool:
        """Whether the vehicle is known to be at its present stop."""
        return bool(self.plan and (self.plan[0].arrived_at or (self.tracker and self.tracker.arrived_at)))

    def forget_withdrawn(self, request: str) -> None:
        if self.withdrawn and self.withdrawn.ride.request == request:
            self.withdrawn = None
        self.withdrawn_shared = tuple(each for each in self.withdrawn_shared if each.ride.request != request)

    def stop_of(self, request: str, kind: StopKind) -> PlannedStop | None:
        """Return a ride's released pickup or drop-off, if the plan has it."""
        for stop in self.plan:
            if stop.kind == kind and stop.id and stop.ride and stop.ride.request == request:
                return stop
        return None

    @property
    def dropoffs_on_board(self) -> tuple[PlannedStop, ...]:
        """The drop-offs of the riders who are in the vehicle."""
        awaited = [stop.ride.request for stop in self.plan if stop.ride and stop.kind == "pickup"]
        return tuple(stop for stop in self.plan if stop.ride and stop.ride.request not in awaited)

    @property
    def rides(self) -> list[Ride]:
        """The rides that were released to the vehicle, in order of drop-off."""
        return [stop.ride for stop in self.plan if stop.id and stop.ride and stop.kind == "dropoff"]

    @property
    def reservations(self) -> list[Ride]:
        """The rides that are pinned in the plan and not released yet, in order of time."""
        return [stop.ride for stop in self.plan if not stop.id and stop.ride and stop.kind == "pickup"]

    @property
    def has_reservation(self) -> bool:
        return bool(self.plan) and not self.plan[-1].id

    @property
    def committed_stops(self) -> tuple[PlannedStop, ...]:
        """The plan without a move or a charge that a ride may interrupt."""
        return tuple(stop for stop in self.plan if stop.ride or stop.pinned)

    @property
    def can_queue_ride(self) -> bool:
        """Whether the vehicle may be given its next pickup while it has a rider on board."""
        return self.follows_plans and self.state == "on_trip" and len(self.rides) == 1 and not self.out_of_service

    @property
    def must_finish_charging(self) -> bool:
        return bool(self.plan and self.plan[0].visit and self.plan[0].pinned)

    @property
    def unavailable(self) -> bool:
        """Whether the policy is barred from giving this vehicle a job."""
        return bool(self.out_of_service) or self.must_finish_charging

    @property
    def returns_to_service_at(self) -> float | None:
        return min((entry.until for entry in self.out_of_service.values() if entry.until), default=None)

    def review_duty_at(self, time: float) -> None:
        """Have the vehicle's shift reviewed. One that had no shifts gets no job until then."""
        if self.duty is None:
            self.duty, self.out_of_service["shift"] = Duty(time), OutOfService()
        self.duty.review_at = time

    def set_released_stops(self, *stops: PlannedStop) -> None:
        """Replace the released stops, and keep the reservations after them."""
        self.plan = (*stops, *[stop for stop in self.plan if not stop.id]) if self.plan else stops

    def add_reservation(self, ride: Ride) -> None:
        """Pin a reservation's stops in their place among the others."""
        self.plan = with_reservation(self.plan, ride, pinned=True)

    def update_stop(self, old: PlannedStop | None = None, **changes: object) -> None:
        """Change the fields of a stop, by default of the first."""
        place = self.plan.index(old) if old else 0
        self.plan = (*self.plan[:place], replace(self.plan[place], **changes), *self.plan[place + 1 :])

    def update_rides(self, change: Callable[[Ride], Ride]) -> None:
        """Apply a change to every ride in the plan."""
        self.plan = tuple(replace(stop, ride=change(stop.ride)) if stop.ride else stop for stop in self.plan)

    def remove_ride(self, request: str) -> None:
        self.plan = tuple(stop for stop in self.plan if not (stop.ride and stop.ride.request == request))

    def remove_reservation(self, request: str) -> None:
        """Remove a reservation that is not released, and leave to the policy any charge that was pinned for it."""
        self.plan = tuple(stop for stop in self.plan if stop.id or not (stop.ride and stop.ride.request == request))
        if self.plan and self.plan[0].pinned_for == request:
            self.update_stop(pinned=False, pinned_for=None)

    def remove_charge(self) -> None:
        """Remove the present charge, or the booking of the present move. The ledger is not changed."""
        if self.visit:
            self.plan = self.plan[1:]
        elif self.booking:
            self.update_stop(booking=None)

    def transition(self, trigger: VehicleTrigger) -> None:
        self.state = VEHICLE_STATE_MACHINE.after(self.state, trigger)


class ForwardingRecord(Struct, frozen=True, gc=False):
    """The zone that a vehicle was handed to. Its home zone keeps this record for good, and other zones until `due`."""

    vehicle: str
    zone: int
    handoffs: int
    due: float | None
