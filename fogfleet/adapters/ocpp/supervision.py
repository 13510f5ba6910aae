"""Which connectors are not under control, and why, for the log, the metrics and the console."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import get_args

from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.ocpp.chargers.charger import Charger
from fogfleet.adapters.ocpp.chargers.connector import Connector
from fogfleet.adapters.ocpp.chargers.timeline import NOTHING
from fogfleet.adapters.ocpp.site import Site
from fogfleet.controller.zone.snapshot import ControlFault, UncontrolledConnector

_CAUSES = get_args(ControlFault)
_STATES = ("offline", "faulted", "unruly", "in_use", "unknown", "free")
_OFTEN_BRIEF = ("offline", "no_answer", "awaits_start", "phases_unknown")
_GRACE_S = 10.0
"""Those causes are logged once they have lasted this long, so that a charger that is connecting fills no log."""


class Supervision:
    def __init__(self, chargers: Mapping[str, Charger], metrics: Metrics) -> None:
        self._chargers, self._metrics = chargers, metrics
        self._since: dict[Connector, tuple[ControlFault | None, float]] = {}
        self._logged: dict[Connector, ControlFault | None] = {}

    def review(self, site: Site, has_second_gateway: bool) -> tuple[UncontrolledConnector, ...]:
        """Bring the site's metrics and the log up to date, and list its connectors that are not under control."""
        metrics, name = self._metrics, site.station.id
        causes = {connector: self._cause(site, connector, has_second_gateway) for connector in site.connectors}
        states, counts = Counter(map(self._state, site.connectors)), Counter(causes.values())
        for state in _STATES:
            metrics.connectors.labels(name, state).set(states[state])
        for kind in _CAUSES:
            metrics.uncontrolled.labels(name, kind).set(counts[kind])
        metrics.metered_w.labels(name).set(1000 * sum(connector.kw or 0.0 for connector in site.connectors))
        for connector, cause in causes.items():
            self._log(name, connector, cause)
        return tuple(UncontrolledConnector(c.charger, c.number, cause) for c, cause in causes.items() if cause)

    def _cause(self, site: Site, connector: Connector, has_second_gateway: bool) -> ControlFault | None:
        link = self._chargers[connector.charger].link
        if not (link and link.ready):
            return "no_answer" if link else "second_gateway" if has_second_gateway else "offline"
        if connector.failure or connector.ignores_limit or connector.past_overdraw_kw:
            return connector.failure or "ignores_limit"
        if site.supply is None:
            return "zone_unheard"
        now = time.time()
        if site.supply.grid_kw and _lacks_phases(connector, now):
            return "phases_unknown"
        if connector.is_unmetered(now):
            return "no_meter_values"
        return "awaits_start" if connector.awaits_start and connector.start_sent_at > connector.status_at else None

    def _state(self, connector: Connector) -> str:
        charger = self._chargers[connector.charger]
        faulted, unknown = connector.faulted or charger.faulted, connector.status is None
        signs = not charger.link, faulted, connector.ignores_limit, connector.session, unknown, True
        return next(state for state, sign in zip(_STATES, signs, strict=True) if sign)

    def _log(self, station: str, connector: Connector, cause: ControlFault | None) -> None:
        now = time.monotonic()
        if self._since.get(connector, (None, 0.0))[0] != cause:
            self._since[connector] = cause, now
        is_lasting = cause not in _OFTEN_BRIEF or now - self._since[connector][1] >= _GRACE_S
        if cause != self._logged.get(connector) and is_lasting:
            self._logged[connector] = cause
            which = {"station": station, "charger": connector.charger, "connector": connector.number}
            if cause:
                log.warning("a charger is not under control", **which, cause=cause, kw=connector.kw)
            else:
                log.info("a charger is under control again", **which)


def _lacks_phases(connector: Connector, now: float) -> bool:
    """Whether a vehicle gets no power because 6 A on three phases does not fit, where it may need only one."""
    form = connector.formats.get(False)
    is_presumed = bool(form and form.unit == "A") and connector.electrics.may_have_one_phase
    if not (is_presumed and connector.wants_power):
        return False
    booked = connector.held.booked
    return not booked.exceeds(NOTHING, now) if booked else connector.limit_kw(now) == 0
