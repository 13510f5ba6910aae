"""These functions adapt stored records to changed settings at a restart, or refuse a change that is unsafe."""

import msgspec
from msgspec.structs import replace

from fogfleet.controller.city import City
from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.randomness import stable_hash
from fogfleet.controller.state.pending import ParkingChanged, PendingDecision, StationChanged
from fogfleet.controller.state.queries import ZoneQueries
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.store import Store
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.stored.zone import Layout
from fogfleet.errors import InputError


def apply_layout(zone: ZoneQueries, number: int, store: Store) -> list[PendingDecision]:
    """Adapt the records to new settings. A vehicle whose charging no longer fits the stations or slots is replanned.

    Return the decisions that the new settings call for.
    """
    ledger = zone.ledger
    layout, before = _layout(zone.city, number), store.layouts.get("zone")
    if layout == before:
        return []
    store.layouts.put("zone", layout)
    if before is None:
        return []
    if before.zone != layout.zone:
        raise InputError(f"The stored state is that of zone {before.zone}, not of zone {layout.zone}.")
    require_same_centres(before, zone.city)
    kept, squeezed, same_slots = [], set(), before.slot_min == layout.slot_min
    for _, vehicle in sorted(store.vehicles.items()):
        _apply_roster(vehicle, zone, store)
        if not _charge_still_fits(vehicle, zone, same_slots):
            if vehicle.visit and same_slots and _can_be_rebooked(vehicle, zone):
                squeezed.add(vehicle.visit.station)
                continue
            vehicle.review_at = zone.now if vehicle.visit else vehicle.review_at
            vehicle.remove_charge()
            store.vehicles.put(vehicle.id, vehicle)
        elif vehicle.booking:
            ledger.book(vehicle.booking)
            kept.append(vehicle.booking)
    for booking in kept:
        ledger.release(booking)
    parked_at = {vehicle.parked.station for vehicle in store.vehicles.values() if vehicle.parked}
    return [*(ParkingChanged(name, revise=True) for name in sorted(parked_at)), *map(StationChanged, sorted(squeezed))]


def apply_travel_model(city: City, store: Store, now: float) -> None:
    """If the travel model has changed, discard the learned travel times and estimate the open rides again.

    A vehicle on its way is tracked afresh from its next report, and keeps its ride unless it falls silent.
    """
    before = store.layouts.get("zone")
    if before is None or before.travel in (None, city.travel.fingerprint):
        return
    for kind in list(store.travel_fits):
        store.travel_fits.drop(kind)
    for request in store.requests.values():
        if request.ride:
            request.ride = _estimated_anew(request.ride, city, now)
            store.requests.put(request.id, request)
    for vehicle in store.vehicles.values():
        vehicle.update_rides(lambda ride: _estimated_anew(ride, city, now))
        if tracker := vehicle.tracker:
            tracker.model_s, tracker.neared, tracker.give_up_at = None, None, tracker.give_up_at and vehicle.silent_at
        store.vehicles.put(vehicle.id, vehicle)


def _estimated_anew(ride: Ride, city: City, now: float) -> Ride:
    km, seconds = city.travel.ride(ride.pickup, ride.dropoff, now)
    onward_km = min((city.travel.route(ride.dropoff, s.at, now)[0] for s in city.stations.values()), default=0.0)
    need_kwh = max(ride.need_kwh, (km + onward_km) * city.settings.fleet.kwh_per_km)
    return replace(ride, km=km, seconds=seconds, need_kwh=need_kwh)


def require_same_centres(stored: Layout, city: City) -> None:
    """Refuse a city whose zones are not those that the state was stored under."""
    if stored.centres != centres_of(city):
        raise InputError(
            f"The stored state was written for {len(stored.centres) or 1} zone(s) with other centres. Which zone owns "
            "a vehicle or has seen a request depends on them: put zones.centres back, or see `fogfleet state rezone`."
        )


def centres_of(city: City) -> tuple[tuple[float, float], ...]:
    """Return the zone centres as they are stored. A single zone has none."""
    return city.settings.zones.centres if city.zone_count > 1 else ()


def _layout(city: City, zone: int) -> Layout:
    settings, centres = city.settings, centres_of(city)
    shifts = [city.roster.rows, list(city.depots.values())] if city.roster or city.depots else []
    parts = [list(city.stations.values()), settings.scheduler, settings.fleet, settings.energy, *shifts]
    limits = msgspec.json.encode(parts)
    return Layout(zone, centres, settings.scheduler.slot_min, stable_hash(limits.decode()), city.travel.fingerprint)


def _apply_roster(vehicle: Vehicle, zone: ZoneQueries, store: Store) -> None:
    """Have a vehicle's shift reviewed, and forget its cable or its depot if that no longer exists."""
    if not (vehicle.duty or vehicle.parked or zone.shifts.has(vehicle.id)):
        return
    if parked := vehicle.parked:
        station = zone.stations.own.get(parked.station)
        if station is None:
            vehicle.parked = vehicle.command = None
        elif (parked.evse or 0) >= station.evses:
            parked.evse, parked.is_evse_known = None, False
    if (duty := vehicle.duty) and duty.phase == "returning" and duty.depot and vehicle.stop:
        depot = zone.city.depots.get(duty.depot)
        if depot is None or depot.station != duty.station or crow_km(depot.at, vehicle.stop.at) > ARRIVED_KM:
            duty.command = duty.depot = None
    if zone.shifts.has(vehicle.id):
        vehicle.review_duty_at(zone.now)
    elif vehicle.duty:
        vehicle.duty.review_at, vehicle.duty.done = zone.now, None
    store.vehicles.put(vehicle.id, vehicle)


def _can_be_rebooked(vehicle: Vehicle, zone: ZoneQueries) -> bool:
    """Return whether a charge that must be finished still has its EVSE, so that only its power has to change."""
    visit, booking, ledger = vehicle.visit, vehicle.booking, zone.ledger
    if not (vehicle.must_finish_charging and visit and booking and (station := zone.stations.own.get(visit.station))):
        return False
    is_in_horizon = booking.plug_slot + len(booking.wh) <= ledger.slot + ledger.terms.slots
    return is_in_horizon and booking.evse < station.evses and crow_km(vehicle.leg.end, station.at) <= ARRIVED_KM


def _charge_still_fits(vehicle: Vehicle, zone: ZoneQueries, same_slots: bool) -> bool:
    if vehicle.visit:
        station = zone.stations.own.get(vehicle.visit.station)
        if station is None or crow_km(vehicle.leg.end, station.at) > ARRIVED_KM:
            return False
    return vehicle.booking is None or (same_slots and zone.ledger.fits(vehicle.booking))
