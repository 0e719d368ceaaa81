"""Set aside the holdings that have no prices, and say what they are worth."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from romflow.config.run import RunConfig
from romflow.currencies.codes import major
from romflow.readers.holdings.files import positions
from romflow.readers.holdings.reading import Holdings
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.stated import in_force, stated_table

NO_SERIES = "it is not in the price data."


def stated_prices(
    portfolios: Iterable[Holdings], is_cash: Callable[[str], bool], until: pd.Timestamp
) -> dict[str, tuple[pd.Timestamp, float]]:
    """Each share that is held, with the last date up to `until` on which a file prices it."""
    found: dict[str, tuple[pd.Timestamp, float]] = {}
    for holdings in portfolios:
        for name in holdings.positions["asset"].unique():
            if not is_cash(name):
                found.setdefault(name, (pd.NaT, np.nan))
        rows = holdings.stated
        if len(rows):
            rows = rows[(rows["type"] == "share") & (rows["price"] > 0) & ~(rows["date"] > until)]
            rows = rows.drop_duplicates("position", keep="last").fillna(
                {"date": holdings.dated or pd.NaT}
            )
            found |= {row.position: (row.date, row.price) for row in rows.itertuples()}
    return found


def set_aside(
    holdings: Holdings,
    shares: pd.DataFrame,
    config: RunConfig,
    reference: ReferenceData,
    is_cash: Callable[[str], bool],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Part a portfolio's `shares` from all that cannot be priced.

    Returns:
        The shares that stay, and the rows that are left out, as a table of stated figures. Under
            `data.unpriced = "stop"` every share stays, and validation refuses an unknown one.
    """
    left_out = holdings.stated[holdings.stated["cause"] != ""]
    if config.data.unpriced == "stop" or not len(shares):
        return shares, left_out
    causes = {}
    for asset, currency in set(zip(shares["asset"], shares["currency"], strict=True)):
        if not (is_cash(asset) or asset in reference.prices):
            causes[asset] = NO_SERIES
        elif currency and reference.base and np.isnan(reference.rate(currency, reference.base)):
            code = major(currency)[0]
            causes[asset] = (
                f"there is no exchange rate of {code}. Add a series named {code}{reference.base}."
            )
    is_lacking = shares["asset"].isin(list(causes))
    if not is_lacking.any():
        return shares, left_out
    lacking = shares[is_lacking & (shares["size"] != 0)]
    rows = lacking.groupby(["date", "asset"], dropna=False, as_index=False).agg(
        size=("size", "sum"), currency=("currency", "first")
    )
    stated = holdings.stated.groupby(["date", "position"], dropna=False)["value"].sum(min_count=1)
    value = rows.merge(
        stated.reset_index(), "left", left_on=["date", "asset"], right_on=["date", "position"]
    )["value"]
    if holdings.measure == "amount":
        rates = [
            reference.rate(row.currency, reference.base, row.date)
            if row.currency and reference.base
            else 1.0
            for row in rows.itertuples()
        ]
        value = value.fillna(rows["size"] * rates)
    added = rows.assign(
        position=rows["asset"],
        type=["cash" if is_cash(asset) else "share" for asset in rows["asset"]],
        value=value,
        weight=rows["size"] if holdings.measure == "weight" else np.nan,
        cause=rows["asset"].map(causes),
    )
    # A date without a row would mean no change, and no rows at all equal weights.
    bare = shares["date"][~shares["date"].isin(shares["date"][~is_lacking])].unique()
    nothing = positions(["CASH"] * len(bare), [0.0] * len(bare), date=np.asarray(bare))
    kept = pd.concat([shares[~is_lacking], nothing], ignore_index=True)
    return kept, pd.concat([left_out, stated_table(added)], ignore_index=True)


def with_value_and_exposure(
    left_out: pd.DataFrame, is_weights: bool, capital: float | pd.Series
) -> pd.DataFrame:
    """The rows with a `value` and an `exposure` that can be compared with the `capital`.

    A derivative whose value is not stated counts as worth nothing. An exposure that nothing in its
    row gives is infinite.
    """
    value = left_out["value"]
    if is_weights:
        value = (left_out["weight"] * capital).fillna(value)
    exposure = np.fmax(left_out["exposure"].abs(), value.abs()).fillna(np.inf)
    return left_out.assign(
        value=value.fillna(0.0).where(exposure < np.inf, value), exposure=exposure
    )


def as_undated(
    holdings: Holdings, left_out: pd.DataFrame, day: pd.Timestamp | None
) -> tuple[Holdings, pd.DataFrame]:
    """Holdings and the rows that they leave out, with the stated figures of one date alone."""
    stated, left_out = (
        in_force(rows, day).assign(date=pd.NaT).astype({"date": "datetime64[us]"})
        for rows in (holdings.stated, left_out)
    )
    return replace(holdings, dated=None, stated=stated), left_out
