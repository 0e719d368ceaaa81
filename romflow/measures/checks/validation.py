"""Hand a run's data to the suites. Free of Prefect, so that it can run before any server starts."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from romflow.book.book import Book, build_book
from romflow.book.firm import Firm
from romflow.findings import MOST_NAMED, Finding, Severity, listed, stop_on_error
from romflow.market.alignment import choose_dates
from romflow.market.freshness import check_freshness, check_holdings_age
from romflow.measures.checks.absent_risks import ending_findings, held_still_findings
from romflow.measures.checks.lagged_correlation import check_lagged_correlation
from romflow.measures.checks.stakes import with_stakes
from romflow.measures.reconciliation import break_findings
from romflow.measures.risk_limits import check_limits_apply
from romflow.measures.suites import Suites
from romkernels.caveats import Caveat, explain_caveats
from romkernels.distributions.base import Risk
from romkernels.errors import InputError, suggest

_POLICY = "To go on without it, set data.unpriced."
_HARMLESS = (Caveat.NO_ES, Caveat.REDUCED_RANK)


def _found(verdicts: Sequence[Any], portfolio: str | None = None) -> list[Finding]:
    return [Finding(**asdict(verdict), portfolio=portfolio) for verdict in verdicts]


def check_market(firm: Firm, suites: Suites) -> list[Finding]:
    """Check the holdings and the quotes. Raises `ValidationError` if any of it is an error."""
    config, market = firm.config, firm.market
    origins, findings = market.read.origins, list(firm.findings)
    known = [*market.names, *firm.cash]
    findings += _unpriced_rows(firm)
    findings += _found(suites.holdings(_holdings_table(firm), known, config.window))
    if len(market.quotes.columns):
        since = _window_starts(firm)
        facts = pd.DataFrame(
            [
                (origins[n], market.factors[n].treatment, market.settings.of(n).accept, since[n])
                for n in market.quotes
            ],
            market.quotes.columns,
            ["origin", "treatment", "accepted", "since"],
        )
        checks = config.checks
        verdicts = suites.quotes(market.in_fractions, facts, checks.jump, checks.stale_run)
        findings += _found(verdicts)
    stop_on_error(findings)
    return findings


def _unpriced_rows(firm: Firm) -> list[Finding]:
    """Under the default policy, an error for each cause, with all the rows that have it."""
    errors = []
    for name, portfolio in firm.portfolios.items():
        if firm.config.data.unpriced != "stop" or not len(portfolio.left_out):
            continue
        origin = _origin(firm, name)
        for cause, rows in portfolio.left_out.drop_duplicates(["position", "cause"]).groupby(
            "cause", sort=False
        ):
            places = (
                f"'{row.position}'" if pd.isna(row.line) else f"line {row.line}: '{row.position}'"
                for row in rows.itertuples()
            )
            message = f"{origin}, {listed(places, MOST_NAMED)}: {cause} {_POLICY}"
            errors.append(Finding("holdings", "priced-rows", "error", message, len(rows), name))
    return errors


def _origin(firm: Firm, portfolio: str) -> str:
    """A portfolio's file, with its name if there are several."""
    origin = firm.portfolios[portfolio].read.origin
    return f"portfolio '{portfolio}', {origin}" if firm.config.portfolios else origin


def _window_starts(firm: Firm) -> dict[str, pd.Timestamp]:
    """For each series, a date no later than the start of any portfolio's latest window."""
    config, market = firm.config, firm.market
    quoted = market.quotes.notna()
    if config.reaches_back:
        return dict.fromkeys(quoted, quoted.index[0])
    days = choose_dates(quoted.iloc[:, :1] if market.has_no_gaps else quoted, config.data.calendar)
    starts = [*days[-config.window - 1 :][:1], quoted.index[-1]]
    return {
        name: min(*starts, *quoted.index[np.flatnonzero(marks)[-config.window - 1 :][:1]])
        for name, marks in zip(quoted, quoted.to_numpy().T, strict=True)
    }


def _holdings_table(firm: Firm) -> pd.DataFrame:
    """What concerns a whole portfolio stands on its first row only, so that it is said once."""
    market, quotes, rows = firm.market, firm.market.read, []
    quoted = dict(zip(market.quotes, market.quotes.notna().to_numpy().T, strict=True))
    for portfolio in firm.portfolios.values():
        assets = portfolio.assets
        priced = [a for a in (*assets, *portfolio.series) if a in quotes.kinds] or list(quoted)
        proxies = [market.proxies[asset] for asset in priced if asset in market.proxies]
        dates = np.any([quoted[asset] for asset in (*priced, *proxies)], axis=0).sum()
        returns = dates - any(market.factors[asset].has_levels for asset in priced)
        sizes = portfolio.shares["size"]
        gross = (sizes.abs().sum() if len(sizes) else len(assets)) + len(portfolio.instruments)
        gross += len(portfolio.left_out)
        origin = _origin(firm, portfolio.name)
        prices = listed(dict.fromkeys(quotes.origins[asset] for asset in priced), 3)
        whole = (float(returns) if priced else np.nan, float(gross))
        unknown = [
            asset for asset in assets if asset not in quotes.kinds and asset not in firm.cash
        ]
        hint = _hint(unknown, market.names) if unknown else ""
        # The first unknown asset speaks for all of them.
        for asset in sorted(set(assets) - set(unknown[1:])) or market.names[:1]:
            rows.append((asset, origin, prices, hint, *whole))
            whole = (np.nan, np.nan)
    return pd.DataFrame(rows, columns=["asset", "file", "prices", "hint", "returns", "gross"])


def _hint(unknown: list[str], series: list[str]) -> str:
    """What follows the refusal of the first unknown asset."""
    others = f" Nor is {listed(map(repr, unknown[1:]), MOST_NAMED)}." if unknown[1:] else ""
    remedy = "A table of securities can give it a series, and data.unpriced can go on without one."
    return f"{suggest(unknown[0], series)}{others} {remedy}"


def check_book(
    firm: Firm, name: str, suites: Suites, latest: bool = False
) -> tuple[Book, list[Finding]]:
    """Build a book and check it. Raises `ValidationError` or `InputError`."""
    config, market, holdings = firm.config, firm.market, firm.portfolios[name].read
    book = build_book(firm, name, latest=latest)
    shares = book.positions[: len(book.today.shares.values)]
    exposures = dict.fromkeys((each.name for each in shares), 0.0)
    for each in shares:
        exposures[each.name] += each.value / book.today.capital
    assets, weights = sorted({*exposures, *book.portfolio.series}), np.array([*exposures.values()])
    findings = check_holdings_age(config, holdings, book.as_of, name)
    findings += [*book_findings(book), *check_freshness(config, book.as_of, name)]
    if assets:
        quoted = [asset in market.factors for asset in assets]
        filled, gross, net = np.zeros(len(assets)), *np.full((2, len(assets)), np.nan)
        latest_window = slice(-config.window, None)
        filled[quoted] = book.panel.take("filled", compress(assets, quoted), latest_window).mean(0)
        if holdings.measure == "weight":
            long_only = (weights >= 0).all() and len(shares) == len(book.positions)
            rest = sum(gap.value for gap in book.coverage.left_out) / book.today.capital
            gross[0], net[0] = np.abs(weights).sum(), weights.sum() + rest if long_only else np.nan
        table = pd.DataFrame(
            {"file": holdings.origin, "asset": assets, "filled": filled, "gross": gross, "net": net}
        )
        verdicts = suites.book(table, config.checks.max_leverage, config.checks.max_filled_share)
        findings += _found(verdicts, name)
    stop_on_error(findings)
    check_limits_apply(config, book)
    _check_actuals_apply(book)
    return book, [*findings, *check_lagged_correlation(book)]


def book_findings(book: Book) -> list[Finding]:
    """What building a book found, what it leaves out, and where it differs from its file."""
    today = book.coverage.findings(_origin(book.firm, book.name), book.config.data.max_unpriced)
    gaps = (*today, *_earlier_gaps(book))
    found = [*book.findings, *(replace(each, portfolio=book.name) for each in gaps)]
    found += [*held_still_findings(book), *ending_findings(book), *break_findings(book)]
    return with_stakes(found, book)


def _earlier_gaps(book: Book) -> list[Finding]:
    """A warning if dated holdings left out more on an earlier date than today's may."""
    names, share = book.left_out_earlier
    if not share > book.config.data.max_unpriced:
        return []
    size = f"up to {share:.0%}" if share < float("inf") else "an unknown share"
    message = (
        f"{listed(names)}: left out on earlier dates, with {size} of the capital. The forecasts "
        "and the backtest of those dates count it as riskless. Give prices or proxies."
    )
    return [Finding("book", "unpriced-earlier", "warning", message, len(names))]


def _check_actuals_apply(book: Book) -> None:
    """Refuse a file of actual P&L that cannot be compared with this book's VaR."""
    if (actual := book.portfolio.accounts.actual) is None:
        return
    if actual["pnl"].notna().any() and np.isnan(book.capital.amounts[-1]):
        raise InputError(
            f"actual: P&L in money needs the value of portfolio '{book.name}'. Set value or "
            "net_assets, or give returns."
        )
    if actual["return"].notna().any() and not book.capital.is_net[-1]:
        raise InputError(
            f"actual: returns need the net assets of portfolio '{book.name}', which its hedged "
            "positions do not show. Set value or net_assets."
        )


def check_results(
    book: Book, risks: Mapping[tuple[str, int], Risk], levels: list[float], suites: Suites
) -> list[Finding]:
    """Validate forecasts, given by model and horizon, and put their caveats into words."""
    named = {
        model if horizon == 1 else f"{model} over {horizon} periods": risk
        for (model, horizon), risk in risks.items()
    }
    findings = _found(suites.results(named, book.windows.as_of, levels), book.name)
    stop_on_error(findings)
    said = set()
    for (model, _), (name, risk) in zip(risks, named.items(), strict=True):
        for caveat, sentence in explain_caveats(risk.caveats, levels).items():
            if (model, sentence) not in said:
                said.add((model, sentence))
                rule = str(caveat.name).lower().replace("_", "-")
                marks = np.asarray((risk.caveats & int(caveat)).any(axis=1))
                count, today = int(marks.sum()), bool(marks[-1])
                severity: Severity = "note" if caveat in _HARMLESS else "warning"
                message = f"{name}: {sentence}"
                findings.append(
                    Finding("results", rule, severity, message, count, book.name, today)
                )
    return findings
