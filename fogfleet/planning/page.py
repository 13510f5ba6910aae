"""A report as one web page, in the style of a replay's."""

from itertools import cycle
from math import cos, radians

from fogfleet.pages import plots, shell
from fogfleet.planning.report import Chart, Report, Series

_STYLES: dict[str, plots.Json] = {
    "line": {"mode": "lines+markers"},
    "dashed": {"mode": "lines", "line": {"dash": "dash"}},
    "points": {"mode": "markers", "marker": {"size": 11}},
    "bars": {"type": "bar"},
}
_LOG_AXIS = {"type": "log", "dtick": "D2", "minorloglabels": "complete"}


def as_page(report: Report) -> str:
    charts = [_plot(f"chart{number}", chart) for number, chart in enumerate(report.charts)]
    if len(charts) % 2:
        charts[-1] = charts[-1]._replace(wide=True)
    parts = [
        shell.remarks("answer", "The answer", [f"{name}: {text}." for name, text in report.facts.items()]),
        shell.remarks("binds", "What binds", report.binds),
        *map(shell.chart, charts),
        *(
            shell.table(f"table{number}", table.title, "", [table.header, *table.rows])
            for number, table in enumerate(report.tables)
            if table.rows
        ),
    ]
    return shell.document(report.title, report.subtitle, parts, charts)


def _plot(key: str, chart: Chart) -> plots.Chart:
    named = any(isinstance(x, str) for series in chart.series for x in series.x)
    layout: plots.Json = {
        "xaxis": plots.axis(chart.x_label, type="category" if named else "linear", rangemode="normal", zeroline=False),
        "yaxis": plots.axis(chart.y_label, rangemode="normal", zeroline=False) | (_LOG_AXIS if chart.log_y else {}),
        "showlegend": len(chart.series) > 1,
        "height": 340,
    }
    if chart.is_map:
        latitude = next(y for series in chart.series for y in series.y if y is not None)
        layout["yaxis"] |= {"scaleanchor": "x", "scaleratio": 1 / max(0.01, cos(radians(latitude)))}
        layout["height"] = 560
    return plots.Chart(key, chart.title, chart.caption, {"": [*map(_trace, chart.series, cycle(plots.SERIES))]}, layout)


def _trace(series: Series, colour: str) -> plots.Json:
    style = _STYLES[series.style]
    if series.sizes is not None:
        style = style | {"marker": {"size": plots.rounded(series.sizes)}}
    if series.labels is not None:
        style = style | {"text": list(map(plots.as_label, series.labels)), "hoverinfo": "text"}
    return style | {
        "name": series.name,
        "x": [plots.as_label(x) if isinstance(x, str) else float(x) for x in series.x],
        "y": [y if y is None else float(y) for y in series.y],
        "marker": {"size": 5, "color": colour} | style.get("marker", {}),
        "line": {"color": colour} | style.get("line", {}),
    }
