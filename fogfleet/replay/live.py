"""Runs the simulated fleet against live zones, faster than real time, while other clients use them too."""

import asyncio
from collections import deque
from itertools import count
from math import inf
from time import monotonic

from fogfleet.adapters.hub import Hub
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.messages import Command, Plan, RiderCommand, RideRequest, Serve, Tick, Withdraw
from fogfleet.readers.trips.outliers import joined
from fogfleet.replay.fleet.plans import jobs_of
from fogfleet.replay.fleet.world import World
from fogfleet.replay.noise.exact import Rider
from fogfleet.replay.scenarios.scenario import Scenario

_STEP_S = 0.25
_MOST_STEP_S = 10.0
"""The longest step in simulated time. On a machine that can't keep up, the simulation slows down."""
_STARTS_AFTER_S, _FAST_FORWARD_S = 5.5 * 3600, 1.5 * 3600
"""The zones start with no knowledge of the city, so their first hours are simulated at full speed."""
_DAYS = 30
_VANS_ONE_IN = 10


class LiveFleet:
    """A fleet that repeats the scenario's day for a month, from dawn. Every tenth vehicle is an accessible van."""

    def __init__(self, scenario: Scenario, speed: float) -> None:
        self._city, self._speed, start = scenario.city, speed, scenario.start + _STARTS_AFTER_S
        trips = joined([scenario.trips.shifted(day * DAY_S) for day in range(_DAYS)])
        self._world = World(scenario.city, trips.select(trips.time >= start), start)
        for car in list(self._world.cars.values())[::_VANS_ONE_IN]:
            car.seats, car.features = 6, ("wheelchair",)
        self._simulated: set[str] = set()

    async def drive(self, hub: Hub) -> None:
        world, commands, stepped_at = self._world, deque[Command](), monotonic()
        hub.on_outcome = lambda outcome: commands.extend(outcome.commands)
        fast_forward_until = world.now + _FAST_FORWARD_S
        for step in count():
            fast_forwarding = world.now < fast_forward_until
            elapsed_s, stepped_at = monotonic() - stepped_at, monotonic()
            events = world.advance(world.now + min(_MOST_STEP_S, inf if fast_forwarding else self._speed * elapsed_s))
            self._simulated.update(fact.request for fact in world.facts if type(fact) is RideRequest)
            world.facts.clear()
            tick = Tick(f"tick-{step}", world.now)
            receipts = await hub.send({zone: [tick, *events.get(zone, ())] for zone in range(self._city.zone_count)})
            for receipt in receipts.values():
                await receipt.wait()
            await asyncio.sleep(0 if fast_forwarding else stepped_at + _STEP_S - monotonic())
            while commands:
                self._obey(commands.popleft())

    def _obey(self, command: Command) -> None:
        """Pass a command to the simulation. A ride booked by another client gets a rider who never cancels."""
        world = self._world
        for order in [job.order for job in jobs_of(command)] if isinstance(command, Plan) else [command]:
            if isinstance(order, Serve) and order.request not in self._simulated:
                ends = order.pickup, order.dropoff
                asked = RideRequest(order.id, order.time, order.request, *ends, pickup_at=order.pickup_at)
                world.riders.add(asked, self._city.travel.ride(*ends, world.now)[0], None, Rider(), world.now)
        if isinstance(command, Withdraw) and command.request and command.request not in self._simulated:
            world.riders.waiting.pop(command.request, None)
        if isinstance(command, RiderCommand) or command.vehicle in world.cars:
            world.obey(command)
