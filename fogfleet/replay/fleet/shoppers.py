"""Riders who ask for a fare first, and book only if it is within what they will pay."""

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city.settings import Settings
from fogfleet.controller.messages import FareQuote, FareRequest, RideRequest
from fogfleet.controller.randomness import stable_hash
from fogfleet.readers.values.trips import Column
from fogfleet.replay.fleet.riders import row_of


def asks_for_fares(settings: Settings) -> bool:
    return settings.fares.dynamic or settings.fares.multiplier != 1


def willingness(settings: Settings, count: int) -> Column:
    """Return the highest multiplier that each rider accepts. Both shapes start at 1, and have the same mean."""
    if (most := settings.replay.willingness) is None:
        return np.full(count, np.inf)
    draws = np.random.default_rng([settings.seed, stable_hash("willingness")]).random(count)
    return 1 + (most - 1) * (draws if settings.replay.willingness_shape == "uniform" else -np.log1p(-draws) / 2)


class Shoppers:
    """Holds each request back until its quote has come. No message carries a rider's willingness to pay."""

    def __init__(self, settings: Settings, count: int) -> None:
        self._most = willingness(settings, count).tolist()
        self._asking: dict[str, RideRequest] = {}
        self.bookings: list[RideRequest] = []
        """The requests that are ready to be sent."""

    def ask(self, request: RideRequest) -> FareRequest:
        self._asking[name := request.request] = request
        return FareRequest(
            f"{name}-fare", request.time, name, request.pickup, request.dropoff, request.pickup_at, request.shared
        )

    def hear(self, quote: FareQuote) -> bool:
        """Take a quote, and return whether its rider walks away."""
        if (request := self._asking.pop(quote.request, None)) is None:
            return False
        if quote.multiplier > self._most[row_of(quote.request)]:
            return True
        self.bookings.append(replace(request, fare=quote.fare))
        return False
