"""What a fund answers for: the backtest of its actual P&L, and its rule."""

from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from romflow.measures.compliance.actuals import ActualBacktest, backtest_actuals
from romflow.measures.compliance.assessing import Assessment, assess
from romflow.measures.compliance.recorded import DailyFigures
from romflow.measures.evaluation import Evaluation
from romflow.measures.what_if import as_held
from romkernels.errors import InputError


@dataclass(frozen=True)
class Oversight(Assessment, ActualBacktest):
    recorded: pd.DataFrame | None = None
    """Today's figures, which later runs take in place of their replay of this day."""


def measure_compliance(evaluation: Evaluation) -> Oversight:
    book, config, past = evaluation.book, evaluation.config, evaluation.past
    if not (config.regime_of(book.name) or config.accounts_of(book.name)):
        return Oversight()
    figures, before = DailyFigures(book, past.recorded), past.previous
    if (
        before
        and not book.has_dated_holdings
        and before.figures["as_of"].iloc[0] in book.windows.as_of[-2:-1]
    ):
        # A position that has been sold may have no price any more.
        with suppress(InputError):
            figures.note_outcome(as_held(book, before, latest=False))
    actual = backtest_actuals(evaluation.plan, evaluation.forecasts, figures)
    rule = assess(figures, evaluation.suites, source=past.risk_source)
    return Oversight(
        actual_outcomes=actual.actual_outcomes,
        actual_backtests=actual.actual_backtests,
        compliance=rule.compliance,
        compliance_use=rule.compliance_use,
        recorded=figures.table(),
        findings=[*actual.findings, *(each for each in rule.findings if each.stage != "actual")],
    )
