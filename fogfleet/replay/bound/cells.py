"""A city as a few areas, and the empty drives between neighbouring ones."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fogfleet.controller.city import City
from fogfleet.controller.geo import Point, xyz_rows
from fogfleet.readers.values.trips import Trips
from fogfleet.replay.scenarios.clusters import close_centres

_MOST_CELLS, _TRIPS_A_CELL = 48, 20
_NEIGHBOURS = 5


class Cells:
    """Clusters of trip ends, with links for empty drives between them.

    Each cell is linked to its nearest neighbours. A spanning tree also connects remote cells, such as an airport.
    """

    def __init__(self, trips: Trips, city: City) -> None:
        lat, lon = np.append(trips.pickup_lat, trips.dropoff_lat), np.append(trips.pickup_lon, trips.dropoff_lon)
        centres = np.array(close_centres(lat, lon, min(_MOST_CELLS, 1 + len(trips) // _TRIPS_A_CELL)))
        self._points = [Point(lat, lon) for lat, lon, _ in centres.tolist()]
        xyz = xyz_rows(centres[:, 0], centres[:, 1])
        self._tree = KDTree(xyz)
        self.of_pickups, self.of_dropoffs = np.split(self._cell_of(lat, lon), 2)
        stations = np.array([(s.at.lat, s.at.lon) for s in city.stations.values()]).reshape(-1, 2)
        self.of_stations = self._cell_of(*stations.T)

        km = cdist(xyz, xyz)
        linked = (km.argsort(axis=1).argsort(axis=1) <= _NEIGHBOURS) | (minimum_spanning_tree(km).toarray() > 0)
        self.links = np.nonzero((linked | linked.T) & ~np.eye(len(km), dtype=bool))
        self._travel = city.travel

    def __len__(self) -> int:
        return len(self._points)

    def drives(self, time: float) -> NDArray[np.float64]:
        """Return the km and the seconds of each link at this time."""
        pairs = zip(*(ends.tolist() for ends in self.links), strict=True)
        return np.array([self._travel.route(self._points[a], self._points[b], time) for a, b in pairs]).reshape(-1, 2).T

    def _cell_of(self, lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.int64]:
        return np.asarray(self._tree.query(xyz_rows(lat, lon))[1], np.int64)
