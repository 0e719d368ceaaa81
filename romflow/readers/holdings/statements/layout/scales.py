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

_IN_A_SENTENCE = re.compile(
    r"(?<!not )\bin (?:\S+ )?(thousands|millions|lakhs|lacs|crores)\b"
    r"|(?<![\d,.])(000)'?s?(?: omitted)?\)",
    re.IGNORECASE,
)
# A short title is a scale if it has only a currency and these words beside it, as in "USD mm".
_FILLERS = r"all|amounts?|figures?|values?|units?|beträge|in|en|of|d|dollars?|euros?|u\.?s\.?"
_BY_ITSELF = re.compile(
    rf"(?:(?i:{_FILLERS})\b|[A-Z]{{3}}\b|\W)*"
    r"((?i:thousands?|tausend|milliers|000s?|k|millions?|mm|mn|mio)\b|T(?=EUR|USD|CHF))"
    rf"(?:(?i:{_FILLERS})\b|[A-Z]{{3}}\b|\W)*"
)
_OTHER_WORDS = {"tausend": "000", "milliers": "000", "thousand": "000", "t": "000", "k": "000"}
# Such a line gives the unit of one figure of the fund's, and not that of the table.
_ABOUT_THE_FUND = re.compile(r"(net|fund) assets|\baum\b|market cap|fund size", re.IGNORECASE)


def with_scale_of_title(
    section: Section, statement: Statement, portfolio: Portfolio, log: ReadLog
) -> Section:
    """The section with a title's or a footnote's scale in each header of money that has none."""
    loose, grid = statement.loose, section.grid
    remarks = grid.text[~grid.numbered & (grid.filled.sum(axis=1) == 1)]
    titles = [*loose.text[~loose.numbered].ravel(), section.title, *remarks.ravel()]
    scales = {title: word for title in titles if title and (word := _scale_in(title))}
    money = [label for label in section.labels if _is_money(label)] if scales else []
    unscaled = [label for label in money if scale_of(label) == 1]
    if not scales or (money and not unscaled):
        return section
    title, word = next(iter(scales.items()))
    given = set(map(fold, portfolio.columns))
    changed = [label for label in unscaled if fold(label) not in given]
    log.warn(
        "title-scale",
        f"'{title}' is applied to {listed(map(repr, changed)) if changed else 'no column'}. To "
        "settle it, remove that line, and put the scale in the header of each column that has it, "
        "as in Market Value (000).",
    )
    labels = [f"{label} ({word})" if label in changed else label for label in section.labels]
    return replace(section, labels=labels)


def _scale_in(title: str) -> str | None:
    """The scale that a line of text gives, as a header would write it."""
    if _ABOUT_THE_FUND.search(title):
        return None
    if found := _IN_A_SENTENCE.search(title):
        return found[1] or found[2]
    # A lone K or MM may be a ticker.
    if (found := _BY_ITSELF.fullmatch(title)) and (found[1] != title or len(title) > 3):
        return _OTHER_WORDS.get(found[1].lower(), found[1])
    return None


def _is_money(label: str) -> bool:
    terms = {term_named(label, kind) for kind in instrument_types()}
    is_value = means(label, "holdings.amount", "holdings.value", "holdings.notional")
    return "%" not in label and (is_value or not terms.isdisjoint({"face", "notional"}))
