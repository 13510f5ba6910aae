"""`fogfleet bill`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import AsJson, Config, Overrides
from fogfleet.errors import InputError


def bill(
    load: Annotated[
        Path, Argument(metavar="LOAD", help="A meter's table of kW or kWh, Green Button data, or a replay's folder.")
    ],
    config: Config = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Price a load under a utility's rate, which energy.rate names."""
    from fogfleet.pages.files import to_json
    from fogfleet.pages.text import aligned
    from fogfleet.readers.loads import bill_load
    from fogfleet.readers.settings import load_settings
    from fogfleet.readers.tables.wording import printable

    settings = load_settings(config, overrides or ())
    if (load / "config.toml").is_file():
        settings = load_settings(config, overrides or (), load_settings(load / "config.toml"))
        if not (load := load / "loads.csv").is_file():
            raise InputError(f"{load} is missing. `fogfleet replay -c {load.parent}/config.toml --out DIR` writes it.")
    told: set[str] = set()

    def notify_once(text: str) -> None:
        if text not in told:
            told.add(text)
            notify(text)

    found = bill_load(load, settings, notify_once)
    if as_json:
        print(to_json(found).rstrip())
        return
    rows: list[tuple[str, ...]] = [("", "kWh", "Peak kW", "Energy", "Demand", "Fixed", "Total")]
    for site, months in found.sites.items():
        for month in months:
            money = month.energy, month.demand, month.fixed, month.energy + month.demand + month.fixed
            use = f"{printable(site)} {month.month}".strip(), f"{month.kwh:,.0f}", f"{month.peak_kw:,.1f}"
            rows.append((*use, *(f"{part:,.2f}" for part in money)))
    rows.append(
        ("In all", "", "", *(f"{part:,.2f}" for part in (found.energy, found.demand, found.fixed, found.total)))
    )
    print(aligned(rows))
