"""The limits and costs of a pickup are the same whether its ride is decided alone or in a round."""

from math import inf
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City

_Amount = TypeVar("_Amount", float, NDArray[np.float64])

_PATIENT_SHARE = 0.4
"""For this share of the wait limit, a ride waits rather than turn a driver away from a charger."""
_SCARCE_DRIVE = 0.35
"""When riders queue and no vehicle is spare, the drive to a pickup may take this share of a mean ride's time."""
_PROTECT_SOC, _PROTECT_MORE_SOC = 0.3, 0.5
"""A charging vehicle with less charge is not dispatched. The second share is added as vehicles get scarce."""
_BEYOND_THE_PLAN = 1.5
_WAITING = 0.35
"""The cost of a second of a rider's wait, as a share of what a busy vehicle earns per second."""
_FULL_PACK, _UNPLUGGING, _UNPLUGGING_UNPLANNED = 0.03, 0.2, 0.03
"""The costs, in ride margins, of sending an empty pack and of ending a charge within or beyond the plan."""


class _Valuation(Protocol):
    plugged: int
    planned: float
    pressure: float
    ride: float
    ride_s: float
    km: float
    second: float
    busy_second: float


class PickupRules:
    """The longest drive, the protection of charging vehicles, and the cost of a pickup, at the present valuation."""

    def __init__(self, city: City, values: _Valuation, riders_queue: bool) -> None:
        planned = values.plugged < _BEYOND_THE_PLAN * values.planned + 1
        scarcity = values.pressure * riders_queue
        self.patient_s = _PATIENT_SHARE * city.settings.dispatch.max_wait_min * 60
        self.longest_drive_s = _SCARCE_DRIVE * values.ride_s / scarcity if scarcity else inf
        self.protect_soc = _PROTECT_SOC + planned * _PROTECT_MORE_SOC * scarcity
        self.waiting_second = _WAITING * values.busy_second
        self.driving_second = values.second + values.km * city.mean_speed_kmh / 3600
        self._full_pack = _FULL_PACK * values.ride
        self._unplugging = (_UNPLUGGING if planned else _UNPLUGGING_UNPLANNED) * values.ride

    def cost(self, due_s: _Amount, drive_s: _Amount, soc: _Amount, plugged: _Amount) -> _Amount:
        """Return the cost of sending a vehicle that comes free in `due_s`. `plugged` is 1 if it was sent to charge."""
        time = self.driving_second * drive_s + self.waiting_second * (due_s + drive_s)
        return time + self._full_pack * (1 - soc) + self._unplugging * plugged * (1.2 - soc)
