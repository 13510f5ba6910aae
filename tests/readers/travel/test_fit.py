"""A fit finds the traffic that trips were generated under, and never sees those that are scored."""

import numpy as np
import pytest

from fogfleet.controller.geo import Point
from fogfleet.errors import InputError
from fogfleet.readers.inputs import load_travel, load_trips
from fogfleet.readers.settings import load_settings
from fogfleet.readers.travel.estimates import Errors, estimate_rides
from fogfleet.readers.trips.log import TripLog
from fogfleet.replay.scenarios.scenario import prepare
from tests.maps import river, write_trips
from tests.town import MIDNIGHT, km

HOUR_S, SATURDAY = 3600, MIDNIGHT + 3 * 86_400


def jam_s(time, start, end):
    """A km takes a minute, but three east of km 5. The stops take 40 s, and 8:00 doubles all but on a Saturday."""
    low, high = sorted((start, end))
    drive_s = 60 * (high - low) + 120 * (max(high, 5) - max(low, 5))
    return (drive_s + 40) * (2 if time // HOUR_S % 24 == 8 and time < SATURDAY else 1)


def history(folder, name="history.csv", count=6000, seed=0):
    random = np.random.default_rng(seed)
    times = random.choice([MIDNIGHT, SATURDAY], count) + random.uniform(6, 10, count) * HOUR_S
    rows = [
        (time, km(start), km(end), jam_s(time, start, end) * random.lognormal(0, 0.1), 1.1 * abs(end - start))
        for time, (start, end) in zip(times, random.uniform(0, 10, (count, 2)), strict=True)
    ]
    return write_trips(folder / name, rows)


@pytest.mark.parametrize("on_roads", [True, False])
def test_the_fit_finds_slow_places_rush_hours_and_the_stops(on_roads, tmp_path):
    notices, roads = [], [river().save(tmp_path)] * on_roads
    travel = load_travel(load_settings(None, [f"travel.history='{history(tmp_path)}'", *roads]), notices.append)
    for time in (MIDNIGHT + 7 * HOUR_S, MIDNIGHT + 8 * HOUR_S, SATURDAY + 8 * HOUR_S):
        for start, end in ((1, 4), (9, 6), (2, 8)):
            expected = 1.1 * abs(end - start), jam_s(time, start, end)
            assert travel.ride(km(start), km(end), time) == pytest.approx(expected, rel=0.1)
    assert travel.traffic.stops_s / travel.route(km(1), km(2), MIDNIGHT)[1] == pytest.approx(40 / 60, rel=0.3)
    assert "that were held back, times are off by" in notices[-1]


def scenario(folder, trips, past, *overrides):
    notices, files = [], [f"replay.trips='{trips}'", f"travel.history={past}", river().save(folder)]
    return prepare(load_settings(None, [*files, *overrides]), notices.append), " ".join(notices)


def test_a_replay_never_fits_on_the_trips_that_it_scores(tmp_path):
    past, day = history(tmp_path, count=500), history(tmp_path, "day.csv", 200, seed=1)
    (tmp_path / "copy.csv").write_text(day.read_text())
    (alone, _), (mixed, said) = (
        scenario(tmp_path, day, files) for files in ([str(past)], [str(past), f"{tmp_path}/copy.csv"])
    )
    assert "that are replayed out of travel.history" in said
    assert mixed.city.travel.fingerprint == alone.city.travel.fingerprint

    (same, said), (unfitted, _) = scenario(tmp_path, day, [str(day)]), scenario(tmp_path, day, [])
    assert "Fitted nothing" in said
    assert same.city.travel.fingerprint == unfitted.city.travel.fingerprint
    assert unfitted.city.settings.travel.speed_kmh is None


@pytest.mark.parametrize(("later_s", "digits", "timed"), [(300, 6, True), (0, 3, True), (0, 6, False)])
def test_another_export_of_the_same_trips_is_recognised(tmp_path, later_s, digits, timed):
    past = history(tmp_path, count=200)
    trips = load_trips(load_settings(None, [f"replay.trips='{past}'"]), print)
    rows = (
        (
            time + later_s,
            Point(0, round(start.lon, digits)),
            Point(0, round(end.lon, digits)),
            seconds if timed else "",
            "",
        )
        for time, (start, end), seconds in zip(trips.time, trips.ends(), trips.seconds, strict=True)
    )
    assert "Fitted nothing" in scenario(tmp_path, write_trips(tmp_path / "export.csv", rows), [str(past)])[1]


def test_a_history_may_span_years_and_only_a_fair_sample_is_held_in_memory(tmp_path):
    years = write_trips(tmp_path / "h.csv", [(MIDNIGHT + 40_000 * n, km(1), km(3), 300, 2) for n in range(2000)])
    random_sample, _ = TripLog(load_settings(None, [f"replay.trips='{years}'"]), None).random_sample(500)
    assert (len(random_sample), (random_sample.time.mean() - MIDNIGHT) / 40_000) == (500, pytest.approx(1000, abs=80))
    assert "Fitted travel times on 1,800" in scenario(tmp_path, history(tmp_path, count=99), [str(years)])[1]


def test_the_rest_of_a_log_is_fitted_on_when_a_part_is_replayed(tmp_path):
    day = history(tmp_path, count=500)
    assert "Fitted travel times on" in scenario(tmp_path, day, [str(day)], "replay.sample=0.3")[1]


def test_a_history_without_durations_or_of_another_city_is_refused(tmp_path):
    untimed = write_trips(tmp_path / "a.csv", [(MIDNIGHT + n, km(1), km(3), "", "") for n in range(100)])
    elsewhere = write_trips(tmp_path / "b.csv", [(MIDNIGHT + n, km(41), km(43), 300, 2) for n in range(100)])
    day = history(tmp_path, count=100)
    with pytest.raises(InputError, match=r"travel\.history has 0 trips with a plausible duration"):
        scenario(tmp_path, day, [str(untimed)])
    with pytest.raises(InputError, match=r"Only 0 of the 90 trips of travel\.history .* same city"):
        scenario(tmp_path, day, [str(elsewhere)])
    with pytest.raises(InputError, match="Is it a log of another city"):
        scenario(tmp_path, day, [str(elsewhere)], "travel.roads=")
    with pytest.raises(InputError, match=r"100% of the trips have an end over 500 m .* another city"):
        scenario(tmp_path, elsewhere, [])


def test_manhattan_is_fitted_well_enough_for_other_weekdays(scenarios):
    other_days = scenarios.parent / "data/days/manhattan_weekdays_sample.csv.gz"
    settings = load_settings(scenarios / "streets.toml", [f"replay.trips='{other_days}'"])
    trips = load_trips(settings, print)
    errors = Errors.of(trips, *estimate_rides(load_travel(settings, print), trips))
    assert errors.error_s <= 195
    assert errors.km_error_share <= 0.105
