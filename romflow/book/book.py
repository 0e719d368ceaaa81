"""A portfolio on its calendar: what it holds each day, and the windows that the models see."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from romflow.book.availability import (
    available,
    check_latest,
    report_absences,
    report_fills,
    report_instruments,
)
from romflow.book.exposures import Exposures, measure_exposures, snapshots
from romflow.book.mapped import (
    instrument_positions,
    instrument_values,
    is_mapped,
    lay_out,
    mapped_windows,
)
from romflow.findings import Finding, counted
from romflow.market.alignment import choose_dates
from romflow.market.market import Market, Panel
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
    """Today's `asset`, `groups`, `exposure` (a share of the value), `weight` on its returns,
    and `instrument`: its number, or -1 for a share."""
    findings: list[Finding]
    _outcomes: dict[int, FloatArray] = field(default_factory=dict)

    @property
    def as_of(self) -> pd.Timestamp:
        return pd.Timestamp(self.windows.as_of[-1])

    @property
    def period(self) -> str:
        dates = self.windows.dates[-self.windows.length :]
        return {52: "week", 12: "month"}.get(periods_per_year(dates), "day")

    def outcomes(self, horizon: int = 1) -> FloatArray:
        """Kept, because several stages ask and instruments take seconds to revalue."""
        if horizon not in self._outcomes:
            self._outcomes[horizon] = self.windows.outcomes(horizon)
        return self._outcomes[horizon]

    def replay(self) -> pd.Series:
        """What today's holdings would have made on each date; NaN where one has no return."""
        shares = self.positions.query("instrument < 0").groupby("asset")["weight"].sum()
        pnl = self.panel.returns[shares.index] @ shares
        if not (mapping := self.windows.mapping):
            return pnl
        series = mapping.series
        revalued = mapping.day(-1).revalue(series.returns, mapping.period)[0]
        return pnl[-len(revalued) :] + mapping.scale[-1] * revalued

    def outcome_by_asset(self, window: int) -> pd.Series:
        """What each asset or instrument made on the day after a window."""
        windows = self.windows
        if mapping := windows.mapping:
            names = [*mapping.series.assets, *(terms.label for terms in mapping.instruments.terms)]
            return pd.Series(mapping.realised(window), names).groupby(level=0).sum()
        moves = np.nan_to_num(windows.returns[window + windows.length])
        return pd.Series(windows.weights[window] * moves, windows.assets)


def periods_per_year(dates: np.ndarray) -> int:
    """252, 365, 52 or 12, from the spacing of the dates."""
    days = np.diff(dates).mean() / np.timedelta64(1, "D")
    return min((252, 365, 52, 12), key=lambda count: abs(np.log(count * days / 365)))


def build_book(market: Market, name: str) -> Book:
    config = market.config
    dates, findings = _calendar(market, name)
    panel = market.panel(dates)
    earliest = _first_with_all_needs(market, name, panel)
    layout = lay_out(market, name)
    instruments = instrument_values(panel, layout, earliest)
    exposures = measure_exposures(market, panel, name, instruments)
    returns = panel.returns[market.held[name]]
    usable = available(returns, config.window)
    equal = not len(market.positions[name])
    check_latest(market, name, returns, usable, exposures.wanted.iloc[-1], equal)

    present = exposures.wanted & usable
    weights = exposures.weights(present)
    traded = [asset for asset in returns if not market.is_cash(asset)]
    ready = present[traded or list(returns)].any(axis=1) | instruments.notna().any(axis=1)
    if config.data.late_listings == "cut":
        awaited = present.columns[present.iloc[-1]]
        ready &= (usable | ~exposures.wanted)[awaited].all(axis=1)
    if not ready.iloc[earliest:].any():
        raise InputError(
            f"portfolio '{name}' holds nothing on any date with a full window. Check its dates."
        )
    first = earliest + int(ready.iloc[earliest:].argmax())
    if is_mapped(market, name):
        period = 1 / periods_per_year(dates.to_numpy()[: config.window])
        windows = mapped_windows(market, panel, layout, weights, exposures.values, first, period)
    else:
        # Cash in the base currency has no risk, and would only make the covariance singular.
        risky = [a for a in returns if a in traded or returns[a].fillna(0).any()] or list(returns)
        windows = cut_windows(
            returns[risky][first - config.window + 1 :], weights[risky], config.window
        )

    findings += exposures.findings
    findings += report_fills(market, panel, [*market.held[name], *market.needs[name]])
    findings += report_absences(market, returns, exposures.wanted & ~usable, first, equal)
    findings += report_instruments(layout.instruments.terms, instruments)
    positions = [
        _latest_positions(exposures, weights.iloc[-1]).assign(instrument=-1),
        instrument_positions(layout, instruments.iloc[-1], exposures.values.iloc[-1]),
    ]
    return Book(
        name,
        market.currencies.base,
        panel,
        windows,
        exposures.values.to_numpy()[first:],
        pd.concat([rows for rows in positions if len(rows)] or positions, ignore_index=True),
        [replace(finding, portfolio=name) for finding in findings],
    )


def _first_with_all_needs(market: Market, name: str, panel: Panel) -> int:
    """The row from which every series of an instrument or a factor has a full window, for good."""
    needs = market.needs[name]
    complete = available(panel.local[needs], market.config.window)
    check_latest(market, name, panel.local[needs], complete, pd.Series(True, needs), False)
    return int(np.flatnonzero(~complete.all(axis=1)).max(initial=market.config.window - 2)) + 1


def _latest_positions(exposures: Exposures, weights: pd.Series) -> pd.DataFrame:
    positions = exposures.latest
    if exposures.shares is None:
        held = weights[weights != 0]
        columns = {"asset": held.index, "groups": [{}] * len(held), "weight": held.to_numpy()}
        positions = pd.DataFrame(columns).assign(exposure=1 / max(len(held), 1))
    return positions.reset_index(drop=True)


def _calendar(market: Market, name: str) -> tuple[pd.DatetimeIndex, list[Finding]]:
    """An asset has a say in the calendar from the day on which it is first held."""
    config = market.config
    traded = sorted({*market.held[name], *market.needs[name]} - set(market.cash))
    quoted = market.quotes[traded or list(market.quotes)].notna()
    for asset in traded:
        if proxy := market.settings(asset).proxy:
            quoted[asset] |= market.quotes[proxy].notna() & ~quoted[asset].cummax()
    if len(sizes := snapshots(market, name)) > 1:
        held = (sizes.reindex(columns=quoted.columns).fillna(0) != 0).cummax()
        held = held[held.any(axis=1)].reindex(quoted.index, method="ffill").bfill()
        held[market.needs[name]] = True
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
        f"{int(np.sum(dropped.day_of_week >= 5)):,} of them at weekends. Their moves fall into "
        "the next date that is kept."
    )
    return dates, [Finding("book", "dropped-dates", "note", message, len(dropped))]
