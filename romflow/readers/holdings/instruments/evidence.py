"""Decide each row's type from its type's word, its symbol, terms, description and heading."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from romflow.config.instruments import instrument_types, symbol_type
from romflow.readers.holdings.row_types import (
    FUND,
    SHARE,
    RowType,
    is_only_types,
    most_special,
    term_named,
    type_in,
    types_in,
)
from romflow.readers.text import distinct_rows
from romflow.readers.vocabulary import is_cash, means, mentions

_ZERO = re.compile(r"0*[.,]?0*%?")
# A company may be called Forward Air, but a contract's name has a date, a pair or the word swap.
_LIKE_A_CONTRACT = re.compile(r"[\d/]|swap", re.IGNORECASE)
_CASH_SETTLED = re.compile(r"cash.settle\w*", re.IGNORECASE)


@dataclass(frozen=True)
class Evidence:
    """Why a row is no share."""

    type: RowType
    reason: str
    has_terms: bool = False
    """Whether it gives terms such as a strike or a maturity, which no share has."""
    is_explicit: bool = False
    """Whether it fills one of its type's `defining_columns`."""
    is_weak: bool = False
    """Whether the type rests on one word of a longer text. A series of its own overrules it."""
    is_of_an_issuer: bool = False
    """Whether its type is a company's debt, which may be listed under its share's ticker."""

    @property
    def is_spelt_out(self) -> bool:
        """Whether it is written like the config, or as a symbol."""
        return self.is_explicit or "symbol" in self.type.implied


@dataclass(frozen=True)
class Cells:
    """A section's text, as rows by columns, with "" for a blank."""

    text: np.ndarray
    filled: np.ndarray
    labels: list[str]
    title: str
    sheet_title: str
    names: list[int]
    """The columns that name or describe the holding."""
    others: list[int]
    """The other columns of words."""
    terms: list[int]
    """The columns whose header names a term."""
    table_types: np.ndarray | None = None
    """Each row's type in the table of securities, or ""."""


def type_columns(cells: Cells) -> list[int]:
    """The columns that give types, by their header or because most of their cells are types."""
    found = []
    for column in cells.others:
        label, sample = cells.labels[column], set(cells.text[:2000, column]) - {""}
        typed = sum(is_cash(cell) or is_only_types(cell) for cell in sample)
        by_cells = 2 * typed > len(sample) and not mentions(label, "holdings.grouping")
        if by_cells or means(label, "holdings.type"):
            found.append(column)
    return found


def find_evidence(cells: Cells, types: list[int]) -> np.ndarray:
    """Each row's `Evidence`, or None for a row that nothing tells from a share or cash."""
    text, headings = cells.text, _headings(cells)
    columns = [text[:, column] for column in (*cells.names, *cells.others, *cells.terms)]
    declared = np.full(len(text), "", object) if cells.table_types is None else cells.table_types
    codes, firsts = distinct_rows([*columns, headings, declared], len(text))
    found = np.empty(len(firsts), object)
    found[:] = [_judge(cells, types, text[row], headings[row], declared[row]) for row in firsts]
    return found[codes]


def _headings(cells: Cells) -> np.ndarray:
    """For each row, the last line above it that has one cell alone, or else the section's title."""
    filled = cells.filled
    lone = np.flatnonzero(filled.sum(axis=1) == 1)
    lines = cells.text[lone][filled[lone]]
    # A subheading such as "Short" leaves the type as it was.
    is_kept = np.array([not means(line, "cells.long", "cells.short") for line in lines], np.bool_)
    lone, titles = lone[is_kept], np.array([cells.title, *lines[is_kept]], object)
    return titles[np.searchsorted(lone, np.arange(len(filled)), side="right")]


def _judge(
    cells: Cells, types: list[int], row: np.ndarray, heading: str, declared: str
) -> Evidence | None:
    """A row's type by its symbol, else by its stated type or its terms, else by other words.

    The type that the table of securities has `declared` takes the place of the file's own.
    """
    names = [row[column] for column in cells.names if row[column]]
    words = [row[column] for column in cells.others if row[column]]
    for cell in (*names, *words):
        if kind := symbol_type(cell):
            return Evidence(RowType.of(kind, {"symbol": cell}), "its symbol says so", True)
    given = {cells.labels[column]: row[column] for column in cells.terms if row[column]}
    type_cells = [("type", declared)] if declared else [(cells.labels[c], row[c]) for c in types]
    is_money = any(is_cash(cell) for _, cell in type_cells)
    type_cells = [(label, cell) for label, cell in type_cells if not is_cash(cell)]
    said = [type_in(cell) for _, cell in type_cells]
    headed = [type_in(cell) for label, cell in type_cells if means(label, "holdings.type")]
    # Beside a swap, the word Fund in a column of another name is a party to it.
    if FUND not in headed and any(kind and "swap" in kind.name for kind in headed):
        said = [kind for kind in said if kind != FUND]
    stated = FUND if FUND in said else most_special(said)
    if stated and stated not in (SHARE, FUND) and stated.name != "derivative":
        return _refined(_by_stated_type(stated, type_cells), given, names, words)
    by_terms = _by_terms(given, names)
    if by_terms and (by_terms.type.family != "security" or not (stated or is_money)):
        return _refined(by_terms, given, names, words)
    if stated in (SHARE, FUND) or is_money:
        return None
    if any(mentions(_CASH_SETTLED.sub("", cell), "cells.cash") for cell in names):
        return None
    vague = Evidence(stated, "its type says so") if stated else None
    by_words = _by_heading(heading, heading != cells.title) or _by_description(names, bool(stated))
    by_words = by_words or vague or _by_first_term(given) or _by_sheet(cells.sheet_title)
    return _refined(by_words, given, names, words) if by_words else None


def _by_stated_type(stated: RowType, type_cells: list[tuple[str, str]]) -> Evidence:
    """A fund's category, such as Managed Futures or Commodity Futures, is only weak evidence."""
    strict = [cell for label, cell in type_cells if not means(label, "holdings.of_a_fund")]
    is_sure = any(map(is_only_types, strict)) or any(
        type_in(cell) and not types_in(cell)[1] for _, cell in type_cells
    )
    return Evidence(
        stated,
        "its type says so",
        is_weak=bool(stated.terms) and stated.family != "security" and not is_sure,
        is_of_an_issuer=any(mentions(cell, "cells.of_an_issuer") for cell in strict),
    )


def _by_terms(given: dict[str, str], names: list[str]) -> Evidence | None:
    """The type whose telling columns a row fills, or whose terms its description spells out."""
    for kind in sorted(instrument_types(), key=lambda each: -len(each.identifying_terms)):
        own = {term_named(label, kind): cell for label, cell in given.items()}
        telling = [own.get(term) for term in kind.identifying_terms]
        if all(telling) and not all(_ZERO.fullmatch(str(cell)) for cell in telling):
            return Evidence(RowType.of(kind), "its terms say so", True)
    for kind in instrument_types():
        if any(kind.terms_described(name) for name in names if " " in name):
            return Evidence(RowType.of(kind), "its description gives its terms", True)
    return None


def _by_first_term(given: dict[str, str]) -> Evidence | None:
    """A coupon without a maturity suggests a bond, although a fund of bonds may state one too."""
    for kind in instrument_types():
        filled = {
            term_named(label, kind) for label, cell in given.items() if not _ZERO.fullmatch(cell)
        }
        if kind.family == "security" and filled & set(kind.identifying_terms[:1]):
            return Evidence(RowType.of(kind), f"it has a {kind.identifying_terms[0]}", is_weak=True)
    return None


def _by_heading(heading: str, is_among_rows: bool) -> Evidence | None:
    """The type that the heading above a row gives.

    A section's title may be a fund's name, and so counts only if it has nothing but type words.
    """
    kind = type_in(heading)
    is_mixed = SHARE in types_in(heading)[0] and mentions(heading, "cells.joining")
    if kind is None or kind in (SHARE, FUND) or is_mixed:
        return None
    if is_only_types(heading):
        is_debt = mentions(heading, "cells.of_an_issuer")
        return Evidence(kind, f"it stands under '{heading}'", is_of_an_issuer=is_debt)
    return Evidence(kind, f"it stands under '{heading}'", is_weak=True) if is_among_rows else None


def _by_sheet(title: str) -> Evidence | None:
    found = _by_heading(title, is_among_rows=False)
    return found and replace(found, reason=f"it is on the sheet '{title}'", is_weak=True)


def _by_description(names: list[str], is_derivative: bool) -> Evidence | None:
    kind = most_special(type_in(name) for name in names if _describes_a_contract(name))
    if kind is None or kind.family == "security":
        return None
    # Funds are called after futures and options, but not after kinds of swap.
    is_a_kind_of_swap = kind.terms is None or kind.terms.subtype_of == "swap"
    is_certain = is_derivative or (is_a_kind_of_swap and kind.family == "margin")
    return Evidence(kind, "its description says so", is_weak=not is_certain)


def _describes_a_contract(name: str) -> bool:
    return " " in name and bool(_LIKE_A_CONTRACT.search(name))


def _refined(
    found: Evidence, given: dict[str, str], names: list[str], words: list[str]
) -> Evidence:
    """The evidence with its row's terms, and with a more special type of the same family."""
    kind, filled = found.type, [label for label, cell in given.items() if not _ZERO.fullmatch(cell)]
    if kind.terms is None:
        return replace(found, has_terms=found.has_terms or bool(filled))
    if special := _special_type(kind, given, names, words):
        found = _refined(replace(found, type=special), given, names, words)
        return replace(
            found, type=replace(found.type, implied={**kind.implied, **found.type.implied})
        )
    terms = {term_named(label, kind.terms) for label in filled}
    is_explicit = not terms.isdisjoint(kind.terms.defining_columns)
    has_terms = found.has_terms or is_explicit or not terms.isdisjoint(("maturity", "expiry"))
    found = replace(found, has_terms=has_terms, is_explicit=is_explicit)
    if is_explicit and kind.family == "security":
        # A bond that is written like the config means no more than its columns say.
        return found
    mentioned = _mentioned(kind, names, words)
    unpriced = [each for each in mentioned if each.terms is None and each.name != "derivative"]
    if unpriced and not is_explicit:
        return replace(found, type=unpriced[0])
    implied: dict[str, Any] = {}
    for name in names:
        implied |= kind.terms.terms_described(name) or {}
    has_terms |= bool(implied)
    for each in (*(each for each in mentioned if each.terms is kind.terms), kind):
        implied |= each.implied
    return replace(found, type=replace(kind, implied=implied), has_terms=has_terms)


def _is_explicit(kind: RowType, given: dict[str, str]) -> bool:
    terms = kind.terms
    return terms is not None and any(term_named(h, terms) in terms.defining_columns for h in given)


def _special_type(
    kind: RowType, given: dict[str, str], names: list[str], words: list[str]
) -> RowType | None:
    """The special type of a row's general one, by the row's words or by its terms."""
    specials = [each for each in instrument_types() if each.subtype_of == kind.name]
    if not specials:
        return None
    # A row like the config means no more than its columns say, but a future may name any series.
    is_explicit = _is_explicit(kind, given) and not kind.is_like_a_future
    if not is_explicit and (
        named := [t for t in _mentioned(kind, names, words) if t.terms in specials]
    ):
        return named[0]
    for special in specials:
        cells = {
            term: cell for label, cell in given.items() if (term := term_named(label, special))
        }
        if special.matches_row(cells, [] if is_explicit else [*names, *words]):
            return RowType.of(special)
    return None


def _mentioned(kind: RowType, names: list[str], words: list[str]) -> list[RowType]:
    """The types of a row's own family that its names or its labels mention.

    An issuer may be called Home Loan Bank, so in a security's name one word is mostly not enough.
    """
    is_security = kind.family == "security"
    found = [each for cell in words if is_security for each in types_in(cell)[0]]
    for name in (name for name in names if " " in name):
        found += types_in(name, fewest_words=2 if is_security else 1)[0]
    return [each for each in found if each.family == kind.family and each not in (SHARE, FUND)]


def usual_multipliers(rows: pd.DataFrame) -> pd.Series:
    """The `usual_multiplier` of each of a ledger's rows that has `evidence`, and NaN for others."""
    typed = rows.loc[rows["evidence"].notna(), ["evidence", "price"]]
    usual = [each.type.usual_multiplier(price) for each, price in typed.to_numpy()]
    return pd.Series(usual, typed.index, float).reindex(rows.index)
