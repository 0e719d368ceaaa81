"""The book as it was understood: its positions, and the risk factors that move them."""

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.currencies.resolver import BASE
from romflow.market.factors import RiskFactor
from romflow.measures.sensitivities import GREEKS, Sensitivities

POSITION_COLUMNS = ["position", "type", "quantity", "currency", "value", "exposure"]
DECIDED = ("kind", "unit", "category", "currency", "quote")


def positions_table(book: Book) -> pd.DataFrame:
    """Money is in the base currency, and missing for weights without a value."""
    unit, capital = np.nan if np.isnan(book.values[-1]) else 1.0, book.today.capital
    rows = [
        (
            p.name,
            p.type,
            unit * p.quantity,
            p.currency,
            unit * p.value,
            unit * p.exposure,
            p.exposure / capital,
        )
        for p in book.positions
    ]
    table = pd.DataFrame(rows, columns=[*POSITION_COLUMNS, "weight"])
    if len(book.valuation.contracts):
        table[GREEKS] = Sensitivities(book).greeks()
    return table.assign(portfolio=book.name, line=range(len(table)))


def tenors_table(book: Book) -> pd.DataFrame:
    """Nothing for weights without a value, as DV01 is money."""
    table = Sensitivities(book).by_tenor().assign(portfolio=book.name)
    return table[: 0 if np.isnan(book.values[-1]) else None]


def as_records(rows: pd.DataFrame, tenors: pd.DataFrame, several: bool) -> list[dict[str, object]]:
    """The positions, with only the columns that say something about this book."""
    columns = POSITION_COLUMNS + ["weight"] * bool(rows["value"].isna().any())
    if "dv01" in rows:
        by_line = {n: dict(own[["series", "dv01"]].to_numpy()) for n, own in tenors.groupby("line")}
        rows = rows.assign(dv01_by_tenor=[by_line.get(line, {}) for line in rows["line"]])
        columns += [*GREEKS, "dv01_by_tenor"]
    return rows[columns + ["portfolio"] * several].to_dict("records")


def factors_table(book: Book) -> pd.DataFrame:
    """Each decision about a series, beside whether it was declared, read or assumed."""
    series = frozenset(book.market.regressors).union(*(each.inputs for each in book.positions))
    rows = [
        {
            "series": factor.name,
            "kind": factor.kind if factor.has_levels else "returns",
            "unit": factor.unit,
            "category": factor.category,
            "currency": _currency(factor),
            "quote": _quote(factor),
            "moves": factor.moves,
            "duration": factor.duration,
            **{f"{field}_basis": factor.basis.get(field) for field in DECIDED},
        }
        for factor in (book.market.factors[name] for name in sorted(series))
    ]
    return pd.DataFrame(rows).assign(portfolio=book.name)


def _currency(factor: RiskFactor) -> str | None:
    if factor.kind in ("volatility", "exchange-rate"):
        return None
    return f"{factor.currency} / 100" if factor.subunit != 1 else factor.currency


def _quote(factor: RiskFactor) -> str | None:
    if not factor.legs:
        return None
    priced, unit = ("base" if code == BASE else code for code in factor.legs)
    return f"{unit} per {priced}"
