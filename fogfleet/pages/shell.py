"""The HTML of a report. Every text passes through `escape`, and data reaches the scripts only as JSON."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import NamedTuple

import msgspec

from fogfleet.controller.city.settings import Settings
from fogfleet.pages.plots import Chart, Json
from fogfleet.readers.settings import flatten

_NO_NETWORK = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


class Figure(NamedTuple):
    """A headline figure."""

    name: str
    value: str
    detail: str
    alarming: bool = False


def document(
    title: str, subtitle: str, parts: Iterable[str], charts: Sequence[Chart], script: str = "", **for_script: Json
) -> str:
    """Return a whole page. `parts` is HTML from this module's functions, with a place for each of the `charts`."""
    plots = {c.key: {"views": list(c.views.values()), "layout": c.layout} for c in charts if c.views}
    data = msgspec.json.encode({"charts": plots} | for_script).decode().replace("<", "\\u003c")
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    scripts = [plotly, _asset("charts.js"), *([script] if script else [])]
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_NO_NETWORK}">',
            f"<title>{escape(title)}</title>\n<style>\n{_asset('report.css')}</style>\n</head>\n<body>",
            f"<header><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>\n<main>",
            *parts,
            "</main>\n<noscript>The charts need JavaScript.</noscript>",
            f'<script id="data" type="application/json">{data}</script>',
            *(f"<script>\n{text}</script>" for text in scripts),
            "</body>\n</html>\n",
        ]
    )


def headline(figures: Iterable[Figure]) -> str:
    cards = (
        f"<div{' class=alarming' * figure.alarming}><dt>{escape(figure.name)}</dt>"
        f"<dd><strong>{escape(figure.value)}</strong>{escape(figure.detail)}</dd></div>"
        for figure in figures
    )
    return f'<dl id="headline" class="wide">{"".join(cards)}</dl>'


def chart(chart: Chart) -> str:
    title = escape(chart.title)
    options = "".join(f"<option>{escape(name)}</option>" for name in chart.views)
    chooser = (
        f'<select aria-label="View of {title}" autocomplete="off">{options}</select>' if len(chart.views) > 1 else ""
    )
    save = f'<button class="save" aria-label="Save {title} as SVG">SVG</button>'
    plot = f'<div class="plot" role="img" aria-label="{title}"></div>' if chart.views else ""
    return section(
        chart.key, chart.title, f"{save * bool(plot)}{chooser}<p>{escape(chart.caption)}</p>{plot}", chart.wide
    )


def table(key: str, title: str, caption: str, rows: Sequence[Sequence[str]], wide: bool = True) -> str:
    """Return a section with a table, whose first row and first column are headings."""
    head = "".join(f"<th scope=col>{escape(cell)}</th>" for cell in rows[0])
    body = "".join(
        f"<tr><th scope=row>{escape(name)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for name, *cells in rows[1:]
    )
    grid = f"<div class=scrolls tabindex=0><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    return section(key, title, f"<p>{escape(caption)}</p>{grid}", wide)


def remarks(key: str, title: str, texts: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return section(key, title, f"<ul>{items}</ul>", wide=True) if texts else ""


def settings_list(settings: Settings, command: str = "") -> str:
    """List the settings, and name the `command` that repeats the run in the results folder."""
    given, usual = _by_key(settings), _by_key(Settings())
    rows = (
        f"<div{' class=changed' * (value != usual.get(key))}><dt>{escape(key)}</dt><dd>{escape(value)}</dd></div>"
        for key, value in given.items()
        if not key.startswith("design.")
    )
    repeat = f" To repeat this, run in its folder: <code>{escape(command)}</code>" if command else ""
    content = f"<p>Those in bold differ from the defaults.{repeat}</p><dl>{''.join(rows)}</dl>"
    return section("settings", "Settings", content, wide=True)


def _by_key(settings: Settings) -> Mapping[str, str]:
    values = flatten(msgspec.to_builtins(settings))
    return {key: _written(value) for key, value in values.items() if value not in (None, ())}


def _written(value: object) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_written, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0" * isinstance(value, float))


def section(key: str, title: str, content: str, wide: bool) -> str:
    """Return a titled section around `content`, which must already be safe HTML."""
    return f'<section id="{key}"{" class=wide" * wide}><h2>{escape(title)}</h2>{content}</section>'


def _asset(name: str) -> str:
    return (files("fogfleet.pages") / "assets" / name).read_text(encoding="utf-8")
