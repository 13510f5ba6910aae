"""A zone's fares by place and time, for the API, the metrics and reports. Reading them changes nothing."""

from collections import Counter

from msgspec import Struct

from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import FareFreeze
from fogfleet.controller.state.derived.terms import mean_ride
from fogfleet.controller.state.stored.fares import QuoteTotals
from fogfleet.controller.state.zone_state import ZoneState

_MOST_PLACES = 30


class PlaceFare(Struct, frozen=True, gc=False):
    """The multiplier of a typical ride from a busy place, and the quotes there that are open and not booked."""

    lat: float
    lon: float
    multiplier: float
    open_quotes: int


class PeriodFare(Struct, frozen=True, gc=False):
    """The distinct quotes of the quarter of an hour from `start`, and how many lapsed unbooked at a raised fare."""

    start: float
    quotes: int
    multiplier: float | None
    priced_out: int


class ZoneFares(Struct, frozen=True):
    """`multiplier` is that of a typical ride now. `quotes` and `priced_out` are totals, and `periods` cover a day."""

    zone: int
    dynamic: bool
    multiplier: float
    last_freeze: FareFreeze | None
    quotes: int
    priced_out: int
    places: list[PlaceFare]
    periods: list[PeriodFare]


def read_fares(state: ZoneState) -> ZoneFares:
    store, (km, seconds) = state.store, mean_ride(state.city, state.statistics.rates)
    dynamic, totals = state.city.settings.fares.dynamic, store.quote_totals.get("zone") or QuoteTotals()
    open_quotes = Counter(quote.region for quote in store.quotes.values())
    busiest = sorted(store.regions.items() if dynamic else (), key=lambda each: (-each[1].rate, each[0]))[:_MOST_PLACES]
    places = [
        PlaceFare(
            r.lat, r.lon, state.multipliers.of_ride(Point(r.lat, r.lon), None, km, seconds, state.now), open_quotes[key]
        )
        for key, r in busiest
    ]
    periods = [
        PeriodFare(
            number * QUARTER_HOUR_S, p.quotes, round(p.multiplier_sum / p.quotes, 2) if p.quotes else None, p.priced_out
        )
        for number, p in sorted(store.fare_periods.items())
    ]
    typical = state.multipliers.of_ride(None, None, km, seconds, state.now)
    freeze = store.fare_freezes.get("zone")
    return ZoneFares(state.number, dynamic, typical, freeze, totals.quotes, totals.priced_out, places, periods)
