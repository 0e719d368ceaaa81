import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.covariance import ledoit_wolf
from statsmodels.stats.outliers_influence import variance_inflation_factor

from romkernels import rolling_var
from romkernels.factors import covariance, fit_factors, forecast_factors
from romkernels.factors.dynamics import conditional, fit_dynamics
from tests.markets import make_returns


def data(seed=0, rows=300):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(rows, 5)) + rng.normal(size=(rows, 1)), columns=list("abcde"))
    return x.eval("2 * a - b + 0.12 * c") + rng.normal(size=rows), x


def test_a_regression_equals_statsmodels():
    y, x = data()
    fit, design = fit_factors(y, x), sm.add_constant(x - x.mean())
    peer = sm.OLS(y, design).fit()
    np.testing.assert_allclose(fit.terms["coefficient"], peer.params)
    inflation = [variance_inflation_factor(design.to_numpy(), i) for i in range(1, 6)]
    np.testing.assert_allclose(fit.terms["vif"][1:], inflation)
    assert (fit.r_squared, fit.mallows_cp) == pytest.approx((peer.rsquared, 6))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("selection", ["forward", "backward", "stepwise"])
def test_selection_equals_the_plain_algorithm(selection, seed):
    y, x = data(seed)
    x["f"] = x.eval("2 * a - b") + 1.5 * np.random.default_rng(seed + 9).normal(size=300)

    def p_values(names):
        return sm.OLS(y, sm.add_constant(x[names])).fit().pvalues[names]

    chosen = list(x) if selection == "backward" else []
    while True:
        entering = {n: p_values([*chosen, n])[n] for n in x if n not in chosen}
        if selection != "forward" and chosen and p_values(chosen).max() > 0.1:
            chosen.remove(p_values(chosen).idxmax())
        elif selection != "backward" and entering and min(entering.values()) < 0.05:
            chosen.append(min(entering, key=entering.get))
        else:
            break
    fit = fit_factors(y, x, selection=selection, max_correlation=1)
    assert list(fit.terms.index[1:]) == sorted(chosen)


def test_quadratic_terms_are_found_and_collinear_factors_screened():
    y, x = data(rows=2000)
    x = x.assign(twin=x["a"] + 0.01 * x["e"]) + 50
    y += 0.5 * (x["a"] - 50) * (x["d"] - 50)
    fit = fit_factors(y, x, form="quadratic", selection="stepwise", enter=1e-4, stay=1e-4)
    assert fit.screened_out == ["twin"]
    assert fit.terms.loc["a * d", "coefficient"] == pytest.approx(0.5, abs=0.04)
    assert fit.terms["vif"].max() < 3


def test_covariances_equal_their_peers():
    returns = make_returns(60, 8)
    np.testing.assert_allclose(covariance(returns), returns.cov())
    squares = (returns["A000"] * returns["A001"]).ewm(alpha=0.03).mean().iloc[-1]
    assert covariance(returns, "ewma", 0.97)[0, 1] == pytest.approx(squares)
    shrunk = ledoit_wolf(returns / returns.std(ddof=0))[0] * np.outer(returns.std(), returns.std())
    np.testing.assert_allclose(covariance(returns, "ledoit-wolf"), shrunk)


def dependent_moves():
    shocks = np.random.default_rng(0).normal(size=(3001, 3)) / 100
    moves = shocks[1:] + np.c_[0.6 * shocks[:-1, 0], np.zeros(3000), 0.5 * shocks[:-1, 1]]
    return pd.DataFrame(moves, pd.bdate_range("2000-01-03", periods=3000), ["ma", "noise", "led"])


def test_arima_finds_the_order_and_agrees_with_maximum_likelihood():
    moves = dependent_moves()
    found = forecast_factors(moves, "arima", steps=3)
    assert found.models[["ar_order", "ma_order"]].to_numpy().tolist() == [[0, 1], [0, 0], [0, 0]]
    assert (found.models["ljung_box_p_value"] > 0.01).all()
    peer = sm.tsa.ARIMA(100 * moves["ma"].to_numpy(), order=(0, 0, 1)).fit().get_forecast(3)
    bands = found.bands.xs("ma", level="factor")[["lower", "upper"]]
    np.testing.assert_allclose(100 * bands, peer.conf_int(), atol=0.05)


def test_the_state_space_forecast_equals_a_vector_autoregression():
    moves = dependent_moves()
    found = forecast_factors(moves, "state-space", steps=4)
    peer = sm.tsa.VAR(moves.to_numpy()).fit(found.models["ar_order"].iloc[0])
    for column, expected in zip(
        ("mean", "lower", "upper"), peer.forecast_interval(moves.to_numpy(), 4), strict=True
    ):
        np.testing.assert_allclose(found.bands[column], expected.ravel(), atol=6e-5)


@pytest.mark.parametrize("method", ["arima", "state-space"])
def test_the_conditional_moments_feed_the_forecast(method):
    moves = dependent_moves()
    rows = moves.to_numpy()
    mean, errors = conditional(rows, fit_dynamics(rows, method), method)
    np.testing.assert_allclose(
        mean, forecast_factors(moves, method).bands.loc[1, "mean"], atol=1e-9
    )
    found = rolling_var(moves, model="delta-gamma", dynamics=method, window=3000)["var"].item()
    assert found == pytest.approx(2.326348 * errors.mean(axis=1).std(ddof=1) - mean.mean())
