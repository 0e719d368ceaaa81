"""Give each window the backfill of a young series that was known on its last date.

The fit to the proxy improves as the series grows. Each fit gets a column of its own, under the
series' name, and a window holds only the column of the latest fit up to its date.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from romflow.book.firm import Firm
from romflow.market.clock import day_numbers
from romflow.market.drivers import Driver, Drivers
from romflow.market.panel import Panel, stand_in
from romkernels.backfill import backfill, sample_sizes
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.windows import Windows


def with_backfills(
    firm: Firm, panel: Panel, drivers: Drivers, windows: Windows
) -> tuple[Windows, BoolArray]:
    """The `windows` on the `drivers` with fitted backfills, and the columns of the last window."""
    closes = np.arange(len(panel.dates) - len(windows), len(panel.dates))
    columns, returns, active = [], [], []
    for column, driver in enumerate(drivers.each):
        fits = [(0, windows.returns[:, column])]
        fits += [
            (row, own[-len(windows.dates) :]) for row, own in _fits(firm, panel, driver, closes)
        ]
        latest = np.searchsorted([row for row, _ in fits], closes, side="right") - 1
        for number in np.unique(latest):
            columns.append(column)
            returns.append(fits[number][1])
            active.append(latest == number)
    in_use = np.column_stack(active)
    book = windows.revaluation
    filled = replace(
        windows,
        assets=tuple(windows.assets[column] for column in columns),
        returns=np.column_stack(returns),
        weights=windows.weights[:, columns] * in_use,
        needs=None if windows.needs is None else windows.needs[:, columns] & in_use,
        additive=drivers.additive[columns],
        revaluation=book and replace(book, columns=book.columns[columns]),
    )
    return filled, in_use[-1]


def _fits(
    firm: Firm, panel: Panel, driver: Driver, closes: np.ndarray
) -> Iterator[tuple[int, FloatArray]]:
    """Each fit that one of the `closes` may use: the row from which it is known, and the moves."""
    market, name = firm.market, driver.series or ""
    if name not in market.proxies or market.factors[name].kind != "price":
        return
    factor, listed_on = market.factors[name], market.quotes[name].first_valid_index()
    if listed_on is None or listed_on <= panel.dates[0]:
        return
    start = int(panel.dates.searchsorted(listed_on)) + factor.has_levels
    proxy = stand_in(factor, market.factors[market.proxies[name]], panel.moves, market.currencies)
    alone, days = Drivers([driver]), day_numbers(panel.dates)
    moves = panel.take("moves", alone.inputs)
    place = alone.inputs.index(name)
    # A day without a quote has no return of its own, and the next one has two.
    is_carried = (panel.take("filled", [name]) | panel.take("stale", [name]))[:, 0]
    own = np.where(is_carried | np.roll(is_carried, 1), np.nan, moves[:, place])
    sizes = sample_sizes(min(len(own) - start, firm.config.window))
    known_on = start + np.array(sizes, np.int64) - 1
    for row in known_on[max(np.searchsorted(known_on, closes[0], side="right") - 1, 0) :]:
        sample = slice(row + 1)
        moves[:start, place] = backfill(own[sample], proxy[sample], days, start, firm.config.seed)
        yield int(row), alone.of(moves)[:, 0].copy()
