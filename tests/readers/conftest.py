from pathlib import Path

import pytest

from fogfleet.readers.settings import load_settings
from fogfleet.readers.trips.log import TripLog
from fogfleet.readers.trips.zone_map import read_places


@pytest.fixture
def write(tmp_path):
    def write(content, name="file.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read_trips(write):
    """The trips and the account of a file, or of several, or of some text. Rounded times are left as they are."""

    def read_trips(content, *overrides, places=None):
        paths = content if isinstance(content, list) else [content if isinstance(content, Path) else write(content)]
        files = ", ".join(f"'{path}'" for path in paths)
        settings = load_settings(None, [f"replay.trips=[{files}]", "replay.spread=false", *overrides])
        log = TripLog(settings, places and read_places(places)[0])
        return log.trips(), log.report

    return read_trips


@pytest.fixture
def at_times(read_trips):
    """The same ride at each of some times, as they are written."""

    def at_times(times, *overrides):
        rows = "".join(f'"{time}",40.75,-73.99,40.77,-73.96\n' for time in times)
        return read_trips("request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n" + rows, *overrides)

    return at_times
