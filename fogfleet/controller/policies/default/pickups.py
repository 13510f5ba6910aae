"""What a pickup may take and what it costs, whether the ride is decided alone or in a round."""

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
"""A charging vehicle with less is left alone. The second is added if none is spare to take its place."""
_BEYOND_THE_PLAN = 1.5
_WAITING = 0.35
"""A rider's second, as a share of what one with a rider on board earns."""
_FULL_PACK, _UNPLUGGING, _UNPLUGGING_UNPLANNED = 0.03, 0.2, 0.03
"""Shares of a ride's margin."""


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
        """Of sending a vehicle that comes free in `due_s`. `plugged` is 1 for one that was to charge."""
        time = self.driving_second * drive_s + self.waiting_second * (due_s + drive_s)
        return time + self._full_pack * (1 - soc) + self._unplugging * plugged * (1.2 - soc)
