"""Each site's metered power, its peaks of the month so far, and the limits that the policy sets on them."""

from collections.abc import Iterable
from math import inf

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.city.rate import ALL_MONTH, Hour, hour_at
from fogfleet.controller.state.stored.sites import Reading, SiteLoad
from fogfleet.controller.state.stored.table import Table

FRESH_S = 150.0
PeakLimits = dict[int, dict[int, float]]
"""The most kW that bookings may reach at a site, by month and then by period of its rate."""

_NOTHING = SiteLoad()


class Peaks:
    def __init__(self, city: City, records: Table[str, SiteLoad]) -> None:
        self._city, self._records, self._timezone = city, records, city.settings.timezone
        self._limits: dict[str, PeakLimits] = {}

    def readings(self, station: Station, now: float) -> dict[int, Reading]:
        """The fresh ones, by EVSE."""
        known = self._records.get(station.id, _NOTHING).readings
        return {evse: reading for evse, reading in known.items() if abs(now - reading.time) <= FRESH_S}

    def take(self, station: Station, evse: int, reading: Reading) -> None:
        self._changing(station).readings[evse] = reading

    def sample(self, station: Station, grid_kw: float, now: float) -> None:
        """Take a site to have drawn this much since the last sample. Of an outage, nothing is known."""
        if not (rate := self._city.rate_at(station)):
            return
        draw = self._changing(station)
        draw.watched_from = min(draw.watched_from or now, now)
        since = draw.sampled_at if 0 <= now - draw.sampled_at <= FRESH_S else now
        border = now // QUARTER_HOUR_S * QUARTER_HOUR_S
        if draw.sampled_at // QUARTER_HOUR_S != now // QUARTER_HOUR_S:
            if kwh := draw.kwh + grid_kw * max(0.0, border - since) / 3600:
                hour = hour_at(draw.sampled_at, self._timezone)
                peaks = draw.peaks.setdefault(hour.month, {})
                for period in ALL_MONTH, hour.period(rate.timed_schedule):
                    peaks[period] = max(peaks.get(period, 0.0), round(kwh * 3600 / QUARTER_HOUR_S, 1))
                draw.peaks = {m: own for m, own in draw.peaks.items() if m >= hour.month - max(1, rate.ratchet_months)}
            draw.kwh = 0.0
        draw.kwh, draw.sampled_at = draw.kwh + grid_kw * (now - max(since, border)) / 3600, now

    def paid_kw(self, station: Station, month: int, period: int) -> float:
        """What is billed whatever comes: the peak so far, or what a ratchet holds the site to."""
        peaks, rate = self._records.get(station.id, _NOTHING).peaks, self._city.rate_at(station)
        so_far = peaks.get(month, {}).get(period, 0.0)
        if rate is None or period != ALL_MONTH:
            return so_far
        return max(so_far, rate.ratchet_kw(month, {before: own[ALL_MONTH] for before, own in peaks.items()}))

    def watched_from(self, stations: Iterable[Station], now: float) -> Hour:
        starts = (self._records.get(station.id, _NOTHING).watched_from or now for station in stations)
        return hour_at(min(starts, default=now), self._timezone)

    def allowed_kw(self, station: Station, time: float) -> float:
        allowed = self._limits.get(station.id)
        if not (allowed and (rate := self._city.rate_at(station))):
            return inf
        hour = hour_at(time, self._timezone)
        of_month = allowed.get(hour.month, {})
        return min(of_month.get(period, inf) for period in (ALL_MONTH, hour.period(rate.timed_schedule)))

    def set_limits(self, station: Station, limits: PeakLimits) -> bool:
        """Return whether the limits have changed."""
        changed, self._limits[station.id] = limits != self._limits.get(station.id, {}), limits
        return changed

    def _changing(self, station: Station) -> SiteLoad:
        self._records.put(station.id, draw := self._records.get(station.id) or SiteLoad())
        return draw
