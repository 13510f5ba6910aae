"""Rides go from the journal to the history, out through `fogfleet history`, and back in as a trip log."""

import csv
import json
from contextlib import closing
from random import Random

import numpy as np
import pyarrow.parquet as parquet
import pytest
from typer.testing import CliRunner

from fogfleet.adapters.history.database import Database
from fogfleet.adapters.history.projection import project
from fogfleet.adapters.protocol.journal import JOURNAL_FORMAT, FeedRecord
from fogfleet.cli import app
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import RideRequest, RideUpdate
from fogfleet.controller.state.facts import RideAction, RideCompleted, RidePickedUp, RideRequested
from fogfleet.readers.inputs import load_trips
from fogfleet.readers.settings import load_settings
from fogfleet.readers.travel.history import read_history
from fogfleet.replay.scenarios.scenario import prepare

TEN = 1_714_982_400.0
"""10:00 on 6 May 2024, in Paris."""
DAY_S, RIDES = 86_400, 100
DECLINED, CANCELLED, ERASED, BOOKED, OPEN = range(5)
NOTES = "=1+1", "+33 6 12", "-2+3", "@SUM(A1)", 'Ring twice,\n"loudly"; then wait', "Gare de l'Est, café"


def ride(day, number, random):
    """A request every minute. A rider waits 2 min on an even minute and 4 on an odd one, and rides for 10."""
    name, time = f"d{day}-{number}", TEN + day * DAY_S + 60 * number + 7
    pickup = Point(48.85 + random.uniform(-0.01, 0.01), 2.35 + random.uniform(-0.01, 0.01))
    dropoff = Point(pickup.lat + 0.001, pickup.lon) if number == ERASED else Point(pickup.lat + 0.02, pickup.lon)
    pickup_at, note = time + 3600 if number == BOOKED else None, NOTES[number % len(NOTES)]
    needs = ("ramp", "guide dog") if number == DECLINED else ()
    request = RideRequest(name, time, name, pickup, dropoff, 2, needs, pickup_at, note=note, pickup_label=note)
    facts, state = [RideRequested(time, request, 3.0, 12.5)], "completed"
    picked_up = (pickup_at or time) + (240 if number % 2 else 120)
    if number in (DECLINED, CANCELLED, OPEN):
        state = {DECLINED: "declined", CANCELLED: "cancelled", OPEN: "searching"}[number]
    else:
        facts += [RidePickedUp(picked_up, name, 0), RideCompleted(picked_up + 600, name, 3.0, 12.5)]
    if number in (CANCELLED, ERASED):
        facts.append(RideAction(picked_up + 601, f"{name}-x", "erase" if number == ERASED else "cancel", name, "ann"))
    return facts, RideUpdate(id=f"0u{day * RIDES + number}", time=picked_up + 600, zone=0, request=name, state=state)


def fogfleet(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The exports of two days, named by the day of the month."""
    folder, random = tmp_path_factory.mktemp("history"), Random(1)
    rides = [ride(day, number, random) for day in range(2) for number in range(RIDES)]
    facts, updates = [fact for facts, _ in rides for fact in facts], [update for _, update in rides]
    with closing(Database(None, folder)) as database, database.writing() as connection:
        project(connection, [FeedRecord(JOURNAL_FORMAT, 0, "e", 1, 0, TEN, "Europe/Paris", facts, updates)], {})
    for day, ending in ((6, "csv"), (6, "parquet"), (7, "csv"), (7, "parquet")):
        period = "--from", f"2024-05-0{day}", "--to", f"2024-05-0{day + 1}"
        fogfleet("history", "rides", "--state-dir", folder, *period, "--out", folder / f"{day}.{ending}")
    return folder


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_every_exported_ride_is_read_as_a_request_and_completed_ones_keep_their_figures(folder, ending):
    settings = load_settings(None, [f"replay.trips={folder}/6.{ending}", "timezone=Europe/Paris"])
    trips = load_trips(settings, print)
    assert trips.time.tolist() == [TEN + 60 * number + 7 for number in range(RIDES)]
    assert np.flatnonzero(trips.fare != 12.5).tolist() == [DECLINED, CANCELLED, OPEN]
    assert np.flatnonzero(trips.km != 3).tolist() == [DECLINED, CANCELLED, OPEN]
    assert np.flatnonzero(trips.seconds != 600).tolist() == [DECLINED, CANCELLED, ERASED, OPEN]
    assert np.flatnonzero(trips.wanted_at != trips.time).tolist() == [BOOKED]
    assert trips.wishes[DECLINED].item()[:2] == (2, ("ramp", "guide_dog"))
    assert trips.crow_km()[ERASED] == 0
    np.testing.assert_equal(trips.logged_wait_s[:7], [np.nan, np.nan, 120, 240, np.nan, 240, 120])


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_an_export_serves_as_past_demand_and_as_past_travel_times(folder, ending):
    common = [f"replay.trips={folder}/7.{ending}", "timezone=Europe/Paris"]
    fitted, held_out = read_history(
        load_settings(None, [*common, f"travel.history={folder}/6.{ending}"]), None, None, print
    )
    assert [*fitted.seconds, *held_out.seconds] == [600] * (RIDES - 4)
    demand = prepare(load_settings(None, [*common, f"policy.history={folder}/6.{ending}"])).city.demand
    assert len(demand) == 4, "the requests of 100 minutes fall in four half-hours"


def test_an_export_replays_and_shows_its_own_waits_beside_the_simulated_ones(folder, tmp_path):
    """49 riders waited 4 min, and 48 waited 2 min."""
    options = "--set", "replay.warmup_min=0", "--policy", "closest-available", "--baseline", "none"
    lines = fogfleet("replay", folder / "6.csv", *options, "--out", tmp_path).splitlines()
    assert lines[4].startswith("Wait  ")
    assert lines[5] == "Wait in the log 3.0 min on average, 4.0 at the 95th percentile, over 97 pickups"
    assert "Mean wait in the log" in (tmp_path / "report.html").read_text()

    summary = json.loads(fogfleet("replay", folder / "6.parquet", *options, "--json"))
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert (summary["requests"], summary["violations"]) == (RIDES, 0)
    logged = [summary.pop(f"logged_{name}") for name in ("pickups", "wait_mean_s", "wait_p95_s")]
    assert logged == [97, round((49 * 240 + 48 * 120) / 97, 2), 240]

    without = parquet.read_table(folder / "6.parquet").drop_columns("picked_up_at")
    parquet.write_table(without, tmp_path / "without.parquet")
    assert json.loads(fogfleet("replay", tmp_path / "without.parquet", *options, "--json")) == summary


def test_text_is_no_formula_in_csv_and_is_unchanged_in_parquet(folder):
    """Rows are in order of the wanted time. The booking comes an hour later, so ride 6 is in row 5."""
    with (folder / "6.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    escaped = ["'=1+1", "'+33 6 12", "'-2+3", "'@SUM(A1)", *NOTES[4:]]
    assert [row["note"] for row in rows[5:11]] == [row["pickup_label"] for row in rows[5:11]] == escaped
    assert [rows[ERASED][name] for name in ("note", "pickup_label", "erased")] == ["", "", "true"]
    assert parquet.read_table(folder / "6.parquet")["note"].to_pylist()[5:11] == list(NOTES)
