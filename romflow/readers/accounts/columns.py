"""Find a column by its header, and the rows of one portfolio."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.findings import listed
from romflow.readers.text import fold, tidy, word
from romkernels.errors import InputError, suggest

PORTFOLIO_HEADERS = r"(portfolio|fund|book|account)(name|id|code)?"


@dataclass(frozen=True)
class Owner:
    """The portfolio for which an accounts file is being read."""

    portfolio: str
    must_be_named: bool
    """Whether several portfolios share the file, so that each row must name its own."""

    def rows(self, labels: list[str], cells: pd.DataFrame, name: str, needed: bool) -> np.ndarray:
        """A mask of the rows that belong to this portfolio.

        Args:
            labels: The table's headers.
            cells: The table's rows.
            name: The file's name, for messages.
            needed: Whether it is an error if a shared file has no row for the portfolio.
        """
        if not (columns := matching_columns(labels, PORTFOLIO_HEADERS)):
            if self.must_be_named:
                raise InputError(
                    f"{name}: the run has several portfolios, and the file does not say whose rows "
                    "these are. Add a column 'portfolio', or name the file in one portfolio."
                )
            return np.ones(len(cells), np.bool_)
        owners = cells[columns[0]].map(tidy)
        own = np.asarray(owners.map(fold) == fold(self.portfolio))
        if not own.any() and owners.nunique() == 1 and not self.must_be_named:
            return np.ones(len(cells), np.bool_)
        if not own.any() and (needed or not self.must_be_named):
            raise InputError(
                f"{name}: no row is of portfolio '{self.portfolio}', but of "
                f"{listed(owners.unique())}. Give the portfolio one of these names."
            )
        return own


def matching_columns(labels: list[str], pattern: str) -> list[int]:
    """The columns whose `header_key` matches the regular expression in full."""
    return [c for c, label in enumerate(labels) if re.fullmatch(pattern, header_key(label))]


def header_key(label: str) -> str:
    """A header in the form that patterns match: `nav` for "NAV EUR" and for "NAV (official)".

    "Per share" changes the meaning, so it is kept even in brackets.
    """
    label = re.sub(r"[ _]+(in )?(?!NAV|PNL|AUM|TNA)[A-Z]{3}$", "", label)
    return fold(label) if re.search(r"(?i)per (share|unit)", label) else word(label)


def column_named(labels: list[str], header: str, name: str) -> int:
    """The column with this header, in any case. It is an error if there is none."""
    for column, label in enumerate(labels):
        if label.casefold() == tidy(header).casefold():
            return column
    raise InputError(f"{name}: there is no column '{header}'. {suggest(header, labels)}")
