"""This registry builds the built-in policies by name, and a user's own policy by `module:name`."""

from collections.abc import Callable, Sequence
from copy import copy, deepcopy
from importlib import import_module
from math import inf

from msgspec.structs import replace

from fogfleet.controller.city import City
from fogfleet.controller.policies.contract import IDLE, MOVING, Policy, PolicyStore
from fogfleet.controller.policies.default import default_policy
from fogfleet.controller.policies.default.day_plan import rezone_peak_limits
from fogfleet.controller.policies.default.forecast import rezone_forecast
from fogfleet.controller.policies.immediate import immediate_policy
from fogfleet.controller.policies.papers.charge_after_ride import ChargeAfterRide
from fogfleet.controller.policies.papers.charge_at_night import ChargeAtNight, DayAndNight
from fogfleet.controller.policies.papers.classes import ChargeByClass
from fogfleet.controller.policies.papers.insertion import CheapestInsertion
from fogfleet.controller.policies.papers.power_of_d import FirstAble, PowerOfD, SyntheticPowerOfD
from fogfleet.controller.policies.papers.price_threshold import ChargeByPrice
from fogfleet.controller.policies.papers.primal_dual import PrimalDual, Threshold
from fogfleet.errors import InputError, suggest


def _d(city: City) -> float:
    return city.settings.policy.d


def _radius_s(city: City) -> float:
    return (city.settings.policy.radius_min or inf) * 60


def _closest_idle(city: City) -> FirstAble:
    """Return the dispatcher for the papers that define none: the nearest idle vehicle with enough charge."""
    return FirstAble(_radius_s(city), IDLE)


def _pod_off_chargers(city: City) -> PowerOfD:
    return PowerOfD(_d(city), _radius_s(city), IDLE | MOVING)


def _pod_at_night(city: City) -> DayAndNight:
    return DayAndNight(_pod_off_chargers(city), PowerOfD(city.settings.policy.night_d or _d(city), _radius_s(city)))


POLICIES: dict[str, Callable[[City], Policy]] = {
    "default": lambda city: default_policy(city, without_rounds=immediate_policy(city)),
    "immediate": immediate_policy,
    "insertion": lambda city: Policy(CheapestInsertion(), immediate_policy(city).between_rides),
    "pod": lambda city: Policy(PowerOfD(_d(city), _radius_s(city)), ChargeAfterRide()),
    "pod-synthetic": lambda city: Policy(SyntheticPowerOfD(_d(city)), ChargeAfterRide(0.9, inbound_weight=0)),
    "closest": lambda city: Policy(PowerOfD(1, _radius_s(city)), ChargeAfterRide()),
    "closest-available": lambda city: Policy(FirstAble(_radius_s(city)), ChargeAfterRide()),
    "potau": lambda city: Policy(FirstAble(_radius_s(city), fullest=True), ChargeAfterRide()),
    "charge-at-night": lambda city: Policy(PowerOfD(_d(city), _radius_s(city), IDLE), ChargeAtNight()),
    "charge-at-night-relocate": lambda city: Policy(_pod_off_chargers(city), ChargeAtNight(relocate=True)),
    "pod-at-night": lambda city: Policy(_pod_at_night(city), ChargeAtNight(relocate=True)),
    "primal-dual": lambda city: Policy(_closest_idle(city), PrimalDual(city)),
    "threshold-25": lambda city: Policy(_closest_idle(city), Threshold(0.25)),
    "threshold-50": lambda city: Policy(_closest_idle(city), Threshold(0.5)),
    "threshold-75": lambda city: Policy(_closest_idle(city), Threshold(0.75)),
    "class-split": lambda city: Policy(_closest_idle(city), ChargeByClass()),
    "always-charge": lambda city: Policy(_closest_idle(city), ChargeByClass(q=0.0)),
    "equal-split": lambda city: Policy(_closest_idle(city), ChargeByClass(q=0.5)),
    "price-threshold": lambda city: Policy(_closest_idle(city), ChargeByPrice()),
}


def make_policy(city: City, name: str | None = None) -> Policy:
    """Build the policy with this name, or else the one that the settings name."""
    name = name or city.settings.policy.name
    if name in POLICIES:
        return POLICIES[name](city)
    if ":" not in name:
        raise InputError(f"There is no policy {name!r}. {suggest(name, POLICIES)} Name your own as module:name.")
    try:
        policy = _users_factory(name)(_with_own_options(city))
    except RecursionError:
        raise InputError(
            f'Policy {name} builds itself without end. To wrap a built-in one, call make_policy(city, "default").'
        ) from None
    if not (
        isinstance(policy, Policy) and hasattr(policy.dispatcher, "choose") and hasattr(policy.between_rides, "decide")
    ):
        raise InputError(f"Policy {name} must return Policy(dispatcher, between_rides), with `choose` and `decide`.")
    return policy


def rezone_policies(old: Sequence[PolicyStore], new: Sequence[PolicyStore], city: City) -> None:
    """Move what the built-in policies have stored about places to the zones that those places now lie in."""
    rezone_forecast(old, new, city)
    rezone_peak_limits(old, new, city)


def _with_own_options(city: City) -> City:
    """A policy that changes its options must not change those of the next one, as in a comparison."""
    if city.settings.policy.options:
        city = copy(city)
        city.settings = replace(city.settings, policy=deepcopy(city.settings.policy))
    return city


def _users_factory(name: str) -> Callable[[City], object]:
    module, _, attribute = name.partition(":")
    try:
        factory = getattr(import_module(module), attribute, None)
    except (ImportError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"Policy {name}: can't import {module!r}: {error}.") from None
    if not callable(factory):
        raise InputError(f"Policy {name}: {module} has no function {attribute!r}.")
    return factory  # type: ignore[no-any-return]
