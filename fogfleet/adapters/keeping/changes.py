"""What the `state` commands make of the zones' records."""

import time
from collections import Counter
from collections.abc import Sequence

from msgspec import Struct

from fogfleet.adapters.keeping.places import Place, Records
from fogfleet.controller.city import City
from fogfleet.controller.state.regroup import make_whole, share_out
from fogfleet.controller.state.stored.shelves import Store
from fogfleet.errors import InputError


class Overview(Struct, frozen=True):
    zone: int
    time: float
    format: int
    vehicles: dict[str, int]
    bookings: int
    held_requests: int
    records: int


def overview(records: Records) -> list[Overview]:
    """Of the zones that have stored anything."""
    stores = {zone: Store(own.items()) for zone, own in sorted(records.items()) if own}
    return [
        Overview(
            zone,
            store.clocks["zone"].now,
            int(records[zone]["format/version"]),
            dict(sorted(Counter[str](vehicle.state for vehicle in store.vehicles.values()).items())),
            sum(bool(vehicle.booking and vehicle.booking.station) for vehicle in store.vehicles.values()),
            sum(request.ride is not None for request in store.requests.values()),
            len(records[zone]),
        )
        for zone, store in stores.items()
    ]


def restore(backup: Records, place: Place, city: City) -> None:
    stores = _of_all_zones(backup, "The backup")
    make_whole(stores, city, time.time())

    def in_place_of(old: Records) -> Records:
        if max(old, default=0) >= len(stores):
            raise InputError(f"There is state for zone {max(old)}, and the backup has only {len(stores)} zone(s).")
        return _encoded(stores)

    place.rewrite(len(stores), in_place_of, afresh=True)


def rezone(place: Place, city: City) -> None:
    place.rewrite(city.zone_count, lambda old: _encoded(share_out(_of_all_zones(old, "The state"), city)), afresh=False)


def _of_all_zones(records: Records, what: str) -> list[Store]:
    stores = {zone: Store(own.items()) for zone, own in records.items() if own}
    layouts = {store.layouts["zone"].centres for store in stores.values()}
    if len(layouts) != 1:
        raise InputError(f"{what} has {'zones that differ in their centres' if layouts else 'no zone'}.")
    zones = range(len(layouts.pop()) or 1)
    if missing := [zone for zone in zones if zone not in stores]:
        raise InputError(f"{what} lacks zone {missing[0]}. The stores of all zones have to be in one --state-dir.")
    return [stores[zone] for zone in zones]


def _encoded(stores: Sequence[Store]) -> Records:
    return {zone: store.records() for zone, store in enumerate(stores)}
