"""However a table was saved, it gives what the clean one gives, or a message that names the cause."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import re
import tarfile
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest
from pyarrow import csv as arrow_csv

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits

HEADER = "request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,trip_seconds,trip_km,fare,note"
ROWS = [
    "2024-03-15 08:00:10,40.7505,-73.9934,40.7712,-73.9641,1260,4.25,14.5,Café",
    "2024-03-15 13:30:20,40.7411,-73.9897,40.7306,-73.9866,420,1.5,7.25,",
    "2024-03-16 00:05:30,40.7061,-74.0087,40.7580,-73.9855,900,7,22,x",
]
CLEAN = "\n".join([HEADER, *ROWS, ""])
MARCH_15 = 1_710_460_800
EXPECTED = [
    [MARCH_15 + 28_810, MARCH_15 + 48_620, MARCH_15 + 86_730],
    [40.7505, 40.7411, 40.7061],
    [-73.9934, -73.9897, -74.0087],
    [40.7712, 40.7306, 40.758],
    [-73.9641, -73.9866, -73.9855],
    [1260, 420, 900],
    [4.25, 1.5, 7],
    [14.5, 7.25, 22],
]


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def as_parquet(text):
    packed = io.BytesIO()
    pq.write_table(arrow_csv.read_csv(io.BytesIO(text.encode())), packed)
    return packed.getvalue()


def as_tar(**members):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content.encode())
            archive.addfile(entry, io.BytesIO(content.encode()))
    return packed.getvalue()


def as_workbook():
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Exported from the fleet office"])
    sheet = book.create_sheet("March")
    for row in [["Trips"], [], HEADER.split(",")]:
        sheet.append(row)
    for time, *figures, note in (row.split(",") for row in ROWS):
        sheet.append([datetime.fromisoformat(time), *map(float, figures), note])
    book.copy_worksheet(sheet).sheet_state = "hidden"
    book.save(packed)
    return packed.getvalue()


def as_features():
    for record in as_records():
        ends = [[float(record.pop(f"{end}_{part}")) for part in ("lon", "lat")] for end in ("pickup", "dropoff")]
        line = {"type": "LineString", "coordinates": [ends[0], [-74, 40.7], ends[1]]}
        yield {"type": "Feature", "geometry": line, "properties": record}


def as_records():
    return [{k: v for k, v in zip(HEADER.split(","), row.split(","), strict=True) if v} for row in ROWS]


GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows code page": CLEAN.encode("cp1252"),
    "mixed line ends": f"{HEADER}\n{ROWS[0]}\r\n{ROWS[1]}\r{ROWS[2]}",
    "blank second line": CLEAN.replace("note\n", "note\n\r\n"),
    "empty rows": "\n".join([",,,,,,,,", HEADER, ROWS[0], ",,,,,,,,", ROWS[1], '"","",,,,,,,', ROWS[2], "", ""]),
    "rows of spaces": CLEAN.replace("Café\n", "Café\n   \n"),
    "more fields than the header": "\n".join([HEADER, *(row + ",," for row in ROWS), ""]),
    "a last column without a name": "\n".join([HEADER, *(row + ",7" for row in ROWS), ""]),
    "empty ends dropped": CLEAN.replace("7.25,\n", "7.25\n"),
    "spaces and case": CLEAN.replace(HEADER, HEADER.replace("_", " ").title()).replace(",", " , "),
    "a title": 'Trips, March 2024\n"Exported by: fleet, office"\n\n' + CLEAN,
    "semicolons and decimal commas": "sep=;\n" + GERMAN,
    "points between thousands": GERMAN.replace("1260", "1.260").replace("14,5", "14,50 €"),
    "commas between thousands": CLEAN.replace("1260", '"1,260"').replace("14.5", "$14.50"),
    "all quoted, after spaces": re.sub(r"([^,\n]+)", r' "\1"', CLEAN),
    "a line break in a cell": CLEAN.replace("Café", '"two\nlines, and ""quotes"""'),
    "an inch mark": CLEAN.replace("Café", '5" tip'),
    "a padding NUL": CLEAN.replace("Café", "Café\0"),
    "a typographer's minus": CLEAN.replace(",-", ",\N{MINUS SIGN}"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"README.txt": "Trips.", "__MACOSX/._a.csv": "\0", "a.csv": CLEAN}),
    "zip of two": zipped(**{"a.csv": f"{HEADER}\n{ROWS[0]}\n", "b.csv": "\n".join([HEADER, *ROWS[1:]])}),
    "Parquet": as_parquet(CLEAN),
    "zipped Parquet": zipped(**{"a.parquet": as_parquet(CLEAN)}),
    "JSON": json.dumps(as_records(), indent=1),
    "JSON in an envelope": json.dumps({"links": [{"next": 2}], "data": {"trips": as_records()}}),
    "JSON by column": json.dumps(
        dict(zip(HEADER.split(","), zip(*(r.split(",") for r in ROWS), strict=True), strict=True))
    ),
    "GeoJSON lines": json.dumps({"type": "FeatureCollection", "features": list(as_features())}),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "tar": as_tar(**{"LICENSE": "Free, as in trips.", "data/a.dat": CLEAN, "zones.csv": "id,lat,lon\n1,40,-74\n"}),
    "workbook": as_workbook(),
    "zipped workbook": zipped(**{"a.xlsx": as_workbook(), "logo.png": bytes(range(256))}),
    "a row of units": CLEAN.replace("note\n", "note\n,deg,deg,deg,deg,s,km,,\n"),
    "JSON lines": "\n".join(map(json.dumps, as_records())),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_gives_the_same_trips_however_it_was_saved(read_trips, write, form):
    trips, report = read_trips(write(SAVED[form], "no-telling-from-the.name"))
    assert np.array(trips.columns()).tolist() == EXPECTED
    assert (report.rows, report.usable, report.estimated.total()) == (3, 3, 0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_rows_and_line_numbers_survive_the_borders_between_blocks(read_trips, encoding):
    quoted = ROWS[0].replace("Café", '"' + "é" * 300 + '\r\nsecond line"')
    rows = [quoted] * 8000
    rows[7000] = quoted.replace("40.7505", "?")
    trips, report = read_trips("\r\n".join([HEADER, *rows]).encode(encoding))
    assert (report.rows, len(trips)) == (8000, 7999)
    assert report.first_skipped["no_position"].endswith("line 14,002")


def test_a_row_whose_values_are_shifted_is_skipped_and_not_misread(read_trips):
    trips, report = read_trips(CLEAN.replace("4.25", "4,25"))
    assert trips.km.tolist() == [1.5, 7]
    assert report.skipped == {"too_many_fields": 1}


def test_the_last_row_of_a_broken_download_is_skipped(read_trips):
    trips, report = read_trips(CLEAN[: CLEAN.index("-73.9855") + 5])
    assert (len(trips), report.skipped) == (2, {"cut_short": 1})


def test_a_guessed_code_page_is_announced(read_trips):
    assert "Windows-1252" in read_trips(CLEAN.encode("cp1252"))[1].notes[0]


BAD = {
    "is empty": b"",
    "is empty.": b"\xef\xbb\xbf \r\n\r\n",
    "has a header but no rows": HEADER + "\n",
    "has no column for dropoff_lon": CLEAN.replace("dropoff_lon", "x"),
    "two columns named fare": CLEAN.replace("note", "Fare"),
    "line 2: a quote is opened and not closed": CLEAN.replace("Café", '"Café'),
    "line 2: a quote is opened": CLEAN.replace("Café", '"Café').replace(",x", ',x"'),
    "is not text": bytes(range(256)) * 4,
    "web page": "<!doctype html><title>Not found</title>",
    "damaged or cut short": gzip.compress(CLEAN.encode())[:-20],
    "is damaged or cut short": as_parquet(CLEAN)[:-20],
    "Download it again": zipped(a=CLEAN)[:-30],
    "is a damaged workbook": zipped(**{"xl/workbook.xml": ""}),
    "Save it as .xlsx or CSV": zipped(**{"content.xml": ""}),
    "old or locked Excel workbook": b"\xd0\xcf\x11\xe0" + bytes(600),
    "holds no table": zipped(**{"a.pdf": bytes(range(256)), "b.png": bytes(range(256))}),
    "(b.csv) is not text": zipped(**{"a.csv": CLEAN, "b.csv": bytes(range(256))}),
    "record 2: not valid JSON": json.dumps(as_records())[:300],
    "line 3: longer than the limit": f"{HEADER}\n{ROWS[0]}\n" + "x" * (limits.MAX_LINE_BYTES + 1),
    "limit of 2,000 columns": HEADER + ",x" * limits.MAX_COLUMNS,
    "1,260 may be 1260 or 1.26": f"{HEADER}\n2024-03-15 08:00:10;41;-74;41;-74;1.260;;;\n".replace(",", ";").replace(
        ".", ","
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_an_unusable_file_is_named_with_its_cause(read_trips, message):
    with pytest.raises(InputError, match=rf"file\.csv.*{re.escape(message)}"):
        read_trips(BAD[message])


def test_a_missing_file_and_an_empty_folder_are_named(read_trips, tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: No such file"):
        read_trips(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="is an empty folder"):
        read_trips(tmp_path)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: zipped(a=data),
        lambda data: gzip.compress(data[:999]) + gzip.compress(data[999:]),
        bz2.compress,
    ],
    ids=["gzip", "zip", "gzip in two parts", "bzip2"],
)
def test_a_file_that_unpacks_out_of_all_proportion_is_refused(read_trips, monkeypatch, pack):
    monkeypatch.setattr(limits, "RATIO_FROM_BYTES", limits.MB)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_trips(pack(CLEAN.encode() + (b" " * 99_999 + b"\n") * 80))
