"""An order sends a free vehicle to charge, to drive or to stop, and makes its booking."""

from msgspec.structs import replace

from fogfleet.controller.messages import Power
from fogfleet.controller.policies.contract import GoCharge
from fogfleet.controller.state.evaluation import Objection
from fogfleet.controller.state.stored.stops import Booking, PlannedStop, Visit
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions.eligibility import unusable_station, why_not_charge
from fogfleet.controller.zone.transitions.jobs import begin, release

_SAME_TARGET_SOC = 0.03
_SAME_START_S = 60.0


class Orders:
    """Commands free vehicles, whether the policy, a dispatcher, a reservation or a shift asks for it."""

    def __init__(self, state: ZoneState) -> None:
        self._state = state

    def keep_charging(
        self, vehicle: Vehicle, station: str, target_soc: float, pinned_for: str | None = None
    ) -> Objection | None:
        """Book the earliest charge at a station of this zone, and pin it against the policy.

        Return why not, if it fails.
        """
        if isinstance(found := self.earliest_booking(vehicle, station, target_soc, vehicle.booking), Objection):
            return found
        self.free(vehicle)
        self.plug_in(vehicle, GoCharge(station, target_soc, found[0]), found[1])
        vehicle.update_stop(pinned=True, pinned_for=pinned_for)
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
        self.free(vehicle)
        if vehicle.state != "idle":
            self.stand(vehicle)

    def stand(self, vehicle: Vehicle, *stops: PlannedStop) -> None:
        """Tell a free vehicle to stand where it is, even if it already does. The caller must save the vehicle."""
        state = self._state
        self.free(vehicle)
        begin(
            state, vehicle, Leg.standing(state.queries.position(vehicle), state.queries.kwh(vehicle), state.now), *stops
        )
        vehicle.transition("parked")

    def free(self, vehicle: Vehicle) -> None:
        """Release a vehicle's booking and its place at a station, before it gets another job."""
        release(self._state, vehicle)
        self._state.stations.remove(vehicle.id)

    def plug_in(self, vehicle: Vehicle, job: GoCharge, leg: Leg) -> None:
        """Send a vehicle to charge. No command is sent if its present command already asks the same."""
        state, booking, station = self._state, job.booking, self._state.city.stations[job.station]
        old = vehicle.visit if vehicle.visit and vehicle.visit.station == station.id else None
        visit = Visit(station.id, job.target_soc, old.since if old and vehicle.state == "queued" else leg.end_time)
        if booking and not station.busy_share:  # At a public charger, a booking only limits how many are sent.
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
        self.set_out(vehicle, leg, PlannedStop("charge", station.at, same_id, visit=visit, booking=booking))

    def _asks_the_same(self, old: Visit, new: Visit) -> bool:
        """Return whether a driver who kept to the old command would do what the new one says."""
        now, slot_start = self._state.now, self._state.ledger.slot * self._state.ledger.terms.slot_s
        ahead = (Power(max(p.start, slot_start), p.end, p.kw) for p in old.power or () if p.end > slot_start)
        return (
            (old.evse, tuple(ahead)) == (new.evse, new.power or ())
            and abs(max(old.plug_at or now, now) - max(new.plug_at or now, now)) < _SAME_START_S
            and abs(old.target_soc - new.target_soc) < _SAME_TARGET_SOC
        )

    def set_out(self, vehicle: Vehicle, leg: Leg, stop: PlannedStop) -> None:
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

    def keeps_reserve(self, vehicle: Vehicle, leg: Leg) -> bool:
        """Return whether the vehicle could reach a charger after this leg, with its reserve intact."""
        queries = self._state.queries
        to_charger_kwh = queries.kwh_to_charger(leg.end) * vehicle.learned.consumption_factor
        return leg.end_kwh - to_charger_kwh >= queries.reserve_kwh(vehicle)
