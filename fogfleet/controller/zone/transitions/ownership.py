"""One zone owns each vehicle. Ownership moves only by a hand-off, and reports are forwarded to the owner."""

from fogfleet.controller.messages import DispatcherOverride, VehicleEvent
from fogfleet.controller.state.mail import Forward, Handoff, OwnerNotice
from fogfleet.controller.state.pending import NeedsJob, PolicyNotice
from fogfleet.controller.state.stored.state_machines import UNREACHABLE_STATES
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.stored.vehicles import ForwardingRecord, Occasion, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions import jobs, rides

MAX_HOPS = 64
_STAYS_WITH_ITS_ZONE = ("unconfirmed", *UNREACHABLE_STATES)
"""Vehicles in these states are not handed off, because their position is uncertain."""


def hand_off_leavers(state: ZoneState) -> None:
    """Hand each vehicle that has changed to the zone in which its job ends, if that is another zone.

    A vehicle with a pickup ahead of it stays with the zone that owns that ride.
    """
    while state.changed_vehicles:
        vehicle = state.changed_vehicles.pop(next(iter(state.changed_vehicles)))
        if (vehicle.state in _STAYS_WITH_ITS_ZONE and not vehicle.parked) or vehicle.next_pickup:
            continue
        stay = vehicle.visit or vehicle.parked
        zone = state.city.zone_of_station[stay.station] if stay else state.city.zone_of(vehicle.leg.end)
        if zone != state.number:
            jobs.release(state, vehicle)
            if vehicle.state == "on_trip":
                jobs.resend_plan(state, vehicle)  # It names the new owner.
            hand_off(state, vehicle, zone, None)


def hand_off(state: ZoneState, vehicle: Vehicle, zone: int, occasion: Occasion | None) -> None:
    """Transfer a vehicle to another zone, with its riders and reservations. The caller has released its booking."""
    for dropoff in vehicle.dropoffs_on_board:
        rides.request_of(state, vehicle, dropoff).transition("passed_on")
    state.drop_vehicle(vehicle)
    for ride in vehicle.reservations:
        rides.transfer(state, state.store.requests[ride.request], ride, zone, with_vehicle=True)
    vehicle.handoffs += 1
    _record_forwarding(state, vehicle.id, zone, vehicle.handoffs)
    state.send(zone, Handoff(vehicle, occasion))


def queue_next_job(state: ZoneState, vehicle: Vehicle, occasion: Occasion) -> None:
    """Queue the decision on a vehicle's next job, or hand the vehicle to the zone in which it stands."""
    if occasion != "referred" and (zone := state.city.zone_of(vehicle.leg.end)) != state.number:
        hand_off(state, vehicle, zone, occasion)
        return
    state.queue_decision_first(NeedsJob(vehicle, occasion))
    if occasion == "dropped_off":
        state.queue_decision_first(PolicyNotice("on_drop_off", (VehicleView(vehicle),)))


def accept(state: ZoneState, vehicle: Vehicle) -> bool:
    """Take over a vehicle. Return False if the hand-off is a repeat, or predates a restored backup."""
    forwarding = state.store.forwarding.get(vehicle.id)
    is_repeat = vehicle.id in state.store.vehicles or (forwarding and forwarding.handoffs >= vehicle.handoffs)
    if is_repeat or vehicle.handoffs < state.clock.least_handoffs:
        return False
    state.drop_forwarding(vehicle.id)
    for ride in vehicle.reservations:  # A reservation may have been cancelled, changed or planned anew on the way.
        if state.reservations.rides.get(ride.request) != ride or ride.request in state.reservations.vehicle_of:
            vehicle.remove_reservation(ride.request)
    state.add_vehicle(vehicle)
    _tell_home(state, OwnerNotice(vehicle.id, state.number, vehicle.handoffs))
    return True


def next_hop(state: ZoneState, vehicle: str) -> int | None:
    """Return the zone to ask about a vehicle that this zone does not own. None means that this zone should admit it."""
    forwarding = state.store.forwarding.get(vehicle)
    zone = forwarding.zone if forwarding else state.city.home_of(vehicle)
    return None if zone == state.number else zone


def forward(state: ZoneState, event: VehicleEvent | DispatcherOverride, hops: int) -> bool:
    """Forward an event towards the zone that owns its vehicle. Return False if the vehicle is unknown."""
    if (zone := next_hop(state, event.vehicle)) is None:
        return False
    if hops < MAX_HOPS:
        state.send(zone, Forward(event, hops + 1))
    else:
        state.reject(event, f"no zone owns vehicle {event.vehicle!r}")
    return True


def is_full(state: ZoneState) -> bool:
    """Return whether the zone may admit no more vehicles. Forwarding records count towards the limit."""
    return len(state.store.vehicles) + len(state.store.forwarding) >= state.city.settings.fleet.max_vehicles


def forget(state: ZoneState, vehicle: Vehicle) -> None:
    """Remove a vehicle for good, and tell its home zone."""
    state.drop_vehicle(vehicle)
    _tell_home(state, OwnerNotice(vehicle.id, None, vehicle.handoffs + 1))


def remove(state: ZoneState, vehicle: Vehicle) -> None:
    """Remove a vehicle that other zones may still remember, so that its home zone admits it at its next report.

    Its count of hand-offs is kept in a forwarding record, or its next hand-off would be taken for a repeat.
    """
    state.drop_vehicle(vehicle)
    home = state.city.home_of(vehicle.id)
    _record_forwarding(state, vehicle.id, home, vehicle.handoffs + 1)
    _tell_home(state, OwnerNotice(vehicle.id, home, vehicle.handoffs + 1))


def first_handoff_count(state: ZoneState, vehicle: str) -> int:
    """Return the count of hand-offs with which a vehicle is admitted, and drop the record of its removal."""
    if removed := state.store.forwarding.get(vehicle):
        state.drop_forwarding(vehicle)
    return max(state.clock.least_handoffs, removed.handoffs if removed else 0)


def take_notice(state: ZoneState, notice: OwnerNotice) -> None:
    """Update a vehicle's forwarding record from a notice, unless the record is newer."""
    forwarding = state.store.forwarding.get(notice.vehicle)
    is_stranger = notice.vehicle not in state.store.vehicles and state.city.home_of(notice.vehicle) != state.number
    if forwarding.handoffs < notice.handoffs if forwarding else is_stranger:
        if notice.zone is None:
            state.drop_forwarding(notice.vehicle)
        else:
            _record_forwarding(state, notice.vehicle, notice.zone, notice.handoffs)


def _record_forwarding(state: ZoneState, vehicle: str, zone: int, handoffs: int) -> None:
    is_kept = state.city.home_of(vehicle) == state.number != zone
    state.save_forwarding(ForwardingRecord(vehicle, zone, handoffs, None if is_kept else state.now + state.remember_s))


def _tell_home(state: ZoneState, notice: OwnerNotice) -> None:
    if (home := state.city.home_of(notice.vehicle)) != state.number:
        state.send(home, notice)
