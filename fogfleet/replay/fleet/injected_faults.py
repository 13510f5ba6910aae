"""Faults that a scenario injects into the simulation at fixed times."""

from msgspec import Struct

from fogfleet.controller.messages import RideCancelled, SiteEvent


class Refusal(Struct, frozen=True):
    """The vehicle refuses its next command."""

    time: float
    vehicle: str


class Blackout(Struct, frozen=True):
    """The vehicle neither reports nor obeys for a while. It stops, once any rider has been dropped off."""

    time: float
    vehicle: str
    seconds: float


InjectedFault = Refusal | Blackout | RideCancelled | SiteEvent
"""A site event takes effect at its `time` and holds until the next of its kind."""
