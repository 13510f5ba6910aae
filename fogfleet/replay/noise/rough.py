"""The luck of the rough world. It hangs on the seed and on names alone, so every policy meets the same."""

from functools import lru_cache
from math import ceil, cos, exp, floor, log1p, pi, sin, sqrt
from statistics import NormalDist

from fogfleet.controller.city import City
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS, Point, between
from fogfleet.controller.randomness import draw
from fogfleet.replay.noise.exact import DriverResponse, Lapse, NoiseModel, PortFault, Rider

_DISTRICT_KM = 2.0
_CARELESSNESS = 10
"""A careless driver lapses this many times as often."""
_BOARDING_SPREAD = 0.6
_PATIENCE_SPREAD = 0.4
_DEAD: tuple[PortFault, ...] = ("no_power", "never_starts", "rejects")
_NORMAL = NormalDist()
_EXTREME = 1e-3
"""Normal draws are cut off at this chance, about three standard deviations."""


class RoughNoise(NoiseModel):
    least_pace = 0.3
    kerb_wait_s = 180.0

    def __init__(self, city: City) -> None:
        self._seed = city.settings.seed
        self._rough = rough = city.settings.rough
        self._lapses: dict[Lapse, float] = {
            "ignore": rough.ignore_share,
            "stall": rough.stall_share,
            "refuse": rough.refuse_share,
            "vanish": rough.vanish_share,
            "no_signal": rough.no_signal_share,
        }
        self._remembered_normal = lru_cache(maxsize=4096)(self._normal)
        self._faults = self._deal_faults(city)

    def pace(self, start: Point, end: Point, time: float, key: str) -> float:
        """The city, and the district that the drive is centred on, each have their own traffic from hour to hour."""
        rough, middle = self._rough, between(start, end, 0.5)
        north = floor(middle.lat * KM_PER_DEGREE / _DISTRICT_KM)
        east = floor(middle.lon * KM_PER_DEGREE * cos(middle.lat * RADIANS) / _DISTRICT_KM)
        traffic = (self._drifting("city", time) + self._drifting(f"{north},{east}", time)) / sqrt(2)
        pace = _around_one(traffic, rough.traffic_spread) * _around_one(self._normal(f"leg/{key}"), rough.leg_spread)
        return max(self.least_pace, rough.slowdown * pace)

    def driver_response(self, vehicle: str, key: str) -> DriverResponse:
        rough = self._rough
        delay_s = self._exponential(f"delay/{key}", rough.delay_s)
        chance = self._draw(f"lapse/{key}")
        if self._draw(f"careless/{vehicle}") < rough.careless_share:
            chance /= _CARELESSNESS
        for lapse, share in self._lapses.items():
            if (chance := chance - share) < 0:
                when = max(0.0, 2 * self._draw(f"when/{key}") - 1)  # Half of them come before the first metre.
                return DriverResponse(delay_s, lapse, when, 60 * rough.trouble_min * (0.5 + self._draw(f"lasts/{key}")))
        return DriverResponse(delay_s)

    def rider(self, request: str) -> Rider:
        rough = self._rough
        return Rider(
            rough.boarding_s * _around_one(self._normal(f"boarding/{request}"), _BOARDING_SPREAD),
            60 * rough.patience_min * _around_one(self._normal(f"patience/{request}"), _PATIENCE_SPREAD),
            self._draw(f"shows/{request}") >= rough.no_show_share,
        )

    def consumption_factor(self, vehicle: str) -> float:
        return _around_one(self._normal(f"thirst/{vehicle}"), self._rough.consumption_spread)

    def port_faults(self, station: str) -> dict[int, PortFault]:
        return self._faults.get(station, {})

    def _deal_faults(self, city: City) -> dict[str, dict[int, PortFault]]:
        """The shares are met exactly, rounded up, so that no seed has an easy day. One port always works."""
        ports = [(station.id, evse) for station in city.stations.values() for evse in range(station.evses)]
        ports.sort(key=lambda port: self._draw(f"port/{port}"))
        rough = self._rough
        dead, slow = (ceil(round(share * len(ports), 9)) for share in (rough.dead_port_share, rough.slow_port_share))
        faults: dict[str, dict[int, PortFault]] = {}
        for rank, (station, evse) in enumerate(ports[: min(dead + slow, len(ports) - 1)]):
            faults.setdefault(station, {})[evse] = _DEAD[rank % len(_DEAD)] if rank < dead else "slow"
        return faults

    def _drifting(self, place: str, time: float) -> float:
        """A standard normal that moves smoothly from one hour's draw to the next."""
        hour, part = divmod(time / 3600, 1)
        before, after = (self._remembered_normal(f"traffic/{place}/{hour + ahead}") for ahead in (0, 1))
        return before * cos(part * pi / 2) + after * sin(part * pi / 2)

    def _draw(self, key: str) -> float:
        return draw(self._seed, f"rough/{key}")

    def _normal(self, key: str) -> float:
        return _NORMAL.inv_cdf(min(1 - _EXTREME, max(_EXTREME, self._draw(key))))

    def _exponential(self, key: str, mean: float) -> float:
        return -mean * log1p(-self._draw(key))


def _around_one(normal: float, spread: float) -> float:
    """Lognormal, with a mean of 1."""
    return exp(spread * normal - spread**2 / 2)
