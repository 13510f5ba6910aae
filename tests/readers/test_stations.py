"""Stations, and HIVE's vehicles."""

import pytest

from fogfleet.controller.city import Station
from fogfleet.controller.geo import Point
from fogfleet.errors import InputError
from fogfleet.readers.inputs import load_stations
from fogfleet.readers.settings import load_settings
from fogfleet.replay.fleet.facts import Entered
from fogfleet.replay.fleet.world import World
from fogfleet.replay.scenarios.scenario import prepare

HERE = Point(40.75, -73.99)
PLAIN = "id,lat,lon,evses,kw\n"
TRIP = "request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n2024-03-04 08:00:01,40.77,-73.96,40.75,-73.99\n"
AFDC = """\
Fuel Type Code,Name,Status Code,Groups With Access Code,EV Level2 EVSE Num,EV DC Fast Count,Latitude,Longitude,ID
ELEC,"Garage, level 2",E,Public,6,4,40.75,-73.99,1
ELEC,Kerb,E,Public,2,,40.75,-73.99,2
ELEC,Planned,P,Public,,8,40.75,-73.99,3
ELEC,Depot,E,Private - Fleet customers only,,8,40.75,-73.99,4
ELEC,Upstate,E,Public,,8,42.88,-78.87,5
ELEC,Socket,E,Public,,,40.75,-73.99,6
CNG,Gas,E,Public,,,40.75,-73.99,7
ELEC,Nowhere,E,Public,2,,,,8
"""
HIVE = """\
station_id,lon,lat,charger_count,charger_id,on_shift_access
s1,-73.99,40.75,20,DCFC,TRUE
s1,-73.99,40.75,5,LEVEL_2,TRUE
s2,-73.99,40.75,2,DC150,TRUE
s3,-73.99,40.75,2,GAS_PUMP,TRUE
"""


@pytest.fixture
def stations_of(write, read_trips):
    def stations_of(text, *overrides):
        settings, notices = load_settings(None, [f"stations.file='{write(text, 'sites.csv')}'", *overrides]), []
        return load_stations(settings, notices.append, read_trips(TRIP)[0]), " ".join(notices)

    return stations_of


def test_a_plain_list_with_its_optional_columns(stations_of):
    text = (
        "ID;Lat;Lon;EVSEs;kW;cables;grid_kw;solar_kw\n'=A1;40,75;-73,99;4;22,5;2;0;10\nGarage Süd;40,75;-73,99;1;50\n"
    )
    expected = [Station("=A1", HERE, 4, 22.5, 2, 0, 10), Station("Garage Süd", HERE, 1, 50)]
    assert stations_of(text.encode("cp1252"))[0] == expected


def test_a_misspelt_optional_column_is_pointed_out(stations_of):
    assert "not used: grid_limit" in stations_of("id,lat,lon,evses,kw,grid_limit\ns,40.75,-73.99,1,50,20\n")[1]


def test_swapped_coordinates_are_pointed_out(stations_of):
    assert "stations (1) are over 100 km from the trips" in stations_of(PLAIN + "s,-73.99,40.75,1,50\n")[1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("s,40.75,-73.99,0,50\n", "line 2: evses can't be '0'"),
        ("s,40.75,-73.99,2.5,50\n", "line 2: evses can't be '2.5'. Expected a whole number"),
        ("s,40.75,-73.99,2,fast\n", "line 2: kw can't be 'fast'"),
        ("s,40.75,-73.99,2,\n", "line 2: kw is missing"),
        (",40.75,-73.99,2,50\n", "line 2: a station needs an id"),
        ("s,40.75,-73.99,2,50\n" * 2, "line 3: the id s is used twice"),
        ("s,,,2,50\n", "no usable stations: no position"),
    ],
)
def test_a_fault_in_a_fleets_own_list_stops_the_reading(stations_of, rows, message):
    with pytest.raises(InputError, match=rf"sites\.csv.*{message}"):
        stations_of(PLAIN + rows)


def test_of_a_public_directory_only_open_sites_near_the_trips_are_taken(stations_of):
    stations, notices = stations_of(AFDC)
    assert stations == [Station("1", HERE, 4, 50), Station("2", HERE, 2, 7.2)]
    assert "Skipped 2 of 8 rows" in notices
    assert "Left out 4 of 6 stations: not open (1), private (1), too slow (1), far from the trips (1)" in notices


def test_settings_give_the_power_that_a_directory_lacks(stations_of):
    assert stations_of(AFDC, "stations.fast_kw=150", "stations.level2_kw=0")[0] == [Station("1", HERE, 4, 150)]


def test_hive_has_a_row_for_each_kind_of_charger_at_a_site(stations_of):
    expected = [Station("s1", HERE, 20, 50), Station("s1/LEVEL_2", HERE, 5, 7.2), Station("s2", HERE, 2, 150)]
    assert stations_of(HIVE)[0] == expected


def test_hives_vehicles_start_where_and_as_full_as_their_file_says(write):
    text = "vehicle_id,lat,lon,mechatronics_id,initial_soc\nv1,40.75,-73.99,leaf_50,0.5\nv2,40.7,-74,leaf_50,1\n"
    files = [f"replay.trips='{write(TRIP)}'", f"replay.vehicles='{write(text, 'cars.csv')}'"]
    scenario = prepare(load_settings(None, [*files, "fleet.battery_kwh=50"]))
    world = World(scenario.city, scenario.trips, scenario.start, starts=scenario.starts)
    assert [(fact.at, fact.kwh) for fact in world.facts if type(fact) is Entered] == [
        (HERE, 25),
        (Point(40.7, -74), 50),
    ]


def test_plugs_and_chargers_and_a_column_of_plugs_that_counts_them(stations_of):
    [site] = stations_of("id,lat,lon,evses,kw,plugs,ocpp\ns,40.75,-73.99,2,50,CCS2 + Type 2,a:1 a:2\n")[0]
    assert (site.plugs, site.ocpp) == (("ccs", "type2"), ("a:1", "a:2"))
    assert stations_of("id,lat,lon,plugs,kw\ns,40.75,-73.99,3,50 kW\n")[0] == [Station("s", HERE, 3, 50)]
    assert "no model fits the plug square" in stations_of("id,lat,lon,evses,kw,plugs\ns,40.75,-73.99,2,50,square\n")[1]
    with pytest.raises(InputError, match=r"line 2: ocpp names 1 .* for 2 cables"):
        stations_of("id,lat,lon,evses,kw,ocpp\ns,40.75,-73.99,2,50,a\n")


def test_a_spreadsheets_row_of_totals_is_no_station(stations_of):
    stations, notices = stations_of(
        PLAIN + "a,40.75,-73.99,1,50\nTotal,40.76,-73.99,1,50\nTotal:,81.51,-147.98,2,100\n"
    )
    assert ([station.id for station in stations], "sum of the rows (1)" in notices) == (["a", "Total"], True)
