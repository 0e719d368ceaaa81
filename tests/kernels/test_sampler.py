import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks import literal_rom
from romkernels import InputError, rom
from tests.markets import make_returns

ROTATIONS = ["hessenberg", "cayley", "exponential", "haar"]


def covariance(rows):
    return np.atleast_2d(np.cov(rows, rowvar=False, ddof=0))


def literal_mardia(rows):
    centred = rows - rows.mean(axis=0)
    products = centred @ np.linalg.pinv(covariance(rows), rcond=1e-11) @ centred.T
    return (products**3).mean(), (np.diag(products) ** 2).mean()


@given(
    st.integers(0, 999),
    st.integers(1, 6),
    st.sampled_from(ROTATIONS),
    st.booleans(),
    st.sampled_from(["random", "cyclic", "none"]),
    st.sampled_from(["cholesky", "spectral"]),
    st.sampled_from(["data", "ledermann", "normal", "t", "joined"]),
    st.booleans(),
)
def test_every_block_has_exact_moments(seed, n, rotation, reflect, order, factor, kind, singular):
    data = make_returns(40, n, seed).to_numpy()
    basis = {
        "data": rom.data_specific(data),
        "ledermann": rom.ledermann(12, n),
        "normal": rom.parametric(30, n, rng=seed),
        "t": rom.parametric(30, n, "t", 4, rng=seed),
        "joined": rom.concatenate([rom.data_specific(data), rom.ledermann(9, n)]),
    }[kind]
    if singular:
        data = np.c_[data[:, :1], -2 * data[:, :1], np.full(40, 0.5), data[:, 1:]]
    mean, target = data.mean(axis=0), covariance(data)
    options = {"rotation": rotation, "reflect": reflect, "permutation": order, "factor": factor}
    sample = rom.sample(mean, target, 3 * len(basis) - 1, basis, rng=seed, **options)
    for rows in [sample, *np.split(sample, 3)]:
        np.testing.assert_allclose(rows.mean(axis=0), mean, atol=1e-12)
        np.testing.assert_allclose(covariance(rows), target, atol=1e-13)
        assert rom.mardia_kurtosis(rows) == pytest.approx(literal_mardia(basis)[1])
    assert rom.mardia_skewness(rows) == pytest.approx(literal_mardia(basis)[0])


def test_the_default_sample_has_exactly_the_rows_asked_for():
    sample = rom.sample([1, 2], [[1, 0.5], [0.5, 2]], 101, rng=0)
    assert sample.shape == (101, 2)
    np.testing.assert_allclose(covariance(sample), [[1, 0.5], [0.5, 2]])
    assert (rom.sample([1, 2], np.zeros((2, 2)), 5, rng=0) == [1, 2]).all()


def test_a_cyclic_permutation_keeps_the_order_of_the_days():
    data = make_returns(30, 1).to_numpy()
    sample = rom.sample(
        data.mean(), data.var(), 30, rom.data_specific(data), permutation="cyclic", rng=3
    )
    shifts = [k for k in range(30) if np.allclose(sample, np.roll(data, k))]
    assert len(shifts) == 1


@pytest.mark.parametrize("rotation", ROTATIONS)
def test_rotations_are_orthogonal_and_reflections_flip_half(rotation):
    plain = rom.random_rotations(5, 400, rotation, rng=0)
    reflected = rom.random_rotations(5, 400, rotation, reflect=True, rng=0)
    np.testing.assert_allclose(reflected @ reflected.mT - np.eye(5), 0, atol=1e-12)
    assert (np.linalg.det(reflected) < 0).mean() == pytest.approx(0.5, abs=0.1)
    assert rotation == "haar" or np.allclose(np.linalg.det(plain), 1)


def test_hessenberg_and_ledermann_equal_the_literal_ones():
    expected = literal_rom.hessenberg(6, np.random.default_rng(4))
    np.testing.assert_allclose(rom.random_rotations(6, 1, rng=4)[0], expected)
    np.testing.assert_allclose(rom.ledermann(11, 4), literal_rom.ledermann(11, 4))


def test_a_haar_entry_has_its_known_distribution():
    entries = rom.random_rotations(3, 3000, "haar", rng=0)[:, 0, 0]
    assert stats.kstest(entries, stats.uniform(-1, 2).cdf).pvalue > 0.01


def test_factors_equal_numpy_and_survive_mixed_units():
    target = covariance(make_returns(60, 4).to_numpy() * [1, 1e-9, 1e4, 1])
    np.testing.assert_allclose(rom.cholesky_factor(target), np.linalg.cholesky(target).T)
    target = covariance(make_returns(60, 4).to_numpy())
    spectral = rom.spectral_factor(target)
    np.testing.assert_allclose(
        spectral @ spectral.T, np.diag(np.linalg.eigvalsh(target)[::-1]), atol=1e-15
    )


def test_ledermann_reference_values():
    matrix = rom.ledermann(8, 3)
    assert (rom.mardia_skewness(matrix), rom.mardia_kurtosis(matrix)) == pytest.approx((15.6, 18.6))
    assert rom.ledermann_kurtosis(8, 3) == pytest.approx(18.6)


def test_skretting_reference_values():
    plan = rom.skretting_plan(m=500, n=30, kurtosis=1273, target=1902, r=10)
    assert (plan.block_length, plan.reached) == (78, pytest.approx(1887.02, abs=0.005))
    assert rom.skretting_plan(500, 30, 1273, 1273) == rom.KurtosisPlan(0, 1273)


def test_hurlimann_block_lengths():
    assert [rom.hurlimann_plan(3, beta).block_length for beta in (0, 0.2, 0.6, 1.8)] == [
        7,
        8,
        10,
        16,
    ]
    assert rom.hurlimann_plan(3, 0.2).reached == pytest.approx(18.6)


@pytest.mark.parametrize("factor", ["cholesky", "spectral"])
def test_stressing_covariance_and_kurtosis_together(factor):
    data, crisis = make_returns(100, 3).to_numpy(), 3 * make_returns(50, 3, seed=1).to_numpy()
    sample = rom.target_kurtosis(data, 70, 5, covariance=covariance(crisis), factor=factor, rng=0)
    plan = rom.skretting_plan(100, 3, rom.mardia_kurtosis(data), 70, 5)
    assert len(sample) == 100 + 5 * plan.block_length
    assert rom.mardia_kurtosis(sample) == pytest.approx(plan.reached)
    np.testing.assert_allclose(covariance(sample), covariance(crisis))
    np.testing.assert_allclose(sample.mean(axis=0), data.mean(axis=0))
    np.testing.assert_allclose(rom.duffie_pan(data, covariance(data), factor=factor), data)
    assert (rom.target_kurtosis(data, 1) == data).all()


@pytest.mark.parametrize(("days", "assets"), [(300, 2), (300, 20), (20, 30)])
def test_mardia_equals_its_definition(days, assets):
    rows = make_returns(days, assets).to_numpy()
    found = rom.mardia_skewness(rows), rom.mardia_kurtosis(rows)
    assert found == pytest.approx(literal_mardia(rows))


def test_mardia_of_one_series_is_the_usual_skewness_and_kurtosis():
    series = make_returns(200, 1).to_numpy()[:, 0]
    assert rom.mardia_skewness(series) == pytest.approx(stats.skew(series) ** 2)
    assert rom.mardia_kurtosis(series) == pytest.approx(stats.kurtosis(series, fisher=False))


def test_mardia_test_reference_values():
    tests = rom.MardiaTests.from_moments(5624, 9, 5.53, 276.2, significance=0.01)
    assert tests.kurtosis.statistic == pytest.approx(472.2, abs=0.05)
    assert tests.skewness_critical == pytest.approx(210.18, abs=0.005)
    assert tests.skewness.reject and tests.kurtosis.reject


def test_mardia_tests_keep_their_size():
    rng = np.random.default_rng(0)
    results = [rom.mardia_tests(rng.normal(size=(1500, 3))) for _ in range(400)]
    assert np.mean([r.skewness.reject for r in results]) == pytest.approx(0.05, abs=0.035)
    assert np.mean([r.kurtosis.reject for r in results]) == pytest.approx(0.05, abs=0.035)


def test_rolling_mardia_equals_each_window():
    returns = make_returns(70, 3)
    table = rom.rolling_mardia(returns, 50)
    assert table["as_of"].tolist() == returns.index[49:].tolist()
    expected = [literal_mardia(returns.to_numpy()[i : i + 50]) for i in range(21)]
    np.testing.assert_allclose(table[["skewness", "kurtosis"]], expected)


def test_mardia_builds_no_square_matrix():
    rom.mardia_tests(make_returns(50, 3))
    rows = make_returns(8000, 70).to_numpy()
    tracemalloc.start()
    rom.mardia_tests(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 8000**2 / 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rom.ledermann(3, 3), "more rows than columns"),
        (lambda: rom.sample([0, 0], [[1, 2], [2, 1]], 9), "semi-definite"),
        (lambda: rom.sample([0], np.eye(2), 9), "as many finite means"),
        (lambda: rom.sample([0, 0], np.eye(2), 9, rom.ledermann(5, 1)), "rank 2"),
        (lambda: rom.sample([0, 0], np.eye(2), 9, np.eye(2)), "sum to zero"),
        (lambda: rom.sample([0], [[1]], 9, rotation="har"), "Did you mean 'haar'"),
        (lambda: rom.mardia_kurtosis([1, np.nan, 2]), "missing"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_blocks_one_at_a_time_are_the_sample():
    arguments = np.zeros(3), np.eye(3) + 0.5, 50, rom.ledermann(10, 3)
    blocks = list(rom.sample_blocks(*arguments, rng=1))
    assert [len(block) for block in blocks] == [10] * 5
    np.testing.assert_array_equal(np.vstack(blocks), rom.sample(*arguments, rng=1))


@pytest.mark.parametrize("fault", ["none", "outlier", "goes still", "twins"])
def test_mardias_measures_of_many_series_equal_their_definition_in_every_window(fault):
    returns = make_returns(340, 12)
    if fault == "outlier":
        returns.iloc[90, 3] = 40.0
    elif fault == "goes still":
        returns.iloc[100:170, 3] = 0.0
    elif fault == "twins":
        returns.iloc[:, 3] = returns.iloc[:, 2] + 1e-9 * returns.iloc[::-1, 1].to_numpy()
    expected = []
    for first in range(281):
        rows = returns.to_numpy()[first : first + 60]
        basis, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
        basis = basis[:, sizes > 1e-7 * np.median(sizes)]
        gram = 60 * basis @ basis.T
        expected.append((basis.shape[1], (gram**3).mean(), (np.diag(gram) ** 2).mean()))
    for skipped in (0, 37):
        found = rom.rolling_mardia(returns[skipped:], 60)[["rank", "skewness", "kurtosis"]]
        np.testing.assert_allclose(
            found, expected[skipped:], rtol=1e-8 if fault == "twins" else 1e-10
        )
