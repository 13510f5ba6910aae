"""A job is what a vehicle does between rides: it rests, repositions or charges."""

from msgspec.structs import replace

from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.messages import Power
from fogfleet.controller.policies.contract import GoCharge, GoTo, Job, Rest
from fogfleet.controller.state.evaluation import Objection
from fogfleet.controller.state.stored.stops import Booking, PlannedStop, Visit
from fogfleet.controller.state.stored.vehicles import Leg, Occasion, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.dispatch import Dispatch
from fogfleet.controller.zone.decisions.guard import GuardedPolicy
from fogfleet.controller.zone.transitions.eligibility import unusable_station, why_not_book, why_not_charge
from fogfleet.controller.zone.transitions.jobs import begin, release
from fogfleet.controller.zone.transitions.ownership import hand_off

SAME_PLACE_KM = 0.1
_SAME_TARGET_SOC = 0.03
_SAME_START_S = 60.0


class Jobs:
    """Asks the policy for a vehicle's job, checks the answer, makes the booking and commands the vehicle."""

    def __init__(self, state: ZoneState, policy: GuardedPolicy, dispatch: Dispatch) -> None:
        scheduler = state.city.settings.scheduler
        self._state = state
        self._policy = policy
        self._dispatch = dispatch
        self._depot = Point(*scheduler.depot) if scheduler.depot else None

    def decide(self, vehicle: Vehicle, occasion: Occasion) -> None:
        """Give a free vehicle its next job. A job that breaks a rule is replaced by a rest."""
        state = self._state
        if state.shadow:
            release(state, vehicle)
            vehicle.review_at = None
            state.save_vehicle(vehicle)
            self._dispatch.try_waiting_rides(vehicle)
            return
        if vehicle.must_finish_charging and (visit := vehicle.visit):
            if not self.keep_charging(vehicle, visit.station, visit.target_soc, vehicle.plan[0].pinned_for):
                return
            vehicle.update_stop(pinned=False, pinned_for=None)
        self._free(vehicle)
        if vehicle.unavailable:
            self._rest(vehicle, Rest())
            return
        job = self._policy.decide(vehicle, occasion)
        if not state.waiting.requests or isinstance(job, GoCharge) or not self._dispatch.try_waiting_rides(vehicle):
            self._apply(vehicle, job, occasion)

    def reassign(self, vehicle: Vehicle, job: Job) -> None:
        """Replace a free vehicle's job with one that a round or a timer has chosen."""
        self._free(vehicle)
        self._apply(vehicle, job, "replan")

    def keep_charging(
        self, vehicle: Vehicle, station: str, target_soc: float, reservation: str | None = None
    ) -> Objection | None:
        """Book the earliest charge at a station of this zone, and pin it against the policy.

        Return why not, if it fails.
        """
        if isinstance(found := self.earliest_booking(vehicle, station, target_soc, vehicle.booking), Objection):
            return found
        self._free(vehicle)
        self._plug_in(vehicle, GoCharge(station, target_soc, found[0]), found[1])
        vehicle.update_stop(pinned=True, pinned_for=reservation)
        self._state.save_vehicle(vehicle)
        return None

    def earliest_booking(
        self, vehicle: Vehicle, station: str, target_soc: float, replacing: Booking | None
    ) -> tuple[Booking, Leg] | Objection:
        """Return the booking that would charge a vehicle soonest and the drive there, or why there is none."""
        state, ledger = self._state, self._state.ledger
        if station not in state.stations.own:
            return unusable_station(station)
        leg = state.queries.drive(vehicle, state.stations.own[station].at)
        if objection := why_not_charge(state, vehicle, station, target_soc, leg):
            return objection
        kwh = target_soc * vehicle.battery_kwh - leg.end_kwh
        booking = ledger.earliest_booking(int(leg.end_time // ledger.terms.slot_s), station, kwh, replacing)
        no_cable = Objection("booking_fits", f"would find no free cable with full power at station {station!r}")
        return (booking, leg) if booking else no_cable

    def halt(self, vehicle: Vehicle) -> None:
        """Stop a free vehicle where it is. The caller must save the vehicle or hand it off."""
        state = self._state
        self._free(vehicle)
        if vehicle.state != "idle":
            leg = Leg.standing(state.queries.position(vehicle), state.queries.kwh(vehicle), state.now)
            begin(state, vehicle, leg)
            vehicle.transition("parked")

    def _free(self, vehicle: Vehicle) -> None:
        release(self._state, vehicle)
        self._state.stations.remove(vehicle.id)

    def _apply(self, vehicle: Vehicle, job: Job, occasion: Occasion) -> None:
        state = self._state
        if vehicle.has_reservation and self._misses_reservation(vehicle, job):
            job = Rest(state.review_s)
        if isinstance(job, Rest):
            objection = None
            self._rest(vehicle, job)
        elif isinstance(job, GoTo):
            objection = self.go_to(vehicle, job)
        else:
            objection = self._go_charge(vehicle, job, occasion)
        if objection:
            state.overrule(objection.rule, f"vehicle {vehicle.id} {objection.cause}")
            self._rest(vehicle, Rest(state.review_s))

    def _misses_reservation(self, vehicle: Vehicle, job: Job) -> bool:
        """Return whether a job's drive would leave a vehicle without the time or the energy for its reservations."""
        if isinstance(job, GoTo):
            stop = PlannedStop("move", job.point)
        elif isinstance(job, GoCharge) and (station := self._state.city.stations.get(job.station)):
            stop = PlannedStop("charge", station.at, visit=Visit(station.id, job.target_soc, self._state.now))
        elif isinstance(job, Rest) and job.at_depot and self._depot:
            stop = PlannedStop("depot", self._depot)
        else:
            return False
        reserved = [each for each in vehicle.plan if not each.id]
        return self._state.queries.evaluate(vehicle, (stop, *reserved)).objection is not None

    def go_to(self, vehicle: Vehicle, job: GoTo) -> Objection | None:
        """Reposition a vehicle, or return the rule that the move would break."""
        state = self._state
        leg = state.queries.drive(vehicle, job.point)
        if not self._keeps_reserve(vehicle, leg):
            return Objection("energy_reserve", "could not reach a charger after that move")
        if job.booking and (objection := why_not_book(state, job.booking, None)):
            return objection
        state.regions.count_move(leg.start, leg.end, state.store.summaries)
        self._set_out(vehicle, leg, PlannedStop("move", job.point, booking=job.booking))
        return None

    def _rest(self, vehicle: Vehicle, job: Rest) -> None:
        state = self._state
        review_at = None if job.review_s is None else state.now + max(1.0, job.review_s)
        if job.at_depot and self._depot and crow_km(state.queries.position(vehicle), self._depot) > SAME_PLACE_KM:
            leg = state.queries.drive(vehicle, self._depot)
            if self._keeps_reserve(vehicle, leg):
                self._set_out(vehicle, leg, PlannedStop("depot", self._depot))
                return
        if vehicle.state != "idle":
            self.halt(vehicle)
        vehicle.review_at = review_at
        state.save_vehicle(vehicle)

    def _go_charge(self, vehicle: Vehicle, job: GoCharge, occasion: Occasion) -> Objection | None:
        state, booking = self._state, job.booking
        station = state.city.stations.get(job.station)
        if station is None:
            return unusable_station(job.station)
        leg = state.queries.drive(vehicle, station.at)
        if objection := why_not_charge(state, vehicle, station.id, job.target_soc, leg):
            return objection
        if station.id not in state.stations.own:
            if occasion == "referred":
                return Objection("one_referral", "was referred twice")
            hand_off(state, vehicle, state.city.zone_of_station[station.id], "referred")
            return None
        if booking and (objection := why_not_book(state, booking, station.id)):
            return objection
        self._plug_in(vehicle, job, leg)
        return None

    def _plug_in(self, vehicle: Vehicle, job: GoCharge, leg: Leg) -> None:
        """Send a vehicle to charge. No command is sent if its present command already asks the same."""
        state, booking, station = self._state, job.booking, self._state.city.stations[job.station]
        old = vehicle.visit if vehicle.visit and vehicle.visit.station == station.id else None
        visit = Visit(station.id, job.target_soc, old.since if old and vehicle.state == "queued" else leg.end_time)
        if booking:
            plug_at = max(leg.end_time, float(booking.plug_slot * state.ledger.terms.slot_s))
            visit = replace(visit, plug_at=plug_at, power=state.ledger.power(booking), evse=booking.evse)
        if old and vehicle.tracker and self._asks_the_same(old, visit):
            vehicle.update_stop(visit=replace(old, then=job.then), booking=booking)
            if booking:
                state.ledger.book(booking)
            state.save_vehicle(vehicle)
            return
        plugged_at = old.plugged_at if old and old.evse == visit.evse else None
        visit, same_id = (
            replace(visit, then=job.then, plugged_at=plugged_at),
            vehicle.plan[0].id if old and vehicle.command else None,
        )
        self._set_out(vehicle, leg, PlannedStop("charge", station.at, same_id, visit=visit, booking=booking))

    def _asks_the_same(self, old: Visit, new: Visit) -> bool:
        """Return whether a driver who kept to the old command would do what the new one says."""
        now, slot_start = self._state.now, self._state.ledger.slot * self._state.ledger.terms.slot_s
        ahead = (Power(max(p.start, slot_start), p.end, p.kw) for p in old.power or () if p.end > slot_start)
        return (
            (old.evse, tuple(ahead)) == (new.evse, new.power or ())
            and abs(max(old.plug_at or now, now) - max(new.plug_at or now, now)) < _SAME_START_S
            and abs(old.target_soc - new.target_soc) < _SAME_TARGET_SOC
        )

    def _set_out(self, vehicle: Vehicle, leg: Leg, stop: PlannedStop) -> None:
        """Send a command, make its booking, and set the time at which a late vehicle loses that booking."""
        state = self._state
        begin(state, vehicle, leg, replace(stop, eta=leg.end_time))
        visit, booking, vehicle.review_at = stop.visit, stop.booking, None
        vehicle.transition(
            "sent_away" if not visit else "sent_to_charger" if visit.since > state.now else "told_to_queue"
        )
        if booking:
            state.ledger.book(booking)
        if visit and visit.plug_at is not None:
            overdue = leg.end_time + state.travel.slack_s(leg.end_time - state.now)
            vehicle.review_at = max(visit.plug_at + state.late_s, overdue)
        state.save_vehicle(vehicle)

    def _keeps_reserve(self, vehicle: Vehicle, leg: Leg) -> bool:
        """Return whether the vehicle could reach a charger after this leg, with its reserve intact."""
        queries = self._state.queries
        to_charger_kwh = queries.kwh_to_charger(leg.end) * vehicle.learned.consumption_factor
        return leg.end_kwh - to_charger_kwh >= queries.reserve_kwh(vehicle)
