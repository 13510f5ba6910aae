"""With live fares, a rider counts as demand at their quote, since prices keep some from booking.

Repeated quotes for one trip count once. An app that asks about many trips can't inflate the demand either: unbooked
quotes count only up to an allowance, which each booking raises by twice the riders whom its price should have put off.
"""

from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.city.fares import booking_share
from fogfleet.controller.state.stored.fares import FarePeriod, OpenQuote, QuoteTotals
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions import rides

MAX_OPEN_QUOTES = 20_000
_PERIODS_KEPT = 96
_TOLERANCE, _LEAST_BOOKING_SHARE, _MOST_ALLOWANCE = 2.0, 0.2, 50.0


def note_quote(state: ZoneState, ride: Ride, multiplier: float) -> None:
    quotes, key = state.store.quotes, _key(ride)
    if not state.city.settings.fares.dynamic or ride.pickup_at or key in quotes or len(quotes) >= MAX_OPEN_QUOTES:
        return
    totals, period = _totals(state), _period(state)
    if is_counted := totals.allowance >= 1:
        totals.allowance -= 1
        rides.count_demand(state, ride)
    totals.quotes, period.quotes = totals.quotes + 1, period.quotes + 1
    period.multiplier_sum += multiplier
    quotes.put(key, OpenQuote(state.now, state.regions.key(ride.pickup), multiplier, is_counted))


def note_booking(state: ZoneState, ride: Ride) -> bool:
    """Close a ride's quote, and return whether that has already been counted as demand."""
    if not (state.store.quotes and (quote := state.store.quotes.get(key := _key(ride)))):
        return False
    state.store.quotes.drop(key)
    totals, share = (
        _totals(state),
        max(_LEAST_BOOKING_SHARE, booking_share(state.city.settings.fares, quote.multiplier)),
    )
    totals.allowance = min(_MOST_ALLOWANCE, totals.allowance + quote.is_counted + _TOLERANCE * (1 / share - 1))
    return quote.is_counted


def close_lapsed(state: ZoneState) -> None:
    """Forget the quotes that have expired. Those at a raised multiplier count as riders who were priced out."""
    store, fares = state.store, state.city.settings.fares
    for key, quote in list(store.quotes.items()):
        if abs(state.now - quote.time) > 60 * fares.quote_min:
            store.quotes.drop(key)
            _totals(state).priced_out += quote.multiplier > fares.multiplier
            _period(state).priced_out += quote.multiplier > fares.multiplier
    for number in [
        number for number in store.fare_periods if abs(state.now // QUARTER_HOUR_S - number) >= _PERIODS_KEPT
    ]:
        store.fare_periods.drop(number)


def _key(ride: Ride) -> str:
    """Ends that are rounded to the same 100 m or so are one trip."""
    return f"{ride.pickup.lat:.3f},{ride.pickup.lon:.3f},{ride.dropoff.lat:.3f},{ride.dropoff.lon:.3f}"


def _totals(state: ZoneState) -> QuoteTotals:
    """Return the record, marked as changed."""
    state.store.quote_totals.put("zone", totals := state.store.quote_totals.get("zone") or QuoteTotals())
    return totals


def _period(state: ZoneState) -> FarePeriod:
    """Return the present period's record, marked as changed."""
    number = int(state.now // QUARTER_HOUR_S)
    state.store.fare_periods.put(number, period := state.store.fare_periods.get(number) or FarePeriod())
    return period
