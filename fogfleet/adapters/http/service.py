"""`fogfleet serve` as a process: the API and the console, on zones behind a broker or on its own."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fogfleet.adapters.channel import API_CLIENT, ChannelFactory
from fogfleet.adapters.client.connection import Connection, OpenLine
from fogfleet.adapters.client.zone_client import ZoneClient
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
from fogfleet.adapters.mqtt.folder import open_stores
from fogfleet.adapters.protocol.address import Address
from fogfleet.controller.city import City

_Job = Coroutine[Any, Any, None]


@dataclass(frozen=True)
class Front:
    """What callers meet, wherever the zones are."""

    listener: Listener
    access: Access
    tiles: str | None
    metrics: str | None
    beside: Callable[[Connection, Monitor], _Job] | None = None
    """Another client of the zones, in the same process."""


def serve_via(address: Address, city: City, front: Front) -> None:
    """The city is only the console's backdrop."""
    console = Console(city, front.tiles)
    with monitoring(front.metrics) as monitor:
        log.info("starting", via=str(address))
        run_until_signalled(lambda: _attend(ChannelFactory(address, API_CLIENT).open, console, front, monitor), monitor)


def serve_alone(config: HostConfig, state_dir: Path, front: Front, fleet: Callable[[Hub], _Job] | None = None) -> None:
    """`fleet` drives simulated vehicles."""
    console = Console(config.city, front.tiles)
    with open_stores(state_dir, range(config.city.zone_count)) as stores, monitoring(front.metrics) as monitor:
        monitor.metrics.zones.set(len(stores))
        log.info("starting", state_dir=str(state_dir), zones=len(stores))

        async def job() -> None:
            hub = Hub(stores)
            more = [fleet(hub)] if fleet else []
            await together(hub.serve(config, monitor), _attend(hub.open, console, front, monitor), *more)

        run_zones(job, config, monitor)


async def _attend(open_line: OpenLine, console: Console, front: Front, monitor: Monitor) -> None:
    connection = Connection(open_line, monitor)
    zone_client = ZoneClient(connection)
    broadcast = Broadcast(zone_client, monitor.metrics)
    app = make_app(zone_client, broadcast, front.access, console, monitor.metrics)
    if front.listener.is_exposed:
        log.warning("tokens and riders' places travel unencrypted, unless a proxy in front ends TLS")

    async def listen() -> None:
        await connection.wait_for_all_zones()
        log.info("listening", console=front.listener.url)
        await front.listener.serve(app)

    more = [front.beside(connection, monitor)] if front.beside else []
    await together(connection.run(), broadcast.run(), listen(), *more)
