"""Sunshine: a typical year from NREL's PVWatts, or past years from the European Commission's PVGIS."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from fogfleet.readers.energy.series import Series
from fogfleet.readers.layouts.choice import ColumnChoice, ColumnMapping
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import SOLAR
from fogfleet.readers.layouts.publishers import publisher_of
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.table import Batch, Table
from fogfleet.readers.values.dates import midnight_s
from fogfleet.readers.values.numbers import numbers
from fogfleet.readers.values.times import TimeDefaults, TimeReader
from fogfleet.readers.values.trips import Column

_YEAR = 2000
"""The year in which a typical year is placed. It is a leap year, so that 29 February fits."""
_CALENDAR = ("month", "day", "hour")
_RATING = re.compile(r"(?i)(?:dc system size|nominal power|inputs\.pv_module\.peak_power)\D*(\d[\d.,]*)")
_WANTED = "Solar comes as the hourly results of PVWatts or of PVGIS, with the PV power included."


def read_solar(path: Path, encoding: str | None = None) -> tuple[Series, ReadReport]:
    """Read hourly output as a share of rated power. Times are UTC if dated, and otherwise local standard time."""
    report, shares, zone = ReadReport("solar", str(path)), dict[float, float](), None
    for table in tables_for(report, path, ColumnMapping(), encoding):
        choice, watts = (
            ColumnChoice(table, SOLAR, publisher_of(table.header, "solar"), ColumnMapping()),
            dict[float, float](),
        )
        zone = choice.publisher.timezone
        choice.drop(*(_CALENDAR if zone else ["time"]))
        columns = choice.confirm([*(["time"] if zone else _CALENDAR), "watts"], _WANTED)
        dated = TimeReader(table, columns, TimeDefaults("energy", zone or "UTC"), report)
        for batch in report.batches(table, columns):
            times = dated.read(batch, "time").unix_s // 3600 * 3600 if zone else _of_typical_year(batch)
            output = numbers(batch, "watts")
            usable = report.skip(batch, {"no_time": np.isnan(times), "no_output": np.isnan(output)})
            for row in np.flatnonzero(usable).tolist():
                if times[row] in watts or times[row] in shares:
                    report.count_skipped("repeated_time", batch.place(row))
                else:
                    watts[times[row]] = max(0.0, output[row])
        rated_w = _rated_w(table, max(watts.values(), default=0.0), report)
        report.units.setdefault("watts", f"W, of {rated_w:g} rated")
        shares |= {time: value / rated_w for time, value in watts.items()}
    times, values = np.array(sorted(shares.items())).reshape(-1, 2).T
    return Series(report.name, times, values, zone), report


def _of_typical_year(batch: Batch) -> Column:
    month, day, hour = (numbers(batch, key) for key in _CALENDAR)
    hour[~np.isin(hour, range(24)) | (day % 1 > 0) | (month % 1 > 0)] = np.nan
    return midnight_s(np.full(len(batch), float(_YEAR)), month, day) + hour * 3600


def _rated_w(table: Table, peak_w: float, report: ReadReport) -> float:
    for number, row in enumerate(table.preamble, 1):
        if stated := _RATING.match(" ".join(row)):
            cell = Batch(table, {"kw": pa.array([stated[1]])}, np.array([number]))
            if (rated_w := 1000 * numbers(cell, "kw").item()) > peak_w / 2:
                return rated_w
    report.note(f"{table.name} gives no fitting size of the system, so its best hour counts as the rated power.")
    return peak_w or 1.0
