"""The class split of Belakaria et al. (2017), solved for the rates that a zone measures.

Vehicles fall into classes by their charge. The split says what share of each class charges up to the next one.
"""

from bisect import bisect_right
from itertools import accumulate, pairwise
from math import ceil, exp

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from fogfleet.controller.methods.classes import solve_with_shared_chargers
from fogfleet.controller.policies.contract import Component, Interval, Ride, VehicleView, ZoneView

RIDE_QUANTILES = (0.5, 0.8, 0.95, 0.995)
"""The classes' bounds are these quantiles of the energy that rides need. Equal slices of a battery would put nearly
every ride in the first class."""

_STORE_KEY = "class_split"
_BIN_KWH = 0.25
_TOP_BIN = 400
_MEMORY_S = 1800.0
_NEGLIGIBLE_COUNT = 0.01
_MAX_CHARGER_LOAD = 0.95
_NEARLY_EMPTY_RESERVES = 2
_HIGHEST_FLOOR_SOC = 0.8
_PLENTY = 1.5


class Split(Struct, frozen=True):
    """A solved class split. A vehicle of class i holds at least `bounds_kwh[i - 1]` above its reserve."""

    bounds_kwh: tuple[float, ...]
    q: tuple[float, ...]
    """The paper's q: the share of each class that serves at once, or in class 0, that charges fully."""
    response_rate: float
    stable: bool

    def required_kwh(self, spare_kwh: float, draw: float, q: float | None = None) -> float | None:
        """Return the energy above its reserve that a vehicle must charge to, or None if it may serve.

        `draw` is uniform on [0, 1). A given `q` replaces the solved share in every class.
        """
        if spare_kwh >= self.bounds_kwh[-1]:
            return None
        level = bisect_right(self.bounds_kwh, spare_kwh)
        chosen = draw < (self.q[level] if q is None else q)
        if level == 0:
            return self.bounds_kwh[-1 if chosen else 0]
        return None if chosen else self.bounds_kwh[level]


class ClassRates(Struct):
    """Decaying histograms of rides by the energy that they need, and of freed vehicles by the energy that they have."""

    solved_at: float
    seconds: float = 0.0
    """The decayed length of time that the histograms cover."""
    rides: dict[int, float] = {}
    vehicles: dict[int, float] = {}
    split: Split | None = None

    def count_ride(self, need_kwh: float) -> None:
        _count(self.rides, ceil(need_kwh / _BIN_KWH))

    def count_vehicle(self, spare_kwh: float) -> None:
        """Count a vehicle that came free with this much above its reserve."""
        _count(self.vehicles, int(spare_kwh / _BIN_KWH))

    def solve(self, now: float, free_spare_kwh: NDArray[np.float64], charger_kw: float) -> None:
        """Solve the split for the recent rates, and then decay the histograms.

        Drop-offs alone could never exceed requests, so the vehicles that are free now count as arrivals too.
        """
        self.seconds += now - self.solved_at
        self.split = _solve(self, free_spare_kwh, charger_kw) if self.rides else None
        decay = exp((self.solved_at - now) / _MEMORY_S)
        self.solved_at = now
        self.seconds *= decay
        self.rides, self.vehicles = _decayed(self.rides, decay), _decayed(self.vehicles, decay)


class ClassSplit(Component):
    """Measures a zone's rates, and solves its class split every `classes.solve_every_min`."""

    def __init__(self, zone: ZoneView) -> None:
        super().__init__(zone)
        stored = zone.store.load(_STORE_KEY, ClassRates)
        clock_went_back = stored and stored.solved_at > zone.now
        self._rates = stored if stored and not clock_went_back else ClassRates(zone.now)
        self._save()

    @property
    def split(self) -> Split | None:
        """The latest solution, or None while the zone sees no requests."""
        return self._rates.split

    def floor_kwh(self, vehicle: VehicleView) -> float:
        """The charge that a vehicle must have before it serves again."""
        zone, split = self.zone, self._rates.split
        reserve_kwh = zone.reserve_kwh(vehicle)
        spare_kwh, required_kwh = zone.kwh(vehicle) - reserve_kwh, None
        if split and spare_kwh < split.bounds_kwh[-1]:
            required_kwh = split.required_kwh(spare_kwh, zone.random(f"{vehicle.id}/{zone.now}"))
        return bounded_floor_kwh(vehicle, zone, required_kwh or 0.0)

    def has_plenty(self, vehicle: VehicleView) -> bool:
        """Whether a vehicle is so far above every floor that no new split is likely to send it to charge."""
        split, reserve_kwh = self._rates.split, self.zone.reserve_kwh(vehicle)
        return bool(split and self.zone.kwh(vehicle) > _PLENTY * (reserve_kwh + split.bounds_kwh[-1]) + reserve_kwh)

    def on_request(self, ride: Ride) -> None:
        self._rates.count_ride(ride.need_kwh)
        self._save()

    def on_drop_off(self, vehicle: VehicleView) -> None:
        self._rates.count_vehicle(self.zone.kwh(vehicle) - self.zone.reserve_kwh(vehicle))
        self._save()

    def on_statistics(self, interval: Interval) -> None:
        zone, settings = self.zone, self.zone.city.settings
        if zone.now >= self._rates.solved_at + settings.classes.solve_every_min * 60:
            flag, wh, pack_wh = zone.fleet_energy()
            spare_kwh = (wh - settings.fleet.reserve_soc * pack_wh)[flag > 0] / 1000
            self._rates.solve(zone.now, spare_kwh, _charger_kw(zone))
            self._save()

    def gauges(self) -> dict[str, Split | None]:
        return {"class_split": self.split}

    def _save(self) -> None:
        self.zone.store.keep(_STORE_KEY, self._rates)


def bounded_floor_kwh(vehicle: VehicleView, zone: ZoneView, required_kwh: float) -> float:
    """Return the reserve plus `required_kwh`, clamped so that the pack is neither nearly empty nor nearly full."""
    reserve_kwh = zone.reserve_kwh(vehicle)
    least_kwh = max(_NEARLY_EMPTY_RESERVES * reserve_kwh, reserve_kwh + required_kwh)
    return min(least_kwh, _HIGHEST_FLOOR_SOC * vehicle.battery_kwh)


def _charger_kw(zone: ZoneView) -> float:
    conditions, slot = zone.conditions, zone.ledger.slot
    return sum(
        min(
            sum(conditions.evse_kw(station, evse) for evse in conditions.working_evses(station)),
            conditions.grid_kw(station, slot) + conditions.solar_kw(station, slot),
        )
        for station in zone.stations.own.values()
    )


def _count(histogram: dict[int, float], step: int) -> None:
    step = min(max(0, step), _TOP_BIN)
    histogram[step] = histogram.get(step, 0.0) + 1


def _solve(rates: ClassRates, free_spare_kwh: NDArray[np.float64], charger_kw: float) -> Split:
    steps = sorted(rates.rides)
    totals = list(accumulate(rates.rides[step] for step in steps))
    bounds = sorted({max(1, steps[bisect_right(totals, share * totals[-1])]) for share in RIDE_QUANTILES})
    bounds_kwh = [bound * _BIN_KWH for bound in bounds]
    minutes = rates.seconds / 60

    requests = [0.0] * len(bounds)
    for step in steps:
        requests[bisect_right(bounds[:-1], step - 1)] += rates.rides[step] / minutes
    free = np.bincount(np.searchsorted(bounds_kwh, free_spare_kwh, side="right"), minlength=len(bounds) + 1)
    arrivals = (free * 60 / _MEMORY_S).tolist()
    for step in sorted(rates.vehicles):
        arrivals[bisect_right(bounds, step)] += rates.vehicles[step] / minutes

    # A zone with no charger of its own gets a token one, which any vehicle that must charge overloads.
    kwh_per_min = max(charger_kw, 1e-3) * _MAX_CHARGER_LOAD / 60
    step_loads = [(upper - lower) / kwh_per_min for lower, upper in pairwise([0.0, *bounds_kwh])]
    solution = solve_with_shared_chargers(arrivals, requests, step_loads)
    return Split(tuple(bounds_kwh), solution.q, solution.response_rate, solution.stable)


def _decayed(histogram: dict[int, float], decay: float) -> dict[int, float]:
    return {step: count * decay for step, count in histogram.items() if count * decay > _NEGLIGIBLE_COUNT}
