"""A zone's vehicles as columns, for the rounds that decide about many at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.travel.model import Positions
from fogfleet.controller.compiled import RecordArray
from fogfleet.controller.state.derived.grid import MOVING, TO_CHARGER, gather
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.stored.vehicles import Vehicle

_Column = NDArray[np.float64]


class FleetEnergy(NamedTuple):
    """The flag, charge and pack size of every vehicle that reports. Whole Wh add up to the same sum in any order."""

    flag: NDArray[np.int64]
    wh: NDArray[np.int64]
    pack_wh: NDArray[np.int64]


class FleetColumns:
    """The free vehicles as they are now, and those whose ride ends `within_s` as they will be then, as arrays.

    The order depends only on the vehicles' ids, so that a restored zone sees the same columns.
    """

    def __init__(
        self, table: RecordArray, order: NDArray[np.int64], vehicles: list[Vehicle], now: float, within_s: float
    ) -> None:
        found, columns = np.empty((2, len(order)), np.int64), np.empty((17, len(order)))
        size = gather(table, order, found, columns, now, float(within_s))
        self._vehicles, self._rows, columns = vehicles, found[0, :size], columns[:, :size]
        self.time = now
        self.flag: NDArray[np.int64] = found[1, :size]
        """A free vehicle's activity, as a bit such as `IDLE`, or 0 for a vehicle with a ride."""
        self.ends: _Column = columns[:3].T
        """The position at which each vehicle's present job ends, in the coordinates of `xyz`."""
        self.xyz: _Column = columns[3:6].T
        self._lat, self._lon = columns[6], columns[7]
        self.in_s: _Column = columns[8]
        self.kwh: _Column = columns[9]
        self.pack_kwh: _Column = columns[10]
        self.consumption_factor: _Column = columns[11]
        self.settled: NDArray[np.bool_] = columns[12] <= now
        self.leg_ends_at: _Column = columns[13]
        self.leg_starts_at: _Column = columns[14]
        """The time of each vehicle's latest report or command, from which its drive is estimated."""
        self.can_queue_ride: NDArray[np.bool_] = columns[15] > 0
        self.has_reservation: NDArray[np.bool_] = columns[16] > 0
        self.soc = self.kwh / self.pack_kwh

    def __len__(self) -> int:
        return len(self._rows)

    def vehicle(self, row: int) -> VehicleView:
        return VehicleView(self._vehicles[self._rows.item(row)])

    def spare_kwh(self, reserve_soc: float) -> NDArray[np.float64]:
        """Return each vehicle's energy above its reserve, divided by its consumption factor."""
        return (self.kwh - reserve_soc * self.pack_kwh) / self.consumption_factor

    def places(self) -> Positions:
        """Return each vehicle's latitude, longitude and whether it is driving, for routing."""
        return np.column_stack([self._lat, self._lon, self.flag & (MOVING | TO_CHARGER) > 0])
