"""Each decision alone and at once: power-of-d dispatch, and the primal-dual scheduler above the class split's floor."""

from fogfleet.controller.city import City
from fogfleet.controller.policies.contract import Policy
from fogfleet.controller.policies.immediate.dispatch import AdaptiveDispatch
from fogfleet.controller.policies.immediate.schedule import ScheduledCharging


def immediate_policy(city: City) -> Policy:
    return Policy(AdaptiveDispatch(city.settings.policy.d), ScheduledCharging(city))
