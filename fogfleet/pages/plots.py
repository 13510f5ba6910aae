"""The few kinds of plot that reports use, as Plotly's JSON."""

from collections.abc import Iterable, Mapping
from html import escape
from math import isfinite
from typing import Any, NamedTuple

Json = dict[str, Any]

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#e3cf2e",
)
"""After Okabe and Ito's colours, which stay distinct to colour-blind readers."""
INK, GREY = "#1f2933", "#aeb7c2"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, YELLOW, INK)


class Chart(NamedTuple):
    """The reader chooses among the `views` by name. With none, the caption stands alone."""

    key: str
    title: str
    caption: str
    views: Mapping[str, list[Json]]
    layout: Json
    wide: bool = False


def rounded(values: Iterable[float]) -> list[float | None]:
    """Five digits are more than a screen shows. NaN leaves a gap."""
    return [float(f"{value:.5g}") if isfinite(value) else None for value in values]


def as_label(text: str) -> str:
    """Plotly reads labels as markup, and they may be a user's own names."""
    return escape(text, quote=False)


def axis(title: str, **style: Any) -> Json:
    return {"title": {"text": title}, "rangemode": "tozero", "gridcolor": "#e8ebee", "automargin": True} | style
