"""Everything that a replay needs, from the settings: trips and a city, with the gaps filled in from the trips."""

from dataclasses import dataclass

from msgspec.structs import replace

from fogfleet.controller.city import City
from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.inputs import (
    Notify,
    load_area,
    load_city,
    load_demand,
    load_models,
    load_starts,
    load_stations,
    load_travel,
    load_trips,
)
from fogfleet.readers.travel.load import check_trips
from fogfleet.readers.values.trips import Start, Trips
from fogfleet.replay.fleet.mishaps import Mishap
from fogfleet.replay.scenarios import demo, derive


@dataclass(frozen=True)
class Scenario:
    """The city's settings are complete: nothing in them is left to derive."""

    city: City
    trips: Trips
    mishaps: tuple[Mishap, ...] = ()
    starts: tuple[Start, ...] = ()
    """The first vehicles start from these, and any others at sampled pickup points."""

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
        """The same trips, stations and prices under other settings, such as another policy or fleet size."""
        city = self.city
        travel = None if city.travel.uniform else city.travel
        if settings.travel != city.settings.travel:
            travel = load_travel(settings, lambda text: None, _scored(self.trips, settings))
        changed = city.with_stations(list(city.stations.values()), settings, travel)
        changed.demand = city.demand
        load_area(changed, lambda text: None)
        if settings.policy.history != city.settings.policy.history:
            changed.demand = load_demand(changed, lambda text: None, _scored(self.trips, settings))
        return Scenario(changed, self.trips, self.mishaps, self.starts)


def prepare(settings: Settings, notify: Notify = lambda text: None) -> Scenario:
    """Read the trips, or without any, generate the demo city's. `notify` is told what was chosen or left out."""
    if settings.replay.trips:
        return around(load_trips(settings, notify), settings, notify)
    settings = demo.dress(settings)
    trips = demo.trips(settings)
    notify(f"No trips given: generated a demo city with {len(trips):,} requests.")
    return around(trips, settings, notify, solar_share=demo.SOLAR_SHARE)


def around(
    trips: Trips, settings: Settings, notify: Notify = lambda text: None, solar_share: float = 0.0, scoring: bool = True
) -> Scenario:
    """A scenario for these trips. What the settings leave open is derived from them.

    Only if they are not for `scoring` may travel be fitted on them.
    """
    settings = load_models(settings)[0]
    if (starts := load_starts(settings, notify)) and not settings.fleet.vehicles:
        settings = replace(settings, fleet=replace(settings.fleet, vehicles=len(starts)))
    settings = replace(settings, replay=replace(settings.replay, world=settings.replay.world or "exact"))
    settings = replace(settings, travel=replace(settings.travel, roads=settings.travel.roads or ""))
    scored = _scored(trips, settings) if scoring else None
    if travel := load_travel(settings, notify, scored):
        check_trips(travel, trips, notify)
    else:
        settings = replace(settings, travel=derive.travel(trips, settings, notify))
    settings = replace(settings, fleet=derive.fleet(trips, settings, travel, notify))
    settings = replace(settings, zones=derive.zones(trips, settings, notify))
    stations = load_stations(settings, notify, trips) or derive.stations(trips, settings, travel, notify, solar_share)
    city = load_city(settings, notify, stations, (trips.time[0].item(), trips.time[-1].item()), travel, scored)
    return Scenario(city, trips, starts=starts)


def _scored(trips: Trips, settings: Settings) -> Trips:
    return trips.select(trips.time >= trips.time[0] // 3600 * 3600 + settings.replay.warmup_min * 60)
