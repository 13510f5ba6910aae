"""The default policy: power-of-d dispatch, and the primal-dual scheduler with the class split as its floor."""

from fogfleet.controller.policies.default.dispatch import AdaptiveDispatch
from fogfleet.controller.policies.default.schedule import ScheduledCharging

__all__ = ["AdaptiveDispatch", "ScheduledCharging"]
