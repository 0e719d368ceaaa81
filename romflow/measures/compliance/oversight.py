"""What a fund answers for: the backtest of its actual P&L, and its rule."""

from dataclasses import dataclass

import pandas as pd

from romflow.measures.compliance.actuals import ActualBacktest, backtest_actuals
from romflow.measures.compliance.assessing import Assessment, assess
from romflow.measures.compliance.daily_figures import DailyFigures
from romflow.measures.evaluation import Evaluation


@dataclass(frozen=True)
class Oversight(Assessment, ActualBacktest):
    recorded: pd.DataFrame | None = None
    """The daily figures behind both, for the record."""
    record_limits: pd.DataFrame | None = None
    """The use of the rule's limits, for the record."""


def measure_compliance(evaluation: Evaluation) -> Oversight:
    book, config = evaluation.book, evaluation.config
    if not (config.regime_of(book.name) or config.accounts_of(book.name)):
        return Oversight()
    figures = DailyFigures(book, evaluation.record_update.updated, evaluation.forecasts.risks)
    enters = evaluation.record_update.enters_today
    actual, rule = backtest_actuals(figures), assess(figures, evaluation.suites)
    return Oversight(
        actual_outcomes=actual.actual_outcomes,
        actual_backtests=actual.actual_backtests,
        compliance=rule.compliance,
        compliance_use=rule.compliance_use,
        recorded=figures.table(with_today=enters),
        record_limits=_limit_use(evaluation, rule) if enters else None,
        findings=[*actual.findings, *(each for each in rule.findings if each.stage != "actual")],
    )


def _limit_use(evaluation: Evaluation, rule: Assessment) -> pd.DataFrame | None:
    """Of each limit today, and of the main one on the days filled from dated holdings."""
    if (tests := rule.compliance) is None:
        return None
    limited = tests[tests["limit"].notna() & (tests["unit"] != "count")]
    rows = [(t.as_of, t.test, t.figure, t.limit, t.figure / t.limit) for t in limited.itertuples()]
    filled, use = evaluation.record_update.filled, rule.compliance_use
    if filled and use is not None:
        limit, days = tests["limit"].iloc[0], use[use["date"].isin(filled.forecasts["as_of"])]
        rows += [(d.date, d.test, d.used * limit, limit, d.used) for d in days.itertuples()]
    return pd.DataFrame(rows, columns=["as_of", "measure", "figure", "limit", "used"])
