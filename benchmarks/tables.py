"""Results as Markdown, ready for the docs."""

import os
from collections.abc import Iterable, Mapping, Sequence
from statistics import median


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows are printed as they come, since some take minutes."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_timings(title: str, rows: Sequence[Mapping[str, object]]) -> None:
    """Rows that name their columns, and how busy the machine was."""
    print_table(title, list(rows[0]), ([f"{c:,}" if isinstance(c, int) else c for c in row.values()] for row in rows))
    print(f"\n{os.cpu_count()} cores, with a load average of {os.getloadavg()[1]:.1f} over the last five minutes.")


def medians(runs: Iterable[Sequence[float]]) -> list[str]:
    """A cell for each of the figures that every run gave."""
    return [f"{median(column):.2f}" for column in zip(*runs, strict=True)]
