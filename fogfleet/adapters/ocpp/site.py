"""Keeping one site's chargers at the limits that its bookings and its supply call for."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from math import inf

from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.chargers.charger import Charger, Commands
from fogfleet.adapters.ocpp.chargers.connector import RAMP_S, Connector
from fogfleet.adapters.ocpp.chargers.sharing import Demand, Limits, Supply, share
from fogfleet.adapters.ocpp.chargers.timeline import NOTHING, Timeline, change_times, combined, total
from fogfleet.adapters.ocpp.matching import Visitors, awaited_starts, match_bookings
from fogfleet.adapters.ocpp.recovery import Observation, Recovery
from fogfleet.controller.city import Station

_RETRY_S = 30.0
_GATHER_S = 0.05
_METER_SLACK = 1.05
_FRESH_S = 40.0
_OWN_START_S = 2.0
"""A charger has this long to start a session by itself, before it is started remotely."""
_SUPPLY_LAG_S, _LONGEST_PAUSE_S = 3.0, 10.0
"""A zone shows a smaller booking at once, and the lower grid limit that caused it up to two seconds later."""


class Site:
    """Limits are lowered first, and raised only when that has been accepted."""

    def __init__(self, station: Station, chargers: Mapping[str, Charger], metrics: Metrics) -> None:
        self.station, self.changed = station, asyncio.Event()
        self.connectors: list[Connector] = []
        self.supply: Supply | None = None
        """It is unknown until the site's zone has been heard, which may have been given a lower grid limit."""
        self._visitors: Visitors = ()
        self._chargers, self._metrics = chargers, metrics
        self._remedied_at, self._wake_at = -inf, inf
        self._paused_from = self._paused_until = -inf
        self._recovery = Recovery((), -inf)

    def hear_zone(self, grid_kw: float, solar_kw: float, visitors: Visitors) -> None:
        station, is_first = self.station, self.supply is None
        supply = Supply(grid_kw, solar_kw, station.evses * station.cables, station.kw / station.cables)
        before, after = ([(v.state, command.id) for v, command in own] for own in (self._visitors, visitors))
        if (supply, after) != (self.supply, before):
            self.changed.set()
            if _frees_power(self._visitors, visitors, now := time.time()):
                self._pause_raising(now)
        self.supply, self._visitors = supply, visitors
        if is_first:
            self._recovery = Recovery(visitors, time.time())
            self._presume_limits(supply)

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.changed.wait(), min(_RETRY_S, self._wake_at - time.time()))
            await asyncio.sleep(_GATHER_S)
            self.changed.clear()
            began, self._wake_at = time.time(), inf
            try:
                while not await (self._settle(self.supply, began) if self.supply else self._hold_back(began)):
                    pass
            except Exception:  # Whatever one site's chargers have led to, the other sites and the zones go on.
                log.exception("a site's limits could not be worked out", station=self.station.id)
                await asyncio.sleep(1)

    def _pause_raising(self, now: float) -> None:
        """The power that a booking gives up goes to others only once the grid limit is known to be up to date."""
        self._paused_from = self._paused_from if now < self._paused_until else now
        self._paused_until = min(now + _SUPPLY_LAG_S, self._paused_from + _LONGEST_PAUSE_S)

    def _presume_limits(self, supply: Supply) -> None:
        """Until a charger has accepted new limits, it may hold what an earlier gateway gave it.

        That is its default, and for a vehicle that is there, any power of its booking: a constant limit stays.
        """
        for connector in self.connectors:
            connector.sure = False
            if not self._chargers[connector.charger].has_rebooted:
                commands = (c for v, c in self._visitors if c.evse == connector.evse and v.state != "to_charger")
                booked_kw = max((period.kw for command in commands for period in command.power or ()), default=0.0)
                least_kw = connector.electrics.least_kw(in_amps=connector.electrics.is_ac)
                default_kw = max(supply.equal_share_kw, least_kw)
                connector.held = Limits(Timeline.flat(default_kw), Timeline.flat(booked_kw))
                connector.recheck_power()

    async def _hold_back(self, began: float) -> bool:
        """Before the zone is heard, only a charger that has restarted and lost its limit is sent one: zero."""

        async def check(connector: Connector, link: Commands) -> None:
            rated_kw, held_kw = connector.electrics.rated_kw, await link.read_limit_kw(connector)
            if held_kw is not None and held_kw < 0.9 * rated_kw:
                connector.held, connector.sure = Limits(Timeline.flat(rated_kw), connector.held.booked), True
            else:
                await self._send(link, connector, Limits(NOTHING))

        unchecked = [(c, link) for c, link in self._links(began).items() if not c.sure]
        await asyncio.gather(*(check(c, link) for c, link in unchecked if self._chargers[c.charger].has_rebooted))
        return True

    async def _settle(self, supply: Supply, began: float) -> bool:
        """False if a charger failed to lower its limits, so that the others' must be worked out again without it."""
        links = self._links(began)
        await self._observe(links)
        now = time.time()
        beyond_reach = total(now, (each.may_draw(now) for each in self.connectors if each not in links))
        plan = self._plan(supply, links, beyond_reach, now)
        meanwhile = (combined(max, now, each.may_draw(now), plan[each].highest(now)) for each in links)
        is_paused = now < self._paused_until
        if is_paused or total(now, [beyond_reach, *meanwhile]).exceeds(Timeline.flat(supply.grid_kw), now):
            lowered = await asyncio.gather(*(self._lower(link, each, plan[each]) for each, link in links.items()))
            if not all(lowered):
                return False
        if is_paused:
            self._wake_at = min(self._wake_at, self._paused_until)
        else:
            await asyncio.gather(*(self._send(link, each, plan[each]) for each, link in links.items()))
            await self._start_sessions(links)
        await self._remedy_overdraw(supply, beyond_reach, now)
        await self._request_readings(links)
        return True

    async def _observe(self, links: Mapping[Connector, Commands]) -> None:
        """While vehicles are sought after a restart, note what each charger holds before it is sent anything."""
        recovery = self._recovery

        async def observe(connector: Connector, link: Commands) -> None:
            recovery.observed[connector] = None
            if self._chargers[connector.charger].has_rebooted:
                return
            held_kw, now = await link.read_limit_kw(connector), time.time()
            kw = connector.kw if held_kw is None and now - connector.metered_at < _FRESH_S else held_kw
            if kw is not None and 0 <= kw < inf:
                kw = min(kw, connector.electrics.rated_kw)
                recovery.observed[connector] = Observation(now, kw, held_kw is not None)
                if connector.session and kw > connector.held.highest(now).at(now):
                    _hold(connector, True, Timeline.flat(kw))

        if recovery.sought:
            await asyncio.gather(*(observe(c, link) for c, link in links.items() if c not in recovery.observed))

    def _links(self, now: float) -> dict[Connector, Commands]:
        """The connectors that can be told, in order of priority: vehicles that want power first, by their arrival."""
        links = {}
        for connector in sorted(self.connectors, key=_priority):
            link = self._chargers[connector.charger].link
            if link and link.ready and not connector.ignores_limit and now - connector.failed_at >= _RETRY_S:
                links[connector] = link
        return links

    def _plan(
        self, supply: Supply, links: Mapping[Connector, Commands], beyond_reach: Timeline, now: float
    ) -> dict[Connector, Limits]:
        """Work out the limits of the connectors that can be told.

        Room is left for what a meter shows above a limit, and for the bookings of vehicles that have not been found.
        """
        missing = self._recovery.locate(self.connectors, self._visitors, supply.equal_share_kw, now)
        if missing and now < self._recovery.waits_until:
            self._wake_at = min(self._wake_at, self._recovery.waits_until)
            beyond_reach = total(now, [beyond_reach, Timeline.flat(sum(missing.values()))])
        visitors = [(vehicle, command) for vehicle, command in self._visitors if vehicle.id not in missing]
        bookings, demands = match_bookings(self.connectors, visitors, now), {}
        for connector, link in links.items():
            charger = self._chargers[connector.charger]
            booking = bookings.get(connector) if link.can_limit_session(connector) else None
            if booking and connector.outside_limit:
                booking = combined(min, now, booking, connector.outside_limit)
            forms = [charger.formats(connector, for_session)[0] for for_session in {False, bool(booking)}]
            least_kw = max(connector.electrics.least_kw(form.unit == "A") for form in forms)
            constant = any(charger.most_periods(form.kind) == 1 for form in forms)
            demands[connector] = Demand(booking, least_kw, constant, idle=not connector.wants_power)
        if any(demand.constant for demand in demands.values()):
            changes = change_times(now, beyond_reach, *(demand.booking or NOTHING for demand in demands.values()))
            self._wake_at = min(self._wake_at, inf, *changes[1:])
        plan = dict(zip(demands, share(supply, list(demands.values()), beyond_reach, now), strict=True))
        if over := [connector for connector in links if connector.overdraws]:
            drawn = (combined(max, now, plan[each].highest(now), Timeline.flat(each.overdraw_kw)) for each in over)
            others = {connector: demand for connector, demand in demands.items() if connector not in over}
            limits = share(supply, list(others.values()), total(now, [beyond_reach, *drawn]), now)
            plan |= zip(others, limits, strict=True)
        return plan

    async def _lower(self, link: Commands, connector: Connector, limits: Limits) -> bool:
        """Send the limits as far as they raise nothing. An unconfirmed limit may be lower than was presumed."""
        now = time.time()
        ceiling = connector.held.highest(now)
        if not connector.sure and (connector.session or connector.awaits_start):
            held_kw = await link.read_limit_kw(connector)
            metered_kw = connector.kw if now - connector.metered_at < _FRESH_S else None
            ceiling = combined(min, now, ceiling, Timeline.flat((metered_kw or 0.0) if held_kw is None else held_kw))
        default, booked = (limit and combined(min, now, limit, ceiling) for limit in limits)
        return await self._send(link, connector, Limits(default or NOTHING, booked))

    async def _send(self, link: Commands, connector: Connector, limits: Limits) -> bool:
        """Until the charger has answered, it may hold either the old limit or the new.

        A session's limit is cleared before the default is set, in case the charger clears more than it was asked to.
        """
        now = time.time()
        sure, connector.sure = connector.sure and now < connector.resend_at, True
        connector.resend_at = connector.resend_at if sure else inf
        steps = [(False, limits.default), (True, limits.booked)]
        for for_session, new in steps if limits.booked else reversed(steps):
            old, session = connector.held[for_session], connector.session
            if sure and (not new.differs(old, now) if new and old else new is old):
                continue
            if for_session and new and not session:  # The session has ended since these limits were worked out.
                connector.sure = False
                self.changed.set()
                break
            if new:
                _hold(connector, for_session, combined(max, now, old or NOTHING, new))
            accepted = await (link.set_limit(connector, new, for_session) if new else link.clear_limit(connector, True))
            self._metrics.profiles.labels("accepted" if accepted else "failed").inc()
            if for_session and connector.session is not session and (new or connector.session):
                connector.sure = False  # The session ended or began meanwhile.
                self.changed.set()
            elif not link.ready:
                return False  # It has restarted, so its answer proves nothing.
            elif accepted:
                _hold(connector, for_session, new)
                connector.limited_at, sure = time.time(), sure and bool(new)
                if for_session and new and session:
                    session.predates_boot = False
            elif for_session and session and session.predates_boot and connector.failure == "rejects_limits":
                session.predates_boot, connector.sure = False, False
                connector.end(time.time())  # Only an old message from its queue had named this session.
                self.changed.set()
            else:
                connector.sure, connector.failed_at = False, time.time()
                if not (sure or for_session) and connector.failure != "no_answer":
                    connector.forget_limits()
                self.changed.set()
                return False
        connector.failure = None
        return True

    async def _start_sessions(self, links: Mapping[Connector, Commands]) -> None:
        """Some chargers wait for a remote start. It comes after the limits, so that the session begins within them."""
        now, starts = time.time(), []
        for connector in awaited_starts(self.connectors, self._visitors, now):
            if connector in links and self._chargers[connector.charger].settings.remote_start is not False:
                due = max(connector.status_at + _OWN_START_S, connector.start_sent_at + _RETRY_S)
                if now < due:
                    self._wake_at = min(self._wake_at, due)
                else:
                    connector.start_sent_at = now
                    starts.append(self._start_session(links[connector], connector))
        await asyncio.gather(*starts)

    async def _start_session(self, link: Commands, connector: Connector) -> None:
        accepted = await link.start_session(connector)
        say = log.info if accepted else log.warning
        say("remote start", charger=connector.charger, connector=connector.number, accepted=accepted)

    async def _request_readings(self, links: Mapping[Connector, Commands]) -> None:
        """A connector that seems to overdraw is asked for the reading that confirms it or frees its extra power."""
        now, requests = time.time(), []
        for connector, link in links.items():
            since = max(connector.metered_at, connector.limited_at, connector.session.since if connector.session else 0)
            if connector.overdraws and connector.meter_requested_at < since:
                if now < (due := since + RAMP_S + 1):
                    self._wake_at = min(self._wake_at, due)
                else:
                    connector.meter_requested_at = now
                    requests.append(link.request_meter_values(connector))
        await asyncio.gather(*requests)

    async def _remedy_overdraw(self, supply: Supply, beyond_reach: Timeline, now: float) -> None:
        """Send another format to those that ignore their limit. If the site has no room for them, stop a session."""
        supply_kw, metered_kw = supply.grid_kw + supply.solar_kw, sum(each.kw or 0.0 for each in self.connectors)
        overloaded = metered_kw > _METER_SLACK * supply_kw
        uncontrolled = [
            (connector, link)
            for connector in self.connectors
            if (link := self._chargers[connector.charger].link)
            and (connector.ignores_limit or (overloaded and now - connector.failed_at < 2 * _RETRY_S))
        ]
        if not uncontrolled or now - self._remedied_at < _RETRY_S:
            return
        self._remedied_at = now
        worst, link = max(uncontrolled, key=lambda pair: pair[0].kw or 0.0)
        amps_may_help = worst.ignores_limit and worst.electrics.is_ac and not worst.remedy
        unhelped = [(c, own) for c, own in uncontrolled if c.ignores_limit and c.metered_at >= c.limited_at + RAMP_S]
        if worst.session and worst.session.id and beyond_reach.at(now) > supply_kw and not amps_may_help:
            log.warning("stopping a session that overloads its site", charger=worst.charger, connector=worst.number)
            worst.stopped_for_overload = True
            await link.stop_session(worst.session.id)
        for connector, link in unhelped:
            await self._send_another_format(link, connector)

    async def _send_another_format(self, link: Commands, connector: Connector) -> None:
        """The new format replaces the old one by its profile id, so that the charger is never without a limit.

        A former back end's profile on a higher level may be what it follows, so those levels are cleared afterwards.
        """
        begins_cycle = connector.sure and connector.remedy % 3 == 0
        in_amps = connector.formats.get(False) and connector.formats[False].unit == "A"
        if connector.sure:  # Otherwise its limit is only out of date, as when its meter has shown more phases.
            skips_unit = connector.remedy % 3 == 0 and (in_amps or not connector.electrics.is_ac)
            connector.remedy, connector.formats = connector.remedy + (2 if skips_unit else 1), {}
        connector.sure = False
        if await self._send(link, connector, _present_limits(connector)) and begins_cycle:
            cleared = [await link.clear_higher_levels(connector, purpose) for purpose in list(connector.formats)]
            if any(cleared):  # The charger may have cleared more than it was asked to.
                connector.sure = False
                await self._send(link, connector, _present_limits(connector))


def _present_limits(connector: Connector) -> Limits:
    return connector.held if connector.session else Limits(connector.held.default)


def _frees_power(before: Visitors, after: Visitors, now: float) -> bool:
    """Whether a vehicle that was at the site has lost some of its booking."""
    booked = {vehicle.id: Timeline.booked(command.power or ()) for vehicle, command in after}
    return any(
        Timeline.booked(command.power or ()).exceeds(booked.get(vehicle.id, NOTHING), now)
        for vehicle, command in before
        if vehicle.state != "to_charger"
    )


def _priority(connector: Connector) -> tuple[int, float]:
    if session := connector.session:
        return (2 if session.satisfied else 0), session.since
    return (1, connector.status_at) if connector.awaits_start else (4 if connector.faulted else 3, 0.0)


def _hold(connector: Connector, for_session: bool, limit: Timeline | None) -> None:
    held = connector.held
    connector.held = Limits(held.default, limit) if for_session else Limits(limit or held.default, held.booked)
