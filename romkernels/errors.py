"""The error and the warning that callers are meant to handle."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot give a trustworthy figure. The message names the cause and the remedy.

    It is a `ValueError`.

    Example:
        >>> from romkernels import cornish_fisher_var
        >>> try:
        ...     cornish_fisher_var(0, 0.01, 0, 0, confidence=99)
        ... except InputError as error:
        ...     print(str(error).split(". ")[-1])
        For 99% write 0.99.
    """


class RiskWarning(UserWarning):
    """A figure was computed, with a caveat that its reader should know.

    Example:
        To stop at any caveat, turn the warning into an error.

        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", RiskWarning)
    """


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the closest known name, or else lists the known ones."""
    names = {other.casefold(): other for other in known}
    if close := get_close_matches(name.casefold(), names, n=1):
        return f"Did you mean '{names[close[0]]}'?"
    if not names:
        return "There are none to set."
    listed = ", ".join(list(names.values())[:most])
    return f"Choose from {listed}{', ...' if len(names) > most else '.'}"
