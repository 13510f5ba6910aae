"""A simulated station: a first-come queue, cables, and power shared within the limits of each EVSE and the site."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf

from fogfleet.controller.city import City, Station
from fogfleet.controller.messages import Charge
from fogfleet.controller.randomness import draw
from fogfleet.replay.fleet.car import Car
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.fleet.facts import Charged, Drawing, Fact, Left, Plugged, Queued
from fogfleet.replay.fleet.meter import Meter
from fogfleet.replay.fleet.taper import TINY_KWH, curve_band, taper_band
from fogfleet.replay.noise.exact import PortFault

_TINY_KW = 1e-9
_POWER_SHARE: dict[PortFault | None, float] = {None: 1.0, "slow": 0.5}
_REJECTED_AFTER_S = 45.0
_CUSTOMER_STAYS_S = 1800


@dataclass(slots=True, eq=False)
class _Session:
    """One vehicle's visit to a station, from its arrival until it leaves."""

    car: Car
    order: Charge
    evse: int | None = None
    wanted_kw: float = 0.0
    wanted_up_to_kwh: float = inf
    wanted_until: float = inf
    kw: float = 0.0
    settled_at: float = 0.0
    settled_cost_per_kw: float = 0.0
    interval_since: float = 0.0
    interval_kwh: float = 0.0
    interval_cost: float = 0.0
    pending: int = 0
    fee: float = 0.0
    """The session fee, until it is counted in a charging interval."""


class Site:
    """Simulates charging at one station. `report` is called when a vehicle's activity changes without a command."""

    def __init__(
        self, city: City, station: Station, event_queue: EventQueue, facts: list[Fact],
        report: Callable[[Car, float], None],
        faults: Mapping[int, PortFault] | None = None,
    ) -> None:  # fmt: skip
        self.station = station
        self.meter = Meter(city, station)
        self.kwh = self.cost = 0.0
        self._taper_above_soc = city.settings.fleet.taper_above_soc
        self._event_queue, self._facts, self._report = event_queue, facts, report
        self._sessions: dict[Car, _Session] = {}
        self._queue: dict[_Session, None] = {}
        self._plugged: list[list[_Session]] = [[] for _ in range(station.evses)]
        self._faults = faults = faults or {}
        self._evse_kw = [station.kw * _POWER_SHARE.get(faults.get(evse), 0.0) for evse in range(station.evses)]
        self._broken = {evse for evse, fault in faults.items() if fault in ("never_starts", "rejects")}
        self._throttled = False
        self._seed, self._taken = city.settings.seed, set[int]()
        """The EVSEs that other customers hold, or will take as soon as they are free."""
        self._last_left: tuple[Car, float] | None = None

    def arrive(self, car: Car, order: Charge, now: float) -> None:
        """Start a vehicle's session. With a booking, the vehicle joins the queue only at the booked time."""
        session = self._sessions[car] = _Session(car, order)
        car.activity = "queued"
        if order.plug_at is not None and order.plug_at > now:
            self._event_queue.schedule(order.plug_at, session, self._join_queue)
        else:
            self._join_queue(session, now)
        if car.activity == "queued":
            self._report(car, now)

    def park(self, car: Car, evse: int | None, now: float) -> None:
        """Plug in a vehicle that is left without a driver, at the EVSE that was asked for or at the first free one.

        The driver notices a port that refuses the session, but not one that gives no power. Nothing is drawn until
        the charger gets a schedule.
        """
        awaited = {session.order.evse for session in self._queue}
        free = [each for each in self._free_evses() if not awaited & {each, None}]
        if free:
            evse = evse if evse in free else free[0]
            car.parked_on = self.station.id, evse or 0
            order = Charge("parked", now, 0, car.id, self.station.id, self.station.at, 1.0, evse, power=())
            self._sessions[car] = session = _Session(car, order)
            self._facts.append(Queued(car.id, now, self.station.id, evse))
            self._plug(session, evse or 0, now)
            self._update_demand(session, now)

    def set_schedule(self, car: Car, order: Charge, now: float) -> None:
        self._sessions[car].order = order
        self._update_demand(self._sessions[car], now)

    def leave(self, car: Car, now: float) -> None:
        self._end_session(self._sessions[car], now)
        self._admit(now)

    def settle(self, car: Car, now: float) -> None:
        """Bring a car's charge up to date."""
        self._settle(self._sessions[car], now)

    def refresh(self, now: float) -> None:
        """Apply the current price, solar output and grid limit."""
        limit_kw = self.meter.limit_kw
        self.meter.refresh(now)
        if self.meter.limit_kw != limit_kw:
            self._allocate_power(now)
        if share := self.station.busy_share:
            key = f"customers/{self.station.id}/{now // _CUSTOMER_STAYS_S}"
            self._taken = {evse for evse in range(self.station.evses) if draw(self._seed, f"{key}/{evse}") < share}
            self._admit(now)

    def set_grid_limit(self, kw: float, now: float) -> None:
        self.meter.grid_kw = kw
        self._allocate_power(now)

    def set_working(self, evse: int, working: bool, now: float) -> None:
        if working:
            self._broken.discard(evse)
            self._admit(now)
        else:
            self._broken.add(evse)
            for session in list(self._plugged[evse]):
                self._finish(session, now)

    def close(self, now: float) -> None:
        for session in [*self._queue, *(session for session in self._sessions.values() if session not in self._queue)]:
            session.car.activity = "offline" if session.car.parked_on else "idle"
            self._end_session(session, now)

    def _join_queue(self, session: _Session, now: float) -> None:
        self._queue[session] = None
        self._facts.append(Queued(session.car.id, now, self.station.id, session.order.evse))
        if session.order.evse is not None and self._faults.get(session.order.evse) == "rejects":
            self._event_queue.schedule(now + _REJECTED_AFTER_S, session, self._finish)
        self._admit(now)

    def _admit(self, now: float) -> None:
        """Plug in queued vehicles in order of arrival, each at its booked EVSE or the least busy working one."""
        while self._queue:
            cables, plugged, free = self.station.cables, self._plugged, self._free_evses()
            live = [evse for evse in free if self._evse_kw[evse]]
            session = next((s for s in self._queue if (live if s.order.evse is None else s.order.evse in free)), None)
            if session is None:
                return
            del self._queue[session]
            evse = session.order.evse
            if evse is None:
                evse = live[0] if cables == 1 else min(live, key=lambda evse: len(plugged[evse]))
            self._plug(session, evse, now)
            session.car.activity = "charging"
            self._report(session.car, now)
            self._update_demand(session, now)

    def _free_evses(self) -> list[int]:
        cables, unusable = self.station.cables, self._broken | self._taken
        return [evse for evse, sessions in enumerate(self._plugged) if len(sessions) < cables and evse not in unusable]

    def _plug(self, session: _Session, evse: int, now: float) -> None:
        """A vehicle that only gets a new command stays on its cable, and pays no second fee."""
        self._plugged[evse].append(session)
        session.evse, session.fee = evse, 0.0 if self._last_left == (session.car, now) else self.station.session_fee
        self._facts.append(Plugged(session.car.id, now, self.station.id, evse))

    def _update_demand(self, session: _Session, now: float) -> None:
        """Recompute the power that a plugged-in vehicle asks for, or end its session if it has finished."""
        self._settle(session, now)
        car, power = session.car, session.order.power
        target_kwh = session.order.target_soc * car.battery_kwh
        period = next((period for period in power if period.end > now), None) if power else None
        if car.kwh >= target_kwh - TINY_KWH or (power is not None and period is None):
            if car.parked_on:
                session.wanted_kw, session.wanted_until = 0.0, inf
                self._apply_demand(session, now)
            else:
                self._finish(session, now)
            return
        session.wanted_until = inf
        if car.model:
            share, band_kwh = curve_band(car.model, self.station, car.kwh)
        else:
            share, band_kwh = taper_band(car.kwh, car.battery_kwh, self._taper_above_soc)
        session.wanted_kw = min(share * self.station.kw, self._evse_kw[session.evse or 0])
        session.wanted_up_to_kwh = min(band_kwh, target_kwh)
        if period and period.start > now:
            session.wanted_kw, session.wanted_until = 0.0, period.start
        elif period:
            session.wanted_kw, session.wanted_until = min(session.wanted_kw, period.kw), period.end
        self._apply_demand(session, now)

    def _apply_demand(self, session: _Session, now: float) -> None:
        meter = self.meter
        if (
            self._throttled
            or self.station.cables > 1
            or meter.load_kw - session.kw + session.wanted_kw > meter.limit_kw
        ):
            self._allocate_power(now)
        else:
            self._set_power(session, session.wanted_kw, now)

    def _allocate_power(self, now: float) -> None:
        sessions = [session for at_evse in self._plugged for session in at_evse]
        evses = zip(self._plugged, self._evse_kw, strict=True)
        offers = [kw for at_evse, evse_kw in evses for kw in _max_min_shares([s.wanted_kw for s in at_evse], evse_kw)]
        grants = _max_min_shares(offers, self.meter.limit_kw)
        self._throttled = any(grant < session.wanted_kw for session, grant in zip(sessions, grants, strict=True))
        for session, kw in zip(sessions, grants, strict=True):
            self._set_power(session, kw, now)

    def _set_power(self, session: _Session, kw: float, now: float) -> None:
        self._settle(session, now)
        car = session.car
        if kw != session.kw:
            if not session.kw:
                session.interval_since, session.interval_kwh, session.interval_cost = now, 0.0, session.fee
                self.cost, session.fee = self.cost + session.fee, 0.0
            elif not kw and session.interval_kwh:
                interval = session.interval_since, self.station.id, session.interval_kwh, session.interval_cost
                self._facts.append(Charged(car.id, now, *interval))
            load_kw = self.meter.load_kw + kw - session.kw
            self.meter.load_kw, session.kw = load_kw if load_kw > _TINY_KW else 0.0, kw
            self._facts.append(Drawing(car.id, now, kw))
        # Aim slightly late: rounding in large Unix times could otherwise keep the target from ever being reached.
        full_at = now + max(0.0, session.wanted_up_to_kwh - car.kwh) / kw * 3600 + 1e-5 if kw else inf
        session.pending = 0
        if (due := min(full_at, session.wanted_until)) < inf:
            self._event_queue.schedule(due, session, self._update_demand)

    def _settle(self, session: _Session, now: float) -> None:
        cost_per_kw = self.meter.cost_per_kw(now)
        if session.kw:
            kwh, cost = (
                session.kw * (now - session.settled_at) / 3600,
                session.kw * (cost_per_kw - session.settled_cost_per_kw),
            )
            session.car.kwh += kwh
            session.interval_kwh += kwh
            session.interval_cost += cost
            self.kwh += kwh
            self.cost += cost
        session.settled_at, session.settled_cost_per_kw = now, cost_per_kw

    def _finish(self, session: _Session, now: float) -> None:
        session.car.activity = "offline" if session.car.parked_on else "idle"
        self._end_session(session, now)
        self._report(session.car, now)
        self._admit(now)

    def _end_session(self, session: _Session, now: float) -> None:
        del self._sessions[session.car]
        self._queue.pop(session, None)
        if session.evse is not None:
            session.wanted_until = inf
            self._set_power(session, 0.0, now)
            self._plugged[session.evse].remove(session)
            if self._throttled:
                self._allocate_power(now)
        session.pending, session.car.parked_on = 0, None
        self._last_left = (session.car, now) if session.evse is not None and not session.fee else None
        self._facts.append(Left(session.car.id, now, session.car.kwh))


def _max_min_shares(demands: list[float], supply: float) -> list[float]:
    """Divide the supply by max-min fairness: equal shares, with any unused part going to the others."""
    if sum(demands) <= supply:
        return demands
    level = 0.0
    for served, demand in enumerate(sorted(demands)):
        level = supply / (len(demands) - served)
        if demand >= level:
            break
        supply -= demand
    return [min(demand, level) for demand in demands]
