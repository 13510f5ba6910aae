"""The sites with chargers, between the zones' picture of the fleet and the events that the zones are sent."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from secrets import token_hex

from fogfleet.adapters.desk.connection import Connection, UnavailableError
from fogfleet.adapters.hosting.service import together
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.charger import METER_EVERY_S, Charger
from fogfleet.adapters.ocpp.outlet import Outlet
from fogfleet.adapters.ocpp.sharing import Limits
from fogfleet.adapters.ocpp.site import Site
from fogfleet.adapters.ocpp.timeline import NOTHING
from fogfleet.controller.city import City
from fogfleet.controller.messages import Charge, EvseStatus, MeterReading
from fogfleet.controller.zone.portrait import VehiclePortrait
from fogfleet.errors import InputError

_LOOK_EVERY_S = 0.25
_MISSED_AFTER_S = 90.0
"""A charger may be away for this long, as in a restart, before its EVSEs count as broken."""


def outlets_of(city: City) -> dict[tuple[str, int], tuple[str, int]]:
    """The station and EVSE of each charger's connector."""
    found: dict[tuple[str, int], tuple[str, int]] = {}
    for station in city.stations.values():
        for cable, entry in enumerate(station.ocpp):
            charger, _, connector = entry.partition(":")
            if (outlet := (charger, int(connector or 1))) in found:
                raise InputError(f"{city.settings.stations.file}: ocpp names {entry} twice. Write CHARGER:CONNECTOR.")
            found[outlet] = station.id, cable // station.cables
    if not found:
        raise InputError("No station has chargers. Name them in a column ocpp of stations.file, one for each cable.")
    return found


class Gateway:
    def __init__(self, city: City, connection: Connection, metrics: Metrics) -> None:
        self.chargers: dict[str, Charger] = {}
        self._city, self._connection, self._metrics = city, connection, metrics
        self._sites = {s.id: Site(s, self.chargers, metrics) for s in city.stations.values() if s.ocpp}
        self._ids = map(f"o{token_hex(6)}-{{}}".format, count())
        self._working: dict[tuple[str, int], bool] = {}
        self._metered: dict[tuple[str, int], tuple[float, float]] = {}
        sites_of = defaultdict[str, set[Site]](set)
        for (name, connector), (station, evse) in outlets_of(city).items():
            sites_of[name].add(site := self._sites[station])
            fresh = Charger(name, city.settings.stations.watts_per_amp, partial(_stir, sites_of[name]))
            site.outlets.append(outlet := Outlet(name, connector, evse, site.station.kw, Limits(NOTHING)))
            self.chargers.setdefault(name, fresh).outlets[connector] = outlet

    async def run(self) -> None:
        """Without the zones, the sites go by the stations file and by the bookings that were last heard of."""
        self._look()
        for site in self._sites.values():
            site.presume_limits()
        await together(self._keep_looking(), self._keep_reporting(), *(site.keep() for site in self._sites.values()))

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            self._look()

    def _look(self) -> None:
        picture, visitors = self._connection.picture, defaultdict[str, list[tuple[VehiclePortrait, Charge]]](list)
        for vehicle in picture.vehicles.values():
            if vehicle.station and type(order := vehicle.command) is Charge:
                visitors[order.station].append((vehicle, order))
        for name, site in self._sites.items():
            supply = site.supply
            if station := picture.stations.get(name):
                supply = supply._replace(grid_kw=station.grid_kw, solar_kw=station.solar_kw)
            before, after = ([(v.state, order.id) for v, order in own] for own in (site.visitors, visitors[name]))
            if (supply, after) != (site.supply, before):
                site.stirred.set()
            site.supply, site.visitors = supply, visitors[name]

    async def _keep_reporting(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            self._show()
            news = [event for site in self._sites.values() for event in self._news(site)]
            with suppress(UnavailableError):
                if news:
                    await self._connection.send((self._city.zone_of_station[event.station], event) for event in news)
                for event in news:
                    if isinstance(event, EvseStatus):
                        self._working[event.station, event.evse or 0] = event.working
                    else:
                        self._metered[event.station, event.evse] = event.time, event.kw

    def _news(self, site: Site) -> Iterator[EvseStatus | MeterReading]:
        now, station = time.time(), site.station
        for evse in range(station.evses):
            outlets = site.outlets[evse * station.cables : (evse + 1) * station.cables]
            states = [self._works(outlet, now) for outlet in outlets]
            if None not in states and all(states) != self._working.get((station.id, evse)):
                yield EvseStatus(next(self._ids), now, station.id, all(states), evse)
            told_at, told_kw = self._metered.get((station.id, evse), (0.0, 0.0))
            kw, read_at = sum(outlet.kw or 0.0 for outlet in outlets), max(outlet.metered_at for outlet in outlets)
            if (read_at > told_at and now - read_at < METER_EVERY_S) or (told_kw and not kw):
                yield MeterReading(next(self._ids), now, station.id, evse, round(kw, 3))

    def _works(self, outlet: Outlet, now: float) -> bool | None:
        """`None` while that can't be told. One that is away goes on with the booking that it holds."""
        charger = self.chargers[outlet.charger]
        if charger.link:
            return not (outlet.faulted or charger.faulted) if charger.link.ready else None
        busy = outlet.session and outlet.held.booked and outlet.held.booked.exceeds(NOTHING, now)
        return None if busy or now - charger.left_at < _MISSED_AFTER_S else False

    def _show(self) -> None:
        for name, site in self._sites.items():
            counts = dict.fromkeys(("offline", "faulted", "unruly", "in_use", "free"), 0)
            for outlet in site.outlets:
                charger = self.chargers[outlet.charger]
                signs = not charger.link, outlet.faulted or charger.faulted, outlet.unruly, outlet.session, True
                counts[next(state for state, sign in zip(counts, signs, strict=True) if sign)] += 1
            for state, number in counts.items():
                self._metrics.connectors.labels(name, state).set(number)
            self._metrics.metered_w.labels(name).set(1000 * sum(outlet.kw or 0.0 for outlet in site.outlets))


def _stir(sites: set[Site]) -> None:
    for site in sites:
        site.stirred.set()
