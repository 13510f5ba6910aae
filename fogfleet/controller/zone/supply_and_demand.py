"""A zone's regular look at itself: rates, a count of its vehicles, the class split, and news for its neighbours."""

from math import exp

from msgspec.structs import astuple

from fogfleet.controller.state.charging import site_kw
from fogfleet.controller.state.mail import News
from fogfleet.controller.state.stored.records import Census, Summary, Tally
from fogfleet.controller.state.zone_state import ZoneState

SURVEY_EVERY_S = 60.0
_REGION_MEMORY_S = 1200.0


def survey_if_due(state: ZoneState) -> None:
    if state.now < state.survey.time + SURVEY_EVERY_S:
        return
    state.forecast.learn(state.now, state.store.regions)
    _fold_rates(state)
    _count_vehicles(state)
    _sample_sites(state)
    state.store.surveys.put("zone", state.survey)
    if state.neighbours:
        summary = _summarise(state)
        for zone in state.neighbours:
            state.post(zone, News(summary))


def _fold_rates(state: ZoneState) -> None:
    survey = state.survey
    elapsed_s = state.now - survey.time
    kept_s = survey.seconds * exp(-elapsed_s / _REGION_MEMORY_S)
    survey.time, survey.seconds = state.now, kept_s + elapsed_s
    pairs = zip(astuple(survey.rates), astuple(survey.fresh), strict=True)
    survey.rates = Tally(*((rate * kept_s + fresh) / survey.seconds for rate, fresh in pairs))
    survey.fresh = Tally()
    waiting = [ride.pickup for request in state.held.requests if (ride := state.store.requests[request].ride)]
    state.regions.fold(kept_s, survey.seconds, waiting)
    state.ledger.keep_regions(state.regions.tabulate(state.ledger.region_row))


def _count_vehicles(state: ZoneState) -> None:
    settings = state.city.settings
    flags, wh, pack_wh = state.index.energy(state.now)
    free = flags > 0
    soc = int(wh.sum()) / int(pack_wh.sum()) if len(wh) else 0.0
    state.survey.census = Census(len(flags), int(free.sum()), len(state.held), soc)
    if state.now >= state.classes.solved_at + settings.classes.solve_every_min * 60:
        spare_kwh = (wh[free] - settings.fleet.reserve_soc * pack_wh[free]) / 1000
        state.classes.solve(state.now, spare_kwh, _charger_kw(state))


def _sample_sites(state: ZoneState) -> None:
    for station in filter(state.city.rate_at, state.stations.own.values()):
        kw = site_kw(state.stations.visitors(station.id), state.peaks.readings(station, state.now), state.now)
        state.peaks.sample(station, max(0.0, kw - state.conditions.solar_kw(station, state.ledger.slot)), state.now)


def _charger_kw(state: ZoneState) -> float:
    conditions, slot = state.conditions, state.ledger.slot
    return sum(
        min(
            sum(conditions.evse_kw(station, evse) for evse in conditions.working_evses(station)),
            conditions.grid_kw(station, slot) + conditions.solar_kw(station, slot),
        )
        for station in state.stations.own.values()
    )


def _summarise(state: ZoneState) -> Summary:
    ledger = state.ledger
    stations = [
        (station, *state.stations.occupancy(station), float(ledger.first_free_slot(station) * ledger.terms.slot_s))
        for station in state.stations.own
    ]
    return Summary(state.number, state.now, state.regions.most_wanting(), stations)
