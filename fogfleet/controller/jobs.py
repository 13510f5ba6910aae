"""Between rides: ask the policy, check its answer, book it and command the vehicle."""

from collections.abc import Callable

from msgspec.structs import replace

from fogfleet.controller.charging import charging_leg
from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.messages import Charge, Move, Park, Withdraw, WithdrawReason
from fogfleet.controller.ownership import Ownership
from fogfleet.controller.policy import BetweenRides, GoCharge, GoTo, Rest
from fogfleet.controller.records import Booking, Leg, Occasion, Vehicle, Visit
from fogfleet.controller.state import ZoneState

SAME_PLACE_KM = 0.1


class Jobs:
    def __init__(self, state: ZoneState, policy: BetweenRides, ownership: Ownership) -> None:
        scheduler = state.city.settings.scheduler
        self._state = state
        self._policy = policy
        self._ownership = ownership
        self._depot = Point(*scheduler.depot) if scheduler.depot else None
        self.review_s = scheduler.review_min * 60
        self._late_s = scheduler.late_min * 60
        self._freed: list[str] = []
        self.offer_to_held: Callable[[Vehicle], bool] = lambda vehicle: False
        """Set by whoever holds rides. It says whether the vehicle was given one."""

    def decide(self, vehicle: Vehicle, occasion: Occasion) -> None:
        """Give a free vehicle its next job. A job that breaks a rule is replaced by a rest."""
        state = self._state
        self.release(vehicle)
        state.regions.remove(vehicle.id)
        state.stations.remove(vehicle.id)
        job = self._policy.decide(vehicle, occasion, state)
        if state.held and not isinstance(job, GoCharge) and self.offer_to_held(vehicle):
            return
        if isinstance(job, Rest):
            objection = None
            self._rest(vehicle, job)
        elif isinstance(job, GoTo):
            objection = self._go_to(vehicle, job)
        else:
            objection = self._go_charge(vehicle, job, occasion)
        if objection:
            state.outcome.overruled.append(f"vehicle {vehicle.id} {objection}")
            self._rest(vehicle, Rest(self.review_s))

    def finish_charging(self, vehicle: Vehicle) -> None:
        """Offer the cable to those who wait, and only then think about the vehicle that left it."""
        visit, booking = vehicle.visit, vehicle.booking
        self.clear(vehicle)
        self._state.put_vehicle(vehicle)
        self.refill_cables()
        if visit and visit.then and not self._state.held:
            onward = booking and replace(booking, station=None, wh=())
            if self._go_to(vehicle, GoTo(visit.then, onward)) is None:
                return
        self.decide(vehicle, "charged")

    def book_walk_in(self, vehicle: Vehicle) -> None:
        """Keep others off the cable and the power of a vehicle that charges unasked, or else give it a job."""
        state, visit = self._state, vehicle.visit
        if vehicle.command or vehicle.state != "charging" or not visit or visit.station not in state.stations.own:
            return
        self.release(vehicle)
        if booking := state.ledger.stay_from_now(visit.station, vehicle.battery_kwh - vehicle.leg.start_kwh):
            vehicle.booking = booking
            state.ledger.book(booking)
            state.put_vehicle(vehicle)
        else:
            self.decide(vehicle, "replan")

    def release(self, vehicle: Vehicle) -> None:
        if booking := vehicle.booking:
            self._state.ledger.release(booking)
            vehicle.booking = None
            if booking.station is not None and booking.station not in self._freed:
                self._freed.append(booking.station)

    def clear(self, vehicle: Vehicle) -> None:
        """End whatever job the vehicle had."""
        self.release(vehicle)
        vehicle.visit = vehicle.review_at = vehicle.ride = None

    def withdraw(self, vehicle: Vehicle, reason: WithdrawReason) -> None:
        """Take back the vehicle's command, and leave it alone until it reports."""
        state, ride = self._state, vehicle.ride
        if vehicle.command and (ride or vehicle.booking):
            request = ride.request if ride else None
            state.outcome.commands.append(Withdraw(*state.stamp(), vehicle.id, vehicle.command, reason, request))
        self.clear(vehicle)
        vehicle.state, vehicle.command = "unconfirmed", None
        vehicle.leg = Leg.standing(*vehicle.leg.at(state.now), state.now)

    def refill_cables(self) -> None:
        """Where a booking was released, offer its power to those plugged in, and its cable to those who wait."""
        if not self._freed:
            return
        state = self._state
        stations, self._freed = self._freed, []
        for station in stations:
            visitors = state.stations.visitors(station)
            for vehicle in visitors:
                if vehicle.state == "charging" and vehicle.booking and state.ledger.could_draw_more(vehicle.booking):
                    self.decide(vehicle, "replan")
            for vehicle in visitors:
                if vehicle.state == "queued" and self._waits(vehicle):
                    if state.ledger.first_free_slot(station) > state.ledger.slot:
                        break
                    self.decide(vehicle, "replan")
                    if self._waits(vehicle):
                        break
        self._freed.clear()

    def adapt_to(self, station: str) -> None:
        """After conditions changed at a station, move those who no longer fit, the latest to arrive first."""
        state = self._state
        for vehicle in reversed(state.stations.visitors(station)):
            if vehicle.state == "charging":  # Start again from its last report, so that no estimate passes for one.
                vehicle.leg = Leg.standing(vehicle.leg.start, vehicle.leg.start_kwh, state.now)
                state.put_vehicle(vehicle)
            fits = state.ledger.still_fits(vehicle.booking) if vehicle.booking else state.stations.usable(station)
            if not fits:
                self.decide(vehicle, "replan")
            elif vehicle.visit and vehicle.state == "charging":
                vehicle.leg = charging_leg(state, vehicle, vehicle.visit)
                state.put_vehicle(vehicle)
        self._freed.append(station)

    def settle(self, vehicle: Vehicle) -> None:
        """Store a vehicle, or hand it to the zone in which its job ends."""
        state = self._state
        zone = state.number
        if state.city.zone_count > 1 and vehicle.state != "to_pickup":
            visit = vehicle.visit
            zone = state.city.zone_of_station[visit.station] if visit else state.city.zone_of(vehicle.leg.end)
        if zone == state.number:
            state.put_vehicle(vehicle)
            return
        self.release(vehicle)
        if vehicle.state == "moving" and (summary := state.store.summaries.get(zone)):
            state.regions.count_emigrant(summary, vehicle.leg.end)
            state.store.summaries.put(zone, summary)
        self._ownership.hand_off(vehicle, zone, None)

    def _waits(self, vehicle: Vehicle) -> bool:
        return bool((b := vehicle.booking) and b.station is not None and b.plug_slot > self._state.ledger.slot)

    def _rest(self, vehicle: Vehicle, job: Rest) -> None:
        state = self._state
        point, kwh = vehicle.leg.at(state.now)
        review_at = None if job.review_s is None else state.now + max(1.0, job.review_s)
        if job.at_depot and self._depot and crow_km(point, self._depot) > SAME_PLACE_KM:
            leg = state.drive(point, kwh, self._depot)
            if self._keeps_reserve(vehicle, leg):
                state.command(vehicle, Park(*state.stamp(), vehicle.id, self._depot))
                self._set_out(vehicle, leg, None)
                return
        if vehicle.state != "idle":
            state.command(vehicle, Park(*state.stamp(), vehicle.id))
            vehicle.state, vehicle.visit, vehicle.leg = "idle", None, Leg.standing(point, kwh, state.now)
        vehicle.review_at = review_at
        self.settle(vehicle)

    def _go_to(self, vehicle: Vehicle, job: GoTo) -> str | None:
        state = self._state
        leg = state.drive(*vehicle.leg.at(state.now), job.point)
        if not self._keeps_reserve(vehicle, leg):
            return "could not reach a charger after that move"
        if job.booking and (job.booking.station is not None or not state.ledger.fits(job.booking)):
            return "was given a booking that does not fit"
        state.command(vehicle, Move(*state.stamp(), vehicle.id, job.point))
        self._set_out(vehicle, leg, job.booking)
        return None

    def _go_charge(self, vehicle: Vehicle, job: GoCharge, occasion: Occasion) -> str | None:
        state, booking = self._state, job.booking
        station = state.city.stations.get(job.station)
        if station is None or not state.stations.usable(station.id):
            return f"was sent to station {job.station!r}, which can't charge"
        leg = state.drive(*vehicle.leg.at(state.now), station.at)
        if leg.end_kwh < 0 or not leg.end_kwh < job.target_soc * vehicle.battery_kwh <= vehicle.battery_kwh:
            return f"can't reach station {station.id!r} and charge to {job.target_soc:.0%} there"
        if station.id not in state.stations.own:
            if occasion == "referred":
                return "was referred twice"
            self._ownership.hand_off(vehicle, state.city.zone_of_station[station.id], "referred")
            return None
        if booking and not (booking.station == station.id and any(booking.wh) and state.ledger.fits(booking)):
            return "was given a booking that does not fit"

        waiting_there = vehicle.visit if vehicle.state == "queued" and vehicle.visit else None
        since = waiting_there.since if waiting_there and waiting_there.station == station.id else leg.end_time
        visit = Visit(station.id, job.target_soc, since, then=job.then)
        evse = None
        if booking:
            plug_at = max(leg.end_time, float(booking.plug_slot * state.ledger.terms.slot_s))
            evse = booking.evse
            visit = replace(visit, plug_at=plug_at, power=state.ledger.power(booking), evse=evse)
        state.command(
            vehicle,
            Charge(
                *state.stamp(), vehicle.id, station.id, station.at, job.target_soc, evse, visit.plug_at, visit.power
            ),
        )
        self._set_out(vehicle, leg, booking, visit)
        return None

    def _set_out(self, vehicle: Vehicle, leg: Leg, booking: Booking | None, visit: Visit | None = None) -> None:
        state = self._state
        vehicle.leg, vehicle.visit, vehicle.booking, vehicle.review_at = leg, visit, booking, None
        vehicle.state = "moving" if visit is None else "to_charger" if visit.since > state.now else "queued"
        vehicle.silent_at = max(vehicle.silent_at, leg.end_time + state.silent_after_s)
        if booking:
            state.ledger.book(booking)
        if visit and visit.plug_at is not None:
            vehicle.review_at = visit.plug_at + self._late_s
        self.settle(vehicle)

    def _keeps_reserve(self, vehicle: Vehicle, leg: Leg) -> bool:
        return leg.end_kwh - self._state.kwh_to_charger(leg.end) >= self._state.reserve_kwh(vehicle)
