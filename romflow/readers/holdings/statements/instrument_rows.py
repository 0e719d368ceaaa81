"""Turn a statement's rows that are no shares into instruments, and the cash that they imply."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.config.instruments import Terms
from romflow.config.portfolio import Portfolio
from romflow.readers.holdings.instruments.terms import read_terms
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.statements.conversion import Conversion, rates_to_base
from romflow.readers.holdings.statements.notionals import warn_of_notionals_as_capital
from romflow.readers.read_log import ReadLog
from romflow.readers.vocabulary import mentions

# A value that is this near to face times price has no accrued interest in it.
_CLEAN = 5e-4


@dataclass(frozen=True)
class Instruments:
    """What became of the rows that are no shares."""

    terms: list[tuple[pd.Timestamp, Terms]]
    """Each instrument with the date of its holdings, or NaT."""
    shares: pd.DataFrame
    """Rows to add to the shares: cash for the gains of futures and forwards, and underlyings."""
    readings: pd.Series
    """Each row's `Reading`, by line."""


def read_instruments(
    rows: pd.DataFrame,
    conversion: Conversion,
    portfolio: Portfolio,
    reference: ReferenceData,
    log: ReadLog,
) -> Instruments:
    """Read those of a statement's held `rows` that have `evidence` of a type."""
    typed = _in_own_currencies(rows, conversion, portfolio.value, reference)
    readings = pd.Series(read_terms(typed, reference, log), typed.index, object)
    terms = readings.map(lambda each: each.terms)
    for (role, reason), lines in _roles(typed, readings).items():
        log.lines(lines, role, reason)
    settled = typed[[each.is_held_as_cash for each in readings]]
    if not portfolio.value:
        warn_of_notionals_as_capital(settled.loc[settled["value_is_notional"], "asset"], log)
    cash = _as_cash([settled, _accrued_twice(rows, typed, terms, log)], reference)
    added = pd.concat([cash, _underlyings(typed, terms, reference)])
    added = added.assign(
        groups=[{} for _ in range(len(added))], known=False, reason="", percent=False
    )
    dated = [(day, each) for day, each in zip(typed["date"], terms, strict=True) if each]
    return Instruments(dated, added, readings)


def _in_own_currencies(
    rows: pd.DataFrame, conversion: Conversion, capital: float | None, reference: ReferenceData
) -> pd.DataFrame:
    """The rows that are no shares, with their money in the currency of their price.

    A row that has only a weight gets its value, or on margin its notional, from the `capital`.
    """
    value, notional = rows["value"] / conversion.rate, rows["notional"] / conversion.rate
    if capital:
        weight = rows["weight"] / np.where(rows["percent"], 100, 1)
        by_weight = weight * capital / rates_to_base(rows["date"], conversion.own, reference)
        is_bare = rows[["value", "quantity", "notional"]].isna().all(axis=1)
        value = value.mask(is_bare & ~rows["margined"], by_weight)
        notional = notional.mask(is_bare & rows["margined"], by_weight)
    return rows.assign(
        own=conversion.own,
        paid=conversion.paid,
        own_value=value,
        own_notional=notional,
        day=rows["date"].fillna(pd.Timestamp(reference.today)).dt.date,
        shares_its_name=rows.groupby("asset")["contract"].transform("nunique") > 1,
    )[rows["evidence"].notna()]


def _as_cash(parts: list[pd.DataFrame], reference: ReferenceData) -> pd.DataFrame:
    """The values of these rows as one row of cash for each date.

    It is in the base currency where a rate allows, since the instruments have the currency's risk.
    """
    rows = pd.concat([each[["date", "paid", "value"]] for each in parts], ignore_index=True)
    rate = rates_to_base(rows["date"], rows["paid"], reference)
    is_converted = rate.notna() & bool(reference.base)
    rows["currency"] = rows["paid"].mask(is_converted & (rows["paid"] != ""), reference.base)
    rows["size"] = rows["value"] * rate.where(is_converted, 1.0)
    cash = rows.groupby(["date", "currency"], dropna=False, as_index=False)["size"].sum()
    return cash[cash["size"] != 0].assign(role="cash", asset="")


def _accrued_twice(
    rows: pd.DataFrame, own: pd.DataFrame, terms: pd.Series, log: ReadLog
) -> pd.DataFrame:
    """Negative cash that stops interest from counting both in clean bonds and in other assets."""
    cash = rows.loc[rows["role"] == "cash", ["date", "descriptions"]]
    holds_it = [
        isinstance(names, tuple) and any(mentions(n, "cells.accruals") for n in names)
        for names in cash["descriptions"]
    ]
    is_clean = (own["own_value"] / own["product"] - 1).abs() < _CLEAN
    clean = own[is_clean & own["date"].isin(cash["date"][holds_it]) & terms.notna()]
    accrued = [terms[line].accrued_interest(day) for line, day in clean["day"].items()]
    if any(accrued):
        log.note("accrued", "the bonds' accrued interest is moved from the other assets to them.")
    return clean.assign(value=-np.array(accrued) * clean["value"] / clean["own_value"])


def _roles(rows: pd.DataFrame, readings: pd.Series) -> dict[tuple[str, str], list[int]]:
    """The lines of the rows, by their role and its reason."""
    lines: dict[tuple[str, str], list[int]] = {}
    for line, evidence, reading in zip(rows.index, rows["evidence"], readings, strict=True):
        if reading.cause:
            key = "not priced", f"{evidence.type.name}: {reading.cause}"
        elif reading.terms:
            key = "instrument", f"{evidence.type.name}: {evidence.reason}"
        else:
            key = "cash", f"a leg of a {evidence.type.name} in the base currency"
        lines.setdefault(key, []).append(line)
    return lines


def _underlyings(rows: pd.DataFrame, terms: pd.Series, reference: ReferenceData) -> pd.DataFrame:
    """A holding of zero in each underlying whose foreign currency only these rows give."""
    found = {
        (day, series, code)
        for day, code, each in zip(rows["date"], rows["currency"], terms, strict=True)
        if each and code not in ("", reference.base)
        for series, role in each.references.items()
        if role == "underlying" and reference.find(series) and not reference.currency(series)
    }
    table = pd.DataFrame(sorted(found, key=str), columns=["date", "asset", "currency"])
    return table.assign(role="position", size=0.0).astype({"date": "datetime64[us]", "size": float})
