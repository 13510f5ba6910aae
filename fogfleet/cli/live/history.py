"""`fogfleet history`"""

from contextlib import closing
from math import inf
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import Config, Overrides
from fogfleet.cli.common.times import parse_time
from fogfleet.cli.live.startup import require_posix
from fogfleet.errors import InputError


def history(
    what: Annotated[
        Literal["rides", "charges", "overrides", "totals", "shadow"],
        Argument(help="`overrides` includes cancellations, `totals` is by day and vehicle, `shadow` reports a pilot."),
    ],
    out: Annotated[Path, Option(metavar="FILE", help="Where to write, as .csv or .parquet.")],
    start: Annotated[
        str | None, Option("--from", metavar="TIME", help="A date or a time, by the city's clock.")
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="Up to, but not including, this time.")] = None,
    state_dir: Annotated[Path, Option(metavar="DIR", help="The folder of the zones and the history.")] = Path("state"),
    via: Annotated[str | None, Option(metavar="URL", help="First catch up from the journal on this Kafka.")] = None,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Export the rides, charging sessions or dispatchers' actions of a live fleet."""
    require_posix("history")

    from fogfleet.adapters.history import export, queries, service, shadow
    from fogfleet.adapters.history.database import Database, HistoryUnavailableError
    from fogfleet.adapters.mqtt.folder import zones_in
    from fogfleet.adapters.protocol.address import parse_address
    from fogfleet.pages.text import aligned
    from fogfleet.readers.settings import load_settings

    address = parse_address(via) if via else None
    on_kafka = address is not None and address.kind == "kafka"
    with closing(Database(load_settings(config, overrides or ()).history.url, state_dir)) as database:
        if database.file and not (database.file.exists() or on_kafka or zones_in(state_dir)):
            raise InputError(f"There is no history at {database.file}. Pass --state-dir, or set history.url.")
        try:
            service.catch_up_from_stores(database, state_dir)
            if address and on_kafka:
                service.catch_up_from_kafka(database, address)
            with database.reading() as connection:
                timezone = queries.timezone_of(connection)
                period = queries.Period(
                    parse_time("--from", start, timezone) if start else -inf,
                    parse_time("--to", end, timezone) if end else inf,
                )
                if period.start >= period.end:
                    raise InputError("--to must be later than --from. For one day, give the next day as --to.")
                columns, rows = export.EXPORTS[what]
                count = export.write_export(columns, rows(connection, period), timezone, out)
                if what == "shadow" and not count:
                    notify("No request in that period was decided in shadow mode. A pilot runs with --shadow.")
                elif what == "shadow":
                    print(aligned(shadow.summarise(list(shadow.shadow_rides(connection, period)))))
        except HistoryUnavailableError as error:
            raise InputError(f"The history can't be read: {error}.") from None
    notify(f"Wrote {count:,} row{'s' * (count != 1)} to {out}.")
