"""A zone as a policy sees it."""

from typing import Final

from msgspec import Struct

from fogfleet.controller.chance import draw
from fogfleet.controller.city import City
from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.state.derived.conditions import SiteConditions
from fogfleet.controller.state.derived.held import HeldRides
from fogfleet.controller.state.derived.index import CHARGING, FREE, IDLE, QUEUED, VehicleIndex
from fogfleet.controller.state.derived.ledger import Ledger
from fogfleet.controller.state.derived.regions import Regions
from fogfleet.controller.state.derived.split import ClassSplit
from fogfleet.controller.state.derived.stations import Stations
from fogfleet.controller.state.derived.views import (
    ClassesView,
    ConditionsView,
    LedgerView,
    RegionsView,
    StationsView,
    TravelView,
)
from fogfleet.controller.state.learned.travel import LearnedTravel
from fogfleet.controller.state.stored.records import Clock, Ride, Survey, Vehicle

_INDEX_TOLERANCE = 1.005
"""The index measures on a flat map. Searching this much farther covers the difference."""


class Quote(Struct, frozen=True, gc=False):
    """What it takes for one vehicle to serve one ride."""

    pickup_s: float
    """Until the rider is on board."""
    soc: float
    in_time: bool
    can_finish: bool
    """It would reach a charger afterwards with its reserve untouched, and also if charging has stopped unreported."""


class ZoneView:
    """The present state of one zone. It answers questions, and offers no way to change anything."""

    def __init__(
        self, city: City, number: int, clock: Clock, survey: Survey, conditions: SiteConditions, stations: Stations,
        regions: Regions, ledger: Ledger, classes: ClassSplit, index: VehicleIndex, held: HeldRides,
        travel: LearnedTravel,
    ) -> None:  # fmt: skip
        self.city: Final = city
        self.number: Final = number
        self.neighbours: Final = city.neighbours_of(number)
        self.survey: Final = survey
        self.conditions: Final = ConditionsView(conditions)
        self.stations: Final = StationsView(stations)
        self.regions: Final = RegionsView(regions)
        self.ledger: Final = LedgerView(ledger)
        self.classes: Final = ClassesView(classes)
        self.travel: Final = TravelView(travel)
        self.held: Final = held.requests
        self._clock, self._index = clock, index
        self._route, self._pickups = travel.route, travel.pickups
        self._kwh_per_km = city.settings.fleet.kwh_per_km
        self._reserve_soc = city.settings.fleet.reserve_soc
        self._max_wait_s = city.settings.dispatch.max_wait_min * 60
        self._grace_s = city.settings.dispatch.grace_min * 60

    @property
    def now(self) -> float:
        return self._clock.now

    def luck(self, key: str) -> float:
        """A uniform number in [0, 1), fixed by the seed and the key."""
        return draw(self.city.settings.seed, key)

    def latest_pickup(self, ride: Ride) -> float:
        """The wait limit stretches for a rider whose vehicle has dropped out."""
        return ride.time + self._max_wait_s + (self._grace_s if ride.refused_by else 0.0)

    def wait_left_s(self, ride: Ride) -> float:
        return self.latest_pickup(ride) - self._clock.now

    def position(self, vehicle: Vehicle) -> Point:
        return vehicle.leg.at(self._clock.now)[0]

    def soc(self, vehicle: Vehicle) -> float:
        return vehicle.leg.at(self._clock.now)[1] / vehicle.battery_kwh

    def reserve_kwh(self, vehicle: Vehicle) -> float:
        return self._reserve_soc * vehicle.battery_kwh

    def kwh_per_km(self, vehicle: Vehicle) -> float:
        return self._kwh_per_km * vehicle.habits.thirst

    def kwh_to_charger(self, point: Point) -> float:
        """Energy at the fleet's consumption, for the drive to the nearest station that works, or else of all."""
        station = self.stations.closest(point) or min(
            self.city.stations.values(), key=lambda station: crow_km(point, station.at), default=None
        )
        return self._route(point, station.at, self._clock.now)[0] * self._kwh_per_km if station else 0.0

    def nearest(
        self,
        ride: Ride,
        count: int,
        within_s: float,
        *,
        among: int = FREE,
        able: bool = False,
        protect_soc: float = 0.0,
        fullest: bool = False,
        settled: bool = False,
    ) -> list[Vehicle]:
        """The free vehicles nearest to a pickup, the fullest first where they are at the same place.

        `able` leaves out those that can't finish the ride, and `protect_soc` those that charge with less.
        `fullest` ranks all that are within reach by charge first. `settled` leaves out those that plugged in less than
        five and a half minutes ago.
        """
        travel = self.travel
        if within_s < self._pickups.fixed_s:
            return []
        found = self._index.nearest(
            ride.pickup,
            self._clock.now,
            count + len(ride.refused_by),
            travel.reach_km(within_s - self._pickups.fixed_s, self._clock.now) * _INDEX_TOLERANCE,
            among,
            ride.need_kwh if able else -1e9,
            self._kwh_per_km * travel.detour * _INDEX_TOLERANCE,
            protect_soc,
            fullest,
            settled,
        )
        if ride.refused_by:
            return [vehicle for vehicle in found if vehicle.id not in ride.refused_by][:count]
        return found

    def could_come(self, ride: Ride) -> bool:
        """False if it is plain that no vehicle of this zone will reach the rider in time, busy ones included."""
        now, by = self._clock.now, self.latest_pickup(ride) - self._pickups.fixed_s
        if not self._index:  # The zone has only just started, perhaps, and its fleet has yet to report.
            return ride.request not in self.held
        km_per_s = self.travel.reach_km(1.0, now) * _INDEX_TOLERANCE
        return self._index.any_could_reach(ride.pickup, now, by, km_per_s, ride.need_kwh)

    def standing_at(self, point: Point, up_to: int) -> int:
        """How many vehicles idle, queue or charge at this very spot."""
        return len(
            self._index.nearest(point, self._clock.now, up_to, 0.01, IDLE | QUEUED | CHARGING, -1e9, 0.0, 0.0, False)
        )

    def quote(self, vehicle: Vehicle, ride: Ride) -> Quote:
        point, kwh = vehicle.leg.at(self._clock.now)
        km, seconds = self._route(point, ride.pickup, self._clock.now)
        seconds += self._pickups.fixed_s
        need_kwh = (km * self._kwh_per_km + ride.need_kwh) * vehicle.habits.thirst
        return Quote(
            seconds,
            kwh / vehicle.battery_kwh,
            self._clock.now + seconds <= self.latest_pickup(ride),
            kwh - need_kwh >= self._reserve_soc * vehicle.battery_kwh and vehicle.leg.start_kwh >= need_kwh,
        )
