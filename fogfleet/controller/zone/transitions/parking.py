"""These functions keep the account of a parked vehicle's energy, and end its stay."""

from math import ceil

from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.state.facts import ChargingSession
from fogfleet.controller.state.pending import ParkingChanged
from fogfleet.controller.state.stored.duty import Parked
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState


def bring_up_to(state: ZoneState, vehicle: Vehicle, parked: Parked, time: float) -> None:
    """Move a parked vehicle's estimate forward to a time, and add up what was booked until then."""
    if time <= parked.as_of:
        return
    station, slot_s, counted_kwh = state.city.stations[parked.station], state.ledger.terms.slot_s, 0.0
    last = min(time, parked.power[-1].end) if parked.power else 0.0
    for quarter in range(int(parked.as_of // QUARTER_HOUR_S), ceil(last / QUARTER_HOUR_S)):
        kwh = parked.booked_until(min(time, (quarter + 1) * QUARTER_HOUR_S)) - counted_kwh
        if kwh > 0:
            parked.booked_cost += kwh * state.conditions.price(station, quarter * QUARTER_HOUR_S // slot_s)
            counted_kwh += kwh
    parked.booked_kwh, parked.unchecked_kwh = parked.booked_kwh + counted_kwh, parked.unchecked_kwh + counted_kwh
    parked.kwh, parked.as_of = parked.kwh_at(time, vehicle.battery_kwh), time
    vehicle.leg = Leg.standing(vehicle.leg.end, parked.kwh, state.now)


def unpark(state: ZoneState, vehicle: Vehicle, kwh: float | None) -> None:
    """End a vehicle's stay on a cable, and record what it gained by its report of `kwh`, or else by the estimate."""
    parked = vehicle.parked
    assert parked
    bring_up_to(state, vehicle, parked, state.now)
    gained_kwh = (parked.kwh if kwh is None else kwh) - parked.start_kwh
    if gained_kwh > 0:
        price = state.conditions.price(station := state.city.stations[parked.station], state.ledger.slot)
        cost = gained_kwh * (parked.booked_cost / parked.booked_kwh if parked.booked_kwh else price)
        socs = (round(each / vehicle.battery_kwh, 4) for each in (parked.start_kwh, parked.start_kwh + gained_kwh))
        totals = round(gained_kwh, 3), round(cost + station.session_fee, 4)
        state.outcome.facts.append(
            ChargingSession(state.now, vehicle.id, station.id, parked.since, next(socs), next(socs), *totals)
        )
    vehicle.parked, vehicle.command, vehicle.plans_sent = None, None, ()
    state.parking.put(vehicle)
    state.queue_decision(ParkingChanged(parked.station))
