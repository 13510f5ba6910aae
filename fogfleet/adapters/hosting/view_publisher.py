"""The view publisher reports one zone's state to the clients that subscribe to it."""

from collections.abc import Iterator
from itertools import count
from secrets import token_hex
from time import monotonic

from fogfleet.adapters.journal.recorder import Recorder
from fogfleet.adapters.protocol.views import Follow, QuoteRequest, View
from fogfleet.controller.city import City
from fogfleet.controller.state.facts import ShiftAnswered
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.zone.machine import Zone

_FOLLOWED_FOR_S = 30.0
_ITEMS_PER_PART = 250
"""A view holds at most this many items of each kind, which stays well below Kafka's limit of 1 MB."""


class ViewPublisher:
    """Publishes a zone's changes, and snapshots on request, until 30 s after the last query."""

    def __init__(self, city: City, zone: int, uses_wall_clock: bool, shadow: bool) -> None:
        self._shadow = shadow
        self._zone, self._uses_wall_clock, self._centres = zone, uses_wall_clock, city.settings.zones.centres
        self._remember_s, self._quote_s = city.settings.dispatch.remember_s, city.settings.fares.quote_min * 60
        self._run, self._numbers = token_hex(6), count()
        self._until = 0.0
        self._queries: list[Follow | QuoteRequest] = []

    def ask(self, query: Follow | QuoteRequest) -> None:
        """Queue a client's query for the next commit, and renew the subscription."""
        if monotonic() > self._until:
            next(self._numbers)  # Changes have gone unpublished, so whoever still listens must see a gap.
        self._until = monotonic() + _FOLLOWED_FOR_S
        self._queries.append(query)

    def views(self, zone: Zone | None, outcome: Outcome, recorder: Recorder) -> Iterator[View]:
        """Yield the views of what changed since the last call. Call this before taking the zone's changes."""
        queries, self._queries = self._queries, []
        if not queries and monotonic() > self._until:
            return
        snapshot = any(not isinstance(query, QuoteRequest) and query.snapshot for query in queries)
        vehicles, rides, stations, updates = [], [], [], list(outcome.updates)
        last = View(self._zone, self._run, 0, zone.view.now if zone else 0.0, self._uses_wall_clock, closes=snapshot)
        last.feed, last.updates_sent = recorder.feed_position, zone.snapshots.updates_sent() if zone else 0
        last.shift_answers = {fact.id: fact.cause for fact in outcome.facts if type(fact) is ShiftAnswered}
        if zone:
            builder = zone.snapshots
            vehicles, rides, last.forgotten = (
                list(builder.vehicles(snapshot)),
                list(builder.rides(snapshot)),
                builder.forgotten(),
            )
            is_asked = any(not isinstance(query, QuoteRequest) for query in queries)
            stations = list(builder.stations()) if is_asked or builder.has_new_conditions() else []
            last.fares = builder.fares() if is_asked or builder.has_new_freeze() else None
            updates += builder.kept_updates() if snapshot else ()
            last.estimates = {q.request.id: builder.estimate(q.request) for q in queries if isinstance(q, QuoteRequest)}
        starts = range(0, max(1, len(vehicles), len(rides), len(stations), len(updates)), _ITEMS_PER_PART)
        for start in starts:
            view = last if start == starts[-1] else View(self._zone, self._run, 0, last.time, self._uses_wall_clock)
            part = slice(start, start + _ITEMS_PER_PART)
            view.vehicles, view.rides = vehicles[part], rides[part]
            view.stations, view.updates = stations[part], updates[part]
            view.number, view.opens = next(self._numbers), snapshot and not start
            view.centres, view.remember_s = (self._centres, self._remember_s) if view.opens else (None, 0.0)
            view.quote_key, view.quote_s = (recorder.quote_key, self._quote_s) if view.opens else ("", 0.0)
            view.shadow = view.opens and self._shadow
            view.full = bool(zone and zone.snapshots.is_full())
            yield view
