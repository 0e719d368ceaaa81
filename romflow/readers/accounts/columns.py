"""Find a column by its header, and the rows of one portfolio."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.findings import listed
from romflow.readers.text import fold, tidy, word
from romkernels.errors import InputError, suggest

OWNERS = r"(portfolio|fund|book|account)(name|id|code)?"


@dataclass(frozen=True)
class Owner:
    portfolio: str
    must_be_named: bool

    def rows(self, labels: list[str], cells: pd.DataFrame, name: str, needed: bool) -> np.ndarray:
        """Those of its portfolio, in a file that may have several."""
        if not (columns := matching(labels, OWNERS)):
            if self.must_be_named:
                raise InputError(
                    f"{name}: the run has several portfolios, and the file does not say whose rows "
                    "these are. Add a column 'portfolio', or name the file in one portfolio."
                )
            return np.ones(len(cells), np.bool_)
        owners = cells[columns[0]].map(tidy)
        own = np.asarray(owners.map(fold) == fold(self.portfolio))
        if not own.any() and owners.nunique() == 1 and not self.must_be_named:
            return ~own
        if not own.any() and (needed or not self.must_be_named):
            raise InputError(
                f"{name}: no row is of portfolio '{self.portfolio}', but of "
                f"{listed(owners.unique())}. Give the portfolio one of these names."
            )
        return own


def matching(labels: list[str], pattern: str) -> list[int]:
    return [c for c, label in enumerate(labels) if re.fullmatch(pattern, bare(label))]


def bare(label: str) -> str:
    """Without a currency code at its end, as in NAV EUR. "NAV (per share)" keeps its brackets."""
    label = re.sub(r"[ _]+(in )?(?!NAV|PNL|AUM|TNA)[A-Z]{3}$", "", label)
    return fold(label) if re.search(r"(?i)per (share|unit)", label) else word(label)


def column_named(labels: list[str], header: str, name: str) -> int:
    for column, label in enumerate(labels):
        if label.casefold() == tidy(header).casefold():
            return column
    raise InputError(f"{name}: there is no column '{header}'. {suggest(header, labels)}")
