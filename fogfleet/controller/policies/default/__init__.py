"""The default policy. It forecasts demand, plans a day ahead, and decides contested rides and vehicles in rounds."""

from fogfleet.controller.city import City
from fogfleet.controller.policies.contract import Policy
from fogfleet.controller.policies.default.between_rides import PlannedFleet
from fogfleet.controller.policies.default.charging import Charging
from fogfleet.controller.policies.default.dispatch import MatchedDispatch


def default_policy(city: City, without_rounds: Policy) -> Policy:
    """Build the default policy. `without_rounds` decides for a part whose wrapper does not pass on its rounds."""
    return Policy(
        MatchedDispatch(city, without_rounds.dispatcher),
        PlannedFleet(city, Charging(city), without_rounds.between_rides),
    )
