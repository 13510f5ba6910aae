"""The parts of a zone's view. Each offers a policy the queries of one structure."""

from collections.abc import Iterable, Iterator, Set
from types import MappingProxyType
from typing import Any, Final

import msgspec

from fogfleet.controller.compiled import RecordArray
from fogfleet.controller.state.derived.conditions import SiteConditions
from fogfleet.controller.state.derived.ledger import Ledger
from fogfleet.controller.state.derived.peaks import PeakLimits
from fogfleet.controller.state.derived.regions import Regions
from fogfleet.controller.state.derived.stations import Stations
from fogfleet.controller.state.learned.travel import LearnedTravel
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.zone_state import ZoneState


class StationsView:
    """The city's stations: exact for the zone's `own`, and as last reported for its neighbours'."""

    def __init__(self, stations: Stations) -> None:
        self._stations = stations
        self.own: Final = MappingProxyType(stations.own)
        self.nearest: Final = stations.nearest
        self.closest: Final = stations.closest
        self.usable: Final = stations.usable
        self.working: Final = stations.working
        self.occupancy: Final = stations.occupancy
        self.bookable_from: Final = stations.bookable_from

    def visitors(self, station: str) -> list[VehicleView]:
        """The vehicles at or bound for one of the zone's own stations, in order of arrival."""
        return list(map(VehicleView, self._stations.visitors(station)))


class ConditionsView:
    """Each station's price, solar power, grid limit and working EVSEs, by slot."""

    def __init__(self, conditions: SiteConditions) -> None:
        self.price: Final = conditions.price
        self.thresholds: Final = conditions.thresholds
        self.working_evses: Final = conditions.working_evses
        self.evse_kw: Final = conditions.evse_kw
        self.supply: Final = conditions.supply
        self.solar_kw: Final = conditions.solar_kw
        self.grid_kw: Final = conditions.grid_kw


class RegionsView:
    """Recent demand and expected supply in small cells."""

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

    @property
    def ride_spread(self) -> float:
        """The typical error of a ride's estimated time, as a share of that time."""
        return self._travel.rides.spread


class LedgerView:
    """What is booked of cables, power and regions in each slot, and the dual prices."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.terms: Final = ledger.terms
        self.site_rows: Final = MappingProxyType(ledger.site_rows)
        self.fits: Final = ledger.fits
        self.best_schedule: Final = ledger.best_schedule
        self.booked_kw: Final = ledger.booked_kw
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


class PeaksView:
    """The peaks that each site's demand charges are billed on, and the policy's limits on them."""

    def __init__(self, state: ZoneState) -> None:
        self._state = state
        self.paid_kw: Final = state.peaks.paid_kw
        self.metered_since: Final = state.peaks.metered_since

    def set_limits(self, station: str, limits: PeakLimits) -> None:
        """Keep new bookings at one of the zone's own stations within these limits. A restored zone has none."""
        state, limits = self._state, msgspec.convert(limits, PeakLimits)
        if not all(kw >= 0 for periods in limits.values() for kw in periods.values()):
            raise ValueError(f"the peak limits of station {station!r} must be 0 or more")
        if state.peaks.set_limits(state.stations.own[station], limits):
            state.refresh_station(station)
            state.freed_stations.append(station)


class WaitingIds(Set[str]):
    """The ids of the requests that wait for a vehicle. They are iterated in order of id, as in a restored zone."""

    def __init__(self, ids: Set[str]) -> None:
        self._ids = ids

    def __contains__(self, request: object) -> bool:
        return request in self._ids

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._ids))

    def __len__(self) -> int:
        return len(self._ids)

    @classmethod
    def _from_iterable(cls, ids: Iterable[Any]) -> set[Any]:
        return set(ids)
