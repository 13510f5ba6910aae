"""The service area, and what riders need and vehicles have."""

import json
import math

import pytest

import fogfleet
from fogfleet.controller.geo import Point
from fogfleet.errors import InputError
from fogfleet.readers.area import read_area
from fogfleet.readers.fleet.vehicles import read_vehicles
from fogfleet.readers.inputs import load_trips

SQUARE, HOLE = [[10, 50], [12, 50], [12, 52], [10, 52], [10, 50]], [[11, 51], [11.5, 51], [11.5, 51.5], [11, 51]]
POLYGON = {"type": "Polygon", "coordinates": [SQUARE, HOLE]}
FEATURE = {"type": "Feature", "properties": None, "geometry": POLYGON}
PIN = {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [0, 0]}}
ENDS, PLACES = "pickup_lat,pickup_lon,dropoff_lat,dropoff_lon", "50.5,10.5,50.51,10.5"
NOON = 1_717_416_000


def written(folder, name, text):
    (folder / name).write_text(text if isinstance(text, str) else json.dumps(text))
    return folder / name


def trips_of(folder, text, *more):
    notices = []
    settings = fogfleet.load_settings(None, [f"replay.trips='{written(folder, 'trips.csv', text)}'", *more])
    return load_trips(settings, notices.append), " ".join(notices)


@pytest.mark.parametrize("document", [POLYGON, FEATURE, {"type": "FeatureCollection", "features": [PIN, FEATURE]}])
def test_an_area_has_its_border_and_not_its_holes(tmp_path, document):
    area = read_area(written(tmp_path, "area.geojson", document))
    places = (50.5, 10.5), (50, 11), (51.1, 11.4), (10.5, 50.5)
    assert ([area(Point(*place)) for place in places], len(area.rings())) == ([True, True, False, False], 2)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (PIN, "has no polygon"),
        ([1], "is not GeoJSON"),
        ("{", "line 1: not valid JSON"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [1, "x"]]]}, "malformed polygon"),
        ({"type": "Polygon", "coordinates": [[[1e6 * x, 1e6 * y] for x, y in SQUARE]]}, "not longitude and latitude"),
    ],
)
def test_an_area_that_is_none_is_refused(tmp_path, document, cause):
    with pytest.raises(InputError, match=cause):
        read_area(written(tmp_path, "area.geojson", document))


def test_a_trip_files_requirements_are_read_and_invalid_ones_are_reported(tmp_path):
    rows = f"2024-06-03 12:00,{PLACES},5,wheelchair; pets,2024-06-03 12:30\n2024-06-03 12:01,{PLACES},many,,soon\n"
    trips, notices = trips_of(
        tmp_path, f"request_time,{ENDS},passengers,needs,pickup_at\n{rows}", "replay.spread=false"
    )
    first, second = trips.wishes.tolist()
    assert (first, second[:2], math.isnan(second[2])) == ((5, ("wheelchair", "pets"), NOON + 1800), (1, ()), True)
    assert all(text in notices for text in ("booked ahead", "no whole number of passengers", "is no time"))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("pickup_at", "{0}"),
        ("requested_at,pickup_at,dropoff_at", "{0},{1},{2}"),
        ("pickup_time,passenger_count", "{0},6"),
    ],
)
def test_a_log_of_what_happened_has_no_requirements(tmp_path, header, cells):
    times = (f"2024-06-03 12:{minute}:07" for minute in ("00", "05", "15"))
    trips, _ = trips_of(tmp_path, f"{header},{ENDS}\n{cells.format(*times)},{PLACES}\n")
    assert (trips.time.tolist(), trips.wishes) == ([NOON + 7], None)


def test_a_replay_takes_requirements_vehicles_and_the_area_from_their_files(tmp_path):
    rows = [f"{PLACES},6,,", f"{PLACES},1,ramp,{NOON + 7200}", f"{PLACES},1,pets,", "50.5,10.5,49.99,10.5,1,,"]
    text = f"request_time,{ENDS},passengers,needs,pickup_at\n" + "".join(
        f"{NOON + n},{row}\n" for n, row in enumerate(rows)
    )
    fleet = written(
        tmp_path, "fleet.csv", "lat,lon,soc,seats,features\n50.5,10.5,1,,\n50.5,10.5,1,6,ramp\n9,9,1,0.5,\n"
    )
    assert read_vehicles(fleet)[1].skipped.keys() == {"seats_not_1_to_100"}
    files = {"replay.trips": written(tmp_path, "trips.csv", text), "replay.vehicles": fleet}
    files["service.area"] = written(tmp_path, "area.geojson", POLYGON)
    settings = fogfleet.load_settings(None, [f"{key}='{path}'" for key, path in files.items()])
    found = fogfleet.run_replay(fogfleet.load_scenario(settings))
    assert (found.served, found.declined, found.booked, found.booked_on_time) == (2, {"no_vehicle": 2}, 1, 1)
    assert (found.violations, found.wait_mean_s < 60) == (0, True)
