"""`fogfleet run`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from fogfleet.cli.common.options import Config, Listen, Overrides, PolicyName, Shadow, with_policy
from fogfleet.cli.live.startup import start_service

if TYPE_CHECKING:
    from fogfleet.controller.city import City
    from fogfleet.controller.city.settings import Settings


def run(
    via: Annotated[
        str, Option(metavar="URL", help="stdio, or mqtt://, mqtts://, kafka:// or kafkas:// and HOST:PORT.")
    ],
    config: Config = None,
    overrides: Overrides = None,
    policy: PolicyName = None,
    zones: Annotated[
        list[int] | None,
        Option("--zone", metavar="N", help="Serve this zone. May be repeated. By default all, or on Kafka a share."),
    ] = None,
    state_dir: Annotated[Path, Option(metavar="DIR", help="Where zones on MQTT keep their state.")] = Path("state"),
    listen: Listen = None,
    clock: Annotated[
        Literal["wall", "events"], Option(help="What drives the time: this machine's clock, or the events' own.")
    ] = "wall",
    backends: Annotated[
        list[str] | None,
        Option(
            "--backend",
            metavar="SENDER",
            help="Take requests and station events only from this MQTT sender. May be repeated.",
        ),
    ] = None,
    updates: Annotated[
        bool, Option("--updates", help="On stdio, write ride updates too. Brokers always get them, on their own topic.")
    ] = False,
    replicas: Annotated[
        int | None,
        Option(
            metavar="N", min=1, max=9, help="On Kafka: copies of each topic. By default as many as are up, up to 3."
        ),
    ] = None,
    shadow: Shadow = False,
) -> None:
    """Serve as the controller of a fleet."""
    start_service("run")

    from fogfleet.adapters.hosting.host import HostConfig
    from fogfleet.adapters.live import serve
    from fogfleet.adapters.monitoring.logs import log
    from fogfleet.adapters.protocol.intake import Clock
    from fogfleet.cli.live.reloading import reload_city_on_sighup
    from fogfleet.controller.policies import make_policy
    from fogfleet.readers.settings import load_settings

    read_settings = partial(load_settings, config, with_policy(overrides, policy))
    settings = read_settings()
    city = load_live_city(settings, replaying=clock == "events", notify=log.info)
    host_config = HostConfig(city, make_policy(city), Clock(clock), frozenset(backends or ()), shadow)
    if clock == "wall" and via != "stdio":
        reload_city_on_sighup(host_config, settings, read_settings)
    serve(via, host_config, zones or (), state_dir, listen, updates, replicas)


def load_live_city(settings: "Settings", replaying: bool, notify: Callable[[str], None]) -> "City":
    """Load the city. For a replay, derive the unset settings from its trips, exactly as the replay does."""
    from fogfleet.readers.inputs import load_city

    travel, zones = settings.travel, settings.zones
    complete = travel.speed_kmh and travel.detour and settings.stations.file and (zones.centres or zones.count == 1)
    if replaying and settings.replay.trips and (travel.history or not complete):
        from fogfleet.replay.scenarios.scenario import prepare

        return prepare(settings, notify).city
    return load_city(settings, notify)
