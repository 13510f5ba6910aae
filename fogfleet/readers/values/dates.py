"""Dates and times in any common spelling, taken apart into numbers."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.controller.city.settings.inputs import DateOrder
from fogfleet.readers.tables.table import Mask
from fogfleet.readers.values.numbers import floats
from fogfleet.readers.values.trips import Column

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_WRITTEN = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})"
    r"(?:[t, ]+(?P<hour>\d{1,2})(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" *(?:(?P<half>[ap])\.?m\.?)?"
    r"(?: *uhr)? *[(\[]?(?P<zone>[a-z]{1,4}|[a-z]+(?:/[a-z_-]+)+)?"
    r" *(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?(?: *[(\[]?[a-z][a-z/_ -]*)?)?[)\]]?)?$"
)
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t :_]?([0-2]\d):?([0-5]\d)?:?([0-5]\d)?)?( ?[a-z]*|[-+][\d:]+)$"


@dataclass(frozen=True)
class Dates:
    """Parsed dates, as columns. `first` and `second` are month and day, but may be swapped where `open_order`."""

    year: Column
    first: Column
    second: Column
    open_order: Mask
    dotted: Mask
    day_s: Column
    offset_s: Column
    zone: pa.Array
    """The word for the zone, where the offset is not given in figures."""

    def only(self, order: DateOrder) -> Mask:
        """The cells that are dates in this order and not in the other."""
        month, day = (self.first, self.second) if order == "month-first" else (self.second, self.first)
        return self.open_order & (month >= 1) & (month <= 12) & (day > 12) & (day <= 31)

    @property
    def ambiguous(self) -> Mask:
        low, high = np.minimum(self.first, self.second), np.maximum(self.first, self.second)
        return self.open_order & (low >= 1) & (low < high) & (high <= 12)

    def clock_s(self, order: DateOrder | None) -> Column:
        """Seconds from 1970 on the writer's clock."""
        swap = self.open_order & (order == "day-first")
        month, day = np.where(swap, self.second, self.first), np.where(swap, self.first, self.second)
        return midnight_s(self.year, month, day) + self.day_s


def midnight_s(year: Column, month: Column, day: Column) -> Column:
    """Return the seconds from 1970 to each date's midnight, or NaN for a date that does not exist."""
    months = np.nan_to_num(np.clip((year - 1970) * 12 + month - 1, -1e5, 1e5)).astype(np.int64)
    start, end = ((months + n).astype("datetime64[M]").astype("datetime64[D]").astype(np.float64) for n in (0, 1))
    real = (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
    return np.where(real, (start + day - 1) * 86_400, np.nan)


def parse_dates(cells: pa.Array, latest_s: float = 86_400) -> Dates:
    """A time of day may be up to `latest_s` after its date's midnight."""
    cells = pc.replace_substring_regex(pc.ascii_lower(cells), r"[\s\x{a0}\x{202f}]{2,}|[\t\x{a0}\x{202f}]", " ")
    cells = pc.replace_substring_regex(cells, _COMPACT, r"\1-\2-\3 \4:\5:\6\7")
    found = pc.extract_regex(pc.replace_substring_regex(cells, r" ?:+($|[^\d:])", r"\1"), _WRITTEN)
    text = {field.name: pc.struct_field(found, field.name).fill_null("") for field in found.type}

    (a, a_named), (b, b_named), c = _number_or_month(text["a"]), _number_or_month(text["b"]), floats(text["c"])
    year_first = ~a_named & (pc.binary_length(text["a"]).to_numpy() == 4)
    year = np.where(year_first, a, np.where(c < 69, c + 2000, np.where(c < 100, c + 1900, c)))
    first = np.where(year_first | b_named, b, a)
    second = np.where(year_first, c, np.where(b_named, a, b))
    open_order = ~(year_first | a_named | b_named | np.isnan(a))
    year[a_named & b_named] = np.nan
    zone = pc.if_else(pc.equal(text["sign"], ""), text["zone"], "")
    return Dates(
        year, first, second, open_order, _equal(text["mark"], "."), _day_s(text, latest_s), _offset_s(text), zone
    )


def _day_s(text: dict[str, pa.Array], latest_s: float) -> Column:
    hour, minute = np.nan_to_num(floats(text["hour"])), np.nan_to_num(floats(text["minute"]))
    second = np.nan_to_num(floats(pc.replace_substring(text["second"], ",", ".")))
    twelve_hour = ~_equal(text["half"], "")
    real = (minute < 60) & (second < 61) & (~twelve_hour | (hour <= 12))
    hour = np.where(twelve_hour, hour % 12 + 12 * _equal(text["half"], "p"), hour)
    day_s = hour * 3600 + minute * 60 + second
    return np.where(real & (day_s <= latest_s), day_s, np.nan)


def _offset_s(text: dict[str, pa.Array]) -> Column:
    hours = floats(text["zone_hour"]) + np.nan_to_num(floats(text["zone_minute"])) / 60
    return 3600 * np.where(_equal(text["sign"], "-"), -hours, hours)


def _number_or_month(cells: pa.Array) -> tuple[Column, Mask]:
    named = pc.ascii_is_alpha(cells)
    month = pc.add(pc.index_in(pc.utf8_slice_codeunits(cells, 0, 3), pa.array(_MONTHS)), 1)
    is_named = np.array(named.to_numpy(zero_copy_only=False))
    return np.where(is_named, floats(month), floats(pc.if_else(named, "", cells))), is_named


def _equal(cells: pa.Array, text: str) -> Mask:
    return np.array(pc.equal(cells, text).to_numpy(zero_copy_only=False))
