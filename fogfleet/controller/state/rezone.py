"""These offline operations change all zones' records at once, to restore a backup or to redraw the zones."""

from collections import defaultdict
from collections.abc import Sequence

from msgspec.structs import replace

from fogfleet.controller.city import City
from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.state.layout import centres_of
from fogfleet.controller.state.mail import Handoff, Mail, ObsoleteHandoff, RideTransfer
from fogfleet.controller.state.stored.rides import Request
from fogfleet.controller.state.stored.store import Store
from fogfleet.controller.state.stored.vehicles import ForwardingRecord, Vehicle
from fogfleet.controller.state.stored.zone import Clock, Layout
from fogfleet.errors import InputError

_AddressedMail = Sequence[tuple[int, Mail]]


def reconcile_backup(
    stores: Sequence[Store], city: City, now: float, mail: _AddressedMail = ()
) -> list[tuple[int, Mail]]:
    """Leave each vehicle and open ride of a backup in exactly one zone or message, and return the mail to deliver.

    Their hand-off and transfer counts are raised above any that the lost history can have reached, so that mail from
    that history is ignored.
    """
    if (centres := _centres(stores)) != centres_of(city):
        raise InputError(f"The backup is of {len(centres) or 1} zone(s) with other centres than the settings have.")
    mail = [(zone, each.upgraded() if isinstance(each, ObsoleteHandoff) else each) for zone, each in mail]
    handoffs = _settle_vehicles(stores, city, int(now), mail)
    vehicles = [*(v for store in stores for v in store.vehicles.values()), *(each.vehicle for _, each in handoffs)]
    transfers = _settle_rides(stores, city, int(now), mail, {ride.request for v in vehicles for ride in v.rides})
    for store in stores:  # Each vehicle keeps only the reservations that its own zone still has.
        for vehicle in store.vehicles.values():
            for ride in vehicle.reservations:
                if not (request := store.requests.get(ride.request)) or request.state != "scheduled":
                    vehicle.remove_reservation(ride.request)
    return [
        *handoffs,
        *transfers,
        *((zone, each) for zone, each in mail if not isinstance(each, Handoff | RideTransfer)),
    ]


def _settle_vehicles(
    stores: Sequence[Store], city: City, count: int, mail: _AddressedMail
) -> list[tuple[int, Handoff]]:
    owned, in_the_mail = _owned(stores), {}
    for zone, each in mail:
        if isinstance(each, Handoff):
            known = owned.get(name := each.vehicle.id)
            if known is None or known[1].handoffs < each.vehicle.handoffs:
                owned[name], in_the_mail[name] = (zone, each.vehicle), (zone, each)
    for store in stores:
        store.vehicles.clear()
        store.forwarding.clear()
        store.clocks["zone"].least_handoffs = count
    for zone, vehicle in owned.values():
        vehicle.handoffs = count
        _place(vehicle, zone, stores, city)
        if vehicle.id in in_the_mail:
            del stores[zone].vehicles[vehicle.id]
    return list(in_the_mail.values())


def _settle_rides(
    stores: Sequence[Store], city: City, turn: int, mail: _AddressedMail, with_vehicles: set[str]
) -> list[tuple[int, RideTransfer]]:
    """Give each ride one owner: its vehicle's zone if it has a vehicle, or else the zone of its latest transfer."""
    requests = [request for store in stores for request in store.requests.values()]
    transfers = [(zone, each) for zone, each in mail if isinstance(each, RideTransfer)]
    traces: list[tuple[str, Request | RideTransfer]] = [(each.ride.request, each) for _, each in transfers]
    traces += [(request.id, request) for request in requests if request.state != "elsewhere"]
    latest = dict(sorted(traces, key=lambda trace: trace[1].turn))
    for request in requests:
        if request.ride and (request.id in with_vehicles or latest[request.id] is not request):
            request.transition("passed_on")
            request.ride, request.bidding, request.deferred = None, None, False
    transfers = [
        (zone, t) for zone, t in transfers if latest[t.ride.request] is t and t.ride.request not in with_vehicles
    ]

    may_move = with_vehicles | {transfer.ride.request for _, transfer in transfers}
    may_move |= {r.id for r in requests if r.ride}
    for store in stores:
        for name in sorted(may_move):
            request = store.requests.setdefault(name, Request(name, turn + city.settings.dispatch.remember_s))
            request.turn = max(request.turn, turn - 1)
    return [(zone, replace(transfer, turn=max(transfer.turn, turn) + 1)) for zone, transfer in transfers]


def share_out(old: Sequence[Store], city: City) -> list[Store]:
    """Return the records for the city's new zones.

    Each old zone keeps its number, its rides and its mail in transit. A reservation in a plan goes with its vehicle.
    """
    if city.zone_count < len(old):
        raise InputError(
            f"The state has {len(old)} zones and the settings {city.zone_count}. Zones can't be taken away."
        )
    now = max(store.clocks["zone"].now for store in old)
    forget_at = now + city.settings.dispatch.remember_s
    new = [_new_store(old, zone, city, now) for zone in range(city.zone_count)]
    for zone, store in enumerate(old):
        new[zone].forwarding.update(
            (name, replace(forwarding, due=forwarding.due or forget_at))
            for name, forwarding in store.forwarding.items()
        )
        new[zone].requests.update(store.requests)
        for station in store.ports.keys() & city.stations:
            new[city.zone_of_station[station]].ports[station] = store.ports[station]
        for station in store.site_loads.keys() & city.stations:
            new[city.zone_of_station[station]].site_loads[station] = store.site_loads[station]

    owned, successors = _owned(old), defaultdict[int, set[int]](set)
    for was, vehicle in owned.values():
        successors[was].add(zone := was if vehicle.next_pickup else _zone_for(vehicle, city))
        vehicle.handoffs += 1
        new[was].forwarding[vehicle.id] = ForwardingRecord(vehicle.id, zone, vehicle.handoffs, forget_at)
        _place(vehicle, zone, new, city)
        for ride in vehicle.reservations if zone != was else ():
            _move_reservation(new[was].requests[ride.request], new[was], new[zone])
    records = [forwarding for store in old for forwarding in store.forwarding.values()]
    for forwarding in sorted(records, key=lambda record: record.handoffs):
        if forwarding.vehicle not in owned:  # The vehicle's hand-off is in transit.
            home = new[city.home_of(forwarding.vehicle)].forwarding
            home[forwarding.vehicle] = replace(forwarding, due=None)
            if forwarding.zone == city.home_of(forwarding.vehicle):
                del home[forwarding.vehicle]

    for was, store in enumerate(old):  # A repeated request must be recognised in the zone where it now belongs.
        zones_of_regions = {city.zone_of(Point(region.lat, region.lon)) for region in store.regions.values()}
        for zone in successors[was] | zones_of_regions:
            for name, request in store.requests.items():
                memory = Request(name, forget_at, request.turn, cancelled=request.cancelled, claimed=request.claimed)
                new[zone].requests.setdefault(name, memory)
    return new


def _move_reservation(request: Request, source: Store, target: Store) -> None:
    """Move a reservation to the zone of its vehicle. Its rider is told at its next review, which is at once."""
    assert request.ride
    source.requests[request.id] = Request(request.id, max(request.due, request.ride.time), request.turn)
    target.requests[request.id] = replace(request, due=0.0, turn=request.turn + 1, risk="unchecked", bidding=None)


def _centres(stores: Sequence[Store]) -> tuple[tuple[float, float], ...]:
    return stores[0].layouts["zone"].centres


def _owned(stores: Sequence[Store]) -> dict[str, tuple[int, Vehicle]]:
    """Return each vehicle with its zone. Of two records of a vehicle, the one with more hand-offs is the later."""
    found = [(zone, vehicle) for zone, store in enumerate(stores) for vehicle in store.vehicles.values()]
    return {vehicle.id: (zone, vehicle) for zone, vehicle in sorted(found, key=lambda pair: pair[1].handoffs)}


def _zone_for(vehicle: Vehicle, city: City) -> int:
    stay = vehicle.visit or vehicle.parked
    station = city.stations.get(stay.station) if stay else None
    return city.zone_of(station.at if station else vehicle.leg.end)


def _place(vehicle: Vehicle, zone: int, stores: Sequence[Store], city: City) -> None:
    stores[city.home_of(vehicle.id)].forwarding[vehicle.id] = ForwardingRecord(vehicle.id, zone, vehicle.handoffs, None)
    stores[zone].forwarding.pop(vehicle.id, None)
    stores[zone].vehicles[vehicle.id] = vehicle


def _new_store(old: Sequence[Store], zone: int, city: City, now: float) -> Store:
    """Return a zone's first records, with the estimates of the old zone that contained its centre.

    Its bookings are checked when the zone starts.
    """
    centres, store = centres_of(city), Store()
    away_km = [crow_km(Point(*centres[zone]), Point(*centre)) for centre in _centres(old)] or [0.0]
    parent = old[away_km.index(min(away_km))]
    layout, clock = parent.layouts["zone"], parent.clocks["zone"]
    store.layouts["zone"] = Layout(zone, centres, layout.slot_min, 0, layout.travel)
    store.clocks["zone"] = (
        old[zone].clocks["zone"] if zone < len(old) else Clock(now, least_handoffs=clock.least_handoffs)
    )
    store.overrides.update(old[zone].overrides if zone < len(old) else {})
    store.fare_freezes.update(parent.fare_freezes)
    if zone < len(old):
        store.policy.update(old[zone].policy)
        store.timers.update(old[zone].timers)
    store.components.update(parent.components)
    store.conditions.update(parent.conditions)
    store.shifts.update(parent.shifts)
    store.alerts.update(old[zone].alerts if zone < len(old) else {})
    store.travel_fits.update(parent.travel_fits)
    store.response_times.update(parent.response_times)
    return store
