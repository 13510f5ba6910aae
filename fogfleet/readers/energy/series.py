"""Maps price and solar series onto the days of a replay, with a notice when another day's values stand in."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from fogfleet.controller.city import Station
from fogfleet.controller.city.daily import STEP_S, ByDate, ByHour, ByStation, Profile, Steps
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.sites import MOST_AC_KW
from fogfleet.readers.tables.wording import listed
from fogfleet.readers.values.clock import local_time
from fogfleet.readers.values.trips import Column

Span = tuple[float, float]

_BRIDGED_S = 3 * 3600
"""A value holds over a gap of up to this length."""
_DAYS_NAMED = 3


class Series(NamedTuple):
    """A time series whose values each apply from their time. `market_zone` is the publisher's time zone, if known."""

    name: str
    times: Column
    values: Column
    market_zone: str | None = None
    holds: bool = False
    """A value holds until the next, however late that comes, and the last until midnight."""


def price_profile(prices: Series, settings: Settings, span: Span | None, notify: Callable[[str], None]) -> ByDate:
    zone, name = ZoneInfo(settings.timezone), prices.name
    home = ZoneInfo(prices.market_zone) if prices.market_zone else zone
    # With no time zone set, the trips' times are those of a wall clock, and so no instant can be matched.
    by_clock_only = settings.timezone == "UTC" and prices.market_zone is not None
    if by_clock_only:
        notify(f"No timezone is set, so the trips' times are matched to the market's clock ({prices.market_zone}).")
    otherwise = ByHour(settings.energy.tariff, settings.timezone)
    profile = ByDate(_steps(prices, home), zone, home, otherwise, by_weekday=True, by_clock_only=by_clock_only)
    rule = "the nearest day in the calendar, of the same weekday if it has one"
    if span is None:
        notify(f"Where {name} has no price, it is taken from {rule}.")
        return profile
    end = span[1] + settings.scheduler.horizon_min * 60
    profile.values = tuple(profile.at(time) for time in _times((span[0], end)))
    substituted = _substituted_days(profile, span, zone)
    if pairs := [f"{source} for {day}" for day, source in substituted if source]:
        more = f" and {len(pairs) - _DAYS_NAMED} more" if len(pairs) > _DAYS_NAMED else ""
        notify(f"{name} doesn't cover the trips. Prices come from {rule}: {', '.join(pairs[:_DAYS_NAMED])}{more}.")
    if any(source is None for _, source in substituted):
        notify(f"{name} has no price on any day for some of the trips' hours. energy.tariff fills them.")
    return profile


def station_prices(
    nodes: Mapping[str, Series],
    stations: Sequence[Station],
    settings: Settings,
    span: Span | None,
    notify: Callable[[str], None],
) -> ByStation | None:
    """Return a price profile for each station, or `None` if no node is named after a station."""
    found = {station.id: node for station in stations if (node := _node_of(station, nodes))}
    if not found:
        return None
    notices: list[str] = []
    profiles: dict[str, Profile] = {
        node: price_profile(nodes[node], settings, span, notices.append) for node in found.values()
    }
    if others := [station.id for station in stations if station.id not in found]:
        notices.append(f"energy.prices has no price for some stations, so energy.tariff holds at {listed(others)}.")
    for notice in dict.fromkeys(notices):
        notify(notice)
    tariff = ByHour(settings.energy.tariff, settings.timezone)
    return ByStation({station.id: profiles.get(found.get(station.id, ""), tariff) for station in stations})


def _node_of(station: Station, nodes: Mapping[str, Series]) -> str | None:
    """Return a station's price node. If its site has one per charger type, the matching AC or DC one is taken."""
    site = station.id.partition("/")[0]
    kinds = [
        node
        for node in nodes
        if node.startswith(f"{site}/") and ("DC" in node[len(site) :].upper()) == (station.kw > MOST_AC_KW)
    ]
    return next((node for node in (station.id, *kinds, site) if node in nodes), None)


def solar_profile(solar: Series, settings: Settings, notify: Callable[[str], None]) -> ByDate:
    darkness = ByHour(0.0, settings.timezone)
    if solar.market_zone:
        notify(f"{solar.name} is in UTC. A day that it lacks is taken from its nearest in the calendar.")
        if settings.timezone == "UTC":
            notify(
                "No timezone is set, so the trips' times are taken as UTC, and the sun may shine at the wrong hours."
            )
        return ByDate(_steps(solar, UTC), UTC, UTC, darkness, by_weekday=False, by_clock_only=False)
    notify(f"{solar.name} is a typical year. It is matched by month, day and hour of local standard time.")
    clock = _standard_time(ZoneInfo(settings.timezone))
    return ByDate(_steps(solar, UTC), clock, UTC, darkness, by_weekday=False, by_clock_only=True)


def _steps(series: Series, zone: tzinfo) -> Steps:
    """Values finer than the simulation's step are averaged over it."""
    starts, step_of = np.unique(series.times // STEP_S * STEP_S, return_inverse=True)
    means = np.bincount(step_of, series.values) / np.bincount(step_of)
    gaps = np.diff(starts)
    usual_s = float(np.median(gaps)) if len(gaps) else 3600.0
    # The step may change within a file, as when a market goes from hours to quarters.
    lengths = np.append(np.where(gaps <= usual_s + _BRIDGED_S, gaps, usual_s), usual_s)
    if series.holds:
        last = local_time(starts[-1], zone)
        lengths = np.append(gaps, (last.replace(hour=0, minute=0) + timedelta(1)).timestamp() - starts[-1])
    return Steps(starts.tolist(), (starts + lengths).tolist(), means.tolist())


def _times(span: Span) -> Iterator[float]:
    step_s = STEP_S if span[1] - span[0] < 7 * 86_400 else 3600
    return map(float, range(int(span[0]) // step_s * step_s, int(span[1]) + 1, step_s))


def _substituted_days(profile: ByDate, span: Span, zone: tzinfo) -> list[tuple[date, date | None]]:
    pairs = ((datetime.fromtimestamp(time, zone).date(), profile.look_up(time)[1]) for time in _times(span))
    return [(day, source) for day, source in dict.fromkeys(pairs) if source != day]


def _standard_time(zone: ZoneInfo) -> tzinfo:
    return timezone(min(datetime(2025, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)))
