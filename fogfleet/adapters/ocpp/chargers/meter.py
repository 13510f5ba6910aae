"""Power from a charger's meter values, which come in many forms, late, and by wrong clocks."""

from collections import deque
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from math import isfinite
from typing import Any, NamedTuple

POWER, ENERGY, CURRENT, VOLTAGE = "Power.Active.Import", "Energy.Active.Import.Register", "Current.Import", "Voltage"
_UNITS = {POWER: ("", "w", "kw"), ENERGY: ("", "wh", "kwh"), CURRENT: ("", "a"), VOLTAGE: ("", "v")}
_RECENT_S, _RIGHT_WITHIN_S, _STEADY_WITHIN_S, _APART_S = 120.0, 10.0, 3.0, 5.0
_DELAYED_APART_S = 55.0
_LARGEST_CORRECTION_S = 2 * 86_400.0
_CLOCK_WAS_SET = datetime(2001, 1, 1, tzinfo=UTC).timestamp()
"""An earlier time comes from a clock that was never set."""
_LONGEST_MEAN_S = 900.0
_MOST_READINGS = 200
LARGEST_MEAN_ERROR = 0.1
"""The share of its rating by which the steps of a connector's energy register may falsify a mean power."""


class Sample(NamedTuple):
    """One moment's meter values. `time` is by the charger's clock, and `amps` and `volts` are by phase."""

    time: float
    kw: float | None
    kwh: float | None
    amps: Mapping[str | None, float] = {}
    volts: Mapping[str | None, float] = {}
    has_invalid_values: bool = False
    """Some of its values were not finite numbers, and have been left out."""


class ChargerClock:
    """Tells a wrong clock from a queue of old messages: a wrong one is off by the same, message after message."""

    def __init__(self) -> None:
        self.ahead_s = 0.0
        self._last: tuple[float, float] | None = None

    @property
    def correction_s(self) -> float:
        """What is added to the times in a schedule. A clock that is off by days is not followed."""
        return self.ahead_s if abs(self.ahead_s) <= _LARGEST_CORRECTION_S else 0.0

    @property
    def is_measured(self) -> bool:
        return self._last is not None

    @property
    def in_doubt(self) -> bool:
        """The latest time stamp was off, and another one a few seconds later would show whether the clock is."""
        if not self._last or -_RECENT_S < self._last[1] < -_RIGHT_WITHIN_S:
            return False
        return abs(self._last[1] - self.ahead_s) > _RIGHT_WITHIN_S

    def is_now(self, stamp: float, now: float) -> bool:
        if stamp < _CLOCK_WAS_SET <= now:
            return True
        ahead_s = stamp - now
        # A short delay on the way can be the same twice by chance, and a clock that is put right needs no such care.
        apart_s = _DELAYED_APART_S if -_RECENT_S < ahead_s < -_RIGHT_WITHIN_S else _APART_S
        if not self._last or abs(ahead_s - self._last[1]) >= _STEADY_WITHIN_S:
            self._last = now, ahead_s
        elif now - self._last[0] >= apart_s and abs(ahead_s - self.ahead_s) > _RIGHT_WITHIN_S:
            self.ahead_s = round(ahead_s) if abs(ahead_s) > _RIGHT_WITHIN_S else 0.0
        return abs(ahead_s - self.ahead_s) <= _RECENT_S


class EnergyRegister:
    """Recent readings of one energy counter, from which the power of a charger that states none is worked out."""

    def __init__(self) -> None:
        self._readings: deque[tuple[float, float]] = deque(maxlen=_MOST_READINGS)

    def mean_kw(self, time: float, kwh: float, rated_kw: float, since: float = 0.0) -> tuple[float, float] | None:
        """Add a reading. Return the mean power and its period, over the shortest period that the steps allow.

        The period begins no earlier than `since`, when the limit last changed.
        """
        readings = self._readings
        if readings and (kwh < readings[-1][1] or time < readings[-1][0]):
            readings.clear()
        while readings and readings[0][0] < max(since, time - _LONGEST_MEAN_S):
            readings.popleft()
        earlier = list(readings)
        readings.append((time, kwh))
        values = [value for _, value in readings]
        for then, before_kwh in reversed(earlier):
            if (seconds := time - then) < 1:
                continue
            kw = (kwh - before_kwh) * 3600 / seconds
            # A count in kWh that is labelled Wh shows in its decimals.
            scale = 1000 if not _are_multiples(values, 0.001) and kw <= 1.5 * rated_kw / 1000 else 1
            scaled = [scale * value for value in values]
            step_kwh = next((step for step in (0.1, 0.01) if _are_multiples(scaled, step)), 0.001)
            if step_kwh * 3600 / seconds <= LARGEST_MEAN_ERROR * rated_kw:
                return scale * kw, seconds
        return None


def last_sample(meter_values: Any) -> Sample | None:
    """The latest of a message's meter values, or `None` if they can't be understood.

    Some chargers give each measurand an entry of its own, and some repeat a session's opening reading.
    """
    try:
        entries = [
            (_unix_s(entry["timestamp"]), value)
            for entry in meter_values
            for value in entry["sampled_value"]
            if value.get("format") != "SignedData"
        ]
        entries = [entry for entry in entries if entry[1].get("context") != "Transaction.Begin"] or entries
        time = max(time for time, _ in entries)
        values = [value for at, value in entries if at == time]
        given = [_by_phase(values, measurand) for measurand in (POWER, ENERGY, CURRENT, VOLTAGE)]
        finite = [{phase: value for phase, value in each.items() if isfinite(value)} for each in given]
        power, energy, amps, volts = finite
        watts, wh = _total(power), _total(energy)
        kw, kwh = None if watts is None else max(0.0, watts / 1000), None if wh is None else wh / 1000
        return Sample(time, kw, kwh, amps, volts, finite != given)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        return None


def _unix_s(text: str) -> float:
    stamp = datetime.fromisoformat(text)
    return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()


def _by_phase(values: Iterable[Mapping[str, Any]], measurand: str) -> dict[str | None, float]:
    """In watts, Wh, amps or volts. A value that names no measurand is energy, unless its unit says otherwise."""
    found = {}
    for value in values:
        unit = value.get("unit_of_measure") or value
        name = str(unit.get("unit", "")).lower()
        if value.get("measurand", ENERGY) == measurand and name in _UNITS[measurand]:
            number = float(value["value"]) * 10.0 ** unit.get("multiplier", 0) * (1000 if name[:1] == "k" else 1)
            if (phase := value.get("phase")) != "N":
                found[phase and str(phase).removesuffix("-N")] = number
    return found


def _total(by_phase: Mapping[str | None, float]) -> float | None:
    """The value for all phases, or else the sum of those for each."""
    return by_phase.get(None, sum(by_phase.values())) if by_phase else None


def _are_multiples(values: Iterable[float], step: float) -> bool:
    return all(abs(value / step - round(value / step)) < 1e-4 for value in values)
