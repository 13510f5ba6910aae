"""Time zones as files name them, and where on the globe each one's city is."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

from fogfleet.controller.geo import Point

_HOURS: dict[str, tuple[float, ...]] = {
    "z": (0,), "utc": (0,), "gmt": (0,), "wet": (0,), "west": (1,), "cet": (1,), "cest": (2,), "mez": (1,),
    "mesz": (2,), "eet": (2,), "eest": (3,), "msk": (3,), "wat": (1,), "sast": (2,), "eat": (3,), "pkt": (5,),
    "wib": (7,), "ict": (7,), "sgt": (8,), "hkt": (8,), "jst": (9,), "kst": (9,), "awst": (8,), "acst": (9.5,),
    "acdt": (10.5,), "aest": (10,), "aedt": (11,), "nzst": (12,), "nzdt": (13,), "hst": (-10,), "akst": (-9,),
    "akdt": (-8,), "est": (-5,), "edt": (-4,), "mst": (-7,), "mdt": (-6,), "pdt": (-7,), "adt": (-3,), "brt": (-3,),
    "cst": (-6, 8, -5), "cdt": (-5, -4), "pst": (-8, 8), "ist": (5.5, 1, 2), "bst": (1, 6), "ast": (-4, 3),
    "gst": (4, -2),
}  # fmt: skip
"""The offsets that an abbreviation may stand for."""
USUALLY_THE_FIRST = ("cst", "cdt", "pst", "bst")
_CLOCKS = {
    "ces?t|mes?z": "Europe/Brussels", "ees?t": "Europe/Helsinki", "wes?t": "Europe/Lisbon",
    "ep?t|est edt": "America/New_York", "cp?t|cst cdt": "America/Chicago", "mp?t|mst mdt": "America/Denver",
    "pp?t|pst pdt": "America/Los_Angeles", "gmt bst": "Europe/London", "aet|aest aedt": "Australia/Sydney",
}  # fmt: skip
"""Over a whole column, these name a region's clock, summer time included."""
_OFFSET = re.compile(r"(?:utc|gmt|^) ?([-+])(\d\d?):?(\d\d)?(?!\d)")
_POSITION = re.compile(r"([-+])(\d\d(?=\d+[-+])|\d{3})(\d\d)")
"""The sign, degrees and minutes of a latitude (two digits of degrees) or of the longitude after it (three)."""


def zones_called(name: str) -> list[tzinfo]:
    """Return every time zone that an abbreviation, an offset or a name such as Europe/Paris may stand for."""
    name = name.lower().replace("\N{MINUS SIGN}", "-")
    if name in _HOURS:
        return [timezone(timedelta(hours=hours)) for hours in _HOURS[name]]
    if found := _OFFSET.search(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return [timezone(offset if found[1] == "+" else -offset)] if offset < timedelta(hours=15) else []
    known = _names().get(name) or next((zone for words, zone in _CLOCKS.items() if re.fullmatch(words, name)), None)
    return [ZoneInfo(known)] if known else []


def zone_word(header: str) -> str | None:
    """The part of a column's name that `zones_called` knows, if there is one."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{2})", " ", header[:200]).lower().replace("\N{MINUS SIGN}", "-")
    if found := _OFFSET.search(text):
        return found[0]
    if name := next((name for name in re.findall(r"[a-z]+(?:/[a-z_-]+)+", text) if name in _names()), None):
        return str(name)
    words = re.findall("[a-z]+", text)
    for pattern, zone in _CLOCKS.items():
        if re.search(rf"\b(?:{pattern})\b", " ".join(words)):
            return zone
    if run_together := re.search("utc|gmt", text):
        return run_together[0]
    return next((word for word in words if word in _HOURS and word != "z"), None)


def kept_in(zone: tzinfo, choices: list[tzinfo]) -> tzinfo | None:
    """Return the fixed offset among `choices` that a zone uses in winter or in summer, if there is one."""
    shown = {datetime(2025, month, 1, tzinfo=UTC).astimezone(zone).utcoffset() for month in (1, 7)}
    return next((choice for choice in choices if choice.utcoffset(None) in shown), None)


@cache
def zone_cities() -> dict[str, Point]:
    """The city after which each zone is named."""
    cities = {}
    for line in (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8").splitlines():
        if not line.startswith("#"):
            _, position, name, *_ = line.split("\t")
            lat, lon = (float(f"{sign}1") * (int(d) + int(m) / 60) for sign, d, m in _POSITION.findall(position))
            cities[name] = Point(lat, lon)
    return cities


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in (files("tzdata") / "zones").read_text().split() if "/" in name}
