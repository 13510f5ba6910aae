"""Reads a meter's file: the mean power or the energy of each interval, for one site or several."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import UTC, tzinfo
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.energy import intervals
from fogfleet.readers.layouts.choice import ColumnChoice, ColumnMapping
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import LOADS, plain
from fogfleet.readers.layouts.publishers import Publisher
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.table import Batch
from fogfleet.readers.tables.wording import listed, printable
from fogfleet.readers.values.clock import local_time
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import measures, numbers
from fogfleet.readers.values.times import TimeDefaults, TimeReader
from fogfleet.readers.values.trips import Column

WANTED = "A load has the columns start and kw or kwh, and station if it is of several sites."
_MOST = 1e9
_LONGEST_S = 3600
_UNIT = re.compile(r"(?:(k|kilo)|(m|mega))?(?:w|watts?)(h|hours)?$")


class Reading(NamedTuple):
    """One interval. `zone` is that of the clock by which it is billed."""

    start: float
    seconds: float
    kw: float
    zone: tzinfo


def read_load(
    path: Path, settings: Settings, stations: Callable[[], Iterable[str]], notify: Callable[[str], None]
) -> dict[str, list[Reading]]:
    """Return each site's readings.

    Names that differ only in case are one site, unless both are among the `stations`.
    """
    report, loads = ReadReport("loads", str(path)), defaultdict[str, list[Reading]](list)
    named, spellings = ColumnMapping("energy.load_columns", settings.energy.load_columns, LOADS), dict[str, str]()
    known: list[str] | None = None
    for table in tables_for(report, path, named, settings.encoding):
        choice = ColumnChoice(table, LOADS, Publisher(), named)
        ends, time = choice.columns.get("time_ending"), intervals.settle_times(choice)
        if time == "time" and ends not in (None, *choice.columns.values()):
            choice.columns["end"] = ends or 0
            choice.mapped.pop("time_ending", None)
        choice.keep_one(("kw", "kwh") if "kw" in choice.columns and _unit_of(choice.name("kw")) else ("kwh", "kw"))
        choice.confirm((time, "kwh" if "kwh" in choice.columns else "kw"), WANTED)
        if not (parts := list(report.batches(table, choice.columns))):
            continue
        batch = Batch.joined(parts)
        names = [" ".join(name.split()) for name in labels(batch, "station")]
        if known is None and any(names):
            known = list(stations())
            spellings = {name.casefold(): name for name in known}
        sites = [name if name in (known or ()) else spellings.setdefault(name.casefold(), name) for name in names]
        for site, readings in _TableOfLoads(batch, choice, settings, report).by_site(sites).items():
            loads[site] += readings
    report.require_usable()
    for notice in report.notices():
        notify(notice)
    return loads


class _TableOfLoads:
    """One table's rows. Times that name no zone stay wall-clock times, so that every listed hour is billed."""

    def __init__(self, batch: Batch, choice: ColumnChoice, settings: Settings, report: ReadReport) -> None:
        self._batch, self._choice, self._report, self._name = batch, choice, report, choice.table.name
        self._is_numbered, self._has_zone = intervals.has_hour_numbers(batch), settings.timezone != "UTC"
        clock = settings.timezone if self._is_numbered else "UTC"
        defaults = TimeDefaults("energy", clock, None, settings.energy.date_order, keeps_clock=not self._has_zone)
        self._times, self._zone = (
            TimeReader(choice.table, choice.columns, defaults, report),
            ZoneInfo(settings.timezone),
        )

    def by_site(self, sites: list[str]) -> dict[str, list[Reading]]:
        batch, report = self._batch, self._report
        starts, (values, is_energy) = (
            intervals.starts(batch, sites, self._choice, self._times, report).unix_s,
            self._values(),
        )
        zone = self._zone if self._times.saw_zones or self._is_numbered else UTC
        if self._times.saw_zones and not self._has_zone:
            report.note(f"{self._name} is in UTC, and was billed by that clock. Set timezone to the utility's.")
        usable = report.skip(batch, {"no_time": np.isnan(starts), "no_power": ~(np.abs(values) <= _MOST)})
        if (values[usable] < 0).any():
            report.note(f"{self._name}: power that flows back to the grid counts as none, and earns nothing.")
        rows_of, found = defaultdict[str, list[int]](list), {}
        for row in np.flatnonzero(usable).tolist():
            rows_of[sites[row]].append(row)
        stated, shift_s = self._stated_lengths(starts), intervals.usual_step_s(starts)
        has_ends = "time_ending" in batch.columns and not self._is_numbered
        for site, rows in rows_of.items():
            own, seconds = starts[rows], stated[rows]
            if not ((seconds >= 1) & (seconds <= _LONGEST_S)).all():
                seconds = self._lengths(-own if has_ends else own, zone)
            own = own + shift_s - seconds if has_ends else own
            kw = np.maximum(0.0, values[rows]) * (3600 / seconds if is_energy else 1)
            found[site] = [Reading(*row, zone) for row in zip(own.tolist(), seconds.tolist(), kw.tolist(), strict=True)]
        return found

    def _stated_lengths(self, starts: Column) -> Column:
        """An end may be the interval's last minute or second, or a time of day that has passed midnight."""
        if "end" not in self._batch.columns or self._is_numbered:
            return numbers(self._batch, "duration_s")
        seconds = (self._times.read(self._batch, "end").unix_s - starts) % DAY_S
        seconds = np.where(np.isin(seconds % 300, (240, 299)), np.ceil(seconds / 300) * 300, seconds)
        is_sound = (seconds >= 1) & (seconds <= _LONGEST_S)  # The end of a row at a change of the clocks is not.
        return np.where(is_sound, seconds, np.median(seconds[is_sound])) if is_sound.mean() > 0.9 else seconds

    def _values(self) -> tuple[Column, bool]:
        """Return the figures in kW or kWh, and whether they are energy.

        The unit is in a column, the name or the cells.
        """
        batch, key = self._batch, "kwh" if "kwh" in self._batch.columns else "kw"
        name, beside = self._choice.name(key), {plain(unit) for unit in labels(batch, "unit")} - {""}
        if len(beside) > 1 or (beside and not _UNIT.fullmatch("".join(beside))):
            raise InputError(
                f"{self._name} has readings in {listed(sorted(beside))}. Keep only those in kWh, or in kW."
            )
        unit = _unit_of("".join(beside) or name)
        if key in self._choice.mapped and not (unit and unit[1] == (key == "kwh")):
            unit = 1.0, key == "kwh"
        factor, is_energy = unit or (1.0, key == "kwh")
        in_cells = measures(batch.text(key), {"kwh" if is_energy else "kw": 1.0}, batch.table.decimal_mark)
        if unit is None and np.isnan(in_cells).all():
            self._report.note(
                f"{self._name}: {printable(name)} names no unit, and was read as {'kWh' if is_energy else 'kW'}. "
                "To say otherwise, map it in energy.load_columns as kw or kwh."
            )
        return np.fmax(factor * numbers(batch, key), in_cells), is_energy

    def _lengths(self, times: Column, zone: tzinfo) -> Column:
        """Return the time from each row to the next. A single longer gap is missing readings, and not a longer step."""
        distinct, place = np.unique(times.round(), return_inverse=True)
        gaps = np.diff(distinct)
        if len(gaps) < 1:
            return np.full(len(times), 3600.0 if self._is_numbered else 900.0)
        repeats = np.diff(gaps) == 0
        is_step = (np.append(repeats, False) | np.append(False, repeats) if repeats.any() else gaps == gaps.min()) & (
            gaps <= _LONGEST_S
        )
        if not is_step.any() or (gaps < gaps[is_step].min()).any():
            raise InputError(f"{self._name}: its starts must be evenly spaced, and an hour apart at most.")
        latest = np.maximum.accumulate(np.where(is_step, np.arange(len(gaps)), is_step.argmax()))
        lengths = np.minimum(gaps, gaps[latest])
        first = local_time(abs(distinct[(gaps > lengths).argmax()]), zone)
        is_spring = zone is UTC and (gaps - lengths).sum() == 3600 and first.month in (3, 9, 10) and first.hour <= 3
        if (gaps > lengths).any() and not (is_spring and first.isoweekday() == 7):
            self._report.note(
                f"{self._name} has no readings for {(gaps - lengths).sum() / 3600:,.3g} h, "
                f"first near {first:%Y-%m-%d %H:%M}. They count as no load."
            )
        return np.asarray(np.append(lengths, lengths[-1])[place])


def _unit_of(name: str) -> tuple[float, bool] | None:
    """Return the factor to kW or kWh of the unit in which a name ends, and whether it is of energy."""
    word = re.sub("^(load|demand|power|grid|usage|consumption|import|energy)", "", plain(name))
    found = _UNIT.fullmatch(word) or re.search(r"(?:(k|kilo)|(m|mega))(?:w|watt)(h|hours)?$", word)
    found = found or _UNIT.fullmatch((re.findall("[a-z]+", name[:200].lower()) or [""])[-1])
    return (1.0 if found[1] else 1000.0 if found[2] else 0.001, bool(found[3])) if found else None
