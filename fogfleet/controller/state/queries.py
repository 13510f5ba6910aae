"""These read-only queries say where a vehicle is, what a ride would take, and which vehicles are nearest."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Final

from msgspec import Struct

from fogfleet.controller.city import City
from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.city.sites import Model, Station
from fogfleet.controller.city.travel.model import Positions
from fogfleet.controller.city.travel.soonest import soonest
from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.randomness import draw
from fogfleet.controller.state.derived.conditions import SiteConditions
from fogfleet.controller.state.derived.depot.shifts import Shifts
from fogfleet.controller.state.derived.fleet_mix import FleetMix
from fogfleet.controller.state.derived.grid import CHARGING, FREE, IDLE, QUEUED
from fogfleet.controller.state.derived.index import VehicleIndex
from fogfleet.controller.state.derived.ledger import Ledger
from fogfleet.controller.state.derived.stations import Stations
from fogfleet.controller.state.derived.waiting import WaitingRides
from fogfleet.controller.state.evaluation import (
    Capabilities,
    Evaluation,
    Objection,
    PlanModel,
    PlanStart,
    ShiftLimits,
    StopEstimate,
    check_shift,
    evaluate,
    unmet_requirement,
)
from fogfleet.controller.state.learned.travel import LearnedTravel
from fogfleet.controller.state.stored.duty import Duty
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.stops import PlannedStop, stops_of
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from fogfleet.controller.state.stored.zone import Clock

_INDEX_TOLERANCE = 1.005
"""The index measures on a flat map. Searching this much farther covers the difference."""
_RUNNERS_UP = 1
_DRIVING_SHARE = 0.8
"""Until a vehicle's use of energy has been measured, it is assumed to drive for this share of its working time."""
_LATEST_BREAK_MARGIN_S = 1500.0


class Quote(Struct, frozen=True, gc=False):
    """The time that one vehicle needs to reach one ride, and whether it can serve that ride."""

    pickup_s: float
    """The seconds until the rider is on board."""
    soc: float
    in_time: bool
    can_finish: bool
    """The vehicle suits the ride, and would then reach a charger with its reserve.

    If its charging has stopped unreported, it would still reach the charger, though without the reserve.
    """


class ZoneQueries:
    """Estimates and searches over one zone's records. None of them changes anything."""

    def __init__(
        self,
        city: City,
        clock: Clock,
        conditions: SiteConditions,
        stations: Stations,
        ledger: Ledger,
        index: VehicleIndex,
        waiting: WaitingRides,
        travel: LearnedTravel,
        mix: FleetMix,
        shifts: Shifts,
    ) -> None:
        self.city: Final = city
        self.conditions: Final = conditions
        self.stations: Final = stations
        self.ledger: Final = ledger
        self.travel: Final = travel
        self.shifts: Final = shifts
        self._clock, self._index, self._waiting = clock, index, waiting
        self._route, self._pickups, self._uniform = travel.route, travel.pickups, travel.uniform
        self._usual_route = city.travel.route
        self._last_route: tuple[Leg | None, Point | None, float, float, float] = None, None, 0.0, 0.0, 0.0
        self._mix, self._seats = mix, city.settings.fleet.seats
        self._models: Sequence[str | None] = stations.restricted_models or [None]
        self._kwh_per_km = city.settings.fleet.kwh_per_km
        self._reserve_soc = city.settings.fleet.reserve_soc
        self._max_wait_s = city.settings.dispatch.max_wait_min * 60
        self._grace_s = city.settings.dispatch.grace_min * 60
        self._plan_model = PlanModel(
            travel.route,
            self.stop_s,
            lambda ride: self.latest_pickup(ride) - self._pickups.fixed_s,
            self._kwh_per_km,
            self.alight_s,
        )

    @property
    def now(self) -> float:
        return self._clock.now

    def latest_pickup(self, ride: Ride) -> float:
        """Return the end of a ride's wait limit, which is longer for a reservation or a reassigned ride."""
        return ride.time + self._max_wait_s + (self._grace_s if ride.has_priority else 0.0)

    def wait_left_s(self, ride: Ride) -> float:
        return self.latest_pickup(ride) - self._clock.now

    def position(self, vehicle: Vehicle) -> Point:
        leg, now = vehicle.leg, self._clock.now
        if now >= leg.end_time:
            return leg.end
        under_way = not self._uniform and now > leg.start_time and leg.is_driving(now)
        if under_way and (way := self.city.travel.way(leg.start, leg.end, now, True)):
            return way.at((now - leg.start_time) / (leg.end_time - leg.start_time))[0]
        return leg.at(now)[0]

    def kwh(self, vehicle: Vehicle) -> float:
        return vehicle.leg.kwh_at(self._clock.now)

    def route(self, vehicle: Vehicle, end: Point) -> tuple[float, float]:
        """Return the km and seconds of an empty drive from the vehicle's estimated position.

        The last route is cached, because the same drive is weighed by the policy, then checked, and then commanded.
        """
        now, leg = self._clock.now, vehicle.leg
        known_leg, known_end, known_now, km, model_s = self._last_route
        if known_leg is not leg or known_end is not end or known_now != now:
            km, model_s = self._usual_route(self.position(vehicle), end, now, leg.is_driving(now))
            self._last_route = leg, end, now, km, model_s
        return km, model_s * self._pickups.pace

    def soc(self, vehicle: Vehicle) -> float:
        return vehicle.leg.kwh_at(self._clock.now) / vehicle.battery_kwh

    def use_kw(self, vehicle: Vehicle | None) -> float:
        """Return the mean power that a vehicle uses while it works, or without one, that of a typical vehicle."""
        if vehicle and vehicle.duty and vehicle.duty.use_kw is not None:
            return vehicle.duty.use_kw
        return _DRIVING_SHARE * self._kwh_per_km * self.city.mean_speed_kmh / self._pickups.pace

    def kwh_for_shift(self, vehicle: Vehicle) -> float | None:
        """Return the charge that would last a vehicle until it is next parked, with twice its reserve to spare."""
        if not (vehicle.duty and (shift := vehicle.duty.shift)):
            return None
        hours = self.shifts.working_s(shift, self._clock.now) / 3600
        return hours * self.use_kw(vehicle) + 2 * self.reserve_kwh(vehicle)

    def break_due_at(self, shift: Shift) -> float:
        """Return the time from which a driver gets no more rides before the break.

        These times are spread over the later part of the window, so that a busy fleet does not stop all at once.
        """
        open_s = max(0.0, shift.break_until - shift.break_s - shift.break_from - _LATEST_BREAK_MARGIN_S)
        return shift.break_from + open_s * (0.3 + 0.7 * draw(self.city.settings.seed, shift.id))

    def reserve_kwh(self, vehicle: Vehicle) -> float:
        return self._reserve_soc * vehicle.battery_kwh

    def kwh_per_km(self, vehicle: Vehicle) -> float:
        return self._kwh_per_km * vehicle.learned.consumption_factor

    def kwh_to_charger(self, point: Point) -> float:
        """Return the energy, at the fleet's consumption, to drive to the nearest working station.

        If no station works, the nearest of all counts. Where models differ in their plugs, the model with the farthest
        to go counts.
        """
        most_km = 0.0
        for name in self._models:
            station = self.stations.close_to(point, name) or self._nearest_of_all(point, self.city.model(name))
            if station and (km := self._usual_route(point, station.at, self._clock.now)[0]) > most_km:
                most_km = km
        return most_km * self._kwh_per_km

    def _nearest_of_all(self, point: Point, model: Model | None) -> Station | None:
        fitting = (station for station in self.city.stations.values() if model is None or model.fits(station))
        return min(fitting, key=lambda station: crow_km(point, station.at), default=None)

    def seats(self, vehicle: Vehicle) -> int:
        return vehicle.seats or self._seats

    def stop_s(self, ride: Ride) -> float:
        """Return the expected stop at a pickup. A rider who may take longer than others gets half of that extra."""
        boarding_s = self.city.settings.dispatch.boarding_s
        return self._pickups.fixed_s + ((boarding_s(ride.needs) - boarding_s()) / 2 if ride.needs else 0.0)

    def alight_s(self, time: float) -> float:
        """Return the expected stop at a shared ride's drop-off."""
        return self.travel.ride_s(self.city.travel.stops_s(time))

    def unsuited(self, vehicle: Vehicle, ride: Ride) -> str | None:
        """Return why a vehicle can't take a ride: its seats, its features, its shift or a reservation in its plan."""
        if vehicle.duty or vehicle.has_reservation:
            objection = self.evaluate_ride(vehicle, ride).objection
            return objection.cause if objection and objection.rule in ("requirements", "shift") else None
        if ride.has_requirements:
            return unmet_requirement(self.seats(vehicle), vehicle.features, ride.passengers, ride.needs)
        return None

    def evaluate(self, vehicle: Vehicle, plan: Sequence[PlannedStop]) -> Evaluation:
        """Evaluate a plan for a vehicle. If the plan keeps the present stop, the drive there goes on as expected."""
        now, leg = self._clock.now, vehicle.leg
        if plan and plan[0].id:
            at, time = plan[0].at, now if vehicle.state in ("queued", "charging") else max(now, leg.end_time)
            if vehicle.state == "on_trip":
                time = now + abs(leg.end_time - now)  # A ride that is overdue is likely to need about as long again.
            start = PlanStart(at, now, time, leg.end_kwh)
        else:
            start = PlanStart(self.position(vehicle), now, now, leg.kwh_at(now), leg.is_driving(now))
        return evaluate(start, plan, self._capabilities(vehicle), self._plan_model)

    def check_end(
        self, vehicle: Vehicle, stop: PlannedStop, first: StopEstimate, last: StopEstimate
    ) -> Objection | None:
        """Return why a vehicle may not go on with shared rides until this drop-off: its energy or its shift."""
        ride, able = stop.ride, self._capabilities(vehicle)
        assert ride
        if last.kwh - (ride.need_kwh - ride.km * self._kwh_per_km) * able.consumption_factor < able.reserve_kwh:
            return Objection("energy_reserve", "could not reach a charger afterwards")
        return check_shift(ride, first, last, able, able.shift, self._plan_model) if able.shift else None

    def _capabilities(self, vehicle: Vehicle) -> Capabilities:
        """A vehicle with a rider keeps twice its reserve, because the energy of that ride is not known yet."""
        has_rider = vehicle.state == "on_trip" and vehicle.stop is not None
        return Capabilities(
            seats=vehicle.seats or self._seats,
            features=vehicle.features,
            battery_kwh=vehicle.battery_kwh,
            consumption_factor=vehicle.learned.consumption_factor,
            reserve_kwh=(1 + has_rider) * self._reserve_soc * vehicle.battery_kwh,
            shift=self._shift_limits(vehicle.duty) if vehicle.duty else None,
        )

    def _shift_limits(self, duty: Duty) -> ShiftLimits:
        now, shift, break_at = self._clock.now, duty.shift, None
        if shift is None:
            return ShiftLimits(now, None, ())
        if shift.break_s and duty.break_until is None:
            is_due = now >= shift.break_from and now >= self.break_due_at(shift)
            break_at = (now, inf) if is_due else (shift.break_until - shift.break_s, shift.break_until)
        return ShiftLimits(shift.end, break_at, self.city.depots_for(shift))

    def evaluate_ride(self, vehicle: Vehicle, ride: Ride) -> Evaluation:
        """Evaluate a vehicle's plan with a ride after its present rides, and before its reservations."""
        stops = vehicle.committed_stops
        released = [stop for stop in stops if stop.id]
        return self.evaluate(vehicle, (*released, *stops_of(ride), *stops[len(released) :]))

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
        """Return the free vehicles that suit a ride and are soonest at its pickup, the fullest first among equals.

        `able` leaves out those that can't finish the ride, and `protect_soc` those that charge with less. `fullest`
        ranks all that are within reach by charge first. `settled` leaves out those that plugged in less than five and a
        half minutes ago.
        """
        now, drive_s = self._clock.now, within_s - self._pickups.fixed_s
        if drive_s < 0:
            return []
        filters = self._search_filters(drive_s, among, ride.need_kwh if able else -1e9, protect_soc, fullest, settled)
        index, wanted = self._index, count + len(ride.refused_by)
        kinds = self._mix.suited(ride) if ride.has_requirements else None

        def by_crow(most: int) -> list[Vehicle]:
            return index.nearest(ride.pickup, now, most, *filters, False, kinds)

        while True:
            if self._uniform:
                found = by_crow(wanted)
            elif fullest:
                found = by_crow(wanted := len(index) + 1)
                found = [vehicle for vehicle in found if self.route(vehicle, ride.pickup)[1] <= drive_s]
            else:
                found = self._soonest(ride.pickup, wanted, drive_s, by_crow)
            suited = self._suited(found, ride)
            if len(suited) >= count or len(found) < wanted:
                return suited[:count]
            wanted *= 4

    def any_near(self, ride: Ride, within_s: float, among: int, protect_soc: float) -> bool:
        """Return whether a `settled` vehicle that could take the ride is in straight-line reach.

        This is faster than `nearest`.
        """
        if (drive_s := within_s - self._pickups.fixed_s) < 0:
            return False
        wanted, filters = 1, self._search_filters(drive_s, among, ride.need_kwh, protect_soc, False, True)
        kinds = self._mix.suited(ride) if ride.has_requirements else None
        while not self._suited(
            found := self._index.nearest(ride.pickup, self._clock.now, wanted, *filters, True, kinds), ride
        ):
            if len(found) < wanted:
                return False
            wanted *= 4
        return True

    def _search_filters(
        self, drive_s: float, among: int, need_kwh: float, protect_soc: float, fullest: bool, settled: bool
    ) -> tuple[float, int, float, float, float, bool, bool]:
        reach_km = self.travel.reach_km(drive_s, self._clock.now) * _INDEX_TOLERANCE
        kwh_per_crow_km = self._kwh_per_km * self.travel.detour * _INDEX_TOLERANCE
        return reach_km, among, need_kwh, kwh_per_crow_km, protect_soc, fullest, settled

    def _suited(self, vehicles: list[Vehicle], ride: Ride) -> list[Vehicle]:
        """The index has checked the seats and the features, so only refusals, shifts and reservations are left."""
        return [
            v
            for v in vehicles
            if v.id not in ride.refused_by and not ((v.duty or v.has_reservation) and self.unsuited(v, ride))
        ]

    def _soonest(
        self, goal: Point, count: int, within_s: float, by_crow: Callable[[int], list[Vehicle]]
    ) -> list[Vehicle]:
        """Rank vehicles by road time.

        The index puts a driving vehicle on a straight line, so the best are timed again.
        """
        now = self._clock.now

        def nearest(most: int) -> tuple[list[Vehicle], Positions]:
            return (found := by_crow(most)), self._index.places_found(len(found), now)

        level_s = within_s / self._pickups.pace
        found = soonest(self.city.travel, goal, now, nearest, count + _RUNNERS_UP, level_s, inbound=True)
        if not any(vehicle.leg.is_driving(now) for vehicle in found[:count]):
            return found
        timed = sorted((self.route(vehicle, goal)[1], row) for row, vehicle in enumerate(found))
        return [found[row] for seconds, row in timed if seconds <= within_s]

    def could_come(self, ride: Ride) -> bool:
        """Return False if clearly no vehicle of this zone, busy or free, can reach the rider in time."""
        now, by = self._clock.now, self.latest_pickup(ride) - self._pickups.fixed_s
        if not self._index:  # The zone may have only just started, before its fleet has reported.
            return ride.request not in self._waiting.requests
        km_per_s = self.travel.reach_km(1.0, now) * _INDEX_TOLERANCE
        return self._index.any_could_reach(ride.pickup, now, by, km_per_s, ride.need_kwh)

    def soonest_due_s(self, ride: Ride, patience: float) -> float:
        """Return the least time in which a busy vehicle could reach the pickup.

        That is the drive from its drop-off, plus `patience` times the rest of its ride.
        """
        now = self._clock.now
        return self._index.soonest_due(ride.pickup, now, self.travel.usual_km(1.0, now), ride.need_kwh, patience)

    def has_rival(self, ride: Ride, vehicle: Vehicle) -> bool:
        """Return whether this vehicle could reach another waiting rider in time."""
        if len(self._waiting.requests) <= (ride.request in self._waiting.requests):
            return False
        now = self._clock.now
        spare_kwh = (self.kwh(vehicle) - self.reserve_kwh(vehicle)) / vehicle.learned.consumption_factor
        search = vehicle.leg.at(now)[0], spare_kwh, now + self._pickups.fixed_s, self.travel.usual_km(1.0, now)
        found = self._waiting.nearest(*search, False, 2) + self._waiting.nearest(*search, True, 2)
        return bool(found) and found != [ride.request]

    def standing_at(self, point: Point, up_to: int) -> int:
        """Return how many vehicles are idle, queued or charging within 10 m of a point, counting to `up_to`."""
        return len(
            self._index.nearest(point, self._clock.now, up_to, 0.01, IDLE | QUEUED | CHARGING, -1e9, 0.0, 0.0, False)
        )

    def drive(self, vehicle: Vehicle, end: Point) -> Leg:
        """Return the leg of an empty drive that begins now, from the vehicle's estimated position."""
        now, kwh, (km, seconds) = self._clock.now, self.kwh(vehicle), self.route(vehicle, end)
        return Leg(self.position(vehicle), end, kwh, kwh - km * self.kwh_per_km(vehicle), now, now + seconds)

    def quote(self, vehicle: Vehicle, ride: Ride) -> Quote:
        """Summarise `evaluate_ride`. For a free vehicle this takes a shorter way to the same result."""
        if vehicle.follows_plans and vehicle.can_queue_ride:
            found, now = self.evaluate_ride(vehicle, ride), self._clock.now
            boarding = found.stops[1].arrival + self._pickups.fixed_s
            soc, in_time = found.stops[0].kwh / vehicle.battery_kwh, boarding <= self.latest_pickup(ride)
            return Quote(boarding - now, soc, in_time, not found.objection)
        kwh, (km, seconds) = vehicle.leg.kwh_at(self._clock.now), self.route(vehicle, ride.pickup)
        seconds += self._pickups.fixed_s
        need_kwh = (km * self._kwh_per_km + ride.need_kwh) * vehicle.learned.consumption_factor
        return Quote(
            seconds,
            kwh / vehicle.battery_kwh,
            self._clock.now + seconds <= self.latest_pickup(ride),
            kwh - need_kwh >= self._reserve_soc * vehicle.battery_kwh
            and vehicle.leg.start_kwh >= need_kwh
            and not self.unsuited(vehicle, ride),
        )
