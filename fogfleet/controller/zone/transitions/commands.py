"""These functions turn a vehicle's released stops into the command that it is sent."""

from typing import Any

from msgspec.structs import asdict

from fogfleet.controller.messages import JOB_LASTS_S, Charge, JobCommand, Move, Park, Plan, Serve, Stop
from fogfleet.controller.state.stored.duty import Parked
from fogfleet.controller.state.stored.stops import PlannedStop, stop_id
from fogfleet.controller.state.stored.vehicles import Vehicle

_Header = tuple[str, float, int]


def first_job(header: _Header, vehicle: Vehicle) -> JobCommand:
    """Return the first job of a vehicle's plan as a `serve`, `charge`, `move` or `park` command."""
    stop, expires = vehicle.stop, header[1] + JOB_LASTS_S
    if parked := vehicle.parked:
        return Charge(*header, vehicle.id, at=vehicle.leg.end, expires=expires, **_schedule(parked))
    if stop is None or stop.kind in ("depot", "break"):
        at = stop.at if stop and stop.kind == "depot" else None
        return Park(*header, vehicle.id, at, expires, **_of_shift(vehicle, stop))
    if ride := stop.ride:
        return Serve(
            *header,
            vehicle=vehicle.id,
            request=ride.request,
            pickup=ride.pickup,
            dropoff=ride.dropoff,
            eta=stop.departure_eta or header[1],
            expires=expires,
            pickup_at=ride.pickup_at,
            passengers=ride.passengers,
            needs=ride.needs,
            **(asdict(ride.details) if ride.details else {}),
        )
    if visit := stop.visit:
        evse = None if visit.power is None else visit.evse
        return Charge(
            *header, vehicle.id, visit.station, stop.at, visit.target_soc, evse, visit.plug_at, visit.power, expires,
            **_of_shift(vehicle, stop),
        )  # fmt: skip
    return Move(*header, vehicle.id, stop.at, expires)


def plan(header: _Header, vehicle: Vehicle) -> Plan:
    """Return a vehicle's released stops as a `plan` command. A charge that nobody ordered is left out."""
    if parked := vehicle.parked:
        name = stop_id(f"parked-{parked.since:.0f}", "charge")
        stops = [Stop(name, "charge", vehicle.leg.end, parked.since, **_schedule(parked))]
    else:
        stops = [
            _stop(vehicle, stop, stop.id, header[1])
            for stop in vehicle.plan
            if stop.id and (stop.ride or vehicle.command)
        ]
    return Plan(*header, vehicle.id, tuple(stops), header[1] + JOB_LASTS_S)


def _schedule(parked: Parked) -> dict[str, Any]:
    names = "station", "target_soc", "evse", "power"
    return {name: getattr(parked, name) for name in names} | {"plug_at": parked.since, "ready_by": parked.deadline}


def _of_shift(vehicle: Vehicle, stop: PlannedStop | None) -> dict[str, Any]:
    """Return the fields that tell a driver that a stop is their break, or the end of their shift."""
    if (duty := vehicle.duty) and stop and not stop.ride:
        if duty.phase == "on_break":
            return {"break_until": duty.break_until}
        if duty.phase in ("returning", "off_duty") and stop.kind == "depot":
            return {"ends_shift": True, "station": duty.station, "evse": duty.evse}
    return {}


def _stop(vehicle: Vehicle, stop: PlannedStop, name: str, now: float) -> Stop:
    fields = _of_shift(vehicle, stop)
    if stop.kind == "break":
        fields = {"until": fields.get("break_until")}
    if ride := stop.ride:
        fields = asdict(ride.details) if ride.details else {}
        fields |= {"request": ride.request, "passengers": ride.passengers, "needs": ride.needs, "shared": ride.shared}
        fields["not_before"] = ride.pickup_at if stop.kind == "pickup" else None
    elif visit := stop.visit:
        fields |= {"station": visit.station, "target_soc": visit.target_soc}
        if visit.power:
            fields |= {"evse": visit.evse, "plug_at": visit.plug_at, "power": visit.power, "until": visit.power[-1].end}
    return Stop(name, stop.kind, stop.at, stop.eta or now, stop.departure_eta, **fields)
