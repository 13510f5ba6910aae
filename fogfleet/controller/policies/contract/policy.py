"""These protocols define the calls that a zone makes to its policy."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from fogfleet.controller.policies.contract.decisions import Assign, Job, Unserved
from fogfleet.controller.policies.contract.view import ZoneView
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.stored.vehicles import Occasion


class Dispatcher(Protocol):
    """The part of a policy that chooses a vehicle for each ride."""

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        """Choose the vehicle for a ride, or let the ride wait, or decline it."""


class BetweenRides(Protocol):
    """The part of a policy that decides where free vehicles rest, move and charge."""

    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        """Choose a vehicle's job until its next ride. A `referred` vehicle may use only this zone's stations."""


@runtime_checkable
class DispatcherInRounds(Dispatcher, Protocol):
    """A dispatcher that also matches the waiting rides in batches."""

    def choose_together(self, rides: Sequence[Ride], zone: ZoneView) -> Iterable[tuple[Ride, Assign]]:
        """Assign vehicles to waiting rides, every ten seconds. Each answer is applied before the next is read."""


@runtime_checkable
class DispatcherOfCrowds(DispatcherInRounds, Protocol):
    """A dispatcher that relies on its rounds alone while many rides wait."""

    crowd: float
    """While this many rides wait, a newly free vehicle is offered only to reservations and reassigned rides.

    The others wait for the next round.
    """


@runtime_checkable
class BetweenRidesInRounds(BetweenRides, Protocol):
    """A between-rides part that also decides about all free vehicles together."""

    def decide_together(self, zone: ZoneView) -> Iterable[tuple[VehicleView, Job]]:
        """Give free vehicles new jobs, every minute. Each answer is applied before the next is read."""


class Policy(NamedTuple):
    """A dispatcher and a between-rides part. One policy object serves all the zones of a process.

    A part keeps its state in `ZoneView.store`, so that a restored zone decides alike. A part may list `Component`
    classes in an attribute `components`, and each zone then starts them.
    """

    dispatcher: Dispatcher
    between_rides: BetweenRides
