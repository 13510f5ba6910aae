"""The read model is the state of the fleet, built from the views that the zones publish.

Views of different zones may arrive in any order, and any view may arrive twice.
"""

from dataclasses import dataclass, field
from math import inf
from time import monotonic
from typing import TypeVar

from msgspec.structs import replace

from fogfleet.adapters.protocol.journal import FeedPosition
from fogfleet.adapters.protocol.updates import ENDED, supersedes
from fogfleet.adapters.protocol.views import BookingIntent, GatewayStatus, View
from fogfleet.controller.messages import Alert, OverrideUpdate, RideRequest, RideStatus, RideUpdate, Update
from fogfleet.controller.randomness import stable_hash
from fogfleet.controller.state.stored.rides import PassedOver
from fogfleet.controller.zone.fare_gauges import ZoneFares
from fogfleet.controller.zone.snapshot import RideSnapshot, StationSnapshot, UncontrolledConnector, VehicleSnapshot

STALE_AFTER_S = 6.0
MAX_UNCONFIRMED = 100_000
_KEEP_LONGER_S = 300.0
"""Rides are kept this much longer than in the zones, so a request that is new here is new to them too."""
_UNCONFIRMED_CHECKS = 10
_GATEWAY_SILENT_S = 20.0
_UPDATES_PER_RIDE = 20
_KEPT = 1000
"""This many of the latest overrides, alerts and answers about shifts are kept."""
FARES = "/fares"
"""The subject under which a caller waits for news of fares. No id has a slash."""
_Kept = TypeVar("_Kept", Alert, OverrideUpdate)


@dataclass(slots=True)
class KnownRide:
    """A ride, merged from what each zone has seen of it. `updates` holds only those that this process has received."""

    id: str
    request: RideRequest | None = None
    latest_update: RideUpdate | None = None
    passed_over: tuple[PassedOver, ...] = ()
    updates: tuple[RideUpdate, ...] = ()
    km: float | None = None
    fare: float | None = None
    picked_up_at: float | None = None
    dropped_off_at: float | None = None
    edited: RideRequest | None = None
    """The request as it stands after its latest change."""
    edits: tuple[tuple[str, str | None], ...] = ()
    """The ids of the latest changes that a zone has answered, each with the cause if it was refused."""
    held: RideSnapshot | None = None
    """The snapshot of the zone that last held the ride. It stands in when no update is known."""

    @property
    def state(self) -> RideStatus:
        if self.latest_update:
            return self.latest_update.state
        if self.held and self.held.state:
            return self.held.state
        return "scheduled" if self.request and self.request.pickup_at else "searching"

    @property
    def vehicle(self) -> str | None:
        return self.latest_update.vehicle if self.latest_update else self.held.vehicle if self.held else None


@dataclass(slots=True)
class Changes:
    """The ids of what has changed, and the updates received, since the consumer last reset this record."""

    vehicles: set[str] = field(default_factory=set)
    rides: set[str] = field(default_factory=set)
    stations: set[str] = field(default_factory=set)
    updates: list[Update] = field(default_factory=list)


@dataclass(slots=True)
class ViewStream:
    """The position in one zone's sequence of views. It is `in_sync` if no view was missed since a snapshot."""

    run: str = ""
    number: int = -1
    heard_at: float = -inf
    in_sync: bool = False
    ever_synced: bool = False
    full: bool = False
    shadow: bool = False
    feed: FeedPosition | None = None
    updates_sent: int = 0
    quote_key: str = ""
    quote_s: float = 0.0
    fares: ZoneFares | None = None
    unlisted: tuple[set[str], set[str], set[str]] | None = None
    """While a snapshot arrives in parts, the zone's vehicles, open rides and stations that are still unlisted."""

    @property
    def stale(self) -> bool:
        return not self.in_sync or monotonic() - self.heard_at > STALE_AFTER_S


class ReadModel:
    """The vehicles, rides, stations and overrides of all zones, as their latest views report them."""

    def __init__(self) -> None:
        self.vehicles: dict[str, VehicleSnapshot] = {}
        self.owners: dict[str, int] = {}
        self.rides: dict[str, KnownRide] = {}
        self.unconfirmed: dict[str, int] = {}
        """Rides that were announced but that no zone has reported, each with the number of checks since then."""
        self.stations: dict[str, StationSnapshot] = {}
        self.overrides: dict[str, OverrideUpdate] = {}
        self.alerts: dict[str, Alert] = {}
        self.shift_answers: dict[str, str | None] = {}
        self.streams = [ViewStream()]
        """One stream for each zone. The first snapshot gives the number of zones."""
        self.centres: tuple[tuple[float, float], ...] = ()
        self.time, self.uses_wall_clock = 0.0, True
        self.changes = Changes()
        self._remember_s = 0.0
        self._zone_stations: dict[str, tuple[int, StationSnapshot]] = {}
        self._gateway_stations: dict[str, tuple[float, tuple[UncontrolledConnector, ...]]] = {}

    @property
    def complete(self) -> bool:
        """Whether every zone has sent a snapshot, so that anything missing from the read model does not exist."""
        return all(stream.ever_synced for stream in self.streams)

    def home_of(self, vehicle: str) -> int:
        """Return the only zone that may admit a vehicle."""
        return stable_hash(vehicle) % len(self.streams)

    @property
    def knows_zone_count(self) -> bool:
        """Whether any zone has sent a snapshot, which gives the number of zones."""
        return any(stream.ever_synced for stream in self.streams)

    def take(self, view: View) -> None:
        """Apply a view. The last part of a snapshot also removes whatever the snapshot did not list."""
        if view.centres is not None:
            self.centres, self._remember_s = view.centres, max(self._remember_s, view.remember_s)
            count = max(1, len(view.centres))
            self.streams = self.streams[:count] + [ViewStream() for _ in range(len(self.streams), count)]
        if view.zone >= len(self.streams) or not self._accept_sequence(stream := self.streams[view.zone], view):
            return
        self.time, self.uses_wall_clock = (
            view.time if view.uses_wall_clock else max(self.time, view.time),
            view.uses_wall_clock,
        )
        stream.full, stream.feed, stream.fares = view.full, view.feed or stream.feed, view.fares or stream.fares
        stream.updates_sent = stream.updates_sent if view.updates_sent is None else view.updates_sent
        if view.opens:
            stream.quote_key, stream.quote_s, stream.shadow = view.quote_key, view.quote_s, view.shadow
            open_rides = {
                r.id
                for r in self.rides.values()
                if r.latest_update and r.latest_update.zone == view.zone and r.state not in ENDED
            }
            stations = {name for name, (zone, _) in self._zone_stations.items() if zone == view.zone}
            stream.unlisted = {name for name, zone in self.owners.items() if zone == view.zone}, open_rides, stations
        self._apply_contents(view)
        if stream.unlisted:
            vehicles, rides, stations = stream.unlisted
            stations.difference_update(station.id for station in view.stations)
            vehicles.difference_update(vehicle.id for vehicle in view.vehicles)
            rides.difference_update(ride.id for ride in view.rides)
            if view.closes:
                self._forget(view.zone, vehicles, rides)
                self._forget_stations(view.zone, stations)
                stream.in_sync, stream.ever_synced, stream.unlisted = True, True, None

    def apply_booking_intent(self, intent: BookingIntent) -> None:
        """Record an announced ride as unconfirmed. Of several requests with the same id, the first wins."""
        if (name := intent.request.request) not in self.rides:
            self.rides[name], self.unconfirmed[name] = KnownRide(name, intent.request), 0

    def apply_gateway_status(self, status: GatewayStatus) -> None:
        for name in status.stations.keys() & self._zone_stations.keys():
            self._gateway_stations[name] = monotonic(), status.stations[name]
            self._merge_station(name)

    def zone_of_station(self, name: str) -> int:
        return self._zone_stations[name][0]

    def whole_station(self, name: str) -> StationSnapshot | None:
        """Return a station once its zone has sent a snapshot, so that the vehicles there are known too."""
        zone = self._zone_stations[name][0] if name in self._zone_stations else len(self.streams)
        return self.stations[name] if zone < len(self.streams) and self.streams[zone].ever_synced else None

    def mark_all_stale(self) -> None:
        """Mark every zone as out of sync, because views may have been missed while the channel was down."""
        for stream in self.streams:
            stream.in_sync, stream.unlisted = False, None

    def forget_old_rides(self) -> None:
        """Drop old rides, and announced rides that never reached a zone. Call this once a minute."""
        for name in list(self.unconfirmed) if not any(stream.stale for stream in self.streams) else ():
            self.unconfirmed[name] += 1
            if self.unconfirmed[name] > _UNCONFIRMED_CHECKS:
                del self.rides[name], self.unconfirmed[name]
        for ride in list(self.rides.values()):
            last = ride.latest_update or ride.request
            is_over = ride.state in ENDED or (ride.latest_update is None and ride.id not in self.unconfirmed)
            if is_over and last and last.time < self.time - self._remember_s - _KEEP_LONGER_S:
                del self.rides[ride.id]

    def _accept_sequence(self, stream: ViewStream, view: View) -> bool:
        """Advance the stream to this view, or return False for a duplicate. A gap puts it out of sync."""
        if view.run == stream.run and view.number <= stream.number:
            return False
        if (view.run, view.number) != (stream.run, stream.number + 1):
            stream.in_sync, stream.unlisted = False, None
        stream.run, stream.number, stream.heard_at = view.run, view.number, monotonic()
        return True

    def _apply_contents(self, view: View) -> None:
        for vehicle in view.vehicles:
            known = self.vehicles.get(vehicle.id)
            if known is None or known.handoffs <= vehicle.handoffs or self.owners[vehicle.id] == view.zone:
                self.vehicles[vehicle.id], self.owners[vehicle.id] = vehicle, view.zone
                self.changes.vehicles.add(vehicle.id)
        self._forget(view.zone, set(view.forgotten), set())
        for ride in view.rides:
            self._apply_ride(ride)
        for station in view.stations:
            self._zone_stations[station.id] = view.zone, station
            self._merge_station(station.id)
        for update in view.updates:
            self._apply_update(update)
        if view.shift_answers:
            self.shift_answers = dict([*self.shift_answers.items(), *view.shift_answers.items()][-_KEPT:])

    def _merge_station(self, name: str) -> None:
        station, (heard_at, uncontrolled) = self._zone_stations[name][1], self._gateway_stations.get(name, (-inf, ()))
        if monotonic() - heard_at < _GATEWAY_SILENT_S:
            station = replace(station, uncontrolled=uncontrolled)
        if self.stations.get(name) != station:
            self.stations[name] = station
            self.changes.stations.add(name)

    def _apply_ride(self, snapshot: RideSnapshot) -> None:
        ride = self.rides.setdefault(snapshot.id, KnownRide(snapshot.id))
        was_announced = self.unconfirmed.pop(ride.id, None) is not None
        history, is_reused = snapshot.history, ride.state in ENDED and not was_announced
        if history.asked and ride.request and is_reused and history.asked.time > ride.request.time:
            ride = self.rides[ride.id] = KnownRide(ride.id)
        ride.request, ride.held = history.asked or ride.request, snapshot if snapshot.state else ride.held
        if history.told and supersedes(history.told, ride.latest_update):
            ride.latest_update, ride.passed_over = history.told, history.passed_over
        for answer in history.refused_edit, history.edited and (history.edited.id, None):
            if answer and answer not in ride.edits:
                ride.edits = (*ride.edits[1 - _UPDATES_PER_RIDE :], answer)
        # A zone that has passed the ride on still has its request, and its distance and fare from before any change.
        is_current = ride.edited is None or (history.edited and history.edited.time >= ride.edited.time)
        ride.edited = history.edited if is_current else ride.edited
        for name in ("km", "fare") if is_current or history.dropped_off_at else ():
            if (value := getattr(history, name)) is not None:
                setattr(ride, name, value)
        for name in "picked_up_at", "dropped_off_at":
            if (value := getattr(history, name)) is not None:
                setattr(ride, name, value)
        self.changes.rides.add(ride.id)

    def _apply_update(self, update: Update) -> None:
        if isinstance(update, RideUpdate):
            ride = self.rides.setdefault(update.request, KnownRide(update.request))
            self.unconfirmed.pop(ride.id, None)
            ride.updates = (*ride.updates[1 - _UPDATES_PER_RIDE :], update)
            if supersedes(update, ride.latest_update):
                ride.latest_update = update
            self.changes.rides.add(ride.id)
        elif isinstance(update, Alert):
            if not _keep(self.alerts, update.id, update):
                return
        elif not _keep(self.overrides, update.override, update):
            return
        elif update.action == "remove" and update.applied and (vehicle := self.vehicles.get(update.vehicle)):
            self._forget(update.zone, {vehicle.id} if vehicle.reported_at <= update.time else set(), set())
        self.changes.updates.append(update)

    def _forget_stations(self, zone: int, names: set[str]) -> None:
        for name in names:
            if name in self._zone_stations and self._zone_stations[name][0] == zone:
                del self.stations[name], self._zone_stations[name]
                self._gateway_stations.pop(name, None)
                self.changes.stations.add(name)

    def _forget(self, zone: int, vehicles: set[str], rides: set[str]) -> None:
        for name in vehicles:
            if self.owners.get(name) == zone:
                del self.vehicles[name], self.owners[name]
                self.changes.vehicles.add(name)
        for name in rides:
            if (ride := self.rides.get(name)) and ride.latest_update and ride.latest_update.zone == zone:
                del self.rides[name]
                self.changes.rides.add(name)


def _keep(latest: dict[str, _Kept], name: str, update: _Kept) -> bool:
    """Add an update to the latest of its kind, or return False if it is among them."""
    if name in latest:
        return False
    latest[name] = update
    if len(latest) > _KEPT:
        del latest[min(latest, key=lambda old: latest[old].time)]
    return True
