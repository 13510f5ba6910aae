"""Where a fleet starts and with how much charge, as in a HIVE scenario's vehicle file."""

from pathlib import Path

import numpy as np

from fogfleet.controller.messages import MAX_ID_LENGTH
from fogfleet.errors import InputError
from fogfleet.readers.layouts.choice import ColumnChoice, ColumnMapping
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import VEHICLES
from fogfleet.readers.layouts.publishers import Publisher
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.wording import printable
from fogfleet.readers.values import points
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import numbers
from fogfleet.readers.values.requirements import people, tags
from fogfleet.readers.values.trips import Start

_NEEDED = ("lat", "lon", "soc")
_WANTED = "A vehicle list has lat, lon and soc (0 to 1), or comes from HIVE."


def read_vehicles(path: Path, encoding: str | None = None) -> tuple[list[Start], ReadReport]:
    report, starts, taken = ReadReport("vehicles", str(path)), [], set[str]()
    for table in tables_for(report, path, ColumnMapping(), encoding):
        columns = ColumnChoice(table, VEHICLES, Publisher(), ColumnMapping()).confirm(_NEEDED, _WANTED)
        for batch in report.batches(table, columns):
            lat, lon, soc = (numbers(batch, key) for key in _NEEDED)
            seats, unusable = people(batch, "seats", 0)
            faults = {"soc_not_0_to_1": ~((soc >= 0) & (soc <= 1)), "seats_not_1_to_100": unusable}
            usable, features = report.skip(batch, points.faults(lat, lon) | faults), tags(batch, "features")
            names = labels(batch, "id")
            for row in np.flatnonzero(usable).tolist():
                if (name := names[row]) in taken or len(name) > MAX_ID_LENGTH:
                    fault = "is used twice" if name in taken else f"has over {MAX_ID_LENGTH} characters"
                    raise InputError(f"{batch.place(row)}: the id {printable(name)} {fault}.")
                taken.update(filter(None, [name]))
                figures = lat.item(row), lon.item(row), soc.item(row), seats.item(row) or None
                starts.append(Start(*figures, features[row], name or None))
    return starts, report
