"""Meter files, maps, registers and logs in the forms that their publishers use.

Right values were worked out by hand.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from fogfleet import InputError, load_settings
from fogfleet.readers.energy.rates import read_rate
from fogfleet.readers.fleet.models import read_models
from fogfleet.readers.fleet.stations import read_stations
from fogfleet.readers.inspection import inspect_file
from fogfleet.readers.loads import bill_load
from fogfleet.readers.roads.tags import blocks, restriction_of, rules_of

SAMPLES = Path(__file__).parent / "samples"
RATE, LOS_ANGELES = f"energy.rate='{SAMPLES}/rate.json'", "timezone=America/Los_Angeles"
RIGHT_BILL = 131.2, 1000, 50, 1181.2


def text_of(name):
    return (SAMPLES / name).read_text(encoding="latin-1" if "bundes" in name or "omie" in name else "utf-8")


def billed(path, *overrides, notices=None):
    found = bill_load(path, load_settings(None, [RATE, *overrides]), ([] if notices is None else notices).append)
    return found.energy, found.demand, found.fixed, found.total


@pytest.mark.parametrize("timezone", ["timezone=UTC", LOS_ANGELES])
@pytest.mark.parametrize(
    "name",
    [
        "load.csv", "load_with_offsets.csv", "load_step_changes.csv", "load_hours_1_to_24.csv", "load_site_case.csv",
        "green_button.csv", "load_start_date_start_time.csv", "load_interval_end.csv",
    ],
)  # fmt: skip
def test_one_days_load_has_the_same_bill_in_every_form(name, timezone):
    assert billed(SAMPLES / name, timezone) == RIGHT_BILL


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def kw_at(minutes):
    return 120 if minutes < 480 else 20


QUARTERS = range(0, 1440, 15)
UNEVEN = [(m, 15) for m in range(0, 240, 15)] + [(m, 60) for m in range(240, 1440, 60)]
FORMS = {
    "ends, in kWh, with a longer step later": ["Interval Ending,kWh"]
    + [f"2025-06-17 {clock(m + n)},{kw_at(m) * n / 60}" for m, n in UNEVEN],
    "the last end at 00:00": ["Date,End Time,kW"]
    + [f"2025-06-17,{clock((m + 15) % 1440)},{kw_at(m)}" for m in QUARTERS],
    "a column of units": ["DATE,START TIME,USAGE,UNITS"]
    + [f"2025-06-17,{clock(m)},{250 * kw_at(m)},Wh" for m in QUARTERS],
    "megawatts": ["start,Load (MW)"] + [f"2025-06-17 {clock(m)},{kw_at(m) / 1000}" for m in QUARTERS],
    "units in cells": ["start,demand"] + [f"2025-06-17 {clock(m)},{kw_at(m)} kW" for m in QUARTERS],
    "a zone in words": ["start,kw"] + [f"2025-06-17 {clock(m)} PDT,{kw_at(m)}" for m in QUARTERS],
    "hours and their quarters": ["Date,Hour Ending,Interval,kW"]
    + [f"2025-06-17,{m // 60 + 1},{m % 60 // 15 + 1},{kw_at(m)}" for m in QUARTERS],
    "quarters across": [
        "Usage (kWh)",
        ",".join(["Date", *(clock(m + 15) for m in QUARTERS)]),
        ",".join(["2025-06-17", *(str(kw_at(m) / 4) for m in QUARTERS)]),
    ],
    "newest first": ["start,kw"] + [f"2025-06-17 {clock(m)},{kw_at(m)}" for m in reversed(QUARTERS)],
}


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_of_that_load(write, form):
    assert billed(write("\n".join(FORMS[form]))) == RIGHT_BILL


def test_columns_can_be_named(write):
    rows = [f"2025-06-17 {clock(m)},{kw_at(m) / 4}" for m in QUARTERS]
    assert billed(write("\n".join(["Ab,Bezug", *rows])), "energy.load_columns=time=Ab,kwh=Bezug") == RIGHT_BILL


def test_missing_readings_count_as_no_load_with_a_notice(write):
    rows, notices = [f"2025-06-17 {clock(m)},{kw_at(m)}" for m in QUARTERS if m not in (60, 75)], []
    assert billed(write("\n".join(["start,kw", *rows])), notices=notices)[0] == pytest.approx(131.2 - 60 * 0.08)
    assert "no readings for 0.5 h" in " ".join(notices)


def test_green_button_xml_is_scaled_and_leaves_out_what_was_exported(write):
    text = text_of("green_button.xml")
    assert billed(SAMPLES / "green_button.xml", LOS_ANGELES) == RIGHT_BILL
    scaled = text.replace("Multiplier>0<", "Multiplier>3<").replace("000</value>", "</value>")
    exported = text[text.index("<entry><content><ReadingType") : text.index("</feed>")].replace(
        "Direction>1<", "Direction>19<"
    )
    assert billed(write(scaled.replace("</feed>", exported + "</feed>")), LOS_ANGELES) == RIGHT_BILL
    billed(SAMPLES / "green_button.xml", notices=(notices := []))
    assert "Set timezone" in " ".join(notices)


def test_a_rate_may_have_numbers_for_months_and_says_if_it_has_expired_or_is_in_kva(write):
    assert billed(SAMPLES / "load.csv", f"energy.rate='{SAMPLES}/rate_months_as_numbers.json'") == RIGHT_BILL
    rate = json.loads(text_of("rate.json")) | {"enddate": 1_577_836_800, "demandunits": "kVA"}
    read_rate(write(json.dumps(rate)), (notices := []).append)
    assert "expired on 2020-01-01" in notices[1]
    assert "demand in kVA" in notices[0]


def fogfleet(*arguments, **environment):
    command = [sys.executable, "-m", "fogfleet", *arguments]
    return subprocess.run(command, cwd=SAMPLES, env=os.environ | environment, capture_output=True, check=True).stdout


def test_a_console_that_is_not_utf8_gets_escapes():
    command = "bill", "load_polish_site.csv", "--set", RATE
    found = json.loads(fogfleet(*command, "--json", PYTHONIOENCODING="cp1252"))
    assert (found["total"], list(found["sites"])) == (1134.8, ["Łódź"])
    assert rb"\u0141" in fogfleet(*command, PYTHONIOENCODING="cp1252")


@pytest.mark.parametrize(
    ("name", "km"),
    [
        ("maxspeed_none.osm", 1.557), ("maxspeed_nsl_restricted.osm", 1.557), ("access_minibus.osm", 2.367),
        ("smoothness_impassable.osm", 2.367), ("restriction_for_lorries.osm", 1.557),
        ("edge_with_steps.graphml", 2.367),
    ],
)  # fmt: skip
def test_the_route_on_a_map(name, km):
    found = json.loads(fogfleet("route", "one_trip.csv", "--set", f"travel.roads={name}", "--json"))
    assert found["km"] == pytest.approx([km], rel=0.002)


@pytest.mark.parametrize(
    ("tags", "kmh"),
    [
        ({"access": "share_taxi"}, None), ({"motor_vehicle": "residents"}, None), ({"access": "bus;yes"}, 40),
        ({"status": "impassable"}, None), ({"maxheight": "1.8"}, None), ({"maxwidth": "5'6\""}, None),
        ({"maxweight": "3.5"}, 40), ({"maxheight": "default"}, 40), ({"surface": "mud"}, 10),
        ({"smoothness": "horrible"}, 10), ({"maxspeed": "GB:zone20"}, 25.7), ({"maxspeed": "RU:urban"}, 48),
        ({"maxspeed": "80", "maxspeed:advisory": "30"}, 24),
        ({"maxspeed": "DE:rural", "highway": "residential"}, 28), ({"maxspeed": "none", "highway": "motorway"}, 104),
    ],
)  # fmt: skip
def test_how_fast_a_car_may_go(tags, kmh):
    rules = rules_of({"highway": "primary"} | tags)
    assert (rules and rules.forward_kmh) == pytest.approx(kmh, abs=0.1)


def test_a_restriction_for_cars_binds_and_a_low_bar_blocks():
    kinds = [
        restriction_of({"type": f"restriction:{who}", "restriction": "no_left_turn"}) for who in ("bus", "motorcar")
    ]
    assert kinds == [None, "no"]
    assert [blocks({"barrier": "height_restrictor", "maxheight": height}) for height in ("1.7", "2.2")] == [True, False]


MATSIM = "replay.crs=EPSG:25832", "replay.columns=request_time=dep_time,trip_duration=trav_time"
POINTS = "replay.columns=pickup_point=pickup_location,dropoff_point=dropoff_location"
MIDNIGHT, MEAN = "2025-06-17 00:00:00", 0.114338333


@pytest.mark.parametrize(
    ("name", "overrides", "right"),
    [
        ("overpass_out_geom.osm", [], {"kind": "roads", "usable": 4, "km": 3.9}),
        ("osmnx_before_2019.graphml", [], {"kind": "roads", "km": 3.9}),
        ("via_ride_requests.csv", [], {"usable": 12, "first": "2025-06-17 08:00:07", "seconds_sum": 9300}),
        ("service_day_past_24.csv", [], {"usable": 12, "last": "2025-06-18 00:39:05", "seconds_sum": 12185}),
        ("matsim_output_trips.csv", MATSIM, {"usable": 12, "seconds_sum": 9300, "km_sum": 62.71}),
        ("matsim_output_trips.csv", MATSIM[:1], {"usable": 12, "seconds_sum": 9300, "km_sum": 62.71}),
        ("lat_lon_in_one_cell.csv", [POINTS], {"usable": 12, "fare_sum": 152.31}),
        ("distance_with_unit.csv", [], {"estimated": {}, "km_sum": 62.71}),
        ("netztransparenz_utc.csv", ["timezone=Europe/Berlin"], {"first": "2025-06-17 02:00:00", "mean_per_kwh": MEAN}),
        (
            "netztransparenz_utc.csv",
            ["timezone=Europe/Berlin", "energy.columns=time=von"],
            {"first": "2025-06-17 02:00:00"},
        ),
        (
            "ercot_real_time.csv",
            [],
            {"usable": 24, "first": MIDNIGHT, "last": "2025-06-17 05:45:00", "mean_per_kwh": 0.061353333},
        ),
        ("omie_day_ahead.txt", [], {"kind": "prices", "first": MIDNIGHT, "mean_per_kwh": MEAN}),
    ],
)
def test_what_inspect_finds(name, overrides, right):
    found = inspect_file(SAMPLES / name, load_settings(None, overrides))
    assert {key: getattr(found, key) for key in right} == right


def test_rideaustins_layout_and_a_cells_own_unit(read_trips):
    ends = "start_location_lat,start_location_long,end_location_lat,end_location_long"
    row = "2016-06-04 01:12:57-05:00,2016-06-04 01:22:57-05:00,30.27,-97.74,30.29,-97.74"
    trips, _ = read_trips(f"started_on,completed_on,{ends},distance_travelled\n{row},2900\n")
    assert (trips.time[0], trips.seconds[0], trips.km[0]) == (1_465_020_777, 600, 2.9)
    trips, _ = read_trips(f"started_on,completed_on,{ends},trip_km\n{row},2 mi\n")
    assert trips.km[0] == pytest.approx(3.219, abs=0.001)


def test_a_pair_with_the_longitude_first(read_trips):
    trips, report = read_trips(
        'request_time,a,b\n2025-06-17 10:00,"[2.34, 48.85]","[2.36, 48.86]"\n',
        "replay.columns=pickup_point=a,dropoff_point=b",
    )
    assert (trips.pickup_lat[0], trips.dropoff_lon[0]) == (48.85, 2.36)
    assert "longitude and then latitude" in " ".join(report.notes)


def test_a_mapping_that_cant_take_effect_is_an_error_and_an_empty_path_unsets(read_trips):
    with pytest.raises(InputError, match="maps trip_miles"):
        read_trips(SAMPLES / "distance_with_unit.csv", "replay.columns=trip_km=trip_km,trip_miles=trip_km")
    assert load_settings(None, ["replay.vehicles=a.csv", "replay.vehicles="]).replay.vehicles is None


def ports(path, *overrides):
    found = read_stations(path, load_settings(None, overrides))
    return [(station.evses, station.kw) for station in found.stations]


@pytest.mark.parametrize(
    ("name", "kw"),
    [
        ("bundesnetzagentur.csv", 150), ("irve.csv", 50), ("ocpi_locations.json", 150),
        ("uk_chargepoint_registry.csv", 50), ("osm_charging_stations.geojson", 150),
    ],
)  # fmt: skip
def test_a_register_of_three_sites_with_two_ports_each(name, kw):
    assert inspect_file(SAMPLES / name, load_settings()).kind == "stations"
    assert ports(SAMPLES / name) == [(2, kw)] * 3


@pytest.mark.parametrize("mapping", [[], ["stations.columns=kw=EV CCS Power Output (kW)"]])
def test_a_charging_units_own_power_counts(mapping):
    assert ports(SAMPLES / "afdc_charging_units.csv", *mapping) == [(1, 24)]


def test_other_forms_of_registers(write):
    older = text_of("ocpi_locations.json").replace("max_electric_power", "x").replace("max_", "")
    assert ports(write(older.replace("AVAILABLE", "REMOVED", 1))) == [(1, 184), (2, 184), (2, 184)]
    assert ports(write(text_of("uk_chargepoint_registry.csv").replace(",2,CCS", ",2,CHAdeMO"))) == [(1, 50)] * 3
    assert ports(write(text_of("irve.csv").replace("consolidated", "x").replace(",50,", ",50000,"))) == [(2, 50)] * 3
    shared = read_stations(write(text_of("bundesnetzagentur.csv").replace(";300;", ";200;")), load_settings())
    assert [station.grid_kw for station in shared.stations] == [200] * 3


def test_a_list_with_a_row_for_each_connector(write):
    rows = "a,a1,40.7,-74,50", "a,a1,40.7,-74,22", "b,b1,40.8,-74,22", "a,a2,40.7,-74,50", "a,a3,40.7,-74,11"
    assert ports(write("\n".join(["station_id,evse_id,lat,lon,kw", *rows]))) == [(2, 50), (1, 22)]


def test_the_models_of_one_brand():
    assert [model.battery_kwh for model in read_models(SAMPLES / "models_of_one_brand.json", ["Acme City"])] == [55]


def test_stated_ends_give_the_length_of_readings_that_are_far_apart(write):
    rows = [f"2025-06-17 0{hour}:00,2025-06-17 0{hour}:15,10" for hour in range(3)]
    assert billed(write("\n".join(["start,end,kwh", *rows])))[0] == pytest.approx(30 * 0.08)
    assert billed(write("\n".join(["start,end,kw", *rows])))[0] == pytest.approx(7.5 * 0.08)


def test_a_green_button_register_is_billed_by_its_differences(write):
    totals = iter(range(5_000_000, 9_000_000, 10_000))
    text = re.sub(r"<value>\d+", lambda _: f"<value>{next(totals)}", text_of("green_button.xml"))
    path = write(text.replace("<uom>", "<accumulationBehaviour>1</accumulationBehaviour><uom>"))
    assert billed(path, LOS_ANGELES)[0] == pytest.approx(10 * (11 * 0.08 + 12 * 0.2))


def test_maps_with_the_points_of_members_and_with_lists_of_python_2(write):
    relation = """<relation id="1"><member type="way" ref="11" role="from"><nd lat="52.62" lon="1.28"/></member>
    <member type="node" ref="2" role="via" lat="52.622" lon="1.28"/><member type="way" ref="12" role="to"/>
    <tag k="type" v="restriction"/><tag k="restriction" v="no_straight_on"/></relation></osm>"""
    found = inspect_file(write(text_of("overpass_out_geom.osm").replace("</osm>", relation)), load_settings())
    assert (found.km, found.turn_restrictions) == (3.9, 1)
    listed = text_of("osmnx_before_2019.graphml").replace(">residential<", ">[u'residential', u'tertiary']<")
    assert inspect_file(write(listed), load_settings()).km == 3.9


def test_sites_without_ids_stay_apart_and_one_for_bicycles_is_left_out(write):
    assert (
        ports(write(re.sub("FRXXXP000.", "Non concerné", text_of("irve.csv")).replace("Exemple SA", "X")))
        == [(2, 50)] * 3
    )
    text = text_of("osm_charging_stations.geojson").replace('"amenity"', '"motorcar": "no", "amenity"', 1)
    assert ports(write(text)) == [(2, 150)] * 2
