"""Vehicles that do at once whatever they are told, so that a few thousand can send any number of events."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import cycle
from random import Random

from benchmarks.live.grid import Grid
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import (
    Activity,
    Charge,
    Event,
    Move,
    RideRequest,
    Serve,
    VehicleCommand,
    VehicleStatus,
)

_SOC_A_RIDE = 0.02


@dataclass(slots=True)
class _Vehicle:
    id: str
    at: Point
    soc: float
    zone: int
    command: str = ""
    to_report: list[tuple[Activity, Point, float]] = field(default_factory=list)


class Fleet:
    """While it is `asking`, one event in `request_every` is a request. All others are reports."""

    def __init__(self, grid: Grid, vehicles: int, request_every: int = 4) -> None:
        self._grid, self._request_every, self._random = grid, request_every, Random(2)
        self.vehicles = {
            f"v{number}": _Vehicle(f"v{number}", at, self._random.uniform(0.4, 0.9), grid.zone_of(at))
            for number in range(vehicles)
            for at in [grid.anywhere(self._random)]
        }
        self._in_turn = cycle(self.vehicles.values())
        self._commanded: OrderedDict[str, _Vehicle] = OrderedDict()
        self.asking = False
        self.sent = 0
        self.waiting: dict[str, tuple[float, int]] = {}
        """When each unanswered request was made, and how many events had been sent by then."""

    def events(self, times: Iterable[float]) -> dict[int, list[Event]]:
        by_zone: defaultdict[int, list[Event]] = defaultdict(list)
        for time in times:
            self.sent += 1
            asks = self.asking and self.sent % self._request_every == 0
            zone, event = self._request(time) if asks else self._report(time)
            by_zone[zone].append(event)
        return by_zone

    def obey(self, command: VehicleCommand) -> None:
        vehicle = self.vehicles[command.vehicle]
        at, soc = vehicle.at, vehicle.soc
        match command:
            case Serve():
                vehicle.to_report = [("on_trip", command.pickup, soc), ("idle", command.dropoff, soc - _SOC_A_RIDE)]
            case Charge():
                vehicle.to_report = [("charging", command.at, soc), ("idle", command.at, command.target_soc)]
            case _:
                vehicle.to_report = [("idle", command.to if isinstance(command, Move) else at, soc)]
        vehicle.command, vehicle.zone = command.id, command.zone
        self._commanded[vehicle.id] = vehicle

    def _request(self, time: float) -> tuple[int, Event]:
        name, pickup = f"r{self.sent}", self._grid.anywhere(self._random)
        self.waiting[name] = time, self.sent
        dropoff = self._grid.ride_from(pickup, self._random)
        return self._grid.zone_of(pickup), RideRequest(name, time, name, pickup, dropoff)

    def _report(self, time: float) -> tuple[int, Event]:
        admitted = self.sent > len(self.vehicles)
        vehicle = self._commanded.popitem(last=False)[1] if self._commanded and admitted else next(self._in_turn)
        zone = vehicle.zone
        state: Activity = "idle"
        if vehicle.to_report:
            state, vehicle.at, vehicle.soc = vehicle.to_report.pop(0)
        if vehicle.to_report:
            self._commanded[vehicle.id] = vehicle
        else:
            vehicle.zone = self._grid.zone_of(vehicle.at)
        at, soc = vehicle.at, round(max(0.0, vehicle.soc), 4)
        return zone, VehicleStatus(f"e{self.sent}", time, vehicle.id, at.lat, at.lon, soc, state, vehicle.command)
