"""A road map as straight segments, for drawing."""

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.travel.network import Network
from fogfleet.controller.geo import KM_PER_DEGREE

MOST_SEGMENTS = 150_000
SIZES = 3
_SMALLER_FROM_RANK = (2, 5)


def segments(network: Network) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """Return each segment's two end positions, and its road's size, from 0 (large) to 2 (small)."""
    points, frame, rows = network.points, network.frame[0], np.unique(network.filed)
    lat = frame["lat"] + points["y"] / KM_PER_DEGREE
    lon = frame["lon"] + points["x"] / KM_PER_DEGREE / frame["narrowing"]
    sizes = np.digitize(network.streets["rank"][points["street"][rows]], _SMALLER_FROM_RANK)
    return np.column_stack([lat[rows], lon[rows], lat[rows + 1], lon[rows + 1]]), sizes
