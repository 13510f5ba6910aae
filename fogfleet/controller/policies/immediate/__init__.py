"""The policy `immediate` takes each decision at once, with power-of-d dispatch and the primal-dual scheduler."""

from fogfleet.controller.city import City
from fogfleet.controller.policies.contract import Policy
from fogfleet.controller.policies.immediate.dispatch import AdaptiveDispatch
from fogfleet.controller.policies.immediate.schedule import ScheduledCharging


def immediate_policy(city: City) -> Policy:
    return Policy(AdaptiveDispatch(city.settings.policy.d), ScheduledCharging(city))
