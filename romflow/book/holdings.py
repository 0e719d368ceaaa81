"""From weights, amounts or quantities to each day's values and exposures, in money."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from romflow.book.firm import PortfolioHoldings
from romflow.book.positions import ValuedPosition
from romflow.book.shares import Shares, describe_asset
from romflow.currencies.codes import major
from romflow.findings import Finding, Severity, counted, listed
from romflow.market.corrections import split_factor
from romflow.market.drivers import Drivers, series_levels
from romflow.market.market import MarketData
from romflow.market.panel import Panel
from romflow.readers.holdings.reading import Holdings
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray


def in_todays_units(market: MarketData, rows: pd.DataFrame, read: Holdings) -> pd.DataFrame:
    """Positions with each dated quantity multiplied by the splits that came after it."""
    rows = rows.copy()
    if read.measure == "quantity":
        for asset in market.settings.series.keys() & set(rows["asset"]):
            own = rows["asset"] == asset
            dates = pd.DatetimeIndex(rows.loc[own, "date"]).fillna(read.dated or pd.NaT)
            rows.loc[own, "size"] *= split_factor(market.settings.of(asset), dates)
    return rows


@dataclass(frozen=True)
class SizeOfOne:
    """What a weight, an amount or a quantity of 1 comes to, as dates by assets."""

    values: FloatArray
    exposures: FloatArray
    """The exposure to the asset's driver, in money."""
    levels: FloatArray
    quantities: FloatArray
    """The units of each asset that it is, on the last date alone."""

    def scaled(self, money: FloatArray) -> "SizeOfOne":
        """For weights, of which a size of one is this much money on each date."""
        if (money == 1).all():
            return self
        values, exposures = self.values * money[:, None], self.exposures * money[:, None]
        return SizeOfOne(values, exposures, self.levels, self.quantities * money[-1])


class ShareHoldings:
    """A portfolio's shares and cash over time, with a proposed `trade` on top."""

    def __init__(
        self, market: MarketData, portfolio: PortfolioHoldings, trade: Mapping[str, float]
    ) -> None:
        read = portfolio.read
        self.market, self.measure, self.origin = market, read.measure, read.origin
        self.equal = not len(portfolio.shares)
        """Whether no holdings are given, so that every series has the same weight."""
        self.trade = {asset: size for asset, size in trade.items() if size}
        self._instruments = read.instruments
        self.own, self._file_a_day = portfolio.assets, len(read.hashes) > 1
        self.names = sorted({*self.own, *self.trade})
        self.assets = [describe_asset(market, a, self.measure == "quantity") for a in self.names]
        rows = in_todays_units(market, portfolio.shares, read)
        self.dated = bool(rows["date"].notna().any())
        before = np.datetime64(market.quotes.index[0] - pd.Timedelta(days=1), "us")
        dates = rows["date"].to_numpy()
        self._dates = np.where(np.isnat(dates), before, dates)
        self.rows = rows.assign(date=self._dates)
        days, day = np.unique(self._dates, return_inverse=True)
        asset, assets = pd.factorize(rows["asset"], sort=True)
        sizes = np.zeros((len(days), len(assets)))
        np.add.at(sizes, (day, asset), rows["size"].to_numpy())
        self.snapshots = pd.DataFrame(sizes, days, assets)
        """Sizes as dates by assets. Each date lists the whole portfolio, as held at that close."""

    def sizes(self, dates: pd.DatetimeIndex) -> FloatArray:
        """Dates by assets, before the trade. Under equal weights, 1 for each."""
        if self.equal:
            return np.tile(1.0 * np.isin(self.names, self.own), (len(dates), 1))
        sizes = self.snapshots.reindex(columns=self.names, fill_value=0.0).to_numpy()
        rows = self.snapshots.index.searchsorted(dates, side="right")
        return np.vstack([np.zeros(len(self.names)), sizes]).take(rows, axis=0)

    def traded(self, count: int) -> FloatArray:
        """The trade on `count` dates. Holdings without dates have it throughout, like the rest."""
        sizes = np.zeros((count, len(self.names)))
        sizes[-1 if self.dated else slice(None)] = [self.trade.get(a, 0.0) for a in self.names]
        return sizes

    def listed_on(self, day: pd.Timestamp) -> pd.Timestamp | None:
        """The date of the holdings that are in force at a close. None if they have no dates."""
        return self.snapshots.index[self.snapshots.index <= day].max() if self.dated else None

    def lines(self, day: pd.Timestamp) -> pd.DataFrame:
        """The rows that are open at that close."""
        if not len(known := self._dates[self._dates <= day.to_datetime64()]):
            if self.equal:
                return self.rows
            raise InputError(
                f"{self.origin}: every date is after the last price, on {day:%Y-%m-%d}. "
                "Give earlier holdings or later prices."
            )
        return self.rows[(self._dates == known.max()) & (self.rows["size"].to_numpy() != 0)]

    def units(self, panel: Panel) -> SizeOfOne:
        """What a size of 1 comes to. A weight counts as one unit of money."""
        levels = series_levels(panel, [asset.driver for asset in self.assets])
        points = self._point_values(panel)
        additive = np.array([asset.driver.additive for asset in self.assets], np.bool_)
        priced = np.array([asset.priced for asset in self.assets], np.bool_)
        if self.measure == "quantity":
            if not priced.all():
                asset = self.names[priced.argmin()]
                kind = self.market.settings.of(asset).kind or self.market.read.kinds[asset]
                raise InputError(
                    f"{self.origin}: '{asset}' has {kind} and no price, so a quantity has no "
                    "value. Give weights or amounts."
                )
            values = levels * points
            return SizeOfOne(
                values, np.where(additive, points, values), levels, np.ones(len(priced))
            )
        values = exposures = self._amounts_in_base(panel)
        with np.errstate(divide="ignore", invalid="ignore"):
            if additive.any():
                exposures = np.where(additive, values / np.abs(levels), values)
            quantities = np.where(priced, values[-1] / np.abs(levels[-1]) / points[-1], np.nan)
        return SizeOfOne(values, exposures, levels, quantities)

    def _point_values(self, panel: Panel) -> FloatArray:
        """In the base currency, what a unit gains when its level rises by 1."""
        points = np.array([asset.per_level for asset in self.assets])
        if not any(asset.driver.rate for asset in self.assets):
            return np.broadcast_to(points, (len(panel.dates), len(points)))
        return points * np.column_stack(
            [panel.currency_value(asset.driver.rate) for asset in self.assets]
        )

    def _amounts_in_base(self, panel: Panel) -> FloatArray:
        """Dates by assets: the value in the base currency of an amount or a weight of 1."""
        values = np.ones((len(panel.dates), len(self.names)))
        if self.measure == "amount":
            stated = self.rows[["asset", "currency"]].drop_duplicates()
            if len(repeated := stated.loc[stated["asset"].duplicated(), "asset"]):
                asset = repeated.iloc[0]
                raise InputError(f"{self.origin}: give '{asset}' the same currency on every row.")
            for asset, currency in stated.to_numpy():
                if currency and asset in self.names:
                    code, subunit = major(currency)
                    rate = self.market.currencies.rate(code)
                    values[:, self.names.index(asset)] = subunit * panel.currency_value(rate)
        return values

    def exposures(
        self, drivers: Drivers, sizes: FloatArray, units: SizeOfOne, dates: pd.Index
    ) -> FloatArray:
        """Dates by drivers, for `sizes` as dates by assets."""
        own = np.multiply(sizes, units.exposures, out=np.zeros(sizes.shape), where=sizes != 0)
        if not np.isfinite(own).all():
            row, column = np.argwhere(~np.isfinite(own))[0]
            raise InputError(
                f"'{self.names[column]}' has a price of zero on {dates[row]:%Y-%m-%d}, so no "
                "number of units makes up its weight. Give the portfolio in quantities."
            )
        columns = drivers.columns(asset.driver for asset in self.assets)
        if np.array_equal(columns, np.arange(len(drivers))) and not any(
            asset.cash_leg for asset in self.assets
        ):
            return own
        exposures = np.zeros((len(sizes), len(drivers)))
        exposures[:, columns] = own
        for column, asset in enumerate(self.assets):
            if asset.cash_leg:
                held = np.nan_to_num(own[:, column] * units.levels[:, column])
                exposures[:, drivers.columns([asset.cash_leg])[0]] += held
        return exposures

    def positions(
        self,
        lines: Sequence[tuple[str, float, Mapping[str, str]]],
        drivers: Drivers,
        units: SizeOfOne,
    ) -> tuple[list[ValuedPosition], Shares]:
        """The last date's `lines`, each an asset with its size and its groups."""
        place = {name: column for column, name in enumerate(self.names)}
        positions, exposures = [], np.zeros((len(lines), len(drivers)))
        for row, (name, size, groups) in zip(exposures, lines, strict=True):
            asset, at = self.assets[place[name]], (-1, place[name])
            own, value = size * units.exposures[at], size * units.values[at]
            row[drivers.columns(asset.drivers)] = [own, own * units.levels[at]][
                : len(asset.drivers)
            ]
            quantity, inputs = size * units.quantities[at[1]], asset.driver.inputs
            about = name, asset.type, quantity, asset.currency
            factor = self.market.factors.get(asset.driver.series or "")
            prices = frozenset([factor.name] if factor and not factor.is_rate else [])
            positions.append(
                ValuedPosition(*about, value, value, inputs, groups=groups, underlyings=prices)
            )
        return positions, Shares(np.array([each.value for each in positions]), exposures)

    def findings(self, day: pd.Timestamp) -> list[Finding]:
        if not self.dated:
            return []
        # A file for each day cannot be mistaken for a list of changes.
        findings = [] if self._file_a_day else self._dropped(day)
        if later := int((self.snapshots.index > day).sum()):
            message = f"{self.origin}: ignored {counted(later, 'date')} after {day:%Y-%m-%d}."
            severity: Severity = "note" if self.market.settings.as_of else "warning"
            findings.append(Finding("book", "later-holdings", severity, message, later))
        return findings

    def _dropped(self, day: pd.Timestamp) -> list[Finding]:
        """Name what the last date no longer lists, in case the file holds only the changes."""
        rows = self.rows[self.rows["date"] <= day]
        last = rows["date"].max()
        before = rows[rows["date"] == rows["date"][rows["date"] < last].max()]
        gone = set(before.loc[before["size"] != 0, "asset"]) - set(
            rows.loc[rows["date"] == last, "asset"]
        )
        close = last.date()
        ended = [terms for terms in self._instruments if terms.end == close and terms.size]
        gone |= {terms.label for terms in ended if not terms.has_expired_by(close)}
        gone -= {
            t.label for t in self._instruments if (t.start or close) <= close < (t.end or date.max)
        }
        if not gone:
            return []
        message = (
            f"{self.origin}: {last:%Y-%m-%d} no longer lists {listed(map(repr, sorted(gone)))}, "
            "taken as closed. List the whole portfolio on each date, with 0 to confirm a closed "
            "position."
        )
        return [Finding("book", "left-out", "warning", message, len(gone))]
