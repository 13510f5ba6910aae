"""Builds a travel model's arrays, which is slow, and assembles a model from them, which is quick."""

import msgspec
import numpy as np
from msgspec.structs import astuple

from fogfleet.controller.city import DEFAULT_DETOUR
from fogfleet.controller.city.daily import ByHour
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.travel.model import Travel
from fogfleet.controller.city.travel.network import Hubs, Network
from fogfleet.controller.city.travel.roads import OnRoads, Router
from fogfleet.controller.city.travel.search import degrees
from fogfleet.controller.city.travel.traffic import WEEK_HOURS, OverAreas, Traffic
from fogfleet.controller.geo import Point, crow_km
from fogfleet.readers.travel.cache import Arrays
from fogfleet.readers.travel.estimates import Errors, estimate_rides
from fogfleet.readers.values.trips import Trips

_SAMPLED_DRIVES = 2000
_SAMPLED_KM2 = 12.0
"""A sampled drive ends within an area of about this size around its start."""
_MEASURABLE_KM = 0.2


class ModelInfo(msgspec.Struct):
    """The parameters and fit statistics that are cached with a travel model's arrays."""

    traffic: Traffic
    areas: dict[int, float] = {}
    cut_off_share: float = 0.0
    fitted_trips: int = 0
    held_back: Errors | None = None


def prepare(settings: Settings, history: tuple[Trips, Trips] | None) -> Arrays:
    """Build the arrays of a travel model. The slow imports are local, because a cache hit needs none of them."""
    from fogfleet.readers.roads.files import read_map
    from fogfleet.readers.roads.streets import build_network
    from fogfleet.readers.travel.fit import fit_areas, fit_roads
    from fogfleet.readers.travel.hubs import build_hubs

    arrays, paces, stops_s, km_scale = {}, (1.0,) * WEEK_HOURS, 0.0, 1.0
    if settings.travel.roads:
        network, facts = build_network(read_map(settings.travel.roads))
        if history:
            network, terms, km_scale = fit_roads(network, history[0], settings.timezone)
            paces, stops_s = tuple(terms.paces.tolist()), terms.stops_s
        hubs = build_hubs(network)
        traffic = Traffic(paces, stops_s, *_sample_drives(network, hubs, history[0] if history else None), km_scale)
        info = ModelInfo(traffic, cut_off_share=facts.cut_off_km / max(0.1, facts.km + facts.cut_off_km))
        arrays = network._asdict() | hubs._asdict()
    else:
        assert history
        info = ModelInfo(*fit_areas(history[0], settings.timezone, settings.travel.detour))
    if history:
        info.fitted_trips = len(history[0])
        info.held_back = Errors.of(history[1], *estimate_rides(assemble(settings, arrays, info, 0), history[1]))
    return arrays | {"about": np.frombuffer(msgspec.json.encode(info), np.uint8)}


def read_info(arrays: Arrays) -> ModelInfo:
    return msgspec.json.decode(arrays["about"].tobytes(), type=ModelInfo)


def assemble(settings: Settings, arrays: Arrays, info: ModelInfo, fingerprint: int) -> Travel:
    traffic, timezone = info.traffic, settings.timezone
    if not settings.travel.roads:
        return OverAreas(traffic, timezone, fingerprint, info.areas)
    if settings.travel.speed_kmh and not info.fitted_trips:
        speeds = ByHour(settings.travel.speed_kmh, timezone).values
        traffic = traffic._replace(paces=tuple(traffic.usual_kmh / kmh for kmh in speeds) * 7)
    network, hubs = Network(*(arrays[name] for name in Network._fields)), Hubs(*(arrays[name] for name in Hubs._fields))
    return OnRoads(traffic, timezone, fingerprint, Router(network, hubs))


def _sample_drives(network: Network, hubs: Hubs, trips: Trips | None) -> tuple[float, float, float]:
    """The usual detour and speed, of the trips if there are any, and the top great-circle speed of short drives."""
    router, nodes, random = Router(network, hubs), network.nodes, np.random.default_rng(0)
    places = np.column_stack([nodes["x"], nodes["y"]]).astype(float)
    starts = places[random.integers(len(places), size=_SAMPLED_DRIVES)]
    choices = min(500, 1 + int(np.ptp(places, axis=0).prod() / _SAMPLED_KM2))
    others = places[random.integers(len(places), size=(_SAMPLED_DRIVES, choices))]
    ends = others[np.arange(len(starts)), np.linalg.norm(others - starts[:, None], axis=2).argmin(axis=1)]
    pairs = [tuple(Point(*degrees(network.frame, *xy)) for xy in pair) for pair in zip(starts, ends, strict=True)]
    if trips is not None:
        pairs += trips.select(slice(None, None, 1 + len(trips) // _SAMPLED_DRIVES)).ends()
    crow, km, seconds = np.array(
        [(crow_km(start, end), *router.estimate(*astuple(start), *astuple(end), False)) for start, end in pairs]
    ).T
    known = (crow > _MEASURABLE_KM) & (seconds > 0)
    if not known.any():
        top_kmh = 3600 * network.frame["top_km_per_s"].item()
        return DEFAULT_DETOUR, top_kmh, top_kmh
    logged = known & (np.arange(len(pairs)) >= _SAMPLED_DRIVES)
    usual = logged if logged.any() else known
    network.frame["brisk_km_per_s"], top = np.quantile(crow[known] / seconds[known], [0.8, 0.99])
    detour, km_per_s = np.median(km[usual] / crow[usual]), np.median(km[usual] / seconds[usual])
    return max(1.0, float(detour)), 3600 * float(km_per_s), 3600 * float(top)
