"""Holidays, seven-day markets, late listings, delistings and suspect moves."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from expectations.suites import SCREENING, VALIDATION
from romflow import InputError, RunConfig
from romflow.api.run.rehearsal import all_findings
from romflow.book.book import build_book
from romflow.book.firm import Firm
from romflow.findings import ValidationError
from romflow.market.alignment import align
from romflow.measures.checks.validation import check_results
from romflow.readers.holdings.reading import read_holdings
from romflow.readers.inputs import Inputs
from romflow.readers.market.reading import Quotes
from romkernels.distributions.base import Risk
from tests.markets import make_prices

PRICES = make_prices(120, 3).set_axis(list("ABC"), axis=1)
HELD = {"portfolio": {"weights": {"A": 0.5, "B": 0.5}}}


def setup(prices, kind="prices", **settings):
    config = RunConfig.parse({"prices": "p.csv", "window": 40} | settings)
    prices = prices.dropna(how="all")
    quotes = Quotes(prices, dict.fromkeys(prices, kind), dict.fromkeys(prices, "p.csv"), {})
    return config, Inputs(quotes, {"main": read_holdings(config.books["main"], list(prices))})


def book(prices, **settings):
    return build_book(Firm(*setup(prices, **settings)), "main")


def said(prices, engine=SCREENING, **settings):
    found = all_findings(*setup(prices, **settings), engine)
    return {f.rule: f for f in found if f.severity != "passed"}


def without(rows, asset="B"):
    prices = PRICES.copy()
    prices.loc[prices.index[rows], asset] = np.nan
    return prices


def test_clean_prices_raise_no_warning():
    assert list(said(PRICES)) == ["age"]


def test_a_holiday_is_filled_from_the_past_and_counted():
    prices = without([50, 51, 90])
    np.testing.assert_allclose(book(prices).windows.returns, prices.ffill().pct_change()[1:])
    assert said(prices)["filled-prices"].count == 3
    common = book(prices, data={"calendar": "common"})
    np.testing.assert_allclose(common.windows.returns, prices.dropna().pct_change()[1:])
    assert said(prices, data={"calendar": "common"})["dropped-dates"].count == 3


@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_a_seven_day_market_keeps_its_weekend_moves(kind):
    days = pd.date_range(PRICES.index[0], PRICES.index[-1], unit="us")
    coin = make_prices(len(days), 1, seed=3).set_axis(days).set_axis(["coin"], axis=1)
    given = [frame.pct_change() if kind == "returns" else frame for frame in (PRICES, coin)]
    mixed = book(pd.concat(given, axis=1, sort=True), kind=kind)
    np.testing.assert_allclose(
        mixed.windows.returns[:, -1], coin.loc[PRICES.index, "coin"].pct_change()[1:]
    )
    assert len(book(coin).windows.dates) == len(days) - 1


@pytest.mark.parametrize(
    ("kept", "expected"), [([1, 2, 4], [0.32, -0.5, 0.82]), ([0, 3], [0.1, -0.22])]
)
def test_returns_compound_over_dropped_dates_from_the_first_on(kept, expected):
    returns = pd.DataFrame({"A": [0.1, 0.2, -0.5, 0.3, 0.4]}, PRICES.index[:5])
    found = align(returns, returns.index[kept], np.array([True])).compounded
    assert found[:, 0] == pytest.approx(expected)


def test_weekly_data_alone_and_among_daily_data():
    prices = make_prices(400, 2).set_axis(list("AB"), axis=1)
    fridays = prices[prices.index.day_of_week == 4]
    mixed = prices.assign(B=fridays["B"])
    assert "data.calendar" in said(mixed)["mostly-filled"].message
    assert not said(fridays).keys() - {"age"}
    for calendar in ("weekly", "common"):
        found = book(mixed, data={"calendar": calendar}).windows.returns
        np.testing.assert_allclose(found[-70:], fridays.pct_change()[-70:])


def test_a_young_stock_does_not_cut_the_others_history():
    prices = without(slice(60))
    found = book(prices, **HELD)
    assert len(found.windows) == 80
    assert found.windows.weights[[0, 59, 60]].tolist() == [[0.5, 0], [0.5, 0], [0.5, 0.5]]
    assert "B on 60" in said(prices, **HELD)["absent"].message
    assert len(book(prices, data={"late_listings": "cut"}, **HELD).windows) == 20
    assert book(prices).windows.weights[0].tolist() == [0.5, 0, 0.5]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (slice(100), "'B' has 19 returns, and a window needs 40"),
        (slice(100, None), "'B' has no return after"),
        (slice(95, 105), "'B' has a gap of more than 5 periods"),
    ],
)
def test_todays_figure_never_lacks_a_holding(rows, message):
    with pytest.raises(InputError, match=message):
        book(without(rows), **HELD)


def test_equal_weights_say_what_they_leave_out():
    assert "leaves out B" in said(without(slice(100, None)))["left-out"].message


def test_a_proxy_stands_in_before_the_listing():
    found = book(without(slice(100)), series={"B": {"proxy": "C"}}, **HELD).windows.returns[:, 1]
    returns = PRICES.pct_change()
    np.testing.assert_allclose(found, [*returns["C"][1:101], *returns["B"][101:]])


@given(st.integers(0, 999), st.integers(85, 119), st.sampled_from(["any", "common"]))
def test_no_fill_or_calendar_looks_ahead(seed, cut, calendar):
    rng = np.random.default_rng(seed)
    prices = PRICES.mask(rng.random(PRICES.shape) < 0.05)
    prices.iloc[: rng.integers(70), 2] = np.nan
    early, whole = (book(p, data={"calendar": calendar}).windows for p in (prices[:cut], prices))
    np.testing.assert_array_equal(early.weights, whole.weights[: len(early)])
    np.testing.assert_array_equal(early.returns, whole.returns[: len(early.returns)])


def changed(rows, factor):
    prices = PRICES.copy()
    prices.loc[prices.index[rows], "B"] *= factor
    return prices


DAY = PRICES.index[70].date()
SUSPECT = {
    "split": (changed(slice(70, None), 1 / 4), "warning", {"splits": {DAY: 4}}),
    "unit-switch": (changed(slice(70, None), 100), "error", {"splits": {DAY: 0.01}}),
    "bad-tick": (changed([70], 10), "warning", {"corrections": {DAY: PRICES["B"].iloc[70]}}),
    "jump": (changed(slice(70, None), 1.19), "warning", {"splits": {DAY: 1 / 1.19}}),
}


@pytest.mark.parametrize("rule", SUSPECT)
def test_a_suspect_move_is_flagged_and_can_be_corrected_or_accepted(rule):
    prices, severity, correction = SUSPECT[rule]
    found = said(prices)
    assert found.keys() - {"age"} == {rule}
    assert found[rule].severity == severity and f"'B' on {DAY}" in found[rule].message
    assert said(prices, series={"B": {"accept": [DAY]}}).keys() == {"age", "accept"}
    corrected = book(prices, series={"B": correction}).windows.returns
    np.testing.assert_allclose(corrected, PRICES.pct_change()[1:], atol=1e-12)


FAULTS = {
    **{rule: (prices, {}) for rule, (prices, _, _) in SUSPECT.items()},
    "positive-prices": (changed([70], 0), {}),
    "stale-run": (without(slice(30, 45)).ffill(), {}),
    "gap": (PRICES.drop(PRICES.index[30:45]), {}),
    "ordered-unique-dates": (PRICES.iloc[[*range(60), *range(59, 120)]], {}),
    "enough-history": (PRICES[:40], {}),
    "known-assets": (PRICES, {"portfolio": {"weights": {"Z": 1}}}),
    "weights-sum": (PRICES, {"portfolio": {"weights": {"A": 0.7}}}),
}


@pytest.mark.parametrize("rule", FAULTS)
def test_great_expectations_and_the_quick_screening_agree(rule):
    prices, settings = FAULTS[rule]
    found = said(prices, VALIDATION, **settings)
    assert rule in found
    assert found == said(prices, SCREENING, **settings)


@pytest.mark.parametrize(
    ("var", "es", "message"),
    [
        ([1, np.inf], [2, 3], "not finite"),
        ([1, 2], [np.nan, 3], "not finite"),
        ([1, 2], [2, 1.9], "ES is below VaR"),
        ([2, 1], [3, 3], "below that at a lower confidence"),
    ],
)
def test_faulty_results_stop_the_run(var, es, message):
    risks = {("normal", 1): Risk.of(np.array([var], float), np.array([es], float))}
    with pytest.raises(ValidationError, match=message):
        check_results(book(PRICES), risks, [0.95, 0.99], VALIDATION)
