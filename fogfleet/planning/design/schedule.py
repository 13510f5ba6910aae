"""A vehicle's day in the user's terms: rows of the log, stations, times and kWh."""

from msgspec import Struct

from fogfleet.planning.design.columns.duty import Duty
from fogfleet.planning.design.columns.network import DIRECT, last_departure
from fogfleet.planning.design.columns.problem import Problem


class Stop(Struct, frozen=True):
    """A stay at a station on the way to the request `before`, or with `None`, on the way back to the depot."""

    station: str
    before: int | None
    start: float
    end: float
    kwh: float


class VehiclePlan(Struct, frozen=True):
    """`requests` are rows of the log in order of time, from 0. The day begins and ends with `start_kwh`."""

    battery_kwh: float
    requests: list[int]
    stops: list[Stop]
    start_kwh: float
    km: float
    revenue: float
    profit: float


def to_vehicle_plan(duty: Duty, problem: Problem) -> VehiclePlan:
    kwh_per_km = problem.costs.kwh_per_km(duty.battery_kwh)
    rides = [problem.rides[node - 1] for node in duty.nodes]
    free = [(problem.depot, problem.start), *((ride.dropoff, ride.end) for ride in rides)]
    due = [*((ride.row, ride.pickup, ride.start) for ride in rides), (None, problem.depot, problem.end)]
    stops, depth_km = [], duty.depth_km
    for link, (place, time), (row, target, deadline) in zip(duty.links, free, due, strict=False):
        depth_km += float(link["km_before"])
        if link["station"] != DIRECT:
            station, kwh = problem.stations[link["station"]], min(float(link["kwh"]), depth_km * kwh_per_km)
            arrival = time + problem.travel.route(place, station.at, time)[1]
            departure = last_departure(problem.travel, station.at, target, deadline)[1]
            stops.append(Stop(station.id, row, arrival, departure, kwh))
            depth_km -= kwh / kwh_per_km
        depth_km += float(link["km_after"])
    return VehiclePlan(
        duty.battery_kwh,
        [ride.row for ride in rides],
        stops,
        max(0.0, duty.battery_kwh - duty.depth_km * kwh_per_km),
        float(duty.links["km_before"].sum() + duty.links["km_after"].sum()),
        sum(ride.fare for ride in rides),
        duty.profit,
    )
