"""Travel times and distances from past trips, on roads or over the areas that a straight line crosses."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fogfleet.controller.city import DEFAULT_DETOUR, DEFAULT_SPEED_KMH
from fogfleet.controller.city.daily import LocalTime
from fogfleet.controller.city.travel.network import Network
from fogfleet.controller.city.travel.roads import Router
from fogfleet.controller.city.travel.search import degrees
from fogfleet.controller.city.travel.traffic import STRETCHES, Traffic, area_of, areas_between
from fogfleet.errors import InputError
from fogfleet.readers.roads.streets import with_seconds
from fogfleet.readers.travel.history import ENOUGH_TRIPS
from fogfleet.readers.travel.terms import Grouping, Terms, fit_terms
from fogfleet.readers.values.trips import Column, Trips

_ROUNDS = 4
"""Each round routes the trips again, under the times that the previous round fitted."""
_AREA_SHRINK, _CLASS_SHRINK, _EDGE_SHRINK = 5.0, 5.0, 2.0
_MEASURABLE_KM = 0.5


def fit_roads(network: Network, trips: Trips, timezone: str) -> tuple[Network, Terms, float]:
    """Fit edge times and lengths to the trips. Return the fitted network, the terms and the distance scale."""
    router = Router(network)
    located = [(router.locate(pickup), router.locate(dropoff)) for pickup, dropoff in trips.ends()]
    spots = [(start, end) for start, end in located if start and end]
    if len(spots) < max(ENOUGH_TRIPS, len(trips) / 10):
        raise InputError(
            f"Only {len(spots):,} of the {len(trips):,} trips of travel.history begin and end on the map of "
            "travel.roads. Are they of the same city?"
        )
    trips = trips.select(np.array([bool(start and end) for start, end in located]))
    edges, hours = network.edges, _hours(trips, timezone)
    free_s, tails = edges["seconds"].astype(float), network.nodes[edges["tail"]]
    areas = [
        area_of(*degrees(network.frame, x, y)) for x, y in zip(tails["x"].tolist(), tails["y"].tolist(), strict=True)
    ]
    groupings = [
        Grouping(np.unique(areas, return_inverse=True)[1], _AREA_SHRINK),
        Grouping(network.streets["rank"][edges["street"]].astype(np.int64), _CLASS_SHRINK),
        Grouping(np.arange(len(edges)), _EDGE_SHRINK),
    ]
    terms = None
    for _ in range(_ROUNDS):
        used = _edges_used([router.trace(start, end) for start, end in spots], len(edges))
        terms = fit_terms(used * free_s, groupings, hours, trips.seconds, terms)
        router = Router(with_seconds(network, free_s * terms.factors))
    assert terms
    km_scale = _usual_ratio(trips.km, used @ edges["km"], 1.0, (0.8, 1.5))
    router.network.edges["km"] *= km_scale
    return router.network, terms, km_scale


def fit_areas(trips: Trips, timezone: str, detour: float | None) -> tuple[Traffic, dict[int, float]]:
    detour = detour or _usual_ratio(trips.km, trips.crow_km(), DEFAULT_DETOUR, (1.0, 2.0))
    areas, parts = np.unique([areas_between(*ends) for ends in trips.ends()], return_inverse=True)
    base_s = np.outer(trips.crow_km() * detour * 3600 / DEFAULT_SPEED_KMH, [weight for _, weight in STRETCHES])
    crossed = csr_array((base_s.ravel(), (np.repeat(np.arange(len(trips)), len(STRETCHES)), parts.ravel())))
    terms = fit_terms(crossed, [Grouping(np.arange(len(areas)), _AREA_SHRINK)], _hours(trips, timezone), trips.seconds)
    usual = float(np.median(terms.factors[parts]))
    kmh, paces = DEFAULT_SPEED_KMH / usual, terms.factors / usual
    traffic = Traffic(tuple(terms.paces.tolist()), terms.stops_s, detour, kmh, kmh / detour / float(paces.min()))
    return traffic, dict(zip(areas.tolist(), paces.tolist(), strict=True))


def _edges_used(traces: list[NDArray[np.float64]], edges: int) -> csr_array:
    """The share of each edge that each trip drives."""
    edge, joins, leaves = np.concatenate(traces).T
    starts = np.cumsum([0, *map(len, traces)])
    return csr_array((np.abs(leaves - joins), edge.astype(np.int64), starts), (len(traces), edges))


def _usual_ratio(logged_km: Column, km: Column, otherwise: float, bounds: tuple[float, float]) -> float:
    known = (logged_km > 0) & (km > _MEASURABLE_KM)
    return (
        float(np.clip(np.median(logged_km[known] / km[known]), *bounds)) if known.sum() >= ENOUGH_TRIPS else otherwise
    )


def _hours(trips: Trips, timezone: str) -> NDArray[np.int64]:
    return np.array(list(map(LocalTime(timezone).hour_of_week, trips.time.tolist())))
