"""The derived structures as a policy gets them: their questions, and nothing that changes them."""

from typing import Final

from fogfleet.controller.compiled import RecordArray
from fogfleet.controller.state.derived.conditions import SiteConditions
from fogfleet.controller.state.derived.foresight import Foresight
from fogfleet.controller.state.derived.ledger import Ledger
from fogfleet.controller.state.derived.regions import Regions
from fogfleet.controller.state.derived.split import ClassSplit
from fogfleet.controller.state.derived.stations import Stations
from fogfleet.controller.state.learned.demand import Forecast
from fogfleet.controller.state.learned.travel import LearnedTravel
from fogfleet.controller.state.stored.outlook import DayPlan, Outlook
from fogfleet.controller.state.stored.zone import Split


class StationsView:
    def __init__(self, stations: Stations) -> None:
        self.own: Final = stations.own
        self.nearest: Final = stations.nearest
        self.closest: Final = stations.closest
        self.usable: Final = stations.usable
        self.working: Final = stations.working
        self.occupancy: Final = stations.occupancy
        self.visitors: Final = stations.visitors
        self.bookable_from: Final = stations.bookable_from


class ConditionsView:
    def __init__(self, conditions: SiteConditions) -> None:
        self.price: Final = conditions.price
        self.thresholds: Final = conditions.thresholds
        self.working_evses: Final = conditions.working_evses
        self.solar_kw: Final = conditions.solar_kw
        self.grid_kw: Final = conditions.grid_kw


class RegionsView:
    def __init__(self, regions: Regions) -> None:
        self._regions = regions
        self.key: Final = regions.key
        self.place: Final = regions.place
        self.place_of: Final = regions.place_of
        self.values: Final = regions.values
        self.shortlist: Final = regions.shortlist

    @property
    def table(self) -> RecordArray:
        table = self._regions.table.view()
        table.flags.writeable = False
        return table


class TravelView:
    """Empty driving, at the pace that the zone has learned."""

    def __init__(self, travel: LearnedTravel) -> None:
        self._travel = travel
        self.detour: Final = travel.detour
        self.uniform: Final = travel.uniform
        self.route: Final = travel.route
        self.routes: Final = travel.routes
        self.usual_km: Final = travel.usual_km
        self.reach_km: Final = travel.reach_km

    @property
    def fixed_s(self) -> float:
        """What every pickup takes on top of the drive: the driver's delay, and boarding."""
        return self._travel.pickups.fixed_s


class ForesightView:
    def __init__(self, foresight: Foresight, forecast: Forecast) -> None:
        self._foresight = foresight
        self.pool: Final = foresight.pool
        self.places: Final = foresight.places
        self.rates: Final = forecast.rates

    @property
    def own(self) -> Outlook | None:
        return self._foresight.own

    @property
    def plan(self) -> DayPlan | None:
        return self._foresight.plan


class LedgerView:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.terms: Final = ledger.terms
        self.site_rows: Final = ledger.site_rows
        self.fits: Final = ledger.fits
        self.best_schedule: Final = ledger.best_schedule
        self.rooms: Final = ledger.rooms
        self.first_free_slot: Final = ledger.first_free_slot
        self.present_prices: Final = ledger.present_prices
        self.wh_per_slot: Final = ledger.wh_per_slot

    @property
    def slot(self) -> int:
        return self._ledger.slot

    @property
    def lowest_price(self) -> float:
        return self._ledger.lowest_price


class ClassesView:
    def __init__(self, classes: ClassSplit) -> None:
        self._classes = classes
        self.required_kwh: Final = classes.required_kwh

    @property
    def split(self) -> Split | None:
        return self._classes.split
