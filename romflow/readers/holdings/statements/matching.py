"""Find the series of a row whose ticker is spelt in another way, or is shared by two companies."""

import numpy as np
import pandas as pd
from babel.numbers import get_territory_currencies

from romflow.findings import listed
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.identifiers import is_valid, scheme_of
from romflow.readers.read_log import ReadLog
from romkernels.errors import InputError

_SAME_PRICE = 0.05
# Two prices of one security on one day, on two exchanges, are nearer than this.
_ONE_SECURITY = 0.1


def match_series(rows: pd.DataFrame, reference: ReferenceData, log: ReadLog) -> None:
    """Rename each share that has the ticker of a series and nearly its price, and no better one.

    Of two companies under one ticker, one that fits no series gets a name that none has.
    """
    prices = rows["price"].fillna(rows["value"] / rows["quantity"].replace(0, np.nan))
    is_open = rows["evidence"].isna() & ~rows["listed"].astype(bool) & (prices > 0)
    own = rows[["asset", "currency", "company", "date", "known"]].assign(price=prices)[is_open]
    if not len(own):
        return
    latest = own.drop_duplicates(["asset", "currency", "company"], keep="last")
    by_ticker = latest.groupby(["asset", "date"], dropna=False)
    apart = by_ticker["price"].transform("max") > (1 + _ONE_SECURITY) * by_ticker[
        "price"
    ].transform("min")
    is_shared = (apart & (by_ticker["company"].transform("nunique") > 1)) | (
        by_ticker["currency"].transform("nunique") > 1
    )
    misses = (latest["price"] / reference.levels(latest["asset"]) - 1).abs()
    names, taken = {}, {}
    for row in latest.assign(is_shared=is_shared)[
        is_shared | ~(misses <= _SAME_PRICE)
    ].itertuples():
        rate = reference.rate(row.currency or reference.base, reference.base)
        fits = {
            series: np.fmin(abs(row.price / level - 1), abs(row.price / (level * rate) - 1))
            for series in reference.resembling(row.asset)
            if (level := reference.level(series, row.date))
        }
        near = [series for series, miss in fits.items() if miss <= _SAME_PRICE]
        key = row.asset, row.currency, row.company
        if row.asset in near:
            continue
        if len(near) == 1:
            names[key] = near[0]
            taken[near[0]] = f"'{row.asset}' as {near[0]}"
        elif row.is_shared and not (
            row.known and reference.currency(row.asset) == row.currency != ""
        ):
            names[key] = f"{row.asset} ({row.company or row.currency})"
    if taken:
        log.warn_of(taken, "matched-names", f"took {listed(taken.values())}, by code and price.")
    if names:
        keys = zip(own["asset"], own["currency"], own["company"], strict=True)
        found = pd.Series([names.get(key) for key in keys], own.index, object).dropna()
        rows.loc[found.index, "asset"] = found
        rows.loc[found.index, "known"] = reference.names(found.tolist())


def check_identifiers(rows: pd.DataFrame, log: ReadLog) -> None:
    """Warn of each ISIN that finds no series or security, and has a wrong check digit."""
    lost = rows.loc[
        ~rows["known"] & ~rows["listed"].astype(bool) & rows["evidence"].isna(), "asset"
    ]
    if wrong := [
        code for code in lost.unique() if scheme_of(code) == "ISIN" and not is_valid(code)
    ]:
        message = f"the ISIN {listed(wrong)} has a wrong check digit. Correct it."
        log.warn("check-digits", message, len(wrong))


def check_currency_of_proxied(rows: pd.DataFrame, reference: ReferenceData, log: ReadLog) -> None:
    """A price without a series, a value or a currency counts in the base currency.

    That is refused if its proxy is in another, and doubted if its ISIN is of another's country.
    """
    is_open = ~rows["known"] & rows["evidence"].isna() & (rows["role"] == "position")
    is_open &= rows["price"].notna() & rows["value"].isna() & (rows["currency"] == "")
    names = [name for name in rows.loc[is_open, "asset"].unique() if not reference.currency(name)]
    remedy = "Add a column currency to the holdings or the table of securities."
    proxies, home = reference.securities.proxies, ("", reference.base)
    if foreign := [n for n in names if reference.currency(proxies.get(n, "")) not in home]:
        raise InputError(
            f"{log.name}: the price of {listed(foreign)} could be in the base currency or in that "
            f"of its proxy. {remedy}"
        )
    isins = [name for name in names if reference.base and scheme_of(name) == "ISIN"]
    if abroad := [n for n in isins if reference.base not in get_territory_currencies(n[:2])]:
        message = f"took the price of {listed(abroad)} to be in {reference.base}. {remedy}"
        log.warn_of(set(abroad), "price-currency", message)
