"""The router passes each event, and each message from another zone, to its handler."""

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.controller.messages import (
    CommandRefused,
    DispatcherOverride,
    Event,
    EvseStatus,
    GridLimit,
    MeterReading,
    PriceUpdate,
    RideCancelled,
    RideChanged,
    RideErased,
    RideRequest,
    SiteEvent,
    SolarUpdate,
    StopStatus,
    Tick,
    VehicleEvent,
    VehicleStatus,
)
from fogfleet.controller.state.derived.conditions import MAX_PERIODS
from fogfleet.controller.state.facts import RideAction
from fogfleet.controller.state.mail import (
    Approval,
    Bid,
    ChargeCheck,
    Forward,
    Handoff,
    Mail,
    ObsoleteHandoff,
    Offer,
    OwnerNotice,
    RiderOnBoard,
    RideTransfer,
    SummaryMail,
    VehicleTransferRequest,
)
from fogfleet.controller.state.pending import Overridden, PolicyNotice, PriceMoved, StationChanged
from fogfleet.controller.state.rewind import AHEAD_S
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers import edits, meters, plans, requests, vehicles
from fogfleet.controller.zone.transitions import ownership, rides, withdrawals
from fogfleet.controller.zone.transitions.erasure import erase_details

_MARKED_CHANGE = 0.15
"""A price that moves by less than this share is not worth a driver's new plan."""


def handle_message(state: ZoneState, message: Event | Mail, hops: int = 0) -> None:
    """Apply one message to the records. `hops` counts the times that zones have forwarded it."""
    match message:
        case VehicleStatus() if vehicle := state.store.vehicles.get(message.vehicle):
            vehicles.on_status(state, vehicle, message)
        case VehicleStatus() | StopStatus() | CommandRefused():
            _take_vehicle_event(state, message, hops)
        case RideRequest():
            if (zone := state.city.zone_of(message.pickup)) == state.number:
                requests.receive(state, message)
            else:
                state.send(zone, Forward(message))
        case DispatcherOverride():
            state.queue_decision(Overridden(message, hops))
        case RideChanged():
            edits.receive(state, message, hops)
        case RideCancelled():
            _record_action(state, message, hops)
            requests.cancel(state, message.request)
            _tell_all_zones(state, message, hops)
        case RideErased():
            _record_action(state, message, hops)
            erase_details(state, message.request)
            _tell_all_zones(state, message, hops)
        case PriceUpdate() | EvseStatus() | SolarUpdate() | GridLimit():
            _take_site_event(state, message, hops)
        case MeterReading():
            _take_reading(state, message)
        case Tick():
            pass
        case _:
            _take_mail(state, message)


def _record_action(state: ZoneState, event: RideCancelled | RideErased, hops: int) -> None:
    """The first zone records a cancellation. Every zone records an erasure, which its own journal must follow."""
    if isinstance(event, RideErased):
        state.outcome.facts.append(RideAction(event.time, event.id, "erase", event.request, event.by))
    elif hops == 0:
        state.outcome.facts.append(RideAction(event.time, event.id, "cancel", event.request, event.by))


def _take_mail(state: ZoneState, message: Mail) -> None:
    match message:
        case Forward():
            handle_message(state, message.event, message.hops)
        case Handoff():
            vehicles.take_over(state, message.vehicle, message.occasion)
        case ObsoleteHandoff():
            _take_mail(state, message.upgraded())
        case OwnerNotice():
            ownership.take_notice(state, message)
        case Bid():
            requests.receive_bid(state, message)
        case RideTransfer():
            requests.receive_transfer(state, message)
        case RiderOnBoard():
            withdrawals.yield_to_claim(state, rides.record_of(state, message.request))
        case Offer() | VehicleTransferRequest() | ChargeCheck() | Approval():
            state.queue_decision(message)
        case SummaryMail():
            _take_summary(state, message)


def _take_vehicle_event(state: ZoneState, event: VehicleEvent, hops: int) -> None:
    vehicle = state.store.vehicles.get(event.vehicle)
    if vehicle and isinstance(event, CommandRefused):
        vehicles.on_refusal(state, vehicle, event)
    elif vehicle and isinstance(event, StopStatus):
        plans.on_stop_status(state, vehicle, event)
    elif ownership.forward(state, event, hops):
        return
    elif not isinstance(event, VehicleStatus):
        state.reject(event, f"vehicle {event.vehicle!r} has never reported")
    elif ownership.is_full(state):
        state.reject(event, f"the zone already knows {state.city.settings.fleet.max_vehicles:,} vehicles")
    else:
        vehicles.admit(state, event)


def _take_site_event(state: ZoneState, event: SiteEvent, hops: int) -> None:
    if cause := state.conditions.rejection_cause(event):
        state.reject(event, cause)
    elif not state.conditions.apply(event, state.ledger.slot):
        state.reject(event, f"more than {MAX_PERIODS} periods already lie ahead")
    else:
        _tell_all_zones(state, event, hops)
        before = state.ledger.grid_prices() if isinstance(event, PriceUpdate) else None
        state.refresh_station(event.station)
        if before is not None:
            _notice_prices(state, before)
        elif event.station in state.stations.own:
            state.queue_decision(StationChanged(event.station))


def _take_reading(state: ZoneState, event: MeterReading) -> None:
    if cause := state.conditions.rejection_cause(event):
        state.reject(event, cause)
    elif (zone := state.city.zone_of_station[event.station]) == state.number:
        meters.take_reading(state, event)
    else:
        state.send(zone, Forward(event))


def _notice_prices(state: ZoneState, before: dict[str, NDArray[np.float64]]) -> None:
    """Queue the replanning of each station whose prices differ markedly from `before`, and notify the policy."""
    for station, prices in state.ledger.grid_prices().items():
        moved = np.abs(prices - before[station]) > _MARKED_CHANGE * np.maximum(np.abs(prices), np.abs(before[station]))
        if moved.any():
            state.queue_decision(PriceMoved(station, state.ledger.slot + int(moved.argmax())))
    if state.pending:
        state.queue_decision_first(PolicyNotice("on_price_change"))


def _take_summary(state: ZoneState, mail: SummaryMail) -> None:
    """Keep each neighbour's latest summary. A stored summary from the future had a wrong clock, and is replaced."""
    summary = mail.summary
    known = state.store.summaries.get(summary.zone)
    if known is None or known.time < summary.time or known.time > state.now + AHEAD_S:
        state.store.summaries.put(summary.zone, replace(summary, regions=list(summary.regions)))
        state.index_summary(summary.zone)
        state.queue_decision(mail)


def _tell_all_zones(state: ZoneState, event: Event, hops: int) -> None:
    if hops == 0:
        state.send_to_all(Forward(event))
