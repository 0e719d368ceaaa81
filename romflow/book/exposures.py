"""Turn weights, amounts or quantities into each day's shares of the portfolio's value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.findings import Finding, Severity, counted, listed
from romflow.market.corrections import split_factor
from romflow.market.market import Market, Panel
from romkernels.errors import InputError

# A book whose net value is below this share of its gross is measured against the gross.
_HEDGED = 0.1


@dataclass(frozen=True)
class Exposures:
    wanted: pd.DataFrame
    """Where the portfolio means to hold an asset, as dates by assets."""
    shares: pd.DataFrame | None
    """The weights on each asset's returns. Nothing for equal weights."""
    per_share: pd.DataFrame
    """The weight that stands for the whole value: 1, or 1 / price for differences."""
    values: pd.Series
    latest: pd.DataFrame
    findings: list[Finding]

    def weights(self, present: pd.DataFrame) -> pd.DataFrame:
        """The weights when only `present` assets count. What is absent is held as cash."""
        shares = self.shares
        if shares is None:
            shares = self.per_share.div(present.sum(axis=1).clip(lower=1), axis=0)
        weights = shares.where(present, 0.0)
        if len(undefined := np.argwhere(~np.isfinite(weights.to_numpy()))):
            row, column = undefined[0]
            raise InputError(
                f"'{weights.columns[column]}' has a price of zero on "
                f"{weights.index[row]:%Y-%m-%d}, so no number of units makes up its weight. "
                "Give the portfolio in quantities."
            )
        return weights


def in_todays_units(market: Market, rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Positions with each dated quantity multiplied by the splits that came after it."""
    rows = rows.copy()
    if measure == "quantity":
        for asset in market.config.series.keys() & set(rows["asset"]):
            own = rows["asset"] == asset
            dates = pd.DatetimeIndex(rows.loc[own, "date"])
            rows.loc[own, "size"] *= split_factor(market.settings(asset), dates)
    return rows


def _rows(market: Market, name: str) -> pd.DataFrame:
    """The positions. Those without a date are held from before the first price."""
    rows = in_todays_units(market, market.positions[name], market.inputs.holdings[name].measure)
    return rows.fillna({"date": market.quotes.index[0] - pd.Timedelta(days=1)})


def snapshots(market: Market, name: str) -> pd.DataFrame:
    """Sizes as dates by assets. Each date lists the whole portfolio, as held at that close."""
    return _rows(market, name).groupby(["date", "asset"])["size"].sum().unstack(fill_value=0.0)


def measure_exposures(
    market: Market, panel: Panel, name: str, instruments: pd.DataFrame
) -> Exposures:
    """`instruments` are the values of options and bonds, as dates by instruments."""
    holdings, assets, dates = market.inputs.holdings[name], market.held[name], panel.returns.index
    given = market.config.books[name].value
    values = pd.Series(given or np.nan, dates)
    if holdings.measure == "weight" and len(instruments.columns) and not given:
        raise InputError(
            "instruments are in money, so weights beside them need a value. Set value."
        )
    differenced = np.array([market.by_difference(asset) for asset in assets], dtype=np.bool_)
    per_share = (1 / panel.prices[assets].abs()).where(np.tile(differenced, (len(dates), 1)), 1.0)
    if not len(holdings.positions):
        wanted = pd.DataFrame(True, dates, assets)
        return Exposures(wanted, None, per_share, values, holdings.positions, [])

    rows = _rows(market, name)
    rows = rows[rows["date"] <= dates[-1]]
    if not len(rows):
        raise InputError(
            f"{holdings.origin}: every date is after the last price, on {dates[-1]:%Y-%m-%d}. "
            "Give earlier holdings or later prices."
        )
    sizes = snapshots(market, name).reindex(columns=assets).reindex(dates, method="ffill").fillna(0)
    worth = _worth_of_one(market, panel, name, rows)
    findings = _left_out(rows, holdings.origin)
    if later := int((holdings.positions["date"].drop_duplicates() > dates[-1]).sum()):
        message = f"{holdings.origin}: ignored {counted(later, 'date')} after {dates[-1]:%Y-%m-%d}."
        severity: Severity = "note" if market.config.as_of else "warning"
        findings.append(Finding("book", "later-holdings", severity, message, later))

    scale = pd.Series(1.0, dates)
    if holdings.measure != "weight":
        if not given:
            money = pd.concat([sizes * worth, instruments], axis=1)
            net, gross = money.sum(axis=1), money.abs().sum(axis=1)
            values = net.where(net >= _HEDGED * gross, gross).replace(0, np.nan)
            if hedged := int((net < _HEDGED * gross).sum()):
                message = (
                    f"{holdings.origin}: on {counted(hedged, 'date')} the net value is under a "
                    "tenth of the gross, so percentages are of the gross. Set value to use capital."
                )
                findings.append(Finding("book", "gross-value", "note", message, hedged))
        # A book that is worth nothing today may still hold units; any scale serves then.
        values = values.ffill().fillna(1.0)
        scale = 1 / values
    exposure = worth.mul(scale, axis=0)
    weight = exposure * per_share
    if holdings.measure == "quantity":
        weight.loc[:, differenced] = np.tile(scale.to_numpy()[:, None], differenced.sum())
    latest = _last_held(rows)
    latest = latest[["asset", "groups"]].assign(
        exposure=latest["size"] * latest["asset"].map(exposure.iloc[-1]),
        weight=latest["size"] * latest["asset"].map(weight.iloc[-1]),
    )
    # Before its first price a stock has no value, even where a proxy lends it returns.
    wanted = (sizes != 0) & (weight.notna() | weight.notna().cummax())
    wanted.iloc[-1] = wanted.columns.isin(latest["asset"])
    return Exposures(wanted, sizes * weight, per_share, values, latest, findings)


def _last_held(rows: pd.DataFrame) -> pd.DataFrame:
    """The positions that are open on the last date."""
    return rows[(rows["date"] == rows["date"].max()) & (rows["size"] != 0)]


def _left_out(rows: pd.DataFrame, origin: str) -> list[Finding]:
    """Name what the last date no longer lists, in case the file holds only the changes."""
    last = rows["date"].max()
    held = _last_held(rows[rows["date"] < last])
    if not (gone := sorted(set(held["asset"]) - set(rows.loc[rows["date"] == last, "asset"]))):
        return []
    message = (
        f"{origin}: {last:%Y-%m-%d} no longer lists {listed(map(repr, gone))}, taken as closed. "
        "List the whole portfolio on each date, with 0 to confirm a closed position."
    )
    return [Finding("book", "left-out", "warning", message, len(gone))]


def _worth_of_one(market: Market, panel: Panel, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The base-currency value of a size of one, as dates by assets."""
    holdings, assets = market.inputs.holdings[name], market.held[name]
    if holdings.measure == "quantity":
        for asset in assets:
            if market.treatment(asset) in ("returns", "yield"):
                raise InputError(
                    f"{holdings.origin}: '{asset}' has {market.kind(asset)} and no price, so a "
                    "quantity has no value. Give weights or amounts."
                )
        return panel.prices[assets]
    worth = pd.DataFrame(1.0, panel.returns.index, assets)
    if holdings.measure == "amount":
        stated = rows[["asset", "currency"]].drop_duplicates()
        for asset in stated.loc[stated["asset"].duplicated(), "asset"]:
            raise InputError(f"{holdings.origin}: give '{asset}' the same currency on every row.")
        for asset, currency in stated.to_numpy():
            if currency and asset in worth:
                worth[asset] = market.currencies.worth(currency, panel.levels)
    return worth
