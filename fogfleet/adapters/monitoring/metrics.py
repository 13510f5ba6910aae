"""Prometheus metrics. Every label is a zone's number, a station's id or one of a fixed list of words."""

from collections import Counter as Tally
from collections.abc import Collection, Iterable, Sequence
from math import inf
from time import monotonic
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics

from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.clock import SteadyClock
from fogfleet.adapters.protocol.notices import Fault
from fogfleet.controller.city.travel.model import Travel
from fogfleet.controller.messages import (
    Alert,
    AlertKind,
    Command,
    Decline,
    DeclineReason,
    Event,
    RideRequest,
    RideStatus,
    RideUpdate,
    WithdrawReason,
)
from fogfleet.controller.state.facts import RideCompleted, RidePickedUp
from fogfleet.controller.state.mail import Handoff
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.zone.fare_gauges import ZoneFares
from fogfleet.controller.zone.gauges import Gauges
from fogfleet.controller.zone.machine import Zone

_WAIT_BUCKETS_S = (30, 60, 120, 180, 240, 300, 420, 600, 900, 1200, 1800)
_BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_TAGS = {kind: kind.__struct_config__.tag for kind in (*get_args(Event), *get_args(Command))}
_SHOWN_CLASSES = 32
_LOG_POLICY_ERROR_EVERY_S = 10.0
_SURVEY_EVERY_S, _SURVEY_AT_LEAST_EVERY_S = 1.0, 15.0
_SURVEY_SHARE = 0.001
"""A large zone is surveyed less often, so that it takes at most this share of the time. Unless someone reads the
metrics, that is the share of all the zones together."""


class BrokerDrops:
    def __init__(self, total: Gauge, last_at: Gauge) -> None:
        self._total, self._last_at = total, last_at
        self._known: int | None = None

    def start_from(self, count: int) -> None:
        self._known = count if self._known is None else self._known

    def see(self, count: int) -> bool:
        """Whether the count is news. One that has fallen is that of a broker that started again."""
        known, self._known = self._known, count
        self._total.set(count)
        if known is not None and (more := count - known if count >= known else count):
            self._last_at.set_to_current_time()
            log.error("the broker dropped messages for a client whose queue is full; its log names it", messages=more)
        return count != known


class Metrics:
    """The metrics of one process."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="fogfleet", registry=self.registry)
        self.of_zones: list[Gauge] = []

        self.events = self._counter("events", "Events accepted.", "zone", "type")
        self.commands = self._counter("commands", "Commands committed.", "zone", "type")
        self.declines = self._counter("declines", "Requests declined.", "zone", "reason")
        self.withdrawals = self._counter("withdrawals", "Rides taken back from a vehicle.", "zone", "reason")
        self.abandoned = self._counter("abandoned", "Riders who were promised a vehicle, and then declined.", "zone")
        self.ride_updates = self._counter("ride_updates", "Updates about rides.", "zone", "state")
        self.alerts = self._counter("alerts", "Alerts about shifts and parked vehicles.", "zone", "kind")
        self.off_map = self._counter("off_map_requests", "Requests with an end that is far from any street.", "zone")
        self.rejected = self._counter("rejected", "Events that could not be used.", "zone", "fault")
        self.handoffs = self._counter("handoffs", "Vehicles handed to another zone.", "zone")
        self.overruled = self._counter("overruled", "Decisions of the policy that broke a rule.", "zone")
        self.policy_errors = self._counter("policy_errors", "Calls of the policy that failed.", "zone")
        self.clock_steps = self._counter("clock_steps", "Times that the host's clock was seen to jump.", "zone")
        self.expired = self._counter("expired_commands", "Jobs that were too old to pass on to their vehicles.")
        self.outages = self._counter("outages", "Failures to reach or keep a broker or a store.")
        self.bridged = self._counter("bridged", "Messages that the bridge passed on.", "to")
        self.dropped = self._counter("dropped", "QoS 0 events shed in overload.")
        self.revenue = self._counter("revenue", "Fares of completed rides, in the currency of the settings.", "zone")
        self.quotes = self._counter("quotes", "Distinct trips that got a live fare.", "zone")
        self.priced_out = self._counter("priced_out", "Quotes at a raised fare that lapsed unbooked.", "zone")
        self.multiplier = self._gauge("fare_multiplier", "Of a typical ride, and at the dearest place.", "zone", "stat")
        self.fares_frozen = self._gauge("fares_frozen", "1 while a dispatcher has frozen the fares.", "zone")
        self.ride_m = self._counter("ride_meters", "Distance of completed rides.", "zone")
        self.wait_s = self._histogram("wait_seconds", "Time from a request to its pickup.", buckets=_WAIT_BUCKETS_S)
        self.webhooks = self._counter("webhooks", "Attempts to deliver a webhook.", "receiver", "outcome")
        self.history_down = self._gauge("history_down", "1 while this process can't write the history.")
        self.history_lag_s = self._gauge("history_lag_seconds", "Age of the last record that the history took.")
        self.decision_s = self._histogram("decision_seconds", "Time to decide one batch.")
        self.commit_s = self._histogram("commit_seconds", "Time to commit and publish one batch.")
        self.http_requests = self._counter("http_requests", "Calls of the API.", "route", "status")
        self.http_s = self._histogram("http_seconds", "Time to answer a call of the API.", "route")
        self.readers_cut_off = self._counter("event_readers_cut_off", "Readers of /v1/events that were too slow.")
        self.event_readers = self._gauge("event_readers", "Readers of /v1/events.")
        self.stale_zones = self._gauge("stale_zones", "Zones that the API has no fresh view of.")
        self.profiles = self._counter("charging_profiles", "Limits sent to chargers.", "outcome")
        self.chargers_refused = self._counter("chargers_refused", "Connections of unknown chargers, or wrong logins.")
        self.connectors = self._gauge(
            "connectors", "Chargers' connectors, as the gateway sees them.", "station", "state"
        )
        self.uncontrolled = self._gauge("connectors_uncontrolled", "Connectors not under control.", "station", "cause")
        self.metered_w = self._gauge("metered_watts", "What a station's chargers say that they draw.", "station")

        self.ready = self._gauge("ready", "1 while /readyz says so.")
        self.reload_failed = self._gauge("reload_failed", "1 if the last reload of these files failed.", "what")
        self.zones = self._gauge("zones", "Zones in the settings.")
        self.drops = BrokerDrops(
            self._gauge("broker_dropped_messages", "Messages that Mosquitto says it has dropped."),
            self._gauge("broker_last_drop_timestamp_seconds", "When this process last saw that count rise."),
        )
        self.replicas = self._gauge("kafka_replicas", "The fewest copies that Kafka keeps of any of the zones' topics.")
        self.clock_offset_s = self._gauge(
            "clock_offset_seconds", "How far the host's clock is ahead of the zone's.", "zone"
        )
        self.up = self._gauge("zone_up", "1 while this process serves the zone.", "zone")
        self.lag_s = self._gauge("lag_seconds", "Age of the youngest event of the last batch.", "zone")
        self.backlog = self._gauge("backlog_messages", "Messages known to wait behind the last batch.", "zone")
        self.vehicles = self._gauge("vehicles", "Vehicles that the zone owns.", "zone", "state")
        self.soc = self._gauge("soc_ratio", "Mean charge of the vehicles that are in touch.", "zone")
        self.power_w = self._gauge("charging_watts", "Estimated charging power.", "zone")
        self.peak_w = self._gauge("month_peak_watts", "The billed peak of the month so far.", "zone", "station")
        self.held = self._gauge("held_requests", "Requests that wait for a vehicle.", "zone")
        self.vehicles_aside = self._gauge("vehicles_set_aside", "Vehicles that get no job, after failing.", "zone")
        self.ports_aside = self._gauge("ports_set_aside", "EVSEs that were found dead.", "zone", "station")
        self.ports_slow = self._gauge("ports_slow", "EVSEs that are booked below their rating.", "zone", "station")
        self.pace = self._gauge("travel_pace_ratio", "Time of empty drives over what the settings say.", "zone")
        self.pickup_fixed_s = self._gauge("pickup_fixed_seconds", "What a pickup takes on top of the drive.", "zone")
        self.price = self._gauge("dual_price", "Dual prices in the present slot.", "zone", "resource", "stat")
        self.split = self._gauge("class_split_ratio", "The class split, q, of each charge class.", "zone", "class")
        self.stable = self._gauge("class_split_stable", "1 if the class split can carry the demand.", "zone")

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(name, text, labels, "fogfleet", registry=self.registry)

    def _histogram(self, name: str, text: str, label: str = "zone", buckets: Sequence[float] = _BUCKETS_S) -> Histogram:
        return Histogram(name, text, [label], "fogfleet", registry=self.registry, buckets=buckets)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        gauge = Gauge(name, text, labels, "fogfleet", registry=self.registry)
        if "zone" in labels:
            self.of_zones.append(gauge)
        return gauge


class ZoneMeter:
    """One zone's share of the metrics. Its counters start at zero, so that a first increase shows as one."""

    def __init__(self, metrics: Metrics, number: int, travel: Travel) -> None:
        self._metrics = metrics
        self._zone = zone = str(number)
        self._events = {kind: metrics.events.labels(zone, _TAGS[kind]) for kind in get_args(Event)}
        self._commands = {kind: metrics.commands.labels(zone, _TAGS[kind]) for kind in get_args(Command)}
        self._declines = {reason: metrics.declines.labels(zone, reason) for reason in get_args(DeclineReason)}
        self._withdrawals = {reason: metrics.withdrawals.labels(zone, reason) for reason in get_args(WithdrawReason)}
        self._ride_updates = {state: metrics.ride_updates.labels(zone, state) for state in get_args(RideStatus)}
        self._alerts = {kind: metrics.alerts.labels(zone, kind) for kind in get_args(AlertKind)}
        self._travel, self._off_map, self._warned_of_map = travel, metrics.off_map.labels(zone), False
        self._abandoned = metrics.abandoned.labels(zone)
        self._rejected = {fault: metrics.rejected.labels(zone, fault) for fault in get_args(Fault)}
        self._handoffs, self._overruled = metrics.handoffs.labels(zone), metrics.overruled.labels(zone)
        self._policy_errors, self._log_policy_error_at = metrics.policy_errors.labels(zone), 0.0
        self._revenue, self._ride_m = metrics.revenue.labels(zone), metrics.ride_m.labels(zone)
        self._wait_s = metrics.wait_s.labels(zone)
        self.decision_s, self.commit_s = metrics.decision_s.labels(zone), metrics.commit_s.labels(zone)
        self._surveyed_at, self._survey_gap_s, self._clock_steps = -inf, 0.0, 0
        self._fares: ZoneFares | None = None
        self._ports_aside: set[tuple[str, int]] = set()
        self._vehicles_aside: frozenset[str] = frozenset()

    def count(self, events: Collection[Event], outcome: Outcome, faults: Iterable[Fault]) -> None:
        for event_kind, count in Tally(map(type, events)).items():
            self._events[event_kind].inc(count)
        if not self._travel.uniform:
            self._count_off_map(event for event in events if type(event) is RideRequest)
        for command_kind, count in Tally(map(type, outcome.commands)).items():
            self._commands[command_kind].inc(count)
        for command in outcome.commands:
            if type(command) is Decline:
                self._declines[command.reason].inc()
                self._abandoned.inc(command.detail == "no_replacement")
        for reason in outcome.withdrawals:
            self._withdrawals[reason].inc()
        for state, count in Tally(update.state for update in outcome.updates if type(update) is RideUpdate).items():
            self._ride_updates[state].inc(count)
        for kind in (update.kind for update in outcome.updates if type(update) is Alert):
            self._alerts[kind].inc()
        for fact in outcome.facts:
            if type(fact) is RidePickedUp:
                self._wait_s.observe(fact.wait_s)
            elif type(fact) is RideCompleted:
                self._revenue.inc(fact.fare)
                self._ride_m.inc(1000 * fact.km)
        for fault in faults:
            self._rejected[fault].inc()
        self._handoffs.inc(sum(type(mail) is Handoff for _, mail in outcome.mail))
        self._overruled.inc(len(outcome.overruled))
        self._policy_errors.inc(len(outcome.policy_errors))
        if outcome.policy_errors and monotonic() >= self._log_policy_error_at:
            self._log_policy_error_at, (call, error) = monotonic() + _LOG_POLICY_ERROR_EVERY_S, outcome.policy_errors[0]
            log.error("the policy failed, and the fallback decided", zone=int(self._zone), call=call, exc_info=error)

    def show_up(self) -> None:
        metrics = self._metrics
        metrics.up.labels(self._zone).set(1)
        self._lag_s, self._backlog = metrics.lag_s.labels(self._zone), metrics.backlog.labels(self._zone)
        self._clock_offset_s = metrics.clock_offset_s.labels(self._zone)
        self._clock_jumps = metrics.clock_steps.labels(self._zone)
        self._surveyed_at = -inf

    def show_lag(self, seconds: float, backlog: int) -> None:
        self._lag_s.set(seconds)
        self._backlog.set(backlog)

    def show_clock(self, clock: SteadyClock) -> None:
        self._clock_offset_s.set(clock.offset_s)
        if clock.steps > self._clock_steps:
            self._clock_jumps.inc(clock.steps - self._clock_steps)
            log.warning("the host's clock jumped", zone=int(self._zone), seconds=round(clock.last_step_s))
        self._clock_steps = clock.steps

    def survey(self, zone: Zone, sharing: int = 1) -> None:
        """Read the zone's gauges, if it is time to. `sharing` zones share the time that this may take."""
        gap_s = max(_SURVEY_EVERY_S, min(_SURVEY_AT_LEAST_EVERY_S, sharing * self._survey_gap_s))
        if (began := monotonic()) < self._surveyed_at + gap_s:
            return
        metrics, gauges = self._metrics, zone.gauges()
        self._surveyed_at, self._survey_gap_s = began, (monotonic() - began) / _SURVEY_SHARE
        for state, count in gauges.vehicles.items():
            metrics.vehicles.labels(self._zone, state).set(count)
        metrics.soc.labels(self._zone).set(gauges.soc)
        metrics.power_w.labels(self._zone).set(1000 * gauges.power_kw)
        metrics.held.labels(self._zone).set(gauges.held_requests)
        for station, kw in gauges.peaks_kw.items():
            metrics.peak_w.labels(self._zone, station).set(1000 * kw)
        self._show_experience(gauges)
        self._show_fares(zone.snapshots.fares())
        for resource, (mean, highest) in gauges.prices.items():
            metrics.price.labels(self._zone, resource, "mean").set(mean)
            metrics.price.labels(self._zone, resource, "max").set(highest)
        metrics.split.remove_by_labels({"zone": self._zone})
        metrics.stable.remove_by_labels({"zone": self._zone})
        if gauges.split:
            metrics.stable.labels(self._zone).set(gauges.split.stable)
            for number, share in enumerate(gauges.split.q[:_SHOWN_CLASSES]):
                metrics.split.labels(self._zone, number).set(share)

    def _show_fares(self, fares: ZoneFares) -> None:
        metrics, before, self._fares = self._metrics, self._fares or fares, fares
        metrics.quotes.labels(self._zone).inc(max(0, fares.quotes - before.quotes))
        metrics.priced_out.labels(self._zone).inc(max(0, fares.priced_out - before.priced_out))
        metrics.multiplier.labels(self._zone, "typical").set(fares.multiplier)
        metrics.multiplier.labels(self._zone, "max").set(max([fares.multiplier, *(p.multiplier for p in fares.places)]))
        metrics.fares_frozen.labels(self._zone).set(bool(fares.last_freeze and fares.last_freeze.frozen))

    def _count_off_map(self, requests: Iterable[RideRequest]) -> None:
        for request in requests:
            if not (self._travel.kerb(request.pickup) and self._travel.kerb(request.dropoff)):
                self._off_map.inc()
                if not self._warned_of_map:
                    log.warning(
                        "off the map, so timed by the straight line", zone=int(self._zone), request=request.request
                    )
                self._warned_of_map = True

    def _show_experience(self, gauges: Gauges) -> None:
        """Which vehicle or port was set aside goes to the log, since a label for each would have no bound."""
        metrics = self._metrics
        metrics.pace.labels(self._zone).set(gauges.pace)
        metrics.pickup_fixed_s.labels(self._zone).set(gauges.pickup_fixed_s)
        metrics.vehicles_aside.labels(self._zone).set(len(gauges.vehicles_aside))
        for gauge, ports in ((metrics.ports_aside, gauges.ports_aside), (metrics.ports_slow, gauges.ports_slow)):
            for station, evses in ports.items():
                gauge.labels(self._zone, station).set(len(evses))
        ports_aside = {(station, evse) for station, evses in gauges.ports_aside.items() for evse in evses}
        for station, evse in sorted(ports_aside - self._ports_aside):
            log.warning("port set aside", zone=int(self._zone), station=station, evse=evse)
        for vehicle in sorted(gauges.vehicles_aside - self._vehicles_aside):
            log.info("vehicle set aside", zone=int(self._zone), vehicle=vehicle)
        self._ports_aside, self._vehicles_aside = ports_aside, gauges.vehicles_aside

    def withdraw(self) -> None:
        """Another process may take the zone over, and its vehicles must not be counted twice."""
        self._fares = None
        for gauge in self._metrics.of_zones:
            gauge.remove_by_labels({"zone": self._zone})
