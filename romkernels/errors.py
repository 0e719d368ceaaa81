"""The error and the warning that callers are meant to handle."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot give a trustworthy figure. The message names the cause and the remedy."""


class RiskWarning(UserWarning):
    """A figure was computed, with a caveat that its reader should know."""


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the closest known name, or else lists the known ones."""
    names = {other.casefold(): other for other in known}
    if close := get_close_matches(name.casefold(), names, n=1):
        return f"Did you mean '{names[close[0]]}'?"
    if not names:
        return "There are none to set."
    listed = ", ".join(list(names.values())[:most])
    return f"Choose from {listed}{', ...' if len(names) > most else '.'}"
