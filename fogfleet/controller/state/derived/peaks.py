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
    """Tracks the quarter-hour peaks on which each site's demand charges are billed."""

    def __init__(self, city: City, records: Table[str, SiteLoad]) -> None:
        self._city, self._records, self._timezone = city, records, city.settings.timezone
        self._limits: dict[str, PeakLimits] = {}

    def readings(self, station: Station, now: float) -> dict[int, Reading]:
        """Return a station's recent meter readings, by EVSE."""
        known = self._records.get(station.id, _NOTHING).readings
        return {evse: reading for evse, reading in known.items() if abs(now - reading.time) <= FRESH_S}

    def take(self, station: Station, evse: int, reading: Reading) -> None:
        self._changing(station).readings[evse] = reading

    def sample(self, station: Station, grid_kw: float, now: float) -> None:
        """Record that a site has drawn `grid_kw` since the last sample. The time of an outage counts as no draw."""
        if not (rate := self._city.rate_at(station)):
            return
        load = self._changing(station)
        load.watched_from = min(load.watched_from or now, now)
        since = load.sampled_at if 0 <= now - load.sampled_at <= FRESH_S else now
        border = now // QUARTER_HOUR_S * QUARTER_HOUR_S
        if load.sampled_at // QUARTER_HOUR_S != now // QUARTER_HOUR_S:
            if kwh := load.kwh + grid_kw * max(0.0, border - since) / 3600:
                hour = hour_at(load.sampled_at, self._timezone)
                peaks = load.peaks.setdefault(hour.month, {})
                for period in ALL_MONTH, hour.period(rate.timed_schedule):
                    peaks[period] = max(peaks.get(period, 0.0), round(kwh * 3600 / QUARTER_HOUR_S, 1))
                load.peaks = {m: own for m, own in load.peaks.items() if m >= hour.month - max(1, rate.ratchet_months)}
            load.kwh = 0.0
        load.kwh, load.sampled_at = load.kwh + grid_kw * (now - max(since, border)) / 3600, now

    def paid_kw(self, station: Station, month: int, period: int) -> float:
        """Return the peak that will be billed in any case: the month's so far, or the minimum that a ratchet sets."""
        peaks, rate = self._records.get(station.id, _NOTHING).peaks, self._city.rate_at(station)
        so_far = peaks.get(month, {}).get(period, 0.0)
        if rate is None or period != ALL_MONTH:
            return so_far
        return max(so_far, rate.ratchet_kw(month, {before: own[ALL_MONTH] for before, own in peaks.items()}))

    def metered_since(self, stations: Iterable[Station], now: float) -> Hour:
        """Return the hour in which the zone began to sample the first of these stations."""
        starts = (self._records.get(station.id, _NOTHING).watched_from or now for station in stations)
        return hour_at(min(starts, default=now), self._timezone)

    def allowed_kw(self, station: Station, time: float) -> float:
        """Return the policy's limit on a station's grid power at a time, or infinity if it has set none."""
        allowed = self._limits.get(station.id)
        if not (allowed and (rate := self._city.rate_at(station))):
            return inf
        hour = hour_at(time, self._timezone)
        of_month = allowed.get(hour.month, {})
        return min(of_month.get(period, inf) for period in (ALL_MONTH, hour.period(rate.timed_schedule)))

    def set_limits(self, station: Station, limits: PeakLimits) -> bool:
        """Set a station's peak limits, and return whether they have changed."""
        changed, self._limits[station.id] = limits != self._limits.get(station.id, {}), limits
        return changed

    def _changing(self, station: Station) -> SiteLoad:
        """Return a station's record, marked as changed."""
        self._records.put(station.id, load := self._records.get(station.id) or SiteLoad())
        return load
