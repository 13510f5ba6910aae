"""A zone as a policy sees it."""

from msgspec import Struct

from fogfleet.controller.chance import draw
from fogfleet.controller.city import City
from fogfleet.controller.classes.split import ClassSplit
from fogfleet.controller.conditions import SiteConditions
from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.held import HeldRides
from fogfleet.controller.index import CHARGING, FREE, IDLE, QUEUED, VehicleIndex
from fogfleet.controller.records import Ride, Survey, Vehicle
from fogfleet.controller.regions import Regions
from fogfleet.controller.scheduler.ledger import Ledger
from fogfleet.controller.scheduler.terms import derive_terms
from fogfleet.controller.stations import Stations
from fogfleet.controller.store import Store

_INDEX_TOLERANCE = 1.005
"""The index measures on a flat map. Searching this much farther covers the difference."""


class Quote(Struct, frozen=True, gc=False):
    """What it takes for one vehicle to serve one ride."""

    pickup_s: float
    soc: float
    in_time: bool
    can_finish: bool
    """It would reach a charger afterwards with its reserve untouched, and also if charging has stopped unreported."""


class ZoneView:
    """The present state of one zone, all of it derived from the zone's records. Policies only read it."""

    def __init__(self, city: City, number: int, store: Store, now: float) -> None:
        settings, terms = city.settings, derive_terms(city)
        self.city = city
        self.number = number
        self.now = now
        self.neighbours = city.neighbours_of(number)
        self.survey = store.surveys.get("zone") or Survey(now)
        self.conditions = SiteConditions(city, store.conditions)
        self.stations = Stations(city, number, self.conditions)
        self.regions = Regions(city.region_km, store.regions, self.neighbours)
        self.ledger = Ledger(terms, list(self.stations.own.values()), self.conditions, int(now // terms.slot_s))
        self.classes = ClassSplit(store.classes, now)
        self.index = VehicleIndex(settings.fleet.reserve_soc)
        self._route = city.travel.route
        self._kwh_per_km = settings.fleet.kwh_per_km
        self._reserve_soc = settings.fleet.reserve_soc
        self._max_wait_s = settings.dispatch.max_wait_min * 60
        self.held = HeldRides(self._max_wait_s)

    def luck(self, key: str) -> float:
        """A uniform number in [0, 1), fixed by the seed and the key."""
        return draw(self.city.settings.seed, key)

    def wait_left_s(self, ride: Ride) -> float:
        return ride.time + self._max_wait_s - self.now

    def position(self, vehicle: Vehicle) -> Point:
        return vehicle.leg.at(self.now)[0]

    def soc(self, vehicle: Vehicle) -> float:
        return vehicle.leg.at(self.now)[1] / vehicle.battery_kwh

    def reserve_kwh(self, vehicle: Vehicle) -> float:
        return self._reserve_soc * vehicle.battery_kwh

    def kwh_to_charger(self, point: Point) -> float:
        """Energy for the drive to the nearest station that works. While none does, to the nearest of all."""
        station = self.stations.closest(point) or min(
            self.city.stations.values(), key=lambda station: crow_km(point, station.at), default=None
        )
        return self._route(point, station.at, self.now)[0] * self._kwh_per_km if station else 0.0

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
    ) -> list[Vehicle]:
        """The free vehicles nearest to a pickup, the fullest first where they are at the same place.

        `able` leaves out those that can't finish the ride, and `protect_soc` those that charge with less.
        `fullest` ranks all that are within reach by charge first.
        """
        travel = self.city.travel
        found = self.index.nearest(
            ride.pickup,
            self.now,
            count + len(ride.refused_by),
            travel.reach_km(within_s, self.now) * _INDEX_TOLERANCE,
            among,
            ride.need_kwh if able else -1e9,
            self._kwh_per_km * travel.detour * _INDEX_TOLERANCE,
            protect_soc,
            fullest,
        )
        if ride.refused_by:
            return [vehicle for vehicle in found if vehicle.id not in ride.refused_by][:count]
        return found

    def standing_at(self, point: Point, up_to: int) -> int:
        """How many vehicles idle, queue or charge at this very spot."""
        return len(self.index.nearest(point, self.now, up_to, 0.01, IDLE | QUEUED | CHARGING, -1e9, 0.0, 0.0, False))

    def quote(self, vehicle: Vehicle, ride: Ride) -> Quote:
        point, kwh = vehicle.leg.at(self.now)
        km, seconds = self._route(point, ride.pickup, self.now)
        need_kwh = km * self._kwh_per_km + ride.need_kwh
        return Quote(
            seconds,
            kwh / vehicle.battery_kwh,
            self.now + seconds <= ride.time + self._max_wait_s,
            kwh - need_kwh >= self._reserve_soc * vehicle.battery_kwh and vehicle.leg.start_kwh >= need_kwh,
        )
