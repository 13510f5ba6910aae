"""A spatial index of vehicles that stand, drive or charge, and of where the others will come free."""

from math import cos, inf
from struct import Struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.travel.model import Positions
from fogfleet.controller.geo import RADIANS, Point
from fogfleet.controller.randomness import stable_hash
from fogfleet.controller.state.derived import grid
from fogfleet.controller.state.derived.fleet import FleetColumns, FleetEnergy
from fogfleet.controller.state.derived.grid import CHARGING, IDLE, MOVING, QUEUED, TO_CHARGER
from fogfleet.controller.state.stored.vehicles import Vehicle

FLAGS = {"idle": IDLE, "moving": MOVING, "to_charger": TO_CHARGER, "queued": QUEUED, "charging": CHARGING}

_RELINK_S = 20.0
_MOST_UNLINKED = 1024
_SETTLING_S = 330.0
"""A driver who has plugged in should get this long on the cable, before being called away."""
_write_leg, _write_job = Struct("8d").pack_into, Struct("9d5q").pack_into
"""These write the fields of `grid.ROW` that come before `tiebreak`."""
_LEG_BYTES = 64
_ROW_BYTES = grid.ROW.itemsize
_ANY_KIND = np.zeros(0, bool)


class ReservationSearch(NamedTuple):
    """A search for vehicles of these `kinds` that could be at a pickup by the time `latest`, with `need_kwh` to spare.

    A second for which a vehicle would be early costs `idle_weight` seconds of driving.
    """

    at: Point
    kinds: NDArray[np.bool_]
    now: float
    pickup_at: float
    latest: float
    crow_km_per_s: float
    need_kwh: float
    kwh_per_crow_km: float
    idle_weight: float


class VehicleIndex:
    """Finds vehicles by position. A changed row is written at once, but linked into the grid only before a search."""

    def __init__(self, reserve_soc: float, kwh_per_s: float = 0.0) -> None:
        """`kwh_per_s` is the usual consumption of a driving vehicle, from which that of a pooled plan is estimated."""
        self._reserve_soc, self._kwh_per_s = reserve_soc, kwh_per_s
        self._rows = np.zeros(0, grid.ROW)
        self._bytes = self._rows.view(np.uint8).data
        self._heads = np.full(grid.SIDE * grid.SIDE, grid.NONE, np.int32)
        self._vehicles: list[Vehicle] = []
        self._row_of: dict[str, int] = {}
        self._vacant: list[int] = []
        self._order: NDArray[np.int64] | None = None
        self._unlinked, self._unlinked_count = np.zeros(_MOST_UNLINKED, np.int64), 0
        self._unlinked_rows = self._unlinked.data
        self._linked_at = self._top_speed = 0.0
        self._make_room(8)

    def __len__(self) -> int:
        return len(self._row_of)

    def put(self, vehicle: Vehicle, kind: int, now: float) -> None:
        """Write a vehicle's row, with where and when it is expected to come free."""
        if (row := self._row_of.get(vehicle.id)) is None:
            row = self._add(vehicle)
        flag, free, plan = FLAGS.get(vehicle.state, 0), vehicle.leg.end, vehicle.plan
        stop = plan[0] if plan and plan[0].id else None
        after_s = after_kwh = settled_at = free_from = 0.0
        due_from, can_queue = inf, False
        if stop and stop.visit and stop.visit.plugged_at:
            settled_at = stop.visit.plugged_at + _SETTLING_S
        elif stop and stop.ride and stop.ride.shared and not flag and vehicle.is_pooled:
            last = vehicle.released_stops[-1]
            free, due_from, after_s = last.at, 0.0, max(0.0, (last.eta or 0.0) - (stop.eta or 0.0))
            after_kwh = after_s * self._kwh_per_s
        elif stop and stop.ride and not flag:
            free, due_from, can_queue = stop.ride.dropoff, 0.0, vehicle.follows_plans and vehicle.can_queue_ride
            for ahead in plan:
                if ahead.kind == "pickup" and ahead.id and (ride := ahead.ride):
                    free, after_s, after_kwh = ride.dropoff, after_s + ride.seconds, after_kwh + ride.need_kwh
                    due_from = max(due_from, ride.pickup_at or 0.0) + ride.seconds
        if vehicle.out_of_service or (stop and stop.visit and stop.pinned):
            flag, due_from, free_from = 0, inf, vehicle.returns_to_service_at or 0.0
        _write_job(
            self._bytes, row * _ROW_BYTES + _LEG_BYTES,
            vehicle.battery_kwh, vehicle.learned.consumption_factor, settled_at, free.lat, free.lon,
            after_s, after_kwh, due_from, free_from, flag, kind, bool(plan) and not plan[-1].id, can_queue,
            vehicle.duty is not None,
        )  # fmt: skip
        self.put_leg(vehicle, now)

    def put_leg(self, vehicle: Vehicle, now: float) -> None:
        """Write only the leg of a vehicle whose plan and goal are unchanged."""
        row, leg = self._row_of[vehicle.id], vehicle.leg
        start, end = leg.start, leg.end
        _write_leg(
            self._bytes, row * _ROW_BYTES,
            start.lat, start.lon, end.lat - start.lat, (end.lon - start.lon + 180) % 360 - 180,
            leg.start_kwh, leg.end_kwh - leg.start_kwh, leg.start_time, leg.end_time,
        )  # fmt: skip
        self._unlinked_rows[count := self._unlinked_count] = row
        self._unlinked_count = count + 1
        if count + 1 == _MOST_UNLINKED:
            self._link(now)

    def remove(self, vehicle: str) -> None:
        if (row := self._row_of.pop(vehicle, None)) is not None:
            self._rows[row]["flag"] = self._rows[row]["battery_kwh"] = 0
            grid.link(self._rows, self._heads, np.array([row], np.int64), 1, 0.0)
            self._vacant.append(row)

    def nearest(
        self, point: Point, now: float, count: int, within_km: float, among: int,
        need_kwh: float, kwh_per_crow_km: float, protect_soc: float, fullest: bool, settled: bool = False,
        first_found: bool = False, kinds: NDArray[np.bool_] | None = None,
    ) -> list[Vehicle]:  # fmt: skip
        """Return the `count` nearest vehicles, the fullest first among equals, or else the `count` `fullest`.

        A vehicle qualifies if:

        - its flag is in `among`, and it is `within_km`;
        - it has `need_kwh` above its reserve after driving here;
        - it is not at or bound for a charger with less than `protect_soc`;
        - with `kinds`, its kind is one of them;
        - with `settled`, it has not plugged in within the last few minutes.

        With `first_found` they are the first that are found. Only their number is then the same in a restored zone.
        """
        if self._unlinked_count:
            self._link(now)
        if now - self._linked_at > _RELINK_S:
            driving = (self._rows["flag"] & (MOVING | TO_CHARGER)).nonzero()[0]
            self._linked_at, self._top_speed = now, grid.link(self._rows, self._heads, driving, len(driving), now + 0.0)
        if count >= len(self._found):
            self._make_room(count)
        size = grid.nearest(
            self._rows, self._heads, self._found, self._ranks, count, point.lat, point.lon, now + 0.0,
            self._top_speed * (now - self._linked_at), within_km, among, need_kwh, kwh_per_crow_km, self._reserve_soc,
            protect_soc, fullest, now + 0.0 if settled else inf, first_found, _ANY_KIND if kinds is None else kinds,
        )  # fmt: skip
        return list(map(self._vehicles.__getitem__, self._found_rows[:size]))

    def for_reservation(self, search: ReservationSearch, count: int, is_reserved: bool) -> list[Vehicle]:
        """Return the best vehicles for a reservation, among those that have another in their plan or that have none."""
        if count >= len(self._found):
            self._make_room(count)
        size = grid.for_reservation(
            self._rows, self._found, self._ranks, count, search.kinds, is_reserved,
            search.at.lat, search.at.lon, search.now, search.pickup_at, search.latest, search.crow_km_per_s,
            search.need_kwh, search.kwh_per_crow_km, self._reserve_soc, search.idle_weight,
        )  # fmt: skip
        return list(map(self._vehicles.__getitem__, self._found_rows[:size]))

    def places_found(self, count: int, now: float) -> Positions:
        """Return the positions of the vehicles that `nearest` last returned, assuming that they drive straight."""
        grid.locate(self._rows, self._found, places := np.empty((count, 3)), now)
        return places

    def any_could_reach(self, point: Point, now: float, by: float, crow_km_per_s: float, need_kwh: float) -> bool:
        """Return whether a vehicle whose pack holds `need_kwh` could reach a point in time, if its job ends early."""
        least_pack_kwh = need_kwh / (1 - self._reserve_soc)
        return grid.any_could_reach(self._rows, point.lat, point.lon, now, by, crow_km_per_s, least_pack_kwh)

    def soonest_due(self, point: Point, now: float, crow_km_per_s: float, need_kwh: float, patience: float) -> float:
        """Return the least seconds in which a busy vehicle could reach a point.

        The rest of its present ride is multiplied by `patience`.
        """
        rows, reserve_soc = self._rows, self._reserve_soc
        return grid.soonest_due(rows, point.lat, point.lon, now, crow_km_per_s, need_kwh, reserve_soc, patience)

    def around(self, point: Point, now: float, count: int, kinds: NDArray[np.bool_] | None = None) -> list[Vehicle]:
        """Return the nearest vehicles, busy or free, of any kind or of these. This visits every vehicle."""
        rows = np.flatnonzero(self._rows["battery_kwh"])
        rows = rows if kinds is None else rows[kinds[self._rows["kind"][rows]]]
        grid.locate(self._rows, rows, places := np.empty((len(rows), 3)), now)
        lat, lon, _ = places.T
        squares = (lat - point.lat) ** 2 + (((lon - point.lon + 180) % 360 - 180) * cos(point.lat * RADIANS)) ** 2
        if len(rows) > count:
            near = squares <= np.partition(squares, count - 1)[count - 1]
            rows, squares = rows[near], squares[near]
        return [self._vehicles[row] for row in rows[np.lexsort((self._rows["tiebreak"][rows], squares))[:count]]]

    def fleet(self, now: float, within_s: float) -> FleetColumns:
        self._link(now)
        if self._order is None:
            self._order = np.argsort(self._rows["tiebreak"][: len(self._vehicles)])
        return FleetColumns(self._rows, self._order, self._vehicles, now, within_s)

    def energy(self, now: float) -> FleetEnergy:
        columns = np.empty((3, len(self._row_of)), np.int64)
        grid.energy(self._rows, columns, now + 0.0)
        return FleetEnergy(columns[0], columns[1], columns[2])

    def _link(self, now: float) -> None:
        top_speed = grid.link(self._rows, self._heads, self._unlinked, self._unlinked_count, now + 0.0)
        self._unlinked_count = 0
        if top_speed > self._top_speed:
            self._top_speed = top_speed

    def _make_room(self, count: int) -> None:
        self._found, self._ranks = np.zeros(count + 1, np.int64), np.zeros((count + 1, 2))
        self._found_rows = self._found.data

    def _add(self, vehicle: Vehicle) -> int:
        if self._vacant:
            row = self._vacant.pop()
            self._vehicles[row] = vehicle
        else:
            row = len(self._vehicles)
            self._vehicles.append(vehicle)
            if row == len(self._rows):
                more = np.zeros(max(64, row // 4), grid.ROW)
                more["cell"] = grid.NONE
                self._rows = np.concatenate([self._rows, more])
                self._bytes = self._rows.view(np.uint8).data
        self._rows[row]["tiebreak"] = stable_hash(vehicle.id)
        self._row_of[vehicle.id], self._order = row, None
        return row
