"""What a zone and its neighbours expect, in one table, and the plan that they share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.geo import Point, xyz_rows
from fogfleet.controller.state.stored.outlook import DayPlan, Outlook
from fogfleet.controller.state.stored.tables import Store

WINDOW_S = 600.0
"""A place's riders and vehicles are those that come within this time."""
FULL_ENOUGH_SOC = 0.75
"""A vehicle with more is not worth the trip to a charger."""
_STALE_S = 300.0


class RegionOutlook(NamedTuple):
    """The columns of `Outlook.places`. The first `own` rows are this zone's."""

    own: int
    xyz: NDArray[np.float64]
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    km: NDArray[np.float64]
    riders: NDArray[np.float64]
    vehicles: NDArray[np.float64]
    wanted: NDArray[np.float64]

    def point(self, row: int) -> Point:
        return Point(self.lat.item(row), self.lon.item(row))


class Foresight:
    def __init__(self, zone: int, store: Store) -> None:
        self._zone, self._outlooks, self._plans = zone, store.outlooks, store.plans
        self._tables: dict[int, NDArray[np.float64]] = {}
        self._places: RegionOutlook | None = None

    @property
    def own(self) -> Outlook | None:
        """`None` before the zone's first round, like the `plan`."""
        return self._outlooks.get(self._zone)

    @property
    def plan(self) -> DayPlan | None:
        return self._plans.get("zone")

    def pool(self) -> list[Outlook]:
        """This zone's outlook, and then those of the neighbours that still send theirs."""
        if (own := self.own) is None:
            return []
        others = (outlook for zone, outlook in sorted(self._outlooks.items()) if zone != self._zone)
        return [own, *(outlook for outlook in others if outlook.time > own.time - _STALE_S)]

    def places(self) -> RegionOutlook:
        """The same object until an outlook changes."""
        if self._places is None:
            tables = [self._table(outlook) for outlook in self.pool()] or [np.zeros((0, 6))]
            lat, lon, *columns = np.concatenate(tables).T
            self._places = RegionOutlook(len(tables[0]), xyz_rows(lat, lon), lat, lon, *columns)
        return self._places

    def take(self, outlook: Outlook, now: float) -> None:
        """One from the future came under a wrong clock, and gives way to any other."""
        known = self._outlooks.get(outlook.zone)
        if known is None or known.time < outlook.time or known.time > now + _STALE_S:
            self._outlooks.put(outlook.zone, outlook)
            self._tables.pop(outlook.zone, None)
            self._places = None

    def _table(self, outlook: Outlook) -> NDArray[np.float64]:
        if outlook.zone not in self._tables:
            self._tables[outlook.zone] = np.array(outlook.places, float).reshape(-1, 6)
        return self._tables[outlook.zone]
