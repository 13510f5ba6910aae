"""The records of live fares."""

from msgspec import Struct


class ShadowPrices(Struct, frozen=True):
    """What a ride costs the fleet at the margin, as a policy has worked it out at `time`.

    `per_km` covers wear and energy. `per_second` is the price of a vehicle's time, of which a ride takes `pickup_s`
    more than its own. A vehicle is worth the most that any of the `places` (latitude, longitude and value) gives it,
    less `per_crow_km` for the way there.
    """

    time: float
    per_km: float
    per_second: float
    pickup_s: float
    places: list[tuple[float, float, float]]
    per_crow_km: float


class OpenQuote(Struct, frozen=True, gc=False, array_like=True):
    """A quote that has not been booked. It `is_counted` if the forecast has taken it for a rider."""

    time: float
    region: int
    multiplier: float
    is_counted: bool


class FarePeriod(Struct, gc=False):
    """The distinct quotes of a quarter of an hour, and how many lapsed unbooked at a raised multiplier."""

    quotes: int = 0
    multiplier_sum: float = 0.0
    priced_out: int = 0


class QuoteTotals(Struct, gc=False):
    """All distinct quotes so far. `allowance` is how many more may count as demand without being booked."""

    quotes: int = 0
    priced_out: int = 0
    allowance: float = 0.0
