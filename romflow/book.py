"""A portfolio on its calendar: what it holds each day, and the windows that the models see."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from romflow.alignment import choose_dates
from romflow.availability import available, check_latest, report_absences, report_fills
from romflow.exposures import Exposures, measure_exposures, snapshots
from romflow.findings import Finding, counted
from romflow.market import Market, Panel
from romkernels.arrays import FloatArray
from romkernels.errors import InputError
from romkernels.frames import cut_windows
from romkernels.windows import Windows


@dataclass(frozen=True)
class Book:
    name: str
    currency: str | None
    panel: Panel
    windows: Windows
    values: FloatArray
    """The portfolio's value on each window's last date; NaN if it is not known."""
    positions: pd.DataFrame
    """The latest `asset`, `groups`, `exposure` (a share of the value) and `weight` on its returns."""
    findings: list[Finding]

    @property
    def as_of(self) -> pd.Timestamp:
        return pd.Timestamp(self.windows.as_of[-1])

    @property
    def periods_per_year(self) -> int:
        """252, 365, 52 or 12, from the spacing of the last window's dates."""
        days = np.diff(self.windows.dates[-self.windows.length :]).mean() / np.timedelta64(1, "D")
        return min((252, 365, 52, 12), key=lambda count: abs(np.log(count * days / 365)))

    def replay(self) -> pd.Series:
        """What today's holdings would have made on each date; NaN where one of them has no return."""
        last = self.windows[-1:]
        held = last.weights[0] != 0
        return self.panel.returns[np.array(last.assets)[held]] @ last.weights[0, held]

    def outcome_by_asset(self, window: int) -> pd.Series:
        """What each asset made on the day after a window."""
        windows = self.windows
        moves = np.nan_to_num(windows.returns[window + windows.length])
        return pd.Series(windows.weights[window] * moves, windows.assets)


def build_book(market: Market, name: str) -> Book:
    config = market.config
    dates, findings = _calendar(market, name)
    panel = market.panel(dates)
    exposures = measure_exposures(market, panel, name)
    returns = panel.returns[market.held[name]]
    usable = available(returns, config.window)
    equal = not len(market.positions[name])
    check_latest(market, name, returns, usable, exposures.wanted.iloc[-1], equal)

    present = exposures.wanted & usable
    weights = exposures.weights(present)
    traded = [asset for asset in returns if not market.is_cash(asset)]
    ready = present[traded or list(returns)].any(axis=1)
    if config.data.late_listings == "cut":
        awaited = present.columns[present.iloc[-1]]
        ready &= (usable | ~exposures.wanted)[awaited].all(axis=1)
    first = int(ready.argmax())
    # Cash in the base currency has no risk, and would only make the covariance singular.
    risky = [a for a in returns if a in traded or returns[a].fillna(0).any()] or list(returns)
    windows = cut_windows(
        returns[risky][first - config.window + 1 :], weights[risky], config.window
    )

    findings += exposures.findings
    findings += report_fills(market, panel, market.held[name])
    findings += report_absences(market, returns, exposures.wanted & ~usable, first, equal)
    return Book(
        name,
        market.currencies.base,
        panel,
        windows,
        exposures.values.to_numpy()[first:],
        _latest_positions(exposures, weights.iloc[-1]),
        [replace(finding, portfolio=name) for finding in findings],
    )


def _latest_positions(exposures: Exposures, weights: pd.Series) -> pd.DataFrame:
    positions = exposures.latest
    if not len(positions):
        count = int((weights != 0).sum())
        held = weights.index[weights != 0]
        positions = pd.DataFrame({"asset": held, "groups": [{}] * count, "exposure": 1 / count})
        positions["weight"] = weights[held].to_numpy()
    return positions.reset_index(drop=True)


def _calendar(market: Market, name: str) -> tuple[pd.DatetimeIndex, list[Finding]]:
    """An asset has a say in the calendar from the day on which it is first held."""
    config = market.config
    traded = [asset for asset in market.held[name] if not market.is_cash(asset)]
    quoted = market.quotes[traded or list(market.quotes)].notna()
    for asset in traded:
        if proxy := market.settings(asset).proxy:
            quoted[asset] |= market.quotes[proxy].notna() & ~quoted[asset].cummax()
    if len(sizes := snapshots(market, name)) > 1:
        held = (sizes.reindex(columns=quoted.columns).fillna(0) != 0).cummax()
        held = held[held.any(axis=1)].reindex(quoted.index, method="ffill").bfill()
        quoted &= held.fillna(True).astype(bool)
    dates = choose_dates(quoted, config.data.calendar)

    needed = config.window + any(market.treatment(asset) != "returns" for asset in quoted)
    if len(dates) < needed:
        raise InputError(
            f"{market.inputs.holdings[name].origin}: the '{config.data.calendar}' calendar keeps "
            f"{counted(len(dates), 'date')}, and a window of {config.window} needs {needed}. "
            "Give a longer history or a shorter window, or change data.calendar."
        )
    dropped = quoted.index[quoted.any(axis=1)].difference(dates)
    if not len(dropped):
        return dates, []
    message = (
        f"The '{config.data.calendar}' calendar dropped {counted(len(dropped), 'date')}, "
        f"{int(np.sum(dropped.weekday >= 5)):,} of them at weekends. Their moves fall into the next "
        "date that is kept."
    )
    return dates, [Finding("book", "dropped-dates", "note", message, len(dropped))]
