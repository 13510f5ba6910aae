"""Plain text for a terminal: named facts and aligned tables."""

from collections.abc import Iterable, Mapping, Sequence


def facts(lines: Mapping[str, str]) -> str:
    width = max(map(len, lines)) + 2
    return "\n".join(f"{name:<{width}}{text}" for name, text in lines.items())


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The first column is flush left, and the figures after it flush right."""
    lines = [header, *rows]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for name, *cells in lines)


def paragraphs(*blocks: str) -> str:
    return "\n\n".join(filter(None, blocks))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
