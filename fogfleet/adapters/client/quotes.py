"""A quote is a signed token, so that any `serve` process can honour it, also after a restart."""

import hmac
from base64 import urlsafe_b64encode
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from fogfleet.controller.messages import RideRequest

_SIGNATURE_BYTES = 18


class SignedQuote(NamedTuple):
    """A fare that holds for one trip until it `expires`. The key of `zone` signs it."""

    zone: int
    fare: float
    expires: int

    def token(self, request: RideRequest, key: str) -> str:
        trip = request.pickup, request.dropoff, request.passengers, sorted(request.needs), request.pickup_at
        signed = [self, trip, "shared"] if request.shared else [self, trip]
        signature = hmac.digest(key.encode(), msgspec.json.encode(signed), "sha256")[:_SIGNATURE_BYTES]
        return f"{self.zone}~{self.fare:.2f}~{self.expires}~{urlsafe_b64encode(signature).decode()}"


def read_quote(token: str, request: RideRequest, keys: Sequence[str]) -> SignedQuote | None:
    """The quote, or None if the token was not made for this trip with one of the zones' keys."""
    try:
        zone, fare, expires, _ = token.split("~")
        quote = SignedQuote(int(zone), float(fare), int(expires))
        key = keys[quote.zone]
        return quote if key and hmac.compare_digest(quote.token(request, key).encode(), token.encode()) else None
    except (ValueError, IndexError, OverflowError):
        return None
