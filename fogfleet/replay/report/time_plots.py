"""Plots over the frames of a replay."""

from collections.abc import Iterable
from typing import Any

from fogfleet.pages.plots import Json, as_label, rounded
from fogfleet.replay.report.frames import Frames


def line(name: str, frames: Frames, values: Iterable[float], colour: str, **style: Any) -> Json:
    """Return a line trace with one value for each frame."""
    return {
        "name": as_label(name),
        "x0": frames.axis_ms(frames.start),
        "dx": 1000 * frames.step_s,
        "y": rounded(values),
        "mode": "lines",
        "line": {"color": colour, "width": 2} | style.pop("line", {}),
    } | style


def steps(name: str, frames: Frames, values: Iterable[float], colour: str, **style: Any) -> Json:
    """Return a step trace with one value for each interval between frames."""
    held = list(values)
    return line(name, frames, [*held, held[-1]], colour, line={"shape": "hv"} | style.pop("line", {}), **style)


def stacked(trace: Json) -> Json:
    return trace | {"stackgroup": "all", "fillcolor": trace["line"]["color"], "line": trace["line"] | {"width": 0}}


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
