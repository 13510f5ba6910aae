"""Simulated riders: their requests and cancellations, and the true distance and duration of their rides."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf, isnan

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.controller.city.fares import shared_fare
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.travel.model import Travel
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import RideCancelled, RideRequest, Serve
from fogfleet.controller.randomness import stable_hash
from fogfleet.readers.travel.estimates import estimate_km
from fogfleet.readers.values.trips import Column, Trips
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.noise.exact import NoiseModel, Rider

_CHUNK = 4096
_RESERVE_SHARE = 0.8


def request_id(row: int) -> str:
    return f"r{row}"


def row_of(request: str) -> int:
    return int(request[1:])


def accepts_sharing(trips: Trips, settings: Settings) -> NDArray[np.bool_]:
    """Return which riders accept sharing: as the log says, or else by a seeded draw. Without pooling, none does."""
    if not settings.pooling.enabled:
        return np.zeros(len(trips), bool)
    is_drawn = np.random.default_rng([settings.seed, stable_hash("shared")]).random(len(trips)) < settings.pooling.share
    return is_drawn if trips.shared is None else np.where(np.isnan(trips.shared), is_drawn, trips.shared > 0)


def fares_at_list(trips: Trips, settings: Settings, km: Column, seconds: Column) -> Column:
    """Return what each rider pays at a multiplier of 1.

    The logged fare of one who accepted sharing has its discount.
    """
    fares = trips.fares(settings.fares, km, seconds)
    has_discount = np.zeros(len(trips), bool) if trips.shared is None else (trips.shared > 0) & ~np.isnan(trips.fare)
    return np.where(accepts_sharing(trips, settings) & ~has_discount, shared_fare(settings, fares), fares)


def ride_km(trips: Trips, city: City) -> Column:
    """Return the km that each ride really takes: the logged distance, or else the controller's estimate.

    The exact world caps a logged distance at the estimate plus most of the reserve's range. The rough world does not,
    so a ride there can run the battery flat.
    """
    fleet = city.settings.fleet
    estimate = estimate_km(city.travel, trips)
    if city.settings.replay.world == "rough":
        return np.where(np.isnan(trips.km), estimate, trips.km)
    margin_km = _RESERVE_SHARE * fleet.reserve_soc * min(fleet.packs_kwh) / fleet.kwh_per_km
    return np.where(np.isnan(trips.km), estimate, np.minimum(trips.km, estimate + margin_km))


def ride_seconds(
    travel: Travel, pace: Callable[[Point, Point, float, str], float], logged_s: float | None,
    pickup: Point, dropoff: Point, time: float, request: str,
) -> float:  # fmt: skip
    """Return a ride's logged duration, or else the travel model's estimate scaled by the simulated traffic."""
    return (
        travel.ride(pickup, dropoff, time)[1] * pace(pickup, dropoff, time, request) if logged_s is None else logged_s
    )


@dataclass(slots=True)
class WaitingRide:
    """A requested ride that has not been picked up, declined or cancelled. `seconds` is its logged duration."""

    request: str
    km: float
    seconds: float | None
    rider: Rider
    ready_at: float
    attempts: int = 0
    pending: int = 0


class Riders:
    """Turns the trip log into requests, and tracks waiting riders. `publish` sends a cancellation to the zones."""

    def __init__(
        self,
        trips: Trips,
        city: City,
        noise: NoiseModel,
        event_queue: EventQueue,
        publish: Callable[[RideCancelled], None],
    ) -> None:
        self._noise, self._event_queue, self._publish = noise, event_queue, publish
        self._upcoming = _rows(trips, ride_km(trips, city))
        self._read_next()
        self._requirements, self.asked = trips.wishes, 0
        self._shared = accepts_sharing(trips, city.settings).tolist()
        self.waiting: dict[str, WaitingRide] = {}

    def requests_until(self, now: float) -> Iterator[RideRequest]:
        while self._next and self._next[0] <= now:
            time, pickup_lat, pickup_lon, dropoff_lat, dropoff_lon, km, seconds = self._next
            name, ends = request_id(self.asked), (Point(pickup_lat, pickup_lon), Point(dropoff_lat, dropoff_lon))
            request = RideRequest(name, time, name, *ends)
            if self._requirements is not None:
                passengers, needs, pickup_at = self._requirements[self.asked].item()
                request = RideRequest(
                    name, time, name, *ends, passengers, needs, pickup_at if pickup_at > time else None
                )
            if self._shared[self.asked]:
                request = replace(request, shared=True)
            self.asked += 1
            self._read_next()
            self.add(request, km, None if isnan(seconds) else seconds, self._noise.rider(name), now)
            yield request

    def add(self, request: RideRequest, km: float, seconds: float | None, rider: Rider, now: float) -> None:
        self.waiting[request.request] = ride = WaitingRide(
            request.request, km, seconds, rider, request.pickup_at or now
        )
        self._schedule_cancellation(ride, ride.ready_at)

    def walk_away(self, request: str) -> bool:
        """Forget a rider who does not book, and return whether they were still there."""
        return self.waiting.pop(request, None) is not None

    def note_assignment(self, serve: Serve) -> str:
        """Tell the rider that a vehicle is coming, and return the noise key for this pickup attempt."""
        ride = self.waiting.get(serve.request)
        if ride is None:
            return serve.request
        ride.attempts += 1
        if ride.attempts == 1:
            self._schedule_cancellation(ride, serve.eta)
        return f"{serve.request}/{ride.attempts}"

    def vehicle_arrived(self, request: str, now: float) -> float:
        """Note that a vehicle is at the pickup, and return how many seconds it will wait there."""
        ride = self.waiting.get(request)
        early_s = max(0.0, ride.ready_at - now) if ride else 0.0
        if ride is None or not ride.rider.shows_up:
            return early_s + self._noise.kerb_wait_s
        ride.pending = 0
        return early_s + ride.rider.boarding_s

    def board(self, request: str, now: float) -> WaitingRide | None:
        """Return the ride that starts now, or `None` if the rider has cancelled. A no-show is cancelled here."""
        ride = self.waiting.get(request)
        if ride and not ride.rider.shows_up:
            self._cancel(ride, now)
        return self.waiting.pop(request, None)

    def _read_next(self) -> None:
        self._next = next(self._upcoming, None)
        self.next_time = self._next[0] if self._next else inf

    def _schedule_cancellation(self, ride: WaitingRide, since: float) -> None:
        if ride.rider.patience_s < inf:
            self._event_queue.schedule(since + ride.rider.patience_s, ride, self._cancel)

    def _cancel(self, ride: WaitingRide, now: float) -> None:
        if self.waiting.pop(ride.request, None):
            self._publish(RideCancelled(f"{ride.request}-off", now, ride.request))


def _rows(trips: Trips, km: Column) -> Iterator[list[float]]:
    columns = trips.time, trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon, km, trips.seconds
    for start in range(0, len(trips), _CHUNK):
        yield from np.column_stack([column[start : start + _CHUNK] for column in columns]).tolist()
