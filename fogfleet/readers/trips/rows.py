"""From one table's rows to trips with a time and two ends, a batch at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.layouts.choice import ColumnChoice
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.table import Batch, Integers, Mask
from fogfleet.readers.trips.draws import Purpose, draws
from fogfleet.readers.trips.figures import FigureReader
from fogfleet.readers.trips.layout import ENDS
from fogfleet.readers.trips.zone_map import ZoneMap
from fogfleet.readers.values import points
from fogfleet.readers.values.clock import Timestamps
from fogfleet.readers.values.numbers import is_blank, numbers
from fogfleet.readers.values.requirements import flags, people, tags
from fogfleet.readers.values.times import TimeDefaults, TimeReader
from fogfleet.readers.values.trips import DEFAULT_REQUIREMENTS, WISHES, Column, Trips, crow_km, window_s

_LONGEST_WAIT_S = 3 * 3600


class TripRows:
    """Iterates over one table's trips in batches, and counts the rows that it skips in the report."""

    def __init__(self, choice: ColumnChoice, settings: Settings, places: ZoneMap | None, report: ReadReport) -> None:
        self._table, self._columns, self._places, self._reading = choice.table, choice.columns, places, report
        self._seed, self._share = settings.seed, settings.replay.sample
        self._since, self._until = window_s(settings.replay, settings.timezone)
        own, usual = settings.replay, choice.publisher
        defaults = TimeDefaults(
            "replay", settings.timezone, own.timezone, own.date_order, usual.timezone, usual.date_order
        )
        self._times = TimeReader(choice.table, choice.columns, defaults, report)
        self._figures = FigureReader(choice, self._times, report)
        self._timezone, self._crs, self._warned = settings.timezone, own.crs, False
        self.by_zone = any(f"{end}_zone" in choice.columns for end in ENDS)
        self._has_waits = usual.has_pickup_times and choice.columns.keys() >= {"request_time", "pickup_time"}
        self._remarks, self._pairs = Counter[str](), points.PairReader(report.note)
        self.earliest, self.latest = inf, -inf
        self.rows: Integers = np.zeros(0, np.int64)
        """Which rows of the log the last trips came from, counting all from 0."""

    def __iter__(self) -> Iterator[Trips]:
        for batch in self._reading.batches(self._table, self._columns):
            serials = self._reading.rows - len(batch) + np.arange(len(batch))
            time = self._start(batch)
            self.earliest = np.fmin.reduce(time, initial=self.earliest)
            self.latest = np.fmax.reduce(time, initial=self.latest)
            reasons = {"no_time": np.isnan(time), "outside_window": (time < self._since) | (time >= self._until)}
            if self._share < 1:
                reasons["not_sampled"] = draws(self._seed, serials, Purpose.SAMPLE) >= self._share
            if (chosen := self._reading.skip(batch, reasons)).any():
                broken = np.sort([line for lines in batch.broken.values() for line in lines])
                self.rows = (serials - len(broken) + np.searchsorted(broken, batch.lines))[chosen]
                yield self._trips(batch.select(chosen), time[chosen], serials[chosen])
        for remark, count in (+self._remarks).items():
            self._reading.note(f"{self._table.name}: {remark} ({count:,}).")
        if self._times.saw_zones and self._timezone == "UTC":
            self._reading.note("The trips' times are absolute. Set timezone, or tariffs follow the hours of UTC.")

    def _start(self, batch: Batch) -> Column:
        """The request's time, or where there is none, the pickup's."""
        first, *others = (key for key in ("request_time", "pickup_time") if key in self._columns)
        time = self._resolve_repeated_hour(self._times.read(batch, first))
        if others and (missing := np.isnan(time)).any():
            time[missing] = self._resolve_repeated_hour(self._times.read(batch.select(missing), others[0]))
            self._remarks["trips with no request time start at their pickup"] += _count(~np.isnan(time[missing]))
        return time

    def _resolve_repeated_hour(self, timestamps: Timestamps) -> Column:
        """Assign times in the repeated hour of a clock change to its first or second pass.

        A sorted log steps back once, which marks the second pass. The rows of any other log alternate.
        """
        time, twice = timestamps.unix_s.copy(), np.flatnonzero(timestamps.repeat_s)
        back = np.diff(time[twice], prepend=-inf) < 0
        second_pass = back.cumsum() if back.sum() == 1 else np.arange(len(twice)) % 2
        time[twice] += second_pass * timestamps.repeat_s[twice]
        self._remarks["times in the hour that the clock repeats fill both passes"] += len(twice)
        self._remarks["times in the hour that the clock skips are moved on"] += _count(timestamps.skipped)
        return time

    def _trips(self, batch: Batch, time: Column, serials: Integers) -> Trips:
        (*pickup, pickup_faults), (*dropoff, dropoff_faults) = (self._position(batch, end, serials) for end in ENDS)
        located = self._reading.skip(batch, {why: rows | dropoff_faults[why] for why, rows in pickup_faults.items()})
        batch, (lat, lon, to_lat, to_lon) = batch.select(located), (column[located] for column in pickup + dropoff)
        self.rows = self.rows[located]
        figures = self._figures.read(batch, crow_km(lat, lon, to_lat, to_lon))
        trips = Trips(time[located], lat, lon, to_lat, to_lon, *figures, self._requirements(batch))
        if "shared" in self._columns:
            trips = replace(trips, shared=flags(batch, "shared"))
        return replace(trips, logged_wait_s=self._waits(batch, trips)) if self._has_waits else trips

    def _waits(self, batch: Batch, trips: Trips) -> Column | None:
        """Seconds from the request or the booked time to the pickup, or NaN where that is unknown or implausible."""
        try:
            requested, picked_up = (self._times.read(batch, key) for key in ("request_time", "pickup_time"))
        except InputError as error:  # The trips can be replayed without their waits.
            self._reading.note(f"The log's own waits are left out. {error}")
            self._has_waits = False
            return None
        wait_s = np.maximum(0.0, picked_up.unix_s - trips.wanted_at)
        is_ambiguous = (requested.repeat_s > 0) | (picked_up.repeat_s > 0)
        return np.where(
            (picked_up.unix_s >= requested.unix_s) & (wait_s <= _LONGEST_WAIT_S) & ~is_ambiguous, wait_s, np.nan
        )

    def _requirements(self, batch: Batch) -> NDArray[np.void] | None:
        if not self._columns.keys() & {"passengers", "needs", "pickup_at"}:
            return None
        requirements = np.repeat(np.array([DEFAULT_REQUIREMENTS], WISHES), len(batch))
        requirements["passengers"], unusable = people(batch, "passengers", 1)
        self._remarks["trips with no whole number of passengers from 1 to 100 have one"] += _count(unusable)
        requirements["needs"] = np.fromiter(tags(batch, "needs"), object, len(batch))
        if "pickup_at" in self._columns:
            requirements["pickup_at"] = self._resolve_repeated_hour(self._times.read(batch, "pickup_at"))
            booked, name = ~np.isnan(requirements["pickup_at"]), self._table.header[self._columns["pickup_at"]]
            self._remarks[f"trips are booked ahead, for their {name}"] += _count(booked)
            self._remarks[f"trips whose {name} is no time are not booked"] += _count(
                ~booked & ~is_blank(batch, "pickup_at")
            )
        return requirements

    def _position(self, batch: Batch, end: str, serials: Integers) -> tuple[Column, Column, dict[str, Mask]]:
        if f"{end}_point" in self._columns:
            lat, lon = self._pairs.read(batch, f"{end}_point", self._table.header[self._columns[f"{end}_point"]])
        elif "track" in self._columns and f"{end}_lat" not in self._columns:
            lat, lon = points.points(batch, "track", points.TRACK_START if end == "pickup" else points.TRACK_END)
        else:
            lat, lon = numbers(batch, f"{end}_lat"), numbers(batch, f"{end}_lon")
            lat, lon = points.in_degrees(lat, lon, self._crs, "replay")
        if not self._warned and (warning := points.coordinate_warning(lat, lon, self._timezone, "replay")):
            self._reading.note(f"{self._table.name}: {warning}")
        self._warned = True
        unknown = np.zeros(len(batch), bool)
        if self._places and f"{end}_zone" in self._columns:
            zones = self._places.find(batch, f"{end}_zone")
            lost = ~points.is_located(lat, lon)
            unknown, found = lost & (zones < 0) & ~is_blank(batch, f"{end}_zone"), lost & (zones >= 0)
            uniforms = [draws(self._seed, serials[found], Purpose[end.upper()] + turn) for turn in range(3)]
            lat[found], lon[found] = self._places.positions(zones[found], uniforms)
        return lat, lon, {"unknown_zone": unknown} | points.faults(lat, lon)


def _count(rows: Mask) -> int:
    return int(rows.sum())
