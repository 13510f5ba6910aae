"""The gateway as a job: in `fogfleet chargers`, or beside the API in `fogfleet serve`."""

import asyncio

from fogfleet.adapters.channel import API_CLIENT, ChannelFactory
from fogfleet.adapters.client.connection import Connection
from fogfleet.adapters.client.read_model import Changes, ReadModel
from fogfleet.adapters.hosting.service import Part, run_until_signalled, together
from fogfleet.adapters.monitoring.endpoints import Monitor, monitoring
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.chargers.charger import Charger
from fogfleet.adapters.ocpp.gateway import Gateway
from fogfleet.adapters.ocpp.probe import ProbeReport, probe
from fogfleet.adapters.ocpp.protocol.server import OcppServer
from fogfleet.adapters.protocol.address import Address
from fogfleet.controller.city import City


async def attend_chargers(city: City, server: OcppServer, connection: Connection, monitor: Monitor) -> None:
    part, gateway = Part("chargers", monitor), Gateway(city, connection, monitor.metrics)
    await connection.wait_for_all_zones()
    part.ready(chargers=len(gateway.chargers))
    await together(gateway.run(), server.serve(gateway.chargers, monitor.metrics))


def run_gateway(address: Address, city: City, server: OcppServer, metrics: str | None) -> None:
    with monitoring(metrics) as monitor:
        log.info("starting", via=str(address))

        async def job() -> None:
            connection = Connection(ChannelFactory(address, API_CLIENT).open, monitor)
            await together(
                connection.run(),
                attend_chargers(city, server, connection, monitor),
                _discard_changes(connection.read_model),
            )

        run_until_signalled(job, monitor)


def run_probe(server: OcppServer, charger: Charger, wait_s: float, watch_s: float, kw: float | None) -> ProbeReport:
    """Other chargers are refused meanwhile, and keep the limits that they hold."""

    async def job() -> ProbeReport:
        serving = asyncio.create_task(server.serve({charger.id: charger}, Metrics()))
        try:
            return await probe(charger, wait_s, watch_s, kw)
        finally:
            serving.cancel()
            await asyncio.wait([serving])

    return asyncio.run(job())


async def _discard_changes(read_model: ReadModel) -> None:
    """They are kept for the API's readers of events. Without the API they would pile up for ever."""
    while True:
        await asyncio.sleep(1)
        read_model.changes = Changes()
