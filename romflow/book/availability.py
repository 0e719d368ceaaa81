"""When a series has the history that a forecast needs, and what to say when it has not."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from romflow.book.firm import Firm
from romflow.findings import Finding, Severity, counted, listed, stop_on_error
from romflow.market.drivers import Drivers
from romflow.market.panel import Panel
from romkernels.support.arrays import BoolArray, FloatArray


def full_windows(known: BoolArray, window: int) -> BoolArray:
    """Whether each column is `known` on each date and on enough dates before it."""
    if known[1:].all():
        full = np.zeros(known.shape, np.bool_)
        full[window - 1 : window], full[window:] = known[0], True
        return full
    seen = known.cumsum(axis=0, dtype=np.int32)
    seen[window:] -= seen[:-window].copy()
    return seen == window


class Availability:
    """Which drivers have the history for a forecast. Its arrays are dates by drivers."""

    def __init__(self, firm: Firm, panel: Panel, drivers: Drivers, moves: FloatArray) -> None:
        self.firm, self.dates, self.drivers = firm, panel.dates, drivers
        self.stale = drivers.stale(panel)
        self.known = ~np.isnan(moves)
        self.clean = self.known & ~self.stale
        """Where a move is one period's: not in a gap beyond the limit, nor across one."""
        self.clean[1:] &= ~self.stale[:-1]
        self.started = full_windows(self.known, firm.config.window)
        self.unbroken = full_windows(self.clean, firm.config.window)

    def require_today(self, needed: BoolArray, origin: str) -> None:
        """Refuse to give today's figure without a driver that the portfolio needs today."""
        config, dates = self.firm.config, self.dates
        errors = []
        for column in np.flatnonzero(needed & ~self.unbroken[-1]):
            driver, clean = self.drivers.each[column], self.clean[:, column]
            name = driver.series or driver.name
            if not self.started[-1, column]:
                count = counted(int(self.known[:, column].sum()), "return")
                cause = f"has {count}, and a window needs {config.window}"
                remedy = f'Use a shorter window, or name a stand-in with series."{name}".proxy.'
                if config.data.unpriced == "stop":
                    remedy += " data.unpriced can go on without a share."
            elif self.stale[-1, column]:
                cause = f"has no return after {dates[clean.nonzero()[0].max(initial=0)]:%Y-%m-%d}"
                remedy = "Update its prices and exchange rate, remove it, or raise data.max_fill."
            else:
                longest = counted(config.data.max_fill, "period")
                cause = f"has a gap of more than {longest} up to {dates[~clean][-1]:%Y-%m-%d}"
                remedy = "Supply the prices, raise data.max_fill, or set data.calendar to 'common'."
            source = self.firm.inputs.quotes.origins.get(name, origin)
            message = f"{source}: '{name}' {cause}. {remedy}"
            errors.append(Finding("book", "enough-prices", "error", message))
        stop_on_error(errors)

    def report_late_start(self, first: int) -> list[Finding]:
        config = self.firm.config
        possible = max(int(self.started.any(axis=1).argmax()), config.window)
        if first <= possible:
            return []
        cause = "data.late_listings is 'cut'" if config.data.late_listings == "cut" else None
        message = (
            f"Forecasts start on {self.dates[first]:%Y-%m-%d}, "
            f"{counted(first - possible, 'date')} later than the prices allow, because "
            f"{cause or 'the positions or their series start then'}."
        )
        severity: Severity = "warning" if cause else "note"
        return [Finding("book", "late-start", severity, message, first - possible, today=False)]


def report_fills(firm: Firm, panel: Panel, series: Iterable[str]) -> list[Finding]:
    """Warnings on the prices that were carried forward, or borrowed from a proxy."""
    market = firm.market
    borrowers = {name: market.proxies[name] for name in sorted(series) if name in market.proxies}
    names = sorted({*series, *borrowers.values()})
    filled = pd.DataFrame(panel.take("filled", names), panel.dates, names, copy=False)
    config, findings = firm.config, []
    since = panel.dates[0 if config.reaches_back else max(len(filled) - config.window - 1, 0)]
    if total := int(filled.to_numpy().sum()):
        counts, recent = filled.sum(), int(filled[since:].to_numpy().sum())
        counts = counts[counts > 0].sort_values(ascending=False, kind="stable")
        each = listed(f"{name} {count:,}" for name, count in counts.items())
        message = f"Filled {counted(total, 'missing price')} with the last one known: {each}."
        if 0 < recent < total:
            message += f" The latest window has {recent:,} of them."
        findings.append(
            Finding("book", "filled-prices", "warning", message, total, None, recent > 0).about(
                counts.index
            )
        )
    if len(today := filled.columns[filled.to_numpy(dtype=bool)[-1]]):
        message = f"{listed(today)}: no price on {filled.index[-1]:%Y-%m-%d}, the latest date."
        findings.append(
            Finding("book", "latest-filled", "warning", message, len(today)).about(today)
        )
    for name, proxy in borrowers.items():
        start = market.quotes[name].first_valid_index() or pd.Timestamp.max
        count = int(panel.moves.loc[panel.dates < start, name].notna().sum())
        message = f"'{name}' borrows {counted(count, 'early return')} from '{proxy}'."
        findings.append(Finding("book", "proxy", "note", message, count, today=start > since))
    return findings


def report_absences(absent: pd.DataFrame, equal: bool) -> list[Finding]:
    """What the backtest, and today's equal-weight figure, leave out on each forecast date."""
    findings = []
    if len(today := absent.columns[absent.to_numpy(dtype=bool)[-1]]):
        message = (
            f"Today's equal-weight portfolio leaves out {listed(today, 20)}, for lack of a full "
            "window of returns up to the latest date. Give a portfolio to choose the holdings."
        )
        findings.append(Finding("book", "left-out", "warning", message, len(today)))
    if each := _by_count(absent):
        cause = "through a late start, a gap or an end" if equal else "through a late start"
        instead = "The others share its weight" if equal else "Its share is held as cash"
        message = (
            f"Of {counted(len(absent), 'forecast date')}, a position lacks a full window "
            f"{cause}: {each}. {instead} on those dates."
        )
        count = int(absent.sum(axis=None))
        findings.append(Finding("book", "absent", "warning", message, count, today=False))
    return findings


def report_suspensions(stale: pd.DataFrame) -> list[Finding]:
    """`stale` marks the forecast dates on which a driver is held without a recent price."""
    if not (each := _by_count(stale)):
        return []
    message = (
        f"Held at its last price through a gap or a suspension, on this many dates: {each}. The "
        "move across it is the outcome of the day on which it trades again."
    )
    return [
        Finding("book", "suspended", "warning", message, int(stale.sum(axis=None)), today=False)
    ]


def _by_count(marks: pd.DataFrame) -> str:
    if not marks.to_numpy().any():
        return ""
    counts = marks.sum().sort_values(ascending=False, kind="stable")
    return listed(f"{name} on {count:,}" for name, count in counts[counts > 0].items())


def report_ended(labels: list[str]) -> list[Finding]:
    if not labels:
        return []
    message = f"Not in today's figures, being expired, matured or not yet held: {listed(labels)}."
    return [Finding("book", "instruments-not-held", "warning", message, len(labels))]
