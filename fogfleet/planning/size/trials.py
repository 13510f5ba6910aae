"""Fleet sizes tried by replay."""

from collections.abc import Callable, Sequence
from statistics import fmean

from msgspec import Struct

from fogfleet.planning.demand import battery_kwh
from fogfleet.planning.size.fluid import Measure
from fogfleet.planning.size.search import smallest_fleet
from fogfleet.planning.size.variants import with_fleet
from fogfleet.replay.compare import mean_declined, summarise_all
from fogfleet.replay.scenarios.scenario import Scenario

_TOLERANCE = 0.01


class Trial(Struct, frozen=True):
    """Means over the samples. `borrowed_share` of the energy driven came from running the batteries down."""

    vehicles: int
    service: float
    wait_mean_s: float
    borrowed_share: float
    declined: dict[str, float]


class ReplayAnswer(Struct, frozen=True):
    """`vehicles` reached the target and 1% fewer did not. It is `None` if no fleet did."""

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
    processes: int | None,
    notify: Callable[[str], None],
) -> ReplayAnswer:
    trials = []

    def service_of(vehicles: int) -> float:
        trials.append(_try(samples, vehicles, measure, processes))
        notify(f"Replayed {vehicles:,} vehicles: {trials[-1].service:.1%} served.")
        return trials[-1].service

    vehicles = smallest_fleet(service_of, service, guess, _TOLERANCE)
    return ReplayAnswer(vehicles, sorted(trials, key=lambda trial: trial.vehicles))


def _try(samples: Sequence[Scenario], vehicles: int, measure: Measure, processes: int | None) -> Trial:
    runs = list(summarise_all([with_fleet(sample, vehicles=vehicles) for sample in samples], processes))
    fleet_kwh = vehicles * battery_kwh(samples[0].city)
    borrowed_kwh = max(0.0, fmean(run.soc_start - run.soc_end for run in runs)) * fleet_kwh
    driven_kwh = borrowed_kwh + fmean(run.energy_charged_kwh for run in runs)
    return Trial(
        vehicles,
        fmean(run.workload_served if measure == "km" else run.service_level for run in runs),
        round(fmean(run.wait_mean_s for run in runs), 2),
        round(borrowed_kwh / driven_kwh, 4) if driven_kwh else 0.0,
        mean_declined(runs),
    )
