"""In a round, a policy that has opted in decides about many rides or vehicles at once."""

from collections.abc import Iterable

from fogfleet.controller.policies.contract import BetweenRidesInRounds, DispatcherInRounds
from fogfleet.controller.policies.contract.decisions import Job
from fogfleet.controller.state.stored.state_machines import VEHICLE_STATE_MACHINE
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.dispatch import Dispatch
from fogfleet.controller.zone.decisions.guard import GuardedPolicy
from fogfleet.controller.zone.decisions.jobs import Jobs

RIDES_EVERY_S = 10
_VEHICLES_EVERY_S = 60
_MOST_RIDES = 1000


class Rounds:
    """Runs the rounds at fixed clock times.

    Zones take their vehicle rounds in turn, so that each knows what its neighbours have just decided.
    """

    def __init__(self, state: ZoneState, policy: GuardedPolicy, dispatch: Dispatch, jobs: Jobs) -> None:
        self._state, self._dispatch, self._jobs, self._policy = state, dispatch, jobs, policy
        dispatcher, between_rides = policy.dispatcher, policy.between_rides
        self._dispatcher = dispatcher if isinstance(dispatcher, DispatcherInRounds) else None
        self._between_rides = between_rides if isinstance(between_rides, BetweenRidesInRounds) else None

    def fire_timers(self) -> None:
        """Call the components for each policy timer that is due, and apply the jobs that they yield."""
        state = self._state
        while name := state.policy_timers.pop(state.now):
            state.store.timers.drop(name)
            self._give_jobs(self._policy.on_timer(name))

    def run_those_due(self, since: float, rides_waited: bool) -> bool:
        """Run the rounds that have fallen due after the time `since`.

        Return whether the vehicle round was among them. A ride round needs rides that waited at `since`, so that it
        makes no difference whether an idle zone was called in between.
        """
        state, turn_s = self._state, self._state.number * RIDES_EVERY_S
        is_time = since // RIDES_EVERY_S != state.now // RIDES_EVERY_S
        if self._dispatcher and is_time and rides_waited and state.waiting.requests:
            self._match_rides(self._dispatcher)
        if (since - turn_s) // _VEHICLES_EVERY_S == (state.now - turn_s) // _VEHICLES_EVERY_S:
            return False
        self._policy.components.notify("before_round")
        if self._between_rides:
            self._give_jobs(self._policy.decide_together(self._between_rides))
        return True

    def next_for_vehicles(self) -> float:
        turn_s = self._state.number * RIDES_EVERY_S
        return ((self._state.now - turn_s) // _VEHICLES_EVERY_S + 1) * _VEHICLES_EVERY_S + turn_s

    def _match_rides(self, policy: DispatcherInRounds) -> None:
        state, requests = self._state, self._state.store.requests
        rides = [ride for request in state.waiting.in_turn(_MOST_RIDES) if (ride := requests[request].ride)]
        for request, choice in self._policy.choose_together(policy, rides):
            self._dispatch.assign_waiting(request, choice)

    def _give_jobs(self, answers: Iterable[tuple[str, Job]]) -> None:
        state = self._state
        for name, job in () if state.shadow else answers:
            vehicle = state.store.vehicles.get(name)
            if vehicle is None or vehicle.unavailable or not VEHICLE_STATE_MACHINE.allows(vehicle.state, "parked"):
                state.overrule("vehicle_free", f"vehicle {name} is not free for a new job")
            else:
                self._jobs.reassign(vehicle, job)
