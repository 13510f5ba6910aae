"""A vehicle does one thing at a time, obeys physics, keeps a charger within reach, and its energy balances."""

from dataclasses import dataclass, field
from itertools import pairwise

from fogfleet.controller.city import City
from fogfleet.controller.city.travel.way import KM
from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.messages import Charge, Move, Serve
from fogfleet.replay.checker.violations import Rule, Violations
from fogfleet.replay.fleet.facts import (
    Alighted,
    Boarded,
    Drawing,
    Drove,
    Entered,
    Left,
    Queued,
    SetOut,
    Stranded,
    Took,
    TookShared,
    VehicleFact,
)
from fogfleet.replay.noise import make_noise_model

_SLACK_KWH = 1e-3
_SLACK_S = 0.01
_SLACK_KM = 1e-6
_AT_STATION_KM = 0.01
_BESIDE_THE_ROAD_KM = 0.06
"""A drive may end this far from the road without counting the extra distance."""


@dataclass(slots=True)
class _VehicleRecord:
    """The checker's own account of a vehicle, built from facts alone."""

    at: Point
    kwh: float
    battery_kwh: float
    kwh_per_km: float
    busy_until: float
    chargers: dict[str, Point]
    riders: set[str] = field(default_factory=set)
    at_station: bool = False
    kw: float = 0.0
    kw_since: float = 0.0
    goal: Point | None = None
    midway: bool = False


class VehicleCheck:
    """Checks each vehicle's drives, range and energy balance."""

    def __init__(self, city: City, violations: Violations) -> None:
        self._violations = violations
        self._city = city
        self._route, self._way = city.travel.route, city.travel.way
        self._min_pace = make_noise_model(city).min_pace
        self._chargers = {
            model: {name: s.at for name, s in city.stations.items() if model is None or model.fits(s)}
            for model in (None, *city.models.values())
        }
        self._reach_km = dict.fromkeys(city.stations, _AT_STATION_KM)
        for depot in city.depots.values():
            if depot.station:  # Its cables reach the depot's spaces.
                self._reach_km[depot.station] += crow_km(depot.at, city.stations[depot.station].at)
        self._records: dict[str, _VehicleRecord] = {}

    def entered(self, fact: Entered) -> None:
        self._records[fact.vehicle] = _VehicleRecord(
            fact.at, fact.kwh, fact.battery_kwh, fact.kwh_per_km, fact.time, self._chargers[fact.model]
        )

    def took(self, fact: Took) -> None:
        record, command = self._records[fact.vehicle], fact.command
        if record.riders:
            self._violation("one_job", fact, f"took a command with {min(record.riders)} on board")
        self._check_energy(record, fact)
        if isinstance(command, Charge) and command.station not in record.chargers:
            self._violation("physics", fact, f"was sent to {command.station}, where it can't plug in")
        if isinstance(command, Serve):
            record.goal, km = command.pickup, self._route(fact.at, command.pickup, fact.time, record.midway)[0]
            km, end = km + self._route(command.pickup, command.dropoff, fact.time)[0], command.dropoff
        elif goal := command.to if isinstance(command, Move) else command.at:
            record.goal, km, end = goal, self._route(fact.at, goal, fact.time, record.midway)[0], goal
        else:
            return
        range_km = (fact.kwh + _SLACK_KWH) / record.kwh_per_km - km
        if range_km < 0 or not (isinstance(command, Charge) or self._charger_within(record, end, range_km, fact.time)):
            self._violation("range", fact, f"was sent on {command.id}, after which it can't reach a charger")

    def took_shared(self, fact: TookShared) -> None:
        if not fact.stops:
            return
        record, places = self._records[fact.vehicle], [fact.at, *(stop.at for stop in fact.stops)]
        km = sum(self._route(start, end, fact.time, start is fact.at)[0] for start, end in pairwise(places))
        range_km = (fact.kwh + _SLACK_KWH) / record.kwh_per_km - km
        if range_km < 0 or not self._charger_within(record, places[-1], range_km, fact.time):
            self._violation("range", fact, "was given shared rides after which it can't reach a charger")

    def set_out(self, fact: SetOut) -> None:
        self._records[fact.vehicle].goal = fact.goal

    def alighted(self, fact: Alighted | Drove) -> None:
        record = self._records[fact.vehicle]
        if fact.request not in record.riders:
            self._violation("one_job", fact, f"dropped off {fact.request}, who was not on board")
        record.riders.discard(fact.request or "")

    def drove(self, fact: Drove) -> None:
        record = self._records[fact.vehicle]
        if record.at_station:
            self._violation("one_job", fact, "drove while it held a cable or a place in a queue")
        if fact.since < record.busy_until or fact.start != record.at:
            self._violation("physics", fact, "set out before it was free, or from where it wasn't")
        if fact.request is None:
            self._check_route(record, fact)
        else:
            self.alighted(fact)
        record.at, record.busy_until, record.midway = fact.end, fact.time, not fact.request and fact.end != record.goal
        record.kwh -= fact.km * record.kwh_per_km
        self._check_energy(record, fact)

    def boarded(self, fact: Boarded) -> None:
        record = self._records[fact.vehicle]
        if record.riders and not self._city.settings.pooling.enabled:  # With pooling, the sharing check decides.
            self._violation("one_job", fact, f"picked up {fact.request} with {min(record.riders)} on board")
        record.riders.add(fact.request)

    def stranded(self, fact: Stranded) -> None:
        self._records[fact.vehicle].riders.difference_update(fact.shared)
        self._violation("range", fact, f"ran flat with {fact.request} on board" if fact.request else "ran flat")

    def queued(self, fact: Queued) -> None:
        record = self._records[fact.vehicle]
        if record.at_station or record.riders:
            self._violation("one_job", fact, f"queued at {fact.station} while it was busy")
        if (at := self._city.stations[fact.station].at) != record.at and crow_km(at, record.at) > self._reach_km[
            fact.station
        ]:
            self._violation("physics", fact, f"queued at {fact.station} from afar")
        record.at_station = True

    def drawing(self, fact: Drawing) -> None:
        record = self._records[fact.vehicle]
        record.kwh += record.kw * (fact.time - record.kw_since) / 3600
        record.kw, record.kw_since = fact.kw, fact.time

    def left(self, fact: Left) -> None:
        record = self._records[fact.vehicle]
        record.at_station, record.busy_until = False, fact.time
        self._check_energy(record, fact)

    def close(self, now: float) -> None:
        for vehicle, record in self._records.items():
            for rider in sorted(record.riders):
                self._violations.add("one_outcome", now, f"{vehicle} never dropped off {rider}")

    def _check_route(self, record: _VehicleRecord, fact: Drove) -> None:
        """Check that a drive that no log describes followed the route to its goal, and was no faster than traffic
        allows.
        """
        goal = record.goal or fact.end
        if way := self._way(fact.start, goal, fact.since, record.midway):
            way = way.cut(KM, min(1.0, fact.km / way.km)) if way.km > fact.km + _SLACK_KM else way
            least_km, least_s = way.km, way.seconds
            if crow_km(way.at(1.0)[0], fact.end) > _BESIDE_THE_ROAD_KM:
                self._violation("physics", fact, "left the road, or took a short cut")
        else:  # Off the map it goes straight, even where that brings it onto the map.
            least_km, least_s = self._route(fact.start, goal, fact.since, record.midway)
            share = crow_km(fact.start, fact.end) / (crow_km(fact.start, goal) or 1.0)
            least_km, least_s = least_km * share, least_s * share
        if fact.time - fact.since + _SLACK_S < least_s * self._min_pace or fact.km + _SLACK_KM < least_km:
            self._violation("physics", fact, "drove empty faster than the traffic, or took a short cut")

    def _charger_within(self, record: _VehicleRecord, point: Point, km: float, time: float) -> bool:
        for charger in record.chargers.values():
            if self._route(point, charger, time)[0] <= km:
                return True
        return not record.chargers

    def _check_energy(self, record: _VehicleRecord, fact: Took | Drove | Left) -> None:
        if abs(record.kwh - fact.kwh) > _SLACK_KWH or not -_SLACK_KWH <= fact.kwh <= record.battery_kwh + _SLACK_KWH:
            self._violation("energy", fact, f"has {fact.kwh:.3f} kWh, but its history adds up to {record.kwh:.3f}")
            record.kwh = fact.kwh

    def _violation(self, rule: Rule, fact: VehicleFact, text: str) -> None:
        self._violations.add(rule, fact.time, f"{fact.vehicle} {text}")
