"""A replay's tables, from Python and as files."""

import numpy as np
import pandas as pd
import pytest

import fogfleet
from tests.town import busy_road

TRIPS = "replay.trips=examples/trips.csv", "replay.sample=0.1"


@pytest.mark.parametrize("settings", [(), ("replay.world=rough",), ("pooling.enabled=true", "replay.world=rough")])
def test_the_legs_have_no_gaps_and_add_up_to_the_summary(settings):
    tables = fogfleet.replay_tables(busy_road(*settings))
    legs, requests, summary = pd.DataFrame(tables.legs), pd.DataFrame(tables.requests), tables.summary
    assert legs["km"].sum() == pytest.approx(summary.km_driven, abs=0.01)
    assert legs["km"][legs["riders"] == 0].sum() / summary.km_driven == pytest.approx(summary.empty_km_share, abs=1e-3)
    assert (legs["end"] >= legs["start"]).all()
    for _, own in legs.groupby("vehicle"):
        for start, end in ("start", "end"), ("soc_start", "soc_end"), ("start_lon", "end_lon"):
            assert np.array_equal(own[start][1:], own[end][:-1])
    charging = legs[legs["activity"] == "charging"]
    assert 12 * (charging["soc_end"] - charging["soc_start"]).sum() == pytest.approx(tables.charges["kwh"].sum())
    assert requests["fare"][requests["outcome"] == "served"].sum() == pytest.approx(summary.revenue, abs=0.01)


def with_vehicles(tmp_path, *names):
    (tmp_path / "cars.csv").write_text("id,lat,lon,soc\n" + "".join(f"{name},39.74,-104.99,0.9\n" for name in names))
    return fogfleet.load_scenario(fogfleet.load_settings(None, [*TRIPS, f"replay.vehicles='{tmp_path}/cars.csv'"]))


def test_vehicles_keep_their_own_ids(tmp_path):
    tables = fogfleet.replay_tables(with_vehicles(tmp_path, "CAB 007", "0012"))
    assert set(tables.legs["vehicle"]) == set(filter(None, tables.requests["vehicle"])) == {"CAB 007", "0012"}
    assert tables.summary.violations == 0


def test_an_id_that_is_used_twice_is_refused(tmp_path):
    with pytest.raises(fogfleet.InputError, match=r"line 3: the id .*cab.* is used twice"):
        with_vehicles(tmp_path, "cab", "cab")
