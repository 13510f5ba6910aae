"""The one exception that means "the user's input is at fault"."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or message can't be used. The text names the place and the cause."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that points from a misspelt word to the nearest known one, or lists them all."""
    choices = sorted(known)
    if close := get_close_matches(word, choices, n=1):
        return f"Did you mean {close[0]}?"
    return f"Known: {', '.join(choices)}."
