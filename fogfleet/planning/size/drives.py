"""How long vehicles drive empty, fitted from a short replay (section 15.3)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from fogfleet.controller.messages import Serve
from fogfleet.planning.arrays import Floats
from fogfleet.planning.demand import port_count
from fogfleet.replay.fleet.facts import Boarded, Drove, Left, Plugged, Took
from fogfleet.replay.fleet.world import World
from fogfleet.replay.parallel import Map
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario

_WATCHED_SHARES = (1 / 8, 15 / 16)
"""Before this part of a replay the fleet is still settling, and drives that begin after it may be cut short."""
_GROUPS = 8
_EVEN_EXPONENT = -0.5
"""The distance to the nearest of n points that are spread evenly over a plane falls as this power of n."""
_PRIOR_VARIANCE = 0.05


class PowerLaw(Struct, frozen=True):
    """A drive takes `scale_min * count ** exponent` minutes, and no more than `longest_min`."""

    scale_min: float
    exponent: float
    longest_min: float


class EmptyDrives(Struct, frozen=True):
    """Fitted empty driving times: `pickup` against free vehicles, and the rest, `to_charger`, against free ports."""

    pickup: PowerLaw
    to_charger: PowerLaw
    mean_min: float


def fit_drives(samples: Sequence[Scenario], run: Map = map) -> EmptyDrives:
    """Replay each sample, which should be short, and fit power laws to the empty drives."""
    logs = list(run(_record_drives, samples))
    pickups = _columns([drive for log in logs for drive in log.pickups])
    others = _columns([drive for log in logs for drive in log.others])
    return EmptyDrives(
        fit_power_law(*pickups, longest_min=samples[0].city.settings.dispatch.max_wait_min),
        fit_power_law(*others),
        round(sum(float(minutes.mean()) for _, minutes in (pickups, others) if len(minutes)), 3),
    )


def fit_power_law(counts: Floats, minutes: Floats, longest_min: float | None = None) -> PowerLaw:
    """Fit the means of groups with like counts, since a single drive may take no time at all.

    A steady fleet shows little of the curve, so the exponent leans to that of an even spread unless the counts vary.
    The scale makes the total come out right.
    """
    counts = counts.clip(1)
    groups = [group for group in np.array_split(np.argsort(counts, kind="stable"), _GROUPS) if minutes[group].any()]
    if not groups:
        return PowerLaw(0.0, 0.0, 0.0)
    count, driven = np.array([(counts[group].mean(), minutes[group].mean()) for group in groups]).T
    (variance, covariance), _ = np.cov(np.log(count), np.log(driven), ddof=0)
    slope = (covariance + _PRIOR_VARIANCE * _EVEN_EXPONENT) / (variance + _PRIOR_VARIANCE)
    exponent = round(float(np.clip(slope, -1, 0)), 3)
    scale = float(minutes.sum() / (counts**exponent).sum())
    return PowerLaw(round(scale, 3), exponent, longest_min or round(2 * float(driven.max()), 3))


@dataclass
class _Drive:
    """An empty drive's duration, and how many vehicles or ports were free when it began."""

    free: int
    minutes: float = 0.0


class _DriveLog:
    """Every pickup after `since`, and for every drop-off up to `until`, the empty driving until the next dispatch."""

    def __init__(self, ports: int, since: float, until: float) -> None:
        self.pickups: list[_Drive] = []
        self.others: list[_Drive] = []
        self._ports, self._since, self._until = ports, since, until
        self._current: dict[str, _Drive] = {}
        self._activity: dict[str, str] = {}
        self._doing: Counter[str] = Counter()

    def see(self, world: World) -> None:
        if not self._activity:
            self._activity, self._doing["idle"] = dict.fromkeys(world.cars, "idle"), len(world.cars)
        for fact in world.facts:
            if isinstance(fact, Took | Drove | Boarded | Plugged | Left):
                if fact.time >= self._since:
                    self._record(fact)
                self._doing[self._activity[fact.vehicle]] -= 1
                self._activity[fact.vehicle] = world.cars[fact.vehicle].activity
                self._doing[self._activity[fact.vehicle]] += 1

    def _record(self, fact: object) -> None:
        doing = self._doing
        if type(fact) is Took and type(fact.command) is Serve:
            self._current[fact.vehicle] = _Drive(doing["idle"] + doing["queued"] + doing["charging"])
        elif type(fact) is Boarded and fact.vehicle in self._current:
            self.pickups.append(self._current.pop(fact.vehicle))
        elif type(fact) is Drove and fact.request:
            self._current[fact.vehicle] = _Drive(self._ports - doing["charging"])
            if fact.time <= self._until:
                self.others.append(self._current[fact.vehicle])
        elif type(fact) is Drove and fact.vehicle in self._current:
            self._current[fact.vehicle].minutes += (fact.time - fact.since) / 60


def _record_drives(scenario: Scenario) -> _DriveLog:
    first, last = scenario.trips.time[[0, -1]].tolist()
    log = _DriveLog(port_count(scenario.city), *(first + share * (last - first) for share in _WATCHED_SHARES))
    replay(scenario, observers=[log.see])
    return log


def _columns(drives: Sequence[_Drive]) -> tuple[Floats, Floats]:
    return np.array([drive.free for drive in drives], dtype=float), np.array([drive.minutes for drive in drives])
