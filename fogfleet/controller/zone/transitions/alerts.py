"""Alerts tell a dispatcher about a shift or a parked vehicle that needs attention."""

from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.messages import Alert, AlertKind
from fogfleet.controller.state.stored.duty import Duty
from fogfleet.controller.state.zone_state import ZoneState

LATE_S = 600.0
"""A driver who signs on, or returns, this long after their time is late."""
ABSENT_S = 3600.0
_REMEMBERED = 500


def raise_alert(state: ZoneState, vehicle: str, shift: Shift | None, kind: AlertKind, text: str) -> None:
    """Publish an alert, and keep it for the clients that connect later."""
    alerts, about = state.store.alerts, (shift.id, shift.driver) if shift else ()
    alert = Alert(*state.update_header(), vehicle, kind, text, *about)
    state.outcome.updates.append(alert)
    alerts.put(alert.id, alert)
    if len(alerts) > _REMEMBERED:
        alerts.drop(min(alerts.values(), key=lambda old: (old.time, old.id)).id)


def alert_once(state: ZoneState, duty: Duty, shift: Shift, kind: AlertKind, text: str) -> None:
    """Raise an alert about a shift, unless one of this kind was raised before."""
    if kind not in duty.alerts:
        duty.alerts += (kind,)
        raise_alert(state, shift.vehicle, shift, kind, text)


def absence(state: ZoneState, shift: Shift) -> tuple[AlertKind, str] | None:
    """Return the kind and the text of the alert about a driver who has not signed on, once that is due."""
    who, start = f"Driver {shift.driver}", clock_time(state, shift.start)
    if state.now >= min(shift.start + ABSENT_S, shift.end):
        return "no_show", f"{who} has not come for the shift of {start} on vehicle {shift.vehicle}."
    if state.now >= shift.start + LATE_S:
        return "late_sign_on", f"{who} is late for the shift of {start} on vehicle {shift.vehicle}."
    return None


def clock_time(state: ZoneState, time: float) -> str:
    hours, minutes = divmod(int(state.city.local_time.of_day_s(time) // 60), 60)
    return f"{hours:02}:{minutes:02}"
