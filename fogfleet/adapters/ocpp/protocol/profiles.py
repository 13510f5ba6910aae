"""A limit as a charging profile, and a charger's own schedule as a limit."""

import time
from datetime import UTC, datetime
from math import ceil, floor, inf
from typing import Any, NamedTuple

from fogfleet.adapters.ocpp.chargers.charger import Charger
from fogfleet.adapters.ocpp.chargers.connector import Connector, ProfileFormat
from fogfleet.adapters.ocpp.chargers.timeline import Timeline

_DEFAULT_FROM_S, _SESSION_FROM_S = 86_400, 60
"""How far back a schedule starts, so that it holds even by a clock that is behind."""
_MOST_PERIODS_READ = 200


class Profile(NamedTuple):
    """The parts of a charging profile that both versions share."""

    id: int
    fields: dict[str, Any]
    schedule: dict[str, Any]
    transaction: str | None


def purpose_of(for_session: bool) -> str:
    return "TxProfile" if for_session else "TxDefaultProfile"


def write_profile(
    charger: Charger, connector: Connector, limit: Timeline, for_session: bool, form: ProfileFormat
) -> Profile:
    """A limit with more periods than the charger takes is cut short, and errs low."""
    now, limit = time.time(), limit.shortened(charger.most_periods(form.kind))
    start = floor(now) - (_SESSION_FROM_S if for_session else _DEFAULT_FROM_S)
    periods = {0: _in_unit(limit.at(now), connector, form)}
    for change, before, kw in zip(limit.changes, limit.kw, limit.kw[1:], strict=False):
        if change > now:
            periods[(ceil if kw > before else floor)(change) - start] = _in_unit(kw, connector, form)
    schedule = {
        "start_schedule": stamp(start + charger.clock.correction_s) if form.kind == "Absolute" else None,
        "charging_rate_unit": form.unit,
        "charging_schedule_period": [{"start_period": at, "limit": value} for at, value in periods.items()],
    }
    fields = {
        "stack_level": form.stack_level,
        "charging_profile_purpose": purpose_of(for_session),
        "charging_profile_kind": form.kind,
    }
    transaction = connector.session.id if for_session and connector.session else None
    return Profile(2 * connector.number + for_session, fields, schedule, transaction)


def read_schedule(schedule: Any, watts_per_amp: float, now: float) -> Timeline | None:
    """A schedule that a charger reports, with no limit outside its periods. `None` if it can't be understood."""
    try:
        start = datetime.fromisoformat(text).timestamp() if (text := schedule.get("start_schedule")) else now
        kw = (watts_per_amp if schedule["charging_rate_unit"] == "A" else 1.0) / 1000
        periods = schedule["charging_schedule_period"][:_MOST_PERIODS_READ]
        steps = {start + float(each["start_period"]): max(0.0, kw * float(each["limit"])) for each in periods}
        if duration := schedule.get("duration"):
            steps = {at: value for at, value in steps.items() if at < start + duration} | {start + duration: inf}
        return Timeline((inf, *(steps[at] for at in sorted(steps))), tuple(sorted(steps)))
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        return None


def stamp(unix_s: float | None = None) -> str:
    return f"{datetime.fromtimestamp(time.time() if unix_s is None else unix_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _in_unit(kw: float, connector: Connector, form: ProfileFormat) -> int:
    """Whole watts or amps, rounded down, and zero for less than the connector can give."""
    electrics, in_amps = connector.electrics, form.unit == "A"
    if kw + 1e-6 < electrics.least_kw(in_amps):
        return 0
    return floor(1000 * kw / (electrics.watts_per_amp if in_amps else 1) + 1e-6)
