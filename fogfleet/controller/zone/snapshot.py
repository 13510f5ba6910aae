"""Snapshots of a zone's vehicles, rides and stations, for the API's read model. Taking one changes nothing."""

from collections.abc import Iterator
from math import fsum
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct
from msgspec.structs import replace

from fogfleet.controller.city.rate import ALL_MONTH, hour_at
from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.geo import ARRIVED_KM, Point, crow_km
from fogfleet.controller.messages import Alert, FareParts, JobCommand, OverrideUpdate, Plan, RideRequest, RideStatus
from fogfleet.controller.state.charging import site_kw
from fogfleet.controller.state.stored.duty import Phase
from fogfleet.controller.state.stored.rides import RideHistory
from fogfleet.controller.state.stored.state_machines import VehicleState
from fogfleet.controller.state.stored.vehicles import LastCommand, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.fare_gauges import ZoneFares, read_fares
from fogfleet.controller.zone.handlers import fares, requests
from fogfleet.controller.zone.transitions import commands, ownership, rides

_QUOTED = 3


class VehicleSnapshot(Struct, frozen=True, gc=False, array_like=True):
    """A vehicle's present state. Of two snapshots from different zones, the one with more `handoffs` is the later."""

    id: str
    handoffs: int
    state: VehicleState
    at: Point
    soc: float
    reported_at: float
    seats: int
    features: tuple[str, ...]
    model: str | None
    request: str | None
    station: str | None
    last_command: LastCommand | None
    obeying: bool
    """Whether the last command still holds."""
    held_by: str | None
    aside_until: float | None
    kept_charging: bool
    plan: Plan | None = None
    """For a vehicle that follows plans, the latest plan without the stops that are done."""
    follows_plans: bool = False
    reservations: tuple[str, ...] = ()
    driver: str | None = None
    duty: Phase | None = None
    shift: Shift | None = None
    ready_by: float | None = None
    """Set while the vehicle is parked on a cable."""
    ready_soc: float | None = None
    """The charge that a parked vehicle's schedule leads to."""
    hold_reason: str | None = None
    break_until: float | None = None
    """The end of the shift's break, once that has begun."""
    is_near_lost_pickup: bool = False
    """Whether it is near the pickup of a shared ride that was taken out of its plan."""

    @property
    def is_plugged_in(self) -> bool:
        return self.state == "charging" or self.ready_by is not None

    def has_ride(self, request: str) -> bool:
        """Whether the ride is the vehicle's present one, or is queued after that."""
        return request == self.request or any(
            stop.request == request for stop in (self.plan.stops if self.plan else ())
        )

    @property
    def command(self) -> JobCommand | None:
        return self.last_command.command if self.last_command and self.obeying else None


class RideSnapshot(Struct, frozen=True, gc=False, array_like=True):
    """What one zone has seen of a ride. Only the zone that holds the ride gives its `state` and `vehicle`."""

    id: str
    history: RideHistory
    state: RideStatus | None
    vehicle: str | None


ControlFault = Literal[
    "no_gateway", "offline", "no_answer", "rejects_limits", "no_smart_charging", "ignores_limit", "zone_unheard",
    "awaits_start", "no_meter_values", "phases_unknown", "second_gateway",
]  # fmt: skip


class UncontrolledConnector(Struct, frozen=True, gc=False):
    """A charger's connector that does not follow the gateway. Later releases may add values of `cause`."""

    charger: str
    connector: int
    cause: Annotated[str, Meta(examples=list(get_args(ControlFault)))]


class StationSnapshot(Struct, frozen=True, gc=False):
    """A charging site. `inbound` vehicles are on their way to it, and `kw` is what it draws.

    That is by the meters of its `metered_evses`, and by estimate for the rest. With a rate, it has a `month_peak_kw`.
    """

    id: str
    lat: float
    lon: float
    evses: int
    working_evses: int
    cables: int
    charging: int
    queued: int
    inbound: int
    kw: float
    most_kw: float
    price_per_kwh: float
    grid_kw: float = 0.0
    solar_kw: float = 0.0
    metered_evses: int = 0
    month_peak_kw: float | None = None
    uncontrolled: tuple[UncontrolledConnector, ...] = ()
    """A zone lists all the station's connectors here. A gateway's own list takes the place of that."""


class Estimate(Struct, frozen=True, gc=False):
    """`pickup_s` is null if no vehicle could come, and `detail` may then say why."""

    pickup_s: float | None
    trip_s: float
    trip_km: float
    fare: float
    detail: str | None = None
    private_fare: float | None = None
    shared_fare: float | None = None
    latest_arrival: float | None = None
    multiplier: float = 1.0
    fare_parts: FareParts | None = None


class Snapshots:
    """Takes the snapshots of a zone that keeps history. Without `whole`, only changed records are included."""

    def __init__(self, state: ZoneState) -> None:
        self._state = state

    def vehicles(self, whole: bool) -> Iterator[VehicleSnapshot]:
        table = self._state.store.vehicles
        return map(self._vehicle, filter(None, (table if whole else table.changed).values()))

    def forgotten(self) -> list[str]:
        """The vehicles that are gone, and not to another zone."""
        store = self._state.store
        return [
            name for name, vehicle in store.vehicles.changed.items() if not vehicle and name not in store.forwarding
        ]

    def rides(self, whole: bool) -> Iterator[RideSnapshot]:
        store = self._state.store
        for request in filter(None, (store.requests if whole else store.requests.changed).values()):
            if (request.history and not request.lapsed) or request.ride:
                status = "cancelled" if self._state.shadow and request.cancelled else rides.status_of(request)
                yield RideSnapshot(request.id, request.history or RideHistory(), status, request.vehicle)
        for vehicle in filter(None, (store.vehicles if whole else store.vehicles.changed).values()):
            for ride in vehicle.rides:
                if not ((known := store.requests.get(ride.request)) and known.history and known.vehicle == vehicle.id):
                    status = "assigned" if vehicle.stop_of(ride.request, "pickup") else "on_trip"
                    yield RideSnapshot(ride.request, RideHistory(), status, vehicle.id)

    def updates_sent(self) -> int:
        """The serial number of the zone's latest update."""
        return self._state.clock.updates

    def stations(self) -> Iterator[StationSnapshot]:
        state, slot = self._state, self._state.ledger.slot
        month = hour_at(state.now, state.city.settings.timezone).month
        for station in state.stations.own.values():
            visitors, working = state.stations.visitors(station.id), state.conditions.working_evses(station)
            doing, parked = [vehicle.state for vehicle in visitors], state.parking.parked_at(station.id)
            grid_kw, solar_kw = state.conditions.grid_kw(station, slot), state.conditions.solar_kw(station, slot)
            readings = state.peaks.readings(station, state.now)
            peak_kw = state.peaks.paid_kw(station, month, ALL_MONTH) if state.city.rate_at(station) else None
            most_kw = min(grid_kw + solar_kw, fsum(state.conditions.evse_kw(station, evse) for evse in working))
            yield StationSnapshot(
                station.id, station.at.lat, station.at.lon, station.evses, len(working), len(working) * station.cables,
                doing.count("charging") + len(parked), doing.count("queued"), doing.count("to_charger"),
                round(site_kw(visitors, parked, readings, state.now), 1), most_kw,
                state.conditions.price(station, slot),
                grid_kw, solar_kw, len(readings), peak_kw,
                tuple(UncontrolledConnector(*connector, "no_gateway") for connector in station.connectors),
            )  # fmt: skip

    def has_new_conditions(self) -> bool:
        """Whether an event has changed a station. A gateway must see a lower limit with the bookings that follow it."""
        return bool(self._state.store.conditions.changed)

    def fares(self) -> ZoneFares:
        return read_fares(self._state)

    def has_new_freeze(self) -> bool:
        return bool(self._state.store.fare_freezes.changed)

    def is_full(self) -> bool:
        """Whether the zone admits no more vehicles."""
        return ownership.is_full(self._state)

    def kept_updates(self) -> list[OverrideUpdate | Alert]:
        """The latest answers to overrides, and the latest alerts."""
        return [*self._state.store.overrides.values(), *self._state.store.alerts.values()]

    def estimate(self, event: RideRequest) -> Estimate:
        """Estimate a ride from the vehicles that are free or soon will be, without asking the policy."""
        state, queries = self._state, self._state.queries
        priced, detail = fares.explain(state, event), requests.rejection_cause(state, event)
        ride = priced.ride
        limit_s = 60 * state.city.settings.dispatch.max_wait_min
        seconds = [
            queries.quote(vehicle, ride).pickup_s for vehicle in queries.nearest(ride, _QUOTED, limit_s, able=True)
        ]
        if not ride.needs and ride.passengers == 1:
            seconds.append(queries.soonest_due_s(ride, 1.0) + state.travel.pickups.fixed_s)
        if ride.shared:
            seconds += state.insertions.search([ride], _QUOTED, 1.0)["pickup_s"].tolist()
        pickup_s = min((round(s) for s in seconds if s <= limit_s and not detail), default=None)
        found = Estimate(pickup_s, round(ride.seconds), round(ride.km, 2), priced.fare, detail)
        found = replace(found, multiplier=priced.multiplier, fare_parts=priced.parts)
        if not (pooling := state.city.settings.pooling).enabled:
            return found
        private, shared = (requests.estimate(state, replace(event, shared=flag)).fare for flag in (False, True))
        latest = (ride.pickup_at or state.now + limit_s) + pooling.longest_s(ride.seconds)
        return replace(found, private_fare=private, shared_fare=shared, latest_arrival=round(latest))

    def _vehicle(self, vehicle: Vehicle) -> VehicleSnapshot:
        queries, last_command, held = self._state.queries, vehicle.last_command, vehicle.out_of_service.get("held")
        sent, zone, duty, parked = vehicle.plans_sent, self._state.number, vehicle.duty, vehicle.parked
        stay, is_obeying = vehicle.visit or parked, vehicle.tracker or parked
        plan = commands.plan((sent[-1], vehicle.plan_sent_at, zone), vehicle) if sent else None
        return VehicleSnapshot(
            vehicle.id, vehicle.handoffs, vehicle.state, queries.position(vehicle), round(queries.soc(vehicle), 4),
            vehicle.reported_at, queries.seats(vehicle), vehicle.features, vehicle.model,
            vehicle.ride.request if vehicle.ride else None, stay.station if stay else None,
            last_command, bool(last_command and is_obeying and last_command.command.id == vehicle.command),
            held.by if held else None, vehicle.returns_to_service_at, vehicle.must_finish_charging,
            plan, vehicle.follows_plans, tuple(ride.request for ride in vehicle.reservations),
            vehicle.driver, duty.phase if duty else None, duty.shift if duty else None,
            parked.deadline if parked else None,
            round(parked.expected_kwh(self._state.now, vehicle.battery_kwh) / vehicle.battery_kwh, 4)
            if parked and parked.power is not None else None,
            held.reason if held else None, duty.break_until if duty and duty.phase != "off_duty" else None,
            any(crow_km(queries.position(vehicle), off.ride.pickup) <= ARRIVED_KM for off in vehicle.withdrawn_shared),
        )  # fmt: skip
