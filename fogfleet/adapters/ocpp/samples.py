"""Power from a charger's meter values, which come in many forms, late, and by wrong clocks."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from math import isfinite
from typing import Any, NamedTuple

from fogfleet.adapters.ocpp.outlet import Register

_POWER, _ENERGY = "Power.Active.Import", "Energy.Active.Import.Register"
_RECENT_S, _RIGHT_WITHIN_S, _STEADY_WITHIN_S, _APART_S = 120.0, 10.0, 3.0, 5.0
_LONGEST_GAP_S = 600.0


class Sample(NamedTuple):
    time: float
    kw: float | None
    kwh: float | None


class ChargerClock:
    """Tells a wrong clock from a queue of old messages: a wrong one is off by the same, message after message."""

    def __init__(self) -> None:
        self.ahead_s = 0.0
        self._last: tuple[float, float] | None = None

    def is_now(self, stamp: float, now: float) -> bool:
        ahead_s = stamp - now
        if not self._last or abs(ahead_s - self._last[1]) >= _STEADY_WITHIN_S:
            self._last = now, ahead_s
        elif now - self._last[0] >= _APART_S and abs(ahead_s - self.ahead_s) > _RIGHT_WITHIN_S:
            self.ahead_s = round(ahead_s) if abs(ahead_s) > _RIGHT_WITHIN_S else 0.0
        return abs(ahead_s - self.ahead_s) <= _RECENT_S


def last_sample(meter_values: Any) -> Sample | None:
    """`None` if it can't be understood."""
    try:
        last = meter_values[-1]
        stamp, values = datetime.fromisoformat(last["timestamp"]), last["sampled_value"]
        time = stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()
        return Sample(time, _in_thousands(values, _POWER), _in_thousands(values, _ENERGY))
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        return None


def power_kw(sample: Sample, before: Register | None, rated_kw: float) -> float | None:
    """As stated, or else from the rise of the energy count. A count in kWh, labelled Wh, shows in its decimals."""
    kw = sample.kw
    if kw is None and before and sample.kwh is not None and 1 <= sample.time - before.time <= _LONGEST_GAP_S:
        kw = (sample.kwh - before.kwh) * 3600 / (sample.time - before.time)
        has_decimals = any(abs(1000 * kwh - round(1000 * kwh)) > 1e-4 for kwh in (sample.kwh, before.kwh))
        kw *= 1000 if has_decimals and kw <= 1.5 * rated_kw / 1000 else 1
    return kw if kw is not None and 0 <= kw <= 10 * rated_kw else None


def _in_thousands(values: Iterable[Mapping[str, Any]], measurand: str) -> float | None:
    """The value for all phases, or else the sum of those for each."""
    by_phase = {}
    for value in values:
        if value.get("measurand", _ENERGY) == measurand and value.get("format") != "SignedData":
            unit = value.get("unit_of_measure") or value
            kilo = str(unit.get("unit", "")).lower().startswith("k")
            by_phase[value.get("phase")] = (
                float(value["value"]) * 10.0 ** unit.get("multiplier", 0) / (1 if kilo else 1000)
            )
    found = by_phase.get(None, sum(by_phase.values()))
    return found if by_phase and isfinite(found) else None
