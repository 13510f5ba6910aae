"""From one table's rows to trips with a time and two ends, a batch at a time."""

from collections import Counter
from collections.abc import Iterator
from math import inf
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.settings import Settings
from fogfleet.readers.tables.reading import Reading
from fogfleet.readers.tables.table import Batch, Integers, Mask, Table
from fogfleet.readers.trips.draws import Purpose, draws
from fogfleet.readers.trips.layout import DISTANCE_KM, DURATION_S, ENDS, Layout
from fogfleet.readers.trips.places import Places
from fogfleet.readers.values import points
from fogfleet.readers.values.clock import Moments
from fogfleet.readers.values.numbers import is_blank, numbers
from fogfleet.readers.values.times import TimeReader
from fogfleet.readers.values.trips import NO_WISHES, WISHES, Column, Trips, crow_km
from fogfleet.readers.values.wishes import people, tags

UNREADABLE = -1.0
"""Stands for a figure that is there but is no number, so that it is counted among the implausible ones."""

_TRACK_STEP_S = 15
_MEASURABLE_KM = 0.5


class TripRows:
    def __init__(
        self, table: Table, layout: Layout, settings: Settings, places: Places | None, reading: Reading
    ) -> None:
        self._table, self._columns, self._places, self._reading = table, layout.columns, places, reading
        self._seed, self._share, zone = settings.seed, settings.replay.sample, ZoneInfo(settings.timezone)
        self._since, self._until = (
            moment.replace(tzinfo=moment.tzinfo or zone).timestamp() if moment else otherwise
            for moment, otherwise in zip(settings.replay.window, (-inf, inf), strict=True)
        )
        order = "replay.date_order", settings.replay.date_order
        self._times = TimeReader(table, layout.columns, zone, order, layout.date_order, reading.note)
        self._in_utc = settings.timezone == "UTC"
        self._distance_unit = next((meaning for meaning in DISTANCE_KM if meaning in layout.columns), None)
        self._remarks = Counter[str]()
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
        if self._times.saw_offsets and self._in_utc:
            self._reading.note("The trips' times are absolute. Set timezone, or tariffs follow the hours of UTC.")

    def _start(self, batch: Batch) -> Column:
        """The request's time, or where there is none, the pickup's."""
        first, *others = (key for key in ("request_time", "pickup_time") if key in self._columns)
        time = self._pick_pass(self._times.read(batch, first))
        if others and (missing := np.isnan(time)).any():
            time[missing] = self._pick_pass(self._times.read(batch.select(missing), others[0]))
            self._remarks["trips with no request time start at their pickup"] += _count(~np.isnan(time[missing]))
        return time

    def _pick_pass(self, moments: Moments) -> Column:
        """In the hour that the clock shows twice, a log in order steps back once. Any other is shared evenly."""
        time, twice = moments.unix_s.copy(), np.flatnonzero(moments.repeat_s)
        back = np.diff(time[twice], prepend=-inf) < 0
        second_pass = back.cumsum() if back.sum() == 1 else np.arange(len(twice)) % 2
        time[twice] += second_pass * moments.repeat_s[twice]
        self._remarks["times in the hour that the clock repeats fill both passes"] += len(twice)
        self._remarks["times in the hour that the clock skips are moved on"] += _count(moments.skipped)
        return time

    def _trips(self, batch: Batch, time: Column, serials: Integers) -> Trips:
        (*pickup, pickup_faults), (*dropoff, dropoff_faults) = (self._position(batch, end, serials) for end in ENDS)
        located = self._reading.skip(batch, {why: rows | dropoff_faults[why] for why, rows in pickup_faults.items()})
        batch, (lat, lon, to_lat, to_lon) = batch.select(located), (column[located] for column in pickup + dropoff)
        self.rows = self.rows[located]
        km = self._km(batch, crow_km(lat, lon, to_lat, to_lon))
        return Trips(
            time[located],
            lat,
            lon,
            to_lat,
            to_lon,
            self._seconds(batch),
            km,
            _figure(batch, "fare"),
            self._wishes(batch),
        )

    def _wishes(self, batch: Batch) -> NDArray[np.void] | None:
        if not self._columns.keys() & {"passengers", "needs", "pickup_at"}:
            return None
        wishes = np.repeat(np.array([NO_WISHES], WISHES), len(batch))
        wishes["passengers"], unusable = people(batch, "passengers", 1)
        self._remarks["trips with no whole number of passengers from 1 to 100 have one"] += _count(unusable)
        wishes["needs"] = np.fromiter(tags(batch, "needs"), object, len(batch))
        if "pickup_at" in self._columns:
            wishes["pickup_at"] = self._pick_pass(self._times.read(batch, "pickup_at"))
            booked, name = ~np.isnan(wishes["pickup_at"]), self._table.header[self._columns["pickup_at"]]
            self._remarks[f"trips are booked ahead, for their {name}"] += _count(booked)
            self._remarks[f"trips whose {name} is no time are not booked"] += _count(
                ~booked & ~is_blank(batch, "pickup_at")
            )
        return wishes

    def _position(self, batch: Batch, end: str, serials: Integers) -> tuple[Column, Column, dict[str, Mask]]:
        if f"{end}_point" in self._columns:
            lat, lon = points.points(batch, f"{end}_point", points.WKT_POINT)
        elif "track" in self._columns and f"{end}_lat" not in self._columns:
            lat, lon = points.points(batch, "track", points.TRACK_START if end == "pickup" else points.TRACK_END)
        else:
            lat, lon = numbers(batch, f"{end}_lat"), numbers(batch, f"{end}_lon")
        unknown = np.zeros(len(batch), bool)
        if self._places and f"{end}_zone" in self._columns:
            zones = self._places.find(batch, f"{end}_zone")
            lost = ~points.is_located(lat, lon)
            unknown, found = lost & (zones < 0) & ~is_blank(batch, f"{end}_zone"), lost & (zones >= 0)
            chance = [draws(self._seed, serials[found], Purpose[end.upper()] + turn) for turn in range(3)]
            lat[found], lon[found] = self._places.positions(zones[found], chance)
        return lat, lon, {"unknown_zone": unknown} | points.faults(lat, lon)

    def _seconds(self, batch: Batch) -> Column:
        for meaning, unit_s in DURATION_S.items():
            if meaning in self._columns:
                return _figure(batch, meaning) * unit_s
        if "dropoff_time" in self._columns:
            start, end = self._times.read(batch, "pickup_time"), self._times.read(batch, "dropoff_time")
            seconds = end.unix_s - start.unix_s
            # Across a repeated hour, the shortest ride that the two times allow.
            seconds = np.where(seconds < 0, seconds + end.repeat_s, seconds)
            seconds = np.where(seconds > start.repeat_s, seconds - start.repeat_s, seconds)
            return np.where(np.isnan(seconds) & ~is_blank(batch, "dropoff_time"), UNREADABLE, seconds)
        if "track" in self._columns:
            return (points.track_points(batch, "track") - 1) * _TRACK_STEP_S
        return np.full(len(batch), np.nan)

    def _km(self, batch: Batch, crow: Column) -> Column:
        if "trip_distance" not in self._columns:
            unit = self._distance_unit or "trip_km"
            return _figure(batch, unit) * DISTANCE_KM[unit]
        distance = _figure(batch, "trip_distance")
        if self._distance_unit is None:
            telling = (crow > _MEASURABLE_KM) & (distance > 0)
            if not telling.any():
                return np.where(np.isnan(distance), np.nan, UNREADABLE)
            # No road is shorter than the straight line, so a figure below it is in miles.
            ratio = np.median(distance[telling] / crow[telling])
            self._distance_unit = "trip_miles" if ratio < 0.99 else "trip_km" if ratio < 100 else "trip_metres"
            name = self._table.header[self._columns["trip_distance"]]
            self._reading.note(
                f"{self._table.name}: {name} names no unit, and was read as {self._distance_unit[5:]}, going by the "
                "distance between the trips' ends. To say otherwise, map it in replay.columns."
            )
        return distance * DISTANCE_KM[self._distance_unit]


def _figure(batch: Batch, key: str) -> Column:
    values = numbers(batch, key)
    if key in batch.columns and np.isnan(values).any():
        values[np.isnan(values) & ~is_blank(batch, key)] = UNREADABLE
    return np.clip(values, -1e12, 1e12)


def _count(rows: Mask) -> int:
    return int(rows.sum())
