"""A simulated station: a first-come queue, cables, and power shared within the limits of each EVSE and the site."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf

from fogfleet.controller.city import City, Station
from fogfleet.controller.messages import Charge
from fogfleet.replay.fleet.car import Car
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.fleet.facts import Charged, Drawing, Fact, Left, Plugged, Queued
from fogfleet.replay.fleet.meter import Meter
from fogfleet.replay.fleet.taper import TINY_KWH, intake, on_curve
from fogfleet.replay.noise.exact import PortFault

_TINY_KW = 1e-9
_POWER_SHARE: dict[PortFault | None, float] = {None: 1.0, "slow": 0.5}
_REJECTED_AFTER_S = 45.0


@dataclass(slots=True, eq=False)
class _Stay:
    car: Car
    order: Charge
    evse: int | None = None
    wanted_kw: float = 0.0
    wanted_up_to_kwh: float = inf
    wanted_until: float = inf
    kw: float = 0.0
    settled_at: float = 0.0
    settled_cost_per_kw: float = 0.0
    spell_since: float = 0.0
    spell_kwh: float = 0.0
    spell_cost: float = 0.0
    pending: int = 0


class Site:
    """`report` is called when a car's activity here changes of itself."""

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
        self._stays: dict[Car, _Stay] = {}
        self._queue: dict[_Stay, None] = {}
        self._plugged: list[list[_Stay]] = [[] for _ in range(station.evses)]
        self._faults = faults = faults or {}
        self._evse_kw = [station.kw * _POWER_SHARE.get(faults.get(evse), 0.0) for evse in range(station.evses)]
        self._broken = {evse for evse, fault in faults.items() if fault in ("never_starts", "rejects")}
        self._throttled = False

    def arrive(self, car: Car, order: Charge, now: float) -> None:
        """A car with a booking stands aside until its time, and only then joins the queue."""
        stay = self._stays[car] = _Stay(car, order)
        car.activity = "queued"
        if order.plug_at is not None and order.plug_at > now:
            self._event_queue.expect(order.plug_at, stay, self._join_queue)
        else:
            self._join_queue(stay, now)
        if car.activity == "queued":
            self._report(car, now)

    def leave(self, car: Car, now: float) -> None:
        self._end_stay(self._stays[car], now)
        self._admit(now)

    def settle(self, car: Car, now: float) -> None:
        """Bring a car's charge up to date."""
        self._settle(self._stays[car], now)

    def refresh(self, now: float) -> None:
        """Take in the price, sunshine and grid limit of the moment."""
        limit_kw = self.meter.limit_kw
        self.meter.refresh(now)
        if self.meter.limit_kw != limit_kw:
            self._share(now)

    def set_grid_limit(self, kw: float, now: float) -> None:
        self.meter.grid_kw = kw
        self._share(now)

    def set_working(self, evse: int, working: bool, now: float) -> None:
        if working:
            self._broken.discard(evse)
            self._admit(now)
        else:
            self._broken.add(evse)
            for stay in list(self._plugged[evse]):
                self._finish(stay, now)

    def close(self, now: float) -> None:
        for stay in [*self._queue, *(stay for stay in self._stays.values() if stay not in self._queue)]:
            self._end_stay(stay, now)
            stay.car.activity = "idle"

    def _join_queue(self, stay: _Stay, now: float) -> None:
        self._queue[stay] = None
        self._facts.append(Queued(stay.car.id, now, self.station.id, stay.order.evse))
        if stay.order.evse is not None and self._faults.get(stay.order.evse) == "rejects":
            self._event_queue.expect(now + _REJECTED_AFTER_S, stay, self._finish)
        self._admit(now)

    def _admit(self, now: float) -> None:
        """Plug in those who can be, in order of arrival, each at its own EVSE or the least busy that gives power."""
        while self._queue:
            cables, plugged = self.station.cables, self._plugged
            free = [evse for evse, stays in enumerate(plugged) if len(stays) < cables and evse not in self._broken]
            live = [evse for evse in free if self._evse_kw[evse]]
            stay = next((s for s in self._queue if (live if s.order.evse is None else s.order.evse in free)), None)
            if stay is None:
                return
            del self._queue[stay]
            evse = stay.order.evse
            if evse is None:
                evse = live[0] if cables == 1 else min(live, key=lambda evse: len(plugged[evse]))
            plugged[evse].append(stay)
            stay.evse, stay.car.activity = evse, "charging"
            self._facts.append(Plugged(stay.car.id, now, self.station.id, evse))
            self._report(stay.car, now)
            self._review(stay, now)

    def _review(self, stay: _Stay, now: float) -> None:
        """Work out what a plugged-in car wants, and for how long, or see that it is done."""
        self._settle(stay, now)
        car, power = stay.car, stay.order.power
        target_kwh = stay.order.target_soc * car.battery_kwh
        period = next((period for period in power if period.end > now), None) if power else None
        if car.kwh >= target_kwh - TINY_KWH or (power is not None and period is None):
            self._finish(stay, now)
            return
        if car.model:
            share, band_kwh = on_curve(car.model, self.station, car.kwh)
        else:
            share, band_kwh = intake(car.kwh, car.battery_kwh, self._taper_above_soc)
        stay.wanted_kw = min(share * self.station.kw, self._evse_kw[stay.evse or 0])
        stay.wanted_up_to_kwh = min(band_kwh, target_kwh)
        if period and period.start > now:
            stay.wanted_kw, stay.wanted_until = 0.0, period.start
        elif period:
            stay.wanted_kw, stay.wanted_until = min(stay.wanted_kw, period.kw), period.end
        meter = self.meter
        if self._throttled or self.station.cables > 1 or meter.load_kw - stay.kw + stay.wanted_kw > meter.limit_kw:
            self._share(now)
        else:
            self._draw(stay, stay.wanted_kw, now)

    def _share(self, now: float) -> None:
        stays = [stay for at_evse in self._plugged for stay in at_evse]
        evses = zip(self._plugged, self._evse_kw, strict=True)
        offers = [kw for at_evse, evse_kw in evses for kw in _fair([s.wanted_kw for s in at_evse], evse_kw)]
        grants = _fair(offers, self.meter.limit_kw)
        self._throttled = any(grant < stay.wanted_kw for stay, grant in zip(stays, grants, strict=True))
        for stay, kw in zip(stays, grants, strict=True):
            self._draw(stay, kw, now)

    def _draw(self, stay: _Stay, kw: float, now: float) -> None:
        self._settle(stay, now)
        car = stay.car
        if kw != stay.kw:
            if not stay.kw:
                stay.spell_since, stay.spell_kwh, stay.spell_cost = now, 0.0, 0.0
            elif not kw and stay.spell_kwh:
                spell = stay.spell_since, self.station.id, stay.spell_kwh, stay.spell_cost
                self._facts.append(Charged(car.id, now, *spell))
            load_kw = self.meter.load_kw + kw - stay.kw
            self.meter.load_kw, stay.kw = load_kw if load_kw > _TINY_KW else 0.0, kw
            self._facts.append(Drawing(car.id, now, kw))
        # Unix times are coarse in their last digit, so aim a little late rather than fall short for ever.
        full_at = now + max(0.0, stay.wanted_up_to_kwh - car.kwh) / kw * 3600 + 1e-5 if kw else inf
        stay.pending = 0
        if (due := min(full_at, stay.wanted_until)) < inf:
            self._event_queue.expect(due, stay, self._review)

    def _settle(self, stay: _Stay, now: float) -> None:
        cost_per_kw = self.meter.cost_per_kw(now)
        if stay.kw:
            kwh, cost = stay.kw * (now - stay.settled_at) / 3600, stay.kw * (cost_per_kw - stay.settled_cost_per_kw)
            stay.car.kwh += kwh
            stay.spell_kwh += kwh
            stay.spell_cost += cost
            self.kwh += kwh
            self.cost += cost
        stay.settled_at, stay.settled_cost_per_kw = now, cost_per_kw

    def _finish(self, stay: _Stay, now: float) -> None:
        self._end_stay(stay, now)
        stay.car.activity = "idle"
        self._report(stay.car, now)
        self._admit(now)

    def _end_stay(self, stay: _Stay, now: float) -> None:
        del self._stays[stay.car]
        self._queue.pop(stay, None)
        if stay.evse is not None:
            stay.wanted_until = inf
            self._draw(stay, 0.0, now)
            self._plugged[stay.evse].remove(stay)
            if self._throttled:
                self._share(now)
        stay.pending = 0
        self._facts.append(Left(stay.car.id, now, stay.car.kwh))


def _fair(wants: list[float], supply: float) -> list[float]:
    """Equal shares, with what some don't want going to the others."""
    if sum(wants) <= supply:
        return wants
    level = 0.0
    for served, want in enumerate(sorted(wants)):
        level = supply / (len(wants) - served)
        if want >= level:
            break
        supply -= want
    return [min(want, level) for want in wants]
