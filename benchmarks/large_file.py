"""Time and memory to take one day, or a sample, from a generated month of trips in no order."""

import argparse
import json
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.process import FOGFLEET, measure
from benchmarks.tables import print_table

_ROWS_A_GROUP = 4_000_000
_DAY = ["--from", "2024-03-12", "--to", "2024-03-13"]
_ZONES_A_SIDE = 16
_WEST, _SOUTH, _DEGREES = -74.02, 40.66, 0.16


def _write_month(folder: Path, rows: int) -> None:
    """The same trips twice: as Parquet with zone ids, as New York publishes them, and as CSV with coordinates."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq
    from pyarrow import csv

    random, side = np.random.default_rng(1), _DEGREES / _ZONES_A_SIDE

    def group(size: int) -> tuple[pa.Table, pa.Table]:
        asked = np.datetime64("2024-03-01", "s") + random.integers(0, 31 * 86_400, size)
        start = random.uniform(0, _DEGREES, (2, size))
        (east, north), (to_east, to_north) = start, np.clip(random.normal(start, 0.015), 0, _DEGREES - 1e-6)
        miles = np.round(0.3 + 80 * np.hypot(to_east - east, to_north - north), 2)
        common = {"request_datetime": asked, "pickup_datetime": asked + 240, "trip_miles": miles}
        common |= {"trip_time": (200 * miles).astype(int), "base_passenger_fare": np.round(5 + 3 * miles, 2)}
        zones = {
            name: (y // side * _ZONES_A_SIDE + x // side + 1).astype(np.int32)
            for name, x, y in [("PULocationID", east, north), ("DOLocationID", to_east, to_north)]
        }
        points = {"pickup_lat": _SOUTH + north, "pickup_lon": _WEST + east}
        points |= {"dropoff_lat": _SOUTH + to_north, "dropoff_lon": _WEST + to_east}
        return pa.table(common | zones), pa.table(common | {name: at.round(6) for name, at in points.items()})

    by_zone, by_point = (table.schema for table in group(1))
    with (
        pq.ParquetWriter(folder / "month.parquet", by_zone) as parquet,
        csv.CSVWriter(folder / "month.csv", by_point) as text,
    ):
        for written in range(0, rows, _ROWS_A_GROUP):
            by_zone, by_point = group(min(_ROWS_A_GROUP, rows - written))
            parquet.write_table(by_zone, _ROWS_A_GROUP)
            text.write_table(by_point)
    (folder / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": list(_zones(side))}))


def _zones(side: float) -> Iterator[dict[str, object]]:
    for number in range(_ZONES_A_SIDE**2):
        row, column = divmod(number, _ZONES_A_SIDE)
        corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
        ring = [[_WEST + (column + x) * side, _SOUTH + (row + y) * side] for x, y in corners]
        yield {"properties": {"LocationID": number + 1}, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def _rows(folder: Path, replay: bool) -> Iterator[tuple[str, ...]]:
    for kind, file in {"Parquet, zone shapes": folder / "month.parquet", "CSV": folder / "month.csv"}.items():
        out, common = folder / file.suffix[1:], ["--set", "timezone=America/New_York"]
        commands = {
            "`init`, one day": ["init", file, out / "day", *_DAY],
            "`init --sample 0.02`": ["init", file, out / "sample", "--sample", "0.02"],
            "`inspect`, every row": ["inspect", file],
        }
        if file.suffix == ".parquet":
            common += ["--places", str(folder / "zones.geojson")]
            commands |= {"`replay --out`, one day": ["replay", file, "--out", out / "replay", *_DAY]} if replay else {}
        for label, command in commands.items():
            seconds, _, megabytes, _ = measure(*FOGFLEET, *command, *common)
            yield f"{kind}, {file.stat().st_size / 1e6:,.0f} MB", label, f"{seconds:.1f} s", f"{megabytes:,.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000, help="the default needs 2.5 GB of temporary disk")
    parser.add_argument("--replay", action="store_true", help="also replay the day, with its report")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, or its memory would count towards that of the commands.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(_write_month, Path(folder), options.rows).result()
        header = f"File of {options.rows:,} rows", "Command", "CPU time", "Peak memory"
        print_table("Large files", header, _rows(Path(folder), options.replay))


if __name__ == "__main__":
    main()
