"""The router passes each event, and each message from another zone, to its handler."""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.controller.messages import (
    CommandRefused,
    DispatcherOverride,
    Event,
    EvseStatus,
    FareFreeze,
    FareRequest,
    MeterReading,
    PriceUpdate,
    RideCancelled,
    RideChanged,
    RideErased,
    RideRequest,
    ShiftUpdate,
    SiteEvent,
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
    ObsoleteOutlook,
    Offer,
    OwnerNotice,
    QuoteGiven,
    RiderOnBoard,
    RideTransfer,
    SummaryMail,
    VehicleTransferRequest,
)
from fogfleet.controller.state.pending import Overridden, ParkingChanged, PolicyNotice, PriceMoved, StationChanged
from fogfleet.controller.state.rewind import AHEAD_S
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers import edits, fares, meters, plans, requests, vehicles
from fogfleet.controller.zone.handlers.depot import shifts
from fogfleet.controller.zone.handlers.routine import take_routine_report
from fogfleet.controller.zone.transitions import ownership, rides, withdrawals
from fogfleet.controller.zone.transitions.erasure import erase_details

_Handler = Callable[[ZoneState, Any, int], object]
_MARKED_CHANGE = 0.15
"""A price that moves by less than this share is not worth a driver's new plan."""


def handle_message(state: ZoneState, message: Event | Mail, hops: int = 0) -> None:
    """Apply one message to the records. `hops` counts the times that zones have forwarded it."""
    if handler := _HANDLERS.get(type(message)) or _handler_of_base(type(message)):
        handler(state, message, hops)


def _handler_of_base(kind: type) -> _Handler | None:
    return next((_HANDLERS[base] for base in kind.__mro__ if base in _HANDLERS), None)


def _take_forward(state: ZoneState, mail: Forward, hops: int) -> None:
    if not (type(event := mail.event) is VehicleStatus and take_routine_report(state, event)):
        handle_message(state, event, mail.hops)


def _take_request(state: ZoneState, event: RideRequest, hops: int) -> None:
    if (zone := state.city.zone_of(event.pickup)) == state.number:
        requests.receive(state, event)
    else:
        state.send(zone, Forward(event))


def _take_cancellation(state: ZoneState, event: RideCancelled, hops: int) -> None:
    if hops == 0:
        state.outcome.facts.append(RideAction(event.time, event.id, "cancel", event.request, event.by))
    requests.cancel(state, event.request)
    _tell_all_zones(state, event, hops)


def _take_erasure(state: ZoneState, event: RideErased, hops: int) -> None:
    """Every zone records an erasure, which its own journal must follow."""
    state.outcome.facts.append(RideAction(event.time, event.id, "erase", event.request, event.by))
    erase_details(state, event.request)
    _tell_all_zones(state, event, hops)


def _take_vehicle_event(state: ZoneState, event: VehicleEvent, hops: int) -> None:
    vehicle = state.store.vehicles.get(event.vehicle)
    if vehicle and isinstance(event, VehicleStatus):
        vehicles.on_status(state, vehicle, event)
    elif vehicle and isinstance(event, CommandRefused):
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
        for station in sorted(
            state.parking.at_station.keys() & ([event.station] if event.station else state.stations.own)
        ):
            state.queue_decision(ParkingChanged(station, revise=not isinstance(event, EvseStatus)))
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


_HANDLERS: dict[type, _Handler] = {
    **dict.fromkeys(get_args(VehicleEvent), _take_vehicle_event),
    **dict.fromkeys(get_args(SiteEvent), _take_site_event),
    RideRequest: _take_request,
    RideChanged: edits.receive,
    RideCancelled: _take_cancellation,
    RideErased: _take_erasure,
    DispatcherOverride: lambda state, event, hops: state.queue_decision(Overridden(event, hops)),
    ShiftUpdate: shifts.receive,
    FareRequest: lambda state, event, hops: fares.answer(state, event),
    FareFreeze: fares.freeze,
    QuoteGiven: lambda state, mail, hops: fares.note_given(state, mail.request),
    MeterReading: lambda state, event, hops: _take_reading(state, event),
    Forward: _take_forward,
    Handoff: lambda state, mail, hops: vehicles.take_over(state, mail.vehicle, mail.occasion),
    ObsoleteHandoff: lambda state, mail, hops: handle_message(state, mail.upgraded()),
    OwnerNotice: lambda state, mail, hops: ownership.take_notice(state, mail),
    Bid: lambda state, mail, hops: requests.receive_bid(state, mail),
    RideTransfer: lambda state, mail, hops: requests.receive_transfer(state, mail),
    RiderOnBoard: lambda state, mail, hops: withdrawals.yield_to_claim(state, rides.record_of(state, mail.request)),
    SummaryMail: lambda state, mail, hops: _take_summary(state, mail),
    **dict.fromkeys(
        (Offer, VehicleTransferRequest, ChargeCheck, Approval), lambda state, mail, hops: state.queue_decision(mail)
    ),
    **dict.fromkeys((Tick, ObsoleteOutlook), lambda state, message, hops: None),
}
