"""Figures and tables as plain text."""

from collections.abc import Sequence


def aligned(table: Sequence[Sequence[str]]) -> str:
    """Format a table as text, with the first column flush left and the others flush right."""
    first, *others = (max(map(len, column)) for column in zip(*table, strict=True))
    return "\n".join("  ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in table)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
