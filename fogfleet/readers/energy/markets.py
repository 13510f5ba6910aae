"""What a price table's header says about its unit and its clock."""

import re
from dataclasses import dataclass

from fogfleet.controller.city.settings.inputs import DateOrder
from fogfleet.readers.tables.columns import PRICES, plain, recognise, require
from fogfleet.readers.tables.table import Table

_PER_MWH = 0.001
_CENTS = re.compile(r"(?<![a-z])(cents?|ct|c|p|pence|øre|öre)(?![a-z])|¢|cents?per")
_EUROPEAN_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}
_WANTED = "Prices come from NYISO, CAISO or ENTSO-E, or as a table such as time, price_per_kwh."


@dataclass(frozen=True)
class Market:
    """`per_kwh` converts its prices, and is `None` if no unit is named. Without a `zone`, times are the city's."""

    columns: dict[str, int]
    per_kwh: float | None
    zone: str | None = None
    date_order: DateOrder | None = None
    stamps_ends: bool = False
    """Intervals shorter than an hour are stamped with their end."""


def find_market(table: Table) -> Market:
    columns = recognise(table.header, PRICES)
    value = columns.pop("value", None)
    if value is not None and "component" in columns:
        columns["price"] = value
    if columns.get("date") == columns.get("time"):
        columns.pop("date", None)
    require(table.name, table.header, columns, ("time", "price"), _WANTED)

    time, price = plain(table.header[columns["time"]]), table.header[columns["price"]].lower()
    if "component" in columns:
        return Market(columns, _PER_MWH, "America/Los_Angeles")
    if price.startswith("lbmp"):
        return Market(columns, _PER_MWH, "America/New_York", "month-first", stamps_ends=True)
    if time.startswith("mtu"):
        return Market(columns, _unit(price) or _PER_MWH, _EUROPEAN_ZONES.get(time[3:6]), "day-first")
    return Market(columns, _unit(price))


def _unit(name: str) -> float | None:
    if "mwh" in plain(name):
        return _PER_MWH
    return 0.01 if _CENTS.search(name) else 1.0 if "kwh" in plain(name) else None
