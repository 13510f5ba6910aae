"""The sharing of a site's power, and what is made of meters."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fogfleet.adapters.ocpp.chargers.connector import Connector
from fogfleet.adapters.ocpp.chargers.electrics import Electrics
from fogfleet.adapters.ocpp.chargers.meter import ChargerClock, EnergyRegister, last_sample
from fogfleet.adapters.ocpp.chargers.sharing import Demand, Limits, Supply, share
from fogfleet.adapters.ocpp.chargers.timeline import Timeline
from fogfleet.controller.messages import Power

bookings = st.builds(
    lambda start, length, kw: Timeline.booked([Power(start, start + length, kw)]),
    st.integers(0, 9), st.integers(1, 9), st.floats(1, 50),
)  # fmt: skip


@given(st.lists(st.none() | bookings, min_size=1, max_size=6), bookings, st.floats(0, 300))
def test_limits_never_sum_to_more_than_the_site_has_and_bookings_that_fit_are_whole(wanted, away, grid_kw):
    limits = share(Supply(grid_kw, 0.0, len(wanted) + 1, 50), list(map(Demand, wanted)), away, 0)
    for time in range(20):
        room_kw = max(0.0, grid_kw - away.at(time))
        assert sum(own.highest(0).at(time) for own in limits) <= room_kw + 1e-6
        asked = [booking.at(time) for booking in wanted if booking]
        if sum(asked) <= room_kw:
            assert [own.booked.at(time) for own in limits if own.booked] == asked


demands = st.builds(Demand, st.none() | bookings, st.sampled_from([0, 1.38, 4.14]), st.booleans())


@given(st.lists(demands, min_size=1, max_size=6), bookings, st.floats(0, 100))
def test_with_minimum_powers_and_constant_limits_the_site_holds_too(wanted, away, grid_kw):
    away = Timeline.flat(max(away.kw))
    limits = share(Supply(grid_kw, 0.0, len(wanted) + 1, 50), wanted, away, 0)
    for time in range(20):
        assert sum(own.highest(0).at(time) for own in limits) <= max(0.0, grid_kw - away.at(time)) + 1e-6
    for own, demand in zip(limits, wanted, strict=True):
        powers = [*own.default.kw, *(own.booked.kw if own.booked else ())]
        assert all(kw == 0 or kw >= demand.least_kw - 1e-6 for kw in powers)


def test_a_schedule_that_is_too_long_for_a_charger_errs_low():
    assert Timeline((50, 20, 40, 10, 30), (1, 2, 3, 4)).shortened(3) == Timeline((50, 20, 10), (1, 2))


@pytest.mark.parametrize(
    ("values", "before_kwh", "kw"),
    [
        ([{"measurand": "Power.Active.Import", "value": 48_000}], None, 48),
        (
            [{"measurand": "Power.Active.Import", "value": "3.5", "unit": "kW", "phase": p} for p in ("L1", "L2")],
            None,
            7,
        ),
        (
            [{"measurand": "Power.Active.Import", "value": 48, "unit_of_measure": {"unit": "W", "multiplier": 3}}],
            None,
            48,
        ),
        ([{"value": "10800"}], 10, 48),
        ([{"value": 10.8, "unit": "kwh"}], 10, 48),
        ([{"value": "10.8", "unit": "Wh"}], 0.01, 48),
        ([{"value": "10001"}], 10, 0.06),
        ([{"value": "3"}], 10, None),
        ([{"measurand": "Power.Active.Import", "value": "NaN"}], None, None),
    ],
)
def test_power_from_meter_values_as_real_chargers_send_them(values, before_kwh, kw):
    sample = last_sample([{"timestamp": "1970-01-01T00:01:00Z", "sampled_value": values}])
    found = sample.kw
    if before_kwh:
        (register := EnergyRegister()).mean_kw(0, before_kwh, 60)
        found, _ = register.mean_kw(sample.time, sample.kwh, 60) or (None, None)
    assert found == (kw and pytest.approx(kw))


@pytest.mark.parametrize(
    "junk", [None, [], [7], [{"timestamp": "soon"}], [{"timestamp": "2025-01-01", "sampled_value": [{}]}]]
)
def test_meter_values_that_make_no_sense_are_passed_over(junk):
    assert last_sample(junk) is None


def test_a_wrong_clock_is_told_from_a_queue_of_old_messages():
    queued, wrong = ChargerClock(), ChargerClock()
    assert [queued.is_now(stamp, 5000 + stamp / 100) for stamp in range(0, 1200, 30)] == [False] * 40
    assert [wrong.is_now(now - 3600, now) for now in (5000, 5030, 5060)] == [False, True, True]
    assert (queued.ahead_s, wrong.ahead_s) == (0, -3600)


def test_the_meter_is_believed_over_an_accepted_limit():
    connector = Connector("a", 1, 0, Electrics(False, 50, 690), Limits(Timeline.flat(10)), sure=True, limited_at=100)
    drawn = []
    for now, kw in (105, 45), (130, 45), (160, 9):
        connector.take_power(kw, now)
        drawn.append(connector.may_draw(now).at(now))
    assert drawn == [10, 45, 10]


def test_a_mean_from_before_a_limit_was_lowered_or_a_limit_that_is_only_presumed_blames_nobody():
    lowered = Connector("a", 1, 0, Electrics(False, 50, 690), Limits(Timeline.flat(20)), sure=True, limited_at=100)
    lowered.take_power(38, 112, over_s=30)
    presumed = Connector("a", 1, 0, Electrics(False, 50, 690), Limits(Timeline.flat(20), Timeline.flat(0)))
    presumed.take_power(5, 1000)
    assert (lowered.overdraws, presumed.overdraws) == (False, False)
