"""The search for a vehicle that can serve a reservation on time."""

from collections.abc import Iterator
from itertools import accumulate
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.state.derived.index import ReservationSearch
from fogfleet.controller.state.evaluation import Objection, unmet_requirement
from fogfleet.controller.state.stored.rides import Ride, Risk, mildest
from fogfleet.controller.state.stored.state_machines import FREE_STATES
from fogfleet.controller.state.stored.stops import PlannedStop, Visit, with_reservation
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.orders import Orders
from fogfleet.controller.zone.transitions.reservations import planned_vehicle

HORIZON_S = 7200.0
"""Until this long before its pickup, a reservation is checked by counting vehicles, and is in no plan."""
_USUAL_DRIVE_S = 420.0
"""Where suitable vehicles are plentiful, one is chosen only this long before it has to be at the pickup."""
_LEAST_MARGIN_S, _MARGIN_PER_SPREAD_S, _MOST_MARGIN_S = 60.0, 2000.0, 300.0
_ENOUGH_SAMPLES = 20
_PLENTY = 8
_MOST_GROUPS = 8
_CANDIDATES, _RESERVED_CANDIDATES, _CHARGE_CANDIDATES = 4, 8, 3
_IDLE_WEIGHT = 0.3
"""A second for which a vehicle would be early counts as this much driving, since a short ride may still fit in."""
_SPARE_SOC = (0.15, 0.03)
"""A vehicle that charges for a reservation gets the first of these on top, or the second if time is short."""


class Prospect(NamedTuple):
    """How a reservation could be served. With no `risk` and no `vehicle`, there are enough vehicles to choose later."""

    risk: Risk | None
    vehicle: Vehicle | None = None
    slack_s: float = inf
    """How long the vehicle could wait before it sets out, by the cautious estimate."""
    cost_s: float = 0.0
    charge: Visit | None = None
    """A charge that the vehicle has to make first."""
    displaced: tuple[Ride, Vehicle] | None = None
    """A reservation that has to leave the vehicle's plan, and the vehicle that would serve it on time instead."""


class Prospects:
    """Judges a zone's vehicles for a reservation. Nothing is changed."""

    def __init__(self, state: ZoneState, orders: Orders) -> None:
        self._state, self._orders = state, orders

    @property
    def margin_s(self) -> float:
        """How early a vehicle should be, by the cautious estimate.

        Where pickups are unpredictable, this leaves the time to replace a vehicle that fails.
        """
        fit = self._state.travel.pickups
        spread = fit.spread if fit.weight >= _ENOUGH_SAMPLES else 0.0
        return min(max(_LEAST_MARGIN_S, _MARGIN_PER_SPREAD_S * spread), _MOST_MARGIN_S)

    @property
    def pin_ahead_s(self) -> float:
        """How long before its pickup a reservation gets a vehicle, even where suitable ones are plentiful."""
        return _USUAL_DRIVE_S + self.margin_s

    def best(self, ride: Ride) -> Prospect:
        """Return the best way to serve a reservation. Its present vehicle keeps it while that has time to spare."""
        state, left_s = self._state, (ride.pickup_at or 0.0) - self._state.now
        if ride.vehicle:
            vehicle = state.store.vehicles.get(ride.vehicle)
            return self.of_assigned(vehicle, ride) if vehicle else Prospect("vehicle_unavailable")
        if lacking := state.mix.what_lacks(ride):
            return Prospect(lacking)
        if left_s > HORIZON_S:
            spare = self._spare_vehicles(ride)
            return Prospect(None, cost_s=1 / spare) if spare > 0 else Prospect("fully_booked")
        planned = planned_vehicle(state, ride.request)
        found = [self._of_vehicle(planned, ride)] if planned else []
        if planned and not found[0].risk and found[0].slack_s > (0 if planned.state in FREE_STATES else self.margin_s):
            return found[0]
        if not planned and left_s > self.pin_ahead_s and self._has_plenty(ride):
            return Prospect(None)
        found += [self._of_vehicle(vehicle, ride) for vehicle in self._near(ride, _CANDIDATES, False)]
        if _best_of(found).risk:
            reserved = self._near(ride, _RESERVED_CANDIDATES, True)
            found += [self._of_vehicle(vehicle, ride) for vehicle in reserved]
            if _best_of(found).risk and (swap := self._by_displacing(reserved, ride, planned)):
                return swap
        if _best_of(found).risk and not (planned and planned.must_finish_charging):
            found += [self._after_charging(vehicle, ride) for vehicle in self._short_of_charge(ride)]
        if not _best_of(found).vehicle and self._joining(ride) > state.reservations.most_at_once(ride):
            return Prospect(None)
        return _best_of(found)

    def of_assigned(self, vehicle: Vehicle, ride: Ride) -> Prospect:
        """Judge the vehicle that a dispatcher has chosen. The zone's own choices for other reservations give way."""
        state, pickup_at = self._state, ride.pickup_at or 0.0
        if ride.passengers > state.queries.seats(vehicle):
            return Prospect("no_seats")
        if unmet_requirement(ride.passengers, vehicle.features, ride.passengers, ride.needs):
            return Prospect("no_features")
        shift = self._shift_for(vehicle, ride)
        if vehicle.duty and not shift:
            return Prospect("vehicle_unavailable")
        if pickup_at - state.now > HORIZON_S or (shift and self._is_yet_to_work(vehicle, shift, ride)):
            is_taken = any(other.vehicle == vehicle.id for *_, other in state.reservations.overlapping(ride))
            return Prospect("fully_booked" if is_taken else None)
        found = self._of_vehicle(vehicle, ride)
        may_charge = found.risk == "low_charge" and vehicle.state in FREE_STATES and not vehicle.unavailable
        return self._after_charging(vehicle, ride) if may_charge else found

    def _shift_for(self, vehicle: Vehicle, ride: Ride) -> Shift | None:
        """Return the vehicle's shift that has room for a reservation, and for the drives before and after it."""
        pickup_at = ride.pickup_at or 0.0
        return self._state.shifts.covering(
            vehicle.id, pickup_at - _USUAL_DRIVE_S, pickup_at + ride.seconds + _USUAL_DRIVE_S
        )

    def _is_yet_to_work(self, vehicle: Vehicle, shift: Shift, ride: Ride) -> bool:
        """Return whether a vehicle will start its shift, or end its break, in good time for a reservation."""
        duty, now = vehicle.duty, self._state.now
        back_at = duty.break_until if duty and duty.phase == "on_break" and duty.shift == shift else shift.start
        return (
            "held" not in vehicle.out_of_service and now < (back_at or 0.0) <= (ride.pickup_at or 0.0) - _USUAL_DRIVE_S
        )

    def _suited_with_shifts(self, ride: Ride) -> Iterator[tuple[Vehicle, Shift | None]]:
        """Yield the vehicles with shifts that have the seats and the features for a ride, each with its shift then."""
        state = self._state
        for vehicle in state.store.vehicles.values() if state.shifts else ():
            seats = state.queries.seats(vehicle)
            if vehicle.duty and not unmet_requirement(seats, vehicle.features, ride.passengers, ride.needs):
                yield vehicle, self._shift_for(vehicle, ride)

    def _joining(self, ride: Ride) -> int:
        """Return how many suitable vehicles are not working now, but will be for a reservation."""
        return sum(bool(shift and self._is_yet_to_work(v, shift, ride)) for v, shift in self._suited_with_shifts(ride))

    def _by_displacing(self, vehicles: list[Vehicle], ride: Ride, planned: Vehicle | None) -> Prospect | None:
        """Find a vehicle that would be on time without its reservation for about that time, which another can take."""
        for vehicle in vehicles:
            movable = [other for other in vehicle.reservations if other.request != ride.request and not other.vehicle]
            other = min(movable, key=lambda each: abs(each.time - ride.time), default=None)
            if other is None or vehicle.must_finish_charging:
                continue
            if (found := self._of_vehicle(vehicle, ride, without=other)).risk:
                continue
            substitutes = [*self._near(other, _CANDIDATES, False), *([planned] if planned else [])]
            instead = _best_of([self._of_vehicle(v, other, without=ride) for v in substitutes if v is not vehicle])
            if instead.vehicle and not instead.risk:
                return found._replace(displaced=(other, instead.vehicle))
        return None

    def _of_vehicle(
        self, vehicle: Vehicle, ride: Ride, charge: PlannedStop | None = None, without: Ride | None = None
    ) -> Prospect:
        if vehicle.out_of_service or not (vehicle.state in FREE_STATES or vehicle.state in ("to_pickup", "on_trip")):
            return Prospect("vehicle_unavailable")
        others = _other_stops(vehicle, ride)
        kept = (stop for stop in others if not (without and stop.ride and stop.ride.request == without.request))
        plan = with_reservation(tuple(kept), ride, pinned=False)
        plan = (charge, *plan) if charge else plan
        found = self._state.queries.evaluate(vehicle, plan)
        if found.objection:
            is_own = found.broken_stop is not None and found.broken_stop.ride is ride
            if is_own and found.objection.rule == "energy_reserve":
                return Prospect("low_charge")
            return Prospect("late" if ride.vehicle and plan[0].ride is ride and is_own else "fully_booked")
        pickup = next(estimate for estimate, stop in zip(found.stops, plan, strict=True) if stop.ride is ride)
        early_s, slack_s = (ride.pickup_at or 0.0) - pickup.arrival, (ride.pickup_at or 0.0) - pickup.cautious_time
        cost_s = pickup.drive_s + _IDLE_WEIGHT * early_s if slack_s >= 0 else HORIZON_S - slack_s
        return Prospect("late" if early_s < 0 else None, vehicle, slack_s, cost_s, charge.visit if charge else None)

    def _after_charging(self, vehicle: Vehicle, ride: Ride) -> Prospect:
        """Judge a free vehicle that would first charge at the nearest station."""
        state, queries = self._state, self._state.queries
        station = state.stations.closest(queries.position(vehicle), own_only=True, model=vehicle.model)
        found = [Prospect("low_charge")]
        if station is None or state.shadow:
            return found[0]
        km = state.travel.route(station.at, ride.pickup, state.now)[0]
        need_kwh = km * queries.kwh_per_km(vehicle) + ride.need_kwh * vehicle.learned.consumption_factor
        for spare_soc in _SPARE_SOC:
            target_soc = min(1.0, (need_kwh + queries.reserve_kwh(vehicle)) / vehicle.battery_kwh + spare_soc)
            booked = self._orders.earliest_booking(vehicle, station.id, target_soc, vehicle.booking)
            if not isinstance(booked, Objection):
                visit = Visit(station.id, target_soc, booked[1].end_time, power=state.ledger.power(booked[0]))
                found.append(self._of_vehicle(vehicle, ride, PlannedStop("charge", station.at, visit=visit)))
                if not found[-1].risk:
                    break
        return _best_of(found)

    def _short_of_charge(self, ride: Ride) -> list[Vehicle]:
        queries = self._state.queries
        near = self._near(replace(ride, need_kwh=-inf), 4 * _CHARGE_CANDIDATES, False)
        free = [v for v in near if v.state in FREE_STATES and not queries.quote(v, ride).can_finish]
        return free[:_CHARGE_CANDIDATES]

    def _has_plenty(self, ride: Ride) -> bool:
        """Return whether there are twice as many suitable vehicles as reservations, and several near the pickup now."""
        state = self._state
        if state.mix.count(ride) < _PLENTY + 2 * state.reservations.most_at_once(ride):
            return False
        return len(self._near(ride, _PLENTY, False, state.now + self.pin_ahead_s)) == _PLENTY

    def _spare_vehicles(self, ride: Ride) -> int:
        """Return how many vehicles the other reservations leave for a ride.

        This is Hall's condition for nested groups: the vehicles that suit this ride, and each larger group that suits
        another ride, must outnumber the reservations at one time that only that group can serve.
        """
        mix, reservations = self._state.mix, self._state.reservations
        off_duty = sum(shift is None for _, shift in self._suited_with_shifts(ride))
        if (spare := mix.count(ride) - off_duty - reservations.most_at_once(ride)) > 0:
            return spare
        examples = {(ride.passengers, ride.needs): ride}
        changes: dict[tuple[int, tuple[str, ...]], list[tuple[float, int]]] = {}
        for start, end, other in reservations.overlapping(ride):
            examples.setdefault(key := (other.passengers, other.needs), other)
            changes.setdefault(key, []).extend([(start, 1), (end, -1)])

        def left_in(group: Ride) -> int:
            within = (change for key, own in changes.items() if mix.is_subset(examples[key], group) for change in own)
            on_duty = mix.count(group) - sum(
                shift is None
                for _, shift in self._suited_with_shifts(replace(ride, passengers=group.passengers, needs=group.needs))
            )
            return on_duty - max(accumulate(change for _, change in sorted(within)), default=0)

        wider = [examples[key] for key in sorted(changes) if mix.is_subset(ride, examples[key])]
        return min(map(left_in, [ride, *wider[:_MOST_GROUPS]]))

    def _near(self, ride: Ride, count: int, is_reserved: bool, by: float | None = None) -> list[Vehicle]:
        state, travel = self._state, self._state.travel
        search = ReservationSearch(
            at=ride.pickup,
            kinds=state.mix.suited(ride),
            now=state.now,
            pickup_at=(ride.pickup_at or 0.0) - self.margin_s - travel.pickups.fixed_s,
            latest=by or state.queries.latest_pickup(ride),
            crow_km_per_s=travel.usual_km(1.0, state.now),
            need_kwh=ride.need_kwh,
            kwh_per_crow_km=travel.detour * state.city.settings.fleet.kwh_per_km,
            idle_weight=_IDLE_WEIGHT,
        )
        return state.index.for_reservation(search, count, is_reserved)


def _other_stops(vehicle: Vehicle, ride: Ride) -> Iterator[PlannedStop]:
    """Yield the stops that a reservation has to fit among.

    A dispatcher's choice goes before the zone's own. Once a reservation is in the plan, it does not give way to one
    that has become late. That one has to find another vehicle.
    """
    is_planned, is_ahead = ride in vehicle.reservations, True
    for stop in vehicle.committed_stops:
        other = stop.ride
        if stop.id or other is None:
            yield stop
        elif other.request == ride.request:
            is_ahead = False
        elif ride.vehicle and not other.vehicle:
            continue
        elif not is_planned or (other.vehicle and not ride.vehicle):
            yield stop
        elif is_ahead:
            yield replace(stop, pinned=False)


def _best_of(prospects: list[Prospect]) -> Prospect:
    """Return the cheapest prospect that has a vehicle, or else the mildest cause that there is none."""
    with_vehicle = (prospect for prospect in prospects if prospect.vehicle)
    none = Prospect(mildest("fully_booked", *(prospect.risk for prospect in prospects)))
    return min(with_vehicle, key=lambda prospect: (prospect.risk is not None, prospect.cost_s), default=none)
