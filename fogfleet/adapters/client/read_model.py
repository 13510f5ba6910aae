"""The fleet as the zones' views show it. Views of different zones may come in any order, and any may come twice."""

from dataclasses import dataclass, field
from math import inf
from time import monotonic

from msgspec.structs import replace

from fogfleet.adapters.protocol.views import BookingIntent, GatewayStatus, View
from fogfleet.controller.messages import OverrideUpdate, RideRequest, RideStatus, RideUpdate, Update
from fogfleet.controller.state.stored.rides import PassedOver
from fogfleet.controller.zone.snapshot import RideSnapshot, StationSnapshot, UncontrolledConnector, VehicleSnapshot

ENDED = ("completed", "declined", "cancelled")
STALE_AFTER_S = 6.0
MOST_UNCONFIRMED = 100_000
_KEEP_LONGER_S = 300.0
"""Than the zones do, so that a repeated request is either recognised here or is new to them too."""
_UNCONFIRMED_CHECKS = 10
_GATEWAY_SILENT_S = 20.0
_CLOCKS_DIFFER_S = 5.0
_UPDATES_A_RIDE, _OVERRIDES = 20, 1000


@dataclass(slots=True)
class KnownRide:
    """`updates` are those that this process has heard."""

    id: str
    asked: RideRequest | None = None
    told: RideUpdate | None = None
    passed_over: tuple[PassedOver, ...] = ()
    updates: tuple[RideUpdate, ...] = ()

    @property
    def state(self) -> RideStatus:
        return self.told.state if self.told else "scheduled" if self.asked and self.asked.pickup_at else "searching"


@dataclass(slots=True)
class Changes:
    vehicles: set[str] = field(default_factory=set)
    rides: set[str] = field(default_factory=set)
    stations: set[str] = field(default_factory=set)
    updates: list[Update] = field(default_factory=list)


@dataclass(slots=True)
class Source:
    """One zone's run of views. It is `whole` if none has been missed since a whole one."""

    run: str = ""
    number: int = -1
    heard_at: float = -inf
    whole: bool = False
    ever_whole: bool = False
    full: bool = False
    unmentioned: tuple[set[str], set[str]] | None = None
    """While a whole view comes in, the zone's vehicles and open rides that it has not named yet."""

    @property
    def stale(self) -> bool:
        return not self.whole or monotonic() - self.heard_at > STALE_AFTER_S


class ReadModel:
    def __init__(self) -> None:
        self.vehicles: dict[str, VehicleSnapshot] = {}
        self.owners: dict[str, int] = {}
        self.rides: dict[str, KnownRide] = {}
        self.unconfirmed: dict[str, int] = {}
        """The rides that were announced and that no zone has shown yet, each with the checks that it has outlasted."""
        self.stations: dict[str, StationSnapshot] = {}
        self.overrides: dict[str, OverrideUpdate] = {}
        self.sources = [Source()]
        """By zone. The first whole view tells how many there are."""
        self.centres: tuple[tuple[float, float], ...] = ()
        self.time, self.by_the_wall = 0.0, True
        self.changes = Changes()
        self._remember_s = 0.0
        self._as_zones_show: dict[str, tuple[int, StationSnapshot]] = {}
        self._as_gateway_shows: dict[str, tuple[float, tuple[UncontrolledConnector, ...]]] = {}

    @property
    def complete(self) -> bool:
        """Every zone has been seen whole, so what is not in the picture does not exist."""
        return all(source.ever_whole for source in self.sources)

    @property
    def knows_the_zones(self) -> bool:
        """Some zone has been seen whole, and has told how many there are."""
        return any(source.ever_whole for source in self.sources)

    def take(self, view: View) -> None:
        if view.centres is not None:
            self.centres, self._remember_s = view.centres, max(self._remember_s, view.remember_s)
            count = max(1, len(view.centres))
            self.sources = self.sources[:count] + [Source() for _ in range(len(self.sources), count)]
        if view.zone >= len(self.sources) or not self._is_next(source := self.sources[view.zone], view):
            return
        self.time, self.by_the_wall = view.time if view.by_the_wall else max(self.time, view.time), view.by_the_wall
        source.full = view.full
        if view.opens:
            held = {r.id for r in self.rides.values() if r.told and r.told.zone == view.zone and r.state not in ENDED}
            source.unmentioned = {name for name, zone in self.owners.items() if zone == view.zone}, held
        self._take_parts(view)
        if source.unmentioned:
            vehicles, rides = source.unmentioned
            vehicles.difference_update(vehicle.id for vehicle in view.vehicles)
            rides.difference_update(ride.id for ride in view.rides)
            if view.closes:
                self._forget(view.zone, vehicles, rides)
                source.whole, source.ever_whole, source.unmentioned = True, True, None

    def hear(self, intent: BookingIntent) -> None:
        """Of several requests with one id, the first holds."""
        if (name := intent.request.request) not in self.rides:
            self.rides[name], self.unconfirmed[name] = KnownRide(name, intent.request), 0

    def hear_gateway(self, status: GatewayStatus) -> None:
        for name in status.stations.keys() & self._as_zones_show.keys():
            self._as_gateway_shows[name] = monotonic(), status.stations[name]
            self._show_station(name)

    def whole_station(self, name: str) -> StationSnapshot | None:
        """A station, once its zone has been seen whole, so that the vehicles that charge there are known too."""
        zone = self._as_zones_show[name][0] if name in self._as_zones_show else len(self.sources)
        return self.stations[name] if zone < len(self.sources) and self.sources[zone].ever_whole else None

    def doubt_all(self) -> None:
        """The line was cut, so views may have been missed."""
        for source in self.sources:
            source.whole, source.unmentioned = False, None

    def forget_old_rides(self) -> None:
        """Call it once a minute. An announced ride that the running zones never show was not sent to them after all."""
        for name in list(self.unconfirmed) if not any(source.stale for source in self.sources) else ():
            self.unconfirmed[name] += 1
            if self.unconfirmed[name] > _UNCONFIRMED_CHECKS:
                del self.rides[name], self.unconfirmed[name]
        for ride in list(self.rides.values()):
            last = ride.told or ride.asked
            is_over = ride.state in ENDED or (ride.told is None and ride.id not in self.unconfirmed)
            if is_over and last and last.time < self.time - self._remember_s - _KEEP_LONGER_S:
                del self.rides[ride.id]

    def _is_next(self, source: Source, view: View) -> bool:
        if view.run == source.run and view.number <= source.number:
            return False
        if (view.run, view.number) != (source.run, source.number + 1):
            source.whole, source.unmentioned = False, None
        source.run, source.number, source.heard_at = view.run, view.number, monotonic()
        return True

    def _take_parts(self, view: View) -> None:
        for vehicle in view.vehicles:
            known = self.vehicles.get(vehicle.id)
            if known is None or known.handoffs <= vehicle.handoffs or self.owners[vehicle.id] == view.zone:
                self.vehicles[vehicle.id], self.owners[vehicle.id] = vehicle, view.zone
                self.changes.vehicles.add(vehicle.id)
        self._forget(view.zone, set(view.forgotten), set())
        for ride in view.rides:
            self._take_ride(ride)
        for station in view.stations:
            self._as_zones_show[station.id] = view.zone, station
            self._show_station(station.id)
        for update in view.updates:
            self._take_update(update)

    def _show_station(self, name: str) -> None:
        station, (heard_at, uncontrolled) = self._as_zones_show[name][1], self._as_gateway_shows.get(name, (-inf, ()))
        if monotonic() - heard_at < _GATEWAY_SILENT_S:
            station = replace(station, uncontrolled=uncontrolled)
        if self.stations.get(name) != station:
            self.stations[name] = station
            self.changes.stations.add(name)

    def _take_ride(self, snapshot: RideSnapshot) -> None:
        ride = self.rides.setdefault(snapshot.id, KnownRide(snapshot.id))
        was_announced = self.unconfirmed.pop(ride.id, None) is not None
        ride.asked = (snapshot.asked or ride.asked) if was_announced else (ride.asked or snapshot.asked)
        if snapshot.told and _supersedes(snapshot.told, ride.told):
            ride.told, ride.passed_over = snapshot.told, snapshot.passed_over
        self.changes.rides.add(ride.id)

    def _take_update(self, update: Update) -> None:
        if isinstance(update, RideUpdate):
            ride = self.rides.setdefault(update.request, KnownRide(update.request))
            self.unconfirmed.pop(ride.id, None)
            ride.updates = (*ride.updates[1 - _UPDATES_A_RIDE :], update)
            if _supersedes(update, ride.told):
                ride.told = update
            self.changes.rides.add(ride.id)
        elif update.override in self.overrides:
            return
        else:
            self.overrides[update.override] = update
            if len(self.overrides) > _OVERRIDES:
                del self.overrides[min(self.overrides.values(), key=lambda old: old.time).override]
        self.changes.updates.append(update)

    def _forget(self, zone: int, vehicles: set[str], rides: set[str]) -> None:
        for name in vehicles:
            if self.owners.get(name) == zone:
                del self.vehicles[name], self.owners[name]
                self.changes.vehicles.add(name)
        for name in rides:
            if (ride := self.rides.get(name)) and ride.told and ride.told.zone == zone:
                del self.rides[name]
                self.changes.rides.add(name)


def _supersedes(new: RideUpdate, old: RideUpdate | None) -> bool:
    """An update that a portrait made up, for want of a real one, has its request's id."""
    if old is None:
        return True
    if new.id == new.request and (new.state, new.vehicle) == (old.state, old.vehicle):
        return False
    if new.zone == old.zone:
        return new.time > old.time or (new.time == old.time and _serial(new) >= _serial(old))
    found_on_board = new.state == "on_trip" and old.state != "completed"
    late_news = old.state in ENDED and new.state not in ENDED and not found_on_board
    return new.time >= old.time - _CLOCKS_DIFFER_S and not late_news


def _serial(update: RideUpdate) -> tuple[int, str]:
    return len(update.id), update.id
