"""Tell a government's debt from a company's, by a position's labels or its row's names."""

import re
from collections.abc import Mapping
from typing import Literal, get_args

from romflow.config.rows import HoldingRow

Credit = Literal["government", "corporate", "investment_grade", "high_yield"]

_COMPANY = re.compile(r" (INC|CORP\w*|CO|COMPANY|PLC|LLC|LP|LTD|AG|SA|NV|BANK|GROUP|HOLDINGS)\b")
# The government whose bonds make a currency's curve. In the euro area only a spread tells, and so
# it does for the ticker T, which is also AT&T's.
_OWN_GOVERNMENTS = {
    "USD": r"(US|U\.S\.|UNITED STATES( OF AMERICA)?) (TREAS|T-?(BILL|NOTE|BOND))|TREASURY "
    r"(NOTE|BOND|BILL|N/B|\(CPI)|(UST|TII|TIPS)( \d|$)|(US)?912[78]\w{5,6}$",
    "GBP": r"UKTI?\b|(UK |U\.K\. )?(CONV )?GILTS?\b|(UK|UNITED KINGDOM) (TREAS|TSY|GILT)",
    "JPY": r"JGBI?\b|JAPAN(ESE)? \(?GOV",
}


def credit_in_labels(labels: Mapping[str, str]) -> str | None:
    """The kind of credit that a label called credit declares, such as "High yield"."""
    texts = (text for header, text in labels.items() if header.casefold() == "credit")
    credit = re.sub("[ -]", "_", next(texts, "").casefold())
    return credit if credit in get_args(Credit) else None


def credit_in_row(row: HoldingRow) -> str | None:
    """The kind of credit that a vendor's row declares, or else that its names or labels suggest."""
    if declared := credit_in_labels(row.labels):
        return declared
    names = [text.upper() for text in row.descriptions]
    is_called_corporate = any(text.casefold().startswith("corp") for text in row.labels.values())
    if is_called_corporate or any(map(_COMPANY.search, names)):
        return "corporate"
    pattern = _OWN_GOVERNMENTS.get(row.currency or row.market.base or "USD")
    return "government" if pattern and any(re.match(pattern, name) for name in names) else None
