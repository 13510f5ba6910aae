"""The response bodies of the API. Every field is always present, and is null where it does not apply."""

from collections.abc import Callable, Iterable
from heapq import nsmallest
from typing import Generic, TypeVar

from msgspec import Struct
from msgspec.structs import asdict, replace

from fogfleet.adapters.client.read_model import KnownRide, ReadModel
from fogfleet.adapters.history.queries import DayTotal
from fogfleet.adapters.history.rides import RideRow
from fogfleet.adapters.http.bodies import Paging
from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.geo import ARRIVED_KM, Point, crow_km
from fogfleet.controller.messages import (
    PERSONAL_FIELDS,
    Charge,
    FareParts,
    JobCommand,
    Move,
    Plan,
    RideRequest,
    RideStatus,
    RideUpdate,
    Serve,
)
from fogfleet.controller.state.stored.duty import Phase
from fogfleet.controller.state.stored.rides import PassedOver
from fogfleet.controller.state.stored.state_machines import VehicleState
from fogfleet.controller.state.stored.vehicles import LastCommand
from fogfleet.controller.zone.fare_gauges import ZoneFares

_Item = TypeVar("_Item")


class Page(Struct, Generic[_Item]):
    """If `next` is not null, pass it as `after`."""

    items: list[_Item]
    next: str | None


class Vehicle(Struct, gc=False):
    """Its place and charge are as last reported or estimated. `request` is the ride that it has.

    It gets no ride while it is `held_by` a dispatcher, set aside for failing, or `kept_charging`. One with shifts has
    a `duty`, and gets rides only while that is `working`. One that is parked on a cable is charged by `ready_by`.
    """

    id: str
    zone: int
    state: VehicleState
    lat: float
    lon: float
    soc: float
    reported_at: float
    seats: int
    features: tuple[str, ...]
    model: str | None
    request: str | None
    station: str | None
    held_by: str | None
    aside_until: float | None
    kept_charging: bool
    driver: str | None
    duty: Phase | None
    ready_by: float | None
    hold_reason: str | None


class ShiftTimes(Struct, gc=False):
    """A vehicle's present shift, or while it is off duty, its next."""

    id: str
    driver: str
    start: float
    end: float
    depot: str | None
    break_min: float
    break_from: float | None
    break_until: float | None


class VehicleInFull(Vehicle, gc=False):
    """`command` is what it is to do now, which is its latest `plan` if it follows `plans`.

    `why` explains `last_command`, its latest job, which may be done or withdrawn. `reservations` are the rides that
    count on it, and that it has not been sent yet.
    """

    command: JobCommand | Plan | None
    last_command: JobCommand | None
    why: str | None
    plans: bool
    reservations: tuple[str, ...]
    shift: ShiftTimes | None


class Ride(Struct, gc=False):
    """Its latest update, as of `time`, and what was asked for. `vehicle_at` is set while a vehicle has the ride.

    A ride that was declined or cancelled has no `fare`.
    """

    id: str
    request: str
    state: RideStatus
    time: float | None
    vehicle: str | None = None
    vehicle_at: Point | None = None
    eta: float | None = None
    reason: str | None = None
    detail: str | None = None
    requested_at: float | None = None
    pickup: Point | None = None
    dropoff: Point | None = None
    passengers: int = 1
    needs: tuple[str, ...] = ()
    pickup_at: float | None = None
    reference: str | None = None
    note: str | None = None
    pickup_label: str | None = None
    dropoff_label: str | None = None
    fare: float | None = None
    km: float | None = None
    picked_up_at: float | None = None
    dropped_off_at: float | None = None
    booked_by: str | None = None
    arrival_eta: float | None = None
    arrived_at: float | None = None
    dropoff_eta: float | None = None
    at_risk: bool = False
    shared: bool = False


class RideHistory(Struct):
    """A ride's updates, and for a decline, the nearest vehicles and what ruled each out."""

    updates: tuple[RideUpdate, ...]
    passed_over: tuple[PassedOver, ...]
    cancelled_by: str | None = None


class Estimate(Struct, gc=False):
    """`pickup_s` is null if no vehicle could come, and `detail` may then say why.

    A ride that is booked with `quote` before it `expires` gets this `fare`, which is the sum of the `fare_parts`. With
    pooling, there is also each of the two fares, and the `latest_arrival` of a shared ride that is booked now.
    """

    pickup_s: float | None
    trip_s: float
    trip_km: float
    fare: float
    detail: str | None
    quote: str
    expires: float
    private_fare: float | None
    shared_fare: float | None
    latest_arrival: float | None
    multiplier: float
    fare_parts: FareParts | None


class Fares(Struct):
    """The fares of each zone that has answered. `frozen_by` is the dispatcher who has frozen them, if any has."""

    frozen_by: str | None
    zones: list[ZoneFares]


class Totals(Struct):
    """Each vehicle's completed rides and charging, for each day of the city's clock."""

    items: list[DayTotal]


class Status(Struct, tag="status"):
    """The zones' `time`, which of them have not been heard from for 6 s, and which run in shadow mode."""

    time: float
    zones: int
    stale_zones: list[int]
    shadow_zones: list[int] = []


def page(names: Iterable[str], paging: Paging, item: Callable[[str], _Item]) -> Page[_Item]:
    chosen = nsmallest(paging.limit + 1, (name for name in names if name > paging.after))
    return Page(list(map(item, chosen[: paging.limit])), chosen[-2] if len(chosen) > paging.limit else None)


def status(read_model: ReadModel, now: float) -> Status:
    stale = [zone for zone, stream in enumerate(read_model.streams) if stream.stale]
    shadow = [zone for zone, stream in enumerate(read_model.streams) if stream.shadow]
    return Status(now, len(read_model.streams), stale, shadow)


def fares(read_model: ReadModel) -> Fares:
    zones = [stream.fares for stream in read_model.streams if stream.fares]
    latest = max(filter(None, (zone.last_freeze for zone in zones)), key=lambda order: order.time, default=None)
    return Fares(latest.by if latest and latest.frozen else None, zones)


def vehicle(read_model: ReadModel, name: str) -> Vehicle:
    v = read_model.vehicles[name]
    return Vehicle(
        name, read_model.owners[name], v.state, round(v.at.lat, 6), round(v.at.lon, 6), v.soc, v.reported_at,
        v.seats, v.features, v.model, v.request, v.station, v.held_by, v.aside_until, v.kept_charging,
        v.driver, v.duty, v.ready_by, v.hold_reason,
    )  # fmt: skip


def vehicle_in_full(read_model: ReadModel, name: str) -> VehicleInFull:
    known = read_model.vehicles[name]
    last, why = (known.last_command.command, _why(known.last_command)) if known.last_command else (None, None)
    if why and known.plan and sum(stop.shared and stop.kind == "dropoff" for stop in known.plan.stops) > 1:
        why = "It carries several shared rides, each of which was added where it kept every rider's limits."
    if isinstance(last, Serve) and not known.command:  # The ride is over, or is now another vehicle's.
        last = replace(last, **dict.fromkeys(PERSONAL_FIELDS))
    return VehicleInFull(
        **asdict(vehicle(read_model, name)),
        command=known.plan or known.command,
        last_command=last,
        why=why,
        plans=known.follows_plans,
        reservations=known.reservations,
        shift=_shift_times(known.shift) if known.shift else None,
    )


def _shift_times(shift: Shift) -> ShiftTimes:
    window = (shift.break_from, shift.break_until) if shift.break_s else (None, None)
    return ShiftTimes(shift.id, shift.driver, shift.start, shift.end, shift.depot, shift.break_s / 60, *window)


def ride(read_model: ReadModel, known: KnownRide) -> Ride:
    """A ride as the zones have it now."""
    found = _ride(known, known.latest_update)
    if (car := read_model.vehicles.get(known.vehicle or "")) and car.has_ride(known.id):
        found.vehicle_at = car.at
    if request := known.request:
        found.requested_at, found.booked_by = request.time, request.by
    if request := known.edited or request:
        found.pickup, found.dropoff = request.pickup, request.dropoff
        _copy(request, found)
    return found


def own_ride(read_model: ReadModel, known: KnownRide) -> Ride:
    """A ride as its rider may see it. Until they are on board, the vehicle's position must not show others' stops."""
    found = ride(read_model, known)
    car = read_model.vehicles.get(found.vehicle or "")
    if found.vehicle_at and found.state == "assigned" and car and car.plan and car.plan.stops:
        stop, origin = car.plan.stops[0], car.last_command.origin if car.last_command else car.at
        is_near_others = car.is_near_lost_pickup or crow_km(car.at, origin) <= ARRIVED_KM
        is_clear = found.arrived_at or not (stop.shared and is_near_others)
        found.vehicle_at = car.at if stop.request == found.id and is_clear else None
    return found


def past_ride(row: RideRow) -> Ride:
    """A ride as the history has it."""
    found = _ride(row, row.latest_update)
    found.requested_at, found.booked_by = row.requested_at, row.booked_by
    found.pickup, found.dropoff = _point(row.pickup_lat, row.pickup_lon), _point(row.dropoff_lat, row.dropoff_lon)
    _copy(row, found)
    return found


def _ride(source: KnownRide | RideRow, update: RideUpdate | None) -> Ride:
    found = Ride(source.id, source.id, source.state, None, source.vehicle, km=source.km)
    found.picked_up_at, found.dropped_off_at = source.picked_up_at, source.dropped_off_at
    found.fare = None if source.state in ("declined", "cancelled") else source.fare
    if update:
        found.time, found.eta, found.reason, found.detail = update.time, update.eta, update.reason, update.detail
        found.arrival_eta, found.arrived_at = update.arrival_eta, update.arrived_at
        found.dropoff_eta, found.at_risk = update.dropoff_eta, update.at_risk
    return found


def _copy(source: RideRequest | RideRow, ride: Ride) -> None:
    for name in "passengers", "needs", "pickup_at", "shared", *PERSONAL_FIELDS:
        setattr(ride, name, getattr(source, name))


def _point(lat: float | None, lon: float | None) -> Point | None:
    return None if lat is None or lon is None else Point(lat, lon)


def _why(last: LastCommand) -> str:
    """Describe the facts behind a vehicle's last command. Policies do not report their reasons."""
    command, who = last.command, f"Ordered by {last.by}" if last.by else "The zone's decision"
    if isinstance(command, Serve):
        km, minutes = crow_km(last.origin, command.pickup), (command.eta - command.time) / 60
        return f"{who}: it was {km:.1f} km from the rider, {minutes:.0f} min away, with {last.soc:.0%} charge."
    if isinstance(command, Charge) and command.ready_by is not None:
        return (
            f"{who}: it is parked with {last.soc:.0%}, and is charged to {command.target_soc:.0%} before it is needed."
        )
    if isinstance(command, Charge):
        cable = "a cable is booked" if command.power else "it queues for a cable"
        return f"{who}: it had {last.soc:.0%}, {crow_km(last.origin, command.at):.1f} km from the station; {cable}."
    if isinstance(command, Move):
        return f"{who}: riders are expected {crow_km(last.origin, command.to):.1f} km from where it stood."
    if command.ends_shift or command.break_until:
        return f"{who}: it is time for {'the end of its shift' if command.ends_shift else 'its break'}."
    if last.by:
        return f"{who}: it is to wait at the depot."
    return f"{who}: it had no further job, with {last.soc:.0%} charge."
