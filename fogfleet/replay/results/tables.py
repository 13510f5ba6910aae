"""A replay's tables as columns, which the CSV files and the Python API share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.replay.fleet.riders import request_id
from fogfleet.replay.legs import Leg
from fogfleet.replay.run import Result
from fogfleet.replay.score import Summary

Table = dict[str, NDArray[Any]]
"""Columns by name, as `pandas.DataFrame` takes them. Times are Unix seconds, and NaN stands for none."""


class Tables(NamedTuple):
    """A replay's summary, and the tables of its CSV files."""

    summary: Summary
    requests: Table
    legs: Table
    charges: Table
    loads: Table


def tables_of(result: Result, legs: Sequence[Leg]) -> Tables:
    charges = sorted(result.book.charges, key=lambda interval: interval.since)
    loads = [(name, start, kw) for name, load in result.book.grid_loads.items() for start, kw in load.items()]
    return Tables(
        result.summary,
        _requests(result),
        _table(Leg._fields, sorted(legs, key=lambda leg: leg.vehicle)),
        _table(
            ("vehicle", "station", "start", "end", "kwh", "cost"),
            [(each.vehicle, each.station, each.since, each.time, each.kwh, each.cost) for each in charges],
        ),
        _table(("station", "start", "kw"), loads),
    )


def _requests(result: Result) -> Table:
    trips, book = result.scenario.trips, result.book
    return {
        "request": np.array(list(map(request_id, range(len(trips)))), object),
        "request_time": trips.time,
        **{name: getattr(trips, name) for name in ("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon")},
        "outcome": np.array(book.outcome, object),
        "vehicle": np.array(book.vehicle, object),
        "pickup_time": book.pickup_time,
        "dropoff_time": book.dropoff_time,
        "fare": book.fares,
        "km": book.km,
        "multiplier": book.multiplier,
    }


def _table(names: Sequence[str], rows: Sequence[Sequence[object]]) -> Table:
    columns = zip(*rows, strict=True) if rows else [()] * len(names)
    return {
        name: np.array(column, object if name in ("vehicle", "station", "activity") else None)
        for name, column in zip(names, columns, strict=True)
    }
