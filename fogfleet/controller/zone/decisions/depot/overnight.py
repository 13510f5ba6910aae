"""Parked vehicles are charged in the cheapest hours before they are needed, within their site's limits."""

from collections.abc import Callable, Mapping
from math import inf
from typing import NamedTuple

from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.messages import Power
from fogfleet.controller.methods.scheduler.overnight import Column, Need, SiteSchedule, Supply
from fogfleet.controller.state.pending import StationChanged
from fogfleet.controller.state.stored.duty import Parked
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.depot.night import Night, deadline_of, needed_by
from fogfleet.controller.zone.transitions.alerts import clock_time, raise_alert
from fogfleet.controller.zone.transitions.jobs import send_schedule
from fogfleet.controller.zone.transitions.parking import bring_up_to

_OFF_PLAN_SOC = 0.02
_NOT_READY_SOC = 0.05
"""An alert is raised for a vehicle that will miss its target by this share of its pack."""
_WORSE_SOC = 0.15
_WORTH_A_REVISION = 0.002
"""New schedules are sent to all vehicles only if they save this share of the cost, and the price of a kWh."""


_Stay = tuple[Vehicle, Parked]


class _Booked(NamedTuple):
    """Schedules for a site's parked vehicles, and what they cost and lack together with the expected vehicles'."""

    kw: dict[int, Column]
    site: SiteSchedule


class OvernightCharging:
    """Books each parked vehicle when it arrives. All are booked anew if that gets more ready, or costs less."""

    def __init__(self, state: ZoneState) -> None:
        self._state = state

    def plan(self, name: str, revise: bool) -> None:
        state = self._state
        if (station := state.stations.own.get(name)) is None:
            return
        stays, night = state.parking.parked_at(name), Night(state, station)
        if state.city.settings.depots.charging == "on_arrival":
            for vehicle, parked in stays:
                if parked.power is not None or parked.deadline is None:
                    self._send(vehicle, parked, None, deadline_of(state, vehicle, parked))
        elif stays and (revise or not self._book_new(night, stays)):
            self._revise(night, stays)
        state.refresh_station(name)
        if not all(state.ledger.still_fits(v.booking) for v in state.stations.visitors(name) if v.booking):
            state.queue_decision(StationChanged(name))  # A vehicle was parked on a cable that another had booked.

    def _book_new(self, night: Night, stays: list[_Stay]) -> bool:
        """Book the vehicles that need a schedule, around the others. Return False if that would leave any short."""
        if not (new := [stay for stay in stays if self._needs_schedule(night, *stay, tries_again=False)]):
            return True
        ledger, supply = self._state.ledger, night.supply_under_peaks(stays)
        others_kw = night.parked_kw() - sum(night.column(parked.power or ()) for _, parked in new)
        site, needs = (
            SiteSchedule(supply, ledger.terms.site, ledger.psi, others_kw),
            [night.need_of(*stay) for stay in new],
        )
        columns = [site.book(need, need.is_overdue) for need in needs]
        if not site.short_kwh:
            self._apply(night, new, needs, columns)
        return not site.short_kwh

    def _revise(self, night: Night, stays: list[_Stay]) -> None:
        """Take the best of the present schedules, the cheapest new ones, and those that get the most vehicles ready.

        If power is short, the vehicles that leave first come first. Next, all charge at once whatever the price. As
        a last resort, the month's peak is raised.
        """
        needs, supply = [night.need_of(*stay) for stay in stays], night.supply_under_peaks(stays)
        everyone, tolerance_kwh = [*needs, *night.expected()], _NOT_READY_SOC * max(need.target_kwh for need in needs)
        kept = {
            number: night.column(parked.power or ())
            for number, (vehicle, parked) in enumerate(stays)
            if not self._needs_schedule(night, vehicle, parked, tries_again=True)
        }
        best, cheapest = (self._fill(supply, everyone, given, _by_urgency, False) for given in (kept, {}))
        gained_kwh, saved = best.site.short_kwh - cheapest.site.short_kwh, best.site.cost - cheapest.site.cost
        least_saving = max(_WORTH_A_REVISION * abs(best.site.cost), float(supply.cost.max()))
        if gained_kwh > tolerance_kwh or (gained_kwh >= 0 and saved > least_saving):
            best = cheapest
        for limits, soonest in (supply, False), *((limits, True) for limits in night.ever_higher(supply)):
            if best.site.short_kwh > tolerance_kwh:
                other = self._fill(limits, everyone, {}, _by_deadline, soonest)
                if not soonest or other.site.short_kwh < best.site.short_kwh - tolerance_kwh:
                    best = other
        self._apply(night, stays, needs, [best.kw[number] for number in range(len(stays))])

    def _needs_schedule(self, night: Night, vehicle: Vehicle, parked: Parked, tries_again: bool) -> bool:
        """Return whether a vehicle's schedule is out of date. With `tries_again`, so is one that was always short."""
        now = self._state.now
        if parked.power is None or parked.deadline != deadline_of(self._state, vehicle, parked):
            return True
        if ahead := [period for period in parked.power if period.end > now]:
            is_too_soon = max(ahead[0].start + QUARTER_HOUR_S, now) < parked.retry_at
            if is_too_soon or max(period.kw for period in ahead) > night.most_kw(parked):
                return True
        if parked.is_short:
            return tries_again
        return parked.kwh_at(inf, vehicle.battery_kwh) < (parked.target_soc - _OFF_PLAN_SOC) * vehicle.battery_kwh

    def _fill(
        self,
        supply: Supply,
        needs: list[Need],
        kept: Mapping[int, Column],
        rank: Callable[[Need], float],
        soonest: bool,
    ) -> _Booked:
        """Keep the given schedules as far as they fit, and book the other needs in order of `rank`."""
        ledger = self._state.ledger
        site, booked = SiteSchedule(supply, ledger.terms.site, ledger.psi), {}
        for number in sorted(kept, key=lambda n: needs[n].deadline):
            if site.has_room(kept[number]):
                site.keep(needs[number], kept[number])
                booked[number] = kept[number]
        for number in sorted(set(range(len(needs))) - booked.keys(), key=lambda n: (rank(needs[n]), n)):
            booked[number] = site.book(needs[number], soonest or needs[number].is_overdue)
        return _Booked(booked, site)

    def _apply(self, night: Night, stays: list[_Stay], needs: list[Need], columns: list[Column]) -> None:
        for (vehicle, parked), need, kw in zip(stays, needs, columns, strict=True):
            deadline = deadline_of(self._state, vehicle, parked)
            if parked.deadline != deadline or parked.power is None or (night.column(parked.power) != kw).any():
                self._send(vehicle, parked, night.power(kw, need), deadline)
            elif parked.booked_until(self._state.now):
                bring_up_to(self._state, vehicle, parked, self._state.now)
                self._state.save_vehicle(vehicle)
            self._check_readiness(vehicle, parked, night)

    def _send(self, vehicle: Vehicle, parked: Parked, power: tuple[Power, ...] | None, deadline: float) -> None:
        bring_up_to(self._state, vehicle, parked, self._state.now)
        parked.power, parked.deadline = power, deadline
        send_schedule(self._state, vehicle)
        self._state.save_vehicle(vehicle)

    def _check_readiness(self, vehicle: Vehicle, parked: Parked, night: Night) -> None:
        """Tell the dispatcher if a vehicle will not reach its target in time, and again if that gets much worse."""
        state, before = self._state, (parked.is_short, parked.alerted_soc)
        soc = parked.kwh_at(inf, vehicle.battery_kwh) / vehicle.battery_kwh
        parked.is_short, needed_at = soc < parked.target_soc - _OFF_PLAN_SOC, needed_by(state, vehicle, parked)
        soc = parked.expected_kwh(state.now, vehicle.battery_kwh) / vehicle.battery_kwh
        limit = parked.target_soc - _NOT_READY_SOC if parked.alerted_soc is None else parked.alerted_soc - _WORSE_SOC
        if soc < limit and needed_at and state.now < needed_at <= night.end:
            parked.alerted_soc = round(soc, 4)
            text = (
                f"Vehicle {vehicle.id} will have {soc:.0%} instead of {parked.target_soc:.0%} at "
                f"{clock_time(state, needed_at)}, because {night.why_short(vehicle, parked)}."
            )
            raise_alert(state, vehicle.id, vehicle.duty.shift if vehicle.duty else None, "not_ready", text)
        if before != (parked.is_short, parked.alerted_soc):
            state.save_vehicle(vehicle)


def _by_urgency(need: Need) -> float:
    return -need.urgency


def _by_deadline(need: Need) -> float:
    return need.deadline
