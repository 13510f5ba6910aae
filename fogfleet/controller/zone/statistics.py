"""Once a minute a zone updates its rates of demand, counts its vehicles and samples its sites' power."""

from math import exp

from msgspec.structs import astuple

from fogfleet.controller.policies.contract.component import Interval, RegionRequests
from fogfleet.controller.state.charging import site_kw
from fogfleet.controller.state.derived.supply import expected_supply
from fogfleet.controller.state.mail import SummaryMail
from fogfleet.controller.state.stored.zone import Demand, FleetCounts, Summary
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions import quotes

STATISTICS_EVERY_S = 60.0
_REGION_SUPPLY_S = 7200.0
"""A region counts the vehicles that come free in it within this time, or long rides would draw needless moves."""
_REGION_MEMORY_S = 1200.0


def statistics_due(state: ZoneState) -> float:
    return state.statistics.time + STATISTICS_EVERY_S


def update_statistics_if_due(state: ZoneState) -> Interval | None:
    """Update the statistics if a minute has passed, and return the interval that has then ended."""
    if state.now < statistics_due(state):
        return None
    interval = _ending_interval(state)
    _fold_rates(state)
    _count_vehicles(state)
    _sample_sites(state)
    quotes.close_lapsed(state)
    state.store.statistics.put("zone", state.statistics)
    return interval


def _ending_interval(state: ZoneState) -> Interval:
    regions = [
        RegionRequests(key, r.lat + r.fresh_north / n, r.lon + r.fresh_east / n, r.km + r.fresh_km / n, n)
        for key, r in state.store.regions.items()
        if (n := r.fresh)
    ]
    return Interval(state.now - state.statistics.time, state.statistics.fresh, sorted(regions))


def _fold_rates(state: ZoneState) -> None:
    """Average the latest counts into the exponentially weighted rates, and estimate each region's supply again."""
    statistics = state.statistics
    elapsed_s = state.now - statistics.time
    kept_s = statistics.seconds * exp(-elapsed_s / _REGION_MEMORY_S)
    statistics.time, statistics.seconds = state.now, kept_s + elapsed_s
    pairs = zip(astuple(statistics.rates), astuple(statistics.fresh), strict=True)
    statistics.rates = Demand(*((rate * kept_s + fresh) / statistics.seconds for rate, fresh in pairs))
    statistics.fresh = Demand()
    waiting = [ride.pickup for request in state.waiting.requests if (ride := state.store.requests[request].ride)]
    state.regions.fold(kept_s, statistics.seconds, waiting)
    state.regions.set_supply(
        lambda xyz: expected_supply(state.index.fleet(state.now, _REGION_SUPPLY_S), xyz, state.city)
    )
    state.ledger.keep_regions(state.regions.tabulate(state.ledger.region_row))


def _count_vehicles(state: ZoneState) -> None:
    flags, wh, pack_wh = state.index.energy(state.now)
    free = flags > 0
    soc = int(wh.sum()) / int(pack_wh.sum()) if len(wh) else 0.0
    state.statistics.counts = FleetCounts(len(flags), int(free.sum()), len(state.waiting), soc)


def _sample_sites(state: ZoneState) -> None:
    for station in filter(state.city.rate_at, state.stations.own.values()):
        present = state.stations.visitors(station.id), state.parking.parked_at(station.id)
        kw = site_kw(*present, state.peaks.readings(station, state.now), state.now)
        state.peaks.sample(station, max(0.0, kw - state.conditions.solar_kw(station, state.ledger.slot)), state.now)


def send_summary(state: ZoneState, shared: dict[str, str]) -> None:
    """Send the neighbours a summary of this zone's regions and stations, with what its policy shares."""
    ledger = state.ledger
    stations = [
        (station, *state.stations.occupancy(station), float(ledger.first_free_slot(station) * ledger.terms.slot_s))
        for station in state.stations.own
    ]
    mail = SummaryMail(Summary(state.number, state.now, state.regions.most_undersupplied(), stations), shared)
    for zone in state.neighbours:
        state.send(zone, mail)
