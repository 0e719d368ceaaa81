"""What a fund answers for: the backtest of its actual P&L, and its rule."""

from contextlib import suppress

import pandas as pd

from romflow.findings import Finding
from romflow.measures.checks.validation import Suites
from romflow.measures.compliance.actuals import backtest_actuals
from romflow.measures.compliance.assessing import assess
from romflow.measures.compliance.recent import RiskSource
from romflow.measures.compliance.recorded import Figures, Recorded
from romflow.measures.plan import Forecasts, Plan
from romflow.measures.what_if import Previous, as_held
from romkernels.errors import InputError


def oversee(
    plan: Plan,
    forecasts: Forecasts,
    earlier: Recorded | None,
    before: Previous | None,
    suites: Suites,
    source: RiskSource,
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    book, config = plan.book, plan.config
    if not (config.regime_of(book.name) or config.accounts_of(book.name)):
        return {}, []
    figures = Figures(book, earlier)
    if (
        before
        and not book.has_past
        and before.figures["as_of"].iloc[0] in book.windows.as_of[-2:-1]
    ):
        # A position that has been sold may have no price any more.
        with suppress(InputError):
            figures.note_outcome(as_held(book, before, latest=False))
    actuals, findings = backtest_actuals(plan, forecasts, figures)
    tests, others = assess(figures, suites, source=source)
    findings += [each for each in others if each.stage != "actual"]
    return actuals | tests | {"recorded": figures.table()}, findings
