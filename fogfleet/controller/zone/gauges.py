"""Gauges summarise a zone's state for metrics and reports. Reading them changes nothing."""

from collections.abc import Iterable
from math import fsum
from typing import Any

from msgspec import Struct

from fogfleet.controller.city.rate import ALL_MONTH, hour_at
from fogfleet.controller.policies.contract.component import Component
from fogfleet.controller.state.charging import power_kw
from fogfleet.controller.state.stored.state_machines import VEHICLE_STATES
from fogfleet.controller.state.zone_state import ZoneState


class Gauges(Struct, frozen=True):
    """A zone's state in a few numbers.

    `prices` has the mean and the highest dual price of each kind of resource in the present slot. `held_requests` is
    the number of waiting rides.
    """

    vehicles: dict[str, int]
    soc: float
    power_kw: float
    held_requests: int
    prices: dict[str, tuple[float, float]]
    policy: dict[str, Any]
    """The gauges that the policy's components report."""
    vehicles_aside: frozenset[str] = frozenset()
    ports_aside: dict[str, list[int]] = {}
    """The EVSEs that are set aside as dead, at each of the zone's stations."""
    ports_slow: dict[str, list[int]] = {}
    pace: float = 1.0
    """How long empty drives take, as a multiple of what the settings say."""
    pickup_fixed_s: float = 0.0
    peaks_kw: dict[str, float] = {}
    """The month's peak so far, at each station that has a utility rate."""

    @property
    def split(self) -> Any:
        """The latest class split, if the policy solves one."""
        return self.policy.get("class_split")


def read_gauges(state: ZoneState, components: Iterable[Component]) -> Gauges:
    """Compute a zone's gauges. This visits every vehicle."""
    now, counts, charging, aside = state.now, dict.fromkeys(VEHICLE_STATES, 0), [], []
    for vehicle in state.store.vehicles.values():
        counts[vehicle.state] += 1
        if vehicle.state == "charging":
            charging.append(vehicle)
        if "failures" in vehicle.out_of_service:
            aside.append(vehicle.id)
    _, wh, pack_wh = state.index.energy(now)
    stations, ports = state.stations.own.values(), state.ports
    month = hour_at(now, state.city.settings.timezone).month
    return Gauges(
        vehicles=dict(counts.items()),
        soc=fsum((wh / pack_wh).tolist()) / len(wh) if len(wh) else 0.0,
        power_kw=power_kw(charging, now) + fsum(state.parking.booked_kw(s.id, now, now + 1e-3) for s in stations),
        held_requests=len(state.waiting),
        prices=state.ledger.present_prices(),
        policy={name: value for component in components for name, value in component.gauges().items()},
        vehicles_aside=frozenset(aside),
        ports_aside={s.id: [evse for evse in range(s.evses) if ports.is_aside(s.id, evse)] for s in stations},
        ports_slow={s.id: [evse for evse in range(s.evses) if ports.kw(s, evse) < s.kw] for s in stations},
        pace=state.travel.pickups.pace,
        pickup_fixed_s=state.travel.pickups.fixed_s,
        peaks_kw={s.id: state.peaks.paid_kw(s, month, ALL_MONTH) for s in stations if state.city.rate_at(s)},
    )
