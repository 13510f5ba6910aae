"""Clusters points, either by distance (k-means) or into groups of equal size."""

from math import cos, radians

import numpy as np
from numpy.typing import NDArray

from fogfleet.readers.values.trips import Column

_SAMPLE = 8000
_ROUNDS = 25
_BALANCING_ROUNDS = 120

_Points = NDArray[np.float64]


def close_centres(lat: Column, lon: Column, count: int) -> list[tuple[float, float, float]]:
    """K-means: the latitude, longitude and share of the points of each centre that has any."""
    points, lon_scale = _project(lat, lon)
    centres = _split(points, count)
    for _ in range(_ROUNDS):
        owners = _nearest(points, centres)
        sizes = np.bincount(owners, minlength=len(centres))
        sums = np.column_stack([np.bincount(owners, axis, len(centres)) for axis in points.T])
        centres, sizes = sums[sizes > 0] / sizes[sizes > 0, None], sizes[sizes > 0]
    return [
        (*place, size / len(points)) for place, size in zip(_places(centres, lon_scale), sizes.tolist(), strict=True)
    ]


def balanced_centres(lat: Column, lon: Column, count: int) -> list[tuple[float, float]]:
    """Exactly `count` distinct centres, each the nearest one for about as many points as the others."""
    points, lon_scale = _project(lat, lon)
    centres = best = _split(points, count)
    least_spread = np.inf
    for _ in range(_BALANCING_ROUNDS if count > 1 else 0):
        loads = np.bincount(_nearest(points, centres), minlength=count) * count / len(points)
        if (spread := np.square(loads - 1).sum()) < least_spread:
            best, least_spread = centres, spread
        centres = centres + _balancing_step(centres, loads)
    places: dict[tuple[float, float], None] = {}
    for place_lat, place_lon in _places(best, lon_scale):
        while (place_lat, place_lon) in places:  # Fewer distinct points than zones.
            place_lat = round(place_lat - 0.001 * np.sign(place_lat or 1).item(), 6)
        places[place_lat, place_lon] = None
    return list(places)


def _balancing_step(centres: _Points, loads: Column) -> _Points:
    """Return a move for each centre towards its busier neighbours, which takes over some of their points."""
    towards = centres[None] - centres[:, None]
    near = np.argsort(np.square(towards).sum(axis=2), axis=1, kind="stable")[:, 1:5]
    rows = np.arange(len(centres))[:, None]
    return np.asarray(
        0.04 * (np.clip(loads[near] - loads[:, None], -1, 1)[..., None] * towards[rows, near]).sum(axis=1)
    )


def _project(lat: Column, lon: Column) -> tuple[_Points, float]:
    """Return an even sample of the points on a plane with equal scales, and the scale of the longitude."""
    lon_scale = max(0.01, cos(radians(float(np.median(lat)))))
    return np.column_stack([lat, lon * lon_scale])[:: -(-len(lat) // _SAMPLE)], lon_scale


def _places(centres: _Points, lon_scale: float) -> list[tuple[float, float]]:
    return [(round(lat, 6), round(x / lon_scale, 6)) for lat, x in centres.tolist()]


def _split(points: _Points, count: int) -> _Points:
    """The medians of `count` equal parts, made by halving along the longer side."""
    if count == 1 or len(points) == 1:
        return np.repeat(np.median(points, axis=0)[None], count, axis=0)
    low, high = np.percentile(points, [10, 90], axis=0)
    points = points[np.argsort(points[:, np.argmax(high - low)], kind="stable")]
    cut = max(1, len(points) * (count // 2) // count)
    return np.vstack([_split(points[:cut], count // 2), _split(points[cut:], count - count // 2)])


def _nearest(points: _Points, centres: _Points) -> NDArray[np.int64]:
    north, east = points[:, :1] - centres[:, 0], points[:, 1:] - centres[:, 1]
    return np.asarray((north * north + east * east).argmin(axis=1))
