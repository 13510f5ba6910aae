"""`fogfleet check`"""

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import Config, Overrides


def check(config: Config = None, overrides: Overrides = None) -> None:
    """Validate the settings and every file that they name, as a start or a reload would."""
    from fogfleet.controller.policies import make_policy
    from fogfleet.readers.inputs import load_city, load_places, load_starts, load_stations, load_trips
    from fogfleet.readers.settings import load_settings

    settings = load_settings(config, overrides or ())
    load_starts(settings, notify)
    stations = load_stations(settings, notify, strict=True)
    if settings.replay.trips and settings.zones.count and not settings.zones.centres:
        from fogfleet.replay.scenarios.scenario import prepare

        city = prepare(settings, notify).city  # Its zones are balanced on the trips.
    else:
        (load_trips if settings.replay.trips else load_places)(settings, notify)
        city = load_city(settings, notify, stations)
    make_policy(city)
    counts = {
        "zones": city.zone_count,
        "stations": len(city.stations),
        "EVSEs": sum(station.evses for station in city.stations.values()),
        "depots": len(city.depots),
        "rows of shifts": len(city.roster.rows),
    }
    print("The settings and their files are valid.", ", ".join(f"{name}: {count:,}" for name, count in counts.items()))
