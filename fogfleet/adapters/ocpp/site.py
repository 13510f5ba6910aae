"""Keeping one site's chargers at the limits that its bookings and its supply call for."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from math import inf

from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.charger import Charger, Link
from fogfleet.adapters.ocpp.outlet import Outlet
from fogfleet.adapters.ocpp.sharing import Limits, Supply, share
from fogfleet.adapters.ocpp.timeline import NOTHING, Timeline, combined, total
from fogfleet.controller.city import Station
from fogfleet.controller.messages import Charge
from fogfleet.controller.zone.portrait import VehiclePortrait

_RETRY_S = 30.0
_EARLY_S = 120.0
_GATHER_S = 0.05
_METER_SLACK = 1.05

Visitors = Sequence[tuple[VehiclePortrait, Charge]]


class Site:
    """Limits are lowered first, and raised only when that has been accepted."""

    def __init__(self, station: Station, chargers: Mapping[str, Charger], metrics: Metrics) -> None:
        self.station, self.stirred = station, asyncio.Event()
        self.outlets: list[Outlet] = []
        grid_kw = station.evses * station.kw if station.grid_kw is None else station.grid_kw
        self.supply = Supply(grid_kw, 0.0, station.evses * station.cables, station.kw / station.cables)
        self.visitors: Visitors = ()
        self._chargers, self._metrics = chargers, metrics
        self._failed_at: dict[Outlet, float] = {}
        self._reined_at = 0.0

    def presume_limits(self) -> None:
        """Until a charger is heard, it may hold what an earlier gateway gave it."""
        for outlet in self.outlets:
            booked = [
                Timeline.booked(order.power) for _, order in self.visitors if order.power and order.evse == outlet.evse
            ]
            highest = combined(lambda *kw: max(kw), time.time(), *booked) if booked else NOTHING
            outlet.held = Limits(Timeline.flat(self.supply.equal_share_kw), highest)

    async def keep(self) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.stirred.wait(), _RETRY_S)
            await asyncio.sleep(_GATHER_S)
            self.stirred.clear()
            began = time.time()
            while not await self._settle(began):
                pass

    async def _settle(self, began: float) -> bool:
        """False if a charger failed to lower its limits, so that the others' must be worked out again without it."""
        now = time.time()
        links = {outlet: link for outlet in self.outlets if (link := self._link_to(outlet, began))}
        beyond_reach = total(now, (outlet.may_draw(now) for outlet in self.outlets if outlet not in links))
        bookings = self._bookings(now)
        wanted = [bookings.get(outlet) if link.can_book(outlet) else None for outlet, link in links.items()]
        plan = dict(zip(links, share(self.supply, wanted, beyond_reach, now), strict=True))
        meanwhile = (combined(max, now, outlet.may_draw(now), plan[outlet].highest(now)) for outlet in links)
        if total(now, [beyond_reach, *meanwhile]).exceeds(Timeline.flat(self.supply.grid_kw), now):
            lowering = (
                self._tell(link, outlet, _no_higher(plan[outlet], outlet, now)) for outlet, link in links.items()
            )
            if not all(await asyncio.gather(*lowering)):
                return False
        await asyncio.gather(*(self._tell(link, outlet, plan[outlet]) for outlet, link in links.items()))
        await self._rein_in(beyond_reach, now)
        return True

    def _link_to(self, outlet: Outlet, now: float) -> Link | None:
        link = self._chargers[outlet.charger].link
        obeys = not outlet.unruly and now - self._failed_at.get(outlet, 0.0) >= _RETRY_S
        return link if link and link.ready and obeys else None

    def _bookings(self, now: float) -> dict[Outlet, Timeline]:
        """A session is a vehicle's by its id tag, or else by the EVSE that the vehicle has booked and says it is at.

        Until that vehicle says that it charges, the match may change. One whose booking was taken back gets nothing.
        """
        orders = {vehicle.id: order for vehicle, order in self.visitors}
        sessions = {outlet: outlet.session for outlet in self.outlets if outlet.session}
        by_tag = {name.casefold(): name for name in orders}
        for session in sessions.values():
            session.vehicle = by_tag.get(session.tag.casefold(), session.vehicle)
        taken = {session.vehicle for session in sessions.values()}
        there = [
            (vehicle, order)
            for vehicle, order in sorted(
                self.visitors, key=lambda pair: (pair[0].state != "charging", pair[1].plug_at or 0)
            )
            if vehicle.state == "charging" or (vehicle.state == "queued" and (order.plug_at or 0) <= now + _EARLY_S)
        ]
        bookings = {}
        for outlet, session in sessions.items():
            name = session.vehicle
            if not name and (found := [v for v, order in there if order.evse == outlet.evse and v.id not in taken]):
                taken.add(name := found[0].id)
                session.vehicle = name if found[0].state == "charging" else None
            if name and not (name in orders and orders[name].power is None):
                bookings[outlet] = Timeline.booked(orders[name].power or ()) if name in orders else NOTHING
        return bookings

    async def _tell(self, link: Link, outlet: Outlet, limits: Limits) -> bool:
        """Until the charger has answered, it may hold either the old limit or the new."""
        now = time.time()
        sure, outlet.sure = outlet.sure and now < outlet.resend_at, True
        outlet.resend_at = outlet.resend_at if sure else inf
        for booked, new in (False, limits.default), (True, limits.booked):
            old, session = outlet.held[booked], outlet.session
            if sure and (not new.differs(old, now) if new and old else new is old):
                continue
            if new:
                _hold(outlet, booked, combined(max, now, old or NOTHING, new))
            accepted = await link.set_limit(outlet, new, booked)
            self._metrics.profiles.labels("accepted" if accepted else "failed").inc()
            if booked and outlet.session is not session:  # It ended meanwhile.
                outlet.sure = False
                self.stirred.set()
            elif accepted:
                _hold(outlet, booked, new)
                outlet.limited_at = time.time()
            else:
                log.warning("a charger did not take its limit", charger=outlet.charger, connector=outlet.connector)
                outlet.sure, self._failed_at[outlet] = False, time.time()
                if not (sure or booked):
                    outlet.forget_limits()
                self.stirred.set()
                return False
        return True

    async def _rein_in(self, beyond_reach: Timeline, now: float) -> None:
        """If the others can't make room for those that follow no limit, end the session that draws most."""
        supply_kw = self.supply.grid_kw + self.supply.solar_kw
        metered_kw = sum(outlet.kw or 0.0 for outlet in self.outlets)
        wild = [
            (outlet, link)
            for outlet in self.outlets
            if (link := self._chargers[outlet.charger].link)
            and (
                outlet.unruly
                or (now - self._failed_at.get(outlet, 0.0) < 2 * _RETRY_S and metered_kw > _METER_SLACK * supply_kw)
            )
        ]
        if not wild or now - self._reined_at < _RETRY_S:
            return
        self._reined_at = now
        for outlet, link in wild:
            log.warning(
                "a charger does not follow its limit", charger=outlet.charger, connector=outlet.connector, kw=outlet.kw
            )
            if outlet.unruly:
                outlet.sure = False
                await self._tell(link, outlet, outlet.held)
        outlet, link = max(wild, key=lambda pair: pair[0].kw or 0.0)
        if outlet.session and outlet.session.id and beyond_reach.at(now) > supply_kw:
            await link.stop(outlet.session.id)


def _no_higher(limits: Limits, outlet: Outlet, now: float) -> Limits:
    highest = outlet.held.highest(now)
    return Limits(
        combined(min, now, limits.default, highest), limits.booked and combined(min, now, limits.booked, highest)
    )


def _hold(outlet: Outlet, booked: bool, limit: Timeline | None) -> None:
    default = outlet.held.default
    outlet.held = Limits(default, limit) if booked else Limits(limit or default, outlet.held.booked)
