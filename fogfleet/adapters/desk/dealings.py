"""What riders, vehicles and dispatchers ask of the fleet: each goes to the right zone, and waits for its answer."""

import asyncio
import time
from collections.abc import Sequence
from itertools import count
from math import dist
from secrets import token_hex

from msgspec.structs import replace

from fogfleet.adapters.desk.connection import Connection, UnavailableError
from fogfleet.adapters.desk.picture import ENDED, KnownRide
from fogfleet.adapters.protocol.views import Enquiry
from fogfleet.controller.chance import stable_hash
from fogfleet.controller.geo import Point, xyz_km
from fogfleet.controller.messages import DispatcherOverride, OverrideUpdate, RideCancelled, RideRequest, VehicleEvent
from fogfleet.controller.zone.portrait import Estimate

_ZONES_A_QUOTE = 3
_ANSWER_S = 2.0
"""How long what is already safe on the broker waits to be seen in a view."""


class ConflictError(Exception):
    """It can't be done as things stand. The text says why."""


class Desk:
    def __init__(self, connection: Connection) -> None:
        self._connection, self.picture = connection, connection.picture
        self._ids = map(f"h{token_hex(6)}-{{}}".format, count())

    def now(self) -> float:
        return time.time() if self.picture.by_the_wall else self.picture.time

    def stamp(self) -> tuple[str, float]:
        return next(self._ids), self.now()

    async def quote(self, request: RideRequest) -> Estimate:
        """The pickup's zone times the ride, and its neighbours may have a nearer vehicle."""
        zones = self._zones_near(request.pickup)[:_ZONES_A_QUOTE]
        zones = [zones[0], *(zone for zone in zones[1:] if not self.picture.sources[zone].stale)]
        own, *others = await asyncio.gather(*(self._enquire(zone, request) for zone in zones))
        if own is None:
            raise UnavailableError(f"Zone {zones[0]} does not answer.")
        waits = [estimate.pickup_s for estimate in (own, *others) if estimate and estimate.pickup_s is not None]
        return replace(own, pickup_s=min(waits, default=None))

    async def book(self, request: RideRequest) -> KnownRide:
        """A request that is already known is not sent again."""
        rides, name = self.picture.rides, request.request
        if name not in rides:
            await self._connection.send([(self._zones_near(request.pickup)[0], request)])
            await self._connection.wait_for(name, lambda: name in rides, _ANSWER_S)
        ride = rides.setdefault(name, KnownRide(name, request))
        if ride.asked and replace(ride.asked, id=request.id, time=request.time) != request:
            raise ConflictError("This Idempotency-Key was used for another ride.")
        return ride

    async def cancel(self, ride: KnownRide) -> None:
        def is_settled() -> bool:
            return ride.state in (*ENDED, "on_trip")

        if not is_settled():
            await self._connection.send([(self._zone_of(ride), RideCancelled(*self.stamp(), ride.id))])
            if not await self._connection.wait_for(ride.id, is_settled):
                raise UnavailableError("The ride's zone does not answer. It will get the cancellation when it does.")
        if ride.state != "cancelled":
            raise ConflictError(f"The ride is {ride.state.replace('_', ' ')}.")

    async def pass_on(self, events: Sequence[VehicleEvent]) -> None:
        """A vehicle that is new waits to be seen, so that it can ask about itself straight away."""
        owners, zones = self.picture.owners, len(self.picture.sources)
        await self._connection.send(
            (owners[event.vehicle] if event.vehicle in owners else stable_hash(event.vehicle) % zones, event)
            for event in events
        )
        if len(events) == 1:
            await self._connection.wait_for(events[0].vehicle, lambda: events[0].vehicle in owners, _ANSWER_S)

    async def override(self, override: DispatcherOverride) -> OverrideUpdate:
        ride, answers = self.picture.rides.get(override.request or ""), self.picture.overrides
        zone = self._zone_of(ride) if ride else self.picture.owners[override.vehicle]
        if self.picture.sources[zone].stale:
            raise UnavailableError(f"Zone {zone} does not answer. Nothing was done.")
        await self._connection.send([(zone, override)])
        if not await self._connection.wait_for(override.id, lambda: override.id in answers):
            raise UnavailableError("No zone has answered. The override lapses unless one gets it within 30 s.")
        if cause := answers[override.id].cause:
            raise ConflictError(f"{cause[0].upper()}{cause[1:]}.")
        return answers[override.id]

    async def _enquire(self, zone: int, request: RideRequest) -> Estimate | None:
        name, estimates = next(self._ids), self._connection.estimates
        estimates[name] = None
        try:
            await self._connection.send([(zone, Enquiry(replace(request, id=name)))])
            await self._connection.wait_for(name, lambda: estimates[name])
            return estimates[name]
        finally:
            del estimates[name]

    def _zone_of(self, ride: KnownRide) -> int:
        return ride.told.zone if ride.told else self._zones_near(ride.asked.pickup)[0] if ride.asked else 0

    def _zones_near(self, point: Point) -> list[int]:
        here = xyz_km(point)
        away_km = [dist(here, xyz_km(Point(*centre))) for centre in self.picture.centres] or [0.0]
        return sorted(range(len(away_km)), key=away_km.__getitem__)
