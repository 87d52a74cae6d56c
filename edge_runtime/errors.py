"""The one kind of error that is shown to users as a message, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class CusumError(ValueError):
    """Bad input. The message names the place, the value and the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists the known ones.

    >>> suggest("flwo", ["flow", "pressure"])
    'Did you mean "flow"?'
    """
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(word.casefold(), folded, n=1):
        return f'Did you mean "{folded[nearest[0]]}"?'
    listed = ", ".join(f'"{choice}"' for choice in choices[:12])
    return f"Choose from {listed}{', …' if len(choices) > 12 else '.'}"


def printable(text: str) -> str:
    """Users' text with its control characters escaped, for terminals and logs."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
