"""What an event or a deadline leaves to be decided. All are answered before the next one, so none is stored."""

from typing import NamedTuple

from fogfleet.controller.messages import DispatcherOverride
from fogfleet.controller.state.mail import Offer, Summons
from fogfleet.controller.state.stored.records import Occasion, Request, Ride, Vehicle


class NeedsVehicle(NamedTuple):
    request: Request
    ride: Ride


class NeedsForethought(NamedTuple):
    """A ride that is booked for later."""

    request: Request
    ride: Ride


class Overridden(NamedTuple):
    override: DispatcherOverride
    hops: int


class Offered(NamedTuple):
    """A neighbour's ride, or one of ours that has been round the neighbours."""

    request: Request
    offer: Offer


class NeedsJob(NamedTuple):
    vehicle: Vehicle
    occasion: Occasion


class Unplugged(NamedTuple):
    vehicle: Vehicle


class ChargesUnasked(NamedTuple):
    vehicle: Vehicle


class StationChanged(NamedTuple):
    station: str


class PriceMoved(NamedTuple):
    """The price at a station changed markedly, first in this slot."""

    station: str
    slot: int


class PlanOutdated(NamedTuple):
    """Prices have changed markedly."""


Question = (
    NeedsVehicle
    | NeedsForethought
    | Overridden
    | Summons
    | Offered
    | NeedsJob
    | Unplugged
    | ChargesUnasked
    | StationChanged
    | PriceMoved
    | PlanOutdated
)
