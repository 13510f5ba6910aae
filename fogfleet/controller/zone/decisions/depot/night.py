"""One site's next 24 hours: the power that it can give its parked vehicles, and what they and later arrivals need."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby, pairwise
from math import ceil, inf

import numpy as np

from fogfleet.controller.city import Station
from fogfleet.controller.city.daily import DAY_S, QUARTER_HOUR_S
from fogfleet.controller.city.rate import hour_at
from fogfleet.controller.city.sites import MOST_AC_KW
from fogfleet.controller.messages import Power
from fogfleet.controller.methods.day_plan import Peak
from fogfleet.controller.methods.scheduler.overnight import Column, Need, Supply
from fogfleet.controller.methods.scheduler.peak_levels import limits_under_peaks
from fogfleet.controller.state.charging import intake_kw
from fogfleet.controller.state.stored.duty import Parked
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState

_QUARTERS = DAY_S // QUARTER_HOUR_S
_UNKNOWN_STAY_S = 12 * 3600.0
"""A vehicle with no `ready_by` and no next shift is charged within this time."""
_LEAST_AMPS, _USUAL_VOLTS, _MOST_SINGLE_PHASE_KW = 6, 230, 7.7
_LEAST_DC_KW = 5.0


def needed_by(state: ZoneState, vehicle: Vehicle, parked: Parked) -> float | None:
    """Return the time at which a parked vehicle is needed: the one it has asked for, or the start of its next work."""
    if parked.ready_by is not None or (duty := vehicle.duty) is None or duty.shift is None:
        return parked.ready_by
    if duty.phase == "off_duty":
        return duty.shift.start
    if duty.phase == "on_break":
        return duty.break_until
    return next((shift.start for shift in state.shifts.ending_after(vehicle.id, duty.shift.end)), None)


def deadline_of(state: ZoneState, vehicle: Vehicle, parked: Parked) -> float:
    return needed_by(state, vehicle, parked) or parked.since + _UNKNOWN_STAY_S


def _least_kw(station: Station) -> float:
    """Return the lowest power at which a vehicle still charges."""
    phases = station.phases or (3 if station.kw > _MOST_SINGLE_PHASE_KW else 1)
    return (
        _LEAST_DC_KW
        if station.kw > MOST_AC_KW
        else ceil(_LEAST_AMPS * (station.volts or _USUAL_VOLTS) * phases / 100) / 10
    )


class Night:
    """A station's slots of a quarter of an hour, from the present one on."""

    def __init__(self, state: ZoneState, station: Station) -> None:
        self._state, self._station, self._first = state, station, int(state.now // QUARTER_HOUR_S)
        self._starts = (self._first + np.arange(_QUARTERS + 1.0)) * QUARTER_HOUR_S
        self.end = self._starts.item(-1) + QUARTER_HOUR_S
        self._broken = state.conditions.broken_evses(station)
        self._expected: list[Need] | None = None

    @cached_property
    def _without_cable(self) -> set[int]:
        """The identities of the stays that exceed the cables. Those that are surest of their EVSE get one first."""
        stays = [parked for _, parked in self._state.parking.parked_at(self._station.id)]
        stays.sort(key=lambda parked: (not parked.is_evse_known, parked.evse is None, parked.since))
        return set(map(id, stays[self._station.evses * self._station.cables :]))

    @cached_property
    def _on_duty_kw(self) -> Column:
        """The power that vehicles on duty have booked. They keep it."""
        ledger, kw = self._state.ledger, np.zeros(len(self._starts))
        for slot, used_kw in enumerate(ledger.used_kw(self._station.id).tolist(), ledger.slot):
            start, end = slot * ledger.terms.slot_s, (slot + 1) * ledger.terms.slot_s
            quarters = slice(max(0, start // QUARTER_HOUR_S - self._first), -(-end // QUARTER_HOUR_S) - self._first)
            if used_kw:
                kw[quarters] = np.maximum(kw[quarters], used_kw)
        return kw

    @cached_property
    def supply(self) -> Supply:
        """A limit that changes within a quarter of an hour counts at its lowest."""
        state, station, slot_s = self._state, self._station, self._state.ledger.terms.slot_s
        conditions, rows = state.conditions, []
        for start in self._starts.tolist():
            slots = range(max(state.ledger.slot, int(start // slot_s)), ceil((start + QUARTER_HOUR_S) / slot_s))
            grid_kw = min(conditions.grid_kw(station, slot) for slot in slots)
            rows.append(
                (conditions.price(station, slots[0]), grid_kw, min(conditions.solar_kw(station, n) for n in slots))
            )
        cost, grid_kw, solar_kw = np.transpose(rows)
        limit_kw = np.maximum(0.0, grid_kw + solar_kw - self._on_duty_kw)
        return Supply(self._starts, self._starts + QUARTER_HOUR_S, cost, limit_kw, solar_kw)

    def supply_under_peaks(self, stays: list[tuple[Vehicle, Parked]]) -> Supply:
        """Return the supply within the peaks that are worth paying for, if the site has demand charges."""
        state, station, settings = self._state, self._station, self._state.city.settings
        if not ((rate := state.city.rate_at(station)) and settings.policy.mind_peaks):
            return self.supply
        hours = [hour_at(start, settings.timezone) for start in self._starts.tolist()]
        since, peaks = state.peaks.metered_since([station], state.now), []
        for (month, period), steps in rate.charged_steps(hours).items():
            paid_kw = state.peaks.paid_kw(station, month, period)
            price = rate.daily_peak_price(period, paid_kw, hours[steps[0]], since)
            peaks.append(Peak(np.isin(np.arange(len(hours)), steps), paid_kw, price))
        if not peaks:
            return self.supply
        limit_kw = limits_under_peaks(
            self.supply, [*(self.need_of(*stay) for stay in stays), *self.expected()], peaks, self._on_duty_kw
        )
        return self.supply._replace(limit_kw=limit_kw)

    def ever_higher(self, supply: Supply) -> Iterator[Supply]:
        """Yield a supply under peaks, and then with its peaks raised in ever larger steps, up to the site's limit."""
        yield supply
        more_kw = _least_kw(self._station)
        while (supply.limit_kw < self.supply.limit_kw).any():
            yield (supply := supply._replace(limit_kw=np.minimum(supply.limit_kw + more_kw, self.supply.limit_kw)))
            more_kw *= 2

    def most_kw(self, parked: Parked) -> float:
        """Return the most power that a parked vehicle's port gives."""
        return 0.0 if parked.evse in self._broken or id(parked) in self._without_cable else parked.most_kw or inf

    def parked_kw(self) -> Column:
        """Return the power that all parked vehicles have booked in each slot."""
        booked_kw = self._state.parking.booked_kw
        return np.array([booked_kw(self._station.id, start, start + 1) for start in self._starts.tolist()])

    def need_of(self, vehicle: Vehicle, parked: Parked) -> Need:
        state, pack_kwh = self._state, vehicle.battery_kwh
        deadline, kwh = deadline_of(state, vehicle, parked), parked.kwh_at(state.now, pack_kwh)
        need = self._need(vehicle, max(state.now, parked.retry_at), deadline, kwh, parked.target_soc * pack_kwh)
        most_kw = min(need.most_kw, self.most_kw(parked))
        need = need._replace(
            most_kw=most_kw, least_kw=min(need.least_kw, most_kw // 0.1 / 10), efficiency=parked.efficiency
        )
        return need._replace(deadline=self.end, is_overdue=True) if deadline <= state.now else need

    def expected(self) -> list[Need]:
        """Return the needs of the vehicles that the roster brings to this station, within the horizon."""
        if self._expected is None:
            self._expected = [need for name in self._state.shifts.vehicles() for need in self._expected_of(name)]
        return self._expected

    def column(self, power: tuple[Power, ...]) -> Column:
        """Return a schedule's power in each slot."""
        kw = np.zeros(len(self._starts))
        for period in power:
            if period.end > self._state.now:
                first = max(0, int(period.start // QUARTER_HOUR_S) - self._first)
                kw[first : ceil(period.end / QUARTER_HOUR_S) - self._first] = period.kw
        return kw

    def power(self, kw: Column, need: Need) -> tuple[Power, ...]:
        """Return a schedule as periods of constant power."""
        periods, start = [], self._starts.item(0)
        for value, run in groupby(kw.tolist()):
            end = start + len(list(run)) * QUARTER_HOUR_S
            if value:
                periods.append(Power(start, min(end, need.deadline), value))
            start = end
        return tuple(periods)

    def why_short(self, vehicle: Vehicle, parked: Parked) -> str:
        need = self.need_of(vehicle, parked)
        if id(parked) in self._without_cable:
            return f"station {self._station.id} has no cable left for it"
        if parked.retry_at > self._state.now or not need.most_kw:
            return "its charger gives no power"
        if need.missing_kwh > 0.9 * need.most_kw * self.supply.hours(need).sum():
            return f"its charger gives only {need.most_kw:.3g} kW"
        return f"station {self._station.id} has too little power for all its vehicles"

    def _need(self, vehicle: Vehicle | None, start: float, deadline: float, kwh: float, target_kwh: float) -> Need:
        city, station = self._state.city, self._station
        intake = intake_kw(
            city, vehicle, station, vehicle.battery_kwh if vehicle else min(city.settings.fleet.packs_kwh)
        )
        most_kw = min(station.kw / station.cables, max(intake(kwh), intake((kwh + target_kwh) / 2)))
        return Need(start, deadline, kwh, target_kwh, most_kw, min(most_kw, _least_kw(station)), 1.0, intake)

    def _expected_of(self, name: str) -> Iterator[Need]:
        state, city, vehicle = self._state, self._state.city, self._state.store.vehicles.get(name)
        pack_kwh = vehicle.battery_kwh if vehicle else min(city.settings.fleet.packs_kwh)
        target_kwh, use_kw = city.settings.depots.target_soc * pack_kwh, state.queries.use_kw(vehicle)
        for shift, following in pairwise(state.shifts.ending_after(name, state.now)):
            if shift.end >= self.end:
                break
            is_over = vehicle and vehicle.parked and shift.start < state.now
            if is_over or [depot.station for depot in city.depots_for(shift)] != [self._station.id]:
                continue
            if vehicle and shift.start < state.now:
                kwh = state.queries.kwh(vehicle) - use_kw * (shift.end - state.now) / 3600
            else:
                kwh = target_kwh - use_kw * (shift.end - shift.start) / 3600
            share = min(1.0, (self.end - shift.end) / max(1.0, following.start - shift.end))
            kwh = target_kwh - share * (target_kwh - max(kwh, 2 * city.settings.fleet.reserve_soc * pack_kwh))
            yield self._need(vehicle, shift.end, following.start, kwh, target_kwh)
