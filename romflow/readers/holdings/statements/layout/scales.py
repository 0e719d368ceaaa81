"""Apply a title such as "Amounts in thousands" to the columns of money below it."""

import re
from dataclasses import replace

from romflow.config.instruments import instrument_types
from romflow.config.portfolio import Portfolio
from romflow.findings import listed
from romflow.readers.holdings.row_types import term_named
from romflow.readers.holdings.statements.layout.sections import Section, Statement
from romflow.readers.read_log import ReadLog
from romflow.readers.text import fold
from romflow.readers.vocabulary import means, scale_of

_SCALE = re.compile(
    r"\bin (?:\S+ )?(thousands|millions|lakhs|lacs|crores)\b|(?<![\d,.])(000)'?s?(?: omitted)?\)",
    re.IGNORECASE,
)
# Such a line gives the unit of one figure of the fund's, and not that of the table.
_ABOUT_THE_FUND = re.compile(r"net assets|\baum\b|market cap|fund size", re.IGNORECASE)


def with_scale_of_title(
    section: Section, statement: Statement, portfolio: Portfolio, log: ReadLog
) -> Section:
    """The section with a title's scale in its headers of money, unless a header has its own."""
    loose = statement.loose
    titles = [*loose.text[~loose.numbered].ravel(), section.title]
    found = [m for t in titles if (m := _SCALE.search(t)) and not _ABOUT_THE_FUND.search(t)]
    if not found or any(scale_of(label) != 1 for label in section.labels):
        return section
    given = set(map(fold, portfolio.columns))
    money = [label for label in section.labels if _is_money(label) and fold(label) not in given]
    scaled = f"only {listed(map(repr, money))}" if money else "no column"
    log.warn(
        "title-scale",
        f"'{found[0].string}' is applied to {scaled}. To settle it, put the scale in the header of "
        "each column that has it, as in Market Value (000).",
    )
    scale = found[0][1] or found[0][2]
    labels = [f"{label} ({scale})" if label in money else label for label in section.labels]
    return replace(section, labels=labels)


def _is_money(label: str) -> bool:
    terms = {term_named(label, kind) for kind in instrument_types()}
    is_value = means(label, "holdings.amount", "holdings.value", "holdings.notional")
    return "%" not in label and (is_value or not terms.isdisjoint({"face", "notional"}))
