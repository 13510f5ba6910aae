"""The fewest vehicles and ports that could do, if nobody ever drove empty.

As in the paper, the rides that are served are on average as long as those that are not. The scored part of the log
repeats without end, so no energy is borrowed from the batteries.
"""

from math import ceil, inf

import numpy as np
from msgspec import Struct
from scipy import sparse
from scipy.optimize import linprog

from fogfleet.planning.arrays import Floats
from fogfleet.planning.demand import Demand, battery_kwh, port_count, port_kw
from fogfleet.replay.scenarios.scenario import Scenario

_SLOT_MIN = 15
_MOST_SLOTS = 672
_SLACK = 1e-6


class Need(Struct, frozen=True):
    """A number of vehicles and of ports."""

    vehicles: int
    ports: int


class LowerBound(Need, frozen=True):
    """Lower bounds on vehicles and on ports, each of which holds however many there are of the other.

    `constant` spreads the demand evenly. `varying` keeps its profile, and gives the ports that its fleet needs.
    """

    constant: Need
    varying: Need


class Workload:
    """A scenario's demand as busy vehicles per time slot.

    Column s of `_riding` holds the vehicles that the requests of slot s keep busy in each slot.
    """

    def __init__(self, scenario: Scenario) -> None:
        city, demand = scenario.city, Demand.of(scenario).since(scenario.scored_from)
        slots, kw = min(max(1, round(demand.minutes / _SLOT_MIN)), _MOST_SLOTS), port_kw(city)
        slot_s = demand.minutes * 60 / slots
        self._riding = _riding((demand.time - demand.time[0]) / slot_s, demand.seconds / slot_s, slots)
        self._ratio = demand.driving_kw(city.settings.fleet.kwh_per_km) / kw
        self._pack_slots = battery_kwh(city) * (1 - city.settings.fleet.reserve_soc) / kw * 3600 / slot_s
        self._ports = port_count(city)

    def lower_bound(self, service: float) -> LowerBound:
        """Bound the fleet for a service level. If no fleet could manage on the city's ports, they are unlimited."""
        riding = service * float(self._riding.sum()) / self._riding.shape[0]
        constant = Need(_whole((1 + self._ratio) * riding), _whole(self._ratio * riding))  # Proposition 4.1.
        vehicles = self._least(0, service, inf, self._ports if self._ports >= constant.ports else inf)
        varying = Need(_whole(vehicles), _whole(self._least(1, service, _whole(vehicles) + _SLACK, inf)))
        return LowerBound(varying.vehicles, constant.ports, constant, varying)

    def _least(self, which: int, service: float, most_vehicles: float, most_ports: float) -> float:
        """Theorem 6.1 for any profile: charging moves into the valleys as far as ports and packs allow.

        The variables are the vehicles and the ports, of which `which` is minimised, and then for each slot the share
        served, the vehicles charging, and the energy stored, in slots of charging.
        """
        riding, slots = self._riding, self._riding.shape[0]
        each, every = sparse.eye_array(slots, format="csr"), sparse.csr_array(np.ones((slots, 1)))
        following = each[np.roll(np.arange(slots), -1)]
        rows = sparse.block_array(
            [
                [-every, None, riding, each, None],
                [None, -every, None, each, None],
                [-self._pack_slots * every, None, None, None, each],
                [None, None, self._ratio * riding, -each, following - each],
                [None, None, -(every.T @ riding), None, None],
            ]
        )
        limits = np.r_[np.zeros(4 * slots), -service * riding.sum()]
        ranges = [(0, most_vehicles), (0, most_ports), *[(0, 1)] * slots, *[(0, inf)] * (2 * slots)]
        return float(linprog(np.eye(1, len(ranges), which)[0], rows, limits, bounds=ranges).fun)


def _riding(start: Floats, length: Floats, slots: int) -> sparse.sparray:
    """Times are in slots. A ride that runs past the last slot goes on in the first."""
    first, riding = start.astype(int), sparse.csr_array((slots, slots))
    for slot in (first + later for later in range(ceil(length.max()) + 1)):
        inside = (np.minimum(start + length, slot + 1) - np.maximum(start, slot)).clip(0)
        riding += sparse.csr_array((inside, (slot % slots, first % slots)), (slots, slots))
    return riding


def _whole(amount: float) -> int:
    return max(1, ceil(amount - _SLACK))
