"""How records of earlier formats become those of the present format."""

import msgspec
from msgspec.structs import replace

from fogfleet.controller.messages import RideRequest
from fogfleet.controller.state.stored.rides import Request, RideHistory
from fogfleet.controller.state.stored.table import Table
from fogfleet.controller.state.stored.vehicles import CommandTracker, Vehicle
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


def upgrade_vehicles(vehicles: Table[str, Vehicle]) -> None:
    """Give a command tracker to each job that is under way. Format 1 had none."""
    for vehicle in vehicles.values():
        if vehicle.command and vehicle.state != "idle" and not vehicle.tracker:
            leg, started = vehicle.leg, vehicle.state in ("on_trip", "charging")
            vehicle.tracker = CommandTracker(leg.start_time, leg.start, leg.start_kwh, answered=started)
            if vehicle.visit and vehicle.booking:
                vehicle.visit = replace(vehicle.visit, evse=vehicle.booking.evse)
            vehicles.put(vehicle.id, vehicle)


def upgrade_requests(requests: Table[str, Request]) -> None:
    """Give each waiting ride its state. Format 1 stored none."""
    for request in requests.values():
        if request.ride and request.state == "elsewhere":
            request.transition("requested")
            requests.put(request.id, request)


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
