"""A typical year of sunshine, from the hourly results of NREL's PVWatts."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from fogfleet.readers.energy.series import Series
from fogfleet.readers.tables import open_tables
from fogfleet.readers.tables.columns import SOLAR, is_known, plain, recognise, require
from fogfleet.readers.tables.reading import Reading
from fogfleet.readers.tables.table import Batch, Table
from fogfleet.readers.values.dates import midnight_s
from fogfleet.readers.values.numbers import numbers

_YEAR = 2000
"""A typical year has no number. This one has room for 29 February."""
_WANTED = "Solar comes as the hourly results of PVWatts, at https://pvwatts.nrel.gov."


def read_solar(path: Path) -> tuple[Series, Reading]:
    """Output as a share of the array's rated power, each from its hour in local standard time."""
    reading, shares = Reading("solar", str(path)), dict[float, float]()
    for table in open_tables(path, is_known):
        columns, watts = recognise(table.header, SOLAR), dict[float, float]()
        require(table.name, table.header, columns, SOLAR, _WANTED)
        for batch in reading.batches(table, columns):
            month, day, hour, output = (numbers(batch, key) for key in SOLAR)
            hour[~np.isin(hour, range(24)) | (day % 1 > 0) | (month % 1 > 0)] = np.nan
            times = midnight_s(np.full(len(batch), float(_YEAR)), month, day) + hour * 3600
            usable = reading.skip(batch, {"no_time": np.isnan(times), "no_output": np.isnan(output)})
            for row in np.flatnonzero(usable).tolist():
                if times[row] in watts or times[row] in shares:
                    reading.count_skipped("repeated_time", batch.place(row))
                else:
                    watts[times[row]] = max(0.0, output[row])
        rated_w = _rated_w(table, max(watts.values(), default=0.0), reading)
        shares |= {time: value / rated_w for time, value in watts.items()}
    times, values = np.array(sorted(shares.items())).reshape(-1, 2).T
    return Series(reading.name, times, values), reading


def _rated_w(table: Table, peak_w: float, reading: Reading) -> float:
    for number, row in enumerate(table.preamble, 1):
        if len(row) > 1 and plain(row[0]).startswith("dcsystemsize"):
            cell = Batch(table, {"kw": pa.array(row[1:2])}, np.array([number]))
            if (rated_w := 1000 * numbers(cell, "kw").item()) > peak_w / 2:
                return rated_w
    reading.note(f"{table.name} gives no fitting DC System Size, so its best hour counts as the rated power.")
    return peak_w or 1.0
