"""Where a fleet starts and with how much charge, as in a HIVE scenario's vehicle file."""

from pathlib import Path

import numpy as np

from fogfleet.readers.tables import open_tables
from fogfleet.readers.tables.columns import VEHICLES, is_known, recognise, require
from fogfleet.readers.tables.reading import Reading
from fogfleet.readers.values import points
from fogfleet.readers.values.numbers import numbers
from fogfleet.readers.values.trips import Start
from fogfleet.readers.values.wishes import people, tags

_NEEDED = ("lat", "lon", "soc")
_WANTED = "A vehicle list has lat, lon and soc (0 to 1), or comes from HIVE."


def read_vehicles(path: Path) -> tuple[list[Start], Reading]:
    reading, starts = Reading("vehicles", str(path)), []
    for table in open_tables(path, is_known):
        columns = recognise(table.header, VEHICLES)
        require(table.name, table.header, columns, _NEEDED, _WANTED)
        for batch in reading.batches(table, columns):
            lat, lon, soc = (numbers(batch, key) for key in _NEEDED)
            seats, unusable = people(batch, "seats", 0)
            faults = {"soc_not_0_to_1": ~((soc >= 0) & (soc <= 1)), "seats_not_1_to_100": unusable}
            usable, features = reading.skip(batch, points.faults(lat, lon) | faults), tags(batch, "features")
            starts += [
                Start(lat.item(row), lon.item(row), soc.item(row), seats.item(row) or None, features[row])
                for row in np.flatnonzero(usable).tolist()
            ]
    return starts, reading
