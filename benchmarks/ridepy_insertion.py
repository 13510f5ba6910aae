"""Runs RidePy's compiled insertion on a problem from standard input. `benchmarks.pooling` starts this.

RidePy takes fixed time windows, so a ride's latest arrival is set from its latest pickup. That is a looser limit than
fogfleet's, which runs from the actual pickup.
"""

import json
import sys
from collections import defaultdict
from math import dist
from statistics import fmean
from time import process_time

from ridepy.data_structures_cython import TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Euclidean2D
from ridepy.vehicle_state_cython import VehicleState


def main() -> None:
    problem = json.load(sys.stdin)
    space, speed, wait_s = Euclidean2D(problem["km_per_s"]), problem["km_per_s"], problem["wait_s"]
    trips = [(time, (x, y), (end_x, end_y)) for time, x, y, end_x, end_y in problem["trips"]]
    direct_s = [dist(start, end) / speed for _, start, end in trips]
    longest_s = [problem["stretch"] * seconds + problem["extra_s"] for seconds in direct_s]
    requests = (
        TransportationRequest(row, time, start, end, time, time + wait_s, time, time + wait_s + longest_s[row])
        for row, (time, start, end) in enumerate(trips)
    )
    fleet = SlowSimpleFleetState(
        initial_locations=dict(enumerate(map(tuple, problem["vehicles"]))),
        vehicle_state_class=VehicleState,
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
        seat_capacities=problem["seats"],
    )
    started = process_time()
    events = [event for event in fleet.simulate(requests) if event["event_type"] in ("PickupEvent", "DeliveryEvent")]
    cpu_s, times, places, km = process_time() - started, defaultdict(list), dict(enumerate(problem["vehicles"])), 0.0
    for event in events:  # The km are those from stop to stop, which leaves out the ends of diverted drives.
        times[row := event["request_id"]].append(event["timestamp"])
        place = trips[row][len(times[row])]
        km += dist(places[event["vehicle_id"]], place) * (event["timestamp"] >= problem["scored_from"])
        places[event["vehicle_id"]] = place
    scored = [row for row, trip in enumerate(trips) if trip[0] >= problem["scored_from"]]
    ride_s = {row: times[row][1] - times[row][0] for row in scored if len(times[row]) == 2}
    found = {
        "served": len(ride_s) / len(scored),
        "wait_s": fmean(times[row][0] - trips[row][0] for row in ride_s),
        "detour_s": fmean(seconds - direct_s[row] for row, seconds in ride_s.items()),
        "exceeded": fmean(seconds > longest_s[row] + 120 for row, seconds in ride_s.items()),
        "km_ratio": km / (speed * sum(direct_s[row] for row in ride_s)),
        "cpu_s": cpu_s,
    }
    json.dump(found, sys.stdout)


if __name__ == "__main__":
    main()
