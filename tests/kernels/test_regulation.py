"""The rules' formulas against their worked values."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romkernels.regulation import basel, priips, ucits


@pytest.mark.parametrize(
    ("confidence", "horizon", "limit"),
    [(0.99, 20, 20.0), (0.95, 20, 14.14), (0.99, 5, 10.0), (0.95, 5, 7.07), (0.99, 1, 4.47)],
)
def test_the_rescaled_ucits_limits(confidence, horizon, limit):
    assert round(100 * ucits.absolute_limit(confidence, horizon), 2) == limit


def test_the_plus_factors():
    expected = [0, 0, 0, 0, 0, 0.4, 0.5, 0.65, 0.75, 0.85, 1, 1]
    assert [basel.multiplier(count) - 3 for count in range(12)] == approx(expected)


def bank(var, stressed, exceptions, actual=None):
    days = pd.bdate_range("2023-01-02", periods=300)
    marks = pd.Series((np.arange(300) < 50) | (np.arange(300) >= 300 - exceptions), days)
    own = actual and pd.DataFrame({"exception": np.arange(300) >= 300 - actual, "missing": False})
    return SimpleNamespace(
        require_window=lambda years: None,
        exceptions=lambda confidence: marks,
        actual_exceptions=lambda confidence: own,
        money_var=lambda *_: pd.Series([999] * 240 + var, days),
        stressed_var=lambda *_: (pd.Series(stressed, days[::-5][:12][::-1]), ""),
    )


def figures(fund):
    return {test.name: test.figure for test in basel.assess(fund, basel.BaselSettings()).tests}


def test_the_worked_basel_capital():
    found = figures(bank([8] + [10] * 58 + [12], [20] + [19] * 10 + [90], exceptions=6))
    assert found == approx(
        {"var": 12, "mean-var": 10, "stressed-var": 90, "mean-stressed-var": 25}
        | {"exceptions": 6, "multiplier": 3.5, "capital": 35 + 90}
    )


def test_stressed_var_is_at_least_var_and_the_larger_count_decides():
    assert figures(bank([10] * 60, [4] * 12, exceptions=2, actual=9))["capital"] == approx(77)
    assert figures(bank([10] * 60, [20] * 12, exceptions=5, actual=1))["capital"] == approx(102)


def test_the_supervisors_priips_example():
    var = priips.var_in_return_space(0.000149905, -6.44479e-7, 1.46705e-7, periods=256)
    volatility = priips.equivalent_volatility(var, years=1)
    assert (var, volatility) == approx((-0.4053, 0.1969), abs=2e-4)
    assert (var, volatility) == approx((-0.405356, 0.197014), abs=1e-6)
    assert priips.market_risk_class(volatility) == 4


def test_normal_returns_have_their_own_volatility_over_any_holding_period():
    for years in (0.5, 1, 10):
        var = priips.var_in_return_space(0.04 / 256, 0, 3 * (0.04 / 256) ** 2, 256 * years)
        assert priips.equivalent_volatility(var, years) == approx(0.2, abs=2e-4)


def test_each_class_includes_its_lower_bound():
    for number, bound in enumerate([0.005, 0.05, 0.12, 0.2, 0.3, 0.8], 2):
        assert priips.market_risk_class(bound) == number
        assert priips.market_risk_class(bound - 1e-9) == number - 1
        assert priips.market_risk_class(bound, monthly=True) == min(number + 1, 7)
