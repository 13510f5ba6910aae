"""Small files that are easy to misread, each composed after a publisher's layout, with what is right for it."""

import gzip
import json
import shutil
from datetime import datetime
from pathlib import Path

import pytest

from fogfleet import Zone, make_policy
from fogfleet.controller.city import Station
from fogfleet.controller.geo import Point
from fogfleet.errors import InputError
from fogfleet.readers.energy.prices import read_prices
from fogfleet.readers.inputs import load_city, load_stations, load_trips
from fogfleet.readers.inspection import describe, inspect_file, require_usable
from fogfleet.readers.settings import load_settings
from fogfleet.replay.fleet.meter import Meter

SAMPLES = Path(__file__).parent / "samples"
BERLIN, LOS_ANGELES = "timezone=Europe/Berlin", "timezone=America/Los_Angeles"
BY_NUMBER = "replay.columns=pickup_time=2,dropoff_time=3,pickup_lon=4,pickup_lat=5,dropoff_lon=6,dropoff_lat=7"
IN_RUSSIAN = "replay.columns=request_time=Время подачи,pickup_lat=2,pickup_lon=3,dropoff_lat=4,dropoff_lon=5"


def inspected(name, *overrides):
    return inspect_file(SAMPLES / name, load_settings(None, overrides))


def utc(text):
    return datetime.fromisoformat(f"{text}Z").timestamp()


TRIPS = [
    ("base_fare.csv", [], {"fare_sum": 255.04}),
    ("meter_fare_unused.csv", [], {"fare_sum": 204.18, "seconds_sum": 9886}),
    ("vendor_id_means_miles.csv", [], {"km_sum": 93.30}),
    ("uber_local_with_z.csv", [LOS_ANGELES], {"first": "2025-06-17 08:00:07"}),
    ("uber_local_with_z.csv", [], {"first": "2025-06-17 15:00:07"}),
    (
        "uber_local_with_z.csv",
        ["replay.columns=request_time=request_timestamp_local"],
        {"first": "2025-06-17 15:00:07"},
    ),
    ("seconds_from_midnight.csv", [LOS_ANGELES], {"first": "1970-01-01 08:00:07"}),
    ("peso_thousands.csv", [], {"fare_sum": 268_100}),
    ("zip_drops_txt.zip", [], {"usable": 24, "fare_sum": 496.52}),
    ("date_and_hhmm.csv", [], {"first": "2025-06-17 08:00:00", "last": "2025-06-17 09:19:00"}),
    ("fractional_seconds.csv", [], {"usable": 12, "first": "1970-01-01 08:21:40", "last": "1970-01-01 08:26:18"}),
    ("duration_minutes.csv", [], {"seconds_sum": 9886}),
    ("reais.csv", [], {"fare_sum": 267.92}),
    ("cp1251.csv", [IN_RUSSIAN], {"usable": 12}),
    ("uber.csv", [], {"usable": 12, "first": "2025-06-17 08:00:07", "fare_sum": 204.18}),
    ("mds.json", [], {"usable": 4, "fare_sum": 72.31, "km_sum": 23, "seconds_sum": 3578}),
    ("dc.txt", [], {"usable": 30, "fare_sum": 549.52, "km_sum": pytest.approx(176, abs=0.5)}),
    ("trips.xlsx", [], {"usable": 12, "fare_sum": 204.18}),
    ("zip_with_readme.zip", [], {"usable": 24}),
    ("no_header.csv", [BY_NUMBER], {"usable": 12, "first": "2025-06-17 08:00:07"}),
    ("matsim.csv", ["replay.crs=EPSG:25833"], {"usable": 12, "fare_sum": 204.18, "seconds_sum": 9886}),
]


@pytest.mark.parametrize(("name", "overrides", "right"), TRIPS)
def test_trips(name, overrides, right):
    found = inspected(name, *overrides)
    close = {key: pytest.approx(value, abs=0.005) if type(value) is float else value for key, value in right.items()}
    assert {key: getattr(found, key) for key in right} == close
    assert (found.kind, found.skipped, found.left_out) == ("trips", {}, {})


@pytest.mark.parametrize(
    ("name", "overrides", "count", "first", "mean"),
    [
        ("volume_as_price.csv", [], 24, "2025-06-17 00:00", 0.125),
        ("one_column_per_zone.csv", ["energy.node=France"], 24, "2025-06-17 00:00", 0.175),
        ("hour_ending_clock.csv", [], 24, "2025-06-17 00:00", 0.125),
        ("hour_ending_part_day.csv", [], 20, "2025-06-17 00:00", 0.105),
        ("hours_1_to_23_spring.csv", [BERLIN], 23, "2025-03-29 23:00", 0.12),
        ("snt_per_kwh.csv", [], 24, "2025-06-17 00:00", 0.125),
        ("smard.csv", [BERLIN, "energy.node=Frankreich"], 24, "2025-06-16 22:00", 0.175),
        ("pjm.csv", [], 6, "2025-06-17 04:00", 0.0325),
        ("ercot.csv", ["timezone=America/Chicago", "energy.node=LZ_AEN"], 24, "2025-06-17 05:00", 0.125),
        ("octopus.json", [], 6, "2025-06-17 00:00", 0.13125),
        ("nordpool.csv", ["energy.node=NO2"], 24, "2025-06-16 22:00", 0.13),
        ("time_cet.csv", [BERLIN], 24, "2025-06-16 22:00", 0.125),
        ("hive_prices.csv", ["energy.node=a"], 3, "1970-01-01 00:00", 0.4),
    ],
)
def test_prices(name, overrides, count, first, mean):
    series = read_prices(SAMPLES / name, load_settings(None, overrides)).of_one_node()
    assert (len(series.times), series.times[0], series.values.mean()) == (count, utc(first), pytest.approx(mean))
    assert inspected(name, *overrides).mean_per_kwh == pytest.approx(mean)


def test_the_repeated_hour_in_a_file_that_runs_backwards():
    series = read_prices(SAMPLES / "newest_first_autumn.csv", load_settings(None, [BERLIN])).of_one_node()
    assert (series.times[2], series.values[2:4].tolist()) == (utc("2025-10-26 00:00"), [0.03, 0.04])


def test_prices_by_station_reach_the_zones_and_the_meters():
    stations, notices = [Station(name, Point(40, -74), 1, 50) for name in "abc"], []
    settings = load_settings(None, [f"energy.prices='{SAMPLES}/hive_prices.csv'", "energy.tariff=0.5"])
    city = load_city(settings, notices.append, stations)
    conditions = Zone(city, 0, make_policy(city), 0)._state.conditions
    times = [utc(f"2025-06-20 {hour}:00") for hour in ("01", "12", "23")]
    slots = [int(time // (60 * settings.scheduler.slot_min)) for time in times]
    expected = [[0.2, 0.4, 0.6], [0.05, 0.1, 0.15], [0.5] * 3]
    assert [[conditions.price(station, slot) for slot in slots] for station in stations] == expected
    (meter := Meter(city, stations[1])).refresh(times[1])
    assert meter.price == 0.1
    assert any("energy.tariff holds at c" in notice for notice in notices)


def test_solar_from_pvgis():
    city = load_city(load_settings(None, [f"energy.solar='{SAMPLES}/pvgis.csv'", BERLIN]), print)
    assert [city.sunshine.at(utc(f"{year}-06-17 11:00")) for year in (2020, 2025)] == [0.7, 0.7]


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("open_charge_map.json", [("1", 2, 50), ("2", 2, 50)]),
        ("afdc_api.json", [("1", 2, 50), ("2", 2, 50)]),
        ("stations.geojson", [("1", 2, 50), ("2", 2, 50)]),
        ("station_power_unused.csv", [("A", 2, 150)]),
        ("shift_jis_stations.csv", [("東京駅", 2, 50), ("品川", 2, 50)]),
    ],
)
def test_stations(name, right):
    stations = load_stations(load_settings(None, [f"stations.file='{SAMPLES / name}'"]), print)
    assert [(station.id, station.evses, station.kw) for station in stations] == right
    assert inspected(name).kind == "stations"


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("miles_under_km_header.csv", "shorter than their straight line"),
        ("swapped_lat_lon.csv", "latitude and longitude seem swapped"),
        ("hourly_times.csv", "rounded to 60 min"),
        ("zip_with_readme.zip", "passed over, as not trips: README.txt"),
        ("shift_jis_stations.csv", "--set encoding="),
        ("peso_thousands.csv", "point between thousands"),
    ],
)
def test_notices(name, notice):
    assert notice in " ".join(inspected(name).notes)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("one_column_per_zone.csv", ["energy.node=Spain"], "no node Spain .* France, Germany"),
        ("no_header.csv", [], "has no header. Its columns go by number"),
        ("matsim.csv", [], "projected.*replay.crs"),
        ("swapped_west.csv", [], r"line 2 \(pickup_lat '-122.41915'.*swapped"),
        ("cp1251.csv", [], "--set encoding=.*Время подачи"),
    ],
)
def test_refusals(name, overrides, message):
    with pytest.raises(InputError, match=message):
        require_usable(inspected(name, *overrides), name)


@pytest.mark.parametrize(("name", "message"), [("windows_path.toml", "single quotes"), ("deep.toml", "too deeply")])
def test_settings_files(name, message):
    with pytest.raises(InputError, match=message):
        load_settings(SAMPLES / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [("a." * 30_000 + "a = 1", "too many dotted parts"), ('[replay]\ntrips = "C:\\new\\trips.csv"', "single quotes")],
    ids=["dotted", "escapes"],
)
def test_settings_that_would_take_long_or_name_another_file(write, text, message):
    with pytest.raises(InputError, match=message):
        load_settings(write(text, "city.toml"))


def test_files_that_would_take_long_are_refused_at_their_start(write):
    keys = "".join(json.dumps({f"k{n}": 1}) + "\n" for n in range(3000)) + "not reached"
    with pytest.raises(InputError, match="limit of 2,000 columns"):
        inspected(write(keys))
    with pytest.raises(InputError, match="unpacks to more than"):
        inspected(write(gzip.compress(b"\n" * 5_000_000) * 200 + b"not reached"))


def test_hourly_times_are_spread_over_the_hour():
    times = load_trips(load_settings(None, [f"replay.trips='{SAMPLES}/hourly_times.csv'"]), print).time
    assert (times % 3600).max() > 2700


def test_a_folder_is_read_without_its_strays_and_a_copy_is_pointed_out(tmp_path):
    (tmp_path / "july").mkdir()
    for name, copy in [("uber.csv", "a.csv"), ("uber.csv", "july/a (1).csv"), ("pjm.csv", "b.csv"), ("deep.toml", "c")]:
        shutil.copy(SAMPLES / name, tmp_path / copy)
    found = inspected(tmp_path)
    assert found.usable == 24
    assert "not trips: b.csv, c." in " ".join(found.notes)
    assert f"100% of the trips in {tmp_path}/july/a (1).csv are also in {tmp_path}/a.csv" in found.notes[-1]


def test_a_description_gives_each_columns_unit_and_zone():
    lines = [" ".join(line.split()) for line in describe(inspected("dc.txt", "timezone=America/New_York")).splitlines()]
    assert {"trip_miles MILEAGE (miles)", "trip_duration DURATION (minutes)"} <= set(lines)
    assert any(line.endswith("pickup_time ORIGINDATETIME_TR (America/New_York)") for line in lines)
