"""The default policy: it looks a day ahead, and decides together what is contested."""

from fogfleet.controller.city import City
from fogfleet.controller.policies.contract import Policy
from fogfleet.controller.policies.default.between_rides import PlannedFleet
from fogfleet.controller.policies.default.dispatch import MatchedDispatch
from fogfleet.controller.policies.default.values import Appraiser, Parts

__all__ = ["Parts", "default_policy"]


def default_policy(city: City, parts: Parts | None = None) -> Policy:
    appraiser = Appraiser(parts or Parts())
    return Policy(MatchedDispatch(city.settings.policy.d, appraiser), PlannedFleet(city, appraiser))
