"""The limits and costs of a pickup are the same whether its ride is decided alone or in a round."""

from math import inf
from typing import NamedTuple, Protocol

from fogfleet.controller.city import City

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


class PickupCosts(NamedTuple):
    """The weights of `pickup_cost`."""

    waiting_second: float
    driving_second: float
    empty_pack: float
    unplugging: float


class PickupRules:
    """The longest drive, the protection of charging vehicles, and the cost of a pickup, at the present valuation."""

    def __init__(self, city: City, values: _Valuation, riders_queue: bool) -> None:
        planned = values.plugged < _BEYOND_THE_PLAN * values.planned + 1
        scarcity = values.pressure * riders_queue
        self.patient_s = _PATIENT_SHARE * city.settings.dispatch.max_wait_min * 60
        self.longest_drive_s = _SCARCE_DRIVE * values.ride_s / scarcity if scarcity else inf
        self.protect_soc = _PROTECT_SOC + planned * _PROTECT_MORE_SOC * scarcity
        self.costs = PickupCosts(
            waiting_second=_WAITING * values.busy_second,
            driving_second=values.second + values.km * city.mean_speed_kmh / 3600,
            empty_pack=_FULL_PACK * values.ride,
            unplugging=(_UNPLUGGING if planned else _UNPLUGGING_UNPLANNED) * values.ride,
        )


def pickup_cost(costs: PickupCosts, due_s: float, drive_s: float, soc: float, is_plugged: bool) -> float:
    """Return the cost of sending a vehicle that comes free in `due_s`, and that may have been sent to charge."""
    time = costs.driving_second * drive_s + costs.waiting_second * (due_s + drive_s)
    return time + costs.empty_pack * (1 - soc) + (costs.unplugging * (1.2 - soc) if is_plugged else 0.0)
