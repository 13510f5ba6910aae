"""Handlers queue these decisions. All are taken before the next message or deadline, so none is stored."""

from typing import Literal

from msgspec import Struct

from fogfleet.controller.messages import DispatcherOverride
from fogfleet.controller.state.mail import Approval, ChargeCheck, Offer, SummaryMail, VehicleTransferRequest
from fogfleet.controller.state.stored.rides import Request, Ride
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.stored.vehicles import Occasion, Vehicle


class NeedsVehicle(Struct, frozen=True, gc=False):
    """A ride is to be dispatched."""

    request: Request
    ride: Ride


class ReservationDue(Struct, frozen=True, gc=False):
    """A reservation is due for review."""

    request: Request
    ride: Ride


class Overridden(Struct, frozen=True, gc=False):
    """A dispatcher's override is to be applied, refused or forwarded."""

    override: DispatcherOverride
    hops: int


class Transferred(Struct, frozen=True, gc=False):
    """A neighbour has passed this zone a ride that it bid for."""

    request: Request
    ride: Ride


class BiddingClosed(Struct, frozen=True, gc=False):
    """Every neighbour has answered the offer of a ride, or their time is up."""

    request: Request


class NeedsJob(Struct, frozen=True, gc=False):
    """A free vehicle needs its next job."""

    vehicle: Vehicle
    occasion: Occasion


class Unplugged(Struct, frozen=True, gc=False):
    """A vehicle has ended its visit to a station."""

    vehicle: Vehicle


class UnplannedCharging(Struct, frozen=True, gc=False):
    """A vehicle is charging without a command."""

    vehicle: Vehicle


class DutyDue(Struct, frozen=True, gc=False):
    """A vehicle's shift is due for review, or has changed, or its driver has signed off."""

    vehicle: Vehicle


class ParkingChanged(Struct, frozen=True, gc=False):
    """A station's parked vehicles need their schedules checked. With `revise`, cheaper ones are sought for all."""

    station: str
    revise: bool = False


class StationChanged(Struct, frozen=True, gc=False):
    """A station's working EVSEs or available power have changed."""

    station: str


class PriceMoved(Struct, frozen=True, gc=False):
    """The price at a station changed markedly, first in this slot."""

    station: str
    slot: int


class PolicyNotice(Struct, frozen=True, gc=False):
    """The policy's components are to be notified, by a call of their method `hook`."""

    hook: Literal["on_request", "on_drop_off", "on_price_change"]
    arguments: tuple[Ride | VehicleView, ...] = ()


PendingDecision = (
    NeedsVehicle
    | ReservationDue
    | Overridden
    | VehicleTransferRequest
    | ChargeCheck
    | Approval
    | Offer
    | Transferred
    | BiddingClosed
    | NeedsJob
    | Unplugged
    | UnplannedCharging
    | DutyDue
    | ParkingChanged
    | StationChanged
    | PriceMoved
    | PolicyNotice
    | SummaryMail
)
