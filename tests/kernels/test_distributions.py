import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from romkernels import InputError, chebyshev_markov_var, cornish_fisher_var
from romkernels.caveats import Caveat
from romkernels.distributions.blend import Blend
from romkernels.distributions.chebyshev_markov import ChebyshevMarkov
from romkernels.distributions.cornish_fisher import CornishFisher
from romkernels.distributions.moments import given_moments, sample_moments
from romkernels.distributions.normal import Normal
from romkernels.distributions.scenarios import Scenarios
from romkernels.distributions.tails import lowest, lowest_products
from romkernels.rom.whitening import whiten
from tests.markets import literal_risk

LEVELS = np.array([0.5, 0.9, 0.975, 0.99, 0.999])


@given(
    st.integers(0, 999),
    st.integers(1, 1200),
    st.sampled_from(["linear", "hazen", "weibull", "median_unbiased"]),
    st.booleans(),
)
def test_sample_risk_equals_sorting(seed, size, method, repeated):
    rng = np.random.default_rng(seed)
    pnl = (rng.standard_t(3, (6, size)) * rng.lognormal(size=(6, 1))).round(1)
    repeats = rng.integers(0, 5, pnl.shape) + (np.arange(size) == 0) if repeated else None
    risk = Scenarios(pnl, repeats).risk(LEVELS, method)
    for i, row in enumerate(pnl):
        sample = np.repeat(row, repeats[i]) if repeated else row
        expected = np.array([literal_risk(sample, level, method) for level in LEVELS])
        np.testing.assert_allclose(np.c_[risk.var[i], risk.es[i]], expected, atol=1e-8)


@given(st.integers(0, 999), st.integers(1, 60), st.integers(1, 60), st.integers(0, 3))
def test_sliding_tails_equal_sorting(seed, width, count, decimals):
    series = np.random.default_rng(seed).standard_t(3, 300).round(decimals)
    windows, count = np.lib.stride_tricks.sliding_window_view(series, width), min(count, width)
    np.testing.assert_array_equal(lowest(windows, count), np.sort(windows)[:, :count])


@given(st.integers(0, 999), st.integers(5, 80), st.integers(1, 500), st.sampled_from([0, 1, 1e7]))
def test_tails_of_products_equal_sorting_though_single_precision_cancels(
    seed, length, count, lever
):
    rng = np.random.default_rng(seed)
    rows, mixes = rng.standard_t(2, (length + 29, 4)).round(1), rng.normal(size=(30, 7, 4))
    mixes *= 10.0 ** rng.integers(-1, 2, (30, 1, 1))
    rows[:, 1] = rows[:, 0]
    mixes[:, :, :2] += lever * np.array([1, -1])
    full = np.array([(mix @ rows[i : i + length].T).ravel() for i, mix in enumerate(mixes)])
    count = min(count, full.shape[1])
    found = lowest_products(mixes, rows, length, count)
    np.testing.assert_allclose(found, np.sort(full)[:, :count], atol=1e-12 * (1 + lever))


@given(st.integers(0, 999), st.sampled_from([1, 3, 12, 40]))
def test_updated_moments_equal_summed_ones_through_wild_rows_and_lost_directions(seed, assets):
    rng = np.random.default_rng(seed)
    rows = 0.01 * rng.standard_t(3, (700, assets))
    rows[rng.integers(700), 0] = 1e4
    rows[200:330, -1] = 0.002
    rows[450:570, 0] = rows[450:570, -1]
    slid, summed = whiten(rows, 100, sliding=True), whiten(rows, 100)
    assert slid.rank.tolist() == summed.rank.tolist() and summed.rank.min() < assets
    for name in ("factor", "whitener"):
        ours, expected = getattr(slid, name), getattr(summed, name)
        sizes = np.abs(expected).max(axis=(1, 2), keepdims=True)
        assert (np.abs(ours - expected) <= 1e-10 * sizes).all()


def test_a_tail_of_exactly_one_scenario_is_resolved():
    risk = Scenarios(-np.arange(10.0)[None]).risk(np.array([0.85, 0.9, 0.95]), "linear")
    assert risk.es[0].tolist() == pytest.approx([(9 + 0.5 * 8) / 1.5, 9, 9])
    assert risk.caveats[0].tolist() == [0, 0, Caveat.UNRESOLVED]


def test_var_is_negative_when_every_scenario_gains():
    assert Scenarios(np.arange(1.0, 102)[None]).risk(np.array([0.99]), "linear").var.item() == -2


def test_normal_risk_equals_scipy():
    risk = Normal(np.array([0.1]), np.array([2.0])).risk(np.array([0.975]), "linear")
    loss = stats.norm(-0.1, 2)
    assert risk.var.item() == pytest.approx(loss.ppf(0.975))
    assert risk.es.item() == pytest.approx(loss.expect(lb=loss.ppf(0.975), conditional=True))


@pytest.mark.parametrize(("share", "dof"), [(0.5, 5), (0.05, 3), (1.0, 8)])
def test_blend_equals_a_huge_sample_of_the_mixture(share, dof):
    pnl = np.random.default_rng(1).standard_t(4, 200) + 0.2
    size = 4_000_000
    smooth = stats.t(dof, pnl.mean(), pnl.std() * np.sqrt(1 - 2 / dof))
    grid = (np.arange(round(share * size)) + 0.5) / round(share * size)
    fine = np.linspace(-14, 14, 20_001)
    draws = np.interp(np.log(grid / (1 - grid)), fine, smooth.ppf(1 / (1 + np.exp(-fine))))
    sample = np.r_[np.repeat(pnl, round((1 - share) * size / 200)), draws]
    levels = np.array([0.6013, 0.9013, 0.9903, 0.9987])
    risk = Blend(pnl[None], share, dof).risk(levels, "linear")
    expected = np.array([literal_risk(sample, level) for level in levels])
    np.testing.assert_allclose(np.c_[risk.var[0], risk.es[0]], expected, rtol=3e-3)


def test_moments_equal_pandas_and_count_repeats():
    rng = np.random.default_rng(2)
    pnl, repeats = rng.gamma(2, size=(1, 80)), rng.integers(0, 4, (1, 80))
    series = pd.Series(np.repeat(pnl[0], repeats[0]))
    found = sample_moments(Scenarios(pnl, repeats))
    assert np.r_[found.mean, found.sd, found.skewness, found.excess_kurtosis] == pytest.approx(
        [series.mean(), series.std(), series.skew(), series.kurt()]
    )


@pytest.mark.parametrize(
    ("moments", "expected"),
    [
        ((-0.0009, 0.27943, -0.72004, 1.1076), (0.94464, 1.42117, 0.82048)),
        ((0.00217, 0.55993, -1.54007, 9.81751), (3.60868, 3.93391, 2.26917)),
        # Hürlimann's printed table, which has the sign of the skewness reversed.
        ((-0.0009, 0.27943, 0.72004, 1.1076), (0.56673, 1.23146, 0.71101)),
        ((0.00217, 0.55993, 1.54007, 9.81751), (1.98895, 3.16545, 1.82573)),
    ],
)
def test_moment_based_reference_values(moments, expected):
    found = (
        cornish_fisher_var(*moments, 0.995),
        chebyshev_markov_var(*moments, 0.995),
        chebyshev_markov_var(*moments, 0.995, "robust"),
    )
    assert found == pytest.approx(expected, abs=4e-5)


def test_symmetric_bounds_ignore_skewness_and_robust_ones_are_exact_for_the_normal():
    assert chebyshev_markov_var(0, 1, -1, 2, 0.995, "symmetric") == pytest.approx(5.216653)
    for variant in ("robust", "robust-symmetric"):
        assert chebyshev_markov_var(0, 1, 0, 0, 0.99, variant) == pytest.approx(2.326348)


@pytest.mark.parametrize(("skewness", "kurtosis"), [(0.7, 3), (-2, 9), (15, 260), (21, 460)])
def test_no_distribution_with_these_moments_beats_the_bound(skewness, kurtosis):
    bound = chebyshev_markov_var(0, 1, -skewness, kurtosis, 0.99)
    losses = np.unique(np.r_[np.linspace(-30, 30, 3001), np.linspace(-1, 1, 1001), bound])
    most = optimize.linprog(
        -1.0 * (losses >= bound),
        A_eq=losses ** np.arange(5)[:, None],
        b_eq=[1, 0, 1, skewness, kurtosis + 3],
    )
    assert -most.fun == pytest.approx(0.01, rel=0.01)


def test_the_robust_bound_never_falls_with_the_confidence():
    risk = ChebyshevMarkov(given_moments(0, 1, -8, 63), "robust").risk(LEVELS[1:], "linear")
    assert (np.diff(risk.var) >= 0).all()
    assert np.isnan(risk.es).all()
    assert risk.caveats[0, -1] == Caveat.NO_ES | Caveat.REARRANGED


@pytest.mark.parametrize(
    ("s", "k", "breach"),
    [(0.5, 2, False), (0, 0, False), (0, -1, True), (3, 11, True), (1, 30, True), (20, 420, True)],
)
def test_cornish_fisher_gives_the_quantiles_of_its_cubic(s, k, breach):
    z = stats.norm.ppf((np.arange(1_000_000) + 0.5) / 1_000_000)
    loss = z + (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36
    risk = CornishFisher(given_moments(0, 1, -s, k)).risk(LEVELS[1:], "linear")
    expected = np.array([literal_risk(-loss, level) for level in LEVELS[1:]])
    np.testing.assert_allclose(np.c_[risk.var[0], risk.es[0]], expected, rtol=2e-3)
    assert (risk.caveats == Caveat.REARRANGED * breach).all()


def test_impossible_moments_are_refused():
    with pytest.raises(InputError, match="no distribution"):
        cornish_fisher_var(0, 1, 3, 0, 0.99)
