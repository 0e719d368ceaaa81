import numpy as np
import pandas as pd
import pytest
from scipy import stats

from romkernels import attribute_risk, latest_var, worst_period
from romkernels.forecaster import Forecaster
from romkernels.frames import cut_windows
from romkernels.models import MODELS
from tests.markets import literal_risk, make_returns

RETURNS = make_returns(300, 4)
WEIGHTS = pd.Series([0.6, -0.3, 0.5, 0.2], RETURNS.columns)


@pytest.mark.parametrize("model", MODELS)
def test_components_sum_to_the_total(model):
    settings = {"model": model, "window": 250, "confidence": (0.95, 0.99)}
    total = latest_var(RETURNS, WEIGHTS, **settings)[["var", "es"]]
    for groups in (None, {"A000": "x", "A001": "x", "A002": "y"}):
        parts = attribute_risk(RETURNS, WEIGHTS, groups=groups, **settings)
        sums = parts.groupby("confidence")[["component_var", "component_es"]].sum(min_count=1)
        np.testing.assert_allclose(sums, total, rtol=1e-7)


def test_normal_contributions_equal_the_closed_form():
    parts = attribute_risk(RETURNS, WEIGHTS, model="normal", window=300).set_index("part")
    z, mean, covariance = stats.norm.ppf(0.99), RETURNS.mean(), RETURNS.cov()

    def var(weights):
        return z * np.sqrt(weights @ covariance @ weights) - mean @ weights

    marginal = z * covariance @ WEIGHTS / np.sqrt(WEIGHTS @ covariance @ WEIGHTS) - mean
    np.testing.assert_allclose(parts["marginal_var"], marginal, rtol=1e-6)
    alone = [WEIGHTS * unit for unit in np.eye(4)]
    np.testing.assert_allclose(parts["standalone_var"], [var(w) for w in alone])
    np.testing.assert_allclose(
        parts["incremental_var"], [var(WEIGHTS) - var(WEIGHTS - w) for w in alone]
    )


def test_historical_es_contributions_are_the_tail_days_means():
    parts = attribute_risk(RETURNS, WEIGHTS, model="historical", window=300, confidence=0.95)
    tail = (RETURNS * WEIGHTS).loc[(RETURNS @ WEIGHTS).nsmallest(15).index]
    np.testing.assert_allclose(parts["component_es"], -tail.mean(), rtol=1e-6)


def test_the_worst_period_equals_a_search():
    pnl = RETURNS @ WEIGHTS
    found = worst_period(pnl, 0.95, days=60)
    every = [literal_risk(pnl[i : i + 60], 0.95)[1] for i in range(241)]
    assert found.es == pytest.approx(max(every))
    assert (found.var, found.es) == pytest.approx(literal_risk(pnl[found.first : found.last], 0.95))


@pytest.mark.parametrize("model", sorted(MODELS.keys() - {"chebyshev-markov"}))
def test_the_probability_transform_inverts_the_quantile(model):
    forecaster = Forecaster.checked(model, {}, 0.9, 0, "linear")
    windows = forecaster.prepare(cut_windows(RETURNS, WEIGHTS, 290))
    var = forecaster.forecast(windows).var[:, 0]
    np.testing.assert_allclose(forecaster.forecast_and_place(windows, -var)[1], 0.1, atol=0.005)


@pytest.mark.parametrize("model", [name for name in MODELS if MODELS[name].by_pnl])
def test_many_sizes_at_once_equal_each_by_itself(model):
    table = attribute_risk(RETURNS, WEIGHTS, model=model, window=250)
    whole = latest_var(RETURNS, WEIGHTS, model=model, window=250)["es"].item()
    for row, asset in zip(table.itertuples(), WEIGHTS.index, strict=True):
        alone, rest = (
            latest_var(RETURNS, WEIGHTS * own, model=model, window=250)["es"].item()
            for own in (WEIGHTS.index == asset, WEIGHTS.index != asset)
        )
        assert (row.standalone_es, row.incremental_es) == pytest.approx((alone, whole - rest))
