"""A zone's vehicles as columns, for the rounds that decide about many at once."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.travel.model import Positions
from fogfleet.controller.compiled import RecordArray
from fogfleet.controller.state.derived.grid import FLEET, gather
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.stored.vehicles import Vehicle

_Column = NDArray[np.float64]
_Item = TypeVar("_Item", bound=np.generic)


class FleetEnergy(NamedTuple):
    """The flag, charge and pack size of every vehicle that reports. Whole Wh add up to the same sum in any order."""

    flag: NDArray[np.int64]
    wh: NDArray[np.int64]
    pack_wh: NDArray[np.int64]


class _Field(Generic[_Item]):
    """One field of `FleetColumns.rows` as an attribute. It is looked up only when it is read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, fleet: "FleetColumns", owner: type) -> NDArray[_Item]:
        return fleet.rows[self._name]


class FleetColumns:
    """The free vehicles as they are now, and those whose ride ends `within_s` as they will be then, as arrays.

    The order depends only on the vehicles' ids, so that a restored zone sees the same columns.
    """

    flag = _Field[np.int64]()
    """A free vehicle's activity, as a bit such as `IDLE`, or 0 for a vehicle with a ride."""
    in_s = _Field[np.float64]()
    kwh = _Field[np.float64]()
    pack_kwh = _Field[np.float64]()
    soc = _Field[np.float64]()
    consumption_factor = _Field[np.float64]()
    leg_starts_at = _Field[np.float64]()
    """The time of each vehicle's latest report or command, from which its drive is estimated."""
    leg_ends_at = _Field[np.float64]()
    settled = _Field[np.bool_]()
    can_queue_ride = _Field[np.bool_]()
    has_reservation = _Field[np.bool_]()
    has_shift = _Field[np.bool_]()

    def __init__(
        self, table: RecordArray, order: NDArray[np.int64], vehicles: list[Vehicle], now: float, within_s: float
    ) -> None:
        rows, points = np.empty(len(order), FLEET), np.empty((3, len(order), 3))
        size = gather(table, order, rows, points, now, float(within_s))
        self._vehicles, self._places, self.time = vehicles, points[2, :size], now
        self.rows: RecordArray = rows[:size]
        """The columns above as one table, for kernels."""
        self.ends: _Column = points[0, :size]
        """The position at which each vehicle's present job ends, in the coordinates of `xyz`."""
        self.xyz: _Column = points[1, :size]

    def __len__(self) -> int:
        return len(self.rows)

    def vehicle(self, row: int) -> VehicleView:
        return VehicleView(self._vehicles[self.rows["row"].item(row)])

    def spare_kwh(self, reserve_soc: float) -> NDArray[np.float64]:
        """Return each vehicle's energy above its reserve, divided by its consumption factor."""
        return (self.kwh - reserve_soc * self.pack_kwh) / self.consumption_factor

    def places(self) -> Positions:
        """Return each vehicle's latitude, longitude and whether it is driving, for routing."""
        return self._places
