"""The part of a policy that lives in each zone and is told what happens there."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from fogfleet.controller.policies.contract.decisions import Job
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.stored.zone import Demand

if TYPE_CHECKING:
    from fogfleet.controller.policies.contract.view import ZoneView


class RegionRequests(NamedTuple):
    """The requests of one region in an interval: the mean position of their pickups, their mean length and number."""

    region: int
    lat: float
    lon: float
    km: float
    requests: int


class Interval(NamedTuple):
    """The demand since a zone last updated its statistics."""

    seconds: float
    demand: Demand
    regions: list[RegionRequests]


class Component:
    """Subclass this and override the hooks that you need. `ZoneView.use` returns a zone's one instance.

    A restored zone builds its components again, so whatever affects a decision has to be in `zone.store`.
    """

    message_type: ClassVar[Any] = Any
    """The type that `on_neighbour` gets its messages in."""

    def __init__(self, zone: "ZoneView") -> None:
        self.zone = zone

    def on_request(self, ride: Ride) -> None:
        """Called once for each ride that needs a vehicle, in the zone of its pickup."""

    def on_drop_off(self, vehicle: VehicleView) -> None:
        """Called when a vehicle has finished a ride, before the policy decides its next job."""

    def on_statistics(self, interval: Interval) -> None:
        """Called about once a minute, when `zone.statistics` has been updated."""

    def on_price_change(self) -> None:
        """Called when an event has changed the energy price at one of the zone's stations by more than 15%."""

    def on_timer(self, name: str) -> Iterable[tuple[VehicleView, Job]] | None:
        """Called when one of `zone.timers` is due. It may give free vehicles new jobs, as a round does."""
        return None

    def before_round(self) -> None:
        """Called each minute, before the round for vehicles."""

    def share(self) -> object:
        """Return a message for this component in the neighbouring zones, or None. Called after each such round."""
        return None

    def on_neighbour(self, number: int, message: Any) -> None:
        """Called with what this component in zone `number` has shared. A message may be lost."""

    def gauges(self) -> dict[str, Any]:
        """Return values for the built-in metrics. This method may change between releases."""
        return {}
