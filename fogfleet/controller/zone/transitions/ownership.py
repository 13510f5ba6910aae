"""Which zone owns a vehicle. Ownership moves only by a hand-off, and every report finds the owner."""

from fogfleet.controller.messages import DispatcherOverride, VehicleEvent
from fogfleet.controller.state.mail import Forward, Handoff, OwnerNotice
from fogfleet.controller.state.stored.state_machines import UNREACHABLE_STATES
from fogfleet.controller.state.stored.vehicles import ForwardingRecord, Occasion, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions import jobs, rides

MAX_HOPS = 64
_STAYS_WITH_ITS_ZONE = ("to_pickup", "unconfirmed", *UNREACHABLE_STATES)
"""A pickup belongs to the zone that holds the ride, and the place of a vehicle in the other states is uncertain."""


def hand_off_leavers(state: ZoneState) -> None:
    """Hand each vehicle that has changed to the zone in which its job ends, if that is another zone."""
    while state.changed_vehicles:
        vehicle = state.changed_vehicles.pop(next(iter(state.changed_vehicles)))
        if vehicle.state in _STAYS_WITH_ITS_ZONE:
            continue
        visit = vehicle.visit
        zone = state.city.zone_of_station[visit.station] if visit else state.city.zone_of(vehicle.leg.end)
        if zone != state.number:
            jobs.release(state, vehicle)
            hand_off(state, vehicle, zone, None)


def hand_off(state: ZoneState, vehicle: Vehicle, zone: int, occasion: Occasion | None) -> None:
    """The vehicle must hold no booking here."""
    if vehicle.ride:
        rides.follow(state, vehicle, "passed_on")
    state.drop_vehicle(vehicle)
    vehicle.handoffs += 1
    _record_forwarding(state, vehicle.id, zone, vehicle.handoffs)
    state.send(zone, Handoff(vehicle, occasion))


def accept(state: ZoneState, vehicle: Vehicle) -> bool:
    """Take over a vehicle, unless this hand-off has been seen before."""
    forwarding = state.store.forwarding.get(vehicle.id)
    is_repeat = vehicle.id in state.store.vehicles or (forwarding and forwarding.handoffs >= vehicle.handoffs)
    if is_repeat or vehicle.handoffs < state.clock.least_handoffs:
        return False
    state.drop_forwarding(vehicle.id)
    state.add_vehicle(vehicle)
    _tell_home(state, OwnerNotice(vehicle.id, state.number, vehicle.handoffs))
    return True


def next_hop(state: ZoneState, vehicle: str) -> int | None:
    """The zone to ask about a vehicle that isn't ours. None if it is unknown, and ours to admit."""
    forwarding = state.store.forwarding.get(vehicle)
    zone = forwarding.zone if forwarding else state.city.home_of(vehicle)
    return None if zone == state.number else zone


def pass_on(state: ZoneState, event: VehicleEvent | DispatcherOverride, hops: int) -> bool:
    """Send an event about a vehicle that isn't ours after it. False if it is unknown."""
    if (zone := next_hop(state, event.vehicle)) is None:
        return False
    if hops < MAX_HOPS:
        state.send(zone, Forward(event, hops + 1))
    else:
        state.reject(event, f"no zone owns vehicle {event.vehicle!r}")
    return True


def is_full(state: ZoneState) -> bool:
    """Whether the zone may admit no more vehicles. Those that it has handed on count while it keeps track of them."""
    return len(state.store.vehicles) + len(state.store.forwarding) >= state.city.settings.fleet.max_vehicles


def forget(state: ZoneState, vehicle: Vehicle) -> None:
    state.drop_vehicle(vehicle)
    _tell_home(state, OwnerNotice(vehicle.id, None, vehicle.handoffs + 1))


def locate(state: ZoneState, news: OwnerNotice) -> None:
    forwarding = state.store.forwarding.get(news.vehicle)
    if forwarding and forwarding.handoffs < news.handoffs:
        if news.zone is None:
            state.drop_forwarding(news.vehicle)
        else:
            _record_forwarding(state, news.vehicle, news.zone, news.handoffs)


def _record_forwarding(state: ZoneState, vehicle: str, zone: int, handoffs: int) -> None:
    at_home = state.city.home_of(vehicle) == state.number
    state.save_forwarding(ForwardingRecord(vehicle, zone, handoffs, None if at_home else state.now + state.remember_s))


def _tell_home(state: ZoneState, news: OwnerNotice) -> None:
    if (home := state.city.home_of(news.vehicle)) != state.number:
        state.send(home, news)
