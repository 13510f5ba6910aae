"""Publishers' own files, against counts that were made independently of these readers."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from fogfleet.readers.inputs import load_city
from fogfleet.readers.inspection import inspect_file
from fogfleet.readers.settings import load_settings
from fogfleet.readers.trips.zone_map import read_places

DATA = Path(__file__).parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="needs the public data samples in ../shared/data")

COUNTS = {
    "days/chicago_taxi_2022-03-01.csv.gz": ("trips", 12_161, 12_161),
    "days/manhattan_yellow_2016-03-22.csv.gz": ("trips", 292_453, 292_453),
    "days/nyc_yellow_2015-12-01.csv.gz": ("trips", 364_834, 364_834),
    "trips/nyc_yellow_tripdata_2009-01.csv": ("trips", 98, 98),
    "trips/nyc_trip_data_2013-01.csv": ("trips", 3000, 2935),
    "trips/nyc_yellow_tripdata_2014-01.csv": ("trips", 98, 96),
    "trips/nyc_yellow_tripdata_2015-01.csv": ("trips", 1999, 1954),
    "trips/nyc_yellow_tripdata_2016-07.csv": ("trips", 99, 97),
    "trips/nyc_yellow_tripdata_2017-01.csv": ("trips", 98, 95),
    "trips/nyc_yellow_tripdata_2025-02_sample.parquet": ("trips", 5000, 4971),
    "trips/nyc_green_tripdata_2013-08.csv": ("trips", 98, 6),
    "trips/nyc_green_tripdata_2016-01.csv": ("trips", 98, 98),
    "trips/nyc_green_tripdata_2020-04.parquet": ("trips", 35_644, 35_234),
    "trips/nyc_fhvhv_tripdata_2020-04_sample.csv": ("trips", 1000, 980),
    "trips/chicago_taxi_portal_2015.csv": ("trips", 31, 29),
    "trips/chicago_taxi_snake_case_2022-04-01.parquet": ("trips", 3000, 2489),
    "trips/porto_taxi_test.csv": ("trips", 320, 318),
    "trips/hive_nyc_requests.csv": ("trips", 2000, 2000),
    "trips/hive_denver_demo_requests.csv": ("trips", 2500, 2500),
    "places/nyc_taxi_zone_centroids.csv": ("places", 263, 263),
    "places/chicago_community_area_centroids.csv": ("places", 77, 77),
    "energy/nyiso_20170322damlbmp_zone.csv": ("prices", 360, 360),
    "energy/nyiso_20170720damlbmp_zone.csv": ("prices", 360, 360),
    "energy/nyiso_20171105damlbmp_zone.csv": ("prices", 375, 375),
    "energy/nyiso_nyc_realtime_hourly_2016.csv": ("prices", 8784, 8784),
    "energy/caiso_20190401_20190501_PRC_LMP_DAM.csv": ("prices", 8640, 3 * 720),
    "energy/entsoe_day_ahead_DE-LU_2024.csv": ("prices", 8785, 6647),
    "energy/pvwatts_hourly_iowa_city.csv": ("solar", 8760, 8760),
    "stations/afdc_new_york_state_2023.csv": ("stations", 3445, 3445),
    "stations/hive_manhattan_stations.csv": ("stations", 19, 19),
}


@cache
def taxi_zones():
    return read_places(DATA / "places/taxi_zones.zip")[0]


def inspected(name):
    return inspect_file(DATA / name, load_settings(), taxi_zones() if "nyc_" in name else None)


@pytest.mark.parametrize("name", COUNTS)
def test_kind_rows_and_usable(name):
    found = inspected(name)
    assert (found.kind, found.rows, found.usable) == COUNTS[name]


def test_strays_in_place_and_date():
    assert inspected("trips/nyc_green_tripdata_2013-08.csv").left_out == {"far_from_the_city": 2}
    assert inspected("trips/nyc_green_tripdata_2020-04.parquet").left_out == {"far_off_in_date": 6}
    assert inspected("days/nyc_yellow_2015-12-01.csv.gz").left_out == {}


def test_points_spread_over_each_taxi_zone_average_to_its_centroid():
    shapes, centroids = taxi_zones(), read_places(DATA / "places/nyc_taxi_zone_centroids.csv")[0]
    chance = np.random.default_rng(1).random((3, 4000))
    assert shapes.numbers.keys() == centroids.numbers.keys()
    for zone, number in shapes.numbers.items():
        lat, lon = shapes.positions(np.full(4000, number), chance)
        assert [lon.mean(), lat.mean()] == pytest.approx(centroids.corners[centroids.numbers[zone], 0], abs=0.002)


@pytest.mark.parametrize(
    ("name", "node", "hours", "mean"),
    [
        ("smard_spot_2020.csv", "Deutschland", 8784, 0.030471),
        ("smard_spot_2020.csv", "Frankreich", 8784, 0.032203),
        ("pjm_da_hrl_lmps.csv", "PJM-RTO", 8737, 0.047874),
        ("energinet_Elspotprices.csv", None, 11_759, 0.570956),
    ],
)
def test_markets_hours_and_mean_prices(name, node, hours, mean):
    found = inspect_file(DATA / "energy" / name, load_settings(None, [f"energy.node={node}"] if node else []))
    assert (found.rows, found.usable, found.mean_per_kwh) == (hours, hours, pytest.approx(mean, abs=5e-7))


def test_pvgis_gives_a_share_of_its_rating_in_utc():
    settings = load_settings(None, [f"energy.solar='{DATA}/energy/pvgis_hourly_10kWp.json'", "timezone=Europe/Rome"])
    assert load_city(settings, print).sunshine.at(1_357_031_400) == pytest.approx(0.39501)
