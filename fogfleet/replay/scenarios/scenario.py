"""Everything that a replay needs, from the settings: trips and a city, with the gaps filled in from the trips."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.travel.model import Travel
from fogfleet.errors import InputError
from fogfleet.readers import parts
from fogfleet.readers.inputs import (
    Notify,
    load_city,
    load_models,
    load_roster,
    load_starts,
    load_stations,
    load_travel,
    load_trips,
)
from fogfleet.readers.parts import Loader, differ
from fogfleet.readers.travel.load import check_trips
from fogfleet.readers.values.trips import Start, Trips
from fogfleet.replay.fleet.injected_faults import InjectedFault
from fogfleet.replay.scenarios import demo, derive
from fogfleet.replay.scenarios.previous import Origin, narrow_trips, parts_of


@dataclass(frozen=True)
class Scenario:
    """Trips, and the city to replay them in. In a loaded scenario, nothing in the city's settings is left to derive."""

    city: City
    trips: Trips
    mishaps: tuple[InjectedFault, ...] = ()
    starts: tuple[Start, ...] = ()
    """The first vehicles start from these, and any others at sampled pickup points."""
    _origin: Origin = field(default=Origin(), kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.scored_from > self.trips.time[-1]:
            minutes = (self.trips.time[-1] - self.start) / 60
            raise InputError(f"replay.warmup_min leaves nothing to score: the trips span {minutes:.0f} minutes.")

    @property
    def start(self) -> float:
        """The first request's time, rounded down to the hour."""
        return float(self.trips.time[0] // 3600 * 3600)

    @property
    def scored_from(self) -> float:
        return self.start + self.city.settings.replay.warmup_min * 60

    def with_settings(self, settings: Settings) -> "Scenario":
        """Return what loading these settings gives, reading again only what depends on a setting that changed.

        A part that the user built, such as the trips or a travel model, stays unless a changed setting replaces it.
        """
        old = self.city.settings
        # `dataclasses.replace` copies the origin even when it puts another city in.
        origin = self._origin if self._origin.settings == old else Origin()
        loader = Loader(parts_of(self.city, self.trips, self.starts, origin))
        builder = _ScenarioBuilder(
            loader, _ignore, hand_built=old if origin.hand_built else None, injected_faults=self.mishaps
        )
        if not loader.keeps_own(parts.TRIPS, settings):
            return builder.from_settings(settings)
        return builder.around(narrow_trips(self.trips, old, settings), settings, origin.solar_share)


def source_name(scenario: Scenario) -> str:
    """Name a scenario's trips, for the title of a page."""
    names = [Path(file).name for file in scenario.city.settings.replay.trip_files] or ["the demo city"]
    return names[0] + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")


def _ignore(text: str) -> None:
    """Drop a notice."""


def prepare(settings: Settings, notify: Notify = _ignore) -> Scenario:
    """Read the trips, or without any, generate the demo city's. `notify` is told what was chosen or left out."""
    return _ScenarioBuilder(Loader(), notify).from_settings(settings)


def around(
    trips: Trips, settings: Settings, notify: Notify = _ignore, solar_share: float = 0.0, scoring: bool = True
) -> Scenario:
    """Build a scenario for these trips, deriving from them what the settings leave open.

    Travel times may be fitted on these trips only if `scoring` is false.
    """
    return _ScenarioBuilder(Loader(), notify, scoring=scoring).around(trips, settings, solar_share)


@dataclass(frozen=True)
class _ScenarioBuilder:
    """The steps from settings to a scenario, which are the same for a first load and for changed settings."""

    loader: Loader
    notify: Notify
    scoring: bool = True
    hand_built: Settings | None = None
    """The previous settings of a hand-built scenario. What they left open stays open, as it does in a `City`."""
    injected_faults: tuple[InjectedFault, ...] = ()

    def from_settings(self, settings: Settings) -> Scenario:
        if settings.replay.trips:
            trips = self.loader.get(parts.TRIPS, settings, lambda visible: load_trips(visible, self.notify))
            return self._with_city(trips, settings, 0.0, own_trips=False)
        settings = demo.dress(settings)
        trips = self.loader.get(parts.DEMO_TRIPS, settings, demo.trips)
        self.notify(f"No trips given: generated a demo city with {len(trips):,} requests.")
        return self._with_city(trips, settings, demo.SOLAR_SHARE, own_trips=False)

    def around(self, trips: Trips, settings: Settings, solar_share: float) -> Scenario:
        self.loader.put("trips", trips)
        return self._with_city(trips, settings, solar_share, own_trips=True)

    def _with_city(self, trips: Trips, settings: Settings, solar_share: float, own_trips: bool) -> Scenario:
        loader, notify = self.loader, self.notify
        settings = load_models(settings, loader)[0]
        starts = loader.get(parts.STARTS, settings, lambda visible: load_starts(visible, notify))
        listed = max(len(starts), len(load_roster(settings, notify, loader).vehicles))
        keys = "fleet.vehicles", "replay.vehicles", "shifts.file"
        if listed and not settings.fleet.vehicles and self._may_derive(settings, *keys):
            settings = replace(settings, fleet=replace(settings.fleet, vehicles=listed))
        scored = _scored(trips, settings) if self.scoring else None
        part = parts.FITTED_TRAVEL if settings.travel.history else parts.TRAVEL
        travel = loader.get(part, settings, lambda visible: load_travel(visible, notify, scored))
        if travel and loader.changed("travel", "trips"):
            check_trips(travel, trips, notify)
        settings = self._completed(settings, trips, travel)

        def read_stations(visible: Settings) -> list[Station]:
            return load_stations(visible, notify, trips) or derive.stations(trips, visible, travel, notify, solar_share)

        part = parts.DERIVED_STATIONS if settings.stations.file is None else parts.STATIONS
        stations = loader.get(part, settings, read_stations)
        span = trips.time[0].item(), trips.time[-1].item()
        city = load_city(settings, notify, stations, span, travel, scored, loader)
        origin = Origin(
            settings=city.settings,
            trips=None if own_trips else trips,
            stations=None if loader.keeps_own(part, settings) else stations,
            solar_share=solar_share,
            hand_built=self.hand_built is not None,
        )
        return Scenario(city, trips, self.injected_faults, starts, _origin=origin)

    def _completed(self, settings: Settings, trips: Trips, travel: Travel | None) -> Settings:
        if not self.hand_built:
            settings = replace(settings, replay=replace(settings.replay, world=settings.replay.world or "exact"))
            settings = replace(settings, travel=replace(settings.travel, roads=settings.travel.roads or ""))
        left_open = [f"travel.{key}" for key in ("speed_kmh", "detour") if getattr(settings.travel, key) is None]
        if not travel and self._may_derive(settings, *left_open):
            settings = replace(settings, travel=derive.travel(trips, settings, self.notify))
        if self._may_derive(settings, "fleet.vehicles"):
            settings = replace(settings, fleet=derive.fleet(trips, settings, travel, self.notify))
        if self._may_derive(settings, "zones"):
            settings = replace(settings, zones=derive.zones(trips, settings, self.notify))
        return settings

    def _may_derive(self, settings: Settings, *keys: str) -> bool:
        return self.hand_built is None or differ(self.hand_built, settings, *keys)


def _scored(trips: Trips, settings: Settings) -> Trips:
    first = np.searchsorted(trips.time, trips.time[0] // 3600 * 3600 + settings.replay.warmup_min * 60)
    return trips.select(slice(first, None))
