"""The table of securities: what each identifier in the holdings stands for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256

import pandas as pd

from romflow.config.formats import FileFormat
from romflow.config.instruments import instrument_types
from romflow.findings import Finding, listed
from romflow.readers.containers.documents import one_document
from romflow.readers.containers.feeds import Feed
from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import is_date, read_dates
from romflow.readers.holdings.row_types import SHARE, RowType, is_term, term_named, type_in
from romflow.readers.holdings.term_cells import is_in_basis_points, is_percent
from romflow.readers.identifiers import is_valid, other_forms, scheme_of
from romflow.readers.numbers import Style, decide_decimal, is_blank, is_number, scan_numbers
from romflow.readers.read_log import ReadLog
from romflow.readers.tables import choose_sheet
from romflow.readers.text import fold, tidy
from romflow.readers.vocabulary import is_cash, means
from romkernels.errors import InputError

_OWN_COLUMNS = ("id", "series", "type", "proxy")
_OF_A_POSITION = ("holdings.quantity", "holdings.price", "holdings.amount", "holdings.weight")


@dataclass(frozen=True)
class SecurityRecord:
    """One row of the table. A cell that is not filled in is ""."""

    id: str
    series: str = ""
    type: str = ""
    proxy: str = ""
    cells: Mapping[str, str] = field(default_factory=dict)
    """Its terms and labels by header, with ISO dates and a point in numbers."""

    @cached_property
    def row_type(self) -> RowType:
        return type_in(self.type) or SHARE

    @property
    def is_held_as_series(self) -> bool:
        """Whether its series or its proxy gives its own price, and not that of an underlying."""
        return bool(self.series or self.proxy) and self.row_type.family == "security"


@dataclass(frozen=True)
class Securities:
    entries: tuple[SecurityRecord, ...] = ()
    hashes: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    @cached_property
    def _by_code(self) -> dict[str, SecurityRecord]:
        other = {form: each for each in self.entries for form in other_forms(each.id.upper())}
        return other | {each.id.upper(): each for each in self.entries}

    def find(self, cell: str) -> SecurityRecord | None:
        """The entry for an identifier in any case. An ISIN also finds the CUSIP or SEDOL in it."""
        if not self.entries:
            return None
        codes = cell.upper(), *other_forms(cell.upper())[:2]
        return next((self._by_code[code] for code in codes if code in self._by_code), None)

    @property
    def proxies(self) -> dict[str, str]:
        """Each proxy, by the series or else the identifier that it stands in for."""
        return {each.series or each.id: each.proxy for each in self.entries if each.proxy}


def read_securities(source: str, feed: Feed) -> Securities:
    """Read the table, and refuse a repeated identifier, a wrong ISIN or an unknown type."""
    document = one_document(source, feed)
    sheet, header = choose_sheet(document, FileFormat(), _header_row, "a column called id")
    labels = [fold(each) if fold(each) in _OWN_COLUMNS else each for each in sheet.head[header]]
    cells = sheet.cells().iloc[header + 1 :].astype(object).set_axis(labels, axis=1)
    cells = cells[cells.map(tidy).ne("").any(axis=1)].loc[:, [bool(label) for label in labels]]
    _refuse_odd_columns(list(cells), sheet.name)
    cells = cells.drop(columns=[label for label in cells if means(label, "common.note")])
    typed = [label for label in cells if label not in _OWN_COLUMNS and is_term(label)]
    typed += [label for label in cells if means(label, "holdings.multiplier")]
    log = ReadLog(sheet.name)
    style = Style(decide_decimal(cells[list(set(typed))], sheet.delimiter, sheet.name))
    text = cells.map(tidy).assign(**{each: _plain(cells[each], style, log) for each in typed})
    entries = {}
    for line, row in zip(text.index, text.to_dict("records"), strict=True):
        given = {label: cell for label, cell in row.items() if label == "id" or not is_blank(cell)}
        own = {key: given.pop(key, "") for key in _OWN_COLUMNS}
        entries[line] = SecurityRecord(**own, cells=given)
    _check(entries, log)
    hashes = {document.name: sha256(document.content).hexdigest()}
    return Securities(tuple(entries.values()), hashes, log.findings)


def _header_row(sheet: Sheet) -> int | None:
    return next((n for n, row in enumerate(sheet.head) if "id" in map(fold, row)), None)


def _refuse_odd_columns(labels: list[str], name: str) -> None:
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"{name}: two columns are called '{label}'. Remove one.")
        if means(label, *_OF_A_POSITION):
            raise InputError(
                f"{name}: '{label}' belongs to a position and not to a security. Give it in the "
                "holdings."
            )


def _plain(column: pd.Series, style: Style, log: ReadLog) -> pd.Series:
    """A column of terms, written in a way that needs no settings to be read again."""
    text = column.map(tidy)
    if (dated := text.map(lambda cell: is_date(cell, numbers_too=False)).astype(bool)).any():
        text[dated] = read_dates(column[dated], FileFormat(), log.name).strftime("%Y-%m-%d")
    numbered = text.map(is_number).astype(bool) & ~dated
    numbers = pd.Series(scan_numbers(column[numbered], style).values, text.index[numbered]).dropna()
    # The whole column decides whether it is in percent, and not the rows that one day holds.
    label, bare = str(column.name), numbers[["%" not in text[line] for line in numbers.index]]
    smallest = _smallest_percent(label)
    in_percent = smallest is not None and is_percent(column[bare.index], bare, label, smallest, log)
    kinds = [(kind, term) for kind in instrument_types() if (term := term_named(label, kind))]
    is_a_spread = bool(kinds) and all(term in kind.basis_points for kind, term in kinds)
    if is_a_spread and is_in_basis_points(bare, label, log):
        numbers[bare.index], in_percent = bare / 100, True
    for line, number in numbers.items():
        text[line] = f"{number:.15g}{'%' if in_percent or '%' in text[line] else ''}"
    return text


def _smallest_percent(label: str) -> float | None:
    """From what size a column is in percent, or None unless it is a fraction for every type."""
    terms = ((kind, term_named(label, kind)) for kind in instrument_types())
    sizes = [kind.fractions.get(term) for kind, term in terms if term]
    return max(filter(None, sizes)) if sizes and all(sizes) else None


def _check(entries: dict[int, SecurityRecord], log: ReadLog) -> None:
    ids = pd.Series({line: each.id.upper() for line, each in entries.items()}, dtype=object)
    wrong = ids[[bool(scheme_of(code)) and not is_valid(code) for code in ids]]
    isins = wrong[[scheme_of(code) == "ISIN" for code in wrong]]
    types = {line: each.type for line, each in entries.items() if each.type}
    for lines, fault in (
        (ids.index[ids == ""], "no id is given. Fill it in, or remove the row."),
        (ids.index[ids.duplicated()], "the id is listed twice. Keep one row for it."),
        (isins.index, "the ISIN has a wrong check digit. Correct it."),
        (
            [line for line, word in types.items() if not (type_in(word) or is_cash(word))],
            "the type is not known. Write share, cash or an instrument's type, or leave it empty.",
        ),
    ):
        if len(lines):
            places = listed((f"line {line} ('{entries[line].id}')" for line in lines), 50)
            raise InputError(f"{log.name}, {places}: {fault}")
    if len(wrong):
        message = f"as a CUSIP or a SEDOL, {listed(wrong)} would have a wrong check digit."
        log.warn("check-digits", f"{message} Check for a typing error.", len(wrong))
