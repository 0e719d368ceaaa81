"""Tests that tell from its numbers whether a column is a price, a volume, a change and so on.

Every function takes columns of the same rows, oldest first, with NaN for what is missing.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from romkernels.support.arrays import FloatArray

Columns = dict[int, FloatArray]
"""The values of a table's numeric columns, by column number."""

# With fewer rows, any of these patterns can be an accident.
ENOUGH_ROWS = 12
# Vendors' bars have the odd bad row, and a settlement can lie outside the day's trades.
_NEARLY_ALL = 0.95


@dataclass(frozen=True)
class Bars:
    """The column numbers of one asset's open-high-low-close bars."""

    high: int
    low: int
    inside: tuple[int, ...]
    """The columns that lie between the high and the low, such as the open and the close."""
    close: int | None
    """The one of `inside` that is the close, or None if the numbers do not show which."""


def _complete_rows(*columns: FloatArray) -> list[FloatArray]:
    """The columns, cut down to the rows in which all of them have a value."""
    known = np.logical_and.reduce([np.isfinite(column) for column in columns])
    return [column[known] for column in columns]


def _median_size(values: FloatArray) -> float:
    """The median absolute value, or NaN if there are no values."""
    values = np.abs(values[np.isfinite(values)])
    return float(np.median(values)) if len(values) else np.nan


def correlation(first: FloatArray, second: FloatArray) -> float:
    """The correlation over complete rows. Zero if there are too few, or a column is constant."""
    first, second = _complete_rows(first, second)
    if len(first) < 3 or not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def is_constant(values: FloatArray) -> bool:
    return not np.fmax.reduce(values) > np.fmin.reduce(values)


def moves_like_a_price(values: FloatArray) -> bool:
    """Whether the level is positive, changes on most rows, and stays near the row before."""
    (known,) = _complete_rows(values)
    if len(known) < max(3, len(values) / 4) or np.mean(known > 0) < _NEARLY_ALL:
        return False
    steps = np.diff(np.log(known[known > 0]))
    return bool(np.mean(steps != 0) > 0.5 and _median_size(steps) < 0.1)


def is_volume(values: FloatArray) -> bool:
    """Whether large values leap from day to day and back again. A price keeps its moves."""
    (known,) = _complete_rows(values)
    if len(known) < ENOUGH_ROWS or known.min() < 0:
        return False
    least = 1e4 if (known % 1).any() else 100
    if 2 * (known >= least).sum() < len(known):
        return False
    steps = np.diff(np.log(known[known > 0]))
    return _median_size(steps) > 0.1 and correlation(steps[1:], steps[:-1]) < -0.15


def changes_sign(values: FloatArray) -> bool:
    """Whether the sign flips on more than a fifth of the rows, as that of a return does."""
    signs = np.sign(values[np.nan_to_num(values) != 0])
    return len(signs) > 2 and bool(np.mean(signs[1:] != signs[:-1]) > 0.2)


def is_flag(values: FloatArray) -> bool:
    """Whether a column holds only 0 and 1, and is not all 1."""
    (known,) = _complete_rows(values)
    return len(known) >= ENOUGH_ROWS and bool(np.isin(known, (0, 1)).all() and not known.all())


def is_row_number_or_time(values: FloatArray) -> bool:
    """Whether a column counts the rows, or rises by days like a Unix time."""
    steps = np.diff(values)
    return len(values) >= ENOUGH_ROWS and bool(
        ((np.abs(steps) == 1).all() and values.min() <= 1)
        or ((steps > 0).all() and values[0] > 6e8 and steps.min() > 5e4)
    )


def is_change_of(values: FloatArray, price: FloatArray) -> bool:
    """Whether a column is the absolute or relative change of `price` from the row before."""
    if len(_complete_rows(values, price)[0]) < ENOUGH_ROWS or not changes_sign(values):
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        moves = np.diff(price), np.diff(price) / price[:-1]
    return any(correlation(values[1:], move) > 0.98 for move in moves)


def _log_ratio(values: FloatArray, price: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The log of `values` over `price`, and the log of `price`, where both are known and not 0."""
    values, price = _complete_rows(values, price)
    both = (values != 0) & (price != 0)
    logs = np.log(np.abs(price[both]))
    return np.log(np.abs(values[both])) - logs, logs


def is_market_cap(values: FloatArray, price: FloatArray) -> bool:
    """Whether a column is `price` times a very large number that barely moves."""
    largest = np.fmax.reduce(np.abs(values), initial=0)
    if largest < 1e5 * np.fmin.reduce(np.abs(price), initial=np.inf):
        return False
    ratio, logs = _log_ratio(values, price)
    if len(ratio) < ENOUGH_ROWS or np.median(ratio) < np.log(1e5):
        return False
    return _median_size(np.diff(ratio)) < 0.2 * _median_size(np.diff(logs))


def stays_near(values: FloatArray, price: FloatArray) -> bool:
    """Whether a column stays within a few days' moves of the price, as its other fields do."""
    ratio, logs = _log_ratio(values, price)
    if len(ratio) < ENOUGH_ROWS:
        return not _median_size(ratio) > 0.25
    move = float(np.mean(np.abs(np.diff(logs))))
    # Two assets that start at one level drift apart, where a field keeps coming back.
    tied = ratio.std() < move / 2 or correlation(ratio[1:], ratio[:-1]) < 0.7
    return _median_size(ratio) <= 0.002 or (tied and _median_size(ratio) <= 3 * move + 0.002)


def follows(values: FloatArray, price: FloatArray) -> bool:
    """Whether a column moves with the price, even if an adjustment puts it at another level."""
    ratio, logs = _log_ratio(values, price)
    span = min(40, len(ratio) // 3)
    return stays_near(values, price) or (
        span >= ENOUGH_ROWS
        and _median_size(ratio[span:] - ratio[:-span])
        < 0.25 * _median_size(logs[span:] - logs[:-span])
    )


def is_adjusted_close(values: FloatArray, close: FloatArray) -> bool:
    """Whether a column is `close` times a factor that goes in a few steps towards one."""
    ratio, logs = _log_ratio(values, close)
    if len(ratio) < ENOUGH_ROWS or abs(ratio[-1]) > 0.1 or abs(ratio[0] - ratio[-1]) < 1e-3:
        return False
    return bool(np.mean(np.abs(np.diff(ratio)) < 0.05 * _median_size(np.diff(logs))) > 0.9)


def is_previous_close(values: FloatArray, price: FloatArray) -> bool:
    """Whether a column repeats the `price` of the row before."""
    values, price = _complete_rows(values[1:], price[:-1])
    return len(values) >= ENOUGH_ROWS - 1 and bool(np.mean(values == price) > 0.9)


def find_bars(columns: Columns) -> list[Bars]:
    """Find each pair of a high and a low, with the columns that lie between them."""
    usable = {c: v for c, v in columns.items() if np.isfinite(v).sum() >= ENOUGH_ROWS}
    usable = {c: v for c, v in usable.items() if not is_constant(v)}
    if len(usable) < 3:
        return []
    names, values = list(usable), np.array(list(usable.values()))
    values[values == 0] = np.nan
    # above[i, j]: column i is almost never below column j. A missing value is not below anything.
    above = np.array([(row < values).mean(axis=1) <= 1 - _NEARLY_ALL for row in values])
    np.fill_diagonal(above, False)
    moves = np.array([_median_size(np.diff(row)) for row in values])
    levels = np.array([_median_size(row) for row in values])
    narrow = np.abs(levels[:, None] - levels) <= 12 * moves
    found: list[Bars] = []
    pairs = [
        (h, low, np.flatnonzero(above[h] & above[:, low])) for h, low in np.argwhere(above & narrow)
    ]
    taken: set[int] = set()
    for high, low, between in sorted(pairs, key=lambda pair: -len(pair[2])):
        if {high, low} & taken:
            continue
        inside = [
            i for i in between.tolist() if _moves_within_range(values[i], values[high], values[low])
        ]
        if inside and not set(inside) & taken:
            taken |= {high, low, *inside}
            own = {names[i]: values[i] for i in inside}
            close = _find_close(own, columns, values[high], values[low])
            found.append(Bars(names[high], names[low], tuple(own), close))
    return found


def _moves_within_range(inner: FloatArray, high: FloatArray, low: FloatArray) -> bool:
    """Whether `inner` lies at a different place between low and high each day, as a close does.

    Separate assets that merely keep their order, like the points of a curve, also keep their
    places.
    """
    inner, high, low = _complete_rows(inner, high, low)
    wide = high > low
    if wide.sum() < ENOUGH_ROWS:
        return False
    place = np.clip((inner - low)[wide] / (high - low)[wide], 0, 1)
    near = _median_size((high - low)[wide]) <= 12 * float(np.mean(np.abs(np.diff(inner))))
    varies = correlation(place[1:], place[:-1]) < 0.5 and np.mean(np.abs(np.diff(place))) > 0.12
    return bool(near and varies)


def _find_close(inside: Columns, columns: Columns, high: FloatArray, low: FloatArray) -> int | None:
    """Which of the columns `inside` a bar is the close: the price that the next row starts from."""
    inside = {c: v for c, v in inside.items() if not is_constant(v)}
    # Of equal columns, such as a close and an adjusted close without dividends, any serves.
    for first, second in combinations(list(inside), 2):
        if first in inside and np.array_equal(columns[first], columns[second], equal_nan=True):
            inside.pop(second, None)
    for column, values in list(inside.items()):
        if any(is_adjusted_close(values, other) for other in inside.values()):
            del inside[column]
    repeated = [c for c in inside if any(is_previous_close(v, inside[c]) for v in columns.values())]
    if len(repeated) == 1:
        return repeated[0]
    middle = (high + low) / 2
    # A close is nearer to the next day's range than to the last day's, and an open the reverse.
    leads = {
        column: _mean_gap(values[1:], middle[:-1]) / (_mean_gap(values[:-1], middle[1:]) or np.nan)
        for column, values in inside.items()
    }
    if len(inside) == 2:
        (first, a), (second, b) = inside.items()
        forward, backward = _mean_gap(a[:-1], b[1:]), _mean_gap(b[:-1], a[1:])
        if min(forward, backward) < 0.8 * max(forward, backward):
            return first if forward < backward else second
    closes = [column for column, lead in leads.items() if lead > 1.15]
    return closes[0] if len(closes) == 1 else None


def _mean_gap(first: FloatArray, second: FloatArray) -> float:
    """The mean absolute difference of two columns, without the largest tenth."""
    first, second = _complete_rows(first, second)
    gaps = np.sort(np.abs(first - second))
    # Without the largest, which a split would make.
    return float(gaps[: len(gaps) - len(gaps) // 10].mean()) if len(gaps) else np.nan
