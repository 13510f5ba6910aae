"""The waits that a log records itself."""

from math import nan

import numpy as np
import pytest

from fogfleet.readers.inputs import load_trips
from fogfleet.readers.settings import load_settings
from fogfleet.replay.logged_waits import logged_waits
from fogfleet.replay.scenarios.scenario import around

ENDS = "pickup_lat,pickup_lon,dropoff_lat,dropoff_lon", "48.85,2.35,48.86,2.36"


def read(folder, *tables, notify=print):
    """Each table is a header and rows, without the trips' ends."""
    for number, (header, *rows) in enumerate(tables):
        lines = [f"{header},{ENDS[0]}", *(f"{row},{ENDS[1]}" for row in rows)]
        (folder / f"{number}.csv").write_text("\n".join(lines) + "\n")
    settings = load_settings(None, [f"replay.trips={folder}", "timezone=Europe/Paris", "replay.warmup_min=10"])
    return load_trips(settings, notify), settings


def today(*times):
    return ",".join(f"2024-10-27 {time}" if time else "" for time in times)


@pytest.mark.parametrize(
    ("requested", "booked", "picked_up", "wait_s"),
    [
        ("10:00:10", "", "10:04:10", 240),
        ("10:00:10", "", "", nan),
        ("", "", "10:04:10", nan),
        ("10:05:10", "", "10:04:10", nan),
        ("10:00:10", "", "13:04:10", nan),
        ("06:00:10", "10:00:00", "10:01:30", 90),
        ("06:00:10", "10:00:00", "09:58:00", 0),
        ("02:58:10", "", "03:02:10", nan),
    ],
    ids=["plain", "unserved", "no request", "negative", "too long", "booked", "early", "repeated hour"],
)
def test_a_wait_runs_from_the_request_or_the_booked_time(tmp_path, requested, booked, picked_up, wait_s):
    rows = today(requested, booked, picked_up), today("20:00:01", "", "20:01:01")
    trips, _ = read(tmp_path, ["request_time,scheduled_for,pickup_time", *rows])
    np.testing.assert_equal(trips.logged_wait_s, [wait_s, 60])


def test_the_figures_leave_out_the_warm_up_and_files_without_pickup_times(tmp_path):
    rows = today("10:00:01", "10:30:01"), today("10:20:01", "10:21:41"), today("10:40:01", "10:45:01")
    trips, settings = read(tmp_path, ["request_time,pickup_time", *rows], ["request_time", today("10:30:01")])
    assert len(trips) == 4
    assert logged_waits(around(trips, settings)) == (2, 200, 290)


@pytest.mark.parametrize(
    "table",
    [
        ["request_time", today("10:20:01")],
        ["pickup_time", today("10:20:01")],
        ["request_time,pickup_time", today("10:20:01", "10:20:01")],
        ["request_time,pickup_time", today("10:20:01", "")],
        ["request_time,pickup_at", today("10:20:01", "11:00:00")],
        ["submissionTime,departureTime,fromLinkId,fromX", today("10:20:01", "11:00:00") + ",7,2.35"],
    ],
    ids=["requests", "pickups", "copies", "blank", "bookings", "MATSim"],
)
def test_a_log_without_real_pickup_times_beside_its_requests_has_no_waits(tmp_path, table):
    assert logged_waits(around(*read(tmp_path, table))) is None


def test_pickup_times_that_are_ambiguous_cost_only_the_waits(tmp_path):
    notices = []
    table = ["request_time,pickup_time", "2024-03-04 10:20:01,03/04/2024 10:25:01"]
    trips, _ = read(tmp_path, table, notify=notices.append)
    assert (len(trips), trips.logged_wait_s) == (1, None)
    assert "The log's own waits are left out" in " ".join(notices)
