"""Worlds small enough to check by eye: a road along the equator, on which a km takes a minute and 0.2 kWh."""

from itertools import count
from math import nan

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.shifts import Roster, Shift
from fogfleet.controller.geo import KM_PER_DEGREE, Point
from fogfleet.controller.messages import (
    Alert,
    Decline,
    DispatcherOverride,
    OverrideUpdate,
    Plan,
    RideRequest,
    RideUpdate,
    Serve,
    StopStatus,
    VehicleStatus,
)
from fogfleet.controller.policies import make_policy
from fogfleet.controller.policies.contract import Policy, Rest
from fogfleet.controller.zone.machine import Zone
from fogfleet.readers.inputs import load_travel
from fogfleet.readers.settings import load_settings
from fogfleet.readers.values.trips import Trips
from fogfleet.replay.scenarios.scenario import Scenario

MIDNIGHT = 1_735_689_600.0
TWO_ZONES = f"zones.centres=[[0, 0], [0, {10 / KM_PER_DEGREE}]]"
"""The border is at km 5."""

_USUAL = ("travel.speed_kmh=60", "travel.detour=1", "fleet.battery_kwh=50", "fleet.taper_above_soc=1")


def km(east, north=0.0):
    return Point(north / KM_PER_DEGREE, east / KM_PER_DEGREE)


def station(name="s1", at=0.0, evses=1, kw=60.0, **more):
    return Station(name, km(at), evses, kw, **more)


def city(*overrides, stations=None, depots=(), shifts=()):
    """On a map, the speeds are the map's."""
    settings = load_settings(None, [*_USUAL, *overrides])
    if settings.travel.roads:
        settings = replace(settings, travel=replace(settings.travel, speed_kmh=None))
    travel = load_travel(settings, lambda text: None)
    return City(
        settings,
        [station()] if stations is None else stations,
        travel=travel,
        depots=depots,
        roster=Roster(shifts, settings.timezone),
    )


def shift(vehicle="v1", start=0, end=120, depot="yard", rest=None, driver="d1"):
    """Times are minutes after midnight. `rest` is the break's length and its window."""
    found = Shift(f"{vehicle}-{start}", vehicle, driver, minute(start), minute(end), depot)
    return found.with_break(rest[0], minute(rest[1]), minute(rest[2])) if rest else found


def minute(minutes):
    return MIDNIGHT + 60 * minutes


def trips(*rows):
    """Each row is (minute, km of the pickup, km of the drop-off)."""
    minutes, pickup, dropoff = np.array(rows, float).T
    zero, unknown = np.zeros(len(rows)), np.full(len(rows), nan)
    east = pickup / KM_PER_DEGREE, dropoff / KM_PER_DEGREE
    return Trips(MIDNIGHT + 60 * minutes, zero, east[0], zero, east[1], unknown, unknown, unknown)


def busy_road(*overrides, rides=120, hours=3, seed=0, stations=None, mishaps=()):
    """Random rides on 10 km of road, for eight vehicles with packs so small that they have to charge."""
    random = np.random.default_rng(seed)
    rows = np.column_stack([np.sort(random.uniform(0, 60 * hours, rides)), *random.uniform(0, 10, (2, rides))])
    stations = [station("s1", 2, evses=2), station("s2", 8, evses=2)] if stations is None else stations
    fleet = "fleet.vehicles=8", "fleet.battery_kwh=12", "fleet.start_soc=[0.3, 0.9]"
    return Scenario(city(*fleet, *overrides, stations=stations), trips(*rows), tuple(mishaps))


class Town:
    """Zones that are driven by hand, and whose records are kept as an adapter would keep them."""

    def __init__(self, *overrides, stations=None, policy=None, shadow=False, depots=(), shifts=()):
        self.depots, self.shifts = depots, shifts
        self.now, self.facts, self._shadow = MIDNIGHT, [], shadow
        self.commands, self.updates, self.rejected, self.overruled, self.mail = [], [], [], [], []
        self.policy_errors, self.held_back = [], []
        self.holds_back = lambda zone, mail: False
        """Mail for which this is true waits for `release_mail`."""
        self._ids, self._policy = count(), policy
        self.records = {}
        self.restart(*overrides, stations=stations)

    def restart(self, *overrides, stations=None):
        self.city = city(*overrides, stations=stations, depots=self.depots, shifts=self.shifts)
        policy = self._policy or make_policy(self.city)
        modes = {"keeps_history": True, "shadow": self._shadow}
        self.zones = [
            Zone(self.city, number, policy, self.now, self.records.setdefault(number, {}).items(), **modes)
            for number in range(self.city.zone_count)
        ]

    def send(self, *messages, zone=0):
        """Returns the commands that the messages led to, in any zone."""
        before, inboxes = len(self.commands), [(zone, messages)]
        for number, inbox in inboxes:
            outcome = self.zones[number].handle(inbox, self.now)
            keep_changes(self.zones[number], self.records[number])
            self.commands += outcome.commands
            self.updates += outcome.updates
            self.facts += outcome.facts
            self.rejected += outcome.rejected
            self.overruled += outcome.overruled
            self.mail += outcome.mail
            self.policy_errors += outcome.policy_errors
            assert self._policy or not outcome.policy_errors
            for target, mail in outcome.mail:
                if self.holds_back(target, mail):
                    self.held_back.append((target, mail))
                else:
                    inboxes.append((target, [mail]))
        return self.commands[before:]

    def release_mail(self):
        late, self.held_back, self.holds_back = self.held_back, [], lambda zone, mail: False
        return [command for zone, mail in late for command in self.send(mail, zone=zone)]

    def wait(self, minutes):
        before = len(self.commands)
        for _ in range(round(minutes * 12)):
            self.now += 5
            for zone in range(len(self.zones)):
                self.send(zone=zone)
        return self.commands[before:]

    def skip_to(self, minutes):
        """Let time pass a minute at a time, until this many minutes after midnight."""
        before = len(self.commands)
        while self.now < minute(minutes):
            self.now = min(self.now + 60, minute(minutes))
            for zone in range(len(self.zones)):
                self.send(zone=zone)
        return self.commands[before:]

    def vehicle(self, name="v1"):
        return next(each for zone in self.zones for each in zone.snapshots.vehicles(True) if each.id == name)

    def alerts(self):
        return [(alert.kind, alert.vehicle) for alert in of_kind(Alert, self.updates)]

    def event(self, kind, *fields, **named):
        return kind(f"e{next(self._ids)}", self.now, *fields, **named)

    def status(self, vehicle, at=0.0, soc=1.0, state="idle", **more):
        return self.event(VehicleStatus, vehicle, 0.0, km(at).lon, soc, state, **more)

    def report(self, vehicle, at=0.0, soc=1.0, state="idle", zone=0, **more):
        return self.send(self.status(vehicle, at, soc, state, **more), zone=zone)

    def request(self, name="r1", at=0.0, to=1.0, zone=0, **wishes):
        """The answer, or `None` while the request is held."""
        commands = self.send(self.event(RideRequest, name, km(at), km(to), **wishes), zone=zone)
        return next((c for c in commands if isinstance(c, Serve | Decline) and c.request == name), None)

    def plans(self, vehicle="v1"):
        return [plan for plan in of_kind(Plan, self.commands) if plan.vehicle == vehicle]

    def stops(self, vehicle="v1"):
        """The vehicle's latest plan, as (kind, request)."""
        return [(stop.kind, stop.request) for stop in self.plans(vehicle)[-1].stops]

    def stop(self, kind, request, state, vehicle="v1", zone=0):
        """Report on a stop that the vehicle has ever been sent."""
        sent = [stop for plan in self.plans(vehicle) for stop in plan.stops]
        name = next(stop.id for stop in reversed(sent) if (stop.kind, stop.request) == (kind, request))
        return self.send(self.event(StopStatus, vehicle, name, state), zone=zone)

    def override(self, action, vehicle, zone=0, **more):
        """The cause for which it was refused, or None."""
        self.send(self.event(DispatcherOverride, "desk", action, vehicle, **more), zone=zone)
        return of_kind(OverrideUpdate, self.updates)[-1].cause

    def answers(self, request):
        return [c for c in self.commands if isinstance(c, Serve | Decline) and c.request == request]

    def told(self, request="r1"):
        return [update for update in of_kind(RideUpdate, self.updates) if update.request == request]

    def owners(self, vehicle):
        return [zone for zone, records in self.records.items() if f"vehicles/{vehicle}" in records]

    def booked(self):
        """The sum of all that is booked, of any resource in any slot."""
        return sum(int(zone._state.ledger.cells["used"].sum()) for zone in self.zones)


class Stay:
    def decide(self, vehicle, occasion, zone):
        return Rest()


def parked(dispatcher, *overrides, **vehicles):
    """A town whose vehicles stand still between rides, each given as (km, soc)."""
    town = Town(*overrides, policy=Policy(dispatcher, Stay()))
    for name, (at, soc) in vehicles.items():
        town.report(name, at, soc)
    return town


def keep_changes(zone, records):
    for key, value in zone.take_changes():
        if value is None:
            records.pop(key, None)
        else:
            records[key] = value


def of_kind(kind, messages):
    return [message for message in messages if isinstance(message, kind)]
