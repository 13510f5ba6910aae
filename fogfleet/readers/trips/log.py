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
from fogfleet.readers.layouts.choice import Named
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import TRIPS
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.reading import Reading
from fogfleet.readers.tables.wording import listed
from fogfleet.readers.trips.calendar import Bulk, Calendar
from fogfleet.readers.trips.duplicates import DuplicateDetector
from fogfleet.readers.trips.layout import find_layout
from fogfleet.readers.trips.outliers import joined, sifted, without_implausible
from fogfleet.readers.trips.rows import TripRows
from fogfleet.readers.trips.zone_map import ZoneMap
from fogfleet.readers.values.clock import local_time
from fogfleet.readers.values.trips import Trips


class TripLog:
    """Read once, by any one method. The account is then in `reading`."""

    def __init__(self, settings: Settings, places: ZoneMap | None) -> None:
        self._settings, self._places = settings, places
        files = settings.replay.trip_files
        self.reading = Reading("trips", files[0] if len(files) == 1 else f"{files[0]} with {len(files) - 1} more")
        self._earliest, self._latest = inf, -inf
        self._calendar, self._twins = Calendar(), DuplicateDetector()
        self.sums = np.zeros(3)
        """Of the plausible fares, seconds and km that the files give for trips in the city."""

    def trips(self) -> Trips:
        """Ready to replay: in the city, in order, and with plausible figures or NaN."""
        parts, reading = [], self.reading
        for part in self._stream():
            parts.append(part)
            if self._calendar.trips > limits.MAX_TRIPS:
                raise InputError(
                    f"{reading.name} has more than the limit of {limits.MAX_TRIPS:,} trips. "
                    "Choose some with --from, --to or --sample."
                )
        self.reading.require_usable(self.advice())
        if not self._calendar.trips:
            raise InputError(f"{reading.name}: no trip has both ends in one city. Are lat and lon the right columns?")
        first, last, _, rounding_s = self._settle()
        if last - first > limits.MAX_TRIP_DAYS * DAY_S:
            raise InputError(
                f"{reading.name} runs from {self._when(first)} to {self._when(last)}, more than the limit of "
                f"{limits.MAX_TRIP_DAYS} days. Choose a period with --from and --to."
            )
        trips = joined([part.select((part.time >= first) & (part.time <= last)) for part in _drained(parts)])
        if rounding_s and self._settings.replay.spread:
            spread = np.random.default_rng(self._settings.seed).integers(0, rounding_s, len(trips))
            trips = replace(trips, time=trips.time + spread)
        return trips.in_order()

    def drawn(self, most: int) -> tuple[Trips, float]:
        """A fair sample of a log of any size and span, in the log's order, and the share of the trips that it is."""
        kept: list[Trips] = []
        random, lots = np.random.default_rng(0), np.zeros(0)
        for part in self._stream():
            kept, lots = [*kept, part], np.append(lots, random.random(len(part)))
            if len(lots) > most:
                rows = np.sort(np.argpartition(lots, most)[:most])
                kept, lots = [joined(kept).select(rows)], lots[rows]
        self.reading.require_usable(self.advice())
        return joined(kept), len(lots) / max(1, self._calendar.trips)

    def as_listed(self) -> tuple[Trips, NDArray[np.int64]]:
        """Every trip with a time and two ends, wherever and whenever it is, and its row, counting all from 0."""
        parts = list(self._located())
        self.reading.require_usable(self.advice())
        trips = without_implausible(joined([trips for trips, _ in parts]), inf, self.reading)
        return trips, np.concatenate([rows for _, rows in parts])

    def survey(self) -> Bulk | None:
        """The same account without keeping the trips. Returns what a replay would take."""
        for _ in self._stream():
            pass
        return self._settle() if self._calendar.trips else None

    def _stream(self) -> Iterator[Trips]:
        for part in sifted((trips for trips, _ in self._located()), self.reading):
            self._calendar.add(part.time)
            self.sums += [np.nansum(column) for column in (part.fare, part.seconds, part.km)]
            yield part

    def _located(self) -> Iterator[tuple[Trips, NDArray[np.int64]]]:
        settings, seen = self._settings, set()
        named = Named("replay.columns", settings.replay.columns, TRIPS)
        for path in map(Path, settings.replay.trip_files):
            if path.absolute() in seen:
                raise InputError(f"{path} is given twice, which would double its trips.")
            seen.add(path.absolute())
            for table in tables_for(self.reading, path, named, settings.encoding):
                choice = find_layout(table, named, has_places=self._places is not None)
                rows = TripRows(choice, settings, self._places, self.reading)
                self._twins.begin(table.name)
                for trips in rows:
                    self._twins.add(trips, rows.by_zone)
                    yield trips, rows.rows
                self._earliest, self._latest = min(self._earliest, rows.earliest), max(self._latest, rows.latest)

    def _settle(self) -> Bulk:
        bulk, reading = self._calendar.bulk(), self.reading
        if strays := self._calendar.trips - bulk.trips:
            reading.left_out["far_off_in_date"] = strays
            reading.note(
                f"Kept {self._when(bulk.first)} to {self._when(bulk.last)}. --from and --to choose other days."
            )
        if self._calendar.lacks_times_of_day:
            reading.note("All trips of a day have the same time. Does the time column hold only dates?")
        if bulk.rounding_s:
            spread = "are spread over that interval" if self._settings.replay.spread else "stay so"
            reading.note(f"Times are rounded to {bulk.rounding_s // 60} min, and {spread} (replay.spread).")
        reading.notes += self._twins.notices()
        return bulk

    def advice(self) -> str:
        """For when no row is usable."""
        if "outside_window" in self.reading.skipped:
            return f"Its times run from {self._when(self._earliest)} to {self._when(self._latest)}."
        return f"Columns used: {listed(list(self.reading.columns.values()))}."

    def _when(self, time: float) -> str:
        return f"{local_time(time, ZoneInfo(self._settings.timezone)):%Y-%m-%d %H:%M}"


def _drained(parts: list[Trips]) -> Iterator[Trips]:
    """Each part is let go as it is used, so that a month is never held three times over."""
    parts.reverse()
    while parts:
        yield parts.pop()
