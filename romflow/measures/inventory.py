"""The book as it was understood: its positions, and the risk factors that move them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.coverage import UnpricedPosition
from romflow.currencies.resolver import BASE
from romflow.market.factors import RiskFactor
from romflow.measures.evaluation import Evaluation
from romflow.measures.reconciliation import find_breaks
from romflow.measures.results import Result
from romflow.measures.sensitivities import GREEKS, Sensitivities
from romflow.measures.stress.assumptions import stress_assumptions

POSITION_COLUMNS = ["position", "type", "quantity", "currency", "value", "exposure"]
DECIDED = ("kind", "unit", "category", "currency", "quote")


@dataclass(frozen=True)
class Inventory(Result):
    positions: pd.DataFrame
    tenor_risks: pd.DataFrame
    """Each position's DV01 to each yield."""
    risk_factors: pd.DataFrame
    unpriced: pd.DataFrame
    """The positions that are proxied or left out."""
    breaks: pd.DataFrame
    """Where the holdings file states another figure than romflow's."""


def measure_positions(evaluation: Evaluation) -> Inventory:
    return measure_inventory(evaluation.book)


def measure_inventory(book: Book) -> Inventory:
    tables = positions_table(book), tenors_table(book), factors_table(book)
    return Inventory(
        *tables, unpriced_table(book), find_breaks(book), findings=stress_assumptions(book)
    )


def positions_table(book: Book) -> pd.DataFrame:
    """Money is in the base currency, and missing for weights without a value."""
    unit, capital = np.nan if np.isnan(book.capital.amounts[-1]) else 1.0, book.today.capital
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


def unpriced_table(book: Book) -> pd.DataFrame:
    """What is proxied or left out, the largest first, with its `share` of the gross exposure."""
    table = pd.DataFrame(book.coverage.gaps, columns=UnpricedPosition._fields).drop(
        columns="counts_towards_limit"
    )
    table = table.astype({"value": float, "exposure": float}).replace(np.inf, np.nan)
    table["share"] = table["exposure"] / (book.coverage.gross or np.nan)
    table.loc[table["exposure"] == 0, "share"] = 0.0
    if np.isnan(book.capital.amounts[-1]):
        table[["value", "exposure"]] = np.nan
    return table.sort_values("share", ascending=False, kind="stable")


def tenors_table(book: Book) -> pd.DataFrame:
    """Each position's DV01 by tenor. Weights without a value have none, as DV01 is money."""
    table = Sensitivities(book).by_tenor().assign(portfolio=book.name)
    return table[:0] if np.isnan(book.capital.amounts[-1]) else table


def factors_table(book: Book) -> pd.DataFrame:
    """Each decision about a series, beside whether it was declared, read or assumed."""
    series = frozenset(book.firm.regressors).union(*(each.inputs for each in book.positions))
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
    if factor.kind in ("volatility", "exchange-rate", "relative spread"):
        return None
    return f"{factor.currency} / 100" if factor.subunit != 1 else factor.currency


def _quote(factor: RiskFactor) -> str | None:
    if not factor.legs:
        return None
    priced, unit = ("base" if code == BASE else code for code in factor.legs)
    return f"{unit} per {priced}"
