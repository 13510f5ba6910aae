"""A Gymnasium environment that steps a replay. It needs the extra `gym`."""

from datetime import datetime
from math import cos, sin, tau
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.city import City, Station
from fogfleet.controller.geo import Point, crow_km, xyz_km, xyz_rows
from fogfleet.controller.policies import make_policy
from fogfleet.controller.policies.default.steering import Steering, steered_policy
from fogfleet.controller.state.derived.grid import PLUGGED
from fogfleet.errors import InputError
from fogfleet.replay.compare import variant
from fogfleet.replay.earnings import Earnings
from fogfleet.replay.run import Replay
from fogfleet.replay.scenarios.clusters import close_centres
from fogfleet.replay.scenarios.scenario import Scenario
from fogfleet.replay.score import mean_price

try:
    import gymnasium
except ImportError as error:
    raise ImportError("fogfleet.gym needs Gymnasium. Install it with: pip install 'fogfleet[gym]'") from error

__all__ = ["FleetEnv"]

_Vector = NDArray[np.float32]
_Observation = dict[str, _Vector]
_SOON_S = 600.0
_SHARES = ("free", "arriving", "charging", "waiting", "requests", "soc")
_MOST_PER_VEHICLE, _MOST_PRICE = 10.0, 100.0


class FleetEnv(gymnasium.Env[_Observation, _Vector]):
    """One episode is a scenario's scored period, under the default policy with targets that the agent sets.

    The city is cut into `regions` by its pickups. An action has a repositioning target for each region, and then the
    charging target, each from -1 to 1. The reward is the profit of a step, and an episode's rewards add up to that of
    its summary.
    """

    def __init__(self, scenario: Scenario, *, regions: int = 8, step_min: float = 15) -> None:
        if not (isinstance(regions, int) and 1 <= regions <= 1000 and 1 <= step_min <= 1440):
            raise InputError("regions must be a whole number from 1 to 1,000, and step_min from 1 to 1,440.")
        trips, settings = scenario.trips, scenario.city.settings
        self.centres = [Point(lat, lon) for lat, lon, _ in close_centres(trips.pickup_lat, trips.pickup_lon, regions)]
        """The centre of each region. There are fewer than were asked for if the pickups have fewer distinct places."""
        self._scenario, self._step_s, count = scenario, 60.0 * step_min, len(self.centres)
        self._steering = Steering(np.array([xyz_km(centre) for centre in self.centres]), np.zeros(count))
        self._request_regions = self._steering.nearest(xyz_rows(trips.pickup_lat, trips.pickup_lon))
        self._stations = [_nearest_station(scenario.city, centre) for centre in self.centres]
        self._vehicles = settings.fleet.vehicles or 1
        self._replay: Replay | None = None
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (count + 1,))
        self.observation_space = gymnasium.spaces.Dict(  # type: ignore[assignment]  # Its values are typed as Any.
            {name: gymnasium.spaces.Box(0.0, _MOST_PER_VEHICLE, (count,)) for name in _SHARES}
            | {"price": gymnasium.spaces.Box(-_MOST_PRICE, _MOST_PRICE, (count,))}
            | {"time": gymnasium.spaces.Box(-1.0, 1.0, (2,))}
        )

    def default_action(self) -> _Vector:
        """Return the action that leaves every target to the default policy."""
        return np.zeros(len(self.centres) + 1, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        """Start an episode with this seed, or else with the scenario's. The default policy runs any warm-up."""
        super().reset(seed=seed)
        settings = self._scenario.city.settings
        scenario = variant(
            self._scenario, replace(settings.policy, name="default"), settings.seed if seed is None else seed
        )
        self._steer(self.default_action())
        city, self._time = scenario.city, scenario.scored_from
        self._zones = LocalZones(city, steered_policy(city, make_policy(city, "immediate"), self._steering))
        self._earnings, self._mean_price = Earnings(scenario), abs(mean_price(city, self._time, self._time)) or 1.0
        self._replay = Replay(scenario, self._zones, [self._earnings])
        self._replay.run_until(max(self._time, scenario.start + 1))
        self._earnings.total = self._rewarded = 0.0
        return self._observe(), {"time": self._time}

    def step(self, action: _Vector) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        """Run one step. The `info` of the last has the replay's `summary`."""
        if self._replay is None:
            raise gymnasium.error.ResetNeeded("Call reset before step, and again after an episode has ended.")
        self._steer(action)
        self._time += self._step_s
        self._replay.run_until(self._time)
        observation, profit, info = self._observe(), self._earnings.total, dict[str, Any](time=self._time)
        if is_over := self._replay.is_over:
            info["summary"] = summary = self._replay.finish().summary
            profit, self._replay = summary.profit, None
        reward, self._rewarded = profit - self._rewarded, profit
        return observation, reward, is_over, False, info

    def _steer(self, action: _Vector) -> None:
        targets = np.asarray(action, float)
        if targets.shape != (len(self.centres) + 1,) or np.isnan(targets).any():
            raise ValueError(f"An action is {len(self.centres) + 1} numbers from -1 to 1, and not {action!r}.")
        steering, targets = self._steering, targets.clip(-1, 1)
        steering.regions, steering.charging, steering.version = targets[:-1], float(targets[-1]), steering.version + 1

    def _observe(self) -> _Observation:
        """Count by region what the zones know, as shares of the fleet."""
        city, count, times = self._scenario.city, len(self.centres), self._scenario.trips.time
        sums = {name: np.zeros(count) for name in _SHARES}
        for view in (zone.view for zone in self._zones.zones):
            fleet, waiting = view.fleet(_SOON_S), view.waiting_positions(list(view.waiting))
            regions, is_plugged = self._steering.nearest(fleet.ends), fleet.flag & PLUGGED > 0
            weights = {"free": (fleet.flag > 0) & ~is_plugged, "arriving": fleet.flag == 0, "charging": is_plugged}
            for name, column in (weights | {"soc": fleet.soc}).items():
                sums[name] += np.bincount(regions, column, count)
            sums["waiting"] += np.bincount(self._steering.nearest(xyz_rows(waiting[:, 0], waiting[:, 1])), None, count)
        first, end = np.searchsorted(times, [self._time - self._step_s, self._time])
        sums["requests"] += np.bincount(self._request_regions[first:end], None, count)
        found = {name: (column / self._vehicles).clip(0, _MOST_PER_VEHICLE) for name, column in sums.items()}
        found["soc"] = (sums["soc"] / np.maximum(1, sums["free"] + sums["arriving"] + sums["charging"])).clip(0, 1)
        prices = np.array([city.tariff_at(station).at(self._time) for station in self._stations]) / self._mean_price
        clock = datetime.fromtimestamp(self._time, ZoneInfo(city.settings.timezone))
        angle = tau * (clock.hour + clock.minute / 60) / 24
        found |= {"price": prices.clip(-_MOST_PRICE, _MOST_PRICE), "time": np.array([sin(angle), cos(angle)])}
        return {name: column.astype(np.float32) for name, column in found.items()}


def _nearest_station(city: City, point: Point) -> Station | None:
    return min(city.stations.values(), key=lambda station: crow_km(point, station.at), default=None)
