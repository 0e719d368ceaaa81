"""Tell an instrument that has a price series of its own from one under another security's name."""

from typing import Any

import numpy as np
import pandas as pd

from romflow.findings import listed
from romflow.readers.holdings.instruments.evidence import Evidence
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.row_types import HIGHEST_PERCENT_OF_PAR
from romflow.readers.identifiers import is_ticker
from romflow.readers.market.names import named_category
from romflow.readers.read_log import ReadLog
from romflow.readers.vocabulary import mentions

# The largest ratio of a row's price to its series' last one, on the same day and on another.
_SAME_DAY_RATIO, _OTHER_DAY_RATIO = 1.005, 1.5
_FACE_INCREMENT = 1000
_MAX_BOND_FUND_DAILY_VOLATILITY = 0.007


def hold_own_series(rows: pd.DataFrame, reference: ReferenceData, log: ReadLog) -> None:
    """Remove the `evidence` of each row that is held by its series, as a share is.

    Such a row gets a multiplier if its quantity is a face value or a number of contracts.
    """
    typed = rows[rows["evidence"].notna() & (rows["known"] | (rows["listed"] != ""))]
    if not len(typed):
        return
    shares = set(
        rows.loc[
            rows["evidence"].isna() & rows[["quantity", "value", "weight"]].notna().any(axis=1),
            "asset",
        ]
    )
    typed = typed.assign(level=reference.levels(typed["asset"]))
    own = [row for row in typed.itertuples() if _is_its_own(row, shares, reference)]
    doubts: dict[str, list[str]] = {}
    for row in own:
        multiplier, doubt = _multiplier(row)
        rows.loc[row.Index, "multiplier"] = multiplier
        if doubt:
            doubts.setdefault(doubt, []).append(row.asset)
    rows.loc[[row.Index for row in own], "evidence"] = None
    rows.loc[[row.Index for row in own if row.evidence.is_weak], "margined"] = False
    for doubt, names in doubts.items():
        log.warn_of(set(names), "own-series", f"{listed(dict.fromkeys(names))}: {doubt}")


def _is_near(price: float, level: float, factor: float) -> bool:
    return bool(level and 1 / factor < price / level < factor)


def _is_its_own(row: Any, shares: set[str], reference: ReferenceData) -> bool:
    """Whether the series of a row's name has its own prices, and not those of its issuer's share.

    The table of securities decides first. Then come a symbol, weak evidence, and each family's own
    signs: a contract's size, an option's terms, and a bond's price, terms and issuer.
    """
    evidence: Evidence = row.evidence
    kind, entry = evidence.type, reference.securities.find(row.listed)
    if entry and entry.is_held_as_series and kind.family == "security":
        return True
    if not row.known:
        return False
    price = row.price if np.isfinite(row.price) else row.value / (row.quantity or np.nan)
    may_be = np.isnan(price) or _is_near(price, row.level, _OTHER_DAY_RATIO)
    if symbol := kind.implied.get("symbol"):
        underlying = reference.series_for(kind.symbol_terms.get("underlying", ""))
        is_usable = np.isfinite(row.quantity) and underlying
        return reference.find(symbol) == row.asset and not is_usable
    if evidence.is_explicit:
        return False
    is_contract = evidence.has_terms or row.multiplier > 1 or abs(row.notional) > abs(row.value)
    if evidence.is_weak and may_be and not is_contract:
        return True
    if kind.family == "margin":
        # A weight or a value of zero is a future's gain, and says nothing of its size.
        is_sized_by_money = np.isnan(row.quantity) and 0 not in (row.weight, row.value)
        return kind.terms is not None and bool(is_sized_by_money)
    if kind.family == "premium":
        is_on_a_share = evidence.has_terms and is_ticker(row.asset)
        return not is_on_a_share and _is_near(price, row.level, _OTHER_DAY_RATIO)
    if not is_ticker(row.asset) or _is_near(price, row.level, _SAME_DAY_RATIO):
        return row.asset not in shares or not evidence.has_terms
    is_percent_of_par = row.in_percent or _is_near(row.value, row.quantity * row.price / 100, 1.1)
    if evidence.has_terms or is_percent_of_par or row.asset in shares:
        return False
    if evidence.is_of_an_issuer and not _is_like_a_bond_fund(row, reference):
        return False
    converted = reference.rate(row.currency or reference.base, reference.base)
    return may_be or any(
        _is_near(price, row.level * unit, _OTHER_DAY_RATIO) for unit in (0.01, converted)
    )


def _is_like_a_bond_fund(row: Any, reference: ReferenceData) -> bool:
    """By its ticker, its name, or prices that move less than any share's."""
    if named_category(row.asset) == "rate" or mentions(row.company, "cells.fund"):
        return True
    prices = reference.prices.get(row.asset, pd.Series(dtype=float)).dropna()[-250:]
    return bool(prices.pct_change().std() < _MAX_BOND_FUND_DAILY_VOLATILITY)


def _multiplier(row: Any) -> tuple[float, str | None]:
    """A row's multiplier, and a warning if that had to be assumed."""
    kind = row.evidence.type
    is_settled = np.isfinite(row.value) or np.isnan(row.quantity)
    if np.isfinite(row.multiplier) or is_settled:
        return row.multiplier, None
    if size := kind.symbol_terms.get("multiplier"):
        return size, (
            f"it is held as contracts of {size:g} on its own series, and no rule counts it as a "
            "derivative. Add its underlying's prices."
        )
    if kind.family != "security" or not row.level < HIGHEST_PERCENT_OF_PAR:
        return np.nan, None
    if row.in_percent or row.is_face or row.evidence.has_terms:
        return 0.01, None
    remedy = "Add a column of values, or of multipliers with 0.01 for a face value and 1 for units."
    if row.quantity % _FACE_INCREMENT == 0 and not is_ticker(row.asset):
        return (
            0.01,
            f"its quantity is taken as a face value, and its price as percent of par. {remedy}",
        )
    if is_ticker(row.asset) and row.quantity % _FACE_INCREMENT:
        return np.nan, None
    return np.nan, f"it is held as units of that series, and not as a face value. {remedy}"
