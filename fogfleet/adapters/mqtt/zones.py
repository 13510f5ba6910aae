"""Serve the zones whose stores this process can lock, unless another process already serves them."""

from collections.abc import Mapping
from functools import partial

from fogfleet.adapters.hosting.host import HostConfig
from fogfleet.adapters.hosting.pacing import ZoneScheduler
from fogfleet.adapters.hosting.service import together
from fogfleet.adapters.hosting.worker import OpenPort, Worker
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.mqtt.lease import Lease
from fogfleet.adapters.mqtt.port import open_port
from fogfleet.adapters.mqtt.store import ZoneStore
from fogfleet.adapters.protocol.address import Address


async def serve_mqtt(address: Address, config: HostConfig, stores: Mapping[int, ZoneStore], monitor: Monitor) -> None:
    def opener(zone: int, store: ZoneStore) -> OpenPort:
        lease = Lease(address, zone, store)
        return partial(open_port, address, zone, config.city.zone_count, store, monitor.metrics, lease, config.clock)

    scheduler = ZoneScheduler()
    await together(
        *[Worker(config, zone, monitor, scheduler).run(opener(zone, store)) for zone, store in stores.items()]
    )
