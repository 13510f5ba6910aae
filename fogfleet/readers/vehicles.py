"""Where a fleet starts and with how much charge, as in a HIVE scenario's vehicle file."""

from pathlib import Path

import numpy as np

from fogfleet.readers.tables import open_tables
from fogfleet.readers.tables.columns import VEHICLES, is_known, recognise, require
from fogfleet.readers.tables.reading import Reading
from fogfleet.readers.values import points
from fogfleet.readers.values.numbers import numbers
from fogfleet.readers.values.trips import Start

_WANTED = "A vehicle list has lat, lon and soc (0 to 1), or comes from HIVE."


def read_vehicles(path: Path) -> tuple[list[Start], Reading]:
    reading, starts = Reading("vehicles", str(path)), []
    for table in open_tables(path, is_known):
        columns = recognise(table.header, VEHICLES)
        require(table.name, table.header, columns, VEHICLES, _WANTED)
        for batch in reading.batches(table, columns):
            lat, lon, soc = (numbers(batch, key) for key in VEHICLES)
            usable = reading.skip(batch, points.faults(lat, lon) | {"soc_not_0_to_1": ~((soc >= 0) & (soc <= 1))})
            starts += [Start(*row) for row in np.column_stack([lat, lon, soc])[usable].tolist()]
    return starts, reading
