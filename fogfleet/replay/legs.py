"""Each vehicle's day as a sequence of legs: drives, charges, and the time that it stood between them."""

from dataclasses import dataclass
from typing import NamedTuple

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import Charge, Serve
from fogfleet.readers.values.trips import Trips
from fogfleet.replay.fleet.facts import (
    Alighted,
    Boarded,
    Charged,
    Drove,
    Entered,
    Left,
    Queued,
    SignedOff,
    SignedOn,
    Took,
    VehicleFact,
)
from fogfleet.replay.fleet.riders import row_of
from fogfleet.replay.fleet.world import World

_SHORTEST_STAND_S = 1e-3


class Leg(NamedTuple):
    """One row of `legs.csv`. `riders` counts the people on board."""

    vehicle: str
    start: float
    end: float
    activity: str
    riders: int
    km: float
    soc_start: float
    soc_end: float
    start_lat: float
    start_lon: float
    end_lat: float
    end_lon: float


@dataclass(slots=True)
class _Vehicle:
    """A vehicle as its last leg left it. `driving` and `standing` name the leg that it would begin now."""

    time: float
    at: Point
    kwh: float
    battery_kwh: float
    riders: int = 0
    driving: str = "moving"
    standing: str = "idle"


class LegRecorder:
    """An observer of a replay. A vehicle's legs follow one another without gaps, until its last drive or charge."""

    def __init__(self, trips: Trips) -> None:
        self.legs: list[Leg] = []
        self._passengers = trips.all_wishes()["passengers"].tolist()
        self._vehicles: dict[str, _Vehicle] = {}

    def __call__(self, world: World) -> None:
        for fact in world.facts:
            if type(fact) is Entered:
                self._vehicles[fact.vehicle] = _Vehicle(fact.time, fact.at, fact.kwh, fact.battery_kwh)
            elif isinstance(fact, VehicleFact):
                self._see(fact, self._vehicles[fact.vehicle])

    def _see(self, fact: VehicleFact, vehicle: _Vehicle) -> None:
        match fact:
            case Drove():
                self._stand(fact.vehicle, fact.since)
                activity = "on_trip" if vehicle.riders else vehicle.driving
                self._add(fact.vehicle, fact.time, activity, fact.km, fact.kwh, fact.end)
                vehicle.riders *= fact.request is None
            case Charged():
                self._stand(fact.vehicle, fact.since)
                self._add(fact.vehicle, fact.time, "charging", 0.0, vehicle.kwh + fact.kwh, vehicle.at)
            case Took():
                kind = type(fact.command)
                vehicle.driving = "to_pickup" if kind is Serve else "to_charger" if kind is Charge else "moving"
            case Boarded() | Alighted():
                self._stand(fact.vehicle, fact.time, "boarding" if type(fact) is Boarded else "alighting")
                vehicle.riders += self._passengers[row_of(fact.request)] * (1 if type(fact) is Boarded else -1)
            case Queued() if vehicle.standing == "idle":
                self._stand(fact.vehicle, fact.time, then="queued")
            case Left() if vehicle.standing == "queued":
                self._stand(fact.vehicle, fact.time, then="idle")
            case SignedOn() | SignedOff():
                self._stand(fact.vehicle, fact.time, then="idle" if type(fact) is SignedOn else "offline")

    def _stand(self, name: str, until: float, activity: str | None = None, then: str | None = None) -> None:
        vehicle = self._vehicles[name]
        if until - vehicle.time >= _SHORTEST_STAND_S:
            self._add(name, until, activity or vehicle.standing, 0.0, vehicle.kwh, vehicle.at)
        vehicle.standing = then or vehicle.standing

    def _add(self, name: str, end: float, activity: str, km: float, kwh: float, at: Point) -> None:
        vehicle = self._vehicles[name]
        charge = vehicle.kwh / vehicle.battery_kwh, kwh / vehicle.battery_kwh
        places = vehicle.at.lat, vehicle.at.lon, at.lat, at.lon
        self.legs.append(Leg(name, vehicle.time, end, activity, vehicle.riders, km, *charge, *places))
        vehicle.time, vehicle.at, vehicle.kwh = end, at, kwh
