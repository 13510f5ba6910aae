"""What a zone reports for the record, beside its updates. The history and the metrics are built from both."""

from typing import Literal

from msgspec import Struct

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import RideRequest
from fogfleet.controller.state.stored.rides import PassedOver


class _Fact(Struct, frozen=True, omit_defaults=True, tag_field="type"):
    time: float


class RideRequested(_Fact, frozen=True, tag="requested"):
    """The zone of a ride's pickup has taken its request, and has set its distance and its fare."""

    request: RideRequest
    km: float
    fare: float


class RideEdited(_Fact, frozen=True, tag="edited"):
    """A ride was changed. `request` is what is asked for now, with the id, time and author of the change."""

    request: RideRequest
    km: float
    fare: float


class RidePickedUp(_Fact, frozen=True, tag="picked_up"):
    """The rider got in, `wait_s` after their request or their reserved time."""

    request: str
    wait_s: float


class RideCompleted(_Fact, frozen=True, tag="completed"):
    """The rider got out."""

    request: str
    km: float
    fare: float


class RideUnserved(_Fact, frozen=True, tag="unserved"):
    """The vehicles that were nearest to a declined ride, and what ruled each out."""

    request: str
    passed_over: tuple[PassedOver, ...]


class RideAction(_Fact, frozen=True, tag="ride_action"):
    """Somebody asked to cancel or change a ride, or to erase its personal details. `id` is that of their event."""

    id: str
    action: Literal["cancel", "edit", "erase"]
    request: str
    by: str | None = None


class ChargingSession(_Fact, frozen=True, tag="charged"):
    """A vehicle charged from `start` until `time`. The energy is the gain in its reported charge."""

    vehicle: str
    station: str | None
    start: float
    soc_start: float
    soc_end: float
    kwh: float
    cost: float
    by: str | None = None
    """The dispatcher who sent the vehicle to charge."""


class ShiftAnswered(_Fact, frozen=True, tag="shift_answered"):
    """The `shift` event with this id was applied, or with a `cause`, was refused."""

    id: str
    cause: str | None = None


class ShadowDecision(_Fact, frozen=True, tag="shadow_decision"):
    """In shadow mode, the vehicle and pickup time that the zone would have chosen, or why it would have declined."""

    request: str
    vehicle: str | None = None
    eta: float | None = None
    reason: str | None = None


class ObservedPickup(_Fact, frozen=True, tag="observed_pickup"):
    """In shadow mode, a vehicle first reported a rider on board here."""

    vehicle: str
    at: Point


Fact = (
    RideRequested
    | RideEdited
    | RidePickedUp
    | RideCompleted
    | RideUnserved
    | RideAction
    | ChargingSession
    | ShiftAnswered
    | ShadowDecision
    | ObservedPickup
)
