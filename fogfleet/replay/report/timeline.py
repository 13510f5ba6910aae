"""The fleet and its stations over time, worked out from a recording."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.controller.city.daily import STEP_S, ByStation, Profile
from fogfleet.controller.city.travel.roads import OnRoads
from fogfleet.readers.values.trips import Column
from fogfleet.replay.report.frames import Frames
from fogfleet.replay.report.recorder import Recorder, State, ZoneSample

Grid = NDArray[np.float64]

_INSTANT_S = 1e-3
_MOST_BENDS = 600_000
"""With a road map, a page holds the full tracks of as many vehicles as fit in this many points."""


@dataclass(frozen=True)
class Timeline:
    """The time series that a report plots.

    States, charge and positions are sampled at each frame. Power, price and sunshine are means between frames.
    """

    frames: Frames
    vehicles: NDArray[np.int64]
    """The number of vehicles, indexed by state and frame."""
    soc: Column
    station_kw: Grid
    price: Column
    sunshine: Column
    tracked_states: NDArray[np.uint8]
    """The states of the vehicles on the map, indexed by frame and vehicle like their positions."""
    tracked_lat: Grid
    tracked_lon: Grid
    tracks: list[Grid]
    """For each of those vehicles, rows of times, latitudes and longitudes."""
    zone_samples: list[list[ZoneSample]]

    @classmethod
    def of(cls, recorder: Recorder, city: City) -> "Timeline":
        recorder.finish()
        frames, states = recorder.frames, [np.frombuffer(frame, np.uint8) for frame in recorder.states]
        tracks = [np.reshape(track, (-1, 3)).T for track in recorder.tracks]
        if isinstance(city.travel, OnRoads):
            tracks = tracks[
                : max(1, int(np.searchsorted(np.cumsum([track.shape[1] for track in tracks]), _MOST_BENDS)))
            ]
        lat, lon = np.array([_positions(track, frames.times) for track in tracks]).transpose(1, 2, 0)
        return cls(
            frames=frames,
            vehicles=np.array([np.bincount(frame, minlength=len(State)) for frame in states]).T,
            soc=_mean_soc(recorder),
            station_kw=_station_kw(recorder, len(city.stations)),
            price=frame_means(_mean_tariff(city), frames),
            sunshine=frame_means(city.sunshine, frames),
            tracked_states=np.array([frame[: len(tracks)] for frame in states]),
            tracked_lat=lat,
            tracked_lon=lon,
            tracks=tracks,
            zone_samples=recorder.zone_samples,
        )


def _positions(track: Grid, times: Column) -> Grid:
    """Interpolate a track's latitudes and longitudes in three dimensions, which follows the great circle."""
    lat, lon = np.radians(track[1:])
    axes = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    x, y, z = (np.interp(times, track[0], axis) for axis in axes)
    return np.asarray(np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))


def _mean_soc(recorder: Recorder) -> Column:
    since, until, drain = np.reshape(recorder.drains, (-1, 3)).T
    until = np.maximum(until, since + _INSTANT_S)
    rate = drain / (until - since)
    time, _, kw, pack_kwh = np.reshape(recorder.draws, (-1, 4)).T
    changes = np.concatenate([since, until, time]), np.concatenate([-rate, rate, kw / pack_kwh / 3600])
    return (sum(recorder.start_socs) + recorder.frames.integral(*changes)) / len(recorder.start_socs)


def _station_kw(recorder: Recorder, stations: int) -> Grid:
    draws, frames = np.reshape(recorder.draws, (-1, 4)), recorder.frames
    draws = draws[np.argsort(draws[:, 1], kind="stable")]
    by_station = np.split(draws, np.searchsorted(draws[:, 1], range(stations)))[1:]
    energy = np.reshape([frames.integral(own[:, 0], own[:, 2]) for own in by_station], (-1, frames.intervals + 1))
    return np.maximum(np.diff(energy) / frames.step_s, 0)


def _mean_tariff(city: City) -> Profile:
    has_own_prices = any(station.price_per_kwh is not None for station in city.stations.values())
    return (
        ByStation({name: city.tariff_at(each) for name, each in city.stations.items()})
        if has_own_prices
        else city.tariff
    )


def frame_means(profile: Profile, frames: Frames) -> Column:
    offsets = range(0, frames.step_s, STEP_S if frames.step_s <= 3600 else 3600)
    return np.array([fmean(profile.at(time + offset) for offset in offsets) for time in frames.times[:-1].tolist()])
