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
_MONTH_CODES = "FGHJKMNQUVXZ"
_MONTH_AND_YEAR = re.compile(rf"(?<![A-Z]){_MONTH}(?: \d\d?,?(?= \d\d))?[ '-]?{_YEAR}\b")
_MONTH_CODE = re.compile(rf"^/?\w{{1,4}} ?(?P<month>[{_MONTH_CODES}])(?P<year>\d\d?)\b")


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


def contract_month(text: str, today: date) -> date | None:
    """The first day of a future's month, from a name in capitals such as TYM3 or BUND JUN23."""
    if found := _MONTH_AND_YEAR.search(text):
        return date(int(found["year"]) % 100 + 2000, _MONTHS.index(found["month"]) + 1, 1)
    if not (found := _MONTH_CODE.search(text)):
        return None
    year = 2000 + int(found["year"])
    if len(found["year"]) == 1:
        year = today.year - 1 + (int(found["year"]) - today.year + 1) % 10
    return date(year, _MONTH_CODES.index(found["month"]) + 1, 1)
