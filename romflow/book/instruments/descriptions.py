"""Find the date in a broker's description of a security, such as ACME 21NOV25 115 P."""

import re
from contextlib import suppress
from datetime import date

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]*\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
# In order of preference. Slashes put the month first, as brokers and terminals write them.
_FORMS = [
    re.compile(rf"(?<![\w.]){form}(?![\d.])")
    for form in (
        r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)",
        rf"(?P<month>\d\d?)/(?P<day>\d\d?)/{_YEAR}",
        rf"(?P<day>\d\d?)[/.](?P<month>\d\d?)[/.]{_YEAR}",
        rf"{_MONTH} ?(?P<day>\d\d?)(?:,? ?'|,? (?=20\d\d\b)){_YEAR}",
        rf"(?P<day>\d\d?)[ -]?{_MONTH}[ -]?{_YEAR}",
    )
]


def split_at_date(text: str) -> tuple[str, date, str] | None:
    """The text before the first whole date in a description in capitals, the date, and the rest."""
    for form in _FORMS:
        if found := form.search(text):
            month = found["month"]
            number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
            year = int(found["year"]) + (2000 if len(found["year"]) == 2 else 0)
            with suppress(ValueError):
                day = date(year, number, int(found["day"]))
                return text[: found.start()], day, text[found.end() :]
    return None
