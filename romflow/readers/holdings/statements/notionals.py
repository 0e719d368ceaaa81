"""The currency of a statement's notionals, and the futures whose value is their notional."""

from math import isfinite, nan
from typing import Any

import numpy as np
import pandas as pd

from romflow.config.rows import first_known, round_size
from romflow.findings import listed
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.statements.conversion import Conversion
from romflow.readers.read_log import ReadLog

# A statement's exchange rate differs from the market data's by less than this.
_CONVERTED = 0.01
# Without a multiplier to compare with, only an exact contract size tells a value from a gain.
_EXACT = 5e-4


def settle_notionals(
    rows: pd.DataFrame, conversion: Conversion, reference: ReferenceData
) -> pd.DataFrame:
    """The rows with each notional in the currency of the value, and `value_is_notional`.

    A future whose value is its notional takes that value's sign. If it is written like the config
    and no row of cash offsets it, the value is dropped, since it is no part of the capital.
    """
    rows = rows.assign(value_is_notional=False)
    is_open = rows["notional"].notna() | (rows["margined"] & (rows["value"].fillna(0) != 0))
    if not is_open.any():
        return rows
    balances = rows.loc[rows["role"] == "cash", "value"].dropna().to_numpy()
    chosen = rows.assign(own=conversion.own, paid=conversion.paid, to_paid=conversion.rate)[is_open]
    columns = ["notional", "value", "value_is_notional", "is_short"]
    settled = [_settled(row, balances, reference) for row in chosen.itertuples()]
    table = pd.DataFrame(settled, chosen.index, columns)
    for column in columns:
        rows.loc[chosen.index, column] = table[column]
    return rows


def warn_of_notionals_as_capital(names: pd.Series, log: ReadLog) -> None:
    if len(unique := names.unique()):
        message = (
            f"the notional of {listed(unique)} counts as capital. Set value to the net assets."
        )
        log.warn("futures-capital", message, len(unique))


def _settled(
    row: Any, balances: np.ndarray, reference: ReferenceData
) -> tuple[float, float, bool, bool]:
    """A row's notional and value, whether the value is a notional, and whether it is short."""
    is_future = bool(row.evidence and row.evidence.type.is_like_a_future)
    rates = _rates_to_price(row, is_future, reference)
    notional = row.notional
    if row.notional_currency:
        rate = _rate_of(row.notional_currency, row, is_future, reference)
    else:
        rate = _fitting_rate(row, row.notional, rates, _CONVERTED) if row.evidence else nan
    if isfinite(rate * row.to_paid):
        notional *= rate * row.to_paid
    if not is_future or not isfinite(first_known(row.value)):
        return notional, row.value, False, row.is_short
    within = _CONVERTED if isfinite(row.multiplier) else _EXACT
    rate = _fitting_rate(row, row.value, rates, within)
    if isfinite(notional):
        is_notional = abs(row.value) > abs(notional) / 2
    else:
        is_notional = isfinite(rate) or abs(row.value / row.to_paid) > abs(row.product) / 2
    if not is_notional:
        return notional, row.value, False, row.is_short
    is_short = row.is_short or row.value < 0
    is_offset = np.isclose(balances, -row.value, rtol=_CONVERTED).any()
    if is_offset or not row.evidence.is_explicit:
        return notional, row.value, True, is_short
    return first_known(notional, row.value * rate * row.to_paid, row.value), nan, False, is_short


def _price_currency(row: Any, is_future: bool, reference: ReferenceData) -> str:
    """The row's own currency, or else that of a future's series, or else the base currency."""
    series = reference.series_for(row.terms.get("series", row.asset)) if is_future else None
    return str(row.own or reference.currency(series or "") or reference.base)


def _rate_of(currency: str, row: Any, is_future: bool, reference: ReferenceData) -> float:
    """What one unit of a currency, which may be "local" or "base", is in that of the price."""
    currency = reference.base if currency == "base" else currency
    own = _price_currency(row, is_future, reference)
    if currency in ("local", own) or not (currency and own):
        return 1.0
    if currency == (row.paid or reference.base) and row.own:
        return float(1 / row.to_paid)
    return reference.rate(currency, own, row.date)


def _rates_to_price(row: Any, is_future: bool, reference: ReferenceData) -> list[float]:
    """The rates of the currencies that money of no stated currency may be in."""
    return [_rate_of(code, row, is_future, reference) for code in (row.paid, "local", "base")]


def _fitting_rate(row: Any, money: float, rates: list[float], within: float) -> float:
    """The rate that best makes `money` quantity times price times a contract size. NaN if none."""
    misses = {}
    for rate in rates:
        ratio = abs(money * rate / first_known(row.quantity * row.price))
        size = first_known(row.multiplier, round_size(ratio, within) if ratio > 0.9 else nan)
        if abs(ratio / size - 1) <= within:
            misses[rate] = abs(ratio / size - 1)
    return min(misses, key=misses.__getitem__, default=nan)
