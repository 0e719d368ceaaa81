"""Ordinary mistakes are refused or warned of, and their honest neighbours are not."""

import numpy as np
import pandas as pd
import pytest

from romkernels import (
    InputError,
    RiskWarning,
    attribute_risk,
    latest_var,
    rolling_var,
    rom,
    worst_period,
)
from romkernels import backtests as bt
from romkernels.factors import covariance, fit_factors, forecast_factors
from romkernels.horizons import Cppi, Process, ar1_factor, cppi_values, scaling_study
from romkernels.horizons.methods import SCALINGS
from romkernels.instruments import american_price, black_scholes, bond_price, par_discount_factors
from romkernels.simulation import draw, monte_carlo_var, quadratic_var
from romkernels.stress import propagate_shocks, reverse_stress, stressed_sample
from tests.markets import make_prices, make_returns

pytestmark = pytest.mark.filterwarnings("error::romkernels.RiskWarning")

RETURNS, PRICES = make_returns(600, 3), make_prices(600, 3)
WEIGHTS = pd.Series([0.5, 0.3, 0.2], RETURNS.columns)
MEAN, COV = RETURNS.mean(), RETURNS.cov()
PNL = RETURNS @ WEIGHTS
VAR = pd.Series(0.02, PNL.index)
ES, MARKS = 1.3 * VAR, PNL.lt(-VAR)
EARLIER = VAR.shift(-1, freq="B")
CURVE = [1, 5], [0.03, 0.04]
COMPOUNDING = [name for name, method in SCALINGS.items() if method.sample]


def bootstrapped(returns, weights=None):
    return latest_var(returns, weights, horizon=10, scaling="bootstrap")


def summed(moves):
    return moves.sum(axis=1)


@pytest.mark.parametrize("function", [rolling_var, latest_var, attribute_risk, rom.rolling_mardia])
@pytest.mark.parametrize(
    "prices",
    [
        PRICES,
        PRICES / 100,
        1 + RETURNS,
        RETURNS.assign(A001=PRICES["A001"]),
        RETURNS.assign(A001=1.0),
        PRICES["A000"].mask(PRICES.index == PRICES.index[300], -37.0).to_frame(),
    ],
    ids=["prices", "rebased", "growth", "one column", "constant price", "once negative"],
)
def test_prices_are_refused_as_returns(function, prices):
    with pytest.raises(InputError, match=r"look like prices.*pct_change"):
        function(prices)


@pytest.mark.parametrize("scaling", COMPOUNDING)
@pytest.mark.parametrize(
    ("returns", "weights"),
    [(RETURNS, 1e6 * WEIGHTS), (RETURNS, 100 * WEIGHTS), (100 * RETURNS, WEIGHTS)],
    ids=["money", "percent weights", "percent returns"],
)
def test_money_and_percent_are_refused_where_returns_compound(scaling, returns, weights):
    with pytest.raises(InputError, match=r"in money or in percent.*fractions"):
        latest_var(returns, weights, horizon=25, scaling=scaling)


@pytest.mark.parametrize(
    "test",
    [
        bt.find_exceptions,
        bt.diebold_mariano,
        lambda pnl, var: bt.run_all(pnl, var, 0.99),
        lambda pnl, var: bt.dynamic_quantile(pnl, var, 0.99),
        lambda pnl, var: bt.quantile_loss(pnl, var, 0.99),
        lambda pnl, es: bt.run_all(pnl, 0.02, 0.99, es=es),
        lambda pnl, pit: bt.run_all(pnl, 0.02, 0.99, pit=pit),
        lambda pnl, es: bt.fissler_ziegel_loss(pnl, 0.02, es, 0.99),
        lambda pnl, es: bt.acerbi_szekely(pnl, 0.02, es, 0.99),
        lambda pnl, es: bt.mcneil_frey(pnl, 0.02, es),
    ],
)
def test_series_are_paired_only_if_their_labels_allow_it(test):
    with pytest.raises(InputError, match="different indexes"):
        test(PNL, EARLIER)
    with pytest.raises(InputError, match="different indexes"):
        test(PNL.reset_index(drop=True), VAR.reset_index(drop=True).sample(frac=1, random_state=0))
    for unequal in (VAR.to_numpy()[1:], VAR.to_numpy()[:, None]):
        with pytest.raises(InputError, match="shapes differ"):
            test(PNL, unequal)
    for numbered in (VAR.to_numpy(), VAR.reset_index(drop=True), VAR.set_axis(2 * np.arange(600))):
        np.testing.assert_equal(test(PNL, numbered), test(PNL, VAR))


REFUSED = [
    ("in money", lambda: bootstrapped(30 * RETURNS)),
    (
        "in money",
        lambda: bootstrapped(RETURNS, pd.DataFrame([WEIGHTS, 1e6 * WEIGHTS], PNL.index[[0, -1]])),
    ),
    ("look like prices", lambda: latest_var(PRICES[:10], window=10)),
    ("must be numbers", lambda: latest_var(RETURNS, {"A000": "60%"})),
    ("must be numbers", lambda: latest_var(RETURNS, confidence="99%")),
    ("write 0.99", lambda: latest_var(RETURNS, confidence=99)),
    ("no returns", lambda: latest_var(RETURNS, WEIGHTS.reset_index(drop=True))),
    ("none of the assets", lambda: attribute_risk(RETURNS, groups={"equity": "A000"})),
    ("like prices", lambda: worst_period(PRICES["A000"])),
    ("must rise", lambda: worst_period(PNL[::-1])),
    ("one Series", lambda: worst_period(RETURNS)),
    ("'es' or 'var'", lambda: worst_period(PNL, by="ES")),
    ("whole number", lambda: worst_period(PNL, days=0)),
    ("like prices", lambda: bt.run_all(PRICES["A000"], VAR, 0.99)),
    ("Pass -var", lambda: bt.run_all(PNL, -VAR, 0.99)),
    ("Pass -var", lambda: bt.quantile_loss(PNL, -VAR, 0.99)),
    ("must rise", lambda: bt.run_all(PNL[::-1], VAR[::-1], 0.99)),
    ("must rise", lambda: bt.traffic_light(MARKS[::-1], 0.99)),
    ("whole number", lambda: bt.run_all(PNL, VAR, 0.99, horizon=0)),
    ("one column", lambda: bt.run_all(RETURNS, 0.02, 0.99)),
    ("write 0.05", lambda: bt.kupiec(MARKS, 0.99, 5)),
    ("write 0.05", lambda: bt.independence(MARKS, 0.99)),
    ("write 0.05", lambda: bt.mcneil_frey(PNL, VAR, ES, 0.975)),
    ("none missing", lambda: bt.kupiec(MARKS.astype("boolean").shift(1), 0.99)),
    ("whole number", lambda: bt.rolling_traffic_light(MARKS, 0.99, 0)),
    ("whole number", lambda: bt.dynamic_quantile(PNL, VAR, 0.99, lags=-1)),
    ("whole number", lambda: bt.diebold_mariano(PNL, VAR, lags=-1)),
    ("missing", lambda: bt.model_confidence_set(RETURNS.abs().shift(1))),
    ("by 100", lambda: bt.berkowitz(np.linspace(1, 99, 300), 0.99)),
    ("different labels", lambda: rom.sample(MEAN[::-1], COV, 100)),
    ("different labels", lambda: rom.cholesky_factor(COV.iloc[::-1])),
    ("different labels", lambda: rom.duffie_pan(RETURNS.iloc[:, ::-1], COV)),
    ("different labels", lambda: rom.target_kurtosis(RETURNS.iloc[:, ::-1], 50, covariance=COV)),
    ("like prices", lambda: rom.duffie_pan(PRICES, COV)),
    ("like prices", lambda: rom.target_kurtosis(PRICES, 50)),
    ("missing", lambda: rom.target_kurtosis(RETURNS, np.nan)),
    ("as columns", lambda: rom.mardia_kurtosis(RETURNS.T)),
    ("must be numbers", lambda: rom.mardia_kurtosis(RETURNS.reset_index())),
    ("write 0.05", lambda: rom.mardia_tests(RETURNS, 0.95)),
    ("at least 100", lambda: rom.skretting_plan(500, 10, 3.0, 200.0)),
    ("beta", lambda: rom.hurlimann_plan(3, np.nan)),
    ("more rows", lambda: rom.ledermann_kurtosis(3, 10)),
    ("whole number", lambda: rom.ledermann(10.5, 3)),
    ("whole number", lambda: rom.random_rotations(0, 3)),
    ("'A000' of moves looks like prices", lambda: covariance(PRICES)),
    ("such as 0.94", lambda: covariance(RETURNS, "ewma", 94)),
    ("must rise", lambda: covariance(RETURNS[::-1], "ewma")),
    ("like prices", lambda: forecast_factors(PRICES)),
    ("such as 0.95", lambda: forecast_factors(RETURNS, coverage=95)),
    ("must rise", lambda: forecast_factors(RETURNS[::-1])),
    ("same dates", lambda: fit_factors(EARLIER, RETURNS)),
    ("one series", lambda: fit_factors(RETURNS, RETURNS)),
    ("correlation", lambda: ar1_factor(10, 10)),
    ("whole number", lambda: ar1_factor(0.1, 2.5)),
    ("like prices", lambda: cppi_values([100, 101, 99], Cppi())),
    ("by 100", lambda: cppi_values([2.0, -5.0], Cppi())),
    ("by 100", lambda: cppi_values((100 * PNL).clip(-0.9), Cppi())),
    ("missing", lambda: cppi_values([np.nan, 0.01], Cppi())),
    ("whole number", lambda: cppi_values(PNL, Cppi(), every=0)),
    ("positive sd", lambda: scaling_study(Process(sd=-0.01), trials=2)),
    ("whole number", lambda: scaling_study(trials=0)),
    ("write 0.2", lambda: black_scholes(100, 100, 1, 20)),
    ("write 0.05", lambda: black_scholes(100, 100, 1, 0.2, rate=5)),
    ("write 0.02", lambda: american_price(100, 100, 1, 0.2, dividend=2)),
    ("by 365", lambda: black_scholes(100, 100, 180, 0.2)),
    ("by 365", lambda: black_scholes(100, 100, np.timedelta64(30, "D"), 0.2)),
    ("missing", lambda: black_scholes(100, 100, 1, 0.2, rate=np.nan)),
    ("False for a put", lambda: black_scholes(100, 100, 1, 0.2, call="put")),
    ("False for a put", lambda: american_price(100, 100, 1, 0.2, call=[1, -1])),
    ("different indexes", lambda: black_scholes(PRICES.iloc[0], 100, 1, WEIGHTS[::-1])),
    ("differ in length", lambda: black_scholes([90, 100], [90, 100, 110], 1, 0.2)),
    ("write 0.05", lambda: bond_price(5, 5, *CURVE)),
    ("write 0.04", lambda: bond_price(5, 0.05, [1, 5], [3, 4])),
    ("missing", lambda: bond_price(5, 0.05, [1, 5], [0.03, np.nan])),
    ("one length", lambda: bond_price(5, 0.05, [1, 5], [0.03])),
    ("whole number", lambda: bond_price(5, 0.05, *CURVE, frequency=0.5)),
    ("another order", lambda: bond_price(5, 0.05, [1, 5], pd.Series({5: 0.04, 1: 0.03}))),
    ("write 0.04", lambda: par_discount_factors(2, [1, 5], [3, 4])),
    ("by 12", lambda: par_discount_factors(2, [12, 360], [0.03, 0.04])),
    ("negative", lambda: par_discount_factors(-1, *CURVE)),
    ("different labels", lambda: draw(MEAN[::-1], COV, 100)),
    ("missing", lambda: draw([0, np.nan, 0], COV, 100)),
    ("whole number", lambda: draw(MEAN, COV, 0)),
    ("Sum over", lambda: monte_carlo_var(lambda x: x, MEAN, COV)),
    ("missing", lambda: monte_carlo_var(lambda x: np.where(x[:, 0] < -0.03, np.nan, 0), MEAN, COV)),
    ("different labels", lambda: quadratic_var(WEIGHTS[::-1], None, COV)),
    ("missing", lambda: quadratic_var(WEIGHTS, None, COV, mean=np.nan)),
    ("numpy.diag", lambda: quadratic_var(WEIGHTS, WEIGHTS, COV)),
    ("different labels", lambda: propagate_shocks(pd.Series({"A001": -0.2}), COV)),
    ("as many shocks", lambda: propagate_shocks([-0.2], COV)),
    ("symmetric", lambda: propagate_shocks([-0.2, np.nan], [[1, 2], [2, 1]])),
    ("like prices", lambda: stressed_sample(PRICES, 2)),
    ("pnl first", lambda: bt.run_all(VAR, PNL, 0.99)),
    ("Sum over", lambda: reverse_stress(lambda x: x, COV, 0.1)),
    ("missing", lambda: reverse_stress(lambda x: summed(x) * np.nan, COV, 0.1)),
]


@pytest.mark.parametrize(("message", "call"), REFUSED)
def test_a_mistake_is_refused(message, call):
    with pytest.raises(InputError, match=message):
        call()


DOUBTED = [
    ("may be prices", lambda: latest_var(PRICES / 1e4)),
    ("running total", lambda: latest_var((RETURNS - MEAN).cumsum())),
    ("running total", lambda: worst_period((PNL - PNL.mean()).cumsum())),
    ("leverage of 100", lambda: bootstrapped(RETURNS / 50, 100 * WEIGHTS)),
    ("volatility of 1", lambda: bootstrapped(10 * RETURNS)),
    ("same unit", lambda: bt.run_all(PNL, 100 * VAR, 0.99)),
    ("same unit", lambda: bt.run_all(100 * PNL, VAR, 0.99)),
    ("swapped", lambda: bt.acerbi_szekely(PNL, ES, VAR, 0.99)),
    ("like prices", lambda: rom.mardia_tests(PRICES)),
    ("adds nothing", lambda: rom.target_kurtosis(RETURNS, 6)),
    ("like prices", lambda: fit_factors(PRICES["A000"], RETURNS)),
]


@pytest.mark.parametrize(("message", "call"), DOUBTED)
def test_a_probable_mistake_gives_a_warning_at_the_callers_line(message, call):
    with pytest.warns(RiskWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


@pytest.mark.parametrize("horizon", [1, 10])
def test_money_and_percent_pass_through_where_nothing_compounds(horizon):
    def var(returns, weights):
        return latest_var(returns, weights, horizon=horizon)["var"].item()

    fraction = var(RETURNS, WEIGHTS)
    assert var(RETURNS, 1e6 * WEIGHTS) == pytest.approx(1e6 * fraction)
    assert var(1e6 * RETURNS * WEIGHTS, [1, 1, 1]) == pytest.approx(1e6 * fraction)
    assert var(100 * RETURNS, WEIGHTS[::-1]) == pytest.approx(100 * fraction)


def test_interest_and_prices_that_are_not_held_are_no_mistake():
    latest_var(RETURNS.assign(cash=1e-4))
    latest_var((1e6 * RETURNS).assign(cash=137.0), [1, 1, 1, 1])
    latest_var(RETURNS.assign(index_level=PRICES["A000"]), WEIGHTS)
    income = pd.Series(137.0, PNL.index)
    assert worst_period(income).var == -137
    assert not bt.find_exceptions(income, -income).any()


def test_leverage_a_crash_and_monthly_returns_still_compound():
    crashed = RETURNS.copy()
    crashed.iloc[-50] = -0.4
    assert 0 < bootstrapped(crashed, 3 * WEIGHTS)["var"].item() < 1
    monthly = (15 * RETURNS).clip(-0.6).set_axis(pd.date_range("1970", periods=600, freq="ME"))
    assert 0 < bootstrapped(monthly)["var"].item() < 1


def test_changes_need_not_be_small_and_levels_can_be_regressed_on_levels():
    stressed_sample(1e4 * RETURNS, 2, rng=0)
    np.testing.assert_allclose(covariance(1e4 * RETURNS), 1e8 * COV)
    fit_factors(PRICES["A000"], PRICES[["A001"]])


def test_groups_match_assets_whatever_the_type_of_their_names():
    groups = pd.Series({0: "x", 1: "x", 2: "y", 3: "not in the returns"})
    parts = attribute_risk(RETURNS.set_axis(range(3), axis=1), groups=groups)
    assert list(parts["part"]) == ["x", "y"]
