"""What the chargers drew in each quarter of an hour, which is how a utility measures a peak."""

from collections import Counter, defaultdict

from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.replay.fleet.facts import Drawing, Plugged
from fogfleet.replay.fleet.meter import by_quarter


class Loads:
    """Accumulates charging energy by station, vehicle and quarter of an hour, from the time `since`."""

    def __init__(self, since: float) -> None:
        self.plug_ins, self.vehicle_kwh = Counter[str](), defaultdict[str, float](float)
        self._since = since
        self._plugs: dict[str, tuple[str, float, float]] = {}
        self._kwh: defaultdict[str, defaultdict[int, float]] = defaultdict(lambda: defaultdict(float))

    def plug(self, fact: Plugged) -> None:
        self._plugs[fact.vehicle] = fact.station, fact.time, 0.0
        self.plug_ins[fact.station] += fact.time >= self._since

    def draw(self, fact: Drawing) -> None:
        station, start, kw = self._plugs[fact.vehicle]
        self._plugs[fact.vehicle] = station, fact.time, fact.kw
        start = max(start, self._since)
        self.vehicle_kwh[fact.vehicle] += kw * max(0.0, fact.time - start) / 3600
        for quarter, hours in by_quarter(start, fact.time) if kw else ():
            self._kwh[station][quarter] += kw * hours

    def kwh(self, station: str) -> float:
        return sum(self._kwh[station].values())

    def peak_kw(self, station: str | None = None) -> float:
        """Return the highest quarter-hour mean power of one station, or of all stations together."""
        together: defaultdict[int, float] = defaultdict(float)
        for quarters in self._kwh.values() if station is None else [self._kwh[station]]:
            for quarter, kwh in quarters.items():
                together[quarter] += kwh
        return max(together.values(), default=0.0) * 3600 / QUARTER_HOUR_S
