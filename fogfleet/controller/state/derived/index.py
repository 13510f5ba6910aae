"""A spatial index of vehicles that stand, drive or charge.

Vehicles hang in linked lists on a grid of cells that wraps around, so it needs no bounds. A moving vehicle is
filed again every few seconds, and a search looks that much farther. The answer is therefore exact, whenever
the vehicles were filed: a restored zone finds the same ones.
"""

from math import cos, floor, inf, sqrt

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.chance import stable_hash
from fogfleet.controller.city.travel.model import Places
from fogfleet.controller.compiled import Row, Table, compiled
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS, Point
from fogfleet.controller.state.stored.records import Vehicle

IDLE, MOVING, TO_CHARGER, QUEUED, CHARGING = 1, 2, 4, 8, 16
PLUGGED = TO_CHARGER | QUEUED | CHARGING
FREE = IDLE | MOVING | PLUGGED
"""Bit masks that select the vehicles without a ride by what they do."""

FLAGS = {"idle": IDLE, "moving": MOVING, "to_charger": TO_CHARGER, "queued": QUEUED, "charging": CHARGING}

_SIDE = 256
_CELL_DEGREES = 360 / (_SIDE * 512)  # About 300 m, and the grid wraps where longitude does.
_REFILE_S = 20.0
_NONE = -1
_SETTLING_S = 330.0
"""A driver who has plugged in should get this long on the cable, before being called away."""
_EARLIEST_SHARE = 0.6
"""A busy vehicle may come free after this share of the time that is expected."""

_ROW = np.dtype(
    [(name, "f8") for name in ("lat", "lon", "north", "east", "kwh", "gain_kwh", "start", "end", "battery_kwh")]
    + [(name, "f8") for name in ("thirst", "settled_at", "free_at", "free_lat", "free_lon", "due_at", "due_kwh")]
    + [(name, "i8") for name in ("flag", "tiebreak", "cell", "previous", "next")]
)


class VehicleIndex:
    def __init__(self, reserve_soc: float) -> None:
        self._reserve_soc = reserve_soc
        self._rows = np.zeros(0, _ROW)
        self._heads = np.full(_SIDE * _SIDE, _NONE, np.int32)
        self._vehicles: list[Vehicle] = []
        self._row_of: dict[str, int] = {}
        self._vacant: list[int] = []
        self._filed_at = 0.0
        self._top_speed = np.zeros(1)
        self._found = np.zeros(8, np.int64)

    def put(self, vehicle: Vehicle, now: float) -> None:
        row = self._row_of.get(vehicle.id)
        if row is None:
            row = self._add(vehicle)
        leg = vehicle.leg
        start, end = leg.start, leg.end
        flag = 0 if vehicle.benched else FLAGS.get(vehicle.state, 0)
        free_at, free = (0.0, end) if flag else _comes_free(vehicle)
        due_at, due_kwh = _due(vehicle)
        settled_at = vehicle.visit.plugged_at + _SETTLING_S if vehicle.visit and vehicle.visit.plugged_at else 0.0
        _put(
            self._rows, self._heads, self._top_speed, row, flag, now,
            start.lat, start.lon, end.lat, end.lon,
            leg.start_kwh, leg.end_kwh, leg.start_time, leg.end_time, vehicle.battery_kwh,
            vehicle.habits.thirst, settled_at, free_at, free.lat, free.lon, due_at, due_kwh,
        )  # fmt: skip

    def remove(self, vehicle: str) -> None:
        row = self._row_of.pop(vehicle, None)
        if row is not None:
            _file(self._rows, self._heads, row, _NONE)
            self._rows[row]["flag"] = self._rows[row]["battery_kwh"] = 0
            self._vacant.append(row)

    def nearest(
        self, point: Point, now: float, count: int, within_km: float, among: int,
        need_kwh: float, kwh_per_crow_km: float, protect_soc: float, fullest: bool, settled: bool = False,
    ) -> list[Vehicle]:  # fmt: skip
        """The `count` nearest vehicles, the fullest first among equals, or else the `fullest`, that pass these tests:

        - its flag is in `among`, and it is `within_km`;
        - it has `need_kwh` above its reserve after driving here;
        - it is not at or bound for a charger with less than `protect_soc`;
        - with `settled`, it has not plugged in within the last few minutes.
        """
        if now - self._filed_at > _REFILE_S:
            _refile(self._rows, self._heads, self._top_speed, now)
            self._filed_at = now
        if count > len(self._found):
            self._found = np.zeros(count, np.int64)
        found = _nearest(
            self._rows, self._heads, self._top_speed, self._found, count, point.lat, point.lon, now,
            now - self._filed_at, within_km, among, need_kwh, kwh_per_crow_km, self._reserve_soc, protect_soc, fullest,
            now if settled else inf,
        )  # fmt: skip
        return [self._vehicles[row] for row in self._found.data[:found]]

    def places_found(self, count: int, now: float) -> Places:
        """Those of the vehicles that `nearest` last returned, if they drove in a straight line."""
        return _places(self._rows, self._found, count, now)

    def __len__(self) -> int:
        return len(self._row_of)

    def any_could_reach(self, point: Point, now: float, by: float, crow_km_per_s: float, need_kwh: float) -> bool:
        """Whether a vehicle with a pack that holds `need_kwh` could be here in time, if its job ends early."""
        least_pack_kwh = need_kwh / (1 - self._reserve_soc)
        return _any_could_reach(self._rows, point.lat, point.lon, now, by, crow_km_per_s, least_pack_kwh)

    def soonest_due(self, point: Point, now: float, crow_km_per_s: float, need_kwh: float, patience: float) -> float:
        """The seconds in which a vehicle that has a ride could be here. Those of that ride count times `patience`."""
        return _soonest_due(self._rows, point.lat, point.lon, now, crow_km_per_s, need_kwh, self._reserve_soc, patience)

    def around(self, point: Point, now: float, count: int) -> list[Vehicle]:
        """The nearest vehicles, whatever they do. It visits them all."""
        rows = np.flatnonzero(self._rows["battery_kwh"])
        lat, lon, _ = _places(self._rows, rows, len(rows), now).T
        squares = (lat - point.lat) ** 2 + (((lon - point.lon + 180) % 360 - 180) * cos(point.lat * RADIANS)) ** 2
        if len(rows) > count:
            near = squares <= np.partition(squares, count - 1)[count - 1]
            rows, squares = rows[near], squares[near]
        return [self._vehicles[row] for row in rows[np.lexsort((self._rows["tiebreak"][rows], squares))[:count]]]

    def rows(self) -> tuple[Table, list[Vehicle]]:
        """For reading all at once. A row with no pack is vacant."""
        return self._rows, self._vehicles

    def energy(self, now: float) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
        """Each vehicle's flag, charge and pack size. Whole Wh add up to the same sum in any order."""
        return _energy(self._rows, now)

    def _add(self, vehicle: Vehicle) -> int:
        if self._vacant:
            row = self._vacant.pop()
            self._vehicles[row] = vehicle
        else:
            row = len(self._vehicles)
            self._vehicles.append(vehicle)
            if row == len(self._rows):
                more = np.zeros(max(64, row), _ROW)
                more["cell"] = _NONE
                self._rows = np.concatenate([self._rows, more])
        self._rows[row]["tiebreak"] = stable_hash(vehicle.id)
        self._row_of[vehicle.id] = row
        return row


def _comes_free(vehicle: Vehicle) -> tuple[float, Point]:
    """The earliest time at which a vehicle that is not free may be, and where."""
    leg, ride = vehicle.leg, vehicle.ride
    busy_s = leg.end_time - leg.start_time + (ride.seconds if ride and vehicle.state == "to_pickup" else 0.0)
    return max(leg.start_time + _EARLIEST_SHARE * busy_s, vehicle.aside_until or 0.0), ride.dropoff if ride else leg.end


def _due(vehicle: Vehicle) -> tuple[float, float]:
    """When a vehicle's ride is expected to end, and the least charge that it will then have."""
    leg, ride = vehicle.leg, vehicle.ride
    if ride is None or vehicle.benched:
        return inf, 0.0
    if vehicle.state == "to_pickup":
        return max(leg.end_time, ride.pickup_at or 0.0) + ride.seconds, leg.end_kwh - ride.need_kwh
    return leg.end_time, leg.end_kwh


@compiled
def _progress(entry: Row, now: float) -> float:
    if now >= entry["end"]:
        return 1.0
    if now <= entry["start"]:
        return 0.0
    return float((now - entry["start"]) / (entry["end"] - entry["start"]))


@compiled
def _file(rows: Table, heads: NDArray[np.int32], row: int, cell: int) -> None:
    """Move a row to the list of another cell, or of none."""
    entry = rows[row]
    if entry["cell"] == cell:
        return
    if entry["cell"] != _NONE:
        if entry["previous"] == _NONE:
            heads[entry["cell"]] = entry["next"]
        else:
            rows[entry["previous"]]["next"] = entry["next"]
        if entry["next"] != _NONE:
            rows[entry["next"]]["previous"] = entry["previous"]
    entry["cell"] = cell
    if cell != _NONE:
        entry["previous"], entry["next"] = _NONE, heads[cell]
        if heads[cell] != _NONE:
            rows[heads[cell]]["previous"] = row
        heads[cell] = row


@compiled
def _file_by_position(
    rows: Table, heads: NDArray[np.int32], top_speed: NDArray[np.float64], row: int, now: float
) -> None:
    entry = rows[row]
    share = _progress(entry, now)
    y = floor((entry["lat"] + entry["north"] * share) / _CELL_DEGREES)
    x = floor((entry["lon"] + entry["east"] * share) / _CELL_DEGREES)
    _file(rows, heads, row, y % _SIDE * _SIDE + x % _SIDE)
    if share < 1 and entry["end"] > entry["start"]:
        degrees_per_s = max(abs(entry["north"]), abs(entry["east"])) / (entry["end"] - entry["start"])
        top_speed[0] = max(top_speed[0], degrees_per_s)


@compiled
def _put(
    rows: Table, heads: NDArray[np.int32], top_speed: NDArray[np.float64], row: int, flag: int, now: float,
    lat: float, lon: float, end_lat: float, end_lon: float,
    kwh: float, end_kwh: float, start: float, end: float, battery_kwh: float,
    thirst: float, settled_at: float, free_at: float, free_lat: float, free_lon: float, due_at: float, due_kwh: float,
) -> None:  # fmt: skip
    entry = rows[row]
    entry["lat"], entry["north"] = lat, end_lat - lat
    entry["lon"], entry["east"] = lon, (end_lon - lon + 180) % 360 - 180
    entry["kwh"], entry["gain_kwh"] = kwh, end_kwh - kwh
    entry["start"], entry["end"] = start, end
    entry["battery_kwh"], entry["flag"] = battery_kwh, flag
    entry["thirst"], entry["settled_at"] = thirst, settled_at
    entry["free_at"], entry["free_lat"], entry["free_lon"] = free_at, free_lat, free_lon
    entry["due_at"], entry["due_kwh"] = due_at, due_kwh
    if flag:
        _file_by_position(rows, heads, top_speed, row, now)
    else:
        _file(rows, heads, row, _NONE)


@compiled
def _refile(rows: Table, heads: NDArray[np.int32], top_speed: NDArray[np.float64], now: float) -> None:
    top_speed[0] = 0
    for row in range(len(rows)):
        if rows[row]["flag"] & (MOVING | TO_CHARGER):
            _file_by_position(rows, heads, top_speed, row, now)


@compiled
def _nearest(
    rows: Table, heads: NDArray[np.int32], top_speed: NDArray[np.float64], found: NDArray[np.int64], count: int,
    lat: float, lon: float, now: float, since_filed_s: float, within_km: float, among: int,
    need_kwh: float, kwh_per_crow_km: float, reserve_soc: float, protect_soc: float, fullest: bool, settled_by: float,
) -> int:  # fmt: skip
    """Search square rings of cells outwards, until no farther cell can hold a nearer vehicle."""
    narrowing = cos(lat * RADIANS)
    centre_y, centre_x = floor(lat / _CELL_DEGREES), floor(lon / _CELL_DEGREES)
    drift_degrees = top_speed[0] * since_filed_s
    ranks = [(0.0, 0.0, 0)] * count
    size, farthest_km = 0, within_km
    for ring in range(_SIDE // 2 + 1):
        if ((ring - 1) * _CELL_DEGREES - drift_degrees) * KM_PER_DEGREE * narrowing > farthest_km:
            break
        last = min(ring, _SIDE // 2 - 1)  # The outermost ring meets itself around the grid.
        for y in range(-ring, last + 1):
            for x in range(-ring, last + 1, 1 if abs(y) == ring else 2 * ring):
                row = heads[(centre_y + y) % _SIDE * _SIDE + (centre_x + x) % _SIDE]
                while row != _NONE:
                    entry = rows[row]
                    share = _progress(entry, now)
                    north, east = entry["lat"] + entry["north"] * share, entry["lon"] + entry["east"] * share
                    km = _flat_km(north - lat, east - lon, narrowing)
                    if km <= farthest_km and entry["flag"] & among and entry["settled_at"] <= settled_by:
                        kwh = entry["kwh"] + entry["gain_kwh"] * share
                        soc, metres = kwh / entry["battery_kwh"], np.rint(km * 1000)
                        spare_kwh = kwh - reserve_soc * entry["battery_kwh"]
                        rank = (-soc, metres, entry["tiebreak"]) if fullest else (metres, -soc, entry["tiebreak"])
                        if (
                            (size < count or rank < ranks[-1])
                            and spare_kwh >= (km * kwh_per_crow_km + need_kwh) * entry["thirst"]
                            and (soc >= protect_soc or entry["flag"] & (IDLE | MOVING))
                        ):
                            size = _insert(ranks, found, size, rank, row)
                            if size == count and not fullest:
                                farthest_km = min(within_km, ranks[-1][0] / 1000 + 0.001)
                    row = entry["next"]
    return size


@compiled
def _places(rows: Table, found: NDArray[np.int64], count: int, now: float) -> Places:
    places = np.empty((count, 3))
    for row in range(count):
        entry = rows[found[row]]
        share = _progress(entry, now)
        places[row, 0], places[row, 1] = entry["lat"] + entry["north"] * share, entry["lon"] + entry["east"] * share
        places[row, 2] = share < 1 and (entry["north"] != 0 or entry["east"] != 0)
    return places


@compiled
def _flat_km(north: float, east: float, narrowing: float) -> float:
    east += 360 * ((east < -180) - (east > 180))
    return KM_PER_DEGREE * sqrt(north**2 + (east * narrowing) ** 2)


@compiled
def _any_could_reach(
    rows: Table, lat: float, lon: float, now: float, by: float, km_per_s: float, least_pack_kwh: float
) -> bool:
    narrowing = cos(lat * RADIANS)
    for entry in rows:
        north, east = entry["free_lat"], entry["free_lon"]
        if entry["flag"]:
            share = _progress(entry, now)
            north, east = entry["lat"] + entry["north"] * share, entry["lon"] + entry["east"] * share
        reach_km = (by - max(now, entry["free_at"])) * km_per_s
        if entry["battery_kwh"] > least_pack_kwh and _flat_km(north - lat, east - lon, narrowing) <= reach_km:
            return True
    return False


@compiled
def _soonest_due(
    rows: Table,
    lat: float,
    lon: float,
    now: float,
    km_per_s: float,
    need_kwh: float,
    reserve_soc: float,
    patience: float,
) -> float:
    narrowing, soonest = cos(lat * RADIANS), inf
    for entry in rows:
        busy_s = patience * abs(entry["due_at"] - now)
        if (
            entry["battery_kwh"]
            and busy_s < soonest
            and entry["due_kwh"] - need_kwh > reserve_soc * entry["battery_kwh"]
        ):
            soonest = min(
                soonest, busy_s + _flat_km(entry["free_lat"] - lat, entry["free_lon"] - lon, narrowing) / km_per_s
            )
    return soonest


@compiled
def _insert(
    ranks: list[tuple[float, float, int]], found: NDArray[np.int64], size: int,
    rank: tuple[float, float, int], row: int,
) -> int:  # fmt: skip
    """Keep the best rows in order of rank, and return how many there now are."""
    place = min(size, len(ranks) - 1)
    while place and rank < ranks[place - 1]:
        ranks[place], found[place] = ranks[place - 1], found[place - 1]
        place -= 1
    ranks[place], found[place] = rank, row
    return min(size + 1, len(ranks))


@compiled
def _energy(rows: Table, now: float) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    table = np.empty((3, len(rows)), np.int64)
    size = 0
    for entry in rows:
        if entry["battery_kwh"]:
            table[0, size] = entry["flag"]
            table[1, size] = 1000 * (entry["kwh"] + entry["gain_kwh"] * _progress(entry, now))
            table[2, size] = 1000 * entry["battery_kwh"]
            size += 1
    return table[0, :size], table[1, :size], table[2, :size]
