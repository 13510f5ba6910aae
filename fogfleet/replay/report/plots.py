"""The few kinds of plot that reports use, as Plotly's JSON."""

from collections.abc import Iterable, Mapping
from html import escape
from math import isfinite
from typing import Any, NamedTuple

from fogfleet.replay.report.frames import Frames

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


def line(name: str, frames: Frames, values: Iterable[float], colour: str, **style: Any) -> Json:
    """A value for each frame."""
    return {
        "name": as_label(name),
        "x0": frames.axis_ms(frames.start),
        "dx": 1000 * frames.step_s,
        "y": rounded(values),
        "mode": "lines",
        "line": {"color": colour, "width": 2} | style.pop("line", {}),
    } | style


def steps(name: str, frames: Frames, values: Iterable[float], colour: str, **style: Any) -> Json:
    """A value for each interval between frames."""
    held = list(values)
    return line(name, frames, [*held, held[-1]], colour, line={"shape": "hv"} | style.pop("line", {}), **style)


def stacked(trace: Json) -> Json:
    return trace | {"stackgroup": "all", "fillcolor": trace["line"]["color"], "line": trace["line"] | {"width": 0}}


def axis(title: str, **style: Any) -> Json:
    return {"title": {"text": title}, "rangemode": "tozero", "gridcolor": "#e8ebee", "automargin": True} | style


def over_time(frames: Frames, scored_from: float, left: Json, right: Json | None = None) -> Json:
    """A layout with local time along the bottom, and the warm-up shaded."""
    first, last = frames.axis_ms(frames.start), frames.axis_ms(frames.times[-1].item())
    time = {"type": "date", "range": [first, last], "showgrid": False, "hoverformat": "%a %e %b, %H:%M"}
    layout: Json = {"xaxis": time | {"ticks": "outside", "automargin": True}, "yaxis": left, "hovermode": "x unified"}
    if right:
        layout["yaxis2"] = right | {"overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
    if scored_from > frames.start:
        box = {"type": "rect", "x0": first, "x1": frames.axis_ms(scored_from), "yref": "paper", "y0": 0, "y1": 1}
        label = {"text": "warm-up", "textposition": "top left"}
        layout["shapes"] = [box | {"fillcolor": "rgba(255,255,255,0.55)", "line": {"width": 0}, "label": label}]
    return layout
