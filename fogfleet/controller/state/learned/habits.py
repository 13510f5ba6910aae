"""What one vehicle's own record says of it: its consumption, and how far it can be relied on."""

from fogfleet.controller.city.settings.control import FleetSettings
from fogfleet.controller.city.sites import Model
from fogfleet.controller.state.stored.experience import Habits

_FIRST_SOC = 0.05
"""The fleet's consumption counts for this much driving: a few steps of a gauge that shows whole percents."""
_MEMORY_KWH = 40.0
_MOST_THIRST = 2.0
_LESSON_EVERY_S = 180.0
_GAP_FADE = 0.8
_FIRST_REST_S, _LONGEST_REST_S = 300.0, 7200.0
_STRIKES_TO_REST, _MOST_STRIKES = 3, 8
_PORTS_BELIEVED = 2
_PORTS_REMEMBERED = 6


def learn_consumption(habits: Habits, used_kwh: float, usual_kwh: float, battery_kwh: float, least: float) -> None:
    """`least` is its model's consumption over the fleet's. It holds as a floor, as a flat pack is dear."""
    usual_kwh *= least
    kept = _MEMORY_KWH / max(_MEMORY_KWH, habits.usual_kwh + usual_kwh)
    used_kwh = min(max(0.0, used_kwh), (1 + _MOST_THIRST) * usual_kwh)
    habits.used_kwh = round((habits.used_kwh + used_kwh) * kept, 3)
    habits.usual_kwh = round((habits.usual_kwh + usual_kwh) * kept, 3)
    ratio = (habits.used_kwh + _FIRST_SOC * battery_kwh) / (habits.usual_kwh + _FIRST_SOC * battery_kwh)
    habits.thirst = least * round(min(max(1.0, ratio), _MOST_THIRST), 2)


def thirst_of(model: Model | None, fleet: FleetSettings) -> float:
    return model.kwh_per_km / fleet.kwh_per_km if model else 1.0


def learn_report_gap(habits: Habits, seconds: float, most_s: float) -> None:
    habits.report_gap_s = round(min(max(seconds, _GAP_FADE * habits.report_gap_s), most_s), 1)


def may_teach(habits: Habits, now: float) -> bool:
    """A vehicle that claims to finish rides in no time must not outvote the others."""
    if now < habits.taught_at + _LESSON_EVERY_S:
        return False
    habits.taught_at = now
    return True


def strike(habits: Habits, stuck: bool) -> float:
    """Count a failure. Returns the seconds for which the vehicle is now set aside.

    A lapse or two is chance. A vehicle that got `stuck` is likely to be stuck still, so then once is enough.
    """
    habits.strikes = min(max(habits.strikes + 1, _STRIKES_TO_REST * stuck), _MOST_STRIKES)
    over = habits.strikes - _STRIKES_TO_REST
    return min(_FIRST_REST_S * 2.0**over, _LONGEST_REST_S) if over >= 0 else 0.0


def note_fruitless(habits: Habits, station: str, evse: int) -> bool:
    """A port gave the vehicle nothing. False if so many others did too that the fault may be its own."""
    believed = len({*habits.fruitless} - {(station, evse)}) < _PORTS_BELIEVED
    habits.fruitless = (*habits.fruitless, (station, evse))[-_PORTS_REMEMBERED:]
    return believed


def shuns(habits: Habits, station: str) -> bool:
    return sum(failed == station for failed, _ in habits.fruitless) >= _PORTS_BELIEVED
