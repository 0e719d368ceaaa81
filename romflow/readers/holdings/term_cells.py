"""Read the cells of the columns that give terms, in the file's own formats."""

from datetime import date
from typing import Any, Literal, get_args, get_origin

import numpy as np
import pandas as pd

from romflow.config.formats import FileFormat
from romflow.config.instruments import Terms
from romflow.readers.dates import is_date, read_dates
from romflow.readers.numbers import Style, is_number, scan_numbers
from romflow.readers.read_log import ReadLog
from romflow.readers.text import texts
from romflow.readers.vocabulary import mentions, scale_of

# A workbook stores a cell that shows 5% as 0.05, whatever its header says.
_LARGEST_FRACTION_UNDER_A_PERCENT_SIGN = 0.12
_LIKELY_PERCENT = 0.1
_LIKELY_BASIS_POINTS, _SURELY_BASIS_POINTS = 8, 50
_EARLIEST_TERM = 1990
_SMALLEST_PERCENT_OF_THE_CONFIG = 0.25


def read_term(
    column: pd.Series,
    label: str,
    term: str,
    kind: type[Terms],
    style: Style,
    form: FileFormat,
    log: ReadLog,
    is_explicit: bool,
) -> dict[int, Any]:
    """One term of one type's rows, by line. A cell that is no date or number stays text.

    Args:
        column: The cells that are not blank, by line.
        label: Their header.
        term: The term that it names.
        kind: The instrument type.
        style: How the file writes numbers.
        form: The file's settings, for its dates.
        log: Takes a warning if bare numbers are read as percent.
        is_explicit: Whether the rows are written like the config, whose rates are fractions.
    """
    field, text = kind.model_fields.get(term), texts(column)
    annotation = field.annotation if field else float | str
    values = text.to_dict()
    if date in (annotation, *get_args(annotation)) or term.endswith(("maturity", "_date")):
        # A perpetual bond may be listed as maturing in the year 9999.
        is_real = ~text.str.contains("9999")
        column, text = column[is_real], text[is_real]
        values = text.to_dict()
        dated = text.isin([cell for cell in text.unique() if is_date(cell)])
        days = read_dates(column[dated], form, log.name).date if dated.any() else []
        days = [_in_this_century(*each) for each in zip(days, text[dated], strict=True)]
        return values | dict(zip(text.index[dated], days, strict=True))
    if annotation in (str, str | None):
        return values
    if get_origin(annotation) is Literal:
        values = text.str.casefold().to_dict()
    numbered = text.isin([cell for cell in text.unique() if is_number(cell)])
    numbers = pd.Series(scan_numbers(column[numbered], style).values, text.index[numbered])
    if term in (kind.size_key, "sold"):
        numbers *= scale_of(label)
    in_percent = text[numbered].str.contains("%").astype(bool)
    bare, smallest = numbers[~in_percent], kind.fractions.get(term, np.inf)
    if is_explicit and label == term and term in kind.fractions:
        smallest = max(smallest, _SMALLEST_PERCENT_OF_THE_CONFIG)
    in_basis_points = mentions(label, "kinds.basis_points")
    if term in kind.basis_points and is_in_basis_points(bare, label, log):
        in_basis_points = True
    elif term in kind.fractions and is_percent(column[bare.index], bare, label, smallest, log):
        in_percent[:] = True
    numbers = (numbers / np.where(in_percent, 100, 1e4 if in_basis_points else 1)).round(14)
    return values | numbers.dropna().to_dict()


def _in_this_century(day: date, cell: str) -> date:
    """A bond that matures on 15/06/52 does so in 2052, where a price would be of 1952."""
    is_long_past = day.year < _EARLIEST_TERM and str(day.year) not in cell
    return day.replace(year=day.year + 100) if is_long_past else day


def is_in_basis_points(bare: pd.Series, label: str, log: ReadLog) -> bool:
    """Whether spreads without a unit, in their cells or their header, are too wide for percent."""
    if "%" in label or mentions(label, "kinds.basis_points", "kinds.percent"):
        return False
    if not bare.max() >= _LIKELY_BASIS_POINTS:
        return False
    found = bool(bare.median() >= _LIKELY_BASIS_POINTS or bare.max() >= _SURELY_BASIS_POINTS)
    unit = "basis points" if found else "percent"
    message = f"the numbers under '{label}' are read as {unit}. Put bp or % in its header."
    log.warn("percent-terms", message)
    return found


def is_percent(
    written: pd.Series, bare: pd.Series, label: str, smallest: float, log: ReadLog
) -> bool:
    """Whether the `bare` numbers of some `written` cells without a % are in percent.

    From `smallest` on, they are too large for fractions. Below 1 that is only probable.
    """
    largest = bare.abs().max()
    if not len(bare) or mentions(label, "kinds.basis_points"):
        return False
    if "%" in label or mentions(label, "kinds.percent"):
        is_typed = not isinstance(written.iloc[0], str)
        # A volatility is large both as a fraction and in percent.
        limit = smallest if smallest > 1 else _LARGEST_FRACTION_UNDER_A_PERCENT_SIGN
        if is_typed and _LIKELY_PERCENT <= largest < limit < 1:
            message = f"{largest:g} under '{label}' is read as {largest:.0%}. Write % to settle it."
            log.warn("percent-terms", message)
        return not (is_typed and largest < limit)
    if smallest <= largest < 1:
        message = f"the numbers under '{label}' are read as percent. Write % to settle it."
        log.warn("percent-terms", message)
    return bool(largest >= smallest)
