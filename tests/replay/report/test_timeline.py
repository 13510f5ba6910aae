"""What the report works out from facts, against the scorebook and against looking at the world directly."""

from collections import Counter

import numpy as np
import pytest

from fogfleet.replay.fleet.facts import Drove
from fogfleet.replay.report.frames import Frames
from fogfleet.replay.report.recorder import Recorder, State
from fogfleet.replay.report.timeline import Timeline
from fogfleet.replay.run import replay

ACTIVITIES = {
    "on_trip": [State.WITH_RIDER],
    "to_pickup": [State.TO_PICKUP],
    "moving": [State.REPOSITIONING],
    "to_charger": [State.TO_CHARGER],
    "at_station": [State.WAITING_TO_CHARGE, State.CHARGING],
    "idle": [State.IDLE],
}


@pytest.fixture(scope="module")
def timeline(recorded):
    return Timeline.of(recorded.recorder, recorded.result.scenario.city)


def test_an_integral_by_hand():
    frames = Frames(start=1000, step_s=60, intervals=3, timezone="UTC")
    times, changes = np.array([1030.0, 1090, 1120, 9999]), np.array([2.0, -2, 5, 7])
    assert frames.integral(times, changes).tolist() == [0, 60, 120, 420]


def test_the_time_axis_draws_no_hour_twice():
    frames = Frames(start=1_730_606_400, step_s=3600, intervals=25, timezone="America/New_York")
    assert [f"{frames.local(time):%H}" for time in frames.times[:4]] == ["00", "01", "01", "02"]
    assert set(np.diff([frames.axis_ms(time) for time in frames.times])) == {3_600_000}


def test_recording_changes_nothing(recorded):
    unwatched = replay(recorded.result.scenario)
    assert (unwatched.summary, unwatched.book.charges) == (recorded.result.summary, recorded.result.book.charges)


def test_states_charge_and_positions_match_the_simulated_vehicles(small_town):
    scenario, seen = small_town[0], {}
    recorder = Recorder(scenario)
    frame_at = {time: frame for frame, time in enumerate(recorder.frames.times.tolist())}

    def take_census(world):
        if world.now in frame_at and frame_at[world.now] not in seen:
            seen[frame_at[world.now]] = [
                (car.activity, at, kwh / car.battery_kwh) for car, at, kwh in world.vehicle_states()
            ]

    replay(scenario, observers=[recorder, take_census])
    timeline = Timeline.of(recorder, scenario.city)
    assert len(seen) > 20
    for frame, cars in seen.items():
        counts = Counter("at_station" if activity in ("queued", "charging") else activity for activity, _, _ in cars)
        assert +Counter({name: timeline.vehicles[states, frame].sum() for name, states in ACTIVITIES.items()}) == counts
        assert timeline.soc[frame] == pytest.approx(np.mean([soc for *_, soc in cars]), abs=1e-6)
        assert timeline.tracked_lat[frame] == pytest.approx([at.lat for _, at, _ in cars], abs=1e-6)
        assert timeline.tracked_lon[frame] == pytest.approx([at.lon for _, at, _ in cars], abs=1e-6)


def test_rides_under_way_at_the_end_are_recorded_too(small_town):
    dropoffs = []
    result = replay(small_town[0], observers=[lambda w: dropoffs.extend(f for f in w.facts if type(f) is Drove)])
    assert sum(fact.request is not None for fact in dropoffs) == result.summary.served


def test_each_stations_power_adds_up_to_its_charging_intervals(recorded, timeline):
    end, spells = timeline.frames.times[-1], recorded.result.book.charges
    for station, kw in zip(recorded.result.scenario.city.stations, timeline.station_kw, strict=True):
        ended = sum(spell.kwh for spell in spells if spell.station == station and spell.time <= end)
        begun = sum(spell.kwh for spell in spells if spell.station == station and spell.since <= end)
        assert 0 < ended - 1e-6 <= kw.sum() * timeline.frames.step_s / 3600 <= begun + 1e-6


def test_price_and_sunshine_follow_the_local_hour(timeline):
    assert timeline.price[[0, 119, 120, 180]].tolist() == [0.1, 0.1, -0.02, 0.3]
    assert timeline.sunshine[[0, 60]].tolist() == [0.05, 0.2]
