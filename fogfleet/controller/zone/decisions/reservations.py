"""A reservation is a ride booked ahead. The zone keeps a vehicle able to serve it, and dispatches it just in time."""

from fogfleet.controller.state.pending import NeedsVehicle
from fogfleet.controller.state.queries import LEEWAY
from fogfleet.controller.state.stored.rides import Request, Ride
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.jobs import Jobs
from fogfleet.controller.zone.transitions import rides

_FIRST_REVIEW_S = 7200.0
_LEAST_PAUSE_S, _MOST_PAUSE_S = 15.0, 300.0
_ENOUGH, _AS_GOOD_S = 3, 180.0
"""With this many vehicles about as near as the nearest, no vehicle has to be earmarked."""
_EARLY_S = 60.0
_TO_SPARE_SOC = 0.15


class ReservationPlanner:
    """Prepares for reservations. The policy sees a reservation only when its search starts, as a ride with priority."""

    def __init__(self, state: ZoneState, jobs: Jobs) -> None:
        self._state, self._jobs = state, jobs

    def review(self, request: Request, ride: Ride) -> None:
        """Decline a reservation, schedule its next review, or start its search for a vehicle."""
        state = self._state
        left_s = (ride.pickup_at or 0.0) - state.now
        if request.cancelled:
            rides.decline(state, request, "cancelled")
        elif state.queries.wait_left_s(ride) < 0:
            rides.decline(state, request, "expired")
        elif left_s > _FIRST_REVIEW_S + _LEAST_PAUSE_S:
            self._review_in(left_s - _FIRST_REVIEW_S, request)
        elif (slack_s := left_s - self._secure_vehicle(request, ride)) > _LEAST_PAUSE_S:
            self._review_in(min(_MOST_PAUSE_S, max(_LEAST_PAUSE_S, slack_s / 2)), request)
        else:
            request.transition("requested")
            request.reservation = request.earmarked = None
            rides.publish_update(state, request)
            rides.count(state, ride)
            state.queue_decision(NeedsVehicle(request, ride))

    def _review_in(self, seconds: float, request: Request) -> None:
        request.due = self._state.now + seconds
        self._state.save_request(request)

    def _secure_vehicle(self, request: Request, ride: Ride) -> float:
        """Earmark or charge a vehicle if necessary. Return how many seconds before the pickup the search must start."""
        queries = self._state.queries
        near = queries.nearest(ride, _ENOUGH, queries.wait_left_s(ride), able=True)
        seconds = [queries.quote(vehicle, ride).pickup_s for vehicle in near]
        as_good = [pickup_s for pickup_s in seconds if pickup_s <= min(seconds) + _AS_GOOD_S]
        if near:
            request.earmarked = near[0].id if len(as_good) < _ENOUGH else None
            return LEEWAY * max(as_good) + _EARLY_S
        for vehicle in queries.nearest(ride, 1, queries.wait_left_s(ride)):
            request.earmarked = vehicle.id
            self._charge(vehicle, ride)
        return 60 * self._state.city.settings.dispatch.max_wait_min

    def _charge(self, vehicle: Vehicle, ride: Ride) -> None:
        state, queries = self._state, self._state.queries
        if vehicle.visit:
            return
        station = state.stations.closest(queries.position(vehicle), own_only=True, model=vehicle.model)
        if not station:
            return
        km = state.travel.route(station.at, ride.pickup, state.now)[0]
        need_kwh = (
            km * queries.kwh_per_km(vehicle)
            + ride.need_kwh * vehicle.learned.consumption_factor
            + queries.reserve_kwh(vehicle)
        )
        if need_kwh <= vehicle.battery_kwh and not state.shadow:
            self._jobs.keep_charging(vehicle, station.id, min(1.0, need_kwh / vehicle.battery_kwh + _TO_SPARE_SOC))
