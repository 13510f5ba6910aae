"""`fogfleet chargers`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from fogfleet.cli.options import Config, Listen, Overrides
from fogfleet.cli.startup import start_service

if TYPE_CHECKING:
    from fogfleet.adapters.ocpp.door import Door
    from fogfleet.controller.city import City
    from fogfleet.controller.city.settings import Settings

Passwords = Annotated[
    Path | None, Option(metavar="FILE", help="Lines of CHARGER PASSWORD. Without it, only this machine may connect.")
]
TlsCert = Annotated[Path | None, Option(metavar="FILE", help="Speak TLS with this certificate, in PEM.")]
TlsKey = Annotated[Path | None, Option(metavar="FILE", help="Its key, unless that is in the same file.")]


def chargers(
    via: Annotated[str, Option(metavar="URL", help="The broker that the zones are on.")],
    config: Config = None,
    overrides: Overrides = None,
    listen: Annotated[str, Option(metavar="[HOST:]PORT", help="Where chargers connect.")] = "127.0.0.1:9000",
    passwords: Passwords = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    metrics: Listen = None,
) -> None:
    """Control real chargers over OCPP 1.6J and 2.0.1."""
    start_service("chargers")

    from fogfleet.adapters.ocpp.service import run_gateway
    from fogfleet.adapters.protocol.address import parse_address
    from fogfleet.readers.settings import load_settings

    address, settings = parse_address(via), load_settings(config, overrides or ())
    run_gateway(address, *open_door(settings, "--listen", listen, passwords, tls_cert, tls_key), metrics)


def open_door(
    settings: "Settings", option: str, listen: str, passwords: Path | None, certificate: Path | None, key: Path | None
) -> tuple["City", "Door"]:
    """The city has only its stations and zones, so that the files of the other settings need not be at hand."""
    from fogfleet.adapters.hosting.reloading import register_reload
    from fogfleet.adapters.monitoring.logs import log
    from fogfleet.adapters.ocpp.door import Door
    from fogfleet.adapters.ocpp.gateway import outlets_of
    from fogfleet.controller.city import City
    from fogfleet.readers.inputs import load_stations

    city = City(settings, load_stations(settings, log.info))
    door = Door(option, listen, {charger for charger, _ in outlets_of(city)}, passwords, certificate, key)
    if passwords:
        register_reload("charger passwords", door.reload_passwords)
    if door.tls:
        register_reload("OCPP certificate", door.tls.reload)
    return city, door
