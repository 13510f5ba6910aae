"""A first configuration for a live fleet, fitted to its past trips."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city import City
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.shifts import DailyShift, Roster
from fogfleet.controller.geo import Point, crow_km
from fogfleet.errors import InputError
from fogfleet.pages.files import writing
from fogfleet.readers.inputs import load_trips
from fogfleet.readers.settings import save_settings
from fogfleet.readers.values.timezones import zone_cities
from fogfleet.readers.values.trips import Trips
from fogfleet.replay.results.folder import write_stations, write_table
from fogfleet.replay.scenarios import derive
from fogfleet.replay.scenarios.roster import draft_depot, draft_roster
from fogfleet.replay.scenarios.scenario import Scenario, around

_SAME_CITY_KM = 60
_LIST_OF_NUMBERS = re.compile(r"\[\n([-\d.e,\s]+)\]")
_HEADING = "# Settings for `fogfleet run` and `fogfleet replay`. Paths are relative to this file.\n"
_COMMENTS = {
    "seed": "The same seed and events give the same decisions.",
    "timezone": "Tariffs, speeds and times without an offset are in this zone, such as America/New_York.",
    "[replay]": "Only replays read this section.",
    "replay.world": "rough has traffic, unreliable drivers and dead ports, as [rough] says. exact has none.",
    "fleet.vehicles": "By default, enough for the busiest moment. Live, it is whichever vehicles report.",
    "fleet.battery_kwh": "Usable capacity. A vehicle's own report overrides it.",
    "fleet.kwh_per_km": "Consumption, with heating or cooling.",
    "fleet.start_soc": "The range of charge with which a replay starts.",
    "fleet.taper_above_soc": "Charging slows above this level; 1.0 for never.",
    "fleet.reserve_soc": "What a vehicle must still have when it reaches a charger.",
    "fleet.silent_after_min": "A vehicle gets no work once its report is this overdue.",
    "fleet.cost_per_km": "Wear and upkeep. It counts against profit, and holds back empty driving.",
    "fleet.seats": "For passengers, in a vehicle that does not report its own.",
    "travel.speed_kmh": "One value, or 24 by local hour. Measured in the trips, where they have durations.",
    "travel.detour": "Road distance over straight-line distance.",
    "travel.roads": "An OpenStreetMap extract or OSMnx GraphML file. Without one, vehicles go in a straight line.",
    "travel.history": "Past trips that travel times are fitted on. A replay leaves out those that it scores.",
    "dispatch.max_wait_min": "The longest time from request to pickup.",
    "dispatch.remember_min": "How long a request is remembered, so that a duplicate counts once.",
    "dispatch.grace_min": "How much longer a rider whose vehicle dropped out may wait for another.",
    "stations.file": "Put your real sites in this file: id, lat, lon, evses, kw, cables, grid_kw, solar_kw.",
    "stations.fast_kw": "The power of ports in files that give none (AFDC, HIVE).",
    "energy.tariff": 'The price per kWh: one value, or 24 by local hour. For a market\'s file, add prices = "FILE".',
    "energy.solar_by_hour": 'The share of each station\'s solar_kw. For a PVWatts file, add solar = "FILE".',
    "[fares]": "What a ride is worth, where its fare isn't known. Fitted to the trips, if they have fares.",
    "[zones]": "A point belongs to the zone with the nearest centre. Stored state depends on them: choose them once.",
    "[policy]": "`fogfleet compare` shows how the policies do on your trips.",
    "policy.history": "Past trips that seed the forecast of demand. Zones go on learning from their own requests.",
    "[scheduler]": "Charging is booked in slots, up to a horizon.",
    "[classes]": "How often each zone works out which vehicles must charge.",
    "[design]": "Only `fogfleet plan` reads this section.",
    "[service]": 'To decline rides that start or end outside an area, add area = "FILE.geojson".',
    "[shifts]": 'For drivers, add file = "shifts.csv". `fogfleet init --shifts` drafts one from the trips.',
    "[depots]": "Parked vehicles are charged to target_soc in the cheapest hours before their next shift.",
    "[pooling]": "With enabled = true, riders who accept sharing are pooled, in vehicles that follow plans.",
    "[costs]": "With any of these, replays and plans give a yearly cost and a cost for each ride.",
    "[rough]": "Only the simulated fleet of a rough replay reads this section.",
}


def write_starter(
    settings: Settings, folder: Path, notify: Callable[[str], None], find_timezone: bool, with_shifts: bool = False
) -> Path:
    """Write `config.toml` and `stations.csv`, and return the path of the first. No file is ever overwritten.

    `with_shifts` adds a drafted `shifts.csv` and `depots.csv`.
    """
    config, stations = folder / "config.toml", folder / "stations.csv"
    drafts = [folder / "shifts.csv", folder / "depots.csv"] if with_shifts else []
    if taken := next((path for path in (config, stations, *drafts) if path.exists()), None):
        raise InputError(f"{taken} already exists. Remove it, or choose another folder.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. The last argument is the folder to write into.")

    if find_timezone:
        settings = replace(settings, timezone=_timezone(load_trips(settings, lambda text: None), notify))
    settings = replace(settings, replay=replace(settings.replay, world=settings.replay.world or "rough"))
    scenario = around(load_trips(settings, notify), settings, notify, scoring=False)
    city = _with_drafted_shifts(scenario, settings.fleet.vehicles, *drafts, notify=notify) if drafts else scenario.city
    fares = derive.fares(scenario.trips, city.settings, city.travel, notify)
    settings = replace(city.settings, stations=replace(city.settings.stations, file=str(stations)), fares=fares)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        write_stations(city, stations)
        if drafts:
            _write_shifts(city, *drafts)
        save_settings(settings, config)
        config.write_text(_HEADING + "".join(_commented(config.read_text(encoding="utf-8"))), encoding="utf-8")
    return config


def _with_drafted_shifts(
    scenario: Scenario,
    most_vehicles: int | None,
    shifts_file: Path,
    depots_file: Path,
    *,
    notify: Callable[[str], None],
) -> City:
    city, settings = scenario.city, scenario.city.settings
    roster = Roster(draft_roster(scenario.trips, city, most_vehicles), settings.timezone)
    depot, station = draft_depot(scenario.trips, len(roster.vehicles))
    if station.id in city.stations:
        depot, station = replace(depot, at=city.stations[station.id].at), city.stations[station.id]
    notify(
        f"Drafted {len(roster.rows):,} daily shifts for {len(roster.vehicles):,} vehicles, and a depot to charge them."
    )
    settings = replace(
        settings,
        fleet=replace(settings.fleet, vehicles=len(roster.vehicles)),
        shifts=replace(settings.shifts, file=str(shifts_file)),
        depots=replace(settings.depots, file=str(depots_file)),
    )
    return City(settings, list((city.stations | {station.id: station}).values()), depots=[depot], roster=roster)


def _write_shifts(city: City, shifts_file: Path, depots_file: Path) -> None:
    def clock(seconds: float) -> str:
        return f"{seconds // 3600 % 24:02.0f}:{seconds // 60 % 60:02.0f}"

    shifts = (row.pattern for row in city.roster.rows if isinstance(row, DailyShift))
    rows = (
        (s.vehicle, s.driver, clock(s.start), clock(s.end), s.depot,
         round(s.break_s / 60), clock(s.break_from), clock(s.break_until))
        for s in shifts
    )  # fmt: skip
    write_table(shifts_file, "vehicle,driver,start,end,depot,break_min,break_from,break_until", rows)
    depots = ((depot.id, depot.at.lat, depot.at.lon, depot.spaces, depot.station) for depot in city.depots.values())
    write_table(depots_file, "id,lat,lon,spaces,station", depots)


def _timezone(trips: Trips, notify: Callable[[str], None]) -> str:
    """Return the time zone named after the trips' city, or UTC with a notice if no such city is near."""
    centre = Point(float(np.median(trips.pickup_lat)), float(np.median(trips.pickup_lon)))
    km, name = min((crow_km(centre, city), name) for name, city in zone_cities().items())
    if km <= _SAME_CITY_KM:
        notify(f"Chose timezone = {name}, from where the trips are.")
        return name
    notify(f"Set timezone before going live: it is UTC now, and perhaps should be {name}.")
    return "UTC"


def _commented(toml: str) -> Iterator[str]:
    section = ""
    for line in _LIST_OF_NUMBERS.sub(lambda found: f"[{' '.join(found[1].split()).rstrip(',')}]", toml).splitlines():
        key = line if line.startswith("[") else section + line.partition(" = ")[0]
        if line.startswith("["):
            section = line.strip("[]") + "."
        if key in _COMMENTS:
            yield f"# {_COMMENTS[key]}\n"
        yield line + "\n"
