"""A plan as a person reads it: named facts, tables and charts."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from fogfleet.pages.text import aligned


class Table(NamedTuple):
    """A titled table of formatted cells."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def as_text(self) -> str:
        return aligned([self.header, *self.rows])


class Series(NamedTuple):
    """One data series of a chart. A line breaks where `y` is `None`."""

    name: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float | None]
    style: Literal["line", "dashed", "points", "bars"] = "line"
    sizes: Sequence[float] | None = None
    labels: Sequence[str] | None = None
    """The size in pixels of each point, and its text."""


class Chart(NamedTuple):
    """A chart, described independently of the library that draws it."""

    title: str
    caption: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_y: bool = False
    is_map: bool = False
    """The axes are longitude and latitude, and are drawn to one scale."""


class Report(NamedTuple):
    """A plan's answer, the constraints that bind it, and its tables and charts."""

    title: str
    facts: Mapping[str, str]
    binds: Sequence[str]
    tables: Sequence[Table]
    charts: Sequence[Chart]
    subtitle: str = "A plan by fogfleet"

    def as_text(self) -> str:
        width = max(map(len, self.facts)) + 2
        facts = "\n".join(f"{name:<{width}}{text}" for name, text in self.facts.items())
        tables = [table.as_text() for table in self.tables if table.rows]
        return "\n\n".join(filter(None, [facts, "\n".join(self.binds), *tables]))
