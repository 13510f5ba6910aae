from statistics import fmean, stdev

import pytest

from fogfleet.errors import InputError
from fogfleet.replay.compare import compare
from fogfleet.replay.results.ranking import tabulate
from fogfleet.replay.run import replay
from tests.town import busy_road


def test_a_comparison_holds_the_replay_of_each_policy_and_seed():
    _, pod = compare(busy_road("seed=4"), ["default", "pod"], seeds=2, processes=2)
    alone = [replay(busy_road("policy.name=pod", f"seed={seed}")).summary for seed in (4, 5)]
    waits = [run.wait_mean_s for run in alone]
    assert list(pod.runs) == alone
    assert (pod.averaged()["wait_mean_s"], pod.averaged()["spread"]["wait_mean_s"]) == (fmean(waits), stdev(waits))
    assert f"{fmean(waits):.0f} ± {stdev(waits):.0f}" in tabulate([pod])


def test_a_misspelt_policy_is_refused_before_any_run():
    runs = []
    with pytest.raises(InputError, match=r"Did you mean potau\?"):
        compare(busy_road(), ["pod", "potao"], processes=1, on_progress=runs.append)
    assert runs == []
