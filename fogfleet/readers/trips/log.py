"""The trips of all the files that the settings name, as one log."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.layouts.choice import ColumnMapping
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import TRIPS
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.wording import listed
from fogfleet.readers.trips.daily_stats import DailyStats, MainPeriod
from fogfleet.readers.trips.duplicates import DuplicateDetector
from fogfleet.readers.trips.layout import find_layout
from fogfleet.readers.trips.outliers import joined, without_implausible, without_outliers
from fogfleet.readers.trips.rows import TripRows
from fogfleet.readers.trips.scaling import scaled_up
from fogfleet.readers.trips.zone_map import ZoneMap
from fogfleet.readers.values.clock import local_time
from fogfleet.readers.values.trips import Trips


class TripLog:
    """Streams the trips of all configured files. Call one reading method once, then see `report` for the counts."""

    def __init__(self, settings: Settings, places: ZoneMap | None) -> None:
        self._settings, self._places = settings, places
        files = settings.replay.trip_files
        self.report = ReadReport("trips", files[0] if len(files) == 1 else f"{files[0]} with {len(files) - 1} more")
        self._earliest, self._latest = inf, -inf
        self._daily_stats, self._duplicates = DailyStats(), DuplicateDetector()
        self.sums = np.zeros(3)
        """The totals of the plausible fares, seconds and km that the files give for trips in the city."""

    def trips(self) -> Trips:
        """Return the trips to replay: those in the city, in order of time, with NaN for implausible figures."""
        parts, report = [], self.report
        for part in self._stream():
            parts.append(part)
            if self._daily_stats.trips > limits.MAX_TRIPS:
                raise InputError(
                    f"{report.name} has more than the limit of {limits.MAX_TRIPS:,} trips. "
                    "Choose some with --from, --to or --sample."
                )
        self.report.require_usable(self.advice())
        if not self._daily_stats.trips:
            raise InputError(f"{report.name}: no trip has both ends in one city. Are lat and lon the right columns?")
        first, last, _, rounding_s = self._finish_report()
        if last - first > limits.MAX_TRIP_DAYS * DAY_S:
            raise InputError(
                f"{report.name} runs from {self._when(first)} to {self._when(last)}, more than the limit of "
                f"{limits.MAX_TRIP_DAYS} days. Choose a period with --from and --to."
            )
        trips = joined([part.select((part.time >= first) & (part.time <= last)) for part in _drained(parts)])
        if rounding_s and self._settings.replay.spread:
            spread = np.random.default_rng(self._settings.seed).integers(0, rounding_s, len(trips))
            trips = replace(trips, time=trips.time + spread)
        return scaled_up(trips.in_order(), self._settings.replay.sample, self._settings.seed)

    def random_sample(self, most: int) -> tuple[Trips, float]:
        """Return a uniform sample of at most `most` trips in the log's order, and its share of the log."""
        kept: list[Trips] = []
        random, sort_keys = np.random.default_rng(0), np.zeros(0)
        for part in self._stream():
            kept, sort_keys = [*kept, part], np.append(sort_keys, random.random(len(part)))
            if len(sort_keys) > most:
                rows = np.sort(np.argpartition(sort_keys, most)[:most])
                kept, sort_keys = [joined(kept).select(rows)], sort_keys[rows]
        self.report.require_usable(self.advice())
        return joined(kept), len(sort_keys) / max(1, self._daily_stats.trips)

    def as_listed(self) -> tuple[Trips, NDArray[np.int64]]:
        """Every trip with a time and two ends, wherever and whenever it is, and its row, counting all from 0."""
        parts = list(self._located())
        self.report.require_usable(self.advice())
        trips = without_implausible(joined([trips for trips, _ in parts]), inf, self.report)
        return trips, np.concatenate([rows for _, rows in parts])

    def survey(self) -> MainPeriod | None:
        """Fill in the report without keeping the trips, and return the period that a replay would use."""
        for _ in self._stream():
            pass
        return self._finish_report() if self._daily_stats.trips else None

    def _stream(self) -> Iterator[Trips]:
        for part in without_outliers((trips for trips, _ in self._located()), self.report):
            self._daily_stats.add(part.time)
            self.sums += [np.nansum(column) for column in (part.fare, part.seconds, part.km)]
            yield part

    def _located(self) -> Iterator[tuple[Trips, NDArray[np.int64]]]:
        settings, seen = self._settings, set()
        named = ColumnMapping("replay.columns", settings.replay.columns, TRIPS)
        for path in map(Path, settings.replay.trip_files):
            if path.absolute() in seen:
                raise InputError(f"{path} is given twice, which would double its trips.")
            seen.add(path.absolute())
            for table in tables_for(self.report, path, named, settings.encoding):
                choice = find_layout(table, named, has_places=self._places is not None)
                rows = TripRows(choice, settings, self._places, self.report)
                self._duplicates.begin(table.name)
                for trips in rows:
                    self._duplicates.add(trips, rows.by_zone)
                    yield trips, rows.rows
                self._earliest, self._latest = min(self._earliest, rows.earliest), max(self._latest, rows.latest)

    def _finish_report(self) -> MainPeriod:
        period, report = self._daily_stats.main_period(), self.report
        if date_outliers := self._daily_stats.trips - period.trips:
            report.left_out["far_off_in_date"] = date_outliers
            report.note(
                f"Kept {self._when(period.first)} to {self._when(period.last)}. --from and --to choose other days."
            )
        if self._daily_stats.lacks_times_of_day:
            report.note("All trips of a day have the same time. Does the time column hold only dates?")
        if period.rounding_s:
            spread = "are spread over that interval" if self._settings.replay.spread else "stay so"
            report.note(f"Times are rounded to {period.rounding_s // 60} min, and {spread} (replay.spread).")
        report.notes += self._duplicates.notices()
        return period

    def advice(self) -> str:
        """Return a hint for the user, for when no row is usable."""
        if "outside_window" in self.report.skipped:
            return f"Its times run from {self._when(self._earliest)} to {self._when(self._latest)}."
        return f"Columns used: {listed(list(self.report.columns.values()))}."

    def _when(self, time: float) -> str:
        return f"{local_time(time, ZoneInfo(self._settings.timezone)):%Y-%m-%d %H:%M}"


def _drained(parts: list[Trips]) -> Iterator[Trips]:
    """Yield the parts while removing them from the list, to keep peak memory low."""
    parts.reverse()
    while parts:
        yield parts.pop()
