"""`fogfleet run` serves the zones on the transport that a URL names, until a signal stops the process."""

import gc
import sys
from collections.abc import Callable, Coroutine, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fogfleet.adapters.history.service import open_history
from fogfleet.adapters.history.sources import from_kafka, from_stores
from fogfleet.adapters.hosting.host import HostConfig
from fogfleet.adapters.hosting.service import run_until_signalled, together
from fogfleet.adapters.kafka.group import serve_kafka
from fogfleet.adapters.monitoring.endpoints import Monitor, monitoring
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.mqtt.folder import stores_to_serve
from fogfleet.adapters.mqtt.zones import serve_mqtt
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.adapters.protocol.notices import describe_setup
from fogfleet.adapters.stdio import serve_lines
from fogfleet.controller.zone.warm_up import warm_up
from fogfleet.errors import InputError


def serve(
    via: str,
    config: HostConfig,
    zones: Sequence[int],
    state_dir: Path,
    listen: str | None,
    updates: bool = False,
    replicas: int | None = None,
) -> None:
    """Serve `zones`, or by default all zones (on Kafka, this process's share). `updates` applies only to stdio."""
    count = config.city.zone_count
    for zone in zones:
        if not 0 <= zone < count:
            known = "only zone 0" if count == 1 else f"zones 0 to {count - 1}"
            raise InputError(f"--zone {zone}: the settings have {known}.")
    if via == "stdio" and 0 < len(set(zones)) < count:
        raise InputError("--zone: on stdio the zones have no way to reach each other, so one process serves them all.")
    address = None if via == "stdio" else parse_address(via)
    if replicas and not (address and address.kind == "kafka"):
        raise InputError("--replicas is for Kafka's topics, and --via names no Kafka.")

    with ExitStack() as stack:
        if address and address.kind == "mqtt":
            stores = stack.enter_context(stores_to_serve(state_dir, sorted(set(zones or range(count))), config.city))
        monitor = stack.enter_context(monitoring(listen))
        monitor.metrics.zones.set(count)
        if address is None:
            serve_lines(config, monitor, sys.stdin.buffer, sys.stdout.buffer, sys.stderr, updates)
            return
        log.info("starting", via=str(address), setup=describe_setup(config.city), clock=config.clock)
        # On Kafka a process may have no disk, so it writes the history only to a database that the settings name.
        on_mqtt, settings = address.kind == "mqtt", config.city.settings
        history = open_history(settings, state_dir, with_webhooks=False) if on_mqtt or settings.history.url else None

        async def job() -> None:
            if on_mqtt:
                serving, source = serve_mqtt(address, config, stores, monitor), from_stores(stores)
            else:
                serving, source = serve_kafka(address, config, zones, monitor, replicas), from_kafka(address)
            await together(serving, *([history.run(source, monitor.metrics)] if history else []))

        run_zones(job, config, monitor)


def run_zones(job: Callable[[], Coroutine[Any, Any, None]], config: HostConfig, monitor: Monitor) -> None:
    """Compile the kernels, tune the garbage collector, and run the job until a signal stops it."""
    warm_up(config.city)
    gc.freeze()  # A full collection would walk all of numba's objects, and stall the zones for 100 ms.
    gc.set_threshold(50_000)  # A batch makes thousands of objects, and next to no cycles.
    run_until_signalled(job, monitor)
