"""The noise model of the rough world."""

from functools import cache, lru_cache
from math import ceil, cos, exp, floor, inf, log1p, pi, sin, sqrt
from statistics import NormalDist

from fogfleet.controller.city import City
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS, Point
from fogfleet.controller.randomness import draw
from fogfleet.replay.noise.exact import Attendance, DriverFault, DriverResponse, NoiseModel, PortFault, Rider

_DISTRICT_KM = 2.0
_CARELESS_FAULT_FACTOR = 10
"""A careless driver has this many times as many faults."""
_BOARDING_SPREAD = 0.6
_PATIENCE_SPREAD = 0.4
_DEAD: tuple[PortFault, ...] = ("no_power", "never_starts", "rejects")
_NORMAL = NormalDist()
_TAIL_PROBABILITY = 1e-3
"""Normal draws are truncated at this probability, which is about three standard deviations."""


class RoughNoise(NoiseModel):
    """Draws noise from the seed and the ids of riders, vehicles and ports, so every policy gets the same draws."""

    min_pace = 0.3
    kerb_wait_s = 180.0

    def __init__(self, city: City) -> None:
        self._seed = city.settings.seed
        self._rough = rough = city.settings.rough
        self._driver_fault_shares: dict[DriverFault, float] = {
            "ignore": rough.ignore_share,
            "stall": rough.stall_share,
            "refuse": rough.refuse_share,
            "vanish": rough.vanish_share,
            "no_signal": rough.no_signal_share,
        }
        self._traffic = lru_cache(maxsize=4096)(self._traffic_normals)
        self._is_careless = cache(lambda vehicle: self._draw(f"careless/{vehicle}") < rough.careless_share)
        self._port_faults = self._assign_port_faults(city)

    def pace(self, start: Point, end: Point, time: float, key: str) -> float:
        """Return a drive's slowdown, from hourly traffic in the city and in its district, and its own noise."""
        pace = self._congestion(start, end, time) * _lognormal(self._normal(f"leg/{key}"), self._rough.leg_spread)
        return max(self.min_pace, self._rough.slowdown * pace)

    def traffic(self, start: Point, end: Point, time: float) -> float:
        return self._rough.slowdown * self._congestion(start, end, time)

    def _congestion(self, start: Point, end: Point, time: float) -> float:
        rough, (hour, part) = self._rough, divmod(time / 3600, 1)
        lat, lon = (start.lat + end.lat) / 2, start.lon + ((end.lon - start.lon + 180) % 360 - 180) / 2
        north = floor(lat * KM_PER_DEGREE / _DISTRICT_KM)
        before, after = self._traffic(north, floor(lon * KM_PER_DEGREE * cos(lat * RADIANS) / _DISTRICT_KM), hour)
        traffic = before * cos(part * pi / 2) + after * sin(part * pi / 2)
        return _lognormal(traffic, rough.traffic_spread)

    def driver_response(self, vehicle: str, key: str) -> DriverResponse:
        rough = self._rough
        delay_s = self._exponential(f"delay/{key}", rough.delay_s)
        chance = self._draw(f"lapse/{key}")
        if self._is_careless(vehicle):
            chance /= _CARELESS_FAULT_FACTOR
        for fault, share in self._driver_fault_shares.items():
            if (chance := chance - share) < 0:
                when = max(0.0, 2 * self._draw(f"when/{key}") - 1)  # Half occur before the drive starts.
                return DriverResponse(delay_s, fault, when, 60 * rough.trouble_min * (0.5 + self._draw(f"lasts/{key}")))
        return DriverResponse(delay_s)

    def rider(self, request: str) -> Rider:
        rough = self._rough
        return Rider(
            rough.boarding_s * _lognormal(self._normal(f"boarding/{request}"), _BOARDING_SPREAD),
            60 * rough.patience_min * _lognormal(self._normal(f"patience/{request}"), _PATIENCE_SPREAD),
            self._draw(f"shows/{request}") >= rough.no_show_share,
        )

    def attendance(self, shift: str) -> Attendance:
        rough = self._rough
        if self._draw(f"absent/{shift}") < rough.absent_share:
            return Attendance(inf)
        is_late = self._draw(f"late/{shift}") < rough.late_sign_on_share
        leaves = self._draw(f"leaves/{shift}") < rough.leave_early_share
        late_s = self._exponential(f"lateness/{shift}", 60 * rough.trouble_min) if is_late else 0.0
        return Attendance(late_s, 0.3 + 0.6 * self._draw(f"works/{shift}") if leaves else 1.0)

    def consumption_factor(self, vehicle: str) -> float:
        # The text of a key seeds its draw, so rewording one changes every result.
        return _lognormal(self._normal(f"thirst/{vehicle}"), self._rough.consumption_spread)

    def is_terse(self, vehicle: str) -> bool:
        return self._draw(f"terse/{vehicle}") < self._rough.terse_share

    def port_faults(self, station: str) -> dict[int, PortFault]:
        return self._port_faults.get(station, {})

    def _assign_port_faults(self, city: City) -> dict[str, dict[int, PortFault]]:
        """Choose the dead and slow ports.

        At least one port always works. The configured shares are met exactly, rounded up, so that every seed has
        equally many faulty ports.
        """
        ports = [(station.id, evse) for station in city.stations.values() for evse in range(station.evses)]
        ports.sort(key=lambda port: self._draw(f"port/{port}"))
        rough = self._rough
        dead, slow = (ceil(round(share * len(ports), 9)) for share in (rough.dead_port_share, rough.slow_port_share))
        faults: dict[str, dict[int, PortFault]] = {}
        for rank, (station, evse) in enumerate(ports[: min(dead + slow, len(ports) - 1)]):
            faults.setdefault(station, {})[evse] = _DEAD[rank % len(_DEAD)] if rank < dead else "slow"
        return faults

    def _traffic_normals(self, north: int, east: int, hour: float) -> list[float]:
        """Return the standard normal values of a district's traffic at the start and at the end of an hour."""
        return [
            (self._normal(f"traffic/city/{time}") + self._normal(f"traffic/{north},{east}/{time}")) / sqrt(2)
            for time in (hour, hour + 1)
        ]

    def _draw(self, key: str) -> float:
        return draw(self._seed, f"rough/{key}")

    def _normal(self, key: str) -> float:
        return _NORMAL.inv_cdf(min(1 - _TAIL_PROBABILITY, max(_TAIL_PROBABILITY, self._draw(key))))

    def _exponential(self, key: str, mean: float) -> float:
        return -mean * log1p(-self._draw(key))


def _lognormal(normal: float, spread: float) -> float:
    """Turn a standard normal value into a lognormal factor with a mean of 1."""
    return exp(spread * normal - spread**2 / 2)
