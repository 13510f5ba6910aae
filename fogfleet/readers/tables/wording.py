"""A file's names and counts, put into messages."""

from collections.abc import Mapping, Sequence


def listed(names: Sequence[str], most: int = 30) -> str:
    shown = ", ".join(printable(name[:60]) for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown or "none"


def printable(text: str) -> str:
    """Replace control characters, so that text from a file can't control the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def in_words(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{reason.replace('_', ' ')} ({count:,})" for reason, count in counts.items())
