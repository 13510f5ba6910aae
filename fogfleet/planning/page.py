"""A plan as one web page that needs no network: its charts, then its text."""

from collections.abc import Sequence
from html import escape
from typing import Literal, NamedTuple

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""Okabe and Ito's, which stay distinct to colour-blind readers."""

_STYLE = """
body { font: 16px system-ui, sans-serif; color: #222; background: #fff; max-width: 60rem; margin: 2rem auto; }
h1, h2, pre { margin-inline: 1rem; }
h2 { font-size: 1.1rem; margin-block: 2rem 0; }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto; }
"""


class Series(NamedTuple):
    """A line breaks where `y` is `None`."""

    name: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float | None]
    style: Literal["line", "dashed", "points", "bars"] = "line"


class Chart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_y: bool = False


def render_page(title: str, text: str, charts: Sequence[Chart]) -> str:
    from plotly.offline import get_plotlyjs

    drawn = [f"<h2>{escape(chart.title)}</h2>{_draw(chart, f'chart{number}')}" for number, chart in enumerate(charts)]
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style><script>{get_plotlyjs()}</script>"
        f"<h1>{escape(title)}</h1>{''.join(drawn)}<h2>The answer in full</h2><pre>{escape(text)}</pre></html>\n"
    )


def _draw(chart: Chart, element: str) -> str:
    from plotly.graph_objects import Figure

    figure = Figure()
    for series in chart.series:
        # Plotly reads labels as markup, and they may be a user's own names.
        x = [escape(value, quote=False) if isinstance(value, str) else value for value in series.x]
        if series.style == "bars":
            figure.add_bar(name=series.name, x=x, y=list(series.y))
        else:
            mode = {"points": "markers", "dashed": "lines"}.get(series.style, "lines+markers")
            line, marker = {"dash": "dash" if series.style == "dashed" else "solid"}, {"size": 5}
            marker = {"size": 12} if series.style == "points" else marker
            figure.add_scatter(name=series.name, x=x, y=list(series.y), mode=mode, line=line, marker=marker)
    named = any(isinstance(value, str) for series in chart.series for value in series.x)
    figure.update_layout(
        template="plotly_white",
        colorway=_COLOURS,
        xaxis={"title": chart.x_label, "type": "category" if named else "linear"},
        yaxis={"title": chart.y_label, "type": "log" if chart.log_y else "linear"},
        showlegend=len(chart.series) > 1,
        legend={"orientation": "h", "yanchor": "bottom", "y": 1},
        margin={"t": 40, "r": 20},
    )
    options = {"displaylogo": False}
    return str(
        figure.to_html(full_html=False, include_plotlyjs=False, div_id=element, default_height=400, config=options)
    )
