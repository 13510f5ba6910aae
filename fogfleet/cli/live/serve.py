"""`fogfleet serve`"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from fogfleet.cli.common.options import Config, Listen, Overrides, PolicyName, Shadow, with_policy
from fogfleet.cli.live.chargers import LegacyTls, Passwords, TlsCert, TlsKey, open_ocpp_server
from fogfleet.cli.live.startup import start_service
from fogfleet.errors import InputError

if TYPE_CHECKING:
    from fogfleet.adapters.http.service import ApiConfig
    from fogfleet.controller.city.settings import Settings

_DEMO_SPEED = 10.0


def serve(
    config: Config = None,
    overrides: Overrides = None,
    policy: PolicyName = None,
    via: Annotated[
        str | None, Option(metavar="URL", help="The broker that the zones are on. Without it, they run in here.")
    ] = None,
    http: Annotated[str, Option(metavar="[HOST:]PORT", help="Where to listen.")] = "127.0.0.1:8080",
    state_dir: Annotated[
        Path | None, Option(metavar="DIR", help="Where the history and the zones in here are kept.  [default: state]")
    ] = None,
    tokens: Annotated[
        Path | None, Option(metavar="FILE", help="Lines of ROLE TOKEN. Without it, only this machine may call.")
    ] = None,
    demo: Annotated[bool, Option("--demo", help="Run a generated city's fleet against it. Nothing is kept.")] = False,
    speed: Annotated[
        float | None, Option(metavar="N", min=1, max=40, help="With --demo: the multiple of real time.  [default: 10]")
    ] = None,
    rate: Annotated[float, Option(metavar="N", min=1, help="Requests a second for each token but a vehicle's.")] = 1000,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    tiles: Annotated[
        str | None, Option(metavar="URL", help="Map tiles for the console, as https://HOST/{z}/{x}/{y}.png.")
    ] = None,
    ocpp: Annotated[
        str | None, Option(metavar="[HOST:]PORT", help="Also control chargers, which connect here.")
    ] = None,
    passwords: Passwords = None,
    ocpp_legacy_tls: LegacyTls = False,
    listen: Listen = None,
    shadow: Shadow = False,
) -> None:
    """Serve the HTTP API and the dispatcher's console."""
    if shadow and (demo or ocpp):
        raise InputError(f"--shadow commands nobody, so it takes no {'--demo' if demo else '--ocpp'}.")
    if via and (demo or shadow or policy):
        raise InputError("--demo, --shadow and --policy are for zones that run in here, and --via names others.")
    if (speed and not demo) or (demo and state_dir):
        raise InputError("--speed needs --demo." if not demo else "--demo keeps no state, so it takes no --state-dir.")
    if ocpp and demo:
        raise InputError("The demo's chargers are simulated, so it takes no --ocpp.")
    if (passwords or ocpp_legacy_tls) and not ocpp:
        raise InputError(f"{'--passwords' if passwords else '--ocpp-legacy-tls'} needs --ocpp.")
    start_service("serve")

    from fogfleet.adapters.hosting.host import HostConfig
    from fogfleet.adapters.hosting.reloading import register_reload
    from fogfleet.adapters.http.access import Access
    from fogfleet.adapters.http.server.listener import Listener
    from fogfleet.adapters.http.service import ApiConfig, serve_embedded, serve_via
    from fogfleet.adapters.monitoring.logs import log
    from fogfleet.adapters.protocol.address import parse_address
    from fogfleet.cli.live.reloading import reload_city_on_sighup
    from fogfleet.controller.policies import make_policy
    from fogfleet.readers.inputs import load_city
    from fogfleet.readers.settings import load_settings

    read_settings = partial(load_settings, config, with_policy(overrides, policy))
    settings = read_settings()
    state_dir = state_dir or Path("state")
    access = Access(tokens, rate)
    gateway = None
    if ocpp:
        from fogfleet.adapters.ocpp.protocol.server import ServerOptions
        from fogfleet.adapters.ocpp.service import attend_chargers

        options = ServerOptions("--ocpp", ocpp, passwords, tls_cert, tls_key, ocpp_legacy_tls)
        gateway = partial(attend_chargers, *open_ocpp_server(settings, options))
    api = ApiConfig(Listener(http, not access.is_open, tls_cert, tls_key), access, tiles, listen, gateway)
    if tokens:
        register_reload("tokens", access.reload)
    if api.listener.tls:
        register_reload("HTTP certificate", api.listener.tls.reload)
    if demo:
        _serve_demo(settings, speed or _DEMO_SPEED, api)
    elif via:
        serve_via(parse_address(via), load_city(_backdrop_of(settings), log.info), api, settings, state_dir)
    else:
        city = load_city(settings, log.info)
        host_config = HostConfig(city, make_policy(city), shadow=shadow)
        reload_city_on_sighup(host_config, settings, read_settings)
        serve_embedded(host_config, state_dir, api)


def _backdrop_of(settings: "Settings") -> "Settings":
    """Keep only the settings that the console's map needs, so that the other settings' files need not exist."""
    from fogfleet.controller.city.settings import Settings
    from fogfleet.controller.city.settings.control import TravelSettings

    travel = TravelSettings(roads=settings.travel.roads)
    return Settings(timezone=settings.timezone, travel=travel, service=settings.service)


def _serve_demo(settings: "Settings", speed: float, api: "ApiConfig") -> None:
    from tempfile import TemporaryDirectory

    from msgspec.structs import replace

    from fogfleet.adapters.hosting.host import HostConfig
    from fogfleet.adapters.http.service import serve_embedded
    from fogfleet.adapters.monitoring.logs import log
    from fogfleet.adapters.protocol.intake import Clock
    from fogfleet.controller.city.settings.records import HistorySettings
    from fogfleet.controller.policies import make_policy
    from fogfleet.replay.live import LiveFleet
    from fogfleet.replay.scenarios.scenario import prepare

    if settings.replay.trips:
        raise InputError("--demo makes up its own city, and the settings name trips. `fogfleet replay` takes those.")
    print(f"The console will be at {api.listener.url}. A first start takes a minute. Ctrl-C stops it.", flush=True)
    scenario = prepare(replace(settings, history=HistorySettings(), webhooks=()), log.info)
    host_config = HostConfig(scenario.city, make_policy(scenario.city), Clock.EVENTS)
    with TemporaryDirectory(prefix="fogfleet-demo-") as folder:
        notice = f"Demo: the first 90 minutes run at full speed, and then time runs {speed:g} times as fast."
        serve_embedded(host_config, Path(folder), api, LiveFleet(scenario, speed).drive, notice)
