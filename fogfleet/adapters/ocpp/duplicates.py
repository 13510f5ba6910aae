"""Noticing that another gateway on the same broker reports on the same stations."""

from collections import defaultdict
from math import inf

from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.views import GatewayStatus
from fogfleet.controller.zone.snapshot import UncontrolledConnector

_Report = tuple[UncontrolledConnector, ...]

_SETTLE_S = 10.0
"""A report that is heard this soon after the start may be the previous gateway's."""
_REMEMBER_S = 60.0


class DuplicateDetector:
    """A gateway hears every gateway's reports, so a report that it has not sent itself comes from another."""

    def __init__(self, now: float) -> None:
        self._listens_from = now + _SETTLE_S
        self._sent_at: defaultdict[str, dict[_Report, float]] = defaultdict(dict)
        self._last_heard: dict[str, _Report] = {}
        self._noticed_at: dict[str, float] = {}
        self._log_at = -inf

    def record_sent(self, status: GatewayStatus, now: float) -> None:
        for station, report in status.stations.items():
            recent = {each: at for each, at in self._sent_at[station].items() if now - at < _REMEMBER_S}
            self._sent_at[station] = recent | {report: now}

    def hear(self, station: str, report: _Report, now: float) -> None:
        is_new, self._last_heard[station] = report != self._last_heard.get(station, report), report
        is_own = report in self._sent_at[station] or any(each.cause == "no_gateway" for each in report)
        if is_new and not is_own and now >= self._listens_from:
            self._noticed_at[station] = now
            if now >= self._log_at:
                self._log_at = now + _REMEMBER_S
                log.error("another gateway reports on the same station", station=station, advice="run only one")

    def is_duplicated(self, station: str, now: float) -> bool:
        return now - self._noticed_at.get(station, -inf) < _REMEMBER_S
