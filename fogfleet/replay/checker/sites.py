"""No cable, EVSE or site is used past its limit, and queues are served in order."""

from collections import Counter
from dataclasses import dataclass, field
from math import inf

from fogfleet.controller.city import City, Station
from fogfleet.controller.messages import EvseStatus, GridLimit, SolarUpdate
from fogfleet.replay.checker.violations import Violations
from fogfleet.replay.fleet.facts import Drawing, Left, Plugged, Queued

_TOLERANCE_KW = 1e-6
_SUNSHINE_PERIOD_S = 300


@dataclass(slots=True)
class _Site:
    station: Station
    grid_kw: float
    solar_kw: float | None = None
    queue: dict[str, int | None] = field(default_factory=dict)
    cables: Counter[int] = field(default_factory=Counter)
    evse_kw: dict[int, float] = field(default_factory=dict)
    broken: set[int] = field(default_factory=set)
    since: float = 0.0


@dataclass(slots=True)
class _Plug:
    site: _Site
    evse: int
    kw: float = 0.0


class SiteCheck:
    """Checks the queue order, cable counts and power limits of every station.

    Power is checked only over intervals of some length, because several vehicles may change theirs at one instant.
    """

    def __init__(self, city: City, violations: Violations) -> None:
        self._violations = violations
        self._sunshine = city.sunshine
        self._sites = {s.id: _Site(s, inf if s.grid_kw is None else s.grid_kw) for s in city.stations.values()}
        self._waiting: dict[str, _Site] = {}
        self._plugs: dict[str, _Plug] = {}

    def limit_changed(self, event: GridLimit | SolarUpdate) -> None:
        site = self._sites[event.station]
        self._check_power(site, event.time)
        if isinstance(event, GridLimit):
            site.grid_kw = event.kw
        else:
            site.solar_kw = event.kw

    def evse_changed(self, event: EvseStatus) -> None:
        site = self._sites[event.station]
        self._check_power(site, event.time)
        evses = set(range(site.station.evses)) if event.evse is None else {event.evse}
        site.broken = site.broken - evses if event.working else site.broken | evses

    def queued(self, fact: Queued) -> None:
        site = self._waiting[fact.vehicle] = self._sites[fact.station]
        site.queue[fact.vehicle] = fact.evse

    def plugged(self, fact: Plugged) -> None:
        site = self._sites[fact.station]
        first = next((vehicle for vehicle, evse in site.queue.items() if evse in (None, fact.evse)), None)
        if first != fact.vehicle:
            self._violations.add("queue", fact.time, f"{fact.vehicle} plugged in at {fact.station} out of turn")
        if fact.vehicle in self._plugs:
            self._violations.add("one_job", fact.time, f"{fact.vehicle} took a second cable")
        self._leave_queue(fact.vehicle)
        self._plugs[fact.vehicle] = _Plug(site, fact.evse)
        site.cables[fact.evse] += 1
        if not 0 <= fact.evse < site.station.evses:
            self._violations.add("site_limits", fact.time, f"EVSE {fact.evse} of {fact.station} does not exist")
        elif site.cables[fact.evse] > site.station.cables:
            self._violations.add("site_limits", fact.time, f"EVSE {fact.evse} of {fact.station} has no free cable")

    def drawing(self, fact: Drawing) -> None:
        plug = self._plugs.get(fact.vehicle)
        if plug is None:
            self._violations.add("physics", fact.time, f"{fact.vehicle} drew power without a cable")
            return
        site = plug.site
        self._check_power(site, fact.time)
        site.evse_kw[plug.evse] = site.evse_kw.get(plug.evse, 0.0) + fact.kw - plug.kw
        plug.kw = fact.kw

    def left(self, fact: Left) -> None:
        self._leave_queue(fact.vehicle)
        if plug := self._plugs.pop(fact.vehicle, None):
            plug.site.cables[plug.evse] -= 1
            if plug.kw:
                self._violations.add("physics", fact.time, f"{fact.vehicle} went on charging after it unplugged")

    def close(self, now: float) -> None:
        for vehicle in self._plugs:
            self._violations.add("site_limits", now, f"{vehicle} never released its cable")
        for vehicle in self._waiting:
            self._violations.add("queue", now, f"{vehicle} is still listed in a queue")

    def _leave_queue(self, vehicle: str) -> None:
        if site := self._waiting.pop(vehicle, None):
            del site.queue[vehicle]

    def _check_power(self, site: _Site, now: float) -> None:
        since, site.since = site.since, now
        if now <= since or not site.evse_kw:
            return
        station, evse_kw = site.station, site.evse_kw
        load_kw = sum(evse_kw.values()) - _TOLERANCE_KW
        if load_kw > site.grid_kw and load_kw > site.grid_kw + self._least_solar_kw(site, since, now):
            self._violations.add("site_limits", since, f"{station.id} drew {load_kw:.1f} kW, past its limit")
        if max(evse_kw.values()) > station.kw + _TOLERANCE_KW:
            self._violations.add("site_limits", since, f"an EVSE of {station.id} gave more than {station.kw} kW")
        if any(evse_kw.get(evse, 0.0) > _TOLERANCE_KW for evse in site.broken):
            self._violations.add("site_limits", since, f"a broken EVSE of {station.id} gave power")

    def _least_solar_kw(self, site: _Site, since: float, until: float) -> float:
        if site.solar_kw is not None:
            return site.solar_kw
        periods = range(int(since // _SUNSHINE_PERIOD_S), -int(-until // _SUNSHINE_PERIOD_S))
        return site.station.solar_kw * min(self._sunshine.at(period * _SUNSHINE_PERIOD_S) for period in periods)
