"""A job is what a vehicle does between rides: it rests, repositions or charges."""

from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.policies.contract import GoCharge, GoTo, Job, Rest
from fogfleet.controller.state.evaluation import Objection
from fogfleet.controller.state.stored.stops import PlannedStop, Visit
from fogfleet.controller.state.stored.vehicles import Occasion, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.depot.duties import Duties
from fogfleet.controller.zone.decisions.dispatch import Dispatch
from fogfleet.controller.zone.decisions.guard import GuardedPolicy
from fogfleet.controller.zone.decisions.orders import Orders
from fogfleet.controller.zone.transitions.eligibility import unusable_station, why_not_book, why_not_charge
from fogfleet.controller.zone.transitions.jobs import release
from fogfleet.controller.zone.transitions.ownership import hand_off

SAME_PLACE_KM = 0.1


class Jobs:
    """Asks the policy for a vehicle's job, checks the answer, makes the booking and commands the vehicle."""

    def __init__(
        self, state: ZoneState, policy: GuardedPolicy, dispatch: Dispatch, orders: Orders, duties: Duties
    ) -> None:
        scheduler = state.city.settings.scheduler
        self._state = state
        self._policy = policy
        self._dispatch = dispatch
        self._orders, self._duties = orders, duties
        self._depot = Point(*scheduler.depot) if scheduler.depot else None

    def decide(self, vehicle: Vehicle, occasion: Occasion) -> None:
        """Give a free vehicle its next job. A job that breaks a rule is replaced by a rest."""
        state = self._state
        if state.shadow:
            release(state, vehicle)
            vehicle.review_at = None
            state.save_vehicle(vehicle)
            if vehicle.duty:
                self._duties.advance(vehicle)
            self._dispatch.try_waiting_rides(vehicle)
            return
        if vehicle.must_finish_charging and (visit := vehicle.visit):
            if not self._orders.keep_charging(vehicle, visit.station, visit.target_soc, vehicle.plan[0].pinned_for):
                return
            vehicle.update_stop(pinned=False, pinned_for=None)
        self._orders.free(vehicle)
        if vehicle.duty and self._duties.advance(vehicle):
            return
        if vehicle.unavailable:
            self._rest(vehicle, Rest())
            return
        job = self._policy.decide(vehicle, occasion)
        if not state.waiting.requests or isinstance(job, GoCharge) or not self._dispatch.try_waiting_rides(vehicle):
            self._apply(vehicle, job, occasion)

    def reassign(self, vehicle: Vehicle, job: Job) -> None:
        """Replace a free vehicle's job with one that a round or a timer has chosen."""
        self._orders.free(vehicle)
        self._apply(vehicle, job, "replan")

    def _apply(self, vehicle: Vehicle, job: Job, occasion: Occasion) -> None:
        state = self._state
        if (vehicle.duty or vehicle.has_reservation) and self._breaks_commitment(vehicle, job):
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

    def _breaks_commitment(self, vehicle: Vehicle, job: Job) -> bool:
        """Return whether a job's drive would make a vehicle miss a reservation, or the end of its shift."""
        if isinstance(job, GoTo):
            stop = PlannedStop("move", job.point)
        elif isinstance(job, GoCharge) and (station := self._state.city.stations.get(job.station)):
            stop = PlannedStop("charge", station.at, visit=Visit(station.id, job.target_soc, self._state.now))
        elif isinstance(job, Rest) and job.at_depot and self._depot:
            stop = PlannedStop("depot", self._depot)
        else:
            return False
        if not self._duties.has_time_for(vehicle, stop):
            return True
        reserved = [each for each in vehicle.plan if not each.id]
        return bool(reserved and self._state.queries.evaluate(vehicle, (stop, *reserved)).objection)

    def go_to(self, vehicle: Vehicle, job: GoTo) -> Objection | None:
        """Reposition a vehicle, or return the rule that the move would break."""
        state = self._state
        leg = state.queries.drive(vehicle, job.point)
        if not self._orders.keeps_reserve(vehicle, leg):
            return Objection("energy_reserve", "could not reach a charger after that move")
        if job.booking and (objection := why_not_book(state, job.booking, None)):
            return objection
        state.regions.count_move(leg.start, leg.end, state.store.summaries)
        self._orders.set_out(vehicle, leg, PlannedStop("move", job.point, booking=job.booking))
        return None

    def _rest(self, vehicle: Vehicle, job: Rest) -> None:
        state = self._state
        review_at = None if job.review_s is None else state.now + max(1.0, job.review_s)
        if job.at_depot and self._depot and crow_km(state.queries.position(vehicle), self._depot) > SAME_PLACE_KM:
            leg = state.queries.drive(vehicle, self._depot)
            if self._orders.keeps_reserve(vehicle, leg):
                self._orders.set_out(vehicle, leg, PlannedStop("depot", self._depot))
                return
        if vehicle.state != "idle":
            self._orders.halt(vehicle)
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
        self._orders.plug_in(vehicle, job, leg)
        return None
