"""The processes of a deployment, which start, stop and are killed. They are tasks that run the real adapters."""

import asyncio
import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from contextvars import Context
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.simulation.broker import OWNER, Broker
from benchmarks.simulation.clock import now
from benchmarks.simulation.database import DatabaseClient, DatabaseServer
from benchmarks.simulation.disk import Disk, attach
from benchmarks.simulation.network import MailNetwork
from fogfleet.adapters.channel import API_CLIENT, ChannelFactory
from fogfleet.adapters.client.connection import Connection
from fogfleet.adapters.client.zone_client import ZoneClient
from fogfleet.adapters.history.service import History
from fogfleet.adapters.history.sources import from_stores, from_zones
from fogfleet.adapters.hosting.host import HostConfig
from fogfleet.adapters.hosting.service import OutageError, together
from fogfleet.adapters.http.access import Access
from fogfleet.adapters.http.app import make_app
from fogfleet.adapters.http.console import Console
from fogfleet.adapters.http.events import Broadcast
from fogfleet.adapters.hub import Hub
from fogfleet.adapters.journal.verify import Verification, verify
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.mqtt.folder import open_stores
from fogfleet.adapters.mqtt.zones import serve_mqtt
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.state_admin.backends import open_backend
from fogfleet.controller.policies import make_policy

_ADDRESS = Address("mqtt", (("simulated", 1883),))


class Deployment:
    """Either one `serve` with its zones inside, or a `run` for each zone and two `serve --via` on MQTT."""

    def __init__(self, config: HostConfig, folder: Path, disks: Sequence[Disk], on_broker: bool) -> None:
        self.config, self.folder, self.disks, self.on_broker = config, folder, disks, on_broker
        self.network = MailNetwork()
        self.broker = Broker(self.network)
        self.history = DatabaseServer(folder.parent)
        self.crashes: list[str] = []
        zones = range(config.city.zone_count)
        if on_broker:
            self.controllers = [Process(self, [zone], has_api=False) for zone in zones]
            self.apis = [Process(self, [], has_api=True) for _ in range(2)]
        else:
            self.controllers = self.apis = [Process(self, zones, has_api=True)]
        self.processes = list(dict.fromkeys([*self.controllers, *self.apis]))

    def host_of(self, zone: int) -> "Process":
        return next(process for process in self.controllers if zone in process.zones)

    def verify_journals(self) -> list[Verification]:
        backend, city = open_backend(None, self.folder), self.config.city
        return [verify(zone, backend.read_journal(zone, None), city, make_policy(city)) for zone in backend.zones()]


class Process:
    def __init__(self, deployment: Deployment, zones: Sequence[int], has_api: bool) -> None:
        self.zones, self.cut_off_until = zones, 0.0
        self._deployment, self._has_api = deployment, has_api
        self._task: asyncio.Task[None] | None = None
        self._app: Callable[..., Any] | None = None
        self._killed = False

    @property
    def running(self) -> bool:
        return bool(self._task and not self._task.done())

    @property
    def reaches_broker(self) -> bool:
        return not self._killed and now() >= self.cut_off_until

    def start(self) -> None:
        if not self.running:
            self._killed, context = False, Context()
            context.run(OWNER.set, self)
            self._task = asyncio.create_task(self._run(), context=context)

    def kill(self) -> None:
        """From this moment it writes and sends nothing, whatever its tasks do as they unwind."""
        if self.running:
            self._killed, self._app = True, None
            for zone in self.zones:
                if connection := self._deployment.disks[zone].connection:
                    connection.killed = True
            self._deployment.broker.disconnect(self)
            self._task.cancel()

    async def stop(self) -> None:
        """Stop it as SIGTERM does, or wait for the end of one that was killed."""
        if self.running:
            if not self._task.cancelling():
                self._task.cancel()
            await asyncio.wait([self._task])

    async def call(self, method: str, path: str, body: Any = None, key: str | None = None) -> tuple[int, Any]:
        """The status and body of the API's answer. The status is 0 if the connection failed."""
        if (app := self._app) is None:
            return 0, None
        headers = [(b"host", b"localhost"), *([(b"idempotency-key", key.encode())] if key else [])]
        scope = {"type": "http", "method": method, "path": path, "query_string": b"", "headers": headers}
        sent: list[dict[str, Any]] = []

        async def receive() -> dict[str, Any]:
            return {"type": "http.request", "body": json.dumps(body).encode() if body else b""}

        async def send(message: dict[str, Any]) -> None:
            sent.append(message)

        await app(scope, receive, send)
        return (sent[0]["status"], json.loads(sent[1]["body"] or "null")) if self._app is app else (0, None)

    async def _run(self) -> None:
        try:
            with ExitStack() as stack:
                await together(*self._jobs(stack))
        except Exception as error:
            if not (self._killed and isinstance(error, OutageError)):
                self._deployment.crashes.append(repr(error))
        finally:
            self._app = None

    def _jobs(self, stack: ExitStack) -> list[Any]:
        deployment, monitor = self._deployment, Monitor()
        stores = stack.enter_context(open_stores(deployment.folder, self.zones))
        for zone, store in stores.items():
            attach(deployment.disks[zone], store)
        database = DatabaseClient(deployment.history, lambda: self._killed)
        write_history = partial(
            History(database, deployment.config.city.settings.history, []).run, metrics=monitor.metrics
        )
        if deployment.on_broker and not self._has_api:
            return [serve_mqtt(_ADDRESS, deployment.config, stores, monitor), write_history(from_stores(stores))]
        if deployment.on_broker:
            connection = Connection(ChannelFactory(_ADDRESS, API_CLIENT).open, monitor)
            return [self._serve_api(connection, database, monitor), write_history(from_zones(connection))]
        deployment.network.discard()
        hub = Hub(stores)
        for zone, port in hub.ports.items():
            port.post = partial(self._post, zone, port.post)
        serving = self._serve_api(Connection(hub.open, monitor), database, monitor)
        return [hub.serve(deployment.config, monitor), serving, write_history(from_stores(stores))]

    def _post(self, zone: int, post: Callable[[Any], None], message: Any) -> None:
        self._deployment.network.send(zone, message.payload, partial(post, message))

    async def _serve_api(self, connection: Connection, database: DatabaseClient, monitor: Monitor) -> None:
        zone_client = ZoneClient(connection)
        console = Console(self._deployment.config.city, None)
        self._app = make_app(
            zone_client, Broadcast(zone_client, monitor.metrics), Access(None, 1e6), console, monitor.metrics, database
        )
        await connection.run()
