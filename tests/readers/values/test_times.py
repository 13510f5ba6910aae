from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fogfleet.errors import InputError

NEW_YORK = "timezone=America/New_York"


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "written",
    [
        "2024-03-15T13:05:00",
        "2024-03-15 13:05",
        "2024-03-15T13:05:00.000",
        "2024-03-15T13:05:00Z",
        "2024-03-15 09:05:00-04:00",
        "2024-03-15 18:35:00 +0530",
        "2024-03-15 09:05:00 EDT",
        "2024/03/15 13:05:00 UTC",
        "03/15/2024 01:05:00 PM",
        "3/15/24 1:05\N{NARROW NO-BREAK SPACE}p.m.",
        "15/03/2024 13:05",
        "15.03.2024 13:05:00",
        "15-Mar-2024 13:05",
        "Friday, March 15, 2024 1:05 PM",
        "2024 Mar 15 01:05:00 PM",
        "20240315130500",
        "202403151305",
        "1710507900",
        "1710507900000",
        "45366.5451388889",
    ],
)
def test_spellings_of_one_moment(at_times, written):
    assert at_times([written])[0].time.tolist() == [utc("2024-03-15 13:05")]


def test_twelve_am_is_midnight_and_twelve_pm_is_noon(at_times):
    trips, _ = at_times(["03/15/2024 12:10:00 AM", "03/15/2024 12:10:00 PM"])
    assert trips.time.tolist() == [utc("2024-03-15 00:10"), utc("2024-03-15 12:10")]


@pytest.mark.parametrize(
    "written",
    ["", "soon", "2024-02-30 10:00", "2024-03-15 25:00", "2024-03-15 13:00 PM", "1.71E+09", "0", "9999-12-31", "10:15"],
)
def test_what_is_no_time_is_skipped_and_not_bent_into_one(at_times, written):
    trips, report = at_times(["2024-03-15 13:05", written, "2024-03-15 13:06"])
    assert (len(trips), report.skipped) == (2, {"no_time": 1})


def test_ambiguous_dates_stop_and_name_the_setting(at_times):
    with pytest.raises(InputError, match=r"line 3: 03/04/2024 10:00 may be .* replay\.date_order=day-first"):
        at_times(["03/03/2024 10:00", "03/04/2024 10:00"])


@pytest.mark.parametrize(("order", "day"), [("month-first", "2024-03-04"), ("day-first", "2024-04-03")])
def test_the_setting_settles_ambiguous_dates(at_times, order, day):
    assert at_times(["03/04/2024 00:00"], f"replay.date_order={order}")[0].time.tolist() == [utc(day)]


def test_a_date_far_down_the_file_settles_those_before_it(at_times):
    trips, _ = at_times(["12/04/2024 10:00"] * 50_000 + ["13/04/2024 10:00"])
    assert trips.time[[0, -1]].tolist() == [utc("2024-04-12 10:00"), utc("2024-04-13 10:00")]


def test_dates_in_both_orders_are_refused(at_times):
    with pytest.raises(InputError, match=r"line 3: 14/03/2024 10:00 is day-first, but other dates are month-first"):
        at_times(["03/13/2024 10:00", "14/03/2024 10:00"])
    with pytest.raises(InputError, match=r"is month-first, but replay\.date_order is day-first"):
        at_times(["03/13/2024 10:00"], "replay.date_order=day-first")


def test_a_date_and_a_time_in_two_columns(read_trips):
    text = "Date,Time,start_lat,start_lng,end_lat,end_lng\n2024-03-15,1:05 PM,40.75,-73.99,40.77,-73.96\n"
    assert read_trips(text)[0].time.tolist() == [utc("2024-03-15 13:05")]


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize(("zone", "expected"), [(None, "2024-03-15 17:05"), ("Europe/Paris", "2024-03-15 13:05")])
def test_parquet_times_are_local_unless_they_carry_a_zone(read_trips, tmp_path, unit, zone, expected):
    times = pa.array([int(utc("2024-03-15 13:05")), None], pa.timestamp("s", zone)).cast(pa.timestamp(unit, zone))
    ends = {"pickup_lat": 40.75, "pickup_lon": -73.99, "dropoff_lat": 40.77, "dropoff_lon": -73.96}
    pq.write_table(pa.table({"request_time": times} | {k: [v] * 2 for k, v in ends.items()}), tmp_path / "t")
    trips, report = read_trips(tmp_path / "t", NEW_YORK)
    assert (trips.time.tolist(), report.skipped) == ([utc(expected)], {"no_time": 1})


def test_a_day_of_23_hours(at_times):
    trips, report = at_times(["2024-03-10 01:59", "2024-03-10 02:30", "2024-03-10 03:00"], NEW_YORK)
    assert trips.time.tolist() == [utc("2024-03-10 06:59"), utc("2024-03-10 07:00"), utc("2024-03-10 07:30")]
    assert "the clock skips are moved on (1)" in report.notes[0]


def test_a_log_in_order_passes_through_the_repeated_hour_twice(at_times):
    trips, _ = at_times([f"2024-11-03 {time}" for time in ("00:50", "01:10", "01:50", "01:20", "02:10")], NEW_YORK)
    assert trips.time.tolist() == [utc(f"2024-11-03 {time}") for time in ("04:50", "05:10", "05:50", "06:20", "07:10")]


def test_a_log_in_no_order_fills_both_passes_alike(at_times):
    trips, _ = at_times([f"2024-11-03 01:{minute * 7 % 60:02}" for minute in range(60)], NEW_YORK)
    assert (trips.time < utc("2024-11-03 06:00")).sum() == 30


@pytest.mark.parametrize(
    ("day", "pickup", "dropoff"),
    [
        ("03-10", "01:55", "03:05"),
        ("11-03", "01:55", "01:05"),
        ("11-03", "01:55", "02:05"),
        ("11-03", "00:55", "01:05"),
    ],
)
def test_a_ride_across_a_clock_change_keeps_its_ten_minutes(read_trips, day, pickup, dropoff):
    header = "pickup_datetime,dropoff_datetime,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n"
    row = f"2024-{day} {pickup},2024-{day} {dropoff},40.75,-73.99,40.77,-73.96\n"
    assert read_trips(header + row, NEW_YORK)[0].seconds.tolist() == [600]


@pytest.mark.parametrize(
    ("header", "cells", "settings"),
    [
        ("request_time", "2024-07-15 15:05 Europe/Paris", []),
        ("request_time", "2024-07-15T15:05+02:00[Europe/Paris]", []),
        ("request_time", "2024-07-15 18:35 GMT+5:30", []),
        ("request_time", "2024-07-15 22:05 JST", []),
        ("request_time", "2024-07-15 21:05 CST", ["timezone=Asia/Shanghai"]),
        ("request_time", "2024-07-15 07:05 CST", ["timezone=America/Mexico_City"]),
        ("request_time", "2024-07-15 14:05 IST", ["timezone=Europe/Dublin"]),
        ("request_time", "2024-07-15 18:35 IST", ["replay.timezone=Asia/Kolkata"]),
        ("Request time (UTC+2)", "2024-07-15 15:05", [NEW_YORK]),
        ("Request time (Europe/Paris)", "2024-07-15 15:05", [NEW_YORK]),
        ("request_time_pt", "2024-07-15 06:05", []),
        ("request_time,timezone", "2024-07-15 09:05,America/New_York", []),
        ("request_time", "2024-07-15 13:05", [NEW_YORK, "replay.timezone=UTC"]),
        ("request_time,timezone", "2024-07-15 09:05,Eastern", [NEW_YORK]),
        ("date,time", "20240715,905", [NEW_YORK]),
        ("date,time", "2024-07-15,130500", []),
        ("date,time", "15.07.2024,47100", []),
        ("date,time", "45488,0.545138889", []),
    ],
)
def test_where_a_zone_is_named_and_what_a_number_counts(read_trips, header, cells, settings):
    text = f"{header},start_lat,start_lng,end_lat,end_lng\n{cells},40.75,-73.99,40.77,-73.96\n"
    assert read_trips(text, *settings)[0].time.tolist() == [utc("2024-07-15 13:05")]


def test_an_abbreviation_of_several_zones_is_not_settled_in_silence(at_times):
    with pytest.raises(InputError, match=r"IST may be UTC\+05:30 or UTC\+01:00 .* replay.timezone"):
        at_times(["2024-07-15 18:35 IST"])
    assert "CST may be UTC-06:00 or UTC+08:00" in at_times(["2024-01-15 18:35 CST"])[1].notes[0]
