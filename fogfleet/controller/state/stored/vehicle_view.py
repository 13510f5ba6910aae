"""A vehicle as a policy sees it."""

from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.messages import StopKind
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.state_machines import VehicleState
from fogfleet.controller.state.stored.stops import Booking, Visit
from fogfleet.controller.state.stored.vehicles import Vehicle


class VehicleView:
    """A read-only view of a vehicle. It always shows the vehicle's present state."""

    __slots__ = ("_record",)

    def __init__(self, record: Vehicle) -> None:
        self._record = record

    def __repr__(self) -> str:
        return f"Vehicle({self.id!r}, {self.state})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, VehicleView) and other.id == self.id

    def __hash__(self) -> int:
        return hash(self.id)

    @property
    def id(self) -> str:
        return self._record.id

    @property
    def state(self) -> VehicleState:
        return self._record.state

    @property
    def battery_kwh(self) -> float:
        return self._record.battery_kwh

    @property
    def model(self) -> str | None:
        return self._record.model

    @property
    def seats(self) -> int | None:
        """The number of seats that the vehicle reported. `ZoneView.seats` falls back on the fleet's."""
        return self._record.seats

    @property
    def features(self) -> tuple[str, ...]:
        return self._record.features

    @property
    def reported_at(self) -> float:
        return self._record.reported_at

    @property
    def consumption_factor(self) -> float:
        """The vehicle's learned consumption, as a multiple of `fleet.kwh_per_km`."""
        return self._record.learned.consumption_factor

    @property
    def failed_ports(self) -> tuple[tuple[str, int], ...]:
        """The stations and EVSEs that have lately given this vehicle no energy."""
        return self._record.learned.failed_ports

    @property
    def ride(self) -> Ride | None:
        """The ride that the vehicle is driving to or carrying."""
        return self._record.ride

    @property
    def visit(self) -> Visit | None:
        """The charging station that the vehicle is at or driving to."""
        return self._record.visit

    @property
    def booking(self) -> Booking | None:
        return self._record.booking

    @property
    def shift(self) -> Shift | None:
        """The shift that the vehicle is on."""
        duty = self._record.duty
        return duty.shift if duty and duty.phase != "off_duty" else None

    @property
    def can_queue_ride(self) -> bool:
        """Whether the vehicle may be assigned its next ride now, while it has a rider on board."""
        return self._record.can_queue_ride

    @property
    def can_share(self) -> bool:
        """Whether the vehicle follows plans and serves only shared rides, so that an `Insert` may add another."""
        return self._record.can_share

    @property
    def stops(self) -> list[tuple[StopKind, Ride]]:
        """The pickups and drop-offs that the vehicle has been sent and has not made, in order."""
        return [(stop.kind, stop.ride) for stop in self._record.released_stops if stop.ride]

    @property
    def drop_off_at(self) -> float | None:
        """When the vehicle is expected to finish its ride, or the last of its shared rides, if it has any."""
        if self._record.is_pooled:
            return self._record.released_stops[-1].eta
        ride, leg_ends_at = self._record.ride, self._record.leg.end_time
        if ride and self._record.state == "to_pickup":
            return max(leg_ends_at, ride.pickup_at or 0.0) + ride.seconds
        return leg_ends_at if ride else None
