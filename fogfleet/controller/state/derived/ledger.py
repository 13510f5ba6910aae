"""The ledger records the bookings of each resource in each slot of a rolling horizon, and their dual prices.

The resources are cables, each EVSE's energy, each site's energy, arrivals in a region, and vehicles out of service.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import Station
from fogfleet.controller.compiled import RecordArray, compiled
from fogfleet.controller.messages import Power
from fogfleet.controller.methods.scheduler.prices import (
    CELL,
    Bounds,
    reprice,
    resource_count,
    update_usage,
    within_limits,
)
from fogfleet.controller.methods.scheduler.search import OUT_OF_SERVICE, Schedule, best_schedule
from fogfleet.controller.state.derived.conditions import SiteConditions
from fogfleet.controller.state.stored.stops import Booking

OTHER_ZONES = 1
"""The first row of a stand-in site that prices other zones' stations. It is never booked."""

_UNLIMITED = 10**12
_LEAST_POWER_SHARE = 0.25


class SchedulerParameters(NamedTuple):
    """The constants of the pricing scheme."""

    slot_s: int
    slots: int
    regions: int
    region_limit: int
    out_of_service_limit: int
    out_of_service_cost: float
    cable: Bounds
    energy: Bounds
    site: Bounds
    region: Bounds
    out_of_service: Bounds


class Ledger:
    """The use, limit and dual price of every resource. `cells[row, slot % slots]` is one resource in one slot.

    A site's row is followed by two for each EVSE: its cables, then its energy. Regions get rows as they appear.
    """

    def __init__(
        self, terms: SchedulerParameters, stations: Sequence[Station], conditions: SiteConditions, slot: int
    ) -> None:
        self.terms = terms
        self.slot = slot
        self.lowest_price = 0.0
        """No kWh costs less in the next hour, at any station."""
        self._conditions = conditions
        self._stations = {station.id: station for station in stations}
        self.psi = resource_count(sum(station.evses for station in stations), terms.regions, len(stations))

        bounds = [terms.out_of_service, terms.site, terms.cable, terms.energy]
        self.site_rows: dict[str, int] = {}
        for station in stations:
            self.site_rows[station.id] = len(bounds)
            bounds += [terms.site, *[terms.cable, terms.energy] * station.evses]
        self._sites = np.array(list(self.site_rows.values()), np.int64)
        self._cables = np.array([self.site_rows[s.id] + 1 + 2 * n for s in stations for n in range(s.evses)], np.int64)
        self._cable_wh = np.array([max(1, self.wh_per_slot(station.kw / station.cables)) for station in stations])
        self._region_rows: dict[int, int] = {}
        self._vacant_rows: list[int] = []
        self._checked: tuple[Booking, NDArray[np.int64]] | None = None

        self.cells = np.zeros((len(bounds), terms.slots), CELL)
        self.cells["low"], self.cells["high"] = np.array(bounds).T[:, :, None]
        self.cells["limit"][OUT_OF_SERVICE] = terms.out_of_service_limit
        self.cells["cost"][OUT_OF_SERVICE] = terms.out_of_service_cost
        self.cells["limit"][OTHER_ZONES : OTHER_ZONES + 3] = _UNLIMITED
        self._open(range(slot, slot + terms.slots))

    def wh_per_slot(self, kw: float) -> int:
        return int(kw * self.terms.slot_s / 3.6)

    def fits(self, booking: Booking) -> bool:
        """Return whether a booking can be added. Prices can't tell, because they reflect the use before the booking."""
        station = self._stations.get(booking.station or "")
        if booking.station is not None and not (station and 0 <= booking.evse < station.evses):
            return False
        self._checked = booking, self._uses(booking)
        return within_limits(self.cells, self._checked[1], 1, self.slot)

    def conflict(self, booking: Booking) -> str:
        """Say which limit a booking that does not fit would break."""
        station = self._stations.get(booking.station or "")
        if booking.station is not None and not (station and 0 <= booking.evse < station.evses):
            return f"station {booking.station!r} has no EVSE {booking.evse}"
        resources = {OUT_OF_SERVICE: "vehicles out of service"}
        if station:
            site, evse = self.site_rows[station.id], f"EVSE {booking.evse} at station {station.id!r}"
            cables = site + 1 + 2 * booking.evse
            resources |= {site: f"the power of station {station.id!r}", cables: f"the cables of {evse}"}
            resources[cables + 1] = f"the power of {evse}"
        for use in self._uses(booking).reshape(-1, 4):
            if use[1] + use[2] > self.slot + self.terms.slots:
                return "it ends after scheduler.horizon_min"
            if not within_limits(self.cells, use, 1, self.slot):
                return f"it exceeds the limit on {resources.get(use[0], 'arrivals in its region')}"
        return "it fits now"

    def still_fits(self, booking: Booking) -> bool:
        """Return whether an existing booking lies within the present limits."""
        uses = self._uses(booking)
        return within_limits(self.cells, uses, 0, self.slot)

    def book(self, booking: Booking) -> None:
        uses = self._checked[1] if self._checked and self._checked[0] is booking else self._uses(booking)
        update_usage(self.cells, uses, 1, self.slot, self.psi)

    def release(self, booking: Booking) -> None:
        uses = self._uses(booking)
        update_usage(self.cells, uses, -1, self.slot, self.psi)

    def best_schedule(
        self, now: float, stops: RecordArray, onward: RecordArray, bands: RecordArray,
        cost_per_s: float, unused_price: float, latest_plug: float, must_stop: bool = False,
    ) -> Schedule | None:  # fmt: skip
        """Return the best of these options at the present prices. Nothing is booked.

        `stops` are the stations to consider, `onward` the regions to go to with no stop and after each, and `bands`
        the value of energy by state of charge. `unused_price` is paid on the booked energy that is not drawn.
        """
        return best_schedule(
            self.cells, self.terms.slot_s, now, stops, onward, bands, cost_per_s, unused_price, latest_plug, must_stop
        )

    def booking_at(self, slot: int, station: str, kwh: float, throttled: bool = False) -> Booking | None:
        """Return a booking that draws `kwh` from a slot on, on the first EVSE where it fits.

        It draws one cable's share of the EVSE's power. A `throttled` booking draws less in the slots in which the whole
        site's limit is below that share.
        """
        site, ahead = self._stations[station], slot - self.slot
        limits = self.cells["limit"][self.site_rows[station], self._columns(range(slot, self.slot + self.terms.slots))]
        for evse in range(site.evses):
            wh = np.full(len(limits), max(1, self.wh_per_slot(self._conditions.evse_kw(site, evse) / site.cables)))
            wh = np.minimum(wh, limits) if throttled else wh
            needed = int(np.searchsorted(wh.cumsum(), 1000 * kwh)) + 1 if kwh > 0 else 0
            slots = len(drawn := tuple(wh[: needed + 1].tolist()))
            booking = Booking(self.slot, ahead + slots, slot + slots - 1, None, station, evse, slot, drawn)
            if drawn[0] and self.fits(booking):
                return booking
        return None

    def earliest_booking(self, first_slot: int, station: str, kwh: float, replacing: Booking | None) -> Booking | None:
        """Return the first booking from a slot on that draws `kwh`, and would fit once `replacing` is released."""
        if replacing:
            self.release(replacing)
        slots = range(first_slot, self.slot + self.terms.slots)
        booking = next(filter(None, (self.booking_at(slot, station, kwh, throttled=True) for slot in slots)), None)
        if replacing:
            self.book(replacing)
        return booking

    def power(self, booking: Booking) -> tuple[Power, ...]:
        """Return a booking's energy as periods of constant power."""
        slot_s = self.terms.slot_s
        return tuple(
            Power(float(slot * slot_s), float((slot + slots) * slot_s), wh * 3.6 / slot_s)
            for slot, slots, wh in _runs(booking)
        )

    def first_free_slot(self, station: str) -> int:
        """Return the first slot in which the station has a free cable, or else the slot after the horizon."""
        return _first_free_slot(self.cells, self.site_rows[station] + 1, self._stations[station].evses, self.slot)

    def rooms(self, slot: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return how many more vehicles each site could charge for half an hour from a slot, and its price per kWh.

        The sites are in the order of `site_rows`.
        """
        slot, sites, cables = min(slot, self.slot + self.terms.slots - 1), self._sites, self._cables
        columns = self._columns(range(slot, min(slot + 1 + 1500 // self.terms.slot_s, self.slot + self.terms.slots)))
        rows = np.concatenate([sites, cables])
        left = (self.cells["limit"][rows, columns[:, None]] - self.cells["used"][rows, columns[:, None]]).min(axis=0)
        free = np.bincount(sites.searchsorted(cables) - 1, left[len(sites) :], len(sites))
        powered = np.ceil(left[: len(sites)] / self._cable_wh - _LEAST_POWER_SHARE)
        return np.maximum(0, np.minimum(free, powered)).astype(np.int64), self.cells["price"][sites, columns[0]]

    def booked_kw(self, station: str) -> list[float]:
        """Return the grid power that is booked at a station, in every slot from the present one on."""
        cells = self.cells[self.site_rows[station], self._columns(range(self.slot, self.slot + self.terms.slots))]
        return [max(0, wh) * 3.6 / self.terms.slot_s for wh in (cells["used"] - cells["solar"]).tolist()]

    def used_kw(self, station: str) -> NDArray[np.float64]:
        """Return the power that is booked at a station from any source, in every slot from the present one on."""
        columns = self._columns(range(self.slot, self.slot + self.terms.slots))
        return np.asarray(self.cells["used"][self.site_rows[station], columns] * 3.6 / self.terms.slot_s)

    def could_draw_more(self, booking: Booking) -> bool:
        """Return whether a booking has under half of its EVSE's power in this slot, while another half is unused."""
        ahead = self.slot - booking.plug_slot
        if booking.station is None or not 0 <= ahead < len(booking.wh):
            return False
        half_wh = self.wh_per_slot(self._stations[booking.station].kw) / 2
        if booking.wh[ahead] >= half_wh:
            return False
        site = self.site_rows[booking.station]
        cells = self.cells[[site, site + 2 + 2 * booking.evse], self.slot % self.terms.slots]
        return bool(np.all(cells["limit"] - cells["used"] >= half_wh))

    def present_prices(self) -> dict[str, tuple[float, float]]:
        """Return the mean and the highest price of each kind of resource in this slot, leaving out infinite prices."""
        cables = self._cables.tolist()
        rows = {
            "cable": cables,
            "evse_energy": [row + 1 for row in cables],
            "site_energy": list(self.site_rows.values()),
            "region": list(self._region_rows.values()),
            "out_of_service": [OUT_OF_SERVICE],
        }
        prices = self.cells["price"][:, self.slot % self.terms.slots]
        finite = {kind: prices[own][np.isfinite(prices[own])].tolist() or [0.0] for kind, own in rows.items()}
        return {kind: (fmean(values), max(values)) for kind, values in finite.items()}

    def grid_prices(self) -> dict[str, NDArray[np.float64]]:
        """Return each station's price per kWh in every slot, from the present one on."""
        columns = self._columns(range(self.slot, self.slot + self.terms.slots))
        return {station: self.cells["cost"][row, columns] for station, row in self.site_rows.items()}

    def roll(self, slot: int) -> None:
        """Forget the slots that have passed, and open as many at the far end."""
        fresh = range(max(self.slot + self.terms.slots, slot), slot + self.terms.slots)
        self.slot = slot
        self.cells["used"][:, self._columns(fresh)] = 0
        self._open(fresh)

    def refresh(self, station: str | None) -> None:
        """Update the limits and costs of one station, or of all if `station` is None."""
        horizon = range(self.slot, self.slot + self.terms.slots)
        if station is None:
            self._open(horizon)
        elif station in self._stations:
            rows = self._write_conditions(self._stations[station], horizon)
            reprice(self.cells, rows, horizon, self.psi)
            self._find_lowest_price()

    def region_row(self, region: int) -> int:
        """Return a region's row, adding one if necessary. This may replace `cells` with a longer table."""
        if region not in self._region_rows:
            if not self._vacant_rows:
                self._add_region_rows(max(16, len(self._region_rows)))
            self._region_rows[region] = self._vacant_rows.pop()
        return self._region_rows[region]

    def keep_regions(self, regions: Iterable[int]) -> None:
        """Free the rows of all other regions, unless they hold a booking."""
        self._checked = None
        for region in self._region_rows.keys() - regions:
            if not self.cells["used"][self._region_rows[region]].any():
                self._vacant_rows.append(self._region_rows.pop(region))

    def _add_region_rows(self, count: int) -> None:
        more = np.zeros((count, self.terms.slots), CELL)
        more["limit"] = self.terms.region_limit
        more["low"], more["high"] = self.terms.region
        reprice(more, range(count), range(self.terms.slots), self.psi)
        self._vacant_rows += range(len(self.cells), len(self.cells) + count)
        self.cells = np.concatenate([self.cells, more])

    def _open(self, slots: range) -> None:
        columns = self._columns(slots)
        self.cells["cost"][OTHER_ZONES, columns] = [self._conditions.price(None, slot) for slot in slots]
        for station in self._stations.values():
            self._write_conditions(station, slots)
        reprice(self.cells, range(len(self.cells)), slots, self.psi)
        self._find_lowest_price()

    def _find_lowest_price(self) -> None:
        hour = self._columns(range(self.slot, self.slot + 3600 // self.terms.slot_s))
        sites = self.cells[np.array([OTHER_ZONES, *self.site_rows.values()])[:, None], hour]
        self.lowest_price = float(np.where(sites["solar"] > 0, np.minimum(sites["cost"], 0), sites["cost"]).min())

    def _write_conditions(self, station: Station, slots: range) -> range:
        """Write a station's limits and costs for these slots, and return its rows."""
        conditions, site = self._conditions, self.site_rows[station.id]
        rows = range(site, site + 1 + 2 * station.evses)
        evse_limits = [0] * (2 * station.evses)
        for evse, cables in enumerate(conditions.bookable_cables(station)):
            if cables:
                kw = conditions.evse_kw(station, evse) * cables / station.cables
                evse_limits[2 * evse : 2 * evse + 2] = cables, self.wh_per_slot(kw)
        self.cells["limit"][site + 1 : rows.stop, self._columns(slots)] = np.array(evse_limits)[:, None]
        for slot in slots:
            cells = self.cells[site : site + 1, slot % self.terms.slots]
            solar_wh = self.wh_per_slot(conditions.solar_kw(station, slot))
            parked_wh = self.wh_per_slot(conditions.parked_kw(station, slot))
            cells["limit"][0] = max(0, solar_wh + self.wh_per_slot(conditions.bookable_kw(station, slot)) - parked_wh)
            cells["solar"][0], cells["cost"][0] = max(0, solar_wh - parked_wh), conditions.price(station, slot)
        return rows

    def _columns(self, slots: range) -> NDArray[np.int64]:
        return np.arange(slots.start, slots.stop) % self.terms.slots

    def _uses(self, booking: Booking) -> NDArray[np.int64]:
        """Return a booking as a flat list of (row, first slot, slots, amount)."""
        uses = [OUT_OF_SERVICE, booking.first_slot, booking.out_slots, 1]
        if booking.region is not None:
            uses += self.region_row(booking.region), booking.arrival_slot, 1, 1
        if booking.station is not None:
            site = self.site_rows[booking.station]
            cables = site + 1 + 2 * booking.evse
            uses += cables, booking.plug_slot, len(booking.wh), 1
            for run in _runs(booking):
                uses += site, *run, cables + 1, *run
        return np.array(uses, np.int64)


@compiled
def _first_free_slot(cells: RecordArray, first_row: int, evses: int, first_slot: int) -> int:
    slots: int = cells.shape[1]
    for slot in range(first_slot, first_slot + slots):
        for row in range(first_row, first_row + 2 * evses, 2):
            if cells[row, slot % slots]["used"] < cells[row, slot % slots]["limit"]:
                return slot
    return first_slot + slots


def _runs(booking: Booking) -> Iterable[tuple[int, int, int]]:
    """Yield the first slot, the length and the Wh per slot of each stretch of constant power."""
    slot = booking.plug_slot
    for wh, run in groupby(booking.wh):
        slots = len(list(run))
        if wh:
            yield slot, slots, wh
        slot += slots
