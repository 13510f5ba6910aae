"""The data of the report's map. Positions are packed as 16-bit steps across a square around the trips."""

from base64 import b64encode
from dataclasses import dataclass
from math import cos, radians

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fogfleet.controller.city.travel.model import Travel
from fogfleet.controller.city.travel.network import Network
from fogfleet.controller.city.travel.roads import OnRoads
from fogfleet.controller.geo import KM_PER_DEGREE
from fogfleet.pages import plots
from fogfleet.pages.streets import MOST_SEGMENTS, SIZES, segments
from fogfleet.readers.values.trips import Column, Trips
from fogfleet.replay.report.frames import Frames
from fogfleet.replay.report.recorder import State
from fogfleet.replay.report.service_charts import STATE_COLOURS, in_words
from fogfleet.replay.report.timeline import Timeline
from fogfleet.replay.run import Result
from fogfleet.replay.score import PRICED_OUT

_STEPS = 1 << 16
_DEMAND_CELLS = (32, 256)
_MOST_UNSERVED_MARKS = 60_000
_MOST_STATIONS = 1000


@dataclass(frozen=True)
class _Square:
    lat: float
    lon: float
    km: float

    def steps(self, lat: ArrayLike, lon: ArrayLike) -> NDArray[np.float64]:
        """Convert positions to steps east and south, which form the last axis of the result."""
        east = ((np.subtract(lon, self.lon) + 180) % 360 - 180) * cos(radians(self.lat))
        km = np.stack([east, np.subtract(self.lat, lat)], axis=-1) * KM_PER_DEGREE
        return np.asarray((km / self.km + 0.5) * _STEPS)


def pack_map(result: Result, timeline: Timeline) -> plots.Json:
    """Return everything that `map.js` draws, with the large arrays in base64."""
    trips, city, frames = result.scenario.trips, result.scenario.city, timeline.frames
    lat, lon = np.append(trips.pickup_lat, trips.dropoff_lat), np.append(trips.pickup_lon, trips.dropoff_lon)
    is_counted = (trips.time >= result.scenario.scored_from) & (np.array(result.book.outcome) != PRICED_OUT)
    square = _bounding_square(lat, lon)
    ends = square.steps(lat, lon)
    rows = np.argsort(-timeline.station_kw.sum(axis=1), kind="stable")[:_MOST_STATIONS]
    every_station = list(city.stations.values())
    stations = [every_station[row] for row in rows.tolist()]
    load = timeline.station_kw[rows] / np.reshape([station.evses * station.kw for station in stations], (-1, 1))
    return {
        "size": _STEPS,
        "km": square.km,
        "view": np.percentile(ends, [0.5, 99.5], axis=0).round().tolist(),
        "times": [f"{frames.on_axis(time):%a %d %b %H:%M}" for time in frames.times.tolist()],
        "minutes": frames.step_s // 60,
        "first": int(timeline.vehicles[State.WITH_RIDER].argmax()),
        "states": [{"name": in_words(state.name), "colour": colour} for state, colour in STATE_COLOURS.items()],
        "counts": timeline.vehicles.T.tolist(),
        "zones": [square.steps(*centre).round().tolist() for centre in city.settings.zones.centres],
        "stations": [
            {"id": s.id, "at": square.steps(s.at.lat, s.at.lon).round().tolist(), "evses": s.evses, "kw": s.kw}
            for s in stations
        ],
        "loads": _packed(np.round(255 * load), "u1"),
        "activities": _packed(timeline.tracked_states, "u1"),
        "demand": _demand(ends),
        "unserved": _unserved(trips.select(np.isnan(result.book.pickup_time) & is_counted), square, frames),
    } | _positions(city.travel, timeline, square)


def _positions(travel: Travel, timeline: Timeline, square: _Square) -> plots.Json:
    """Pack the vehicles' positions: every bend of their tracks on a road map, or else one position per frame."""
    if not isinstance(travel, OnRoads):
        return {"positions": _packed(square.steps(timeline.tracked_lat, timeline.tracked_lon), "<u2")}
    time, lat, lon = np.concatenate(timeline.tracks, axis=1)
    return {
        "positions": _packed(square.steps(lat, lon), "<u2"),
        "seconds": _packed(time - timeline.frames.start, "<u4"),
        "tracks": np.cumsum([0, *(track.shape[1] for track in timeline.tracks)]).tolist(),
        "streets": _streets(travel.network, square),
    }


def _streets(network: Network, square: _Square) -> list[str]:
    """Pack the segments of large, medium and small roads. On a large map, the smallest are dropped first."""
    ends, sizes = segments(network)
    places = np.hstack([square.steps(*ends.T[:2]), square.steps(*ends.T[2:])])
    rows = np.flatnonzero(np.abs(places - _STEPS / 2).max(axis=1) < _STEPS / 2)
    rows = rows[np.lexsort((np.abs(places[rows, :2] - _STEPS / 2).max(axis=1), sizes[rows]))[:MOST_SEGMENTS]]
    return [_packed(places[rows][sizes[rows] == size], "<u2") for size in range(SIZES)]


def _bounding_square(lat: Column, lon: Column) -> _Square:
    """Return a square that holds all but the remotest trips, with a margin."""
    middle = _Square(float(np.median(lat)), float(np.median(lon)), _STEPS)  # A step is a km.
    reach_km = np.percentile(np.abs(middle.steps(lat, lon) - _STEPS / 2).max(axis=1), 99.8)
    return _Square(middle.lat, middle.lon, round(max(1.0, 2.6 * float(reach_km)), 3))


def _demand(ends: NDArray[np.float64]) -> plots.Json:
    """Pack a density grid of trip ends, which shows the city's shape where there is no street map."""
    side = int(np.clip(len(ends) ** 0.5 * 0.6, *_DEMAND_CELLS))
    counts = np.histogram2d(ends[:, 1], ends[:, 0], side, [(0, _STEPS)] * 2)[0]
    return {"side": side, "shades": _packed(255 * np.log1p(counts) / np.log1p(counts.max()), "u1")}


def _unserved(trips: Trips, square: _Square, frames: Frames) -> str:
    """Pack unserved requests as rows of frame, east, south and count, on a grid coarse enough to limit the size."""
    places, frame = square.steps(trips.pickup_lat, trips.pickup_lon).clip(0, _STEPS - 1), frames.interval_of(trips.time)
    cell = _STEPS // 128
    while True:
        marks, counts = np.unique(
            np.column_stack([frame + 1, (places // cell + 0.5) * cell]), axis=0, return_counts=True
        )
        if len(marks) <= _MOST_UNSERVED_MARKS:
            return _packed(np.column_stack([marks, counts]), "<u2")
        cell *= 2


def _packed(values: ArrayLike, kind: str) -> str:
    return b64encode(np.clip(values, 0, np.iinfo(kind).max).astype(kind).tobytes()).decode()
