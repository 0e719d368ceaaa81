"""Find the columns that give the types and the terms of a section's rows, and read those terms."""

from typing import Any

import numpy as np
import pandas as pd

from romflow.config.instruments import Terms
from romflow.config.portfolio import Portfolio
from romflow.readers.holdings.instruments.evidence import Cells, find_evidence, type_columns
from romflow.readers.holdings.row_types import is_term, term_named
from romflow.readers.holdings.statements.layout.roles import Columns
from romflow.readers.holdings.statements.layout.sections import SIZES, Section
from romflow.readers.holdings.term_cells import read_term
from romflow.readers.numbers import Style
from romflow.readers.read_log import ReadLog
from romflow.readers.vocabulary import means

BY_SETTING = "the setting columns says so"
_PLAUSIBLE_RATES = (-0.05, 0.2)


def assign_types_and_terms(section: Section, columns: Columns, log: ReadLog) -> None:
    """Set the `evidence` and the `terms` of a section whose columns of text have their roles."""
    grid, labels = section.grid, columns.labels
    settled = [
        c for c, (role, why) in columns.roles.items() if why == BY_SETTING and role != "type"
    ]
    named = [
        c
        for c, label in enumerate(labels)
        if c not in (*settled, *columns.all("asset")) and is_term(label)
    ]
    names = [c for c in columns.all("asset", "name") if c not in named]
    others = [c for c in columns.all("label", "type") if c not in (*named, *settled)]
    text = grid.text if grid.filled.all() else np.where(grid.filled, grid.text, "")
    cells = Cells(
        text,
        grid.filled,
        labels,
        section.title,
        section.sheet_title,
        names,
        others,
        named,
        section.table_types,
    )
    types = [*{*type_columns(cells), *columns.all("type")}]
    columns.evidence = find_evidence(cells, types)
    for column in types:
        if column not in columns.all("type"):
            columns.assign(column, "type", "it gives the type of each row")
    if not (is_typed := pd.notna(columns.evidence)).any():
        return
    kinds = rows_by_type(columns.evidence)
    is_share = grid.holds & ~is_typed
    for column in named:
        label, filled = labels[column], grid.filled[:, column]
        terms = {
            term: term == kind.size_key
            for kind, own in kinds.items()
            if (term := term_named(label, kind)) and filled[own].any()
        }
        if not terms or (
            filled[is_share].any() and _describes_shares(columns, column, is_share, log)
        ):
            continue
        columns.terms.append(column)
        is_theirs = np.any([own for kind, own in kinds.items() if term_named(label, kind)], axis=0)
        has_role = means(label, *SIZES, "holdings.side", "holdings.duration", "common.asset")
        if not has_role or not (filled & ~is_theirs & grid.numbered).any():
            role = "size" if all(terms.values()) else "term"
            columns.assign(
                column,
                role,
                f"it gives the {' or '.join(terms).replace('_', ' ')} of an instrument",
            )
            if role == "term":
                columns.numbers.pop(column, None)


def rows_by_type(evidence: np.ndarray) -> dict[type[Terms], np.ndarray]:
    """For each instrument type that romflow can price, which rows have its columns."""
    kinds = np.array([each and each.type.read_like for each in evidence], object)
    return {
        kind: np.array([each is kind for each in kinds]) for kind in dict.fromkeys(kinds) if kind
    }


def _describes_shares(columns: Columns, column: int, is_share: np.ndarray, log: ReadLog) -> bool:
    """Whether a column such as Rate, which the shares fill too, is no term of the instruments."""
    label = columns.labels[column]
    if not means(label, "holdings.vague") or column not in columns.numbers:
        return False
    (low, high), numbers = _PLAUSIBLE_RATES, columns.numbers[column][is_share]
    if not ((numbers < low) | (numbers > high)).any():
        message = (
            f"'{label}' is taken as a term of the instruments, although the shares have it too."
        )
        log.warn("column-roles", f"{message} If it is none, give it a role in portfolio.columns.")
        return False
    return True


def read_term_cells(
    section: Section,
    columns: Columns,
    rows: pd.DataFrame,
    style: Style,
    form: Portfolio,
    log: ReadLog,
) -> list[dict[str, Any]]:
    """For each of the section's `rows`, the terms that its cells give to its type."""
    grid, found = section.grid, dict[int, dict[str, Any]]()
    for kind, own in rows_by_type(rows["evidence"].to_numpy()).items():
        is_explicit = all(each.is_explicit for each in rows["evidence"][own])
        for column in columns.terms:
            label, cells = (
                columns.labels[column],
                grid.written[column][own & grid.filled[:, column]],
            )
            if len(cells) and (term := term_named(label, kind)):
                for line, value in read_term(
                    cells, label, term, kind, style, form, log, is_explicit
                ).items():
                    found.setdefault(line, {})[term] = value
    return [found.get(line, {}) for line in rows.index]
