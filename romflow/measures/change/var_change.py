"""The change in the headline VaR since the previous day on record, by market moves and trades."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.findings import Finding
from romflow.formats import day
from romflow.measures.change.trades import PositionChange, PositionChanges
from romflow.measures.euler import attribution_of, component_vars
from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting.plan import Plan
from romflow.measures.record.days import RecordedDay
from romflow.measures.results import Result
from romflow.measures.what_if import COLUMNS, after_trade, headline_step, step_of
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray


@dataclass(frozen=True)
class VarChange(Result):
    steps: pd.DataFrame
    """The headline figures step by step, with a row for each confidence.

    The step `before` is the previous day's on record, or else in the replay. `market` is the
    holdings of then in today's market, so the rest of the way to `now` is the change in positions.
    `trade` has the proposed trade on top.
    """
    var_changes: pd.DataFrame | None = None
    """Each position's part in the change of the headline VaR, by the market and by its trade."""
    trades: pd.DataFrame | None = None


def measure_change(evaluation: Evaluation) -> VarChange:
    config, book, update = evaluation.config, evaluation.book, evaluation.record_update
    risk = evaluation.forecasts.risks[config.models[0], config.horizon]
    now = step_of(config, book, risk, "now")
    steps, changes, listed = [now], None, None
    findings = []
    earlier = update.stored.repeated or update.previous
    revalued = earlier and update.valuation.revalue(earlier)
    trades = PositionChanges(revalued, book, update.today) if revalued else None
    if trades:
        listed = pd.DataFrame(trades.rows, columns=PositionChange._fields)
    if earlier and (before := _step_before(evaluation, earlier)) is not None:
        steps.append(before)
        if trades and (explained := _explain(evaluation, earlier, trades, before, now)):
            market, changes = explained
            steps.append(market)
        else:
            message = (
                f"The change in VaR is not split, because the positions of {day(earlier.as_of)} "
                "cannot be measured in today's market."
            )
            findings.append(Finding("record", "change-unsplit", "note", message, 1, book.name))
    elif not earlier and len(risk.var) > 1:
        steps += [step_of(config, book, risk, "before", -2), now.assign(step="market")]
    if config.has_trade:
        steps.append(headline_step(config, after_trade(book), "trade"))
    if update.stored.is_closed:
        # The next day on record lists these trades, and they must not count twice.
        changes = listed = None
    return VarChange(pd.concat(steps), changes, listed, findings=findings)


def _step_before(evaluation: Evaluation, earlier: RecordedDay) -> pd.DataFrame | None:
    """None if that day has no figure at today's headline confidence and horizon."""
    config, name = evaluation.config, evaluation.book.name
    figures = earlier.figures[earlier.figures["horizon"] == config.horizon]
    if config.headline_confidence(name) not in figures["confidence"].tolist():
        return None
    # The step is listed under today's model, so that it is found beside the others.
    labels = {"portfolio": name, "as_of": earlier.as_of, "model": config.models[0]}
    return figures.assign(**labels)[COLUMNS].assign(step="before")


def _explain(
    evaluation: Evaluation,
    earlier: RecordedDay,
    trades: PositionChanges,
    before: pd.DataFrame,
    now: pd.DataFrame,
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The step `market` and the rows of `var_changes`, or None if that step cannot be valued."""
    assert earlier.holdings
    config, book = evaluation.config, evaluation.book
    level = config.headline_confidence(book.name)
    market, untraded = now.assign(step="market"), book
    components = {
        line.position: line.component_var for line in evaluation.record_update.today.positions
    }
    if trades.traded:
        try:
            untraded = trades.book_without_trades()
            market = headline_step(config, untraded, "market")
        except InputError:
            return None
        plan = Plan(untraded, config)
        components = component_vars(plan, attribution_of(plan), level)

    steps = before, market, now
    in_money = not any(np.isnan(step["value"].iloc[0]) for step in steps)
    was, moved, total = (_var_of(step, level, in_money) for step in steps)
    recorded = {
        trades.renamed.get(line.position, line.position): line.component_var
        for line in earlier.holdings.positions
    }
    old, new = _pro_rata(was, recorded), _pro_rata(moved, components)
    if not old and not new:
        old = _pro_rata(was - moved, dict.fromkeys(trades.traded, 1.0))
    by_market = {name: new.get(name, 0.0) - old.get(name, 0.0) for name in old | new}
    by_trade = _trade_effects(trades.traded, (untraded, moved), (book, total))
    for name in trades.unpriced:
        # With no price to move it, all of its VaR left by its sale.
        by_trade[name] = by_trade.get(name, 0.0) + by_market.pop(name, 0.0)
    names = sorted(by_market.keys() | by_trade.keys())
    rows = [(name, by_market.get(name, 0.0), by_trade.get(name, 0.0)) for name in names]
    return market, pd.DataFrame(rows, columns=["position", "market", "trade"])


def _var_of(step: pd.DataFrame, level: float, in_money: bool) -> float:
    row = step["confidence"].tolist().index(level)
    return float(step["var"].iloc[row] * (step["value"].iloc[row] if in_money else 1))


def _pro_rata(total: float, components: Mapping[str, float]) -> dict[str, float]:
    """A total in the proportions of these components, or in equal parts if they have none."""
    sizes = np.nan_to_num(np.array(list(components.values()), float))
    if abs(sizes.sum()) <= 1e-12 * np.abs(sizes).sum():
        sizes = np.ones(len(sizes))
    return dict(zip(components, (total * sizes / sizes.sum()).tolist(), strict=True))


def _trade_effects(
    traded: set[str], start: tuple[Book, float], end: tuple[Book, float]
) -> dict[str, float]:
    """Split the change in VaR that trading caused among the `traded` positions.

    `start` and `end` are the book and its VaR, before and after the trades.

    Over the window's days, the change in the P&L's standard deviation is exactly the sum of each
    trade's covariance with the two books' mean P&L, over their mean deviation. VaR is taken to
    follow that, and what it does not is shared by each trade's own deviation.
    """
    (before, old_var), (after, new_var) = start, end
    names, change = sorted(traded), new_var - old_var
    if len(names) < 2:
        return dict.fromkeys(names, change)
    dates = after.panel.dates[-after.config.window :].intersection(before.panel.dates)
    (old, old_total), (new, new_total) = (_pnl(book, names, dates) for book in (before, after))
    trades, both = new - old, old_total + new_total
    deviations = max(old_total.std() + new_total.std(), 1e-100)
    parts = trades @ (both - both.mean()) / len(dates) / deviations
    parts *= (old_var + new_var) / deviations
    rest = _pro_rata(change - parts.sum(), dict(zip(names, trades.std(axis=1), strict=True)))
    return {name: float(part) + rest[name] for name, part in zip(names, parts, strict=True)}


def _pnl(book: Book, names: list[str], dates: pd.DatetimeIndex) -> tuple[FloatArray, FloatArray]:
    """What some positions, and the whole book, would make in the moves of these dates."""
    rows = book.panel.dates.get_indexer(dates)
    moves = book.panel.take("moves", book.drivers.inputs, slice(rows[0], None))[rows - rows[0]]
    moves = np.nan_to_num(moves)
    by_line = book.today.pnl_by_position(book.drivers.of(moves), 1)
    own, places = np.zeros((len(names), len(dates))), {name: n for n, name in enumerate(names)}
    for position, pnl in zip(book.positions, by_line, strict=True):
        if position.name in places:
            own[places[position.name]] += pnl
    return own, by_line.sum(axis=0)
