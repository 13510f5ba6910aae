"""The default policy: power-of-d dispatch, and the primal-dual scheduler with the class split as its floor."""

from fogfleet.controller.city import City
from fogfleet.controller.policies.contract import Policy
from fogfleet.controller.policies.default.dispatch import AdaptiveDispatch
from fogfleet.controller.policies.default.parts import Parts
from fogfleet.controller.policies.default.schedule import ScheduledCharging

__all__ = ["Parts", "default_policy"]


def default_policy(city: City, parts: Parts | None = None) -> Policy:
    parts = parts or Parts()
    return Policy(AdaptiveDispatch(city.settings.policy.d, parts.holding), ScheduledCharging(city, parts))
