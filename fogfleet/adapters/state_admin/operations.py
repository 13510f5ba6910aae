"""What the `state` commands make of the zones' records."""

import time
from collections import Counter
from collections.abc import Sequence

from msgspec import Struct

from fogfleet.adapters.protocol.mailbox import unread_mail, unread_records, zones_own
from fogfleet.adapters.state_admin.backends import Records, StateBackend
from fogfleet.controller.city import City
from fogfleet.controller.policies import rezone_policies
from fogfleet.controller.policies.contract.store import PolicyStore
from fogfleet.controller.state.rezone import reconcile_backup, share_out
from fogfleet.controller.state.stored.store import Store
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
    return [
        Overview(
            zone,
            store.clocks["zone"].now,
            int(records[zone]["format/version"]),
            dict(sorted(Counter[str](vehicle.state for vehicle in store.vehicles.values()).items())),
            sum(bool(vehicle.booking and vehicle.booking.station) for vehicle in store.vehicles.values()),
            sum(request.waiting_ride is not None for request in store.requests.values()),
            len(records[zone]),
        )
        for zone, store in _stores(records).items()
    ]


def why_not_restorable(backup: Records) -> str | None:
    """Return why `restore` would refuse a backup under any settings."""
    try:
        _of_all_zones(backup, "The backup")
    except InputError as error:
        return str(error)
    return None


def restore(backup: Records, place: StateBackend, city: City) -> None:
    stores = _of_all_zones(backup, "The backup")
    mail = reconcile_backup(stores, city, time.time(), unread_mail(backup))
    place.replace({zone: own | unread_records(zone, mail) for zone, own in _encoded(stores).items()})


def rezone(place: StateBackend, city: City) -> None:
    place.rewrite(city.zone_count, lambda old: rezoned(old, city))


def rezoned(records: Records, city: City) -> Records:
    """The records of all zones, shared out among the zones of this city."""
    new = share_out(old := _of_all_zones(records, "The state"), city)
    rezone_policies([PolicyStore(each.policy) for each in old], [PolicyStore(each.policy) for each in new], city)
    return _encoded(new)


def _stores(records: Records) -> dict[int, Store]:
    own = {zone: zones_own(stored) for zone, stored in sorted(records.items())}
    return {zone: Store(stored.items()) for zone, stored in own.items() if stored}


def _of_all_zones(records: Records, what: str) -> list[Store]:
    stores = _stores(records)
    layouts = {store.layouts["zone"].centres for store in stores.values()}
    if not layouts:
        raise InputError(f"{what} has no zone.")
    if len(layouts) > 1:
        raise InputError(
            f"{what} has zones that differ in their centres. If a start with other settings has added a zone's store, "
            "move that store out of the folder."
        )
    zones = range(len(layouts.pop()) or 1)
    if missing := [zone for zone in zones if zone not in stores]:
        raise InputError(f"{what} lacks zone {missing[0]}. The stores of all zones have to be in one --state-dir.")
    return [stores[zone] for zone in zones]


def _encoded(stores: Sequence[Store]) -> Records:
    return {zone: store.records() for zone, store in enumerate(stores)}
