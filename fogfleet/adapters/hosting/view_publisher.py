"""The views of one zone, for as long as somebody follows it."""

from collections.abc import Iterator, Sequence
from itertools import count
from secrets import token_hex
from time import monotonic

from fogfleet.adapters.protocol.views import Query, QuoteRequest, View
from fogfleet.controller.city import City
from fogfleet.controller.messages import Update
from fogfleet.controller.zone.machine import Zone

_FOLLOWED_FOR_S = 30.0
_A_PART = 250
"""Of each kind. That stays well below Kafka's megabyte."""


class ViewPublisher:
    def __init__(self, city: City, zone: int, by_the_wall: bool) -> None:
        self._zone, self._by_the_wall, self._centres = zone, by_the_wall, city.settings.zones.centres
        self._remember_s = city.settings.dispatch.remember_s
        self._run, self._numbers = token_hex(6), count()
        self._until = 0.0
        self._questions: list[Query] = []

    def ask(self, question: Query) -> None:
        if monotonic() > self._until:
            next(self._numbers)  # Changes have gone unpublished, so whoever still listens must see a gap.
        self._until = monotonic() + _FOLLOWED_FOR_S
        self._questions.append(question)

    def views(self, zone: Zone | None, updates: Sequence[Update]) -> Iterator[View]:
        """Of what has changed since the last call. Call it before the zone's changes are taken."""
        questions, self._questions = self._questions, []
        if not questions and monotonic() > self._until:
            return
        whole = any(not isinstance(question, QuoteRequest) and question.whole for question in questions)
        vehicles, rides, stations, updates = [], [], [], list(updates)
        last = View(self._zone, self._run, 0, zone.view.now if zone else 0.0, self._by_the_wall, closes=whole)
        if zone:
            draw = zone.snapshots
            vehicles, rides, last.forgotten = list(draw.vehicles(whole)), list(draw.rides(whole)), draw.forgotten()
            stations = list(draw.stations()) if any(not isinstance(q, QuoteRequest) for q in questions) else []
            updates += draw.overrides() if whole else ()
            last.estimates = {q.request.id: draw.estimate(q.request) for q in questions if isinstance(q, QuoteRequest)}
        starts = range(0, max(1, len(vehicles), len(rides), len(stations), len(updates)), _A_PART)
        for start in starts:
            view = last if start == starts[-1] else View(self._zone, self._run, 0, last.time, self._by_the_wall)
            part = slice(start, start + _A_PART)
            view.vehicles, view.rides = vehicles[part], rides[part]
            view.stations, view.updates = stations[part], updates[part]
            view.number, view.opens = next(self._numbers), whole and not start
            view.centres, view.remember_s = (self._centres, self._remember_s) if view.opens else (None, 0.0)
            view.full = bool(zone and zone.snapshots.is_full())
            yield view
