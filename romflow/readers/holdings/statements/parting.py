"""Part a statement's rows into shares and cash, instruments, and rows that cannot be priced."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from romflow.config.instruments import Terms
from romflow.config.portfolio import Portfolio
from romflow.config.rows import first_known
from romflow.currencies.codes import major
from romflow.findings import listed
from romflow.readers.holdings.instruments.terms import Reading, read_terms
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.row_types import RowType
from romflow.readers.holdings.stated import stated_table
from romflow.readers.holdings.statements.conversion import Conversion, market_rates
from romflow.readers.read_log import ReadLog
from romflow.readers.text import each_distinct
from romflow.readers.vocabulary import mentions

# Below this, a bond's price is percent of par. Above it, it is that of one bond.
_HIGHEST_PERCENT_OF_PAR = 250
_CLEAN = 5e-4


@dataclass(frozen=True)
class Instruments:
    """What became of the rows that are no shares."""

    terms: list[tuple[pd.Timestamp, Terms]]
    """Each instrument with the date of its holdings, or NaT."""
    shares: pd.DataFrame
    """Rows for the shares: the cash that stands for the value of what is worth nothing at a close,
    and none of each underlying whose currency only such a row gives."""
    readings: pd.Series
    """Each row's `Reading`, by line."""


def usual_multipliers(rows: pd.DataFrame) -> pd.Series:
    """What each instrument's quantity times price is multiplied by, if its row does not say."""

    def usual(kind: RowType, price: float) -> float:
        if kind.terms and (symbol := kind.implied.get("symbol")):
            return float((kind.terms.symbol_terms(symbol) or {}).get("multiplier", 1))
        if kind.family == "margin":
            return np.nan
        return 0.01 if kind.family == "security" and price < _HIGHEST_PERCENT_OF_PAR else 1.0

    own = rows.loc[rows["evidence"].notna(), ["evidence", "price"]]
    return pd.Series(
        [usual(each.type, price) for each, price in own.to_numpy()], own.index, float
    ).reindex(rows.index)


def read_instruments(
    rows: pd.DataFrame,
    conversion: Conversion,
    portfolio: Portfolio,
    reference: ReferenceData,
    log: ReadLog,
) -> Instruments:
    """Read those of a statement's held `rows` that have `evidence` of a type."""
    is_typed = rows["evidence"].notna()
    contracts = rows.groupby("asset")["contract"].transform("nunique")
    own = rows.assign(
        own=conversion.own,
        paid=conversion.paid,
        own_value=rows["value"] / conversion.rate,
        own_notional=rows["notional"] / conversion.rate,
        day=rows["date"].fillna(pd.Timestamp(reference.today)).dt.date,
        shares_its_name=contracts > 1,
    )[is_typed]
    if portfolio.value:
        to_base = market_rates(own["date"], own["own"], own["own"].str[:0], reference)
        by_weight = own["weight"] / np.where(own["percent"], 100, 1) * portfolio.value / to_base
        own["own_value"] = own["own_value"].mask(
            own[["value", "quantity"]].isna().all(axis=1), by_weight
        )
    readings = pd.Series(read_terms(own, reference, log), own.index, object)
    terms = readings.map(lambda each: each.terms)
    for (role, reason), lines in _roles(own, readings).items():
        log.lines(lines, role, reason)
    is_cash = [not r.cause and (not r.terms or r.terms.is_worth_nothing) for r in readings]
    is_notional = own["value"].abs() > np.fmin(own["notional"].abs(), own["product"].abs()) / 2
    bought = own[np.array(is_cash) & is_notional & own["multiplier"].notna()]
    if len(bought) and not portfolio.value:
        message = f"the notional of {listed(bought['asset'].unique())} counts as capital."
        log.warn("futures-capital", f"{message} Set value to the net assets.", len(bought))
    carried = [own[is_cash], _accrued_twice(rows, own, terms, log)]
    cash = (
        pd.concat([each[["date", "paid", "value"]] for each in carried])
        .groupby(["date", "paid"], dropna=False)["value"]
        .sum()
        .reset_index()
    )
    cash = cash[cash["value"] != 0].rename(columns={"paid": "currency", "value": "size"})
    added = pd.concat([cash.assign(role="cash", asset=""), _underlyings(own, terms, reference)])
    added = added.assign(
        groups=[{} for _ in range(len(added))], known=False, reason="", percent=False
    )
    dated = [(day, each) for day, each in zip(own["date"], terms, strict=True) if each]
    return Instruments(dated, added, readings)


def _accrued_twice(
    rows: pd.DataFrame, own: pd.DataFrame, terms: pd.Series, log: ReadLog
) -> pd.DataFrame:
    """Negative cash for the bonds' accrued interest, if a row of cash has it and they are clean."""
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
    found = {
        (day, series, code)
        for day, code, each in zip(rows["date"], rows["currency"], terms, strict=True)
        if each and code not in ("", reference.base)
        for series, role in each.references.items()
        if role == "underlying" and reference.find(series) and not reference.currency(series)
    }
    table = pd.DataFrame(sorted(found, key=str), columns=["date", "asset", "currency"])
    return table.assign(role="position", size=0.0).astype({"date": "datetime64[us]", "size": float})


def stated_figures(
    rows: pd.DataFrame, conversion: Conversion, readings: pd.Series, reference: ReferenceData
) -> pd.DataFrame:
    """What the held `rows` say of their values, with the `readings` of those that are no shares."""
    base = pd.Series("", rows.index, object)
    from_paid = market_rates(rows["date"], conversion.paid, base, reference)
    own = conversion.own.copy()
    for line, reading in readings.items():
        if reading.terms and not own[line]:
            own[line] = reference.currency_of(reading.terms)
    from_own = market_rates(rows["date"], own, base, reference)
    from_own = from_own.fillna(from_paid * conversion.rate.mask(conversion.rate == 1))
    is_cash = rows["role"] == "cash"
    product = rows["product"].mask(rows["margined"]).mask(is_cash, rows["quantity"])
    cash_names = each_distinct(
        conversion.own[is_cash], lambda code: f"CASH {major(code)[0]}".strip()
    )
    table = pd.DataFrame(
        {
            "date": rows["date"],
            "position": rows["asset"].mask(is_cash, cash_names)
            if len(cash_names)
            else rows["asset"],
            "id": rows["identifier"].where(rows["identifier"].astype(bool), rows["written"]),
            "type": pd.Series("share", rows.index, object).mask(is_cash, "cash"),
            "line": rows.index,
            "value": (rows["value"] * from_paid).fillna(product * from_own),
            "price": (rows["value"] / conversion.rate / rows["units"]).fillna(rows["price"]),
            "weight": rows["weight"] / np.where(rows["percent"], 100, 1),
            "duration": rows["duration"],
            "exposure": np.nan,
            "cause": base,
            "terms": base,
        }
    )
    if len(readings):
        typed = rows.loc[readings.index].assign(
            reading=readings, notional=rows["notional"] * from_paid, to_base=from_own
        )
        columns = ["position", "type", "exposure", "cause", "terms"]
        described = pd.DataFrame(map(_described, typed.itertuples()), typed.index, columns)
        for column in columns:
            table.loc[typed.index, column] = described[column]
    return stated_table(table)


def _described(row: Any) -> tuple[str, str, float, str, str]:
    """A typed row's position, type, exposure, cause and terms, for the table of stated figures."""
    reading: Reading = row.reading
    kind = row.evidence.type
    has_contracts = kind.terms is not None and "multiplier" in kind.terms.model_fields
    if reading.terms:
        is_future = has_contracts and kind.family == "margin"
        notional = first_known(row.notional, row.product * row.to_base) if is_future else np.nan
        return reading.terms.label, kind.name, notional, "", ""
    if not reading.cause:
        return "CASH", "cash", np.nan, "", ""
    terms = dict(kind.implied) | row.terms
    sizes = [row.notional]
    if kind.family == "premium":
        spelt_out = kind.terms and kind.terms.symbol_terms(terms.get("symbol", ""))
        strike = ((spelt_out or {}) | terms).get("strike")
        sizes.append(row.units * strike * row.to_base if isinstance(strike, float) else np.nan)
    elif kind.family == "margin" and np.isnan(row.notional):
        sizes.append((row.product if has_contracts else row.quantity) * row.to_base)
    elif kind.family == "margin" and not has_contracts and row.notional == row.value:
        sizes.append(row.quantity)
    exposure = np.nan if kind.family == "security" else float(np.fmax.reduce(np.abs(sizes)))
    if kind.family == "margin" and np.isnan(exposure):
        exposure = np.inf
    return row.asset, kind.name, exposure, reading.cause, json.dumps(terms, default=str)
