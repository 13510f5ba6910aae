"""`fogfleet chargers`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import AsJson, Config, Listen, Overrides
from fogfleet.cli.live.startup import require_posix, start_service
from fogfleet.errors import InputError, suggest

if TYPE_CHECKING:
    from fogfleet.adapters.ocpp.probe import ConnectorReport, ProbeReport
    from fogfleet.adapters.ocpp.protocol.server import OcppServer, ServerOptions
    from fogfleet.controller.city import City
    from fogfleet.controller.city.settings import Settings

chargers = typer.Typer(subcommand_metavar="[probe ...]")

Address = Annotated[str, Option(metavar="[HOST:]PORT", help="Where chargers connect.")]
Passwords = Annotated[
    Path | None, Option(metavar="FILE", help="Lines of CHARGER PASSWORD. Without it, only this machine may connect.")
]
TlsCert = Annotated[Path | None, Option(metavar="FILE", help="Speak TLS with this certificate, in PEM.")]
TlsKey = Annotated[Path | None, Option(metavar="FILE", help="Its key, unless that is in the same file.")]
LegacyTls = Annotated[
    bool, Option("--ocpp-legacy-tls", help="Also offer chargers the TLS_RSA cipher suites. Needs an RSA certificate.")
]
_ADDRESS = "127.0.0.1:9000"
_RESULTS = {
    "kept": "kept",
    "exceeded": "accepted, but NOT KEPT. Try another unit or profile_kind in [[chargers]]",
    "not_tested": "accepted, but NOT TESTED. That needs a vehicle that draws more, and meter values",
    "rejects_limits": "REJECTED in every format",
    "no_smart_charging": "NOT SUPPORTED. Have smart charging switched on in the charger",
    "no_answer": "NOT ANSWERED",
}


@chargers.callback(invoke_without_command=True)
def gateway(
    context: typer.Context,
    via: Annotated[str | None, Option(metavar="URL", help="The broker that the zones are on.  [required]")] = None,
    config: Config = None,
    overrides: Overrides = None,
    listen: Address = _ADDRESS,
    passwords: Passwords = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    ocpp_legacy_tls: LegacyTls = False,
    metrics: Listen = None,
) -> None:
    """Control real chargers over OCPP 1.6J and 2.0.1."""
    if context.invoked_subcommand:
        if via or config or overrides or passwords or tls_cert or listen != _ADDRESS:
            raise InputError("Give the options after `probe`, as in: fogfleet chargers probe CP1 -c config.toml")
        return
    if via is None:
        raise InputError("--via is missing: name the broker that the zones are on.")
    start_service("chargers")

    from fogfleet.adapters.ocpp.protocol.server import ServerOptions
    from fogfleet.adapters.ocpp.service import run_gateway
    from fogfleet.adapters.protocol.address import parse_address
    from fogfleet.readers.settings import load_settings

    address, settings = parse_address(via), load_settings(config, overrides or ())
    options = ServerOptions("--listen", listen, passwords, tls_cert, tls_key, ocpp_legacy_tls)
    run_gateway(address, *open_ocpp_server(settings, options), metrics)


@chargers.command()
def probe(
    charger: Annotated[str, Argument(metavar="CHARGER", help="Its id, as in the stations file.")],
    config: Config = None,
    overrides: Overrides = None,
    listen: Address = _ADDRESS,
    passwords: Passwords = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    ocpp_legacy_tls: LegacyTls = False,
    kw: Annotated[
        float | None, Option(metavar="N", min=0.1, max=5000, help="The test limit.  [default: 6 A, or a fifth on DC]")
    ] = None,
    wait: Annotated[float, Option(metavar="SECONDS", min=1, max=86_400, help="For the charger to connect.")] = 300,
    watch: Annotated[float, Option(metavar="SECONDS", min=1, max=3600, help="For each meter reading.")] = 90,
    as_json: AsJson = False,
) -> None:
    """Listen in the gateway's place, and report what one charger supports and whether it keeps a test limit."""
    require_posix("chargers")

    from fogfleet.adapters.monitoring.logs import start_logging
    from fogfleet.adapters.ocpp.gateway import load_chargers
    from fogfleet.adapters.ocpp.protocol.server import ServerOptions
    from fogfleet.adapters.ocpp.service import run_probe
    from fogfleet.pages.files import to_json
    from fogfleet.readers.settings import load_settings

    start_logging()
    options = ServerOptions("--listen", listen, passwords, tls_cert, tls_key, ocpp_legacy_tls)
    city, server = open_ocpp_server(load_settings(config, overrides or ()), options)
    if charger not in (known := load_chargers(city)[0]):
        raise InputError(f"The stations file has no charger {charger}. {suggest(charger, known)}")
    notify(f"Waiting for {charger} at {server.url.removesuffix('CHARGER')}{charger}. Plug in a vehicle that charges.")
    report = run_probe(server, known[charger], wait, watch, kw)
    print(to_json(report).rstrip() if as_json else _as_text(report))
    raise typer.Exit(report.exit_code)


def open_ocpp_server(settings: "Settings", options: "ServerOptions") -> tuple["City", "OcppServer"]:
    """The city has only its stations and zones, so that the files of the other settings need not be at hand."""
    from fogfleet.adapters.hosting.reloading import register_reload
    from fogfleet.adapters.monitoring.logs import log
    from fogfleet.adapters.ocpp.gateway import load_chargers
    from fogfleet.adapters.ocpp.protocol.server import OcppServer
    from fogfleet.controller.city import City
    from fogfleet.readers.inputs import load_stations

    city = City(settings, load_stations(settings, log.info))
    server = OcppServer(options, set(load_chargers(city)[0]))
    if options.passwords:
        register_reload("charger passwords", server.reload_passwords)
    if server.tls:
        register_reload("OCPP certificate", server.tls.reload)
    return city, server


def _as_text(report: "ProbeReport") -> str:
    facts = {
        "Charger": f"{report.charger}, on OCPP {report.version}",
        "Make": report.make,
        "Firmware": report.firmware,
        "Units": " and ".join(report.units),
        "Highest stack level": report.max_stack_level,
        "Periods in a schedule": report.max_periods,
        "Clock ahead by": f"{report.clock_ahead_s:g} s",
    }
    lines = [f"{name}: {'not stated' if value in (None, '') else value}" for name, value in facts.items()]
    text = "\n".join([*lines, *(line for each in report.connectors for line in _connector_lines(each))])
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def _connector_lines(each: "ConnectorReport") -> list[str]:
    lines = [f"\nConnector {each.connector}: {each.status or 'status unknown'}"]
    if each.unit:
        amps = f" at {each.watts_per_amp:g} W an amp" if each.watts_per_amp else ""
        lines.append(f"  Takes: {each.profile_kind} profiles on stack level {each.stack_level}, in {each.unit}{amps}")
    for name, kw in (("Drew before", each.kw_before), ("Drew under the limit", each.kw_under_limit)):
        lines += [] if kw is None else [f"  {name}: {kw:.1f} kW"]
    return [*lines, f"  Test limit of {each.test_kw:g} kW: {_RESULTS[each.result]}"]
