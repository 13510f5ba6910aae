"""`fogfleet journal`"""

import json
from contextlib import closing
from datetime import datetime
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal
from zoneinfo import ZoneInfo

import typer
from typer import Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import Config, Overrides, PolicyName, with_policy
from fogfleet.cli.common.times import parse_time
from fogfleet.cli.live.run import load_live_city
from fogfleet.cli.live.state import StateDir, Via
from fogfleet.errors import InputError

if TYPE_CHECKING:
    from fogfleet.adapters.journal.verify import Verification

journal = typer.Typer(help="Check the record of every decision that live zones have taken.", no_args_is_help=True)


@journal.command()
def verify(
    config: Config = None,
    overrides: Overrides = None,
    policy: PolicyName = None,
    via: Via = None,
    state_dir: StateDir = Path("state"),
    zones: Annotated[list[int] | None, Option("--zone", metavar="N", help="Only this zone. May be repeated.")] = None,
    start: Annotated[
        str | None, Option("--from", metavar="TIME", help="Start at the last snapshot before this time.")
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="Stop at this time.")] = None,
    clock: Annotated[Literal["wall", "events"], Option(help="As it was given to `run`.")] = "wall",
) -> None:
    """Run the journal again under the same settings. Exit with 1 if any decision differs. Zones may be running."""
    from fogfleet.adapters.journal.verify import Verification
    from fogfleet.adapters.journal.verify import verify as verify_zone
    from fogfleet.adapters.state_admin.backends import open_backend
    from fogfleet.controller.policies import make_policy
    from fogfleet.readers.settings import load_settings

    settings, backend = load_settings(config, with_policy(overrides, policy)), open_backend(via, state_dir)
    timezone, stored = ZoneInfo(settings.timezone), backend.zones()
    since, until = (
        parse_time("--from", start, timezone) if start else None,
        parse_time("--to", end, timezone) if end else inf,
    )
    if since is not None and since >= until:
        raise InputError("--to must be later than --from.")
    if unknown := sorted(set(zones or ()) - set(stored)):
        raise InputError(f"--zone {unknown[0]}: only the zones {', '.join(map(str, stored))} have stored anything.")
    city, results = load_live_city(settings, replaying=clock == "events", notify=notify), []
    for zone in sorted(set(zones or stored)):
        with closing(backend.read_journal(zone, since)) as records:
            results.append(verify_zone(zone, records, city, make_policy(city), until))
        if since and not results[-1].difference and (results[-1].end or inf) < since:
            results[-1] = Verification(zone)  # The journal ends before the period starts.
        print(_describe(results[-1], timezone), flush=True)
    if any(result.difference for result in results):
        raise typer.Exit(1)
    if not any(result.calls for result in results):
        raise InputError("The journal has nothing to verify in that period.")


def _describe(result: "Verification", timezone: ZoneInfo) -> str:
    def clock(time: float | None) -> str:
        return f"{datetime.fromtimestamp(time or 0.0, timezone):%Y-%m-%d %H:%M:%S}"

    if found := result.difference:
        lines = [
            f"Zone {result.zone}: the first difference is at {clock(found.time)}, in journal record {found.sequence}. "
            f"It is in a {found.kind}.",
            f"  Recorded: {json.dumps(found.recorded) if found.recorded else 'nothing'}",
            f"  Repeated: {json.dumps(found.repeated) if found.repeated else 'nothing'}",
        ]
        lines += [f"  The zone ran under different {what}." for what in sorted(result.changed)]
    elif result.calls:
        lines = [
            f"Zone {result.zone}: all {result.calls:,} calls and {result.commands:,} commands from "
            f"{clock(result.start)} to {clock(result.end)} came out the same."
        ]
    else:
        lines = [f"Zone {result.zone}: nothing to verify."]
    if result.skipped_records:
        lines.append(
            f"  {result.skipped_records:,} records were skipped, because the snapshot before them has expired."
        )
    return "\n".join(lines)
