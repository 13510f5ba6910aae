"""A zone's vehicles as columns, for the rounds that decide about many at once."""

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.travel.model import Places
from fogfleet.controller.geo import xyz_rows
from fogfleet.controller.state.derived.index import MOVING, TO_CHARGER, VehicleIndex
from fogfleet.controller.state.stored.records import Vehicle


class Fleet:
    """The free vehicles as they are, and those whose ride ends `within_s` as they will be then.

    Their order depends only on their ids, so that a restored zone sees the same columns.
    """

    def __init__(self, index: VehicleIndex, now: float, within_s: float) -> None:
        table, self._vehicles = index.rows()
        # A vehicle that is overdue is likely to need about as long again.
        in_s = np.where(table["flag"] > 0, 0.0, np.abs(table["due_at"] - now))
        rows = np.flatnonzero((in_s <= within_s) & (table["battery_kwh"] > 0))
        self._rows = rows = rows[np.argsort(table["tiebreak"][rows])]
        table = table.take(rows)
        self.flag: NDArray[np.int64] = table["flag"]
        """What a free vehicle does, as in the index, or 0 for one with a ride."""
        self.in_s: NDArray[np.float64] = in_s[rows]
        self.pack_kwh: NDArray[np.float64] = table["battery_kwh"]
        self.thirst: NDArray[np.float64] = table["thirst"]
        self.settled: NDArray[np.bool_] = table["settled_at"] <= now

        free, start, end = self.flag > 0, table["start"], table["end"]
        share = np.where(now >= end, 1.0, np.maximum(now - start, 0.0) / np.maximum(end - start, 1e-9))
        self.kwh: NDArray[np.float64] = np.where(free, table["kwh"] + table["gain_kwh"] * share, table["due_kwh"])
        self.soc = self.kwh / self.pack_kwh
        self._end_lat, self._end_lon = table["free_lat"], table["free_lon"]
        self._lat = np.where(free, table["lat"] + table["north"] * share, self._end_lat)
        self._lon = np.where(free, table["lon"] + table["east"] * share, self._end_lon)
        self.xyz = xyz_rows(self._lat, self._lon)

    def __len__(self) -> int:
        return len(self._rows)

    def vehicle(self, row: int) -> Vehicle:
        return self._vehicles[self._rows.item(row)]

    def spare_kwh(self, reserve_soc: float) -> NDArray[np.float64]:
        """What each has above its reserve, in the kWh of a vehicle of usual consumption."""
        return (self.kwh - reserve_soc * self.pack_kwh) / self.thirst

    def places(self) -> Places:
        return np.column_stack([self._lat, self._lon, self.flag & (MOVING | TO_CHARGER) > 0])

    def ends(self) -> NDArray[np.float64]:
        """Where each one's present job ends, like `xyz`."""
        return xyz_rows(self._end_lat, self._end_lon)
