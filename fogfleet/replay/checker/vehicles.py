"""A vehicle does one thing at a time, obeys physics, keeps a charger within reach, and its energy balances."""

from dataclasses import dataclass

from fogfleet.controller.city import City
from fogfleet.controller.city.travel.way import KM
from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.messages import Charge, Move, Serve
from fogfleet.replay.checker.violations import Rule, Violations
from fogfleet.replay.fleet.facts import Boarded, Drawing, Drove, Entered, Left, Queued, Stranded, Took
from fogfleet.replay.noise import luck_of

_SLACK_KWH = 1e-3
_SLACK_S = 0.01
_SLACK_KM = 1e-6
_AT_STATION_KM = 0.01
_BESIDE_THE_ROAD_KM = 0.06
"""Pulling in to a point on the verge takes no km."""


@dataclass(slots=True)
class _Seen:
    at: Point
    kwh: float
    battery_kwh: float
    kwh_per_km: float
    busy_until: float
    chargers: dict[str, Point]
    rider: str | None = None
    at_station: bool = False
    kw: float = 0.0
    kw_since: float = 0.0
    goal: Point | None = None
    midway: bool = False


class VehicleCheck:
    def __init__(self, city: City, violations: Violations) -> None:
        self._violations = violations
        self._city = city
        self._route, self._way = city.travel.route, city.travel.way
        self._least_pace = luck_of(city).least_pace
        self._chargers = {
            model: {name: s.at for name, s in city.stations.items() if model is None or model.fits(s)}
            for model in (None, *city.models.values())
        }
        self._seen: dict[str, _Seen] = {}

    def entered(self, fact: Entered) -> None:
        self._seen[fact.vehicle] = _Seen(
            fact.at, fact.kwh, fact.battery_kwh, fact.kwh_per_km, fact.time, self._chargers[fact.model]
        )

    def took(self, fact: Took) -> None:
        seen, command = self._seen[fact.vehicle], fact.command
        if seen.rider:
            self._breach("one_job", fact, f"took a command with {seen.rider} on board")
        self._balance(seen, fact)
        if isinstance(command, Charge) and command.station not in seen.chargers:
            self._breach("physics", fact, f"was sent to {command.station}, where it can't plug in")
        if isinstance(command, Serve):
            seen.goal, km = command.pickup, self._route(fact.at, command.pickup, fact.time, seen.midway)[0]
            km, end = km + self._route(command.pickup, command.dropoff, fact.time)[0], command.dropoff
        elif goal := command.to if isinstance(command, Move) else command.at:
            seen.goal, km, end = goal, self._route(fact.at, goal, fact.time, seen.midway)[0], goal
        else:
            return
        range_km = (fact.kwh + _SLACK_KWH) / seen.kwh_per_km - km
        if range_km < 0 or not (isinstance(command, Charge) or self._charger_within(seen, end, range_km, fact.time)):
            self._breach("range", fact, f"was sent on {command.id}, after which it can't reach a charger")

    def drove(self, fact: Drove) -> None:
        seen = self._seen[fact.vehicle]
        if seen.at_station:
            self._breach("one_job", fact, "drove while it held a cable or a place in a queue")
        if fact.since < seen.busy_until or fact.start != seen.at:
            self._breach("physics", fact, "set out before it was free, or from where it wasn't")
        if fact.request is None:
            self._check_empty_drive(seen, fact)
        elif fact.request == seen.rider:
            seen.rider = None
        else:
            self._breach("one_job", fact, f"dropped off {fact.request}, who was not on board")
        seen.at, seen.busy_until, seen.midway = fact.end, fact.time, not fact.request and fact.end != seen.goal
        seen.kwh -= fact.km * seen.kwh_per_km
        self._balance(seen, fact)

    def boarded(self, fact: Boarded) -> None:
        seen = self._seen[fact.vehicle]
        if seen.rider:
            self._breach("one_job", fact, f"picked up {fact.request} with {seen.rider} on board")
        seen.rider = fact.request

    def stranded(self, fact: Stranded) -> None:
        self._breach("range", fact, "ran flat")

    def queued(self, fact: Queued) -> None:
        seen = self._seen[fact.vehicle]
        if seen.at_station or seen.rider:
            self._breach("one_job", fact, f"queued at {fact.station} while it was busy")
        if (at := self._city.stations[fact.station].at) != seen.at and crow_km(at, seen.at) > _AT_STATION_KM:
            self._breach("physics", fact, f"queued at {fact.station} from afar")
        seen.at_station = True

    def drawing(self, fact: Drawing) -> None:
        seen = self._seen[fact.vehicle]
        seen.kwh += seen.kw * (fact.time - seen.kw_since) / 3600
        seen.kw, seen.kw_since = fact.kw, fact.time

    def left(self, fact: Left) -> None:
        seen = self._seen[fact.vehicle]
        seen.at_station, seen.busy_until = False, fact.time
        self._balance(seen, fact)

    def close(self, now: float) -> None:
        for vehicle, seen in self._seen.items():
            if seen.rider:
                self._violations.add("one_outcome", now, f"{vehicle} never dropped off {seen.rider}")

    def _check_empty_drive(self, seen: _Seen, fact: Drove) -> None:
        """On roads, its km must have taken it to that very point of the way to its goal."""
        goal = seen.goal or fact.end
        if way := self._way(fact.start, goal, fact.since, seen.midway):
            way = way.cut(KM, min(1.0, fact.km / way.km)) if way.km > fact.km + _SLACK_KM else way
            least_km, least_s = way.km, way.seconds
            if crow_km(way.at(1.0)[0], fact.end) > _BESIDE_THE_ROAD_KM:
                self._breach("physics", fact, "left the road, or took a short cut")
        else:  # Off the map it goes straight, even where that brings it onto the map.
            least_km, least_s = self._route(fact.start, goal, fact.since, seen.midway)
            share = crow_km(fact.start, fact.end) / (crow_km(fact.start, goal) or 1.0)
            least_km, least_s = least_km * share, least_s * share
        if fact.time - fact.since + _SLACK_S < least_s * self._least_pace or fact.km + _SLACK_KM < least_km:
            self._breach("physics", fact, "drove empty faster than the traffic, or took a short cut")

    def _charger_within(self, seen: _Seen, point: Point, km: float, time: float) -> bool:
        for charger in seen.chargers.values():
            if self._route(point, charger, time)[0] <= km:
                return True
        return not seen.chargers

    def _balance(self, seen: _Seen, fact: Took | Drove | Left) -> None:
        if abs(seen.kwh - fact.kwh) > _SLACK_KWH or not -_SLACK_KWH <= fact.kwh <= seen.battery_kwh + _SLACK_KWH:
            self._breach("energy", fact, f"has {fact.kwh:.3f} kWh, but its history adds up to {seen.kwh:.3f}")
            seen.kwh = fact.kwh

    def _breach(self, rule: Rule, fact: Took | Drove | Left | Boarded | Stranded | Queued, text: str) -> None:
        self._violations.add(rule, fact.time, f"{fact.vehicle} {text}")
