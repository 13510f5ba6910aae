"""The travel model that the settings ask for."""

from collections.abc import Callable, Iterable, Sequence
from hashlib import file_digest, sha256
from pathlib import Path

import numpy as np

from fogfleet.controller.city import Station
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.inputs import DEMO_ROADS
from fogfleet.controller.city.travel.model import Travel
from fogfleet.controller.city.travel.network import OFF_MAP_KM
from fogfleet.controller.city.travel.roads import OnRoads
from fogfleet.controller.city.travel.search import degrees
from fogfleet.controller.city.travel.traffic import OverAreas
from fogfleet.controller.geo import Point
from fogfleet.controller.randomness import stable_hash
from fogfleet.errors import InputError
from fogfleet.readers.travel import prepare
from fogfleet.readers.travel.cache import Arrays, cached
from fogfleet.readers.travel.estimates import on_map
from fogfleet.readers.values.trips import Trips

Notify = Callable[[str], None]

_SAMPLED_TRIPS = 20_000
_LEAST_ON_MAP = 0.2
_FALLBACK = f"over {1000 * OFF_MAP_KM:.0f} m from any street of travel.roads"


def load_model(settings: Settings, history: tuple[Trips, Trips] | None, notify: Notify) -> Travel:
    given = settings.travel
    digest = sha256(_content(given.roads) if given.roads else repr(given.detour).encode())
    if history:
        digest.update(settings.timezone.encode() + b"".join(np.stack(part.columns()).tobytes() for part in history))

    def make() -> Arrays:
        notify(f"Preparing travel times{f' on {given.roads}' if given.roads else ''}. They are kept for the next run.")
        return prepare.prepare(settings, history)

    arrays = cached(digest.hexdigest(), make, notify)
    info = prepare.read_info(arrays)
    if info.cut_off_share >= 0.001:
        notify(f"Left out {info.cut_off_share:.1%} of the map's km, which one can't drive both to and from.")
    if info.held_back:
        notify(
            f"Fitted travel times on {info.fitted_trips:,} trips. On {info.held_back.timed_trips:,} that were held "
            f"back, {info.held_back}."
        )
        if given.speed_kmh:
            notify("travel.speed_kmh is not used, since travel.history gives the speeds.")
    elif not given.speed_kmh:
        notify(
            "Travel times follow the speed limits, which is too fast for a busy city. Set travel.history to fit them."
        )
    fingerprint = stable_hash(digest.hexdigest() + ("" if history else repr(given.speed_kmh)))
    return prepare.assemble(settings, arrays, info, fingerprint)


def check_trips(travel: Travel, trips: Trips, notify: Notify, consequence: str = "They go in a straight line.") -> None:
    _check_history(
        travel, (pickup for pickup, _ in trips.select(slice(None, None, 1 + len(trips) // 1000)).ends()), "trips"
    )
    if not isinstance(travel, OnRoads) or not len(trips):
        return
    share = on_map(travel, trips.select(slice(None, None, 1 + len(trips) // _SAMPLED_TRIPS))).mean()
    if share < _LEAST_ON_MAP:
        middle = float(np.median(trips.pickup_lat)), float(np.median(trips.pickup_lon))
        raise _other_city(travel, f"{1 - share:.0%} of the trips have an end", middle)
    if share < 1:
        notify(f"{max(0.0001, 1 - share):.2%} of the trips have an end {_FALLBACK}. {consequence}")


def check_stations(travel: Travel, stations: Sequence[Station], notify: Notify) -> None:
    if stations:
        _check_history(travel, (station.at for station in stations), "stations")
    if not isinstance(travel, OnRoads) or not (off := [s for s in stations if travel.kerb(s.at) is None]):
        return
    if len(off) == len(stations):
        raise _other_city(travel, "Every station is", (off[0].at.lat, off[0].at.lon))
    notify(f"{len(off):,} of the stations, such as {off[0].id}, are {_FALLBACK}. Drives to them go in a straight line.")


def _check_history(travel: Travel, places: Iterable[Point], what: str) -> None:
    if isinstance(travel, OverAreas) and not any(map(travel.knows_around, places)):
        raise InputError(f"No trip of travel.history comes near any of the {what}. Is it a log of another city?")


def _other_city(travel: OnRoads, subject: str, at: tuple[float, float]) -> InputError:
    middle = degrees(travel.network.frame, 0.0, 0.0)
    return InputError(
        f"{subject} {_FALLBACK}. Is it a map of another city, or of too small a part? It lies around "
        f"{middle[0]:.2f}, {middle[1]:.2f}, and they around {at[0]:.2f}, {at[1]:.2f}."
    )


def _content(roads: str) -> bytes:
    if roads == DEMO_ROADS:
        return roads.encode()
    try:
        with Path(roads).open("rb") as file:
            return file_digest(file, "sha256").digest()
    except OSError as error:
        raise InputError(f"{roads}: {error.strerror}. travel.roads names this file.") from None
