"""The vehicle index rests on this table, and on the compiled loops that update and search it.

Each cell of a grid has a linked list of vehicles. The grid wraps around, so it needs no bounds. A moving vehicle is
linked into its cell again every few seconds, and a search widens by the distance that it can have moved since. Results
are therefore exact whenever the vehicles were linked, and a restored zone finds the same vehicles.
"""

from math import cos, floor, inf, sqrt

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import RecordArray, Row, compiled, inner
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS
from fogfleet.controller.methods.nearest import xyz_of

IDLE, MOVING, TO_CHARGER, QUEUED, CHARGING = 1, 2, 4, 8, 16
PLUGGED = TO_CHARGER | QUEUED | CHARGING
FREE = IDLE | MOVING | PLUGGED
"""Bit masks that select the vehicles without a ride by what they do."""

SIDE = 256
NONE = -1
_CELL_DEGREES = 360 / (SIDE * 512)  # About 300 m, and the grid wraps where longitude does.

ROW = np.dtype(
    [(name, "f8") for name in ("lat", "lon", "north", "east", "kwh", "gain_kwh", "start", "end")]
    + [(name, "f8") for name in ("battery_kwh", "consumption_factor", "settled_at", "free_lat", "free_lon")]
    + [(name, "f8") for name in ("after_s", "after_kwh", "due_from", "free_from")]
    + [(name, "i8") for name in ("flag", "kind", "is_reserved", "can_queue", "has_shift")]
    + [(name, "i8") for name in ("tiebreak", "cell", "previous", "next")]
    + [(name, "f8") for name in ("free_x", "free_y", "free_z")]
)
"""One vehicle's row. A row with no `battery_kwh` is vacant. The fields after `tiebreak` are set by `link`.

The first eight fields are the present leg, which is all that a routine report changes. The rides that follow the leg
take `after_s` and `after_kwh`. The vehicle is not expected to finish them before `due_from`, and can't be used before
`free_from`.
"""
FLEET = np.dtype(
    [("row", "i8"), ("flag", "i8")]
    + [
        (name, "f8")
        for name in ("in_s", "kwh", "pack_kwh", "soc", "consumption_factor", "leg_starts_at", "leg_ends_at")
    ]
    + [(name, "?") for name in ("settled", "can_queue_ride", "has_reservation", "has_shift")],
    align=True,
)
"""One vehicle of a `FleetColumns`, which describes the fields."""
_EARLIEST_SHARE = 0.6
"""A busy vehicle may come free after this share of the time that is expected."""

_Floats = NDArray[np.float64]
_Numbers = NDArray[np.int64]
_Mask = NDArray[np.bool_]


@inner
def _progress(entry: Row, now: float) -> float:
    if now >= entry["end"]:
        return 1.0
    share: float = (now - entry["start"]) / (entry["end"] - entry["start"])
    return share if now > entry["start"] else 0.0


@inner
def _due_at(entry: Row) -> float:
    """Return when a vehicle is expected to finish its rides. That is never, for one that has none."""
    due_at: float = entry["end"] + entry["after_s"]
    return due_at if due_at > entry["due_from"] else float(entry["due_from"])


@inner
def _due_kwh(entry: Row) -> float:
    return float(entry["kwh"] + entry["gain_kwh"] - entry["after_kwh"])


@inner
def _flat_km(north: float, east: float, narrowing: float) -> float:
    east = (east + 360 if east < -180 else east - 360 if east > 180 else east) * narrowing
    return KM_PER_DEGREE * sqrt(north * north + east * east)


@compiled
def link(rows: RecordArray, heads: NDArray[np.int32], changed: _Numbers, count: int, now: float) -> float:
    """Link the first `count` changed rows into their present cells. Return their top speed, in degrees a second."""
    top_speed = 0.0
    for number in range(count):
        row = changed[number]
        entry, cell = rows[row], NONE
        entry["free_x"], entry["free_y"], entry["free_z"] = xyz_of(entry["free_lat"], entry["free_lon"])
        if entry["flag"]:
            share = _progress(entry, now)
            y = floor((entry["lat"] + entry["north"] * share) / _CELL_DEGREES)
            cell = y % SIDE * SIDE + floor((entry["lon"] + entry["east"] * share) / _CELL_DEGREES) % SIDE
            degrees = abs(entry["north"]) if abs(entry["north"]) > abs(entry["east"]) else abs(entry["east"])
            seconds = entry["end"] - entry["start"]
            if share < 1 and seconds > 0 and degrees / seconds > top_speed:
                top_speed = degrees / seconds
        if entry["cell"] != NONE:
            if entry["previous"] == NONE:
                heads[entry["cell"]] = entry["next"]
            else:
                rows[entry["previous"]]["next"] = entry["next"]
            if entry["next"] != NONE:
                rows[entry["next"]]["previous"] = entry["previous"]
        entry["cell"] = cell
        if cell != NONE:
            entry["previous"], entry["next"] = NONE, heads[cell]
            if heads[cell] != NONE:
                rows[heads[cell]]["previous"] = row
            heads[cell] = row
    return top_speed


@compiled
def nearest(
    rows: RecordArray, heads: NDArray[np.int32], found: _Numbers, ranks: _Floats, count: int,
    lat: float, lon: float, now: float, drift_degrees: float, within_km: float, among: int,
    need_kwh: float, kwh_per_crow_km: float, reserve_soc: float, protect_soc: float, fullest: bool, settled_by: float,
    first_found: bool, kinds: _Mask,
) -> int:  # fmt: skip
    """Search square rings of cells outwards, until no farther cell can hold a nearer vehicle.

    `kinds` says which kinds of vehicle may be found. If it is empty, all may.
    """
    narrowing = cos(lat * RADIANS)
    centre_y, centre_x = floor(lat / _CELL_DEGREES), floor(lon / _CELL_DEGREES)
    size, farthest_km = 0, within_km
    for ring in range(SIDE // 2 + 1):
        if ((ring - 1) * _CELL_DEGREES - drift_degrees) * KM_PER_DEGREE * narrowing > farthest_km:
            break
        end = ring + (ring < SIDE // 2)  # The outermost ring meets itself around the grid.
        for y in range(-ring, end):
            for x in range(-ring, end, 1 if abs(y) == ring else 2 * ring):
                following = heads[(centre_y + y) % SIDE * SIDE + (centre_x + x) % SIDE] + 0
                while following != NONE:
                    row, entry = following, rows[following]
                    following = entry["next"]
                    if not entry["flag"] & among or entry["settled_at"] > settled_by:
                        continue
                    share = _progress(entry, now)
                    north, east = entry["lat"] + entry["north"] * share, entry["lon"] + entry["east"] * share
                    km, kwh = _flat_km(north - lat, east - lon, narrowing), entry["kwh"] + entry["gain_kwh"] * share
                    soc, spare_kwh = kwh / entry["battery_kwh"], kwh - reserve_soc * entry["battery_kwh"]
                    if (
                        km <= farthest_km
                        and spare_kwh >= (km * kwh_per_crow_km + need_kwh) * entry["consumption_factor"]
                        and (soc >= protect_soc or entry["flag"] & (IDLE | MOVING))
                        and (len(kinds) == 0 or kinds[entry["kind"]])
                    ):
                        metres = round(km * 1000) + 0.0
                        first, second = -soc if fullest else metres, metres if fullest else -soc
                        _insert(rows, found, ranks, size, row, first, second)
                        size += size < count
                        if size == count and first_found:
                            return size
                        if size == count and not fullest and ranks[count - 1, 0] / 1000 + 0.001 < within_km:
                            farthest_km = ranks[count - 1, 0] / 1000 + 0.001
    return size


@inner
def _insert(
    rows: RecordArray, found: _Numbers, ranks: _Floats, place: int, row: int, first: float, second: float
) -> None:
    """Insert a row in order among the first `place` results. The arrays have one spare entry for the overflow."""
    while place:
        lead = ranks[place - 1, 0] - first or ranks[place - 1, 1] - second
        if lead < 0 or (lead == 0 and rows[found[place - 1]]["tiebreak"] < rows[row]["tiebreak"]):
            break
        found[place], ranks[place, 0], ranks[place, 1] = found[place - 1], ranks[place - 1, 0], ranks[place - 1, 1]
        place -= 1
    found[place], ranks[place, 0], ranks[place, 1] = row, first, second


@compiled
def locate(rows: RecordArray, found: _Numbers, places: _Floats, now: float) -> None:
    """Fill `places` with the `Positions` of the first rows in `found`."""
    for row in range(len(places)):
        entry = rows[found[row]]
        share = _progress(entry, now)
        places[row, 0], places[row, 1] = entry["lat"] + entry["north"] * share, entry["lon"] + entry["east"] * share
        places[row, 2] = share < 1 and (entry["north"] != 0 or entry["east"] != 0)


@compiled
def any_could_reach(
    rows: RecordArray, lat: float, lon: float, now: float, by: float, km_per_s: float, least_pack_kwh: float
) -> bool:
    """Return whether any vehicle with a large enough pack could reach a point by the time `by`."""
    narrowing = cos(lat * RADIANS)
    for row in range(len(rows)):
        entry = rows[row]
        share = _progress(entry, now)
        north = entry["lat"] + entry["north"] * share if entry["flag"] else entry["free_lat"]
        east = entry["lon"] + entry["east"] * share if entry["flag"] else entry["free_lon"]
        busy_until = entry["start"] + _EARLIEST_SHARE * (entry["end"] - entry["start"] + entry["after_s"])
        reach_km = (by - (now if entry["flag"] else max(now, busy_until, entry["free_from"]))) * km_per_s
        if entry["battery_kwh"] > least_pack_kwh and _flat_km(north - lat, east - lon, narrowing) <= reach_km:
            return True
    return False


@compiled
def soonest_due(
    rows: RecordArray, lat: float, lon: float, now: float, km_per_s: float, need_kwh: float, reserve_soc: float,
    patience: float,
) -> float:  # fmt: skip
    """Return the least time in which a busy vehicle could reach a point, as `VehicleIndex.soonest_due` defines it."""
    narrowing, soonest = cos(lat * RADIANS), inf
    for row in range(len(rows)):
        entry = rows[row]
        seconds = patience * abs(_due_at(entry) - now)
        pack_kwh = entry["battery_kwh"]
        if seconds < soonest and pack_kwh and _due_kwh(entry) - need_kwh > reserve_soc * pack_kwh:
            seconds += _flat_km(entry["free_lat"] - lat, entry["free_lon"] - lon, narrowing) / km_per_s
            soonest = seconds if seconds < soonest else soonest
    return soonest


@compiled
def for_reservation(
    rows: RecordArray, found: _Numbers, ranks: _Floats, count: int, kinds: _Mask, is_reserved: bool,
    lat: float, lon: float, now: float, pickup_at: float, latest: float, km_per_s: float,
    need_kwh: float, kwh_per_crow_km: float, reserve_soc: float, idle_weight: float,
) -> int:  # fmt: skip
    """Rank free and busy vehicles by how late they would be at a reservation, and then by the time that they lose."""
    narrowing, size = cos(lat * RADIANS), 0
    for row in range(len(rows)):
        entry = rows[row]
        if not entry["battery_kwh"] or entry["is_reserved"] != is_reserved or not kinds[entry["kind"]]:
            continue
        north, east, kwh = entry["free_lat"], entry["free_lon"], _due_kwh(entry)
        free_at = now if entry["flag"] else now + abs(_due_at(entry) - now)
        if entry["flag"]:
            share = _progress(entry, now)
            north, east = entry["lat"] + entry["north"] * share, entry["lon"] + entry["east"] * share
            kwh = entry["kwh"] + entry["gain_kwh"] * share
        km = _flat_km(north - lat, east - lon, narrowing)
        drive_s, spare_kwh = km / km_per_s, kwh - reserve_soc * entry["battery_kwh"]
        if free_at + drive_s <= latest and spare_kwh >= (km * kwh_per_crow_km + need_kwh) * entry["consumption_factor"]:
            early_s = pickup_at - free_at - drive_s
            late_s, lost_s = (-early_s, drive_s) if early_s < 0 else (0.0, drive_s + idle_weight * early_s)
            _insert(rows, found, ranks, size, row, round(late_s) + 0.0, round(lost_s) + 0.0)
            size += size < count
    return size


@compiled
def gather(rows: RecordArray, order: _Numbers, fleet: RecordArray, points: _Floats, now: float, within_s: float) -> int:
    """Fill the tables of a `FleetColumns`, and return the number of vehicles."""
    size = 0
    for row in order:
        entry = rows[row]
        # A vehicle that is overdue is likely to need about as long again.
        in_s = 0.0 if entry["flag"] else abs(_due_at(entry) - now)
        if in_s > within_s or not entry["battery_kwh"]:
            continue
        share, vehicle = _progress(entry, now), fleet[size]
        lat, lon, x, y, z = entry["free_lat"], entry["free_lon"], entry["free_x"], entry["free_y"], entry["free_z"]
        points[0, size, 0], points[0, size, 1], points[0, size, 2] = x, y, z
        if entry["flag"] and share < 1:
            lat, lon = entry["lat"] + entry["north"] * share, entry["lon"] + entry["east"] * share
            x, y, z = xyz_of(lat, lon)
        points[1, size, 0], points[1, size, 1], points[1, size, 2] = x, y, z
        points[2, size, 0], points[2, size, 1] = lat, lon
        points[2, size, 2] = entry["flag"] & (MOVING | TO_CHARGER) > 0
        vehicle["row"], vehicle["flag"], vehicle["in_s"] = row, entry["flag"], in_s
        vehicle["kwh"] = entry["kwh"] + entry["gain_kwh"] * share if entry["flag"] else _due_kwh(entry)
        vehicle["pack_kwh"], vehicle["soc"] = entry["battery_kwh"], vehicle["kwh"] / entry["battery_kwh"]
        vehicle["consumption_factor"], vehicle["settled"] = entry["consumption_factor"], entry["settled_at"] <= now
        vehicle["leg_starts_at"], vehicle["leg_ends_at"] = entry["start"], entry["end"]
        vehicle["can_queue_ride"], vehicle["has_reservation"] = entry["can_queue"] > 0, entry["is_reserved"] > 0
        vehicle["has_shift"] = entry["has_shift"] > 0
        size += 1
    return size


@compiled
def energy(rows: RecordArray, columns: _Numbers, now: float) -> None:
    """Fill the columns of a `FleetEnergy`."""
    size = 0
    for row in range(len(rows)):
        entry = rows[row]
        if entry["battery_kwh"]:
            columns[0, size], columns[2, size] = entry["flag"], int(1000 * entry["battery_kwh"])
            columns[1, size] = int(1000 * (entry["kwh"] + entry["gain_kwh"] * _progress(entry, now)))
            size += 1
