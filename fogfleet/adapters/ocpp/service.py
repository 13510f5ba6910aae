"""The gateway as a job: in `fogfleet chargers`, or beside the API in `fogfleet serve`."""

import asyncio

from fogfleet.adapters.desk.connection import Connection
from fogfleet.adapters.desk.picture import Changes, Picture
from fogfleet.adapters.hosting.service import Part, run_until_signalled, together
from fogfleet.adapters.line import ONLOOKER, Dialler
from fogfleet.adapters.monitoring.endpoints import Monitor, monitoring
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.ocpp.door import Door
from fogfleet.adapters.ocpp.gateway import Gateway
from fogfleet.adapters.protocol.address import Address
from fogfleet.controller.city import City


async def attend_chargers(city: City, door: Door, connection: Connection, monitor: Monitor) -> None:
    part, gateway = Part("chargers", monitor), Gateway(city, connection, monitor.metrics)
    await connection.wait_for_all_zones()
    part.ready(chargers=len(gateway.chargers))
    await together(gateway.run(), door.serve(gateway.chargers, monitor.metrics))


def run_gateway(address: Address, city: City, door: Door, metrics: str | None) -> None:
    with monitoring(metrics) as monitor:
        log.info("starting", via=str(address))

        async def job() -> None:
            connection = Connection(Dialler(address, ONLOOKER).open, monitor)
            await together(
                connection.run(), attend_chargers(city, door, connection, monitor), _discard_changes(connection.picture)
            )

        run_until_signalled(job, monitor)


async def _discard_changes(picture: Picture) -> None:
    """They are kept for the API's readers of events. Without the API they would pile up for ever."""
    while True:
        await asyncio.sleep(1)
        picture.changes = Changes()
