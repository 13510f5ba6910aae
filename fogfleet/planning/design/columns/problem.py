"""One day's requests, and the world in which a fleet is designed for them."""

from dataclasses import dataclass

from msgspec import Struct

from fogfleet.controller.city import Station
from fogfleet.controller.city.settings.design import DesignSettings
from fogfleet.controller.city.travel.model import Travel
from fogfleet.controller.geo import Point


class Ride(Struct, frozen=True):
    """A request, to be picked up exactly at `start` or not at all. `row` is its place in the log, from 0."""

    row: int
    start: float
    end: float
    pickup: Point
    dropoff: Point
    km: float
    fare: float


@dataclass(frozen=True)
class Problem:
    """Vehicles leave the depot at `start` and are back by `end`, with the energy that they left with.

    Rides are in order of time. Between two rides a vehicle may stop at one station, where a plug is always free.
    """

    rides: tuple[Ride, ...]
    stations: tuple[Station, ...]
    depot: Point
    start: float
    end: float
    travel: Travel
    costs: DesignSettings
