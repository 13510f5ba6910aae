"""Parked vehicles are charged in the cheapest hours before they are needed, within their site's limits."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from fogfleet.controller.city import Station
from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.messages import Power
from fogfleet.controller.methods.scheduler.overnight import Column, Need, SiteSchedule, Supply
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
_WORTH_A_REVISION = 0.002
"""New schedules are sent to all vehicles only if they save this share of the cost."""


class _Booked(NamedTuple):
    """Schedules for a site's parked vehicles, and what they cost and lack together with the expected vehicles'."""

    kw: list[Column]
    site: SiteSchedule


class OvernightCharging:
    """Books each parked vehicle when it arrives. All are booked anew if that gets more ready, or costs less."""

    def __init__(self, state: ZoneState) -> None:
        self._state = state

    def plan(self, name: str, revise: bool) -> None:
        state = self._state
        if (station := state.stations.own.get(name)) is None:
            return
        if stays := state.parking.parked_at(name):
            for vehicle, parked in stays:
                if revise or parked.deadline is None:
                    bring_up_to(state, vehicle, parked, state.now)
                    state.save_vehicle(vehicle)
            if state.city.settings.depots.charging == "planned":
                self._book(station, stays, revise)
            else:
                self._charge_on_arrival(stays)
        state.refresh_station(name)

    def _charge_on_arrival(self, stays: list[tuple[Vehicle, Parked]]) -> None:
        for vehicle, parked in stays:
            if parked.power is not None or parked.deadline is None:
                self._send(vehicle, parked, None, deadline_of(self._state, vehicle, parked))

    def _book(self, station: Station, stays: list[tuple[Vehicle, Parked]], revise: bool) -> None:
        state, night = self._state, Night(self._state, station)
        needs = [night.need_of(vehicle, parked) for vehicle, parked in stays]
        kept = [self._kept(night, *stay, need, revise) for stay, need in zip(stays, needs, strict=True)]
        if not revise and all(kw is not None for kw in kept):
            return
        supply = night.supply_under_peaks(needs)
        best = self._fill(supply, needs, kept, night.expected() if revise else [], by_deadline=False)
        if revise or self._is_newly_short(best, supply, stays, needs):
            best = self._revised(night, supply, needs, kept)
        for (vehicle, parked), need, kw in zip(stays, needs, best.kw, strict=True):
            power, deadline = night.power(kw, need), deadline_of(state, vehicle, parked)
            if (
                parked.deadline != deadline
                or parked.power is None
                or night.power(night.column(parked.power), need) != power
            ):
                self._send(vehicle, parked, power, deadline)
            self._check_readiness(vehicle, parked, night)

    def _kept(self, night: Night, vehicle: Vehicle, parked: Parked, need: Need, revise: bool) -> Column | None:
        """Return a vehicle's schedule as it is, unless it needs a new one."""
        if parked.power is None or parked.deadline != deadline_of(self._state, vehicle, parked):
            return None
        ahead = [period for period in parked.power if period.end > self._state.now]
        is_too_soon = ahead and max(ahead[0].start + QUARTER_HOUR_S, self._state.now) < need.start
        if is_too_soon or any(period.kw > need.most_kw for period in ahead):
            return None
        is_behind = parked.kwh_at(inf, vehicle.battery_kwh) < need.target_kwh - _OFF_PLAN_SOC * vehicle.battery_kwh
        return None if is_behind and (revise or not parked.is_short) else night.column(parked.power)

    def _revised(self, night: Night, supply: Supply, needs: list[Need], kept: Sequence[Column | None]) -> _Booked:
        """Return the best of the present schedules, the cheapest new ones, and those that get most vehicles ready.

        If power is short, the vehicles that leave first come first, and as a last resort the month's peak is raised.
        """
        expected, none = night.expected(), [None] * len(needs)
        unavoidable_kwh = sum(max(0.0, n.missing_kwh - n.most_kw * supply.hours(n).sum()) for n in (*needs, *expected))
        tolerance_kwh = _OFF_PLAN_SOC * max(need.target_kwh for need in needs) + 0.1 * unavoidable_kwh
        best = self._fill(supply, needs, kept, expected, by_deadline=False)
        cheapest = self._fill(supply, needs, none, expected, by_deadline=False)
        gained_kwh, saved = best.site.short_kwh - cheapest.site.short_kwh, best.site.cost - cheapest.site.cost
        if gained_kwh > tolerance_kwh or (
            gained_kwh > -tolerance_kwh and saved > _WORTH_A_REVISION * abs(best.site.cost)
        ):
            best = cheapest
        for limits in (supply, night.supply) if supply is not night.supply else (supply,):
            if best.site.short_kwh > unavoidable_kwh + tolerance_kwh:
                soonest = self._fill(limits, needs, none, expected, by_deadline=True)
                is_same_limit = limits is supply
                if soonest.site.short_kwh < best.site.short_kwh + (tolerance_kwh if is_same_limit else -tolerance_kwh):
                    best = soonest
        return best

    def _fill(
        self, supply: Supply, needs: list[Need], kept: Sequence[Column | None], expected: list[Need], by_deadline: bool
    ) -> _Booked:
        """Keep the given schedules as far as they fit, and book the other vehicles and the expected ones.

        They take their cheapest slots in order of urgency, or `by_deadline` their earliest slots in that order.
        """
        ledger, everyone = self._state.ledger, [*needs, *expected]
        site, booked = SiteSchedule(supply, ledger.terms.site, ledger.psi), {}
        for number in sorted(range(len(needs)), key=lambda n: needs[n].deadline):
            if (kw := kept[number]) is not None and site.has_room(kw):
                site.keep(needs[number], kw)
                booked[number] = kw
        ranks = [need.deadline if by_deadline else -need.urgency for need in everyone]
        for number in sorted(set(range(len(everyone))) - booked.keys(), key=lambda n: (ranks[n], n)):
            booked[number] = site.book(everyone[number], by_deadline or everyone[number].is_overdue)
        return _Booked([booked[number] for number in range(len(needs))], site)

    def _is_newly_short(
        self, booked: _Booked, supply: Supply, stays: list[tuple[Vehicle, Parked]], needs: list[Need]
    ) -> bool:
        """Return whether a vehicle that was not known to be short gets less than it could take."""
        for (vehicle, parked), need, kw in zip(stays, needs, booked.kw, strict=True):
            if not parked.is_short:
                hours = supply.hours(need)
                if (
                    min(need.missing_kwh, need.most_kw * hours.sum()) - kw @ hours
                    > _NOT_READY_SOC * vehicle.battery_kwh
                ):
                    return True
        return False

    def _send(self, vehicle: Vehicle, parked: Parked, power: tuple[Power, ...] | None, deadline: float) -> None:
        bring_up_to(self._state, vehicle, parked, self._state.now)
        parked.power, parked.deadline = power, deadline
        send_schedule(self._state, vehicle)
        self._state.save_vehicle(vehicle)

    def _check_readiness(self, vehicle: Vehicle, parked: Parked, night: Night) -> None:
        """Tell the dispatcher once if a vehicle will not reach its target by the time that it is needed."""
        state, before = self._state, (parked.is_short, parked.has_alerted)
        soc = parked.kwh_at(inf, vehicle.battery_kwh) / vehicle.battery_kwh
        parked.is_short, needed_at = soc < parked.target_soc - _OFF_PLAN_SOC, needed_by(state, vehicle, parked)
        is_not_ready = soc < parked.target_soc - _NOT_READY_SOC and not parked.has_alerted
        if is_not_ready and needed_at and state.now < needed_at <= night.end:
            parked.has_alerted = True
            text = (
                f"Vehicle {vehicle.id} will have {soc:.0%} instead of {parked.target_soc:.0%} at "
                f"{clock_time(state, needed_at)}, because {night.why_short(vehicle, parked)}."
            )
            raise_alert(state, vehicle.id, vehicle.duty.shift if vehicle.duty else None, "not_ready", text)
        if before != (parked.is_short, parked.has_alerted):
            state.save_vehicle(vehicle)
