import io
import json
import zipfile

import numpy as np
import pyproj
import pytest
import shapefile

from fogfleet.errors import InputError
from fogfleet.readers.trips.zone_map import read_places


def box(west, south, east, north):
    return [[west, south], [west, north], [east, north], [east, south], [west, south]]


def geojson(*zones):
    features = [{"type": "Feature", "properties": names, "geometry": geometry} for names, geometry in zones]
    return json.dumps({"type": "FeatureCollection", "features": features})


def rides_within(zone, count=1):
    return "pickup_time,pickup_zone,dropoff_zone\n" + f"2024-03-04 08:00:01,{zone},{zone}\n" * count


def zipped_shapefile(ids, projected=True, leave_out=""):
    """Squares of 1,000 feet in a row from New York's State Plane origin of eastings, at 74° west."""
    parts = {ending: io.BytesIO() for ending in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts) as layer:
        layer.field("OBJECTID", "N")
        layer.field("LocationID", "N")
        for number, zone in enumerate(ids):
            layer.poly([box(984_250 + 1000 * number, 200_000, 985_250 + 1000 * number, 201_000)])
            layer.record(number + 1, zone)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for ending in parts.keys() - {leave_out}:
            archive.writestr(f"zones/zones.{ending}", parts[ending].getvalue())
        if projected:
            archive.writestr("zones/zones.prj", pyproj.CRS("EPSG:2263").to_wkt("WKT1_ESRI"))
    return packed.getvalue()


def test_trips_are_spread_evenly_over_a_zones_parts_and_not_into_its_hole(read_trips, write):
    ring, island = [box(10, 50, 10.02, 50.02), box(10.005, 50.005, 10.015, 50.015)], [box(10.03, 50, 10.04, 50.01)]
    zones = geojson(({"zone_id": "07"}, {"type": "MultiPolygon", "coordinates": [ring, island]}))
    trips, _ = read_trips(rides_within(7, 4000), places=write(zones, "zones"))
    east, north = (trips.pickup_lon - 10) * 100, (trips.pickup_lat - 50) * 100
    from_middle = np.maximum(abs(east - 1), abs(north - 1))
    on_ring, on_island = (from_middle > 0.499) & (from_middle < 1.001), (abs(east - 3.5) < 0.501) & (north < 1.001)
    assert (on_ring | on_island).all()
    assert on_island.mean() == pytest.approx(1 / 4, abs=0.03)
    assert (north[on_ring] > 1).mean() == pytest.approx(1 / 2, abs=0.03)
    assert abs(np.corrcoef(trips.pickup_lon, trips.dropoff_lon)[0, 1]) < 0.06


def test_a_projected_shapefile_is_turned_into_degrees(read_trips, write):
    trips, _ = read_trips(rides_within(5, 200), places=write(zipped_shapefile([5, 6]), "zones.zip"))
    # 304.8 m is 0.0036° of longitude here, and the square begins 61 km north of 40°10'.
    assert -74.00001 < trips.pickup_lon.min() < trips.pickup_lon.max() < -73.9963
    assert trips.pickup_lat.mean() == pytest.approx(40.717, abs=0.001)


def test_serial_numbers_restore_ids_that_a_map_repeats_by_mistake(write):
    places, report = read_places(write(zipped_shapefile([*range(1, 20), 19])))
    assert list(places.numbers) == [str(zone) for zone in range(1, 21)]
    assert "numbered by OBJECTID" in report.notes[0]


def test_features_that_share_an_id_otherwise_make_one_zone(write):
    assert list(read_places(write(zipped_shapefile([40, 41, 41])))[0].numbers) == ["40", "41"]


def test_features_without_an_id_or_a_shape_are_counted(write):
    point = {"type": "Point", "coordinates": [10, 50]}
    bow_tie = {"type": "Polygon", "coordinates": [[[10, 50], [11, 51], [11, 50], [10, 51.5], [10, 50]]]}
    zones = geojson(({"id": 1}, point), ({"id": 2}, None), ({"id": None}, point), ({"id": 3}, bow_tie))
    places, report = read_places(write(zones))
    assert (list(places.numbers), report.skipped) == (["1", "3"], {"no_shape": 1, "no_id": 1})


def test_a_centroid_table_keeps_the_first_of_a_repeated_id(read_trips, write):
    zones = write("community_area,lat,lon\nA,41.9,-87.6\na,41.8,-87.7\n", "zones.csv")
    assert read_trips(rides_within("A"), places=zones)[0].pickup_lat.tolist() == [41.9]
    assert read_places(zones)[1].skipped == {"repeated_id": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped_shapefile([1], projected=False), "with its .prj file"),
        (zipped_shapefile([1], leave_out="dbf"), ".dbf file, which holds the zone ids, is missing"),
        (geojson(({"colour": "red"}, None)), "has no zone id.*colour"),
        (geojson(), "has no zones"),
        (geojson(({"id": 1}, None))[:-3], "line 1: not valid JSON"),
        ("LocationID,Borough,Zone\n1,EWR,Newark Airport\n", "no column for lat or lon"),
    ],
    ids=range(6),
)
def test_an_unusable_map_is_explained(write, content, message):
    with pytest.raises(InputError, match=message):
        read_places(write(content))
