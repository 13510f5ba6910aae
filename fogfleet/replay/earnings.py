"""A replay's profit as it accrues."""

from fogfleet.controller.messages import FareQuote
from fogfleet.replay.fleet.facts import Boarded, Charged, Drove
from fogfleet.replay.fleet.riders import fares_at_list, row_of
from fogfleet.replay.fleet.world import World
from fogfleet.replay.scenarios.derive import ride_figures
from fogfleet.replay.scenarios.scenario import Scenario
from fogfleet.replay.score import mean_price


class Earnings:
    """An observer that books each fare at its pickup, and each drive and charge when it ends.

    Fares are estimates where the log has none, and demand charges are left out. The summary has the exact profit.
    """

    def __init__(self, scenario: Scenario) -> None:
        city, trips, settings = scenario.city, scenario.trips, scenario.city.settings
        self._fares = fares_at_list(trips, settings, *ride_figures(trips, settings, city.travel)).tolist()
        self._kwh_price = mean_price(city, scenario.scored_from, trips.time[-1].item())
        self._km_cost = settings.fleet.cost_per_km + settings.fleet.kwh_per_km * self._kwh_price
        self.total = 0.0

    def __call__(self, world: World) -> None:
        for fact in world.facts:
            if type(fact) is Boarded:
                self.total += self._fares[row_of(fact.request)]
            elif type(fact) is FareQuote:
                self._fares[row_of(fact.request)] *= fact.multiplier
            elif type(fact) is Drove:
                self.total -= self._km_cost * fact.km
            elif type(fact) is Charged:
                self.total += self._kwh_price * fact.kwh - fact.cost
