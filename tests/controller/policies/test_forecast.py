"""The town's first day is a Wednesday."""

import pytest

from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.messages import RideRequest
from fogfleet.controller.policies.default.forecast import Forecast
from tests.town import MIDNIGHT, Town, km

HOUR_S, DAY_S = 3600, 86_400


@pytest.fixture
def town():
    return Town()


def requests(town, day, hour, each_minute, at=0.0, hours=1):
    town.now = MIDNIGHT + day * DAY_S + hour * HOUR_S
    for _ in range(60 * hours):
        town.send(*(town.event(RideRequest, f"{town.now}/{n}", km(at), km(at + 1)) for n in range(each_minute)))
        town.now += 60
    town.send()


def a_minute(town, day, hour):
    return 60 * town.zones[0].view.use(Forecast).rates(MIDNIGHT + day * DAY_S + hour * HOUR_S).requests


def test_with_no_history_the_present_rate_holds(town):
    requests(town, 0, 0, 3)
    assert a_minute(town, 0, 2) == pytest.approx(3, rel=0.05)


def test_yesterdays_rush_is_expected_at_its_time_and_place_even_after_a_restart(town):
    requests(town, 0, 7, 1), requests(town, 0, 8, 5, at=20), requests(town, 1, 6, 1)
    town.restart()
    assert [a_minute(town, 1, hour) for hour in (7.2, 8.2)] == pytest.approx([1, 5], rel=0.05)
    lat, lon, ride_km, _ = town.zones[0].view.use(Forecast).regions(MIDNIGHT + DAY_S + 8.5 * HOUR_S)[0]
    assert (crow_km(km(20), Point(lat, lon)), ride_km) == pytest.approx((0, 1), abs=0.01)


def test_a_day_that_runs_high_raises_the_forecast_most_for_the_next_hour(town):
    requests(town, 0, 6, 2, hours=10), requests(town, 1, 6, 2, hours=2), requests(town, 1, 8, 6)
    soon, later = a_minute(town, 1, 9.2), a_minute(town, 1, 15.2)
    assert 4.5 < soon < 6
    assert 2 < later < 4


def test_weekends_are_learned_apart_and_weekdays_stand_in_until_then(town):
    requests(town, 0, 8, 4), requests(town, 3, 6, 0)
    assert a_minute(town, 3, 8.2) == pytest.approx(4, rel=0.05)
    requests(town, 3, 8, 1), requests(town, 4, 6, 0)
    assert [a_minute(town, day, 8.2) for day in (4, 5)] == pytest.approx([1, 4], rel=0.1)


def test_an_outage_is_not_learned_as_a_lull(town):
    (
        requests(town, 0, 8, 4),
        requests(town, 1, 7, 0),
        requests(town, 1, 10, 0),
        requests(town, 2, 6, 0),
    )
    assert a_minute(town, 2, 8.2) == pytest.approx(4, rel=0.05)
