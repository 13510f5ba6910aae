"""Fleet sizes tried by replay."""

from collections.abc import Callable, Sequence
from itertools import islice
from statistics import fmean

from msgspec import Struct

from fogfleet.planning.demand import battery_kwh
from fogfleet.planning.size.fluid import Measure
from fogfleet.planning.size.search import smallest_by_pairs
from fogfleet.planning.size.variants import with_fleet
from fogfleet.replay.compare import mean_by_key, summarise
from fogfleet.replay.parallel import Map
from fogfleet.replay.scenarios.scenario import Scenario
from fogfleet.replay.score import Summary

_TOLERANCE = 0.01


class Trial(Struct, frozen=True):
    """One fleet size's mean results. `borrowed_share` of the energy used came from running the batteries down."""

    vehicles: int
    service: float
    wait_mean_s: float
    borrowed_share: float
    declined: dict[str, float]


class ReplayAnswer(Struct, frozen=True):
    """The search's trials and its answer: `vehicles` reached the target and 1% fewer did not, or else `None`."""

    vehicles: int | None
    trials: list[Trial]

    @property
    def decisive(self) -> Trial:
        """The trial of the answer, or without one, of the largest fleet."""
        return next((trial for trial in self.trials if trial.vehicles == self.vehicles), self.trials[-1])


def search_by_replay(
    samples: Sequence[Scenario],
    service: float,
    measure: Measure,
    guess: int,
    run: Map,
    notify: Callable[[str], None],
) -> ReplayAnswer:
    trials = []

    def services_of(sizes: list[int]) -> list[float]:
        runs = run(summarise, [with_fleet(sample, vehicles=vehicles) for vehicles in sizes for sample in samples])
        for vehicles in sizes:
            trials.append(trial_of(list(islice(runs, len(samples))), vehicles, battery_kwh(samples[0].city), measure))
            notify(f"Replayed {vehicles:,} vehicles: {trials[-1].service:.1%} served.")
        return [trial.service for trial in trials[-len(sizes) :]]

    vehicles = smallest_by_pairs(services_of, service, guess, _TOLERANCE)
    return ReplayAnswer(vehicles, sorted(trials, key=lambda trial: trial.vehicles))


def trial_of(runs: Sequence[Summary], vehicles: int, pack_kwh: float, measure: Measure) -> Trial:
    fleet_kwh = vehicles * pack_kwh
    borrowed_kwh = max(0.0, fmean(run.soc_start - run.soc_end for run in runs)) * fleet_kwh
    driven_kwh = borrowed_kwh + fmean(run.energy_charged_kwh for run in runs)
    return Trial(
        vehicles,
        fmean(run.workload_served if measure == "km" else run.service_level for run in runs),
        round(fmean(run.wait_mean_s for run in runs), 2),
        round(borrowed_kwh / driven_kwh, 4) if driven_kwh else 0.0,
        mean_by_key([run.declined for run in runs]),
    )
