"""The real gateway on a fake clock, between mock chargers and a zone whose views the test writes."""

import asyncio
import time
from contextlib import suppress
from functools import wraps
from itertools import count
from random import Random

from structlog.testing import capture_logs
from websockets.exceptions import ConnectionClosed

from benchmarks.simulation.clock import SimulatedLoop, simulated_time
from fogfleet.adapters.client.read_model import ReadModel
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.gateway import Gateway
from fogfleet.adapters.ocpp.protocol.link import SilentChargerError
from fogfleet.adapters.ocpp.protocol.v16 import Link16
from fogfleet.adapters.ocpp.protocol.v201 import Link201
from fogfleet.adapters.protocol.views import View
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import Charge, Power
from fogfleet.controller.state.stored.vehicles import LastCommand
from fogfleet.controller.zone.snapshot import StationSnapshot, VehicleSnapshot
from tests.adapters.ocpp.mock_charger import V16, MockCharger, Quirks, Socket
from tests.town import city, station

HERE = Point(0.0, 0.0)


def on_fake_clock(test):
    """Run an async test. Its log is at `Depot.log`, and must hold no traceback."""

    @wraps(test)
    def run(*arguments, **named):
        with (
            asyncio.Runner(loop_factory=SimulatedLoop) as runner,
            simulated_time(runner.get_loop(), Random(0)),
            capture_logs() as Depot.log,
        ):
            runner.run(test(*arguments, **named))
        assert [line["event"] for line in Depot.log if line.get("exc_info")] == []

    return run


class Depot:
    """One station, `d`, whose chargers are `c0`, `c1` and so on. It stands in for the gateway's line to the zones."""

    log: list

    def __init__(self, cables=2, kw=22.0, grid_kw=22.0, settings=(), zone_runs=True, **more):
        names = tuple(f"c{number}" for number in range(cables))
        self.city = city(*settings, stations=[station("d", evses=cables, kw=kw, grid_kw=grid_kw, ocpp=names, **more)])
        self.grid_kw, self.zone_runs, self.kw = grid_kw, zone_runs, kw
        self.chargers, self.vehicles, self.events, self.tasks = [], {}, [], []
        self._numbers = count()
        self.start_gateway()

    def start_gateway(self):
        self.read_model, self.metrics, self.status = ReadModel(), Metrics(), None
        self.gateway = Gateway(self.city, self, self.metrics)
        self.tasks = [asyncio.create_task(self.gateway.run())]
        self.show()

    def kill_gateway(self):
        for task in self.tasks:
            task.cancel()
        for charger in self.chargers:
            charger.socket and charger.socket.close()

    def restart_gateway(self, zone_runs=True):
        """The chargers are left to be connected again."""
        self.kill_gateway()
        self.zone_runs = zone_runs
        self.start_gateway()

    def add(self, version=V16, phases=3, connect=True, **quirks):
        phases = phases if self.kw <= 22 else 0
        self.chargers.append(
            charger := MockCharger(f"c{len(self.chargers)}", version, self.kw, phases, Quirks(**quirks))
        )
        if connect:
            self.connect(charger, boot=True)
        return charger

    def connect(self, charger, boot=False):
        async def attend(link, socket):
            with suppress(ConnectionClosed, SilentChargerError):
                await link.run()
            socket.close()

        charger.socket and charger.socket.close()
        charger.socket = Socket(charger)
        link = (Link16 if charger.version == V16 else Link201)(self.gateway.chargers[charger.name], charger.socket)
        self.tasks.append(asyncio.create_task(attend(link, charger.socket)))
        if boot:
            charger.boot()

    def book(self, vehicle, evse, *periods, state="charging"):
        """Each period is the minutes from now at which it starts and ends, and its kW."""
        now = time.time()
        power = tuple(Power(now + 60 * start, now + 60 * end, kw) for start, end, kw in periods)
        command = Charge(f"charge-{next(self._numbers)}", now, 0, vehicle, "d", HERE, 0.9, evse, now, power or None)
        self.vehicles[vehicle] = VehicleSnapshot(
            vehicle,
            0,
            state,
            HERE,
            0.5,
            now,
            4,
            (),
            None,
            None,
            "d",
            LastCommand(command, 0.5, HERE),
            True,
            None,
            None,
            False,
        )
        self.show()

    def dismiss(self, vehicle):
        del self.vehicles[vehicle]
        self.show()

    def show(self):
        if self.zone_runs:
            site = StationSnapshot("d", 0, 0, 1, 1, 1, 0, 0, 0, 0.0, 0.0, 0.1, self.grid_kw)
            whole = {"centres": (), "opens": True, "closes": True, "vehicles": list(self.vehicles.values())}
            self.read_model.take(View(0, "run", next(self._numbers), time.time(), True, stations=[site], **whole))

    async def send(self, messages):
        self.events += [event for _, event in messages]

    async def announce(self, status):
        self.status = status
        self.read_model.apply_gateway_status(status)

    def draws(self):
        return [round(charger.kw(), 1) for charger in self.chargers]

    def causes(self):
        return {each.charger: each.cause for each in self.status.stations["d"]}

    def logged(self, text):
        return [line for line in self.log if text in line["event"]]

    def metric(self, name, **labels):
        return self.metrics.registry.get_sample_value(f"fogfleet_{name}", {"station": "d"} | labels)

    async def most_kw(self, seconds):
        """Let time pass, and return the most that the site drew."""
        most = 0.0
        for _ in range(round(seconds * 10)):
            most = max(most, sum(charger.kw() for charger in self.chargers))
            await asyncio.sleep(0.1)
        return most
