"""Serve the zones whose stores this process can lock, unless another store already serves them."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path
from secrets import token_hex

import msgspec

from fogfleet.adapters.hosting.host import Charter
from fogfleet.adapters.hosting.service import together
from fogfleet.adapters.hosting.worker import Worker
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.mqtt import topics
from fogfleet.adapters.mqtt.link import connect
from fogfleet.adapters.mqtt.port import MqttPort, open_port
from fogfleet.adapters.mqtt.store import ZoneStore, open_store
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.protocol.notices import Presence
from fogfleet.errors import InputError


@contextmanager
def open_stores(folder: Path, zones: Sequence[int]) -> Iterator[dict[int, ZoneStore]]:
    with ExitStack() as stack:
        yield {zone: stack.enter_context(open_store(folder, zone)) for zone in zones}


async def serve_mqtt(address: Address, charter: Charter, stores: Mapping[int, ZoneStore], monitor: Monitor) -> None:
    @asynccontextmanager
    async def open_unless_taken(number: int) -> AsyncIterator[MqttPort]:
        await _refuse_if_taken(address, number, stores[number])
        async with open_port(address, number, charter.city.zone_count, stores[number], monitor.metrics) as port:
            yield port

    turn = asyncio.Lock()
    await together(*[Worker(charter, zone, monitor, turn).run(partial(open_unless_taken, zone)) for zone in stores])


async def _refuse_if_taken(address: Address, number: int, store: ZoneStore) -> None:
    """Two stores would take the session from each other in turns, and each would command the same vehicles."""
    topic = f"{topics.PRESENCE}/{number}"
    async with connect(address, f"fogfleet-probe-{token_hex(6)}") as link:
        await link.subscribe(topic, retained=True)
        await link.subscribe(topic)  # By the time that this is answered, a retained message has arrived.
        for message in link.inbox:
            with suppress(msgspec.DecodeError):
                presence = msgspec.json.decode(message.payload, type=Presence)
                if presence.online and presence.store != store.name:
                    raise InputError(
                        f"Another process serves zone {number} on {address}, from another --state-dir. Stop it first. "
                        f"If it is gone, clear the retained message on {topic}."
                    )
