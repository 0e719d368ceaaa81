"""Find whether a vendor's row pays or receives a swap's total return."""

import re

from romflow.config.rows import HoldingRow
from romkernels.errors import InputError

_VERB = re.compile(r"\b(pay|paid|rec(?=eiv|\b))", re.IGNORECASE)
_CLAUSE = re.compile(r"\b(pay|rec)(?:s|er|ing|eives?|eiver|eiving)?\b", re.IGNORECASE)
_ABOUT_A_SCHEDULE = re.compile(r"freq|date|lag|currency|ccy|period|accru")
_RETURN = re.compile(r"return|equity|perform|\bTR\b", re.IGNORECASE)
_FINANCING = re.compile(
    r"financ|funding|float|fixed|interest|\brate|overnight|IBOR|SOFR|SONIA|STR\b|OBFR|fed funds",
    re.IGNORECASE,
)


def pays_the_return(row: HoldingRow) -> bool | None:
    """What its cells say, such as Pay under Pay/Receive, or SOFR under Fund Receives.

    It is None if none of them names a leg. One that seems to, but is unclear, draws a warning.
    """
    cells = [(h, cell) for h, cell in row.labels.items() if not _ABOUT_A_SCHEDULE.search(h)]
    cells += [("pay receive", str(row.terms.get("paid_or_received", "")))]
    cells += [("", text) for text in row.descriptions]
    found = {_pays(header, cell, row) for header, cell in cells if cell} - {None}
    if not found and any(cell and _VERB.search(f"{header} {cell}") for header, cell in cells):
        row.assumptions.append(
            "its cells do not make clear who pays the return, so the sign of its size decides. "
            "Write Pay return or Receive return under Pay/Receive."
        )
    if len(found) > 1:
        raise InputError("its columns disagree on who pays the return. Sign its quantity instead.")
    return found.pop() if found else None


def _pays(header: str, cell: str, row: HoldingRow) -> bool | None:
    verbs = _VERB.findall(header)
    if len(verbs) > 1:
        cell = {"P": "pay", "R": "receive"}.get(cell.upper(), cell)
    # The words before the first verb, that verb, and its object.
    subject, *clauses = _CLAUSE.split(cell)
    if clauses and (not subject or _is_the_return(clauses[1]) is not None):
        verb, is_the_return = clauses[0], _is_the_return(clauses[1])
        if is_the_return is None:
            is_the_return = _is_the_return(header)
        if is_the_return is None:
            is_the_return = True
            row.assumptions.append(
                "its Pay or Receive is taken to be about the return, and not the financing. Write "
                "Pay return or Pay financing to settle it."
            )
    elif len(verbs) == 1 and (is_the_return := _is_the_return(cell)) is not None:
        verb = verbs[0]
    else:
        return None
    fund_pays_it = verb.lower().startswith("pa") != (
        "counterparty" in f"{header} {subject}".lower()
    )
    return fund_pays_it == is_the_return


def _is_the_return(text: str) -> bool | None:
    """True if a text names the return, False if the financing, and otherwise None."""
    if _RETURN.search(text):
        return True
    return False if _FINANCING.search(text) else None
