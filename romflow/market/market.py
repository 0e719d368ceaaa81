"""The series that a run uses, and their returns in the base currency."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.config.formats import Kind
from romflow.config.run import RunConfig
from romflow.config.series import Series
from romflow.market.alignment import align
from romflow.market.corrections import correct
from romflow.market.currencies import find_currencies, major
from romflow.readers.inputs import Inputs
from romflow.readers.kinds import maturity
from romkernels.errors import InputError, suggest

_CASH = re.compile(r"cash( [a-z]{3})?", re.IGNORECASE)
_PER_UNIT: dict[Kind, float] = {"percent-returns": 0.01, "yields": 0.01}


@dataclass(frozen=True)
class Panel:
    """The market on one calendar, as dates by series."""

    levels: pd.DataFrame
    """As quoted, with yields as fractions."""
    prices: pd.DataFrame
    """In the base currency. Missing for a series of returns."""
    returns: pd.DataFrame
    """Simple returns in the base currency, or differences for a series that is modelled so."""
    local: pd.DataFrame
    """Each series' own moves: relative changes as quoted, but differences of yields too."""
    filled: pd.DataFrame


class Market:
    """The quotes that the portfolios need: corrected, and cut off after `as_of`."""

    def __init__(self, config: RunConfig, inputs: Inputs) -> None:
        self.config, self.inputs = config, inputs
        everything = inputs.quotes.values
        self.names = list(everything.columns)
        proxies = [series.proxy for series in config.series.values() if series.proxy]
        for name in sorted({*config.series, *proxies} - set(self.names)):
            raise InputError(
                f"series: the data has no series '{name}'. {suggest(name, self.names)}"
            )

        self.positions = {name: self._name_cash(h.positions) for name, h in inputs.holdings.items()}
        self.currencies = find_currencies(config, self.positions.values(), self.names)
        self.held = {name: self._held(frame) for name, frame in self.positions.items()}
        held = {asset for assets in self.held.values() for asset in assets}
        factors = (
            {s for sum_ in config.factors.define.values() for s in sum_}
            if config.factors
            else set()
        )
        self.needs = {
            name: sorted(b.instrument_series | factors) for name, b in config.books.items()
        }
        """For each portfolio, the series of its instruments and factors."""
        needed = {series for names in self.needs.values() for series in names}
        for name in sorted(needed - set(self.names)):
            hint = suggest(name, self.names)
            raise InputError(
                f"an instrument or factor needs '{name}', which is not in the data. {hint}"
            )
        shocked = {name for scenario in config.stress.scenarios for name in scenario.shocks}
        self.cash = sorted(filter(self.is_cash, held))
        used = sorted(
            {*held, *proxies, *needed, *shocked, *config.trade, *self.currencies.series}
            & set(self.names)
        )

        quotes, self.findings = correct(everything[used], config.series)
        self.quotes = quotes.loc[: pd.Timestamp(config.as_of) if config.as_of else None]
        if not len(self.quotes):
            raise InputError(
                f"as_of: {config.as_of} is before the data, which starts on "
                f"{everything.index[0]:%Y-%m-%d}. Choose a later date."
            )
        self._panel: Panel | None = None

    def is_cash(self, asset: str) -> bool:
        return asset not in self.inputs.quotes.kinds and bool(_CASH.fullmatch(asset))

    def _name_cash(self, positions: pd.DataFrame) -> pd.DataFrame:
        """Cash in each currency is an asset of its own, such as CASH USD."""
        positions = positions.copy()
        for row in positions.index[positions["asset"].map(self.is_cash).astype(bool)]:
            code = major(positions.loc[row, "currency"] or positions.loc[row, "asset"][5:])[0]
            positions.loc[row, ["asset", "currency"]] = f"CASH {code}".strip(), code
        return positions

    def _held(self, positions: pd.DataFrame) -> list[str]:
        if len(positions):
            return sorted(positions.loc[positions["size"] != 0, "asset"].unique())
        return sorted(set(self.names) - self.currencies.series)

    def settings(self, name: str) -> Series:
        return self.config.series.get(name) or Series()

    def kind(self, name: str) -> Kind:
        return self.settings(name).kind or self.inputs.quotes.kinds.get(name, "prices")

    def by_difference(self, name: str) -> bool:
        if "returns" in self.kind(name) or name in self.currencies.series or self.is_cash(name):
            return False
        return (self.settings(name).change or self.config.data.change) == "difference"

    def treatment(self, name: str) -> str:
        """One of relative, difference, returns and yield."""
        if self.by_difference(name):
            return "difference"
        kind = self.kind(name)
        return "returns" if "returns" in kind else "yield" if "yields" in kind else "relative"

    def in_fractions(self) -> pd.DataFrame:
        """The quotes, with percentages divided by 100."""
        scale = [
            1 if self.by_difference(n) else _PER_UNIT.get(self.kind(n), 1) for n in self.quotes
        ]
        return self.quotes * np.array(scale)

    def tenor(self, name: str) -> float | None:
        return self.settings(name).duration or maturity(name)

    def duration(self, name: str) -> float:
        if years := self.tenor(name):
            return years
        raise InputError(
            f"'{name}' is a yield, and its name gives no maturity. Set series.\"{name}\".duration "
            "to the years of the bond held, or its kind to 'prices' if it is not a yield."
        )

    def panel(self, dates: pd.DatetimeIndex) -> Panel:
        """The last one is kept, because portfolios mostly share a calendar."""
        if self._panel is None or not self._panel.returns.index.equals(dates):
            self._panel = self._build_panel(dates)
        return self._panel

    def _build_panel(self, dates: pd.DatetimeIndex) -> Panel:
        quotes = self.in_fractions().reindex(columns=[*self.quotes, *self.cash])
        quotes.loc[:, self.cash] = 1.0
        names = quotes.columns
        how = np.array([self.treatment(name) for name in names])
        aligned = align(quotes, dates, self.config.data.max_fill, how == "returns")
        levels = pd.DataFrame(aligned.levels, dates, names)

        worth = np.ones(levels.shape)
        for column, name in enumerate(names):
            if currency := self.currencies.of_asset.get(name):
                worth[:, column] = self.currencies.worth(currency, levels)
        prices = np.where(np.isin(how, ["returns", "yield"]), np.nan, aligned.levels * worth)

        def before(values: np.ndarray) -> np.ndarray:
            return np.vstack([np.full(values.shape[1], np.nan), values[:-1]])

        steps = aligned.levels - before(aligned.levels)
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = aligned.levels / before(aligned.levels) - 1
        own = np.select(
            [how == "relative", how == "returns"], [relative, aligned.compounded], steps
        )
        local, held = own.copy(), {asset for assets in self.held.values() for asset in assets}
        for column in np.flatnonzero(how == "yield").tolist():
            name = names[column]
            years = self.duration(name) if name in held else self.tenor(name) or np.nan
            # A zero-coupon bond that is rolled to keep its maturity, without its carry.
            local[:, column] = np.expm1(-years * steps[:, column])
        foreign = (worth != worth[0]).any(axis=0)
        drift = np.where(foreign, worth / before(worth) - 1, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            moves = np.select(
                [how == "relative", how == "difference"],
                [prices / before(prices) - 1, prices - before(prices)],
                local + drift + local * drift,
            )
        frames = [
            pd.DataFrame(values, dates, names) for values in (prices, moves, own, aligned.filled)
        ]
        self._backfill(frames[1])
        self._backfill(frames[2])
        return Panel(levels, *frames)

    def _backfill(self, returns: pd.DataFrame) -> None:
        own = returns.copy()
        for name in returns:
            if proxy := self.settings(name).proxy:
                if self.by_difference(name) or self.by_difference(proxy):
                    raise InputError(
                        f"series.{name}.proxy: differences cannot stand in. Remove it."
                    )
                returns[name] = own[name].where(own[name].notna().cummax(), own[proxy])
