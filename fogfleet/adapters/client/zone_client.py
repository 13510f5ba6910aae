"""The zone client routes the calls of riders, vehicles and dispatchers to the right zone, and awaits the answers."""

import asyncio
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import count
from math import ceil, dist
from secrets import token_hex

from msgspec.structs import replace

from fogfleet.adapters.client.connection import Connection, UnavailableError
from fogfleet.adapters.client.quotes import SignedQuote, read_quote
from fogfleet.adapters.client.read_model import FARES, MAX_UNCONFIRMED, KnownRide
from fogfleet.adapters.protocol.updates import ENDED
from fogfleet.adapters.protocol.views import BookingIntent, QuoteRequest
from fogfleet.controller.geo import Point, xyz_km
from fogfleet.controller.messages import (
    PAST_PICKUP_S,
    DispatcherOverride,
    Event,
    FareFreeze,
    OverrideUpdate,
    RideCancelled,
    RideChanged,
    RideErased,
    RideRequest,
    ShiftUpdate,
    VehicleEvent,
)
from fogfleet.controller.zone.fare_gauges import ZoneFares
from fogfleet.controller.zone.snapshot import Estimate

_ZONES_PER_QUOTE = 3
_ANSWER_S = 2.0
"""How long a call waits for a view to reflect a message that the broker has already stored."""


class ConflictError(Exception):
    """The call conflicts with the current state of the fleet. The message says why."""


class ZoneClient:
    """The operations behind the HTTP API: quotes, bookings, cancellations, vehicle reports and overrides."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self.read_model = connection, connection.read_model
        self._ids = map(f"h{token_hex(6)}-{{}}".format, count())

    def now(self) -> float:
        return time.time() if self.read_model.uses_wall_clock else self.read_model.time

    def stamp(self) -> tuple[str, float]:
        """Return the id and the time for a new event."""
        return next(self._ids), self.now()

    async def quote(self, request: RideRequest) -> Estimate:
        """Get an estimate from the pickup's zone, with the shortest wait that it or its neighbours offer."""
        zones = self._zones_near(request.pickup)[:_ZONES_PER_QUOTE]
        zones = [zones[0], *(zone for zone in zones[1:] if not self.read_model.streams[zone].stale)]
        own, *others = await asyncio.gather(*(self._request_estimate(zone, request) for zone in zones))
        if own is None:
            raise UnavailableError(f"Zone {zones[0]} does not answer.")
        waits = [estimate.pickup_s for estimate in (own, *others) if estimate and estimate.pickup_s is not None]
        return replace(own, pickup_s=min(waits, default=None))

    def sign_quote(self, request: RideRequest, fare: float) -> tuple[str, int]:
        """Return a token that binds this fare for the request's trip, and the time at which it expires."""
        stream = self.read_model.streams[zone := self._zones_near(request.pickup)[0]]
        quote = SignedQuote(zone, fare, ceil(request.time + stream.quote_s))
        return quote.token(request, stream.quote_key), quote.expires

    async def book(self, request: RideRequest, quote: str | None = None) -> KnownRide:
        """Book a ride, idempotently.

        An unconfirmed request is sent again, because its first sender may have crashed.
        """
        read_model, name = self.read_model, request.request
        await self._connection.wait_until_caught_up()
        if quote:
            request = replace(request, fare=self._quoted_fare(quote, request))
        if name not in read_model.rides:
            await self._announce(request)
        ride = read_model.rides[name]
        if ride.request is None and (stale := self._stale_zones()):
            raise UnavailableError(f"Zone {stale[0]}, which may know what this key was used for, does not answer.")
        if ride.request and not _is_repeat(request, ride.request):
            raise ConflictError("This Idempotency-Key was used for another ride.")
        if name in read_model.unconfirmed:
            read_model.unconfirmed[name] = 0
            await self._connection.send([(self._zones_near(request.pickup)[0], request)])
            await self._connection.wait_for(name, lambda: name not in read_model.unconfirmed, _ANSWER_S)
            if request.pickup_at:  # Its first update says whether it is at risk, which may take all zones to find out.
                await self._connection.wait_for(name, lambda: ride.latest_update, _ANSWER_S)
        return ride

    def find_ride(self, name: str) -> KnownRide | None:
        """Look up a ride. Return None only if it is certain that no zone has it."""
        if name not in self.read_model.rides and (stale := self._stale_zones()):
            raise UnavailableError(
                f"The ride is not known here, but zone {stale[0]}, which may have it, does not answer."
            )
        return self.read_model.rides.get(name)

    async def cancel(self, name: str, by: str) -> KnownRide | None:
        """Cancel a ride, or return None if there is none. A zone that is down gets the cancellation on its return."""
        rides, stale = self.read_model.rides, self._stale_zones()

        def is_settled() -> bool:
            return name in rides and rides[name].state in (*ENDED, "on_trip")

        if name not in rides and not stale:
            return None
        if not is_settled():
            # Any zone that runs tells all the others, and the ride may have moved on from one that is down.
            running = [zone for zone in range(len(self.read_model.streams)) if zone not in stale]
            zones = [self._zone_of(rides[name])] if name in rides else stale[:1]
            zones += running[:1] if zones[0] in stale else []
            event = RideCancelled(*self.stamp(), name, by)
            await self._connection.send([(zone, event) for zone in zones])
            if not await self._connection.wait_for(name, is_settled):
                raise UnavailableError("The ride's zone does not answer. It will get the cancellation when it does.")
        if rides[name].state != "cancelled":
            raise ConflictError(f"The ride is {rides[name].state.replace('_', ' ')}.")
        return rides[name]

    async def change(self, ride: KnownRide, change: RideChanged, quote: str | None) -> KnownRide:
        """Change a ride before its pickup, and wait for its zone's answer. A `quote` is for the ride as changed."""
        if ride.state in (*ENDED, "on_trip"):
            raise ConflictError(f"The ride is {ride.state.replace('_', ' ')}.")
        if self.read_model.streams[zone := self._zone_of(ride)].stale:
            raise UnavailableError(f"Zone {zone} does not answer. Nothing was done.")
        if quote and (current := ride.edited or ride.request):
            trip = replace(change.applied_to(current), request=change.id)
            change = replace(change, fare=self._quoted_fare(quote, trip))
        before = ride.latest_update
        await self._connection.send([(zone, change)])
        if not await self._connection.wait_for(ride.id, lambda: change.id in dict(ride.edits)):
            raise UnavailableError("No zone has answered. The change may still be made, and is safe to repeat.")
        if cause := dict(ride.edits)[change.id]:
            raise ConflictError(f"{cause[0].upper()}{cause[1:]}.")
        if change.changes_trip:
            await self._connection.wait_for(ride.id, lambda: ride.latest_update is not before, _ANSWER_S)
        return ride

    async def erase(self, name: str, by: str) -> None:
        """Have all zones erase a ride's personal details. A zone that is down does so on its return."""
        running = (zone for zone, stream in enumerate(self.read_model.streams) if not stream.stale)
        await self._connection.send([(next(running, 0), RideErased(*self.stamp(), name, by))])
        if ride := self.read_model.rides.get(name):
            ride.request, ride.edited = (each and each.erased() for each in (ride.request, ride.edited))

    async def send_vehicle_events(self, events: Sequence[VehicleEvent]) -> None:
        """Send each event to the zone that owns its vehicle.

        A single event from a new vehicle also waits for the read model, so that the vehicle can be looked up at once.
        """
        owners, streams = self.read_model.owners, self.read_model.streams
        zones = [owners[e.vehicle] if e.vehicle in owners else self.read_model.home_of(e.vehicle) for e in events]
        # In a batch, the zone rejects the new vehicle alone, so that it does not silence the rest.
        if len(events) == 1 and events[0].vehicle not in owners and streams[zones[0]].full:
            raise ConflictError(
                f"Vehicle {events[0].vehicle} is new, and zone {zones[0]} has reached fleet.max_vehicles."
            )
        await self._connection.send(zip(zones, events, strict=True))
        if len(events) == 1:
            await self._connection.wait_for(events[0].vehicle, lambda: events[0].vehicle in owners, _ANSWER_S)

    async def override(self, override: DispatcherOverride) -> OverrideUpdate:
        ride, answers = self.read_model.rides.get(override.request or ""), self.read_model.overrides
        zone = self._zone_of(ride) if ride else self.read_model.owners[override.vehicle]
        if self.read_model.streams[zone].stale:
            raise UnavailableError(f"Zone {zone} does not answer. Nothing was done.")
        await self._connection.send([(zone, override)])
        if not await self._connection.wait_for(override.id, lambda: override.id in answers):
            raise UnavailableError("No zone has answered. The override lapses unless one gets it within 30 s.")
        if cause := answers[override.id].cause:
            raise ConflictError(f"{cause[0].upper()}{cause[1:]}.")
        return answers[override.id]

    async def change_station(self, station: str, event: Event) -> None:
        if self.read_model.streams[zone := self.read_model.zone_of_station(station)].stale:
            raise UnavailableError(f"Zone {zone} does not answer. Nothing was done.")
        await self._connection.send([(zone, event)])

    async def change_shift(self, event: ShiftUpdate) -> str | None:
        """Send a shift to the first zone that runs, which tells all others. Return the cause if it is refused."""
        read_model = self.read_model
        if (zone := next((n for n, stream in enumerate(read_model.streams) if not stream.stale), None)) is None:
            raise UnavailableError("No zone answers. Nothing was done.")
        await self._connection.send([(zone, event)])
        if not await self._connection.wait_for(event.id, lambda: event.id in read_model.shift_answers):
            raise UnavailableError("No zone has answered. The change may still be made, and is safe to repeat.")
        return read_model.shift_answers[event.id]

    async def freeze_fares(self, event: FareFreeze) -> None:
        """Tell every zone, and wait for those that run. One that is down reads the order on its return."""
        streams = self.read_model.streams
        if all(stream.stale for stream in streams):
            raise UnavailableError("No zone answers. Nothing was done.")

        def has_read(fares: ZoneFares | None) -> bool:
            order = fares.last_freeze if fares else None
            return bool(order and (order.id == event.id or event.time <= order.time <= self.now()))

        await self._connection.send([(zone, event) for zone in range(len(streams))])
        if not await self._connection.wait_for(
            FARES, lambda: all(each.stale or has_read(each.fares) for each in streams)
        ):
            raise UnavailableError("Not every zone has answered. The change may still be made, and is safe to repeat.")

    async def _announce(self, request: RideRequest) -> None:
        """Announce a booking, and wait until the first request with its id, from any process, is in the read model."""
        if request.pickup_at is not None and request.pickup_at < request.time - PAST_PICKUP_S:
            raise ConflictError(
                f"pickup_at is {datetime.fromtimestamp(request.pickup_at, UTC):%Y-%m-%d %H:%M} UTC, which is more "
                "than an hour ago. Times are Unix seconds."
            )
        if len(self.read_model.unconfirmed) >= MAX_UNCONFIRMED:
            raise UnavailableError(f"{MAX_UNCONFIRMED:,} rides already wait for their zones. Nothing was done.")
        await self._connection.announce(BookingIntent(request))
        if not await self._connection.wait_for(request.request, lambda: request.request in self.read_model.rides):
            raise UnavailableError("The broker does not answer. It is safe to repeat.")

    def _quoted_fare(self, token: str, request: RideRequest) -> float:
        """A booking that is repeated gets its ride even if its quote has expired since."""
        quote = read_quote(token, request, [stream.quote_key for stream in self.read_model.streams])
        if quote is None:
            raise ConflictError("The quote is not one for this trip. Ask for another.")
        if request.time > quote.expires and request.request not in self.read_model.rides:
            raise ConflictError("The quote has expired. Ask for another.")
        return quote.fare

    def _stale_zones(self) -> list[int]:
        return [zone for zone, stream in enumerate(self.read_model.streams) if stream.stale]

    async def _request_estimate(self, zone: int, request: RideRequest) -> Estimate | None:
        name, estimates = next(self._ids), self._connection.estimates
        estimates[name] = None
        try:
            await self._connection.send([(zone, QuoteRequest(replace(request, id=name)))])
            await self._connection.wait_for(name, lambda: estimates[name])
            return estimates[name]
        finally:
            del estimates[name]

    def _zone_of(self, ride: KnownRide) -> int:
        return (
            ride.latest_update.zone
            if ride.latest_update
            else self._zones_near(ride.request.pickup)[0]
            if ride.request
            else 0
        )

    def _zones_near(self, point: Point) -> list[int]:
        here = xyz_km(point)
        away_km = [dist(here, xyz_km(Point(*centre))) for centre in self.read_model.centres] or [0.0]
        return sorted(range(len(away_km)), key=away_km.__getitem__)


def _is_repeat(request: RideRequest, first: RideRequest) -> bool:
    """Whether two requests ask for the same ride. The details of the first may have been erased."""
    return replace(first, id=request.id, time=request.time, by=request.by) in (request, request.erased())
