"""The parsers against the standard library's writers, and against damage. FUZZ_ROUNDS=1500 goes deeper."""

import csv
import gzip
import io
import json
import os
import random
import zipfile
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapefile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyarrow import csv as arrow_csv

from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.inspection import describe, inspect_file
from fogfleet.readers.loads import bill_load
from fogfleet.readers.settings import load_settings
from fogfleet.readers.tables import open_tables
from fogfleet.readers.tables.source import Source
from fogfleet.readers.values.clock import to_timestamps
from fogfleet.readers.values.dates import parse_dates
from fogfleet.readers.values.numbers import numbers

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "50"))
seeded = settings(max_examples=ROUNDS, derandomize=True, deadline=None, suppress_health_check=HealthCheck)

TRIPS = """\
VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,trip_distance,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,fare
1,03/15/2024 08:00:00 AM,2024-03-15 08:10:00,2.5,40.75,-73.99,40.77,-73.96,"$1,2.50"
2,03/15/2024 09:00:00 PM,2024-03-15 21:10:00,1.5,40.76,-73.98,40.77,-73.96,9
"""
RING = [[10, 50], [10, 50.1], [10.1, 50.1], [10, 50]]


def parquet():
    packed = io.BytesIO()
    pq.write_table(arrow_csv.read_csv(io.BytesIO(TRIPS.encode())), packed, compression="none", store_schema=False)
    return packed.getvalue()


def stored_zip(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()


SAMPLES = {
    "trips": TRIPS.encode(),
    "utf-16": TRIPS.encode("utf-16"),
    "gzip": gzip.compress(TRIPS.encode(), mtime=0),
    "zip": stored_zip({"a.csv": TRIPS}),
    "parquet": parquet(),
    "json": json.dumps(list(csv.DictReader(io.StringIO(TRIPS)))).encode(),
    "porto": b'TIMESTAMP,POLYLINE\n1408039037,"[[-8.58,41.14],[-8.59,41.15]]"\n1408039137,"[[-8,41],[-8,42]]"\n',
    "nyiso": b"Time Stamp,Name,LBMP ($/MWHr)\n11/03/2024 01:00,A,19.5\n11/03/2024 01:00,A,-2\n11/03/2024 01:00,B,3\n",
    "hours": b"Date;Hour;ct/kWh\n15.03.2024;1;12,5\n15.03.2024;24;1.013,5\n",
    "solar": b"DC System Size (kW),4\nMonth,Day,Hour,AC System Output (W)\n1,1,12,1000\n2,28,13,2000.5\n",
    "stations": b"id,lat,lon,evses,kw,cables,grid_kw\ns1,40.75,-73.99,4,50,2,100\ns2,40.76,-73.98,1,7.2,,\n",
    "afdc": b"Fuel Type Code,EV DC Fast Count,Latitude,Longitude,ID\nELEC,4,40.75,-73.99,1\nELEC,,40.7,-73.9,2\n",
    "shifts": b"vehicle,driver,start,end,depot,break_min\nv1,d1,2025-06-17 06:00,2025-06-17 14:00,yard,\n",
    "depots": b"id,lat,lon,spaces,station\nyard,40.75,-73.99,10,s1\nlot,40.76,-73.98,4,\n",
    "history": b"request,request_time,pickup_at,picked_up_at,dropped_off_at,"
    b"pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n"
    b"r1,2025-06-17T08:00:00Z,,2025-06-17T08:04:00Z,2025-06-17T08:20:00Z,40.75,-73.99,40.77,-73.96\n",
    "centroids": b"LocationID,lat,lon\n1,40.75,-73.99\n2,40.76,-73.98\n",
    "geojson": json.dumps(
        {"features": [{"properties": {"id": 1}, "geometry": {"type": "Polygon", "coordinates": [RING]}}]}
    ).encode(),
}
FILES = (
    "dc.txt", "ercot.csv", "hive_prices.csv", "mds.json", "nordpool.csv", "octopus.json", "open_charge_map.json",
    "pvgis.csv", "stations.geojson", "trips.xlsx", "shift_jis_stations.csv", "uber_local_with_z.csv",
    "date_and_hhmm.csv", "bundesnetzagentur.csv", "irve.csv", "ocpi_locations.json", "uk_chargepoint_registry.csv",
    "osm_charging_stations.geojson", "afdc_charging_units.csv", "omie_day_ahead.txt", "ercot_real_time.csv",
)  # fmt: skip
SAMPLES |= {name: (Path(__file__).parent / "samples" / name).read_bytes() for name in FILES}
SPLINTERS = [*b'" , ; \n \r \0 \xff - . e : / [ ] { } 0 9 1e999 nan 99999999999999999999 null \xef\xbb\xbf'.split(b" ")]


def damaged(data, chance):
    for _ in range(chance.randint(1, 3)):
        at, length = chance.randrange(len(data) + 1), chance.choice([0, 1, 1, 4, 30])
        patch = chance.choice([b"", chance.randbytes(length), data[at : at + length] * 2, *chance.sample(SPLINTERS, 4)])
        data = data[:at] + patch + data[at + length :]
    return data


def outcome_of(path):
    try:
        found = inspect_file(path, Settings(timezone="America/New_York"))
    except InputError as error:
        message = str(error)
    else:
        assert found.rows == found.usable + sum(found.skipped.values())
        assert found.usable >= sum(found.left_out.values())
        return describe(found) and "read"
    assert path.name in message
    assert message.isprintable()
    return "refused"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", SAMPLES)
def test_a_damaged_file_is_accounted_for_or_refused_by_name(write, sample):
    chance = random.Random(sample)
    assert outcome_of(write(SAMPLES[sample])) == "read"
    damage = (damaged(SAMPLES[sample][: None if round_ else 20], chance) for round_ in range(ROUNDS))
    assert "refused" in {outcome_of(write(data)) for data in damage}


@pytest.mark.filterwarnings("error")
def test_a_damaged_shapefile_is_accounted_for_or_refused_by_name(write):
    parts, chance, outcomes = {ending: io.BytesIO() for ending in ("shp", "dbf")}, random.Random(1), set()
    with shapefile.Writer(**parts) as layer:
        layer.field("id", "N", 4)
        layer.poly([RING])
        layer.record(1)
    for _ in range(ROUNDS):
        members = {f"a.{ending}": part.getvalue() for ending, part in parts.items()}
        members[name] = damaged(members[name := chance.choice(list(members))], chance)
        outcomes.add(outcome_of(write(stored_zip(members))))
    assert outcomes == {"read", "refused"}


@pytest.mark.filterwarnings("error")
def test_a_workbook_with_damaged_parts_is_accounted_for_or_refused_by_name(write):
    with zipfile.ZipFile(io.BytesIO(SAMPLES["trips.xlsx"])) as book:
        parts, chance = {name: book.read(name) for name in book.namelist()}, random.Random(1)
    names = (chance.choice(list(parts)) for _ in range(ROUNDS))
    outcomes = {outcome_of(write(stored_zip(parts | {name: damaged(parts[name], chance)}))) for name in names}
    assert outcomes == {"read", "refused"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", ["green_button.xml", "green_button.csv", "load_hours_1_to_24.csv", "load_interval_end.csv"]
)
def test_a_damaged_load_is_billed_or_refused_by_name(write, name):
    folder, chance, refused = Path(__file__).parent / "samples", random.Random(name), []
    for round_ in range(ROUNDS):
        path = write(damaged((folder / name).read_bytes()[: None if round_ else 20], chance))
        try:
            assert bill_load(path, load_settings(None, [f"energy.rate='{folder}/rate.json'"]), len).total >= 50
        except InputError as error:
            refused.append(str(error))
    assert 0 < len(refused) < ROUNDS
    assert all(path.name in message for message in refused)


def test_damaged_settings_are_read_or_refused_by_name(write):
    text, chance, refused = (
        b'seed = 2\n[replay]\ntrips = ["a.csv"]\nfrom = 2024-03-04\n[energy]\nnode = 7\n',
        random.Random(1),
        [],
    )
    for _ in range(10 * ROUNDS):
        try:
            load_settings(write(damaged(text, chance), "city.toml"))
        except InputError as error:
            refused.append(str(error))
    assert refused
    assert all("city.toml" in message for message in refused)


def only_batch(path, columns):
    (batch,) = next(open_tables(Source(path), "abc".__contains__)).batches(columns)
    return batch


cells = st.lists(st.text("xé1 ,;\t\"'", max_size=6), min_size=1, max_size=2).map("\n".join)


@seeded
@given(
    rows=st.lists(st.tuples(st.just("k"), cells, cells), min_size=1, max_size=5),
    delimiter=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_whatever_the_csv_module_writes_is_read_back(write, rows, delimiter, ending, quoting, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows([("a", "b", "c"), *rows])
    batch = only_batch(write(text.getvalue().encode(encoding)), {"b": 1, "c": 2})
    assert batch.columns["b"].to_pylist() == [row[1].strip() for row in rows]
    assert batch.columns["c"].to_pylist() == [row[2].strip() for row in rows]


@seeded
@given(
    cents=st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=5),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "\N{NO-BREAK SPACE},"]),
    style=st.sampled_from(["{:.2f}", "{:,.2f}", "${:,.2f}", "{:,.2f}€"]),
)
def test_numbers_are_read_back_in_any_locale(write, cents, marks, style):
    written = [style.format(value / 100).translate(str.maketrans(",.", marks)) for value in cents]
    batch = only_batch(write("a;b\n" + "".join(f"k;{cell}\n" for cell in written)), {"b": 1})
    assert numbers(batch, "b").tolist() == [value / 100 for value in cents]


@seeded
@given(
    seconds=st.integers(0, 3_000_000_000),
    style=st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d/%m/%y %H:%M:%S", "%d %B %Y, %I:%M:%S %p", "%b %d, %Y %H.%M.%S"]),
)
def test_whatever_strftime_writes_is_read_back(seconds, style):
    written = datetime.fromtimestamp(seconds, UTC).strftime(style)
    assert parse_dates(pa.array([written])).clock_s("day-first").tolist() == [seconds]


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Lord_Howe", "America/Santiago", "Asia/Kathmandu"])
def test_every_instant_of_a_year_is_found_again_from_its_clock_time(zone):
    instants = np.arange(1_704_067_200, 1_735_689_600, 1500.0)
    local = [datetime.fromtimestamp(instant, ZoneInfo(zone)) for instant in instants.tolist()]
    clock_s = np.array([time.replace(tzinfo=UTC).timestamp() for time in local])
    found = to_timestamps(clock_s, np.full(len(local), np.nan), ZoneInfo(zone))
    assert np.array_equal(found.unix_s + found.repeat_s * [time.fold for time in local], instants)
    assert not found.skipped.any()
