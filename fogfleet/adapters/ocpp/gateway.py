"""The sites with chargers, between the zones' picture of the fleet and the events that the zones are sent."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from secrets import token_hex

from fogfleet.adapters.client.connection import Connection, UnavailableError
from fogfleet.adapters.hosting.service import together
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.chargers.charger import Charger, settings_for
from fogfleet.adapters.ocpp.chargers.connector import Connector
from fogfleet.adapters.ocpp.chargers.electrics import Electrics
from fogfleet.adapters.ocpp.chargers.sharing import Limits
from fogfleet.adapters.ocpp.chargers.timeline import NOTHING, Timeline
from fogfleet.adapters.ocpp.duplicates import DuplicateDetector
from fogfleet.adapters.ocpp.protocol.link import METER_EVERY_S
from fogfleet.adapters.ocpp.site import Site
from fogfleet.adapters.ocpp.supervision import Supervision
from fogfleet.adapters.protocol.views import GatewayStatus
from fogfleet.controller.city import City, Station
from fogfleet.controller.messages import Charge, EvseStatus, MeterReading
from fogfleet.controller.zone.snapshot import VehicleSnapshot
from fogfleet.errors import InputError

_LOOK_EVERY_S = 0.25
_STATUS_EVERY_S = 5.0
_MISSED_AFTER_S = 90.0
"""A charger may be away for this long, as in a restart, before its EVSEs count as broken."""


def load_chargers(city: City) -> tuple[dict[str, Charger], dict[str, list[Connector]]]:
    """The chargers that the stations file names, and each station's connectors in the order of its cables."""
    chargers: dict[str, Charger] = {}
    by_station: dict[str, list[Connector]] = {}
    for station in city.stations.values():
        for cable, (name, number) in enumerate(station.connectors):
            settings = settings_for(name, city.settings.chargers)
            charger = chargers.setdefault(name, Charger(name, settings, lambda: None))
            if number in charger.connectors:
                file, entry = city.settings.stations.file, station.ocpp[cable]
                raise InputError(f"{file}: ocpp names {entry} twice. Write CHARGER:CONNECTOR.")
            electrics = Electrics.of(station, settings, city.settings.stations.watts_per_amp)
            unknown = Limits(Timeline.flat(station.kw))
            charger.connectors[number] = Connector(name, number, cable // station.cables, electrics, unknown)
            by_station.setdefault(station.id, []).append(charger.connectors[number])
    if not chargers:
        raise InputError("No station has chargers. Name them in a column ocpp of stations.file, one for each cable.")
    for table in city.settings.chargers:
        if not any(table.matches(name) for name in chargers):
            raise InputError(f"[[chargers]] has the id {table.id}, which matches no charger of the stations file.")
    return chargers, by_station


class Gateway:
    def __init__(self, city: City, connection: Connection, metrics: Metrics) -> None:
        self.chargers, by_station = load_chargers(city)
        self._city, self._connection = city, connection
        self._sites = {name: Site(city.stations[name], self.chargers, metrics) for name in by_station}
        self._supervision = Supervision(self.chargers, metrics)
        self._duplicates = DuplicateDetector(time.monotonic())
        self._ids = map(f"o{token_hex(6)}-{{}}".format, count())
        self._working: dict[tuple[str, int], bool] = {}
        self._metered: dict[tuple[str, int], tuple[float, float]] = {}
        self._status = GatewayStatus({})
        sites_of = defaultdict[str, set[Site]](set)
        for name, site in self._sites.items():
            site.connectors = by_station[name]
            for connector in site.connectors:
                sites_of[connector.charger].add(site)
        for name, charger in self.chargers.items():
            charger.on_change = partial(_wake, sites_of[name])
            min_kw, kw = charger.settings.min_kw or 0.0, min(c.electrics.rated_kw for c in charger.connectors.values())
            if min_kw > kw:
                log.warning(
                    "min_kw is above the charger's power, so it may get none", charger=name, min_kw=min_kw, kw=kw
                )

    async def run(self) -> None:
        """While a zone is down, its sites go by the grid limits and bookings that were last heard of."""
        sites = (site.run() for site in self._sites.values())
        await together(self._keep_looking(), self._keep_reporting(), self._keep_announcing(), *sites)

    async def _keep_looking(self) -> None:
        while True:
            self._look()
            review, sites = self._supervision.review, self._sites.items()
            self._status = GatewayStatus({name: review(site, self._is_duplicated(name)) for name, site in sites})
            await asyncio.sleep(_LOOK_EVERY_S)

    def _look(self) -> None:
        read_model, visitors = self._connection.read_model, defaultdict[str, list[tuple[VehicleSnapshot, Charge]]](list)
        for vehicle in read_model.vehicles.values():
            if vehicle.station and type(command := vehicle.command) is Charge:
                visitors[command.station].append((vehicle, command))
        for name, site in self._sites.items():
            if station := read_model.whole_station(name):
                site.hear_zone(station.grid_kw, station.solar_kw, visitors[name])
                self._duplicates.hear(name, station.uncontrolled, time.monotonic())

    def _is_duplicated(self, station: str) -> bool:
        return self._duplicates.is_duplicated(station, time.monotonic())

    async def _keep_announcing(self) -> None:
        sent, sent_at = GatewayStatus({}), 0.0
        while True:
            await asyncio.sleep(4 * _LOOK_EVERY_S)
            if (status := self._status) != sent or time.monotonic() - sent_at >= _STATUS_EVERY_S:
                self._duplicates.record_sent(status, time.monotonic())
                with suppress(UnavailableError):
                    await self._connection.announce(status)
                    sent, sent_at = status, time.monotonic()

    async def _keep_reporting(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            news = [event for site in self._sites.values() for event in self._news(site.station, site.connectors)]
            with suppress(UnavailableError):
                if news:
                    await self._connection.send((self._city.zone_of_station[event.station], event) for event in news)
                for event in news:
                    if isinstance(event, EvseStatus):
                        self._working[event.station, event.evse or 0] = event.working
                    else:
                        self._metered[event.station, event.evse] = event.time, event.kw

    def _news(self, station: Station, connectors: list[Connector]) -> Iterator[EvseStatus | MeterReading]:
        now = time.time()
        for evse in range(station.evses):
            own = connectors[evse * station.cables : (evse + 1) * station.cables]
            states = [self._works(station, connector, now) for connector in own]
            working = None if None in states and False not in states else all(states)
            if working is not None and working != self._working.get((station.id, evse)):
                yield EvseStatus(next(self._ids), now, station.id, working, evse)
            told_at, told_kw = self._metered.get((station.id, evse), (0.0, 0.0))
            kw, read_at = sum(each.kw or 0.0 for each in own), max(each.metered_at for each in own)
            if (read_at > told_at and now - read_at < METER_EVERY_S) or (told_kw and not kw):
                yield MeterReading(next(self._ids), now, station.id, evse, round(kw, 3))

    def _works(self, station: Station, connector: Connector, now: float) -> bool | None:
        """`None` while that can't be told. A charger that is away goes on with the booking that it holds."""
        charger = self.chargers[connector.charger]
        if charger.link:
            if connector.faulted or charger.faulted:
                return False
            return True if charger.link.ready and connector.status else None
        if self._is_duplicated(station.id):  # The charger may be connected to the other gateway.
            return None
        busy = connector.session and connector.held.booked and connector.held.booked.exceeds(NOTHING, now)
        return None if busy or now - charger.left_at < _MISSED_AFTER_S else False


def _wake(sites: set[Site]) -> None:
    for site in sites:
        site.changed.set()
