"""The records of all zones at once, while none runs: made whole after a backup, or shared out among other zones."""

from collections import defaultdict
from collections.abc import Sequence

from msgspec.structs import replace

from fogfleet.controller.city import City
from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.state.stored.outlook import Usual
from fogfleet.controller.state.stored.records import Clock, Layout, Request, Tally, Trail, Vehicle
from fogfleet.controller.state.stored.shares import Shares
from fogfleet.controller.state.stored.shelves import Store
from fogfleet.errors import InputError


def make_whole(stores: Sequence[Store], city: City, now: float) -> None:
    """Zones are backed up one after another, so a vehicle or a held ride may be in two. Each is left in one.

    Vehicles are numbered afresh, above any count that the lost history can have reached.
    """
    if (centres := _centres(stores)) != _centres_of(city):
        raise InputError(f"The backup is of {len(centres) or 1} zone(s) with other centres than the settings have.")
    owned = _owned(stores)
    for store in stores:
        store.vehicles.clear()
        store.trails.clear()
        store.clocks["zone"].least_handoffs = int(now)
    for zone, vehicle in owned.values():
        vehicle.handoffs = int(now)
        _place(vehicle, zone, stores, city)

    spoken_for = {vehicle.ride.request for _, vehicle in owned.values() if vehicle.ride}
    held = [request for store in stores for request in store.requests.values() if request.ride]
    for request in sorted(held, key=lambda request: -request.turn):
        if request.id in spoken_for:
            request.undergo("passed_on")
            request.ride = None
        spoken_for.add(request.id)


def share_out(old: Sequence[Store], city: City) -> list[Store]:
    """The records for the city's zones. Each old zone keeps its number, its rides, and the mail that is on its way."""
    if city.zone_count < len(old):
        raise InputError(
            f"The state has {len(old)} zones and the settings {city.zone_count}. Zones can't be taken away."
        )
    now = max(store.clocks["zone"].now for store in old)
    forget_at = now + 60 * (city.settings.dispatch.remember_min + city.settings.dispatch.max_wait_min)
    new = [_heir(old, zone, city, now) for zone in range(city.zone_count)]
    for zone, store in enumerate(old):
        new[zone].trails.update(
            (name, replace(trail, due=trail.due or forget_at)) for name, trail in store.trails.items()
        )
        new[zone].requests.update(store.requests)
        for station in store.ports.keys() & city.stations:
            new[city.zone_of_station[station]].ports[station] = store.ports[station]
        for station in store.draws.keys() & city.stations:
            new[city.zone_of_station[station]].draws[station] = store.draws[station]

    owned, heirs = _owned(old), defaultdict[int, set[int]](set)
    for was, vehicle in owned.values():
        heirs[was].add(zone := was if vehicle.state == "to_pickup" else _zone_for(vehicle, city))
        vehicle.handoffs += 1
        new[was].trails[vehicle.id] = Trail(vehicle.id, zone, vehicle.handoffs, forget_at)
        _place(vehicle, zone, new, city)
    for trail in sorted((trail for store in old for trail in store.trails.values()), key=lambda trail: trail.handoffs):
        if trail.vehicle not in owned:  # It is in the mail.
            home = new[city.home_of(trail.vehicle)].trails
            home[trail.vehicle] = replace(trail, due=None)
            if trail.zone == city.home_of(trail.vehicle):
                del home[trail.vehicle]

    for was, store in enumerate(old):  # So that a request that comes again is known where it now belongs.
        for zone in heirs[was] | {city.zone_of(Point(region.lat, region.lon)) for region in store.regions.values()}:
            for name, request in store.requests.items():
                memory = Request(name, forget_at, request.turn, cancelled=request.cancelled, claimed=request.claimed)
                new[zone].requests.setdefault(name, memory)
    _share_demand(old, new, city)
    return new


def _centres(stores: Sequence[Store]) -> tuple[tuple[float, float], ...]:
    return stores[0].layouts["zone"].centres


def _centres_of(city: City) -> tuple[tuple[float, float], ...]:
    return city.settings.zones.centres if city.zone_count > 1 else ()


def _owned(stores: Sequence[Store]) -> dict[str, tuple[int, Vehicle]]:
    """Of two records of a vehicle, the one that has been handed on more often is the later."""
    found = [(zone, vehicle) for zone, store in enumerate(stores) for vehicle in store.vehicles.values()]
    return {vehicle.id: (zone, vehicle) for zone, vehicle in sorted(found, key=lambda pair: pair[1].handoffs)}


def _zone_for(vehicle: Vehicle, city: City) -> int:
    station = city.stations.get(vehicle.visit.station) if vehicle.visit else None
    return city.zone_of(station.at if station else vehicle.leg.end)


def _place(vehicle: Vehicle, zone: int, stores: Sequence[Store], city: City) -> None:
    stores[city.home_of(vehicle.id)].trails[vehicle.id] = Trail(vehicle.id, zone, vehicle.handoffs, None)
    stores[zone].trails.pop(vehicle.id, None)
    stores[zone].vehicles[vehicle.id] = vehicle


def _heir(old: Sequence[Store], zone: int, city: City, now: float) -> Store:
    """A zone starts with what was learned where its centre lies. Its bookings are checked when it opens."""
    centres, store = _centres_of(city), Store()
    away_km = [crow_km(Point(*centres[zone]), Point(*centre)) for centre in _centres(old)] or [0.0]
    parent = old[away_km.index(min(away_km))]
    layout, clock = parent.layouts["zone"], parent.clocks["zone"]
    store.layouts["zone"] = Layout(zone, centres, layout.slot_min, 0, layout.travel)
    store.clocks["zone"] = (
        old[zone].clocks["zone"] if zone < len(old) else Clock(now, least_handoffs=clock.least_handoffs)
    )
    store.overrides.update(old[zone].overrides if zone < len(old) else {})
    store.conditions.update(parent.conditions)
    store.timings.update(parent.timings)
    store.replies.update(parent.replies)
    return store


def _share_demand(old: Sequence[Store], new: Sequence[Store], city: City) -> None:
    rows = defaultdict[tuple[int, int], list[tuple[float, float, float, float, float]]](list)
    days: dict[int, int] = {}
    for store in old:
        for slot, usual in store.usual.items():
            days[slot], s_per_km = usual.days, usual.rates.seconds / (usual.rates.km or 1.0)
            for lat, lon, km, share in usual.spots:
                rows[city.zone_of(Point(lat, lon)), slot].append(
                    (lat, lon, km, km * s_per_km, share * usual.rates.requests)
                )
    for zone, store in enumerate(new):
        for slot in days:
            own = rows[zone, slot]
            rate = sum(row[4] for row in own)
            rates = Tally(rate, 0.0, sum(row[2] * row[4] for row in own), sum(row[3] * row[4] for row in own))
            store.usual[slot] = Usual(days[slot], rates, Shares((*row[:3], row[4] / rate) for row in own))
