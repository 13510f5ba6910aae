import json
from math import nan

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv as arrow_csv

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits

PLAIN = "request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,trip_seconds,trip_km,fare\n"
GOOD = "2024-03-04 08:00:10,40.75,-73.99,40.77,-73.96,600,4,12\n"
EIGHT = 1_709_539_200
TWO_MILES = 3.218688
CENTROIDS = "LocationID,lat,lon\n1,40.75,-73.99\n2,40.77,-73.96\n"
START, END = "2024-03-04 08:00:00", "2024-03-04 08:10:00"
FULL, BARE = [600, TWO_MILES, 12], [nan, nan, nan]

LAYOUTS = {
    "yellow 2009": (
        "vendor_name,Trip_Pickup_DateTime,Trip_Dropoff_DateTime,Trip_Distance,Start_Lon,Start_Lat,End_Lon,End_Lat,"
        f"Fare_Amt,Total_Amt\nVTS,{START},{END},2,-73.99,40.75,-73.96,40.77,12,15",
        FULL,
    ),
    "trip_data 2013": (
        "medallion, pickup_datetime, dropoff_datetime, trip_time_in_secs, trip_distance, pickup_longitude, "
        f"pickup_latitude, dropoff_longitude, dropoff_latitude\n,{START},{END},600,2,-73.99,40.75,-73.96,40.77",
        [600, TWO_MILES, nan],
    ),
    "green with zones": (
        "VendorID,lpep_pickup_datetime,Lpep_dropoff_datetime,PULocationID,DOLocationID,trip_distance,fare_amount\n"
        f"2,{START},{END},1,2,2,12",
        FULL,
    ),
    "for-hire": (
        f"dispatching_base_num,pickup_datetime,dropOff_datetime,PUlocationID,DOlocationID\nB1,{START},{END},1.0,2.0",
        [600, nan, nan],
    ),
    "high-volume for-hire": (
        "request_datetime,on_scene_datetime,pickup_datetime,dropoff_datetime,PULocationID,DOLocationID,trip_miles,"
        f"trip_time,base_passenger_fare,driver_pay\n{START},,2024-03-04 08:04:00,2024-03-04 08:14:00,1,2,2,600,12,9",
        FULL,
    ),
    "Chicago portal": (
        "Trip Start Timestamp,Trip End Timestamp,Trip Seconds,Trip Miles,Pickup Community Area,Fare,Trip Total,"
        "Shared Trip Authorized,Pickup Centroid Latitude,Pickup Centroid Longitude,Dropoff Centroid  Location\n"
        "03/04/2024 08:00:00 AM,03/04/2024 08:15:00 AM,600,2,9,$12.00,$15.00,false,40.75,-73.99,POINT (-73.96 40.77)",
        FULL,
    ),
    "Chicago API": (
        json.dumps(
            [
                {"trip_start_timestamp": "2024-03-04T08:00:00.000", "trip_seconds": "600", "trip_miles": "2"}
                | {"fare": "12", "pickup_centroid_latitude": "40.75", "pickup_centroid_longitude": "-73.99"}
                | {"pickup_centroid_location": {"type": "Point", "coordinates": [-73.99, 40.75]}}
                | {"dropoff_centroid_latitude": 40.77, "dropoff_centroid_longitude": -73.96}
            ]
        ),
        FULL,
    ),
    "Porto": (
        f'"TRIP_ID","TIMESTAMP","POLYLINE"\n"T1","{EIGHT}","[[-73.99,40.75],{"[-73.98,40.76]," * 39}[-73.96,40.77]]"',
        [600, nan, nan],
    ),
    "HIVE": (f"request_id,o_lat,o_lon,d_lat,d_lon,departure_time\n0,40.75,-73.99,40.77,-73.96,{START}", BARE),
    "an operator's own": (
        "Requested At,Origin Lat,Origin Lng,Destination Lat,Destination Lng,Duration (min),Distance (m),Fare (EUR)\n"
        f"{START},40.75,-73.99,40.77,-73.96,10,3218.688,12",
        FULL,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_publishers_layout_gives_the_same_ride(read_trips, write, layout):
    text, figures = LAYOUTS[layout]
    trips, _ = read_trips(text, places=write(CENTROIDS, "zones.csv"))
    np.testing.assert_allclose(np.ravel(trips.columns()), [EIGHT, 40.75, -73.99, 40.77, -73.96, *figures], rtol=1e-12)


def test_a_trip_without_a_request_time_starts_at_its_pickup(read_trips):
    header = "request_datetime,pickup_datetime,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n"
    trips, report = read_trips(header + f"{START},{END},40.75,-73.99,40.77,-73.96\n,{END},40.75,-73.99,40.77,-73.96\n")
    assert trips.time.tolist() == [EIGHT, EIGHT + 600]
    assert "no request time start at their pickup (1)" in report.notes[0]


@pytest.mark.parametrize(("written", "unit"), [("2.5", "miles"), ("4.02336", "km"), ("4023.36", "metres")])
def test_a_distance_without_a_unit_is_judged_by_the_trips_ends(read_trips, written, unit):
    trips, report = read_trips(PLAIN.replace("trip_km", "distance") + GOOD.replace(",4,", f",{written},"))
    assert trips.km.tolist() == [pytest.approx(4.02336)]
    assert f"was read as {unit}" in report.notes[0]


def test_the_user_maps_unknown_columns_and_overrides_known_ones(read_trips):
    text = "Wann,Y1,X1,dropoff_lat,dropoff_lon,trip_km,odo\n2024-03-04 08:00:00,40.75,-73.99,40.77,-73.96,9,2\n"
    with pytest.raises(InputError, match=r"replay\.columns=request_time=COLUMN,pickup_lat=COLUMN,pickup_lon=COLUMN"):
        read_trips(text)
    trips, _ = read_trips(text, "replay.columns=request_time=wann, pickup_lat=Y1,pickup_lon=X1,trip_miles=odo")
    np.testing.assert_allclose(np.ravel(trips.columns()), [EIGHT, 40.75, -73.99, 40.77, -73.96, nan, TWO_MILES, nan])


@pytest.mark.parametrize(
    ("mapping", "message"),
    [("fair=x", "Did you mean fare"), ("fare", "expected MEANING=COLUMN"), ("trip_miles=odo", "has no column odo")],
)
def test_a_wrong_mapping_is_explained(read_trips, mapping, message):
    with pytest.raises(InputError, match=message):
        read_trips(PLAIN + GOOD, f"replay.columns={mapping}")


def test_rows_without_a_place_are_counted_by_reason(read_trips):
    rows = [GOOD.replace("40.75,-73.99", end) for end in ("0,0", "40.75,0", ",", "407.5,-73.99", "36.5,-60.1")]
    trips, report = read_trips(PLAIN + GOOD * 2 + "".join(rows))
    assert report.skipped == {"zero_position": 2, "no_position": 1, "off_the_globe": 1}
    assert (report.usable, +report.left_out, len(trips)) == (3, {"far_from_the_city": 1}, 2)
    assert report.first_skipped["no_position"].endswith("file.csv, line 6")


@pytest.mark.parametrize(
    ("figures", "mended"),
    [
        ("-600,4,12", "duration"),
        ("20,4,12", "duration"),
        ("86000,4,12", "duration"),
        ("600,29849,12", "distance"),
        ("600,0,12", "distance"),
        ("600,far,12", "distance"),
        ("600,4,-12", "fare"),
        ("600,4,401092", "fare"),
    ],
)
def test_an_implausible_figure_is_left_to_be_estimated_and_counted(read_trips, figures, mended):
    trips, report = read_trips(PLAIN + GOOD + GOOD.replace("600,4,12", figures))
    unknown = {"duration": trips.seconds[1], "distance": trips.km[1], "fare": trips.fare[1]}
    assert [name for name, value in unknown.items() if np.isnan(value)] == [mended]
    assert +report.estimated == {mended: 1}


def test_a_dropoff_before_its_pickup_keeps_the_trip(read_trips):
    trips, report = read_trips(LAYOUTS["yellow 2009"][0].replace("08:10", "07:10"))
    assert np.isnan(trips.seconds).tolist() == [True]
    assert +report.estimated == {"duration": 1}


def test_fares_in_a_currency_of_large_numbers_are_plausible(read_trips):
    assert read_trips(PLAIN + GOOD.replace(",12\n", ",48000\n"))[0].fare.tolist() == [48_000]


def test_rows_dated_years_away_do_not_stretch_the_replay(at_times):
    trips, report = at_times(["2008-12-31 23:00", *[f"2024-03-{day:02} 08:00" for day in range(4, 9)], "2088-01-24"])
    assert (trips.time[0], trips.time[-1]) == (EIGHT, EIGHT + 4 * 86_400)
    assert (report.usable, report.left_out["far_off_in_date"]) == (7, 2)


def test_a_few_rows_some_weeks_after_a_busy_day_are_strays(at_times):
    assert len(at_times([START] * 300 + ["2024-03-25 08:00"])[0]) == 300


def test_a_thin_scatter_over_years_is_replayed_on_its_busiest_days(at_times):
    trips, report = at_times([START, END, "2024-04-20", *(f"{year}-01-01" for year in range(2018, 2023))])
    assert (trips.time.tolist(), report.left_out["far_off_in_date"]) == ([EIGHT, EIGHT + 600], 6)


def test_two_months_far_apart_are_both_kept_up_to_the_limit(at_times):
    assert len(at_times([START] * 30 + ["2024-09-04 08:00"] * 30)[0]) == 60
    with pytest.raises(InputError, match=f"2026-03-04 08:00, more than the limit of {limits.MAX_TRIP_DAYS} days"):
        at_times([START] * 30 + ["2026-03-04 08:00"] * 30)


def test_more_trips_than_the_limit_are_refused(at_times, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRIPS", 2)
    with pytest.raises(InputError, match="limit of 2 trips"):
        at_times([START] * 3)


@pytest.mark.parametrize(("second", "step_s"), [("08:15:00", 900), ("08:16:00", 60)])
def test_rounded_times_are_spread_over_their_interval(at_times, second, step_s):
    trips, _ = at_times([START] * 200 + [f"2024-03-04 {second}", "2001-01-01 00:00:07"], "replay.spread=true")
    offsets = trips.time[:200] - EIGHT
    assert 0 <= offsets.min() < 0.1 * step_s
    assert 0.9 * step_s < offsets.max() < step_s


def test_exact_times_are_not_spread(at_times):
    assert at_times([START, "2024-03-04 08:15:01"], "replay.spread=true")[0].time.tolist() == [EIGHT, EIGHT + 901]


def test_dates_without_times_are_pointed_out(at_times):
    assert "hold only dates" in at_times(["2024-03-04"] * 30)[1].notes[0]


def test_the_window_is_local_and_includes_only_its_start(at_times):
    times = ["2024-03-03 23:59:59", "2024-03-04 00:00:00", "2024-03-04 23:59:59", "2024-03-05 00:00:00"]
    trips, report = at_times(times, "timezone=America/Chicago", "replay.from=2024-03-04", "replay.to=2024-03-05")
    assert (trips.time - EIGHT).tolist() == [-2 * 3600, 22 * 3600 - 1]
    assert report.skipped == {"outside_window": 2}


def test_an_empty_window_says_which_times_there_are(at_times):
    with pytest.raises(InputError, match="Its times run from 2024-03-04 08:00 to 2024-03-04 08:10"):
        at_times([START, END], "replay.from=2025-01-01")


def test_a_sample_depends_on_the_seed_and_not_on_the_format_or_window(read_trips, write, tmp_path):
    text = write(PLAIN + "".join(f"{EIGHT + n},40.75,-73.99,40.77,-73.96,600,4,12\n" for n in range(4000)))
    pq.write_table(arrow_csv.read_csv(text), tmp_path / "t.parquet")

    def sample(path, *more):
        return read_trips(path, "replay.sample=0.25", *more)[0].time.tolist()

    assert 900 < len(sample(text)) < 1100
    assert sample(text) == sample(tmp_path / "t.parquet") != sample(text, "seed=2")
    assert sample(text, "replay.from=2024-03-04T08:30") == [time for time in sample(text) if time >= EIGHT + 1800]


def test_months_whose_parquet_types_differ_are_read_together(read_trips, write, tmp_path):
    files = []
    for month, (unit, ids) in enumerate([("us", pa.int32()), ("ns", pa.float64()), ("ms", pa.string())]):
        times = pa.array([EIGHT + month * 30 * 86_400] * 3, pa.timestamp("s")).cast(pa.timestamp(unit))
        zones = {"PULocationID": pa.array([1, 264, None]).cast(ids), "DOLocationID": pa.array([2, 265, 2]).cast(ids)}
        pq.write_table(pa.table({"tpep_pickup_datetime": times} | zones), path := tmp_path / f"{month}.parquet")
        files.insert(0, path)
    trips, report = read_trips(files, places=write(CENTROIDS))
    assert ((trips.time - EIGHT) / 86_400).tolist() == [0, 30, 60]
    assert trips.dropoff_lat.tolist() == [40.77] * 3
    assert report.skipped == {"unknown_zone": 3, "no_position": 3}


def test_a_file_given_twice_is_refused(read_trips, write):
    with pytest.raises(InputError, match="given twice"):
        read_trips([write(PLAIN + GOOD)] * 2)


def test_zone_ids_without_a_map_say_where_to_get_it(read_trips):
    with pytest.raises(InputError, match=r"zone ids \(PULocationID\) .* --places taxi_zones.zip.*nyc.gov"):
        read_trips(LAYOUTS["green with zones"][0])


def test_a_zone_stands_in_only_where_coordinates_are_missing(read_trips, write):
    header = "time,pickup_lat,pickup_lon,pickup_zone,dropoff_lat,dropoff_lon\n"
    rows = f"{START},40.76,-73.98,1,40.77,-73.96\n{END},,,1,40.77,-73.96\n"
    assert read_trips(header + rows, places=write(CENTROIDS, "zones.csv"))[0].pickup_lat.tolist() == [40.76, 40.75]


@pytest.mark.parametrize(
    "written", ["600", "10", "600000", "0:10:00", "10:00", "0:10", "10 min", "PT9M60S", "0 days 00:10:00", "0h 10m 0s"]
)
def test_a_duration_however_it_is_written(read_trips, written):
    text = PLAIN.replace("trip_seconds", "duration") + GOOD.replace(",600,", f",{written},")
    assert read_trips(text)[0].seconds.tolist() == [600]


def test_two_columns_that_could_be_meant_stop_the_reading_unless_one_is_empty_or_they_agree(read_trips):
    header = PLAIN.replace("fare", "fare_amount,fare_usd")
    with pytest.raises(InputError, match=r"fare could be fare_amount or fare_usd.*replay.columns=fare=fare_amount"):
        read_trips(header + GOOD.replace(",12", ",12,15"))
    for cells, settings in [(",12,15", ["replay.columns=fare=fare_usd"]), (",,15", []), (",15,15", [])]:
        assert read_trips(header + GOOD.replace(",12", cells), *settings)[0].fare.tolist() == [15]


@pytest.mark.parametrize(
    ("name", "written", "fare", "notice"),
    [
        ("total_amount", "15", 15, "may include tips"),
        ("base_fare", "2.5", nan, "not taken from base_fare"),
        ("fare_cents", "1250", 12.5, ""),
        ("fare", "12.50 CHF", 12.5, ""),
        ("fare", "Rp 48.000", 48_000, "between thousands"),
        ("fare", "KWD 1.250", 1.25, ""),
    ],
)
def test_fares_by_other_names_and_in_other_money(read_trips, name, written, fare, notice):
    trips, report = read_trips(PLAIN.replace("fare", name) + GOOD.replace(",12", f",{written}"))
    np.testing.assert_equal(trips.fare, [fare])
    assert notice in " ".join(report.notes) if notice else not report.notes


def test_a_duration_in_another_unit_than_its_name_says_is_pointed_out(read_trips):
    assert "usually go at 1,211" in read_trips(PLAIN + GOOD.replace(",600,", ",10,") * 5)[1].notes[0]


@pytest.mark.parametrize(
    ("lat", "lon", "zone", "swapped"),
    [
        (13.4, 52.52, "UTC", True),
        (2.35, 48.86, "Europe/Paris", True),
        (12.97, 77.59, "UTC", False),
        (21.5, 39.2, "UTC", False),
    ],
)
def test_a_swap_is_told_by_where_people_live(read_trips, lat, lon, zone, swapped):
    row = f"2024-03-04 08:00:10,{lat},{lon},{lat + 0.02},{lon},600,3,12\n"
    assert ("seem swapped" in " ".join(read_trips(PLAIN + row, f"timezone={zone}")[1].notes)) == swapped
