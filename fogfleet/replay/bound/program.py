"""One day as a linear program, in which vehicles flow like a fluid between areas and slots of time."""

from math import ceil
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from fogfleet.controller.city import City
from fogfleet.errors import InputError
from fogfleet.readers.values.trips import Column
from fogfleet.replay.bound.cells import Cells

_Rows = NDArray[np.int64]
_LEAST_SHARE_OF_A_SLOT = 0.01


class Rides(NamedTuple):
    """The rides to serve, as columns. `start` and `end` are cell numbers."""

    time: Column
    start: _Rows
    end: _Rows
    km: Column
    seconds: Column
    fare: Column

    def between(self, since: float, until: float) -> "Rides":
        rows = (self.time >= since) & (self.time < until)
        return Rides(
            self.time[rows], self.start[rows], self.end[rows], self.km[rows], self.seconds[rows], self.fare[rows]
        )


class _Program:
    """A sparse linear program that conserves vehicles per cell and slot, and pooled energy per slot."""

    def __init__(self, cells: int, slots: int, slot_s: float) -> None:
        self._slots, self._slot_s = slots, slot_s
        self.energy_row, self.fleet_row = cells * slots, (cells + 1) * slots
        self._gains: list[Column] = []
        self._limits: list[Column] = []
        self._entries: list[list[NDArray[np.generic]]] = []

    def columns(self, gains: Column, most: ArrayLike) -> _Rows:
        first = sum(map(len, self._gains))
        self._gains.append(gains)
        self._limits.append(np.broadcast_to(np.asarray(most, float), len(gains)))
        return first + np.arange(len(gains))

    def add_entries(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike, where: ArrayLike = True) -> None:
        *entry, mask = np.broadcast_arrays(values, rows, columns, where)
        self._entries.append([part[mask] for part in entry])

    def add_flow(
        self, columns: _Rows, start: _Rows, end: _Rows, slot: _Rows, seconds: ArrayLike, kwh: ArrayLike
    ) -> None:
        """Add moves between cells. Arrivals are split between two slots, so that the mean duration is exact."""
        self.add_entries(start * self._slots + slot, columns, 1.0)
        whole, part = np.divmod(slot + np.maximum(np.divide(seconds, self._slot_s), _LEAST_SHARE_OF_A_SLOT), 1)
        for arrival, share in (whole.astype(int), 1 - part), (whole.astype(int) + 1, part):
            self.add_entries(end * self._slots + arrival, columns, -share, (arrival < self._slots) & (share > 0))
        self.add_entries(self.energy_row + slot, columns, kwh)

    def solve(self, equals: Column) -> tuple[float, Column]:
        gains, (values, *places) = np.concatenate(self._gains), map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values, places), (len(equals), len(gains)))
        program, solver = highspy.HighsLp(), highspy.Highs()
        program.num_row_, program.num_col_ = matrix.shape
        program.col_cost_, program.col_lower_, program.col_upper_ = -gains, 0 * gains, np.concatenate(self._limits)
        program.row_lower_ = program.row_upper_ = equals
        program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
        program.a_matrix_.value_ = matrix.data
        solver.silent()
        for option, value in ("solver", "ipm"), ("run_crossover", "choose"), ("ipm_optimality_tolerance", 1e-6):
            solver.setOptionValue(option, value)
        solver.passModel(program)
        solver.run()
        if (status := solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise InputError(f"The bound's program could not be solved: {solver.modelStatusToString(status)}.")
        amounts = np.array(solver.getSolution().col_value)
        return float(gains @ amounts), amounts


def best_day(
    city: City, cells: Cells, rides: Rides, span: tuple[float, float], slot_s: float, stored_kwh: tuple[float, float],
    pack_kwh: float,
) -> tuple[float, float, float, float]:  # fmt: skip
    """Solve one day, and return its profit, rides served, km with a rider and empty km."""
    fleet, slots = city.settings.fleet, np.arange(ceil((span[1] - span[0]) / slot_s) + 1)
    program, times = _Program(len(cells), len(slots), slot_s), span[0] + slots * slot_s

    # Rides between the same areas in the same slot are one group. They start in that slot, in the next, or never.
    ends = np.array([rides.start, rides.end, (rides.time - span[0]) // slot_s], np.int64)
    (start, end, slot), group, counts = np.unique(ends, axis=1, return_inverse=True, return_counts=True)
    km, seconds, fare = (np.bincount(group, column) / counts for column in (rides.km, rides.seconds, rides.fare))
    at_once, delayed = (program.columns(fare - fleet.cost_per_km * km, counts) for _ in range(2))
    for delay, serving in enumerate((at_once, delayed)):
        program.add_flow(serving, start, end, slot + delay, seconds, km * fleet.kwh_per_km)
    for outcome in at_once, delayed, program.columns(np.zeros(len(counts)), counts):
        program.add_entries(program.fleet_row + 1 + np.arange(len(counts)), outcome, 1.0)

    empty_km, empty_s = np.hstack([cells.drives(time) for time in times.tolist()])
    start, end = (np.tile(ends, len(slots)) for ends in cells.links)
    moving = program.columns(-fleet.cost_per_km * empty_km, np.inf)
    program.add_flow(moving, start, end, slots.repeat(len(cells.links[0])), empty_s, empty_km * fleet.kwh_per_km)

    cell, slot = np.arange(len(cells)).repeat(len(slots)), np.tile(slots, len(cells))
    program.add_flow(program.columns(np.zeros(len(cell)), np.inf), cell, cell, slot, slot_s, 0.0)
    starting = program.columns(np.zeros(len(cells)), np.inf)
    program.add_entries(np.arange(len(cells)) * len(slots), starting, -1.0)
    program.add_entries(program.fleet_row, starting, 1.0)

    _add_charging(program, city, cells, times, slot_s)
    storing = program.columns(np.zeros(len(slots)), pack_kwh)
    program.add_entries(program.energy_row + slots, storing, 1.0)
    program.add_entries(program.energy_row + slots[1:], storing[:-1], -1.0)
    equals = np.concatenate([np.zeros(program.fleet_row + 1), counts], dtype=float)
    equals[[program.energy_row, program.fleet_row]] = stored_kwh[0], fleet.vehicles or 1
    equals[program.fleet_row - 1] -= stored_kwh[1]
    profit, amounts = program.solve(equals)
    served = amounts[at_once] + amounts[delayed]
    return profit, float(served.sum()), float(served @ km), float(amounts[moving] @ empty_km)


def _add_charging(program: _Program, city: City, cells: Cells, times: Column, slot_s: float) -> None:
    """A column counts the vehicles at a station that draw its full power, from the sun or from the grid."""
    sunshine = np.array([city.sunshine.at(time + slot_s / 2) for time in times])
    for station, cell in zip(city.stations.values(), cells.of_stations, strict=True):
        price = np.array([city.tariff_at(station).at(time + slot_s / 2) for time in times])
        here, kwh = np.full(len(times), cell), station.kw * slot_s / 3600
        on_solar = np.minimum(station.evses, station.solar_kw * sunshine / station.kw)
        on_grid = np.minimum(
            station.evses - on_solar, np.inf if station.grid_kw is None else station.grid_kw / station.kw
        )
        for cost, most in (0 * price, on_solar), (price * kwh, on_grid):
            if most.any():
                program.add_flow(program.columns(-cost, most), here, here, np.arange(len(times)), slot_s, -kwh)
