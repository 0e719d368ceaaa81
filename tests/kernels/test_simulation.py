import numpy as np
import pytest
from scipy import stats

from romkernels import InputError, latest_var, rolling_var, rom, stress
from romkernels.simulation import draw, monte_carlo_var, quadratic_var
from romkernels.simulation.skew_t import skewness
from tests.markets import literal_risk, make_returns

ZHENG = np.array(
    [[0.3226, -14.4215, 10.117], [-14.4215, 1193.473, 3039.45], [10.117, 3039.45, 27267.48]]
)
LINEAR = np.array([[9.386, 0.130, -0.0016], [2.632, 0.0508, -0.00223], [4.722, 0.1055, -0.00913]])
COVARIANCE = np.array([[1, 0.6, 0.3], [0.6, 4, 1], [0.3, 1, 2]])


def test_zhengs_linear_models():
    found = [quadratic_var(slopes, None, ZHENG)[0] for slopes in (*LINEAR, LINEAR.mean(axis=0))]
    assert found == pytest.approx([8.024, 2.063, 2.991, 4.076], abs=5e-4)
    low, high = monte_carlo_var(lambda x: x @ LINEAR[0], [0, 0, 0], ZHENG, rng=0).var_interval
    assert low < 8.024 < high


def quadratic_books():
    rng = np.random.default_rng(0)
    mixed = rng.normal(size=(3, 3))
    return {
        "Zheng's IBM": (
            [10.868, 0.1288, 0],
            [[0, 0, -0.00268], [0, 2 * 0.00006074, 0], [-0.00268, 0, 0]],
            ZHENG,
        ),
        "Zheng's TXN": (
            [0, 0.0325, 0.00397],
            [[0, 0, 0], [0, 0.00042, -0.00004664], [0, -0.00004664, 0.00000756]],
            ZHENG,
        ),
        "written": ([1, 0, 0], np.diag([-0.3, -0.1, 0]), COVARIANCE),
        "bought": ([0.2, 0, 0], np.diag([1, 0, 0]), COVARIANCE),
        "mixed": ([1, -1, 0.5], mixed + mixed.T, COVARIANCE),
        "tiny beside large": ([0, 1e-3, 0], np.diag([-1, 1e-9, 0]), np.eye(3)),
    }


@pytest.mark.parametrize("book", quadratic_books())
def test_inversion_agrees_with_a_large_simulation(book):
    delta, gamma, covariance = map(np.array, quadratic_books()[book])
    moves = np.random.default_rng(1).multivariate_normal([0.1, 0, 0], covariance, 2_000_000)
    pnl = np.sort(0.3 + moves @ delta + np.vecdot(moves @ gamma, moves) / 2)
    for level in (0.6, 0.99, 0.999):
        var, es = quadratic_var(delta, gamma, covariance, level, mean=[0.1, 0, 0], constant=0.3)
        count = len(pnl) * (1 - level)
        assert abs(np.searchsorted(pnl, -var) - count) < 4 * np.sqrt(count)
        error = np.maximum(-pnl - var, 0).std() * np.sqrt(len(pnl)) / count
        assert es == pytest.approx(literal_risk(pnl, level)[1], abs=4 * error + 1e-6)
        by_fft = quadratic_var(
            delta, gamma, covariance, level, mean=[0.1, 0, 0], constant=0.3, method="fft"
        )
        assert by_fft == pytest.approx((var, es), abs=0.015 * pnl.std())


@pytest.mark.parametrize("dof", [1, 2, 9])
@pytest.mark.parametrize("level", [0.9, 0.9999])
def test_inversion_equals_the_non_central_chi_squared(dof, level):
    mean = np.full(dof, 0.5)
    law = stats.ncx2(dof, mean @ mean)
    written, _ = quadratic_var(0 * mean, -2 * np.eye(dof), np.eye(dof), level, mean=mean)
    bought, _ = quadratic_var(0 * mean, 2 * np.eye(dof), np.eye(dof), level, mean=mean)
    assert (written, -bought) == pytest.approx(
        (law.ppf(level), law.ppf(1 - level)), rel=1e-6, abs=1e-9
    )


@pytest.mark.parametrize("method", ["johnson", "cornish-fisher"])
@pytest.mark.parametrize("gamma", [[-0.15, -0.05, 0], [0.1, 0, 0.05], [-0.4, 0.1, 0], [1e-6, 0, 0]])
def test_the_approximations_are_close_for_moderate_gamma(method, gamma):
    book = [1, 0.5, 0], np.diag(gamma), COVARIANCE
    assert quadratic_var(*book, method=method) == pytest.approx(quadratic_var(*book), rel=0.02)


@pytest.mark.parametrize("distribution", ["normal", "t", "skew-normal", "skew-t"])
def test_each_sampler_has_its_known_moments(distribution):
    skew = np.array([-0.9, -0.5, 0.0]) * ("skew" in distribution)
    rows = draw([1, 2, 3], COVARIANCE, 1_000_000, distribution, dof=12, skew=skew, rng=0)
    dof = 12 if distribution.endswith("t") else None
    np.testing.assert_allclose(rows.mean(axis=0), [1, 2, 3], atol=0.008)
    np.testing.assert_allclose(np.cov(rows.T), COVARIANCE, atol=0.03)
    np.testing.assert_allclose(stats.skew(rows), skewness(skew, dof), atol=0.025)
    if not skew.any():
        assert rom.mardia_kurtosis(rows) == pytest.approx(15 * (1.25 if dof else 1), rel=0.01)
    elif not dof:
        law = stats.skewnorm(-0.9 / np.sqrt(1 - 0.81))
        assert stats.kstest((rows[:50_000, 0] - 1) * law.std() + law.mean(), law.cdf).pvalue > 0.01


@pytest.mark.parametrize("distribution", ["normal", "t"])
def test_variance_reduction_is_unbiased_and_reduces_variance(distribution):
    weights = np.array([1, -1, 0.5])
    quantile = stats.norm.ppf(0.99) if distribution == "normal" else stats.t.ppf(0.99, 5) * 0.6**0.5
    truth, errors = quantile * np.sqrt(weights @ COVARIANCE @ weights), {}
    for sampling in ("plain", "antithetic", "stratified", "sobol", "control-variate", "importance"):
        settings = {"distribution": distribution, "scenarios": 40_000, "sampling": sampling}
        found = [
            monte_carlo_var(lambda x: x @ weights, [0, 0, 0], COVARIANCE, rng=s, **settings)
            for s in range(30)
        ]
        misses = np.array([each.var / truth - 1 for each in found])
        errors[sampling] = np.sqrt(np.mean(misses**2))
        assert abs(misses.mean()) < 0.006
        assert sum(low < truth < high for low, high in (each.var_interval for each in found)) >= 25
    assert (
        max(errors["control-variate"], errors["importance"], errors["sobol"])
        < 0.7 * errors["plain"]
    )


@pytest.mark.parametrize("sampling", ["plain", "sobol", "importance"])
@pytest.mark.parametrize("covariance", ["uniform", "ewma", "ledoit-wolf"])
def test_the_monte_carlo_model_converges_on_the_closed_form(covariance, sampling):
    returns = make_returns(500, 4)
    exact = rolling_var(returns, model="delta-gamma", covariance=covariance)
    found = latest_var(returns, model="monte-carlo", covariance=covariance, sampling=sampling)
    assert abs(found["var"].item() - exact["var"].item()) < 4 * found["var_error"].item() + 2e-5
    if covariance != "ledoit-wolf":
        peer = rolling_var(returns, model="normal" if covariance == "uniform" else "ewma")
        assert exact["var"].item() == pytest.approx(peer["var"].item())


def test_a_fitted_skew_t_follows_the_data():
    returns = make_returns(50_000, 1, start="1850-01-01")
    returns[:] = draw(0, 1e-4, 50_000, "skew-t", dof=10, skew=-0.85, rng=0)
    settings = {"model": "monte-carlo", "window": 50_000, "scenarios": 400_000}
    truth = literal_risk(returns.to_numpy()[:, 0], 0.99)[0]
    for given in ({}, {"dof": 10, "skew": -0.85}):
        found = rolling_var(returns, distribution="skew-t", **settings, **given)["var"].item()
        assert found == pytest.approx(truth, rel=0.04)
    assert rolling_var(returns, **settings)["var"].item() < 0.85 * truth


def test_an_impossible_skew_is_refused():
    with pytest.raises(InputError, match="cannot go with these correlations"):
        draw([0, 0], [[1, 0.9], [0.9, 1]], 10, "skew-normal", skew=[0.9, -0.9])


def test_shocks_are_carried_by_regression():
    found = stress.propagate_shocks([-3, np.nan, np.nan], COVARIANCE)
    assert found == pytest.approx([-3, -1.8, -0.9])


def test_the_reverse_stress_of_a_linear_book_has_a_closed_form():
    weights = np.array([1, -1, 0.5])
    moves, distance = stress.reverse_stress(lambda x: x @ weights, COVARIANCE, 10)
    variance = weights @ COVARIANCE @ weights
    assert moves == pytest.approx(-10 * COVARIANCE @ weights / variance, abs=1e-5)
    assert distance == pytest.approx(10 / np.sqrt(variance))


def test_the_reverse_stress_finds_a_straddles_loss_and_knows_when_there_is_none():
    moves, distance = stress.reverse_stress(lambda x: -(x[:, 1] ** 2), COVARIANCE, 36)
    assert (abs(moves[1]), distance) == pytest.approx((6, 3), abs=1e-4)
    assert stress.reverse_stress(lambda x: np.maximum(x[:, 0], -1), COVARIANCE, 2) is None


def test_a_stressed_sample_has_the_stressed_moments():
    rows = make_returns(300, 3).to_numpy() * [1, 1, -1]
    sample = stress.stressed_sample(rows, 2, 0.5, 1.5, rng=0)
    np.testing.assert_allclose(sample.std(axis=0), 2 * rows.std(axis=0))
    before = np.corrcoef(rows.T)
    np.testing.assert_allclose(np.corrcoef(sample.T), (before + np.sign(before)) / 2)
    assert rom.mardia_kurtosis(sample) == pytest.approx(1.5 * rom.mardia_kurtosis(rows), rel=0.07)
    twins = stress.stressed_sample(np.c_[rows, rows[:, 0], np.zeros(300)], 2, 0.5, 1.5, rng=0)
    np.testing.assert_allclose(twins[:, 0], twins[:, 3], atol=1e-9)
