"""The built-in policies, by name."""

from collections.abc import Callable

from fogfleet.controller.city import City
from fogfleet.controller.policies.charge_after_ride import ChargeAfterRide
from fogfleet.controller.policies.default import AdaptiveDispatch, ScheduledCharging
from fogfleet.controller.policies.power_of_d import PowerOfD
from fogfleet.controller.policy import Policy
from fogfleet.errors import InputError, suggest

POLICIES: dict[str, Callable[[City], Policy]] = {
    "default": lambda city: Policy(AdaptiveDispatch(city.settings.policy.d), ScheduledCharging(city)),
    "pod": lambda city: Policy(PowerOfD(city.settings.policy.d), ChargeAfterRide()),
}


def make_policy(city: City) -> Policy:
    """The policy that the settings name."""
    name = city.settings.policy.name
    if name not in POLICIES:
        raise InputError(f"There is no policy {name!r}. {suggest(name, POLICIES)}")
    return POLICIES[name](city)
