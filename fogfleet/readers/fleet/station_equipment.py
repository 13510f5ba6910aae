"""What a stations file may say of a site besides its power: its plugs, its utility rate and its chargers."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from msgspec.structs import replace

from fogfleet.controller.city.sites import AC_PLUGS, DC_PLUGS, Station
from fogfleet.errors import InputError
from fogfleet.readers.tables.table import Batch
from fogfleet.readers.tables.wording import printable
from fogfleet.readers.values.labels import labels

_PLUG_ALIASES = {
    "j1772": "type1",
    "mennekes": "type2",
    "ccs1": "ccs",
    "ccs2": "ccs",
    "j1772combo": "ccs",
    "teslaccs": "tesla_ccs",
    "teslasuc": "tesla_suc",
    "j3400": "nacs",
}
_OUTLET = re.compile(r"[^\s:/]{1,48}(:[1-9][0-9]{0,2})?")


def with_equipment(
    batch: Batch, stations: Iterator[tuple[int, Station]], path: Path, note: Callable[[str], None]
) -> Iterator[tuple[int, Station]]:
    """Add plugs, rate and OCPP chargers to each station. A rate's path is relative to the stations file."""
    plugs, rates, chargers = (labels(batch, key) for key in ("plugs", "rate", "ocpp"))
    for row, station in stations:
        rate = str((path.parent / rates[row]).resolve()) if rates[row].isprintable() and rates[row] else None
        station = replace(station, plugs=_plugs(plugs[row]), rate=rate)
        for plug in (plug for plug in station.plugs if plug not in AC_PLUGS + DC_PLUGS):
            note(
                f"{path}: no model fits the plug {printable(plug[:40])}. Those known: {', '.join(AC_PLUGS + DC_PLUGS)}."
            )
        try:
            yield row, replace(station, ocpp=_outlets(chargers[row], station))
        except ValueError as error:
            raise InputError(f"{batch.place(row)}: {printable(str(error))}.") from None


def _plugs(cell: str) -> tuple[str, ...]:
    words = re.findall(r"[^\s,;|/+]+", re.sub(r"(type|ccs) +(\d)", r"\1\2", cell.lower()).replace("gb/t", "gbt"))
    return tuple(dict.fromkeys(_PLUG_ALIASES.get(re.sub("[-_]", "", word), word) for word in words))


def _outlets(cell: str, station: Station) -> tuple[str, ...]:
    outlets = tuple(re.findall(r"[^\s,;|]+", cell))
    if faulty := [outlet for outlet in outlets if not _OUTLET.fullmatch(outlet)]:
        raise ValueError(f"ocpp takes CHARGER or CHARGER:CONNECTOR, and not {faulty[0][:60]}")
    if outlets and len(outlets) != station.evses * station.cables:
        raise ValueError(
            f"ocpp names {len(outlets)} chargers or connectors for {station.evses * station.cables} cables"
        )
    return outlets
