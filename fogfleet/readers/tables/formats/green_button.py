"""Green Button meter data (NAESB ESPI), rewritten as a table of the electricity that was delivered."""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from xml.etree.ElementTree import Element, ParseError, fromstring

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.source import Source, read_whole

_COLUMN_OF_UOM = {"72": "kwh", "38": "kw"}
_DELIVERED, _NET = "1", "4"
_REGISTERS = ("1", "2", "3", "9")


def green_button(source: Source) -> Source:
    """Of a meter's series, that of energy is preferred to that of power, and then the one with most readings."""
    try:
        feed = fromstring(read_whole(source, source.chunks(), limits.MAX_DOCUMENT_BYTES, "Green Button files"))
        series: dict[str, dict[Element, list[tuple[int, int, float]]]] = {}
        for meter, kind, block in _blocks(feed):
            if _text(kind, "uom") in _COLUMN_OF_UOM and _text(kind, "flowDirection", _DELIVERED) in (_DELIVERED, _NET):
                series.setdefault(meter, {}).setdefault(kind, []).extend(_readings(block, kind))
    except (ParseError, ValueError, OverflowError, LookupError) as error:
        raise InputError(f"{source.name} is damaged or cut short ({error!r}). Download it again.") from None
    if not series:
        raise InputError(f"{source.name} has no readings of delivered electricity, in Wh or W.")
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["station", "start", "duration_s", "kwh"])
    for meter, kinds in series.items():
        best = max((_text(kind, "uom") == "72", len(rows), number) for number, (kind, rows) in enumerate(kinds.items()))
        name = meter.rpartition("/")[2] if len(series) > 1 else ""
        writer.writerows((name, *reading) for reading in _by_interval(*list(kinds.items())[best[2]]))
    return replace(source, content=text.getvalue().encode())


def _blocks(feed: Element) -> Iterator[tuple[str, Element, Element]]:
    """Yield each block with its meter and its reading type: the one linked to it, or else the last one before it."""
    entries = [(entry, _links(entry, "self")) for entry in feed.iterfind(".//{*}entry")]
    kinds = {own: kind for entry, links in entries for kind in entry.iterfind(".//{*}ReadingType") for own in links}
    linked = {
        own: kinds[link]
        for entry, links in entries
        for own in links
        for link in _links(entry, "related")
        if link in kinds
    }
    latest = feed.find(".//{*}ReadingType")
    for entry, links in entries:
        latest = next(entry.iterfind(".//{*}ReadingType"), latest)
        reading = [*links, *_links(entry, "up"), ""][0].partition("/IntervalBlock")[0]
        if (kind := linked.get(reading, latest)) is not None:
            yield from ((reading.partition("/MeterReading")[0], kind, b) for b in entry.iterfind(".//{*}IntervalBlock"))


def _readings(block: Element, kind: Element) -> Iterator[tuple[int, int, float]]:
    factor = 10.0 ** int(_text(kind, "powerOfTenMultiplier", "0")) / 1000
    for reading in block.iterfind("{*}IntervalReading"):
        seconds = int(_text(reading, "duration", _text(kind, "intervalLength")))
        hours = seconds / 3600 if _COLUMN_OF_UOM[_text(kind, "uom")] == "kw" else 1
        yield int(_text(reading, "start")), seconds, float(_text(reading, "value")) * factor * hours


def _by_interval(kind: Element, readings: list[tuple[int, int, float]]) -> list[tuple[int, int, float]]:
    """Turn a register's totals into differences.

    Some utilities give that type to ordinary readings, which also fall.
    """
    steps = [(start, later[0] - start, later[2] - kwh) for (start, _, kwh), later in pairwise(sorted(readings))]
    is_register = _text(kind, "accumulationBehaviour") in _REGISTERS and all(kwh >= 0 for _, _, kwh in steps)
    return steps if is_register and any(kwh for _, _, kwh in steps) else readings


def _links(entry: Element, relation: str) -> list[str]:
    return [link.get("href", "") for link in entry.iterfind("{*}link") if link.get("rel") == relation]


def _text(element: Element, name: str, otherwise: str = "") -> str:
    return (element.findtext(f".//{{*}}{name}") or otherwise).strip()
