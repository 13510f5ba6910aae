import pytest

from fogfleet.readers.roads.tags import blocks, limit_kmh, restriction_of, rules_of


def tags(text):
    return dict(pair.split("=") for pair in text.split())


@pytest.mark.parametrize(
    ("text", "directions"),
    [
        ("highway=residential", "both"),
        ("highway=residential oneway=yes", "forward"),
        ("highway=residential oneway=-1", "backward"),
        ("highway=residential oneway=yes oneway:motor_vehicle=no", "both"),
        ("highway=residential motor_vehicle:forward=no", "backward"),
        ("highway=primary junction=roundabout", "forward"),
        ("highway=motorway", "forward"),
        ("highway=motorway oneway=no", "both"),
        ("highway=primary oneway=reversible", None),
        ("highway=residential access=private", None),
        ("highway=residential access=no motorcar=yes", "both"),
        ("highway=residential access=yes motor_vehicle=agricultural;forestry", None),
        ("highway=residential access=destination", "both"),
        ("highway=service service=emergency_access", None),
        ("highway=service area=yes", None),
        ("highway=footway", None),
        ("highway=construction", None),
    ],
)
def test_where_a_car_may_drive(text, directions):
    rules = rules_of(tags(text))
    names = {(True, True): "both", (True, False): "forward", (False, True): "backward"}
    assert (rules and names[rules.forward_kmh > 0, rules.backward_kmh > 0]) == directions


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        ("50", 50), ("25 mph", 40.23), ("25mph", 40.23), ("10 knots", 18.52), ("30;50", 40), ("['30', '50']", 40),
        ("DE:urban", 50), ("DE:zone:30", 30), ("walk", 7), ("none", 130), ("5000", 130), ("signals", None), ("0", None),
    ],
)  # fmt: skip
def test_a_speed_limit_is_read_as_it_is_written(text, kmh):
    assert limit_kmh(text) == pytest.approx(kmh, abs=0.01)


@pytest.mark.parametrize(
    ("text", "stops"),
    [
        ("barrier=bollard", True), ("barrier=gate", False), ("barrier=gate access=private", True),
        ("barrier=gate locked=yes", True),
        ("barrier=bollard motor_vehicle=yes", False), ("barrier=toll_booth", False), ("highway=crossing", False),
    ],
)  # fmt: skip
def test_which_barriers_stop_a_car(text, stops):
    assert blocks(tags(text)) is stops


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("restriction=no_left_turn", "no"), ("restriction=only_straight_on except=bus", "only"),
        ("restriction=no_left_turn except=psv;motorcar", None), ("restriction:hgv=no_left_turn", None),
        ("restriction=no_u_turn hour_on=7 hour_off=18", None),
        ("restriction:motorcar=no_u_turn", "no"), ("restriction=no_right_turn_on_red", None),
    ],
)  # fmt: skip
def test_which_restrictions_bind_a_car(text, kind):
    assert restriction_of(tags(text)) == kind
