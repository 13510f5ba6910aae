import pytest

from fogfleet.controller.geo import Point, between, crow_km


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (Point(41.98, -87.9), Point(41.72, -87.55)),
        (Point(69.6, 18.0), Point(69.9, 19.5)),
        (Point(-16.8, 179.9), Point(-16.7, -179.8)),
        (Point(0, 0), Point(0, 5e-324)),
    ],
    ids=["across Chicago", "far north", "over the date line", "too near to measure"],
)
@pytest.mark.parametrize("share", [0, 0.01, 0.4, 1])
def test_a_point_on_the_way_divides_the_distance_by_its_share(start, end, share):
    point, km = between(start, end, share), crow_km(start, end)
    assert crow_km(start, point) == pytest.approx(share * km, abs=1e-9)
    assert crow_km(point, end) == pytest.approx((1 - share) * km, abs=1e-9)
