"""The records of the stops in a vehicle's plan."""

from msgspec import Struct

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import Power, StopKind
from fogfleet.controller.state.stored.rides import Ride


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


class Visit(Struct, frozen=True, gc=False, omit_defaults=True):
    """A vehicle's visit to a station. `since` is its expected or reported arrival, and `then` is where it goes next."""

    station: str
    target_soc: float
    since: float
    plug_at: float | None = None
    power: tuple[Power, ...] | None = None
    then: Point | None = None
    evse: int = 0
    plugged_at: float | None = None


class PlannedStop(Struct, frozen=True, gc=False, omit_defaults=True):
    """One stop of a plan. A pickup and a drop-off have a `ride`, and a charge has a `visit`."""

    kind: StopKind
    at: Point
    id: str | None = None
    """A stop gets its id when it is released to the vehicle. A reservation's stops have none until they fall due."""
    ride: Ride | None = None
    visit: Visit | None = None
    booking: Booking | None = None
    pinned: bool = False
    """The policy may not remove the stop, because a dispatcher asked for it or a reservation needs it."""
    pinned_for: str | None = None
    """The reservation or the shift that needs this charge."""
    eta: float | None = None
    departure_eta: float | None = None
    """The times of arrival and departure that were last announced. A pickup's departure is the rider's boarding."""
    arrived_at: float | None = None
    """The arrival at a pickup, once the rider has been told of it. A shared plan also notes it for a drop-off."""
    latest: float | None = None
    """Other riders' stops may not put this stop of a shared ride past this time. A drop-off has it once boarded."""
    released_at: float | None = None
    """When a shared ride's stop was first sent to the vehicle."""

    @property
    def command(self) -> str:
        """The id of the command that released the stop."""
        return (self.id or "").rpartition("-")[0]


def stop_id(command: str | None, kind: StopKind) -> str:
    """Return the id of the stop of this kind that a command releases."""
    return f"{command or 'unplanned'}-{kind}"


def stops_of(ride: Ride, pinned: bool = False) -> tuple[PlannedStop, PlannedStop]:
    """Return a ride's pickup and drop-off."""
    return (
        PlannedStop("pickup", ride.pickup, ride=ride, pinned=pinned),
        PlannedStop("dropoff", ride.dropoff, ride=ride, pinned=pinned),
    )


def with_reservation(plan: tuple[PlannedStop, ...], ride: Ride, pinned: bool) -> tuple[PlannedStop, ...]:
    """Return a plan with a reservation's stops after the released stops, and among the others in order of time."""
    later = (n for n, stop in enumerate(plan) if not stop.id and stop.ride and stop.ride.time > ride.time)
    place = next(later, len(plan))
    return (*plan[:place], *stops_of(ride, pinned), *plan[place:])
