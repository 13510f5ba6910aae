import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from tests.maps import river
from tests.replay.test_models import MODELS
from tests.town import km

EXAMPLES = Path(__file__).parents[3] / "examples"


def trip_log(day, seed):
    """Times are rounded and dates ambiguous, and every tenth pickup is a zone, so that each option has an effect."""
    random, lines = np.random.default_rng(seed), []
    for row in range(160):
        (start, end), minute = random.uniform(0.1, 9.9, 2), 15 * (row // 10)
        pickup = f"0.0001,{km(start).lon:.6f}," if row % 10 else ",,7"
        length = abs(end - start) + 0.5
        when = f"01/{day:02}/2025 {8 + minute // 60:02}:{minute % 60:02}"
        lines.append(f"{when},{pickup},0.0001,{km(end).lon:.6f},,{length * 90:.0f},{length:.2f}\n")
    ends = "pickup_lat,pickup_lon,pickup_zone,dropoff_lat,dropoff_lon,dropoff_zone"
    return f"request_time,{ends},trip_seconds,trip_km\n{''.join(lines)}"


def square(east):
    return {"type": "Polygon", "coordinates": [[[0, -1], [km(east).lon, -1], [km(east).lon, 1], [0, 1], [0, -1]]]}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A folder with two files of each kind that a setting can name, such as trips1.csv and trips2.csv."""
    folder = tmp_path_factory.mktemp("files")
    for n in (1, 2):
        rate = json.loads((EXAMPLES / "rate.json").read_text())
        rate["energyratestructure"][1] = [{"rate": n}]
        nodes = "ab" if n == 1 else "a"
        hours = [
            f"01/0{day}/2025 {hour:02}:00,{node},{n * hour + day + ord(node)}\n"
            for day, hour, node in product((1, 2), range(24), nodes)
        ]
        sun = (EXAMPLES.parent / "tests/readers/samples/pvgis.csv").read_text()
        texts = {
            "trips#.csv": trip_log(2, n),
            "past#.csv": trip_log(3, 2 + n) + trip_log(2, 1).partition("\n")[2],
            "places#.csv": f"id,lat,lon\n7,0.0001,{km(n).lon}\n8,0.0001,{km(9).lon}\n",
            "vehicles#.csv": "lat,lon,soc\n" + "0.0001,0.01,0.5\n" * (2 + n),
            "stations#.csv": "station_id,lat,lon,charger_count,charger_id,solar_kw\n"
            f"Süd{n},0.0001,{km(n).lon},2,DCFC,10\na,0.0001,{km(8).lon},{n},LEVEL_2,0\n",
            "rated#.csv": f"id,lat,lon,evses,kw,rate\nb,0.0001,0.01,2,50,rate{n}.json\na,0.0001,0.07,2,50,\n",
            "shifts#.csv": f"vehicle,driver,start,end\ncab{n},driver{n},0{n}:00,12:00\n",
            "depots#.csv": f"id,lat,lon\nyard{n},0.0001,{km(n).lon}\n",
            "prices#.csv": "time,node,usd_per_mwh\n" + "".join(hours),
            "rate#.json": json.dumps(rate),
            "solar#.csv": sun.replace("10.0", str(10.0 * n)),
            "area#.json": json.dumps(square(4 * n)),
            "models#.json": json.dumps([model | {"usable_battery_size": 20 * n} for model in MODELS]),
            "map#.osm": river().xml().replace('"75"', f'"{30 * n}"'),
        }
        for name, text in texts.items():
            (folder / name.replace("#", str(n))).write_text(text, "cp1252")
    return folder
