"""The number and power of a site's fastest ports, from the ways in which lists describe its connectors."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fogfleet.controller.city.settings.inputs import StationSettings
from fogfleet.readers.layouts.choice import ColumnChoice
from fogfleet.readers.layouts.names import plain
from fogfleet.readers.tables.table import Batch
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import measures, numbers
from fogfleet.readers.values.trips import Column

KW_BY_UNIT = {"kw|kva": 1.0, "w": 0.001, "mw": 1000.0}
NO_ID = ("", "Non concerné")
KW_RANGE = 0.1, 5_000
_SURELY_WATTS = 2_000
_WORKING = ("", "E", "0", "10", "20", "50", "75", "IN BETRIEB", "IN SERVICE")
"""The AFDC's code for an open site, Open Charge Map's for unknown to (partly) operational, and registers' words."""
_GONE = ("REMOVED", "PLANNED", "INOPERATIVE")


class Ports(NamedTuple):
    """Some ports of one power. Those of different `kind` may be plugs of the same charger."""

    number: float
    kw: float
    kind: str = ""


def is_working(status: str) -> bool:
    return status.upper() in _WORKING


def choose_connector_columns(choice: ColumnChoice) -> list[str]:
    """Add the columns that repeat for each connector to the choice, and return the connectors' names."""
    layout, names = choice.publisher.connectors, [plain(name) for name in choice.table.header]
    found = {match[1]: at for at, name in enumerate(names) if layout and (match := re.fullmatch(layout.power, name))}
    for connector, at in found.items():
        assert layout
        choice.columns[f"power {connector}"] = at
        for part, template in ("number", layout.number), ("kind", layout.kind), ("status", layout.status):
            if (name := template.format(connector)) in names and template and (part, template) != ("kind", "{}"):
                choice.columns[f"{part} {connector}"] = names.index(name)
    return list(found)


def ports_by_row(batch: Batch, connectors: Sequence[str], settings: StationSettings) -> list[Ports]:
    """Return each row's fastest ports. A column for the power counts first, then the connectors, then the settings."""
    kw, stated = _power(batch, "kw").tolist(), _stated_counts(batch)
    by_connector = [_of_connector(batch, name) for name in connectors]
    nested, is_one = labels(batch, "connections"), "evse_id" in batch.columns
    fast, slow = (numbers(batch, key).tolist() for key in ("fast_ports", "level2_ports"))
    found = []
    for row in range(len(batch)):
        usual = Ports(fast[row], settings.fast_kw) if fast[row] >= 1 else Ports(slow[row], settings.level2_kw)
        own = [Ports(1 if is_one or stated[row] == inf else stated[row], kw[row])]
        ways = map(_fastest, (own, _of_nested(nested[row]), [each[row] for each in by_connector]))
        found.append(next(filter(None, ways), usual if "fast_ports" in batch.columns else Ports(0, nan)))
    return [ports._replace(number=min(ports.number, most)) for ports, most in zip(found, stated, strict=True)]


def merged_by_site(batch: Batch, ports: Sequence[Ports]) -> dict[int, Ports]:
    """Merge the rows of a site's chargers or connectors into its first. Rows with one `evse_id` are one port."""
    sites, first_row = defaultdict[int, dict[object, Ports]](dict), dict[object, int]()
    positions = np.column_stack([numbers(batch, "lat"), numbers(batch, "lon")])
    places = (
        tuple(at) if name in NO_ID else name for name, at in zip(labels(batch, "id"), positions.tolist(), strict=True)
    )
    for row, (place, evse) in enumerate(zip(places, labels(batch, "evse_id"), strict=True)):
        chargers, name = sites[first_row.setdefault(place, row)], evse if re.search(r"\d", evse) else row
        chargers[name] = _fastest([ports[row]._replace(kind="new"), chargers.get(name, Ports(0, nan))]) or ports[row]
    stated = _stated_counts(batch)
    merged = {row: _fastest(chargers.values()) or ports[row] for row, chargers in sites.items()}
    return {row: found._replace(number=min(found.number, stated[row])) for row, found in merged.items()}


def _stated_counts(batch: Batch) -> list[float]:
    counts = [numbers(batch, key) for key in ("evses", "fast_ports", "level2_ports")]
    return list(np.select([count >= 1 for count in counts], counts, inf).tolist())


def _fastest(listed: Iterable[Ports]) -> Ports | None:
    usable = [ports for ports in listed if KW_RANGE[0] <= ports.kw <= KW_RANGE[1] and ports.number >= 1]
    if not usable:
        return None
    kw, by_kind = max(ports.kw for ports in usable), Counter[str]()
    for ports in usable:
        by_kind[ports.kind] += int(min(ports.number, 1e6)) * (ports.kw == kw)
    return Ports(max(by_kind.values()), kw)


def _power(batch: Batch, key: str) -> Column:
    """A cell may list several powers, with or without units. Some registers have watts under a heading of kW."""
    parts = [re.split(r"\s*[;/]\s*|,\s+", cell)[:8] for cell in labels(batch, key)]
    flat = measures(
        pa.array([part for cell in parts for part in cell]), KW_BY_UNIT | {"": 1.0}, batch.table.decimal_mark
    )
    kw = np.fmax.reduceat(flat, np.cumsum([0, *map(len, parts)])[:-1])
    return np.where(kw > _SURELY_WATTS, kw / 1000, kw)


def _of_connector(batch: Batch, name: str) -> list[Ports]:
    counts, kinds, statuses = (
        numbers(batch, f"number {name}"),
        labels(batch, f"kind {name}"),
        labels(batch, f"status {name}"),
    )
    most = np.array(_stated_counts(batch))
    counts = np.where(np.isnan(counts), 1 if name.isdigit() else np.where(most < inf, most, 1), counts)
    return [
        Ports(count * is_working(status), kw, kind if name.isdigit() else name)
        for count, kw, kind, status in zip(
            counts.tolist(), _power(batch, f"power {name}").tolist(), kinds, statuses, strict=True
        )
    ]


def _of_nested(cell: str) -> list[Ports]:
    """Read Open Charge Map's list of connections, or OCPI's of EVSEs, each of which serves one connector at a time."""
    try:
        return [
            Ports(1, max(_ocpi_kw(item["connectors"]), default=nan))
            if "connectors" in item
            else Ports(float(item.get("Quantity") or 1), float(item.get("PowerKW") or 0))
            for item in (json.loads(cell) if cell else ())
            if item.get("status") not in _GONE
        ]
    except (ValueError, TypeError, AttributeError, RecursionError):
        return []


def _ocpi_kw(connectors: list[dict[str, Any]]) -> Iterator[float]:
    """OCPI's voltage is from line to neutral, but some operators give the 400 V between lines."""
    for each in connectors:
        volts, amperes = (float(each.get(f"max_{key}") or each.get(key) or 0) for key in ("voltage", "amperage"))
        phases = {"AC_3_PHASE": 3 if volts < 300 else 3**0.5, "AC_2_PHASE": 2}.get(each.get("power_type", ""), 1)
        yield round(float(each.get("max_electric_power") or volts * amperes * phases) / 1000, 1)
