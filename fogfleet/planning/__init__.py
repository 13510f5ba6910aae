"""What to buy before a fleet runs: how many vehicles and chargers, what battery, and what to charge riders.

There is one function for each `fogfleet plan` command, and its result has the fields of that command's JSON.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fogfleet.planning.classes.model import ClassModel as ClassModel
    from fogfleet.planning.classes.plan import plan_classes as plan_classes
    from fogfleet.planning.design.plan import plan_design as plan_design
    from fogfleet.planning.prices.model import PriceModel as PriceModel
    from fogfleet.planning.prices.plan import plan_prices as plan_prices
    from fogfleet.planning.sites.plan import plan_sites as plan_sites
    from fogfleet.planning.size.plan import plan_size as plan_size
    from fogfleet.planning.thresholds.costs import TripCosts as TripCosts
    from fogfleet.planning.thresholds.plan import plan_thresholds as plan_thresholds
    from fogfleet.planning.thresholds.spread import UniformPrices as UniformPrices

_HOMES = {
    "ClassModel": "classes.model",
    "PriceModel": "prices.model",
    "TripCosts": "thresholds.costs",
    "UniformPrices": "thresholds.spread",
    "plan_classes": "classes.plan",
    "plan_design": "design.plan",
    "plan_prices": "prices.plan",
    "plan_sites": "sites.plan",
    "plan_size": "size.plan",
    "plan_thresholds": "thresholds.plan",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    """Each planner has a solver of its own, which is slow to import, so it is loaded on first use."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
