"""For installation day: find out what one charger supports, and whether it keeps a test limit."""

import asyncio
import time
from collections.abc import Callable

from msgspec import Struct

from fogfleet.adapters.ocpp.chargers.charger import Charger, Commands
from fogfleet.adapters.ocpp.chargers.connector import Connector
from fogfleet.adapters.ocpp.chargers.sharing import Limits
from fogfleet.adapters.ocpp.chargers.timeline import Timeline
from fogfleet.errors import InputError

_DC_TEST_SHARE = 0.2
_POLL_S = 0.2
_RAMP_S = 10.0
_SLACK_SHARE, _SLACK_KW = 1.05, 1.0


class ConnectorReport(Struct):
    """`result` is `kept`, `exceeded`, `not_tested`, or the reason why the charger took no limit."""

    connector: int
    status: str | None
    test_kw: float
    result: str = "not_tested"
    stack_level: int | None = None
    unit: str | None = None
    profile_kind: str | None = None
    watts_per_amp: float | None = None
    kw_before: float | None = None
    kw_under_limit: float | None = None


class ProbeReport(Struct):
    """What a charger says of itself, and how each of its connectors did."""

    charger: str
    version: str
    make: str
    firmware: str
    units: list[str]
    max_stack_level: int | None
    max_periods: int | None
    clock_ahead_s: float
    connectors: list[ConnectorReport]

    @property
    def failed(self) -> bool:
        return any(each.result not in ("kept", "not_tested") for each in self.connectors)

    @property
    def exit_code(self) -> int:
        """It is 0 if every connector kept the limit, 1 if any failed, and otherwise 3. Bad input exits with 2."""
        return 1 if self.failed else 0 if all(each.result == "kept" for each in self.connectors) else 3


async def probe(charger: Charger, wait_s: float, watch_s: float, test_kw: float | None) -> ProbeReport:
    """Wait for the charger to connect, and test all its connectors at once."""
    if not await _until(lambda: charger.link and charger.link.ready, wait_s) or not (link := charger.link):
        raise InputError(f"Charger {charger.id} did not connect within {wait_s:g} s. Check its URL and its password.")
    await _until(lambda: all(connector.status for connector in charger.connectors.values()), 2)
    tests = await asyncio.gather(*(_test(link, each, watch_s, test_kw) for each in charger.connectors.values()))
    units, stack_level, periods = charger.abilities
    return ProbeReport(
        charger.id, link.version, charger.description, charger.firmware, sorted(units), stack_level, periods,
        charger.clock.ahead_s, list(tests),
    )  # fmt: skip


async def _test(link: Commands, connector: Connector, watch_s: float, test_kw: float | None) -> ConnectorReport:
    """With a vehicle, only its session is limited. Either way the test limit is removed again."""
    electrics = connector.electrics
    for_session = link.can_limit_session(connector)
    if for_session:
        await _until(lambda: connector.kw, watch_s)
    kw = test_kw or electrics.least_kw(in_amps=electrics.is_ac) or _DC_TEST_SHARE * electrics.rated_kw
    report = ConnectorReport(connector.number, connector.status, round(kw, 2), kw_before=connector.kw)
    try:
        if not await link.set_limit(connector, Timeline.flat(kw), for_session):
            report.result = connector.failure or "rejects_limits"
            return report
        connector.held, connector.limited_at = Limits(Timeline.flat(kw)), time.time()
        report.stack_level, report.unit, report.profile_kind = connector.formats[for_session]
        most_kw = _SLACK_SHARE * kw + _SLACK_KW
        if (connector.kw or 0.0) > most_kw:
            report.result = await _watch(connector, most_kw, watch_s)
            report.kw_under_limit = None if report.result == "not_tested" else connector.kw
        report.watts_per_amp = electrics.watts_per_amp if report.unit == "A" else None
        return report
    finally:
        if for_session in connector.formats:
            await link.clear_limit(connector, for_session)


async def _watch(connector: Connector, most_kw: float, watch_s: float) -> str:
    """A reading above the limit counts only once the charger has had time to follow it."""

    def has_result() -> bool:
        waited_s = connector.metered_at - connector.limited_at
        return waited_s > _RAMP_S or (waited_s > 0 and (connector.kw or 0.0) <= most_kw)

    if not await _until(has_result, watch_s) or not connector.session:
        return "not_tested"
    return "kept" if (connector.kw or 0.0) <= most_kw else "exceeded"


async def _until(condition: Callable[[], object], seconds: float) -> bool:
    until = time.monotonic() + seconds
    while not condition() and time.monotonic() < until:
        await asyncio.sleep(_POLL_S)
    return bool(condition())
