"""Run a portfolio's rule, into the store's tables."""

from dataclasses import dataclass, replace

import pandas as pd

from romflow.book.book import Book, build_book
from romflow.config.compliance import Regime
from romflow.config.run import RunConfig
from romflow.findings import Finding, counted
from romflow.formats import day
from romflow.measures.checks.validation import check_book, check_market
from romflow.measures.compliance.actuals import check_actuals
from romflow.measures.compliance.daily_figures import DailyFigures
from romflow.measures.compliance.fund import BookFund
from romflow.measures.results import Result
from romflow.measures.suites import Suites
from romflow.readers.holdings.reading import Holdings, positions
from romkernels.errors import InputError, suggest
from romkernels.models import MODELS
from romkernels.regulation import RULES

# Rounded weights sum to a little more than one.
_UNLEVERAGED = 1.02


def funds_of(config: RunConfig) -> dict[str, Regime]:
    """The portfolios that have a rule."""
    if not (found := {name: own for name in config.books if (own := config.regime_of(name))}):
        raise InputError(
            f"no portfolio has a rule. Set compliance.rule to one of {', '.join(RULES)}."
        )
    return found


@dataclass(frozen=True)
class Assessment(Result):
    """Both are None for a portfolio without a rule."""

    compliance: pd.DataFrame | None = None
    """A row for each of the rule's tests."""
    compliance_use: pd.DataFrame | None = None
    """The share of its first limit that the portfolio used on each recent day."""


def assess(figures: DailyFigures, suites: Suites) -> Assessment:
    """Test a portfolio's rule. `suites` check the prices of a reference."""
    book, config = figures.book, figures.book.config
    if not (regime := config.regime_of(book.name)):
        return Assessment()
    rule, options = RULES[regime.rule], regime.settings
    try:
        reference, findings = _reference(book, regime.compared_with, suites)
        fund = BookFund(figures, reference, getattr(options, "since", None))
        found = rule.assess(fund, options)
    except InputError as error:
        whose = f" for portfolio '{book.name}'" if config.portfolios else ""
        raise InputError(f"{rule.title}{whose}: {error}") from None
    _remark(fund, regime.var_horizon)
    rows = [
        {"test": test.name, "passed": test.passed, "breach": test.binding and test.passed is False}
        | {
            name: getattr(test, name)
            for name in ("figure", "limit", "unit", "title", "note", "due")
        }
        for test in found.tests
    ]
    types = {"figure": float, "limit": float, "passed": "boolean", "due": "datetime64[us]"}
    tests = pd.DataFrame(rows).astype(types).assign(rule=regime.rule)
    tests = tests.assign(portfolio=book.name, as_of=book.as_of, line=range(len(rows)))
    tests["replayed_days"] = count = len(fund.replayed)
    if count:
        remark = f"It rests on {counted(count, 'day')} filled from the replay."
        notes = (tests["note"] + " " + remark).str.strip()
        over_a_period = tests["note"].str.match(r"\d{4}-\d\d-\d\d to ")
        tests["note"] = notes.where((tests["unit"] == "count") | over_a_period, tests["note"])
    use = None
    if found.use is not None:
        days = found.use.rename_axis("date").rename("used").reset_index()
        use = days.assign(portfolio=book.name, test=found.tests[0].name)
    if fund.actual_days is not None:
        findings += check_actuals(book, fund.actual_days)
    return Assessment(tests, use, findings=[*findings, *fund.findings.values()])


def _remark(fund: BookFund, horizon: int | None) -> None:
    config = fund.config
    if len(days := fund.replayed):
        message = (
            f"The record lacks {counted(len(days), 'day')} of the rule's, up to {day(days[-1])}. "
            "They are filled from the replay, so they show what later positions would have done. "
            "Dated holdings give the fund's own."
        )
        fund.say("replayed", message, "note")
    if (
        (horizon or 1) > 5
        and config.scaling == "sqrt-time"
        and MODELS[config.models[0]].follows_volatility
    ):
        message = (
            f"sqrt-time holds today's volatility for all {horizon} days, which understates VaR "
            'after a calm spell. scaling = "filtered-paths" lets it move.'
        )
        fund.say("scaling", message, "note")


def _reference(book: Book, name: str | None, suites: Suites) -> tuple[Book | None, list[Finding]]:
    market, said = book.market, list[Finding]()
    if name is None:
        return None, said
    portfolios = book.config.portfolios
    if name in portfolios and name in market.names:
        raise InputError(
            f"the reference '{name}' is a series and a portfolio. Rename the portfolio."
        )
    if name == book.name and portfolios:
        raise InputError("a portfolio cannot be its own reference. Name another.")
    if name in portfolios:
        reference, _ = check_book(book.firm.at_its_own_value(name), name, suites)
    elif name in market.names:
        own = book.firm.for_portfolio(name, Holdings(positions([name], [1.0])))
        found = check_market(own, suites) if name not in book.drivers.inputs else []
        if own.market is market:
            found = [each for each in found if each.series == name]
        reference = build_book(own, name)
        said = [each for each in (*found, *reference.findings) if each.severity == "warning"]
        said = [
            replace(each, portfolio=book.name, series=None, message=f"Reference: {each.message}")
            for each in said
        ]
    else:
        hint = suggest(name, [*market.names, *portfolios])
        raise InputError(
            f"the reference '{name}' is no series, and no portfolio with figures. {hint}"
        )
    gross = sum(abs(each.exposure) for each in reference.positions if each.type != "cash")
    if (gearing := gross / reference.today.capital) > _UNLEVERAGED:
        message = f"The reference '{name}' must be unleveraged, and has exposures of {gearing:.0%}."
        said.append(Finding("compliance", "reference", "warning", message, 1, book.name))
    return reference, said
