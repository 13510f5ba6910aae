"""How records of earlier formats become those of the present format."""

from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from fogfleet.controller.messages import RideRequest
from fogfleet.controller.state.stored.rides import Request, Ride, RideHistory
from fogfleet.controller.state.stored.stops import Booking, PlannedStop, Visit, stop_id, stops_of
from fogfleet.controller.state.stored.table import Table
from fogfleet.controller.state.stored.vehicles import CommandTracker, OutOfService, Vehicle
from fogfleet.controller.state.stored.zone import Summary

MOVED_TO_POLICY = {
    "classes": "class_split",
    "lately": "forecast/recent",
    "outlooks": "outlook/{}",
    "plans": "day_plan",
    "usual": "forecast/usual/{}",
}
"""For each table that a zone kept for the built-in policies, the key of its records in the policy's store."""


def policy_record_in(kind: str, name: str, value: bytes) -> tuple[str, msgspec.Raw] | None:
    """The key and value for the policy's store that an old record holds, if it holds any."""
    if kind in MOVED_TO_POLICY:
        return MOVED_TO_POLICY[kind].format(name), msgspec.json.decode(value, type=msgspec.Raw)
    if kind == "draws" and (limits := msgspec.json.decode(value, type=dict[str, msgspec.Raw]).get("allowed")):
        return f"peak_limits/{name}", limits
    return None


class _OneJob(Struct):
    """The fields in which formats 1 to 7 kept a vehicle's job, and the flags that took it out of service."""

    ride: Ride | None = None
    visit: dict[str, Any] | None = None
    booking: Booking | None = None
    watch: dict[str, Any] | None = None
    doubted: bool = False
    aside_until: float | None = None
    held_by: str | None = None


def upgraded_vehicle(record: dict[str, Any]) -> Vehicle:
    """Turn a vehicle of formats 1 to 7, which had one job, into a vehicle with a plan."""
    vehicle, old = msgspec.convert(record, Vehicle), msgspec.convert(record, _OneJob)
    stops = _stops_of_job(vehicle, old)
    if vehicle.command and vehicle.state != "idle" and not vehicle.tracker:  # Format 1 had no command trackers.
        leg, started = vehicle.leg, vehicle.state in ("on_trip", "charging")
        vehicle.tracker = CommandTracker(leg.start_time, leg.start, leg.start_kwh, answered=started)
        if stops and stops[0].visit and old.booking:
            stops = (replace(stops[0], visit=replace(stops[0].visit, evse=old.booking.evse)),)
    vehicle.plan = tuple(replace(stop, id=stop_id(vehicle.command, stop.kind)) for stop in stops)
    if old.doubted:
        vehicle.out_of_service["stale"] = OutOfService()
    if old.aside_until:
        vehicle.out_of_service["failures"] = OutOfService(until=old.aside_until)
    if old.held_by:
        vehicle.out_of_service["held"] = OutOfService(by=old.held_by)
    return vehicle


def _stops_of_job(vehicle: Vehicle, old: _OneJob) -> tuple[PlannedStop, ...]:
    if old.ride:
        pickup, dropoff = stops_of(old.ride)
        pickup = replace(pickup, departure_eta=(old.watch or {}).get("eta"))
        return (pickup, dropoff) if vehicle.state == "to_pickup" else (dropoff,)
    if old.visit:
        visit, pinned = msgspec.convert(old.visit, Visit), bool(old.visit.get("kept"))
        return (PlannedStop("charge", vehicle.leg.end, visit=visit, booking=old.booking, pinned=pinned),)
    is_moving = vehicle.state == "moving" or old.booking
    return (PlannedStop("move", vehicle.leg.end, booking=old.booking),) if is_moving else ()


def upgraded_request(record: dict[str, Any]) -> Request:
    """Turn a request of formats 1 to 7 into one that keeps a reservation as its `ride`.

    A reservation that had a vehicle set aside is reviewed at once, which pins it in a plan. Format 1 stored no state.
    """
    request = msgspec.convert(record | ({"ride": record["booked"]} if record.get("booked") else {}), Request)
    if record.get("earmarked"):
        request.due = 0.0
    if request.ride and request.state == "elsewhere":
        request.transition("requested")
    return request


def upgrade_summaries(summaries: Table[int, Summary]) -> None:
    """Count the neighbours' supply in vehicles. Formats 1 to 5 counted it in quarters of a vehicle."""
    for zone, summary in summaries.items():
        summaries.put(zone, replace(summary, regions=[(*row[:4], row[4] / 4) for row in summary.regions]))


def recover_requests(requests: Table[str, Request], vehicles: Table[str, Vehicle]) -> None:
    """Note what was asked for in each open ride's history. Formats 1 to 3 kept no history."""
    rides = [*(request.ride for request in requests.values()), *(vehicle.ride for vehicle in vehicles.values())]
    for ride in filter(None, rides):
        if (request := requests.get(ride.request)) and not request.history:
            request.history = RideHistory(RideRequest(ride.request, ride.time, ride.request, ride.pickup, ride.dropoff))
            requests.put(request.id, request)
