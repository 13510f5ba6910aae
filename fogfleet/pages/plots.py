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
    """A Plotly chart with named `views` that the reader can switch between. With no view, only the caption shows."""

    key: str
    title: str
    caption: str
    views: Mapping[str, list[Json]]
    layout: Json
    wide: bool = False


def rounded(values: Iterable[float]) -> list[float | None]:
    """Round to five significant digits to keep the page small. NaN becomes `None`, which leaves a gap."""
    return [float(f"{value:.5g}") if isfinite(value) else None for value in values]


def as_label(text: str) -> str:
    """Escape a label, which may come from a user's file, because Plotly reads labels as markup."""
    return escape(text, quote=False)


def axis(title: str, **style: Any) -> Json:
    return {"title": {"text": title}, "rangemode": "tozero", "gridcolor": "#e8ebee", "automargin": True} | style


def bar_chart(
    key: str, title: str, caption: str, x: tuple[str, Iterable[float]], y: tuple[str, Iterable[float]]
) -> Chart:
    """Return a chart of one series of bars. Each axis is its title and its values."""
    bars = {"type": "bar", "name": y[0], "x": rounded(x[1]), "y": rounded(y[1]), "marker": {"color": BLUE}}
    layout = {"xaxis": axis(x[0], hoverformat=".1f"), "yaxis": axis(y[0]), "bargap": 0.08, "showlegend": False}
    return Chart(key, title, caption, {"": [bars]}, layout)
