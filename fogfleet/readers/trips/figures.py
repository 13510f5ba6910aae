"""Reads trip durations, distances and fares, using the straight-line distance to infer and check their units."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from fogfleet.readers.layouts.choice import ColumnChoice
from fogfleet.readers.tables.decimal_marks import matches
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.table import Batch
from fogfleet.readers.tables.wording import printable
from fogfleet.readers.values import points
from fogfleet.readers.values.durations import durations
from fogfleet.readers.values.numbers import is_blank, measures, numbers, with_thousands
from fogfleet.readers.values.times import TimeReader
from fogfleet.readers.values.trips import Column

DURATIONS = ("trip_seconds", "trip_minutes", "trip_duration")
DISTANCES = ("trip_km", "trip_miles", "trip_metres", "trip_distance")
FARES = ("fare", "fare_cents", "total")

UNREADABLE = -1.0
"""Stands for a figure that is there but is no number, so that it is counted among the implausible ones."""

_SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "milliseconds": 0.001}
_SIXTIETHS = {"minutes and seconds": 1.0, "hours and minutes": 60.0}
_KM = {"km": 1.0, "miles": 1.609344, "metres": 0.001}
_KM_BY_WORD = {
    r"kms?|kilomet(?:er|re)s?": 1.0,
    r"mi|miles?": 1.609344,
    r"m|met(?:er|re)s?": 0.001,
    "ft|feet": 0.0003048,
}
_TRACK_STEP_S = 15
_MEASURABLE_KM = 0.5
_ENOUGH_TO_CHECK = 5
_USUAL_START_S, _USUAL_S_PER_KM = 120, 210
_LIKELY_DETOUR = 0.9, 1.9
_LIKELY_KMH = 2, 100
_IN_THOUSANDTHS = "KD|KWD|BD|BHD|JD|JOD|OMR|DT|TND|LYD"


class FigureReader:
    """Reads one table's durations, distances and fares. Each unit is fixed by the first batch that shows it."""

    def __init__(self, choice: ColumnChoice, times: TimeReader, report: ReadReport) -> None:
        self._choice, self._times, self._reading = choice, times, report
        self._duration, self._distance, self._fare = (
            next((meaning for meaning in ways if meaning in choice.columns), None)
            for ways in (DURATIONS, DISTANCES, FARES)
        )
        named = (meaning for meaning in (self._duration, self._distance, self._fare) if meaning and "_" in meaning)
        self._units = {m: m.partition("_")[2] for m in named if m not in ("trip_duration", "trip_distance")}
        self._checked: set[str] = set()
        self._thousands: bool | None = None

    def read(self, batch: Batch, crow_km: Column) -> tuple[Column, Column, Column]:
        """Seconds, km and fares, or NaN where none is given."""
        seconds, km, fares = self._seconds(batch, crow_km), self._km(batch, crow_km), self._fares(batch)
        self._check_speed(seconds, crow_km)
        self._check_detour(km, crow_km)
        self._reading.units = self._units | self._reading.units
        return seconds, km, fares

    def _seconds(self, batch: Batch, crow_km: Column) -> Column:
        by_clock = self._between_times(batch) if "dropoff_time" in batch.columns else None
        if (key := self._duration) is None:
            if by_clock is None and "track" in batch.columns:
                return (points.track_points(batch, "track") - 1) * _TRACK_STEP_S
            return np.full(len(batch), np.nan) if by_clock is None else by_clock
        written, usual_s = durations(batch, key), _USUAL_START_S + _USUAL_S_PER_KM * crow_km
        unit_s = self._unit(key, written.bare, usual_s, _SECONDS)
        sixtieths_s = written.sixtieths * self._unit(f"{key} with a colon", written.sixtieths, usual_s, _SIXTIETHS)
        seconds = _marked(batch, key, np.fmax(np.fmax(written.seconds, sixtieths_s), written.bare * unit_s))
        if by_clock is None:
            return seconds
        finer = (unit_s > 1) & (np.abs(by_clock - seconds) <= 60) & bool((by_clock % 60 > 0).any())
        return np.where(finer | np.isnan(seconds), by_clock, seconds)

    def _between_times(self, batch: Batch) -> Column:
        start, end = self._times.read(batch, "pickup_time"), self._times.read(batch, "dropoff_time")
        seconds = end.unix_s - start.unix_s
        # Across a repeated hour, the shortest ride that the two times allow.
        seconds = np.where(seconds < 0, seconds + end.repeat_s, seconds)
        seconds = np.where(seconds > start.repeat_s, seconds - start.repeat_s, seconds)
        if "date" in batch.columns:  # Both times of day were put on the day of the first.
            seconds = np.where(seconds < -43_200, seconds + 86_400, seconds)
        return _marked(batch, "dropoff_time", seconds)

    def _unit(self, key: str, values: Column, usual: Column, units: Mapping[str, float]) -> float:
        """Return the factor of the unit that brings the values nearest to `usual`. Units differ 60-fold or more."""
        if key not in self._units:
            if not (given := values > 0).any():
                return 1.0
            wanted = np.median(usual[given] / values[given])
            self._settle(key, min(units, key=lambda unit: abs(np.log(units[unit] / wanted))))
        return units[self._units[key]]

    def _km(self, batch: Batch, crow_km: Column) -> Column:
        if (key := self._distance) is None:
            return np.full(len(batch), np.nan)
        distance = _marked(batch, key, numbers(batch, key))
        if (distance == UNREADABLE).any():
            km = measures(batch.text(key), _KM_BY_WORD, batch.table.decimal_mark)
            return np.where(np.isnan(km), self._in_km(key, distance, crow_km), km)
        return self._in_km(key, distance, crow_km)

    def _in_km(self, key: str, distance: Column, crow_km: Column) -> Column:
        """Convert the distances whose cells name no unit."""
        if key not in self._units:
            if not (telling := (crow_km > _MEASURABLE_KM) & (distance > 0)).any():
                return np.where(np.isnan(distance), np.nan, UNREADABLE)
            # No road is shorter than the straight line, so a figure below it is in miles.
            ratio = np.median(distance[telling] / crow_km[telling])
            self._settle(key, "miles" if ratio < 0.99 else "km" if ratio < 100 else "metres")
        return distance * _KM[self._units[key]]

    def _fares(self, batch: Batch) -> Column:
        if (key := self._fare) is None:
            return np.full(len(batch), np.nan)
        if self._thousands is None and not is_blank(batch, key).all():
            self._thousands = self._has_thousands(batch, key)
        fares = with_thousands(batch, key) if self._thousands else numbers(batch, key)
        return _marked(batch, key, fares / (100 if key == "fare_cents" else 1))

    def _has_thousands(self, batch: Batch, key: str) -> bool:
        """Return whether points in fares separate thousands, as in $ 27.800. Only dinars have three decimals."""
        if not pa.types.is_string((cells := batch.columns[key]).type) or batch.table.decimal_mark == ",":
            return False
        three = matches(cells, r"(?:^|[^\d,])[1-9]\d{0,2}(?:\.\d{3})+(?:$|[^\d,])")
        if not three.any() or (matches(cells, r"\d\.\d") & ~three).any() or matches(cells, _IN_THOUSANDTHS).any():
            return False
        example, signed = f"fares such as {cells[int(three.argmax())]}", matches(cells, r"[^-\d.]")[three].all()
        if signed:
            self._note(f"{example} were read as whole sums, with a point between thousands.")
        else:
            self._note(f"{example} were read as decimals. If the point stands between thousands, remove it.")
        return bool(signed)

    def _check_speed(self, seconds: Column, crow_km: Column) -> None:
        if (pace := self._first_ratio("speed", seconds, crow_km)) and not _LIKELY_KMH[0] < 3600 / pace < _LIKELY_KMH[1]:
            name = self._choice.name(self._duration) if self._duration else "their times"
            self._note(
                f"by {name}, trips usually go at {3600 / pace:,.1f} km/h in a straight line. "
                "If that is in another unit, map it in replay.columns as trip_duration."
            )

    def _check_detour(self, km: Column, crow_km: Column) -> None:
        detour = self._first_ratio("detour", km, crow_km)
        if self._distance and detour and not _LIKELY_DETOUR[0] < detour < _LIKELY_DETOUR[1]:
            how = "shorter than" if detour < 1 else "much longer than"
            self._note(
                f"by {self._choice.name(self._distance)}, trips are {how} their straight line: usually {detour:,.2f} "
                "times it. If that is in another unit, map it in replay.columns as trip_km, trip_miles or trip_metres."
            )

    def _first_ratio(self, check: str, values: Column, crow_km: Column) -> float | None:
        """Return the median value per straight-line km, once per check, when a batch has enough trips."""
        if check in self._checked or (telling := (crow_km > _MEASURABLE_KM) & (values > 0)).sum() < _ENOUGH_TO_CHECK:
            return None
        self._checked.add(check)
        return float(np.median(values[telling] / crow_km[telling]))

    def _settle(self, key: str, unit: str) -> None:
        self._units[key] = unit
        self._note(
            f"{self._choice.name(key.split()[0])} was read as {unit}, going by the distance between the trips' ends. "
            "To say otherwise, map it in replay.columns."
        )

    def _note(self, text: str) -> None:
        self._reading.note(f"{self._choice.table.name}: {printable(text)}")


def _marked(batch: Batch, key: str, values: Column) -> Column:
    if np.isnan(values).any():
        values = np.where(np.isnan(values) & ~is_blank(batch, key), UNREADABLE, values)
    return np.clip(values, -1e12, 1e12)
