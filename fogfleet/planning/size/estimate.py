"""The fluid model's answer. The drives that it needs depend on the fleet that it finds, so it takes two rounds."""

from collections.abc import Callable, Sequence
from statistics import fmean

from msgspec import Struct

from fogfleet.planning.size.drives import EmptyDrives, fit_drives
from fogfleet.planning.size.fluid import Fluid, Measure
from fogfleet.planning.size.search import smallest_fleet
from fogfleet.planning.size.variants import busiest_hours, with_fleet
from fogfleet.replay.parallel import Map
from fogfleet.replay.scenarios.scenario import Scenario

_SHORT_HOURS = 4
_SOC_SPREAD = 0.1
_SLACK = 1e-6
"""The fluid model only approaches a service level of 1."""


class FluidAnswer(Struct, frozen=True):
    """The fluid model's fleet size, or `None` if no fleet reaches the target, and the drives that it assumed."""

    vehicles: int | None
    drives: EmptyDrives


def fluid_fleet(
    samples: Sequence[Scenario], drives: EmptyDrives, service: float, measure: Measure, guess: int
) -> int | None:
    fluids = [Fluid(sample, drives, measure) for sample in samples]
    return smallest_fleet(lambda vehicles: fmean(fluid.service(vehicles) for fluid in fluids), service - _SLACK, guess)


def fit_and_estimate(
    samples: Sequence[Scenario],
    service: float,
    measure: Measure,
    guess: int,
    notify: Callable[[str], None],
    run: Map = map,
) -> FluidAnswer:
    """Fit the empty drives and size the fleet with the fluid model, in two rounds.

    The second round's replays begin with the charge that the first round expects at that hour. A fleet with charge to
    spare takes rides until hardly a vehicle is free, so its pickups say little about a fleet that has to keep charging.
    """
    notify(f"Fitting the empty drives to a replay of the busiest {_SHORT_HOURS} hours.")
    shorts = [busiest_hours(sample, _SHORT_HOURS) for sample in samples]
    drives = fit_drives([with_fleet(shorts[0], vehicles=guess)])
    vehicles = fluid_fleet(samples, drives, service, measure, guess) or guess

    def under_way(sample: Scenario, short: Scenario) -> Scenario:
        soc = Fluid(sample, drives, measure).soc_at(float(short.trips.time[0]), vehicles)
        spread = min(_SOC_SPREAD, soc / 2, 1 - soc)
        return with_fleet(short, vehicles=vehicles, start_soc=(soc - spread, soc + spread))

    drives = fit_drives([*map(under_way, samples, shorts)], run if len(samples) > 1 else map)
    return FluidAnswer(fluid_fleet(samples, drives, service, measure, vehicles), drives)
