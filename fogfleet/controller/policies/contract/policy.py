"""What a policy is asked."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from fogfleet.controller.policies.contract.decisions import Assign, Job, Unserved
from fogfleet.controller.policies.contract.view import ZoneView
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.stored.vehicles import Occasion


class Dispatcher(Protocol):
    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        """Who takes this ride?"""


class BetweenRides(Protocol):
    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        """What does this vehicle do until its next ride? A `referred` one may only use this zone's stations."""


@runtime_checkable
class DispatcherInRounds(Dispatcher, Protocol):
    def choose_together(self, rides: Sequence[Ride], zone: ZoneView) -> Iterable[tuple[Ride, Assign]]:
        """Every ten seconds: who takes which of the waiting rides? Each answer is applied before the next is read."""


@runtime_checkable
class DispatcherOfCrowds(DispatcherInRounds, Protocol):
    crowd: float
    """While this many riders wait, a vehicle that comes free is left to the next round, unless one has a promise."""


@runtime_checkable
class BetweenRidesInRounds(BetweenRides, Protocol):
    def decide_together(self, zone: ZoneView) -> Iterable[tuple[VehicleView, Job]]:
        """Every minute: which free vehicles get a new job? Each answer is applied before the next is read."""


class Policy(NamedTuple):
    """A dispatcher and a between-rides part. One policy object serves all the zones of a process.

    A part keeps its state in `ZoneView.store`, so that a restored zone decides alike. A part may list `Component`
    classes in an attribute `components`, and each zone then starts them.
    """

    dispatcher: Dispatcher
    between_rides: BetweenRides
