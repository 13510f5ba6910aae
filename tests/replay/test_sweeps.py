"""Comparisons over settings: their rows, their verdicts, resuming, and a real Dask cluster."""

import os
import signal

import numpy as np
import pytest
from distributed import LocalCluster
from msgspec.structs import replace

import fogfleet
from fogfleet.replay.compare import Comparison, compare, summarise
from fogfleet.replay.results.ranking import tabulate
from tests.town import busy_road

VARY = {"fleet.vehicles": [3, 6]}


def small():
    return busy_road(rides=30, hours=1)


def test_each_run_is_the_replay_of_its_policy_settings_and_seed():
    rows = [row for found in compare(small(), ["pod", "default"], 2, processes=1, vary=VARY) for row in found.rows()]
    assert len({(row["policy"], row["fleet.vehicles"], row["seed"]) for row in rows}) == len(rows) == 8
    for row in rows[::3]:
        settings = f"policy.name={row['policy']}", f"fleet.vehicles={row['fleet.vehicles']}", f"seed={row['seed']}"
        assert summarise(busy_road(*settings, rides=30, hours=1)).profit == row["profit"]


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({"fleet.vehicle": [1]}, "fleet.vehicles"),
        ({"seed": [1]}, "--seeds"),
        ({"fleet.vehicles": 5}, "a list"),
        ({"fleet.vehicles": np.array([0])}, "^--vary fleet.vehicles = 0"),
        ({"fleet.vehicles": [4, -1]}, "vehicles"),
    ],
)
def test_a_bad_setting_is_refused_before_any_run(vary, cause):
    done = []
    with pytest.raises(fogfleet.InputError, match=cause):
        compare(small(), ["pod"], 1, processes=1, vary=vary, on_progress=done.append)
    assert done == []


def test_an_interrupted_sweep_runs_only_what_is_left(tmp_path):
    log, done = tmp_path / "runs.jsonl", []
    whole = compare(small(), ["pod"], 2, processes=1, vary=VARY, resume=log)
    log.write_bytes(log.read_bytes()[:-50])
    assert compare(small(), ["pod"], 2, processes=1, vary=VARY, resume=log, on_progress=done.append) == whole
    assert done == [3, 4]
    compare(busy_road(rides=31, hours=1), ["pod"], 1, processes=1, vary=VARY, resume=log, on_progress=done.append)
    assert done == [3, 4, 1, 2]


def test_demand_is_scaled_above_the_logs():
    usual, more = (
        fogfleet.load_scenario(
            fogfleet.load_settings(None, ["replay.trips=examples/trips.csv", f"replay.sample={n}"])
        ).trips
        for n in (1, 2.5)
    )
    assert len(more) == 2.5 * len(usual)
    assert np.all(np.diff(more.time) >= 0)
    assert (more.time[0], more.time[-1], set(more.pickup_lat)) == (usual.time[0], usual.time[-1], set(usual.pickup_lat))


@pytest.mark.parametrize(("leads", "verdict"), [((10, 11, 12), "is not noise"), ((-20, 11, 42), "may be noise")])
def test_a_lead_is_judged_by_paired_seeds(leads, verdict):
    run, profits = summarise(small()), (100, 500, 900)
    second = Comparison("b", tuple(replace(run, profit=profit) for profit in profits))
    best = Comparison("a", tuple(replace(run, profit=p + lead) for p, lead in zip(profits, leads, strict=True)))
    assert "a earns most, 11 more than b" in (table := tabulate([second, best]))
    assert verdict in table


def test_a_sweep_on_dask_survives_a_killed_worker():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
        victim = cluster.workers[0].pid

        def kill_after_the_first(done):
            if done == 1:
                os.kill(victim, signal.SIGKILL)

        found = compare(
            small(), ["pod"], 5, vary=VARY, dask=cluster.scheduler_address, on_progress=kill_after_the_first
        )
        assert cluster.workers[0].pid != victim
    assert found == compare(small(), ["pod"], 5, vary=VARY, processes=1)


def test_the_verdict_names_what_does_best_after_yearly_costs():
    rows = compare(busy_road("costs.vehicle_per_year=90000", rides=30, hours=1), ["pod"], 1, processes=1, vary=VARY)
    assert "pod, fleet.vehicles=6 earns most" in (table := tabulate(rows))
    assert "After them, pod, fleet.vehicles=3 does best" in table
