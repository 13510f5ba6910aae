"""`fogfleet serve` runs the API and the console, with zones that are behind a broker or embedded in the process."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fogfleet.adapters.channel import API_CLIENT, ChannelFactory
from fogfleet.adapters.client.connection import Connection
from fogfleet.adapters.client.zone_client import ZoneClient
from fogfleet.adapters.history.service import History, open_history
from fogfleet.adapters.history.sources import Source, from_kafka, from_stores, from_zones
from fogfleet.adapters.hosting.host import HostConfig
from fogfleet.adapters.hosting.service import run_until_signalled, together
from fogfleet.adapters.http.access import Access
from fogfleet.adapters.http.app import make_app
from fogfleet.adapters.http.console import Console
from fogfleet.adapters.http.events import Broadcast
from fogfleet.adapters.http.server.listener import Listener
from fogfleet.adapters.hub import Hub
from fogfleet.adapters.live import run_zones
from fogfleet.adapters.monitoring.endpoints import Monitor, monitoring
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.mqtt.folder import stores_to_serve
from fogfleet.adapters.protocol.address import Address
from fogfleet.controller.city import City
from fogfleet.controller.city.settings import Settings

_Job = Coroutine[Any, Any, None]


@dataclass(frozen=True)
class ApiConfig:
    """The configuration of the HTTP server, which is the same for remote and embedded zones."""

    listener: Listener
    access: Access
    tiles: str | None
    metrics: str | None
    extra_client: Callable[[Connection, Monitor], _Job] | None = None
    """Another client of the zones that runs in the same process, such as the OCPP gateway."""


def serve_via(address: Address, city: City, api: ApiConfig, settings: Settings, state_dir: Path) -> None:
    """Serve the API for zones behind a broker. `city` is used only to draw the console's map."""
    console, history = Console(city, api.tiles), open_history(settings, state_dir, with_webhooks=True)
    with monitoring(api.metrics) as monitor:
        log.info("starting", via=str(address))

        async def job() -> None:
            connection = Connection(ChannelFactory(address, API_CLIENT).open, monitor)
            source = from_kafka(address) if address.kind == "kafka" else from_zones(connection)
            await _serve_api(connection, console, api, monitor, history, source)

        run_until_signalled(job, monitor)


def serve_embedded(
    config: HostConfig, state_dir: Path, api: ApiConfig, fleet: Callable[[Hub], _Job] | None = None, notice: str = ""
) -> None:
    """Serve the API with the zones in this process. `fleet`, if given, drives simulated vehicles.

    The console always shows the `notice`.
    """
    console = Console(config.city, api.tiles, notice)
    zones = range(config.city.zone_count)
    with stores_to_serve(state_dir, zones, config.city) as stores, monitoring(api.metrics) as monitor:
        history = open_history(config.city.settings, state_dir, with_webhooks=True)
        monitor.metrics.zones.set(len(stores))
        log.info("starting", state_dir=str(state_dir), zones=len(stores))

        async def job() -> None:
            hub = Hub(stores)
            more = [fleet(hub)] if fleet else []
            serving = _serve_api(Connection(hub.open, monitor), console, api, monitor, history, from_stores(stores))
            await together(hub.serve(config, monitor), serving, *more)

        run_zones(job, config, monitor)


async def _serve_api(
    connection: Connection, console: Console, api: ApiConfig, monitor: Monitor, history: History | None, source: Source
) -> None:
    zone_client = ZoneClient(connection)
    broadcast = Broadcast(zone_client, monitor.metrics)
    app = make_app(zone_client, broadcast, api.access, console, monitor.metrics, history.database if history else None)
    if api.listener.is_exposed:
        log.warning("tokens and riders' locations travel unencrypted, unless a reverse proxy terminates TLS")

    async def listen() -> None:
        await connection.wait_for_all_zones()
        log.info("listening", console=api.listener.url)
        await api.listener.serve(app)

    more = [api.extra_client(connection, monitor)] if api.extra_client else []
    more += [history.run(source, monitor.metrics)] if history else []
    await together(connection.run(), broadcast.run(), listen(), *more)
