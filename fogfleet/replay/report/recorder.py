"""Takes down what a report needs while the replay runs. It only listens, so a recorded replay ends the same."""

from array import array
from collections.abc import Callable
from enum import IntEnum
from math import inf
from typing import Any, NamedTuple

import shapely

from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.city.travel.way import LAT, LON, SECONDS
from fogfleet.controller.geo import KM_PER_DEGREE, Point
from fogfleet.controller.messages import Charge, Park, Serve
from fogfleet.controller.policies.common.class_split import ClassSplit, Split
from fogfleet.controller.policies.contract.view import ZoneView
from fogfleet.controller.policies.default.forecast import Forecast
from fogfleet.replay.fleet.facts import (
    Alighted,
    Boarded,
    Drawing,
    Drove,
    Entered,
    Left,
    Plugged,
    Queued,
    SetOut,
    Stranded,
    Took,
)
from fogfleet.replay.fleet.world import World
from fogfleet.replay.report.frames import Frames
from fogfleet.replay.scenarios.scenario import Scenario

TRACKED_VEHICLES = 1000
"""The map shows this many. Vehicles start at random places, so the first are a fair sample."""
FORECAST_LEAD_S = 3600
_SLIGHTEST_BEND_KM = 0.015


class State(IntEnum):
    WITH_RIDER = 0
    TO_PICKUP = 1
    REPOSITIONING = 2
    TO_CHARGER = 3
    WAITING_TO_CHARGE = 4
    CHARGING = 5
    IDLE = 6
    STRANDED = 7


class ZoneSample(NamedTuple):
    """`prices` has the mean and the highest dual price of each kind of resource."""

    prices: dict[str, tuple[float, float]]
    split: Split | None
    forecast: float | None
    """The requests a second that the policy expects `FORECAST_LEAD_S` later, if it makes a forecast."""


class Recorder:
    """An observer. With the `zones` at hand, it also notes their dual prices, class splits and forecasts."""

    def __init__(self, scenario: Scenario, zones: LocalZones | None = None) -> None:
        self.frames = Frames.of(scenario)
        self.start_socs: list[float] = []
        self.drains = array("d")
        """For each drive: its start, its end, and the share of the battery that it took."""
        self.draws = array("d")
        """For each change of power: its time, the station's number, the change in kW, and the battery's kWh."""
        self.tracks: list[array[float]] = []
        """For each tracked vehicle: the time, latitude and longitude at which each drive began, turned and ended."""
        self.states: list[bytes] = []
        """For each frame: every vehicle's state."""
        self.zone_samples: list[list[ZoneSample]] = []

        self._zones = zones
        self._station_numbers = {station: number for number, station in enumerate(scenario.city.stations)}
        self._coming = iter(self.frames.times.tolist())
        self._due = next(self._coming)
        self._numbers: dict[str, int] = {}
        self._packs_kwh: list[float] = []
        self._kwh_per_km: list[float] = []
        self._state = bytearray()
        self._chargers: dict[int, Point] = {}
        self._plugs: dict[int, tuple[int, float]] = {}
        self._takers: dict[type, Callable[[int, Any], State]] = {
            Took: self._took,
            Drove: self._drove,
            Boarded: lambda vehicle, fact: State.WITH_RIDER,
            SetOut: lambda vehicle, fact: State.WITH_RIDER if fact.riders else State.TO_PICKUP,
            Alighted: lambda vehicle, fact: State.IDLE,
            Queued: lambda vehicle, fact: State.WAITING_TO_CHARGE,
            Plugged: self._plugged,
            Drawing: self._drawing,
            Left: lambda vehicle, fact: State.IDLE,
            Stranded: lambda vehicle, fact: State.STRANDED,
        }

    def __call__(self, world: World) -> None:
        takers, numbers, state = self._takers, self._numbers, self._state
        fact: Any
        for fact in world.facts:
            if take := takers.get(type(fact)):
                if fact.time > self._due:
                    self._snap_before(fact.time)
                vehicle = numbers[fact.vehicle]
                state[vehicle] = take(vehicle, fact)
            elif type(fact) is Entered:
                self._entered(fact)
        if world.now > self._due:
            self._snap_before(world.now)

    def finish(self) -> None:
        """The replay may end before the last frame."""
        self._snap_before(inf)

    def _snap_before(self, time: float) -> None:
        while self._due < time:
            self.states.append(bytes(self._state))
            views = (zone.view for zone in (self._zones.zones if self._zones else ()))
            self.zone_samples.append([_sample(view, self._due) for view in views])
            self._due = next(self._coming, inf)

    def _entered(self, fact: Entered) -> None:
        self._numbers[fact.vehicle] = len(self._state)
        self._state.append(State.IDLE)
        self._packs_kwh.append(fact.battery_kwh)
        self._kwh_per_km.append(fact.kwh_per_km)
        self.start_socs.append(fact.kwh / fact.battery_kwh)
        if len(self.tracks) < TRACKED_VEHICLES:
            self.tracks.append(array("d", (fact.time, fact.at.lat, fact.at.lon)))

    def _took(self, vehicle: int, fact: Took) -> State:
        command = fact.command
        if type(command) is Serve:
            return State.TO_PICKUP
        if type(command) is Charge:
            self._chargers[vehicle] = command.at
            return State.WAITING_TO_CHARGE if command.at == fact.at else State.TO_CHARGER
        goal = command.at if type(command) is Park else getattr(command, "to", None)
        return State.IDLE if goal in (None, fact.at) else State.REPOSITIONING

    def _drove(self, vehicle: int, fact: Drove) -> State:
        self.drains.extend((fact.since, fact.time, fact.km * self._kwh_per_km[vehicle] / self._packs_kwh[vehicle]))
        if vehicle < TRACKED_VEHICLES:
            self.tracks[vehicle].extend(_track(fact))
        if fact.riders:
            return State.WITH_RIDER
        arrived = self._state[vehicle] == State.TO_CHARGER and fact.end == self._chargers[vehicle]
        return State.WAITING_TO_CHARGE if arrived else State.IDLE

    def _plugged(self, vehicle: int, fact: Plugged) -> State:
        self._plugs[vehicle] = self._station_numbers[fact.station], 0.0
        return State.WAITING_TO_CHARGE

    def _drawing(self, vehicle: int, fact: Drawing) -> State:
        station, kw = self._plugs[vehicle]
        self._plugs[vehicle] = station, fact.kw
        self.draws.extend((fact.time, station, fact.kw - kw, self._packs_kwh[vehicle]))
        return State.CHARGING if fact.kw else State.WAITING_TO_CHARGE


def _sample(view: ZoneView, time: float) -> ZoneSample:
    forecast, classes = view.running(Forecast), view.running(ClassSplit)
    requests = forecast.rates(time + FORECAST_LEAD_S).requests if forecast else None
    return ZoneSample(view.ledger.present_prices(), classes.split if classes else None, requests)


def _track(drive: Drove) -> list[float]:
    bends: list[float] = []
    if drive.way and drive.way.seconds:
        line = shapely.linestrings(drive.way.corners[:, [LAT, LON, SECONDS]])
        line = shapely.simplify(line, _SLIGHTEST_BEND_KM / KM_PER_DEGREE, preserve_topology=False)
        pace = (drive.time - drive.since) / drive.way.corners.item(-1, SECONDS)
        for lat, lon, seconds in shapely.get_coordinates(line, include_z=True)[1:-1].tolist():
            bends += drive.since + pace * seconds, lat, lon
    return [drive.since, drive.start.lat, drive.start.lon, *bends, drive.time, drive.end.lat, drive.end.lon]
