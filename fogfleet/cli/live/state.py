"""`fogfleet state`"""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import AsJson, Config, Overrides

if TYPE_CHECKING:
    from fogfleet.adapters.state_admin.backends import Records
    from fogfleet.controller.city import City

state = typer.Typer(help="Look at, back up and restore what live zones have stored.", no_args_is_help=True)

Via = Annotated[str | None, Option(metavar="URL", help="The Kafka that the zones run on. Not needed on MQTT.")]
StateDir = Annotated[Path, Option(metavar="DIR", help="Where zones on MQTT keep their state.")]
Backup = Annotated[Path, Argument(metavar="FILE", help="The backup.")]
_STATE_DIR = Path("state")


@state.command()
def show(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A backup to look at instead.")] = None,
    via: Via = None,
    state_dir: StateDir = _STATE_DIR,
    as_json: AsJson = False,
) -> None:
    """Say what each zone holds. Zones may be running."""
    from fogfleet.adapters.state_admin.backends import open_backend
    from fogfleet.adapters.state_admin.backups import read_backup

    _print(read_backup(file) if file else open_backend(via, state_dir).read(), as_json)


@state.command()
def backup(file: Backup, via: Via = None, state_dir: StateDir = _STATE_DIR) -> None:
    """Write all zones' state to one file. Zones may be running."""
    from fogfleet.adapters.state_admin.backends import open_backend
    from fogfleet.adapters.state_admin.backups import write_backup
    from fogfleet.adapters.state_admin.operations import why_not_restorable

    _print(records := open_backend(via, state_dir).read())
    write_backup(records, file)
    if cause := why_not_restorable(records):
        notify(f"{file} was written, but can't be restored. {cause}")


@state.command()
def restore(
    file: Backup, via: Via = None, state_dir: StateDir = _STATE_DIR, config: Config = None, overrides: Overrides = None
) -> None:
    """Replace the state of stopped zones with a backup from either broker."""
    from fogfleet.adapters.state_admin import operations
    from fogfleet.adapters.state_admin.backends import open_backend
    from fogfleet.adapters.state_admin.backups import read_backup

    operations.restore(read_backup(file), place := open_backend(via, state_dir), _city(config, overrides))
    _print(place.read())
    notify(f"Restored {file} to {place}. Repeat the bookings and erasures that were made since the backup.")


@state.command()
def rezone(
    via: Via = None, state_dir: StateDir = _STATE_DIR, config: Config = None, overrides: Overrides = None
) -> None:
    """Share the state of stopped zones out among the settings' zones, which may be more, or have moved."""
    from fogfleet.adapters.state_admin import operations
    from fogfleet.adapters.state_admin.backends import open_backend

    operations.rezone(place := open_backend(via, state_dir), _city(config, overrides))
    _print(place.read())


def _city(config: Path | None, overrides: list[str] | None) -> "City":
    """Load a city for the `state` commands, which use only its zones and stations."""
    from fogfleet.controller.city import City
    from fogfleet.readers.inputs import load_stations
    from fogfleet.readers.settings import load_settings

    settings = load_settings(config, overrides or ())
    return City(settings, load_stations(settings, notify))


def _print(records: "Records", as_json: bool = False) -> None:
    from fogfleet.adapters.state_admin.operations import overview
    from fogfleet.pages.files import to_json
    from fogfleet.pages.text import aligned

    zones = overview(records)
    rows: list[tuple[str, ...]] = [
        ("Zone", "As of (UTC)", "Vehicles", "With a ride", "Bookings", "Held requests", "Records", "Format")
    ]
    for zone in zones:
        with_a_ride = sum(zone.vehicles.get(state, 0) for state in ("to_pickup", "on_trip"))
        counts = sum(zone.vehicles.values()), with_a_ride, zone.bookings, zone.held_requests, zone.records, zone.format
        time = f"{datetime.fromtimestamp(zone.time, UTC):%Y-%m-%d %H:%M:%S}"
        rows.append((str(zone.zone), time, *(f"{count:,}" for count in counts)))
    print(to_json(zones).rstrip() if as_json else aligned(rows))
