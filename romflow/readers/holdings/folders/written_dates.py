"""Find the dates that stand among other words, in a file's name or in its title."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from romflow.readers.dates import is_date

_YEAR = r"(?:19|20)\d\d"
_MONTH = r"(?:0[1-9]|1[0-2])"
_DAY = r"(?:0[1-9]|[12]\d|3[01])"
_WORD = r"[^\W\d_]{3,12}"
_GAP = r"[-_/., ]{0,2}"
_ORDINAL = r"(?:st|nd|rd|th)?"
_BEFORE_A_WORD = r"(?:(?<![^\W\d_])|(?<=[a-z])(?=[A-Z]))"

# Each pattern comes with the form in which `read_dates` takes what it has matched.
_WHOLE_DATES = [
    (rf"({_YEAR})([-_/. ])(\d\d?)\2(\d\d?)", r"\1-\3-\4"),
    (rf"(\d\d?)([-_/ ])(\d\d?)\2({_YEAR})", r"\1-\3-\4"),
    (rf"(\d\d?\.\d\d?\.{_YEAR})", r"\1"),
    (rf"({_YEAR})({_MONTH})({_DAY})(?:\d{{4}}|\d{{6}})?", r"\1-\2-\3"),
    (rf"({_MONTH}|{_DAY}(?={_MONTH}))({_DAY})({_YEAR})", r"\1-\2-\3"),
    (rf"({_YEAR})[年년] ?(\d\d?)[月월] ?(\d\d?)", r"\1-\2-\3"),
    (rf"(\d\d?){_ORDINAL}{_GAP}({_WORD}){_GAP}({_YEAR})", r"\1 \2 \3"),
    (rf"{_BEFORE_A_WORD}({_WORD}){_GAP}(\d\d?){_ORDINAL}[-_/., ]+({_YEAR})", r"\2 \1 \3"),
    (rf"({_YEAR}){_GAP}({_WORD}){_GAP}(\d\d?)", r"\3 \2 \1"),
]
_SHORT_YEARS = [
    (r"(\d\d?)([-_/])(\d\d?)\2(\d\d)", r"\1-\3-\4"),
    (r"(\d\d\.\d\d\.\d\d)", r"\1"),
    (rf"(\d\d?){_GAP}({_WORD}){_GAP}(\d\d)", r"\1 \2 \3"),
]
_MONTHS = [
    (rf"({_YEAR})[-_.]?({_MONTH})", r"\1-\2"),
    (rf"({_MONTH})[-_.]({_YEAR})", r"\2-\1"),
    (rf"{_BEFORE_A_WORD}({_WORD}){_GAP}({_YEAR})", r"\1 \2"),
    (rf"({_YEAR}){_GAP}({_WORD})", r"\2 \1"),
]


@dataclass(frozen=True)
class WrittenDate:
    text: str
    """In a form that `read_dates` takes. The order of its day and month may still be open."""
    is_month: bool = False
    """Whether it has no day, and so stands for the month's last."""


def dates_in(text: str) -> list[list[WrittenDate]]:
    """The dates in a text, in three lists: whole ones, those with a two-digit year, and months.

    A part of a date is not found again in a later list.
    """
    found = []
    for patterns in (_WHOLE_DATES, _SHORT_YEARS, _MONTHS):
        matches = list(_matches(patterns, text))
        dates = (WrittenDate(written, patterns is _MONTHS) for _, written in matches)
        found.append(list(dict.fromkeys(dates)))
        for match, _ in matches:
            text = text.replace(match, "|")
    return found


def _matches(patterns: list[tuple[str, str]], text: str) -> Iterator[tuple[str, str]]:
    for pattern, form in patterns:
        # The look-ahead tries every start, so that a word that is no month hides no date.
        for match in re.finditer(rf"(?<!\d)(?={pattern}(?!\d))", text):
            if is_date(written := match.expand(form)):
                yield text[match.start() : match.end(len(match.groups()))], written
