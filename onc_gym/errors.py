"""The error that bad input raises, and the words that such errors share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user supplied is wrong. The message names the cause and the place."""


class ScenarioWarning(UserWarning):
    """The scenario runs, but its results need care."""


def unknown(what: str, word: object, known: Iterable[str]) -> str:
    """Say that `word` is no known `what`, and suggest the nearest one."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    nearest = get_close_matches(str(word).lower(), by_lower, n=1)
    if nearest:
        return f"unknown {what} {word!r}; did you mean {by_lower[nearest[0]]!r}?"
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"unknown {what} {word!r}; choose from: {listed or '(none)'}"
