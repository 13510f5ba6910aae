"""The files of shifts and depots."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from fogfleet.errors import InputError
from fogfleet.readers.inputs import load_city
from fogfleet.readers.settings import load_settings

HEADER = "vehicle,driver,start,end,depot,break_min,break_from,break_until\n"
NEW_YORK = ZoneInfo("America/New_York")


def load(folder, rows, header=HEADER, depots="id,lat,lon,spaces\nyard,40.7,-74,3\n"):
    (folder / "shifts.csv").write_text(header + rows)
    (folder / "depots.csv").write_text(depots)
    overrides = [f"{kind}.file={folder / kind}.csv" for kind in ("shifts", "depots")]
    return load_city(load_settings(None, [*overrides, "timezone=America/New_York"]), lambda text: None)


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=NEW_YORK).timestamp()


@pytest.mark.parametrize(("day", "hours"), [("2025-06-01", 9), ("2025-03-08", 8), ("2025-11-01", 10)])
def test_a_night_shift_keeps_its_clock_times_when_the_clocks_change(tmp_path, day, hours):
    roster = load(tmp_path, "v1,d1,22:00,07:00,yard,30,01:00,04:00\n").roster
    shift = roster.ending_after("v1", local(f"{day} 12:00"))[0]
    assert (shift.id, shift.start, shift.end - shift.start) == (f"v1@{day}T22:00", local(f"{day} 22:00"), 3600 * hours)
    assert (shift.break_from - shift.start, shift.end - shift.break_until, shift.fault()) == (3 * 3600, 3 * 3600, None)
    assert roster.find(shift.id) == shift


@pytest.mark.parametrize("times", ["6:00,24:00", "06:00:00,00:00:00", "6:00 AM,12:00 am", "0.25,0"])
def test_times_of_day_are_read_as_people_and_spreadsheets_write_them(tmp_path, times):
    shift = load(tmp_path, f"v1,d1,{times},,,,\n").roster.ending_after("v1", local("2025-06-01 01:00"))[0]
    assert (shift.start, shift.end) == (local("2025-06-01 06:00"), local("2025-06-02 00:00"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (HEADER, "v1,d1,2025-06-01 22:00,2025-06-02 06:00,,30,,"),
        (HEADER, "v1,d1,2025-06-02T02:00Z,06:00,,30,,"),
        ("vehicle,driver,date,start,end,break_min\n", "v1,d1,2025-06-01,22:00,06:00,30"),
    ],
)
def test_a_date_gives_a_single_shift(tmp_path, header, row):
    [shift] = load(tmp_path, row + "\n", header).roster.ending_after("v1", local("2025-01-01"))
    assert (shift.start, shift.end) == (local("2025-06-01 22:00"), local("2025-06-02 06:00"))
    assert shift.start + 3600 < shift.break_from < shift.break_until < shift.end - 3600


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("v1,d1,soon,14:00,,,,", "line 2: start can't be 'soon'"),
        ("v1,d1,06:00,,,,,", "line 2: end is missing"),
        ("v1,,06:00,14:00,,,,", "line 2: driver must have"),
        ("v/1,d1,06:00,14:00,,,,", "without /"),
        ("v1,d1,06:00,14:00,,30,13:00,15:00", "must lie within the shift"),
        ("v1,d1,06:00,14:00,,90,09:00,10:00", "the break does not fit"),
        ("v1,d1,06:00,14:00,,n/a,09:00,12:00", "break_min is missing"),
        ("v1,d1,06:00,14:00,,long,,", "break_min can't be 'long'"),
        ("v1,d1,06:00,14:00,elsewhere,,,", "the depot 'elsewhere', which is not in depots.file"),
        ("v1,d1,06:00,14:00,,,,\nv1,d2,22:00,06:30,,,,", "vehicle v1 has two shifts at once"),
        ("v1,d1,06:00,14:00,,,,\nv1,d2,2025-06-01 13:00,18:00,,,,", "vehicle v1 has two shifts at once"),
    ],
)
def test_an_impossible_shift_is_named(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, rows + "\n")


@pytest.mark.parametrize(
    ("depots", "cause"),
    [
        ("id,lat,lon,spaces\nyard,40.7,-74,2.5\n", "spaces can't be '2.5'"),
        ("id,lat,lon\nyard,140.7,-74\n", "must be a position"),
        ("id,lat,lon\nyard,40.7,-74\nyard,40.8,-74\n", "used twice"),
        ("id,lat,lon,station\nyard,40.7,-74,s9\n", "'s9', which is not in stations.file"),
    ],
)
def test_an_impossible_depot_is_named(tmp_path, depots, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, "v1,d1,06:00,14:00,,,,\n", depots=depots)
