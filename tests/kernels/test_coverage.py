import numpy as np
import pytest
from scipy import stats

from romkernels import InputError
from romkernels.backtests import (
    conditional_coverage,
    find_exceptions,
    independence,
    kupiec,
    traffic_light,
)


def marks(count, days):
    return np.arange(days) < count


@pytest.mark.parametrize(
    ("count", "confidence", "statistic"),
    [(105, 0.99, 53.03), (67, 0.99, 7.42), (39, 0.99, 1.53), (3, 0.999, 0.72), (18, 0.999, 21.67)],
)
def test_kupiec_reference_values(count, confidence, statistic):
    assert kupiec(marks(count, 4720), confidence).statistic == pytest.approx(statistic, abs=0.005)


def test_kupiec_equals_matlabs_example():
    result = kupiec(marks(57, 1043), 0.95)
    assert (result.statistic, result.p_value) == pytest.approx((0.46147, 0.49694), abs=5e-6)
    assert result.reject is False


def test_independence_is_the_g_test_of_consecutive_days():
    exceptions = np.repeat(np.random.default_rng(0).random(400) < 0.05, 2)
    table = stats.contingency.crosstab(exceptions[:-1], exceptions[1:]).count
    peer = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    result = independence(exceptions)
    assert (result.statistic, result.p_value) == pytest.approx((peer.statistic, peer.pvalue))
    both = conditional_coverage(exceptions, 0.95)
    assert both.statistic == pytest.approx(peer.statistic + kupiec(exceptions, 0.95).statistic)
    assert both.p_value == pytest.approx(stats.chi2.sf(both.statistic, 2))


def test_every_test_is_defined_for_no_exceptions_and_for_nothing_else():
    assert kupiec(marks(0, 500), 0.99).statistic == pytest.approx(-1000 * np.log(0.99))
    assert independence(marks(0, 500)).statistic == 0
    assert conditional_coverage(marks(0, 500), 0.99, method="chi-squared").p_value == pytest.approx(
        0.99**500
    )
    assert traffic_light(marks(0, 20), 0.999).zone == "green"
    assert kupiec(marks(9, 9), 0.99).reject


def test_no_outcomes_is_not_a_pass():
    assert conditional_coverage([], 0.99).reject is None


def test_basel_zones():
    zones = [traffic_light(marks(count, 250), 0.99).zone for count in range(12)]
    assert zones == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2
    assert traffic_light(marks(30, 280), 0.99).exceptions == 0
    lu = traffic_light(marks(8, 600), 0.99, days=600)
    assert 1 - lu.probability == pytest.approx(0.15172, abs=5e-6)


def test_an_exception_is_strict_and_a_missing_value_is_refused():
    assert find_exceptions([-0.02, -0.0201], [0.02, 0.02]).tolist() == [False, True]
    with pytest.raises(InputError, match="missing"):
        find_exceptions([np.nan], [0.02])
