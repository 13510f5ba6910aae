"""An override is a human dispatcher's instruction. It is checked like a policy's decision, and answered once."""

from copy import deepcopy

from msgspec.structs import replace

from fogfleet.controller.city.shifts import nearest_depot
from fogfleet.controller.messages import DispatcherOverride, OverrideUpdate
from fogfleet.controller.state.evaluation import Objection
from fogfleet.controller.state.mail import Approval, ChargeCheck, Forward, VehicleTransferRequest
from fogfleet.controller.state.pending import ParkingChanged, ReservationDue
from fogfleet.controller.state.stored.duty import Parked
from fogfleet.controller.state.stored.rides import Request, Ride, Risk
from fogfleet.controller.state.stored.stops import PlannedStop
from fogfleet.controller.state.stored.vehicles import OutOfService, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.dispatch import Dispatch, Match
from fogfleet.controller.zone.decisions.orders import Orders
from fogfleet.controller.zone.decisions.prospects import Prospects
from fogfleet.controller.zone.transitions import ownership, reservations, rides, withdrawals
from fogfleet.controller.zone.transitions.eligibility import why_not_assign, why_unavailable
from fogfleet.controller.zone.transitions.parking import unpark

LASTS_S = 30.0
"""An override that takes longer to arrive is refused, because the situation that prompted it has passed."""
_REMEMBERED = 500
_USUAL_TARGET_SOC = 0.9
_RISKS: dict[Risk, str] = {
    "no_seats": "has too few seats",
    "no_features": "lacks a feature that the ride needs",
    "vehicle_unavailable": "is not in service",
    "fully_booked": "is not free at that time",
    "low_charge": "can't charge enough in time",
    "late": "would come too late",
}


class Overrides:
    """Applies or refuses the overrides `assign`, `charge`, `hold`, `release`, `depot` and `remove`."""

    def __init__(self, state: ZoneState, dispatch: Dispatch, orders: Orders, prospects: Prospects) -> None:
        self._state, self._dispatch, self._orders, self._prospects = state, dispatch, orders, prospects

    def take(self, override: DispatcherOverride, hops: int, approved: bool = False) -> None:
        """Apply, refuse or forward an override. A repeated override is ignored.

        `approved` means that another zone has checked the station of a `charge`, or the vehicle of an `assign`.
        """
        state = self._state
        if override.id in state.store.overrides:
            return
        if state.shadow:
            self._answer(override, "the zones run in shadow mode, and command nobody")
        elif state.now - override.time > LASTS_S:
            self._answer(override, f"it took more than {LASTS_S:.0f} s to reach the zone")
        elif override.action == "assign":
            self._assign(override, hops, approved)
        elif vehicle := state.store.vehicles.get(override.vehicle):
            if override.action == "charge":
                self._charge(override, vehicle, approved)
            else:
                actions = {"hold": self._hold, "release": self._release, "depot": self._recall, "remove": self._remove}
                actions[override.action](override, vehicle)
        elif not ownership.forward(state, override, hops):
            self._refuse(override, "has never reported")

    def check_charge(self, check: ChargeCheck) -> None:
        """Tell a neighbour whether its vehicle could charge here, before that vehicle leaves its present job."""
        state, override = self._state, check.override
        if override.id in state.store.overrides:
            return
        found = self._orders.earliest_booking(check.vehicle, override.station or "", _target_soc(override), None)
        if isinstance(found, Objection):
            self._refuse(override, found.cause)
        else:
            state.send(check.zone, Approval(override))

    def answer_transfer_request(self, transfer: VehicleTransferRequest) -> None:
        """Hand a vehicle to the zone in which a dispatcher has assigned it a ride, if the vehicle is eligible."""
        state, override = self._state, transfer.override
        if override.id in state.store.overrides:
            return
        if (vehicle := state.store.vehicles.get(override.vehicle)) is None:
            self._request_vehicle(replace(transfer, hops=transfer.hops + 1))
        elif transfer.zone == state.number:
            self.take(override, 0)
        elif transfer.ride.vehicle:
            if self._check_in_advance(override, vehicle, transfer.ride):
                state.send(transfer.zone, Approval(override))
        elif vehicle.state == "on_trip":
            self._refuse(override, "has a rider, and drops them off in another zone than the ride's")
        elif objection := why_not_assign(state, vehicle, transfer.ride, state.queries.quote(vehicle, transfer.ride)):
            self._refuse(override, objection.cause)
        else:
            self._orders.halt(vehicle)
            self._send_with(vehicle, override, transfer.zone)

    def _assign(self, override: DispatcherOverride, hops: int, approved: bool) -> None:
        """Pass an `assign` from zone to zone until it finds the ride, and then fetch the vehicle from its owner."""
        state = self._state
        request = state.store.requests.get(override.request or "")
        if request is None or request.state == "elsewhere":
            if override.request and hops + 1 < state.city.zone_count:
                state.send((state.number + 1) % state.city.zone_count, Forward(override, hops + 1))
            else:
                self._answer(override, f"no zone has a ride {override.request!r} that waits")
            return
        if request.state == "scheduled" and request.ride:
            self._assign_in_advance(override, request, replace(request.ride, vehicle=override.vehicle), approved)
            return
        approaching, ride = withdrawals.vehicle_approaching(state, request), request.ride
        if approaching and (pickup := approaching.stop_of(request.id, "pickup")) and pickup.ride:
            ride = replace(pickup.ride, refused_by=(approaching.id,))
        if not ride:
            self._answer(override, f"ride {request.id} is {request.state.replace('_', ' ')}")
        elif vehicle := state.store.vehicles.get(override.vehicle):
            self._assign_own_vehicle(override, request, ride, vehicle, approaching)
        else:
            self._request_vehicle(VehicleTransferRequest(override, ride, state.number))

    def _assign_in_advance(self, override: DispatcherOverride, request: Request, ride: Ride, approved: bool) -> None:
        """Tie a reservation to a vehicle. Its next review moves it to that vehicle's zone."""
        state = self._state
        if not approved:
            if (vehicle := state.store.vehicles.get(override.vehicle)) is None:
                self._request_vehicle(VehicleTransferRequest(override, ride, state.number))
                return
            if not self._check_in_advance(override, vehicle, ride):
                return
        rides.stop_waiting(state, request)
        request.ride, request.vehicle, request.risk = ride, ride.vehicle, "unchecked"
        state.queue_decision(ReservationDue(request, ride))
        self._answer(override, None)

    def _check_in_advance(self, override: DispatcherOverride, vehicle: Vehicle, ride: Ride) -> bool:
        """Return whether a vehicle could serve a reservation on time. If not, the override is refused."""
        if risk := self._prospects.of_assigned(vehicle, ride).risk:
            self._refuse(override, _RISKS[risk])
        return risk is None

    def _assign_own_vehicle(
        self, override: DispatcherOverride, request: Request, ride: Ride, vehicle: Vehicle, approaching: Vehicle | None
    ) -> None:
        state = self._state
        if objection := why_not_assign(state, vehicle, ride, state.queries.quote(vehicle, ride)):
            self._refuse(override, "already has this ride" if vehicle is approaching else objection.cause)
            return
        if approaching:
            request, ride = withdrawals.take_for_reassignment(state, approaching, request.id)
        self._dispatch.assign(request, ride, Match(vehicle))
        self._confirm(override, vehicle)

    def _request_vehicle(self, transfer: VehicleTransferRequest) -> None:
        zone = ownership.next_hop(self._state, transfer.override.vehicle)
        if zone is None or transfer.hops > ownership.MAX_HOPS:
            self._refuse(transfer.override, "has never reported")
        else:
            self._state.send(zone, transfer)

    def _hold(self, override: DispatcherOverride, vehicle: Vehicle) -> None:
        """Take a vehicle out of service. It finishes a ride or a charge, but stops an empty move."""
        reason = override.reason or vehicle.out_of_service.get("held", OutOfService()).reason
        vehicle.out_of_service["held"] = OutOfService(by=override.by, reason=reason)
        if vehicle.visit:
            vehicle.update_stop(pinned=True, pinned_for=None)
        if vehicle.state == "moving" and not _goes_to_depot(vehicle):
            self._orders.halt(vehicle)
        reservations.review_now(self._state, vehicle)
        self._confirm(override, vehicle)

    def _recall(self, override: DispatcherOverride, vehicle: Vehicle) -> None:
        """Hold a free vehicle, and send it to its shift's depot, or else to the nearest."""
        state, shift = self._state, vehicle.duty.shift if vehicle.duty else None
        if not (depots := state.city.depots_for(shift) if shift else list(state.city.depots.values())):
            self._answer(override, "there is no depot; see depots.file")
            return
        goal = nearest_depot(depots, state.queries.position(vehicle)).at
        if objection := why_unavailable(vehicle):
            self._refuse(override, objection.cause)
        elif (leg := state.queries.drive(vehicle, goal)).end_kwh <= 0:
            self._refuse(override, "has too little charge to reach its depot")
        else:
            self._orders.free(vehicle)
            self._orders.set_out(vehicle, leg, PlannedStop("depot", goal, pinned=True))
            self._hold(override, vehicle)

    def _remove(self, override: DispatcherOverride, vehicle: Vehicle) -> None:
        """Forget a vehicle that has no rider on board. A rider who waits for it gets another."""
        state = self._state
        if vehicle.ride and vehicle.state != "to_pickup":
            self._refuse(override, "has a rider")
            return
        if vehicle.parked:
            unpark(state, vehicle, None)
        elif vehicle.stop:
            withdrawals.withdraw_job(state, vehicle, "offline")
        reservations.review_now(state, vehicle)
        ownership.remove(state, vehicle)
        self._answer(override, None)

    def _release(self, override: DispatcherOverride, vehicle: Vehicle) -> None:
        """Return a vehicle to the policy, whether it was held, sent to charge or set aside after failures."""
        ended = vehicle.out_of_service.pop("held", None), vehicle.out_of_service.pop("failures", None)
        if not (any(ended) or vehicle.must_finish_charging):
            self._refuse(override, "is not held")
            return
        if vehicle.visit:
            vehicle.update_stop(pinned=False, pinned_for=None)
        if _goes_to_depot(vehicle) and not (vehicle.duty and vehicle.duty.phase == "returning"):
            self._orders.halt(vehicle)
        if vehicle.state == "idle":
            vehicle.review_at = self._state.now
        self._confirm(override, vehicle)

    def _charge(self, override: DispatcherOverride, vehicle: Vehicle, approved: bool) -> None:
        state = self._state
        if parked := vehicle.parked:
            self._set_target(override, vehicle, parked)
            return
        nearest = state.stations.closest(state.queries.position(vehicle), model=vehicle.model)
        name = override.station or (vehicle.visit and vehicle.visit.station) or (nearest and nearest.id) or ""
        override, target_soc = replace(override, station=name or None), _target_soc(override)
        if name not in state.city.stations:
            self._answer(override, f"there is no station {name!r}" if name else "no station can charge")
        elif objection := why_unavailable(vehicle):
            self._refuse(override, objection.cause)
        elif state.queries.soc(vehicle) >= target_soc:
            self._refuse(override, f"already has {state.queries.soc(vehicle):.0%}")
        elif name not in state.stations.own and not approved:
            state.send(state.city.zone_of_station[name], ChargeCheck(override, deepcopy(vehicle), state.number))
        elif name not in state.stations.own:
            self._orders.halt(vehicle)
            self._send_with(vehicle, override, state.city.zone_of_station[name])
        elif objection := self._orders.keep_charging(vehicle, name, target_soc):
            self._refuse(override, objection.cause)
        else:
            self._confirm(override, vehicle)

    def _set_target(self, override: DispatcherOverride, vehicle: Vehicle, parked: Parked) -> None:
        """Change the target of a parked vehicle. It is still charged in the cheapest hours before it is needed."""
        if override.station not in (None, parked.station):
            self._refuse(override, f"is parked at station {parked.station!r}, with no driver")
            return
        parked.target_soc, parked.deadline = _target_soc(override), None
        self._state.queue_decision(ParkingChanged(parked.station))
        self._confirm(replace(override, station=parked.station), vehicle)

    def _send_with(self, vehicle: Vehicle, override: DispatcherOverride, zone: int) -> None:
        """Hand a vehicle to another zone with its override.

        If that zone refuses, it returns the vehicle at its review.
        """
        vehicle.review_at = self._state.now + LASTS_S
        ownership.hand_off(self._state, vehicle, zone, None)
        self._state.send(zone, Forward(override, 0))

    def _confirm(self, override: DispatcherOverride, vehicle: Vehicle) -> None:
        """Save the vehicle, and report that the override was applied."""
        if vehicle.last_command and override.action in ("assign", "charge", "depot") and vehicle.state != "on_trip":
            vehicle.last_command = replace(vehicle.last_command, by=override.by)
        self._state.save_vehicle(vehicle)
        self._answer(override, None)

    def _refuse(self, override: DispatcherOverride, cause: str) -> None:
        self._answer(override, f"vehicle {override.vehicle} {cause}")

    def _answer(self, override: DispatcherOverride, cause: str | None) -> None:
        """Publish and remember an override's answer. A `cause` means that it was refused."""
        state, answers = self._state, self._state.store.overrides
        update = OverrideUpdate(
            *state.update_header(), override.id, override.by, override.action, override.vehicle, cause is None,
            override.request, override.station, cause, override.reason,
        )  # fmt: skip
        state.outcome.updates.append(update)
        answers.put(override.id, update)
        if len(answers) > _REMEMBERED:
            answers.drop(min(answers.values(), key=lambda old: (old.time, old.id)).override)


def _goes_to_depot(vehicle: Vehicle) -> bool:
    return vehicle.stop is not None and vehicle.stop.kind == "depot"


def _target_soc(override: DispatcherOverride) -> float:
    return _USUAL_TARGET_SOC if override.target_soc is None else override.target_soc
