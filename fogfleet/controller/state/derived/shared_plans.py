"""The plans that can take another shared ride, as arrays, and the search for insertions into them."""

from collections.abc import Sequence
from functools import lru_cache
from math import inf, sqrt
from struct import Struct as Packer
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.controller.compiled import RecordArray, Row, allocating, inner
from fogfleet.controller.geo import xyz_km
from fogfleet.controller.methods.insertion import (
    INSERTION,
    MAX_STOPS,
    NEW_RIDE,
    NODE,
    Rules,
    cheapest_insertion,
    time_route,
)
from fogfleet.controller.methods.nearest import Xyz, keep_least, km_between, xyz_of
from fogfleet.controller.randomness import stable_hash
from fogfleet.controller.state.evaluation import unmet_requirement
from fogfleet.controller.state.learned.travel import LearnedTravel
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.stops import PlannedStop
from fogfleet.controller.state.stored.vehicles import Vehicle

_Floats = NDArray[np.float64]
_Numbers = NDArray[np.int64]

_PLAN = np.dtype(
    [(name, "f8") for name in ("lat", "lon", "north", "east", "start", "end", "kwh", "reserve_kwh", "pack_kwh")]
    + [(name, "f8") for name in ("kwh_per_km", "seats", "closed_until")]
    + [(name, "i8") for name in ("size", "has_rider", "has_arrived")]
    + [("spare_km", "f8"), ("first_gap", "i8")]
)
"""One vehicle, with its leg to its first stop, and its energy there. `_start_route` sets the last two fields."""
_write_plan, _write_node = Packer("12d3q").pack_into, Packer("12d").pack_into
_NODES = MAX_STOPS + 1
_ROUTE_BYTES = _NODES * NODE.itemsize


class Driving(NamedTuple):
    """Straight-line estimates of drives. A vehicle that is within `committed_s` of its next stop is not diverted."""

    detour: float
    s_per_crow_km: float
    reach_km_per_s: float
    committed_s: float


class SharedPlans:
    """Keeps a row for each vehicle that has had a shared ride. A changed row is written only before a search."""

    def __init__(self, city: City, travel: LearnedTravel) -> None:
        self._travel, self._fleet, self._boarding_s = travel, city.settings.fleet, city.settings.dispatch.boarding_s
        self._plans, self._nodes = np.zeros(0, _PLAN), np.zeros((0, _NODES), NODE)
        self._vehicles: list[Vehicle] = []
        self._row_of: dict[str, int] = {}
        self._vacant: list[int] = []
        self._order: _Numbers | None = None
        self._xyz = lru_cache(maxsize=8192)(xyz_km)
        self.changed: dict[str, Vehicle] = {}

    def remove(self, vehicle: str) -> None:
        self.changed.pop(vehicle, None)
        if (row := self._row_of.pop(vehicle, None)) is not None:
            self._plans[row]["size"], self._order = 0, None
            self._vacant.append(row)

    def vehicle(self, row: int) -> Vehicle:
        return self._vehicles[row]

    def search(self, rides: Sequence[tuple[Ride, float]], count: int, rules: Rules, driving: Driving) -> RecordArray:
        """Return each ride's cheapest insertion into each of the `count` plans whose routes pass nearest to it.

        A ride comes with the latest arrival at its pickup. The rows are of the type `INSERTION`, in order of ride.
        """
        self._write_changes()
        if self._order is None:  # A restored zone has other rows, and must break ties alike.
            self._order = np.array([self._row_of[name] for name in sorted(self._row_of, key=stable_hash)], np.int64)
        table = np.array([self._new_ride(ride, latest) for ride, latest in rides], NEW_RIDE)
        plans, nodes = self._plans, self._nodes
        pairs, drives = _shortlist(plans, nodes, self._order, table, self._allowed(rides), count, rules, driving)
        if len(pairs) and not self._travel.uniform:
            self._use_roads(table, pairs, drives, rules.now)
        return _cheapest(plans, nodes, table, pairs, drives, rules)

    def _new_ride(self, ride: Ride, latest: float) -> tuple[float, ...]:
        start, end = ride.pickup, ride.dropoff
        figures = ride.passengers, latest, ride.km, ride.seconds, ride.pickup_at or 0.0
        return start.lat, start.lon, end.lat, end.lon, *figures, self._extra_stop_s(ride), self._onward_km(ride)

    def _extra_stop_s(self, ride: Ride) -> float:
        return (self._boarding_s(ride.needs) - self._boarding_s()) / 2 if ride.needs else 0.0

    def _onward_km(self, ride: Ride) -> float:
        return ride.need_kwh / self._fleet.kwh_per_km - ride.km

    def _allowed(self, rides: Sequence[tuple[Ride, float]]) -> NDArray[np.bool_]:
        """Return, by ride and row, whether the vehicle has the ride's features and has not dropped it before."""
        allowed = np.ones((len(rides), len(self._plans)), bool)
        for number, (ride, _) in enumerate(rides):
            for name in (
                self._row_of if ride.needs else self._row_of.keys() & ride.refused_by if ride.refused_by else ()
            ):
                lacks = unmet_requirement(1, self._vehicles[self._row_of[name]].features, 1, ride.needs)
                allowed[number, self._row_of[name]] = not (lacks or name in ride.refused_by)
        return allowed

    def _use_roads(self, rides: RecordArray, pairs: _Numbers, drives: _Floats, now: float) -> None:
        """Replace the straight-line drives of the shortlisted pairs, and those within their routes."""
        rows = np.unique(pairs[:, 1])
        nodes, ends = self._nodes[rows], len(rows) * _NODES
        places = np.zeros((ends + 2 * len(rides), 3))
        places[:ends, 0], places[:ends, 1], places[:ends:_NODES, 2] = nodes["lat"].ravel(), nodes["lon"].ravel(), 1
        places[ends:, 0] = np.column_stack([rides["lat"], rides["end_lat"]]).ravel()
        places[ends:, 1] = np.column_stack([rides["lon"], rides["end_lon"]]).ravel()

        def routes(starts: _Numbers, goals: _Numbers) -> _Floats:
            return self._travel.routes(places, places, starts, goals, now)

        is_node = np.arange(_NODES) <= self._plans["size"][:, None]
        route, number = np.nonzero(is_node[rows] & (np.arange(_NODES) > 1))
        within = routes(route * _NODES + number - 1, route * _NODES + number)
        self._nodes["km"][rows[route], number], self._nodes["drive_s"][rows[route], number] = within
        pair, number = np.nonzero(is_node[pairs[:, 1]])
        node, pickup = np.searchsorted(rows, pairs[pair, 1]) * _NODES + number, ends + 2 * pairs[pair, 0]
        starts = np.column_stack([node, pickup, node, pickup + 1])
        goals = np.column_stack([pickup, np.where(number == 0, pickup + 1, node), pickup + 1, node])
        drives[pair, :, number] = routes(starts.ravel(), goals.ravel()).reshape(2, -1, 4).transpose(1, 0, 2)

    def _write_changes(self) -> None:
        for vehicle in self.changed.values():
            stops, row = vehicle.released_stops, self._row_of.get(vehicle.id)
            if vehicle.can_share and len(stops) <= MAX_STOPS - 2:
                self._write(self._add(vehicle) if row is None else row, vehicle, stops)
            elif row is not None:
                self._plans[row]["size"] = 0
        self.changed.clear()

    def _write(self, row: int, vehicle: Vehicle, stops: Sequence[PlannedStop]) -> None:
        leg, fleet, has_rider = vehicle.leg, self._fleet, vehicle.state == "on_trip"
        start, end, reserve_kwh = leg.start, leg.end, (1 + has_rider) * fleet.reserve_soc * vehicle.battery_kwh
        _write_plan(
            self._plan_bytes, row * _PLAN.itemsize,
            start.lat, start.lon, end.lat - start.lat, (end.lon - start.lon + 180) % 360 - 180,
            leg.start_time, leg.end_time, leg.end_kwh, reserve_kwh, vehicle.battery_kwh,
            fleet.kwh_per_km * vehicle.learned.consumption_factor, vehicle.seats or fleet.seats,
            vehicle.in_doubt_until, len(stops), has_rider, vehicle.has_arrived,
        )  # fmt: skip
        pickups: dict[str, int] = {}
        for number, stop in enumerate(stops, 1):
            ride, at = stop.ride, stop.at
            assert ride
            if stop.kind == "pickup":
                pickups[ride.request] = number
                figures = (
                    ride.passengers,
                    0,
                    stop.latest or 0.0,
                    0.0,
                    ride.pickup_at or 0.0,
                    self._extra_stop_s(ride),
                    0.0,
                )
            else:
                pickup = pickups.get(ride.request, 0)
                figures = -ride.passengers, pickup, stop.latest or 0.0, ride.seconds, 0.0, 0.0, self._onward_km(ride)
            offset = row * _ROUTE_BYTES + number * NODE.itemsize
            _write_node(self._node_bytes, offset, at.lat, at.lon, *self._xyz(at), *figures)

    def _add(self, vehicle: Vehicle) -> int:
        if self._vacant:
            self._vehicles[row := self._vacant.pop()] = vehicle
        else:
            row = len(self._vehicles)
            self._vehicles.append(vehicle)
        if row == len(self._plans):
            more = max(64, row // 4)
            self._plans = np.concatenate([self._plans, np.zeros(more, _PLAN)])
            self._nodes = np.concatenate([self._nodes, np.zeros((more, _NODES), NODE)])
            self._plan_bytes, self._node_bytes = self._plans.view(np.uint8).data, self._nodes.view(np.uint8).data
        self._row_of[vehicle.id], self._order = row, None
        return row


@inner
def _km_to(node: Row, point: Xyz) -> float:
    return sqrt((node["x"] - point[0]) ** 2 + (node["y"] - point[1]) ** 2 + (node["z"] - point[2]) ** 2)


@inner
def _start_route(plan: Row, nodes: RecordArray, rules: Rules, driving: Driving) -> None:
    """Put a vehicle where it is now, and time its route by straight lines, as `ZoneQueries.evaluate` starts it."""
    here, left_s = nodes[0], plan["end"] - rules.now
    share = 1.0 if left_s <= 0 else max(0.0, (rules.now - plan["start"]) / (plan["end"] - plan["start"]))
    here["lat"], here["lon"] = plan["lat"] + plan["north"] * share, plan["lon"] + plan["east"] * share
    here["x"], here["y"], here["z"] = xyz_of(here["lat"], here["lon"])
    for number in range(1, plan["size"] + 1):
        crow_km = _km_to(nodes[number], (nodes[number - 1]["x"], nodes[number - 1]["y"], nodes[number - 1]["z"]))
        nodes[number]["km"], nodes[number]["drive_s"] = crow_km * driving.detour, crow_km * driving.s_per_crow_km
    nodes[1]["drive_s"] = abs(left_s) if plan["has_rider"] else max(0.0, left_s)
    plan["spare_km"] = (plan["kwh"] - plan["reserve_kwh"]) / plan["kwh_per_km"] + nodes[1]["km"]
    time_route(nodes, plan["size"], rules)
    plan["first_gap"], arrival = plan["has_arrived"], plan["end"]
    for number in range(1, plan["size"] + 1):
        if arrival > rules.now + driving.committed_s:
            break
        plan["first_gap"] = number
        if number < plan["size"]:
            arrival = max(arrival, rules.now) + nodes[number + 1]["drive_s"]


@inner
def _passing_km(plan: Row, nodes: RecordArray, ride: Row, ends: tuple[Xyz, Xyz], driving: Driving) -> float:
    """Return how far a route must go out of its way to pass both ends of a ride, if it can be at the pickup in time."""
    least, pickup_km = inf, inf
    direct_km = ride["km"] / driving.detour
    to_pickup, to_dropoff = _km_to(nodes[0], ends[0]), _km_to(nodes[0], ends[1])
    for number in range(plan["size"] + 1):
        node, on_pickup, on_dropoff, skipped = nodes[number], 0.0, 0.0, 0.0
        if number < plan["size"]:
            following = nodes[number + 1]
            on_pickup, on_dropoff = _km_to(following, ends[0]), _km_to(following, ends[1])
            skipped = following["km"] / driving.detour
        least = min(least, pickup_km + to_dropoff + on_dropoff - skipped)
        is_in_time = to_pickup <= (ride["latest"] - node["departure"]) * driving.reach_km_per_s
        if is_in_time and number >= plan["first_gap"] and node["load"] + ride["passengers"] <= plan["seats"]:
            least = min(least, to_pickup + direct_km + on_dropoff - skipped)
            pickup_km = min(pickup_km, to_pickup + on_pickup - skipped)
        to_pickup, to_dropoff = on_pickup, on_dropoff
    return least


@allocating
def _shortlist(
    plans: RecordArray, nodes: RecordArray, order: _Numbers, rides: RecordArray, allowed: NDArray[np.bool_],
    count: int, rules: Rules, driving: Driving,
) -> tuple[_Numbers, _Floats]:  # fmt: skip
    """Return pairs of a ride and a plan's row, with their straight-line drives as `cheapest_insertion` takes them."""
    rows, places, size = np.empty(len(order), np.int64), np.empty((len(order), 3)), 0
    for row in order:
        if plans[row]["size"] and plans[row]["closed_until"] <= rules.now:
            _start_route(plans[row], nodes[row], rules, driving)
            places[size, 0], places[size, 1], places[size, 2] = (
                nodes[row, 0]["x"],
                nodes[row, 0]["y"],
                nodes[row, 0]["z"],
            )
            rows[size], size = row, size + 1
    count, total = max(1, min(count, size)), 0
    pairs, drives = np.empty((count * len(rides), 2), np.int64), np.empty((count * len(rides), 2, _NODES, 4))
    ranks, found = np.empty(count + 1), np.empty(count + 1, np.int64)
    for number in range(len(rides)):
        ride, kept = rides[number], 0
        ends = xyz_of(ride["lat"], ride["lon"]), xyz_of(ride["end_lat"], ride["end_lon"])
        reach_km = (ride["latest"] - rules.now) * driving.reach_km_per_s
        for index in range(size):
            if km_between(ends[0], places, index) <= reach_km and allowed[number, rows[index]]:
                km = _passing_km(plans[rows[index]], nodes[rows[index]], ride, ends, driving)
                if km < inf:
                    kept = keep_least(ranks, found, kept, km, index)
        for index in range(kept):
            pairs[total, 0], pairs[total, 1] = number, rows[found[index]]
            _fill_drives(drives[total], nodes[rows[found[index]]], plans[rows[found[index]]]["size"], ends, driving)
            total += 1
    return pairs[:total], drives[:total]


@inner
def _fill_drives(drives: _Floats, nodes: RecordArray, size: int, ends: tuple[Xyz, Xyz], driving: Driving) -> None:
    (x, y, z), (end_x, end_y, end_z) = ends
    for number in range(size + 1):
        to_pickup, to_dropoff = _km_to(nodes[number], ends[0]), _km_to(nodes[number], ends[1])
        from_pickup = to_pickup if number else sqrt((x - end_x) ** 2 + (y - end_y) ** 2 + (z - end_z) ** 2)
        for kind, km in enumerate((to_pickup, from_pickup, to_dropoff, to_dropoff)):
            drives[0, number, kind], drives[1, number, kind] = km * driving.detour, km * driving.s_per_crow_km


@allocating
def _cheapest(
    plans: RecordArray, nodes: RecordArray, rides: RecordArray, pairs: _Numbers, drives: _Floats, rules: Rules
) -> RecordArray:
    found, times, size = np.empty(len(pairs), INSERTION), np.empty(_NODES), 0
    for pair in range(len(pairs)):
        number, row, best = pairs[pair, 0], pairs[pair, 1], found[size]
        time_route(nodes[row], plans[row]["size"], rules)
        if cheapest_insertion(nodes[row], plans[row], rides[number], drives[pair], rules, times, best):
            best["ride"], best["vehicle"], best["soc"] = number, row, plans[row]["kwh"] / plans[row]["pack_kwh"]
            size += 1
    return found[:size]
