import numpy as np
import pytest

from fogfleet import InputError, load_city, load_scenario, load_settings
from tests.town import MIDNIGHT

DAY_S = 86_400


def log(path, times, lat=40.75):
    rows = (f"{time},{lat + n * 1e-4 % 0.01:.5f},-73.98,{lat + 0.02},-73.98\n" for n, time in enumerate(times))
    path.write_text("request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n" + "".join(rows))
    return f"'{path}'"


def mornings(*days, every_s=60):
    return [MIDNIGHT + day * DAY_S + 8 * 3600 + second + 7 for day in days for second in range(0, 3600, every_s)]


def a_minute(city):
    return {slot: round(60 * rows[:, 4].sum(), 3) for slot, rows in city.demand.items()}


def test_rates_are_means_over_the_days_of_a_kind_and_a_gap_is_no_lull(tmp_path):
    times = mornings(0) + mornings(1, every_s=20) + mornings(3, every_s=120)  # A Wednesday, a Thursday and a Saturday.
    city = load_city(load_settings(None, [f"policy.history={log(tmp_path / 'past.csv', times)}"]))
    assert a_minute(city) == {16: 2, 17: 2, 64: 0.5, 65: 0.5}
    assert np.average(city.demand[16][:, 2], weights=city.demand[16][:, 4]) == pytest.approx(2.2, abs=0.3)


def test_a_replay_never_learns_from_the_trips_that_it_scores(tmp_path):
    both, notices = log(tmp_path / "both.csv", mornings(0, every_s=20) + mornings(1)), []
    settings = load_settings(None, [f"policy.history={both}", f"replay.trips={both}", "replay.from=2025-01-02"])
    assert a_minute(load_scenario(settings, notices.append).city) == {16: 3, 17: 3}
    assert "Left 60 trips out of policy.history: their hours are replayed." in notices


def test_a_sampled_replay_expects_as_few(tmp_path):
    files = [
        f"policy.history={log(tmp_path / 'a.csv', mornings(0))}",
        f"replay.trips={log(tmp_path / 'b.csv', mornings(1))}",
    ]
    assert a_minute(load_scenario(load_settings(None, [*files, "replay.sample=0.5"])).city) == {16: 0.5, 17: 0.5}


def test_another_citys_history_is_not_used_and_a_missing_file_is_named(tmp_path):
    trips, notices = f"replay.trips={log(tmp_path / 'b.csv', mornings(1))}", []
    elsewhere = f"policy.history={log(tmp_path / 'a.csv', mornings(0), lat=48.0)}"
    assert load_scenario(load_settings(None, [trips, elsewhere]), notices.append).city.demand == {}
    assert any("no other trips in this city" in notice for notice in notices)
    with pytest.raises(InputError, match="nowhere"):
        load_scenario(load_settings(None, [trips, "policy.history=nowhere.csv"]))
