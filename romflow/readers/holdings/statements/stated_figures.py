"""Collect what a statement says that its rows are worth, in the base currency."""

import json
from typing import Any

import numpy as np
import pandas as pd

from romflow.config.rows import first_known
from romflow.currencies.codes import major
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.stated import stated_table
from romflow.readers.holdings.statements.conversion import Conversion, rates_to_base
from romflow.readers.text import each_distinct

_NEAR_PAR = 0.1
# The quantity of these options is the money that they are on.
_ON_AN_AMOUNT = ("swaption", "currency option")


def stated_figures(
    rows: pd.DataFrame, conversion: Conversion, readings: pd.Series, reference: ReferenceData
) -> pd.DataFrame:
    """The `stated_table` of the held rows, given the `readings` of those that are no shares."""
    currency = conversion.own.copy()
    for line, reading in readings.items():
        if reading.terms and not currency[line]:
            currency[line] = reference.currency_of(reading.terms)
    value_to_base = rates_to_base(rows["date"], conversion.paid, reference)
    price_to_base = rates_to_base(rows["date"], currency, reference)
    price_to_base = price_to_base.fillna(value_to_base * conversion.rate.mask(conversion.rate == 1))
    is_cash, nothing = rows["role"] == "cash", pd.Series("", rows.index, object)
    implied = rows["product"].mask(rows["margined"]).mask(is_cash, rows["quantity"])
    table = pd.DataFrame(
        {
            "date": rows["date"],
            "position": rows["asset"],
            "id": rows["identifier"].where(rows["identifier"].astype(bool), rows["written"]),
            "type": pd.Series("share", rows.index, object),
            "line": rows.index,
            "value": (rows["value"] * value_to_base).fillna(implied * price_to_base),
            "price": (rows["value"] / conversion.rate / rows["units"]).fillna(rows["price"]),
            "weight": rows["weight"] / np.where(rows["percent"], 100, 1),
            "duration": rows["duration"],
            "exposure": np.nan,
            "cause": nothing,
            "terms": nothing,
        }
    )
    if is_cash.any():
        names = each_distinct(currency[is_cash], lambda code: f"CASH {major(code)[0]}".strip())
        table.loc[is_cash, "position"], table.loc[is_cash, "type"] = names, "cash"
    if len(readings):
        notional = rows["notional"] / conversion.rate * price_to_base
        notional = notional.fillna(rows["notional"] * value_to_base)
        levels = pd.Series(reference.levels(rows["asset"]), rows.index)
        typed = rows.loc[readings.index].assign(
            reading=readings,
            notional=notional,
            in_base=table["value"],
            to_base=price_to_base,
            level=levels,
        )
        columns = ["position", "type", "exposure", "cause", "terms"]
        described = pd.DataFrame(map(_described, typed.itertuples()), typed.index, columns)
        for column in columns:
            table.loc[typed.index, column] = described[column]
    is_unpriced = ~rows["known"] & ~is_cash & table["value"].isna() & ~rows["margined"]
    if (is_unpriced & table["weight"].notna()).any():
        at_market = table["value"].fillna(rows["units"] * rows["market"] * price_to_base)
        by_weight = _by_weight(table.assign(value=at_market))
        table["value"] = table["value"].mask(is_unpriced, by_weight)
        table["price"] = table["price"].fillna(
            (by_weight / price_to_base / rows["units"])[is_unpriced]
        )
    return stated_table(table)


def _by_weight(table: pd.DataFrame) -> pd.Series:
    """Each row's weight times the whole that the rows with both a value and a weight imply."""
    both = table[["value", "weight"]].where(table[["value", "weight"]].notna().all(axis=1))
    sums = both.groupby(table["date"], dropna=False).transform("sum")
    return table["weight"] * sums["value"] / sums["weight"].where(sums["weight"] > 0)


def _described(row: Any) -> tuple[str, str, float, str, str]:
    """An instrument's position, type, exposure, cause and terms."""
    reading, kind = row.reading, row.evidence.type
    if reading.cause:
        terms = dict(kind.implied) | row.terms
        exposure = _unpriced_exposure(row, terms)
        return (
            row.asset or f"line {row.Index}",
            kind.name,
            exposure,
            reading.cause,
            json.dumps(terms, default=str),
        )
    if not reading.terms:
        return "CASH", "cash", np.nan, "", ""
    notional = first_known(row.notional, row.product * row.to_base)
    return (
        reading.terms.label,
        reading.terms.type_name,
        notional if kind.is_like_a_future else np.nan,
        "",
        "",
    )


def _unpriced_exposure(row: Any, terms: dict[str, Any]) -> float:
    """A derivative's notional. NaN means that its value will do, and infinity that nothing does."""
    kind = row.evidence.type
    if kind.family == "security":
        return np.nan
    if kind.family == "premium":
        strike = (kind.symbol_terms | terms).get("strike")
        at_strike = row.units * strike * row.to_base if isinstance(strike, float) else np.nan
        if kind.name in _ON_AN_AMOUNT:
            at_strike = np.fmax(abs(row.quantity * row.to_base), abs(row.in_base))
        return abs(first_known(row.notional, at_strike, row.in_base))
    if row.quantity == 0:
        return 0.0
    counts_shares = kind.terms is None or kind.terms.counts_shares
    if kind.is_like_a_future and not counts_shares:
        notional = first_known(row.notional, row.product * row.to_base)
    else:
        # Some funds repeat the gain as the notional, and then the quantity is the amount.
        stated = np.nan if row.notional == row.value else row.notional
        # A swap on a share counts shares, and is listed at their price.
        price = first_known(row.price, row.level)
        may_be_par = kind.has_term("coupon") or (not row.known and abs(price / 100 - 1) < _NEAR_PAR)
        is_on_shares = price > 1 and not may_be_par and (row.known or counts_shares)
        amount = row.quantity * (price if is_on_shares else 1.0)
        notional = first_known(stated, amount * row.to_base, amount, row.notional)
    return np.inf if np.isnan(notional) else abs(notional)
