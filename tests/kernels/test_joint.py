"""The joint scenario set, against the literal ROM formula, closed forms and its invariants."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.linalg import circulant
from scipy.signal import lfilter

from romkernels import latest_var
from romkernels.joint.blocks import block_counts, rom_blocks, t_scales, with_recent_correlations
from romkernels.joint.filters import SeriesFilter, SeriesSteps
from romkernels.joint.paths import reversion_rates, series_steps

KEY = np.uint64(7)
TRENDS = SeriesSteps(np.ones((2, 500)), np.zeros(2, bool))


@pytest.mark.parametrize(("series", "days"), [(3, 100), (3, 101), (80, 30)])
def test_blocks_have_the_exact_mean_and_covariance_even_with_more_series_than_days(series, days):
    window = 0.3 + np.random.default_rng(days).standard_t(4, (series, days)).cumsum(axis=0)
    blocks = rom_blocks(window, 15, 5, KEY)
    assert blocks.mean(axis=1) == approx(window.mean(axis=1))
    assert np.cov(blocks, bias=True) == approx(np.cov(window, bias=True))


def test_a_block_is_a_scale_times_an_orthogonal_circulant_matrix_times_the_days():
    days = np.random.default_rng(0).standard_normal((2, 12))
    days -= days.mean(axis=1, keepdims=True)
    centring = np.eye(12) - 1 / 12
    mixes = np.split(rom_blocks(centring, 4, 5, KEY), 4, axis=1)
    for mix, scale in zip(mixes, t_scales(4, 5), strict=True):
        assert mix == approx(circulant(mix[:, 0]))
        assert mix @ mix.T == approx(scale**2 * centring)
    assert rom_blocks(days, 4, 5, KEY) == approx(days @ np.hstack(mixes))


def test_the_blocks_tail_is_that_of_a_student_t():
    days = stats.zscore(np.random.default_rng(1).standard_normal((200, 500)), axis=1)
    tails = [0.025, 0.01, 0.002]
    found = np.quantile(rom_blocks(days, 15, 5, KEY), tails, axis=1).mean(axis=1)
    assert found == approx(stats.t.ppf(tails, 5) * np.sqrt(3 / 5), rel=0.05)


@pytest.mark.parametrize(("days", "counts"), [(250, (10, 30)), (500, (5, 15)), (2000, (5, 15))])
def test_a_long_window_keeps_enough_blocks_for_a_tail(days, counts):
    assert block_counts(days, 0.75, 10_000) == counts


def test_recent_correlations_are_the_weighted_ones_and_the_variances_stay():
    days = np.random.default_rng(2).standard_normal((2, 500))
    days[1, :-60] = days[0, :-60]
    found, ages = with_recent_correlations(days, 0.75, 0.97), np.arange(500)[::-1]
    weighted = np.cov(days, aweights=0.25 / 500 + 0.75 * 0.03 * 0.97**ages)
    expected = weighted[0, 1] / np.sqrt(np.diag(weighted).prod())
    assert np.corrcoef(found)[0, 1] == approx(expected, abs=0.02)
    assert (found.mean(axis=1), found.std(axis=1)) == (
        approx(days.mean(axis=1)),
        approx(days.std(axis=1)),
    )


def test_each_series_variance_reverts_at_its_own_garch_rate():
    rng, persistence, level = np.random.default_rng(3), np.array([0.8, 0.95]), np.array([0.25, 3])
    pool, zeros, alpha = 0.02 * stats.zscore(rng.standard_normal((5000, 2))), np.zeros(2), 0.1
    process = SeriesFilter(
        pool.T, level * (1 - persistence), zeros + alpha, zeros, persistence - alpha, zeros
    )
    *_, tenth = series_steps(process, TRENDS, pool, rng.integers(5000, size=(10, 100_000)))
    assert tenth.var(axis=0) == approx(0.02**2 * (level + (1 - level) * persistence**9), rel=0.03)


def test_random_walks_seldom_revert_and_a_reverting_level_has_the_variance_of_an_ar1():
    rng = np.random.default_rng(5)
    assert (reversion_rates(rng.standard_normal((2000, 500))) > 0).mean() == approx(0.05, abs=0.02)
    levels = lfilter([1], [1, -0.9], rng.standard_normal((1, 100_000)))
    history, zero = SeriesSteps(np.diff(levels), np.zeros(1, bool)), np.zeros(1)
    pool = stats.zscore(rng.standard_normal((5000, 1)))
    steady = SeriesFilter(pool.T, zero, zero, zero, zero + 1, zero)
    ends = sum(series_steps(steady, history, pool, rng.integers(5000, size=(20, 50_000))))
    assert ends.var() == approx((1 - 0.9**40) / (1 - 0.9**2), rel=0.05)


def test_one_series_has_about_the_var_of_rom_adaptive_and_the_error_that_seeds_show():
    dates = pd.bdate_range("2020-01-01", periods=500)
    returns = pd.DataFrame({"A": 0.01 * np.random.default_rng(4).standard_t(6, 500)}, dates)
    found = pd.concat([latest_var(returns, model="rom-joint", seed=seed) for seed in range(12)])
    exact = latest_var(returns, model="rom-adaptive", skew=0)["var"].item()
    assert found["var"].mean() == approx(exact, rel=0.03)
    assert found["var_error"].mean() == approx(found["var"].std(), rel=0.5)
