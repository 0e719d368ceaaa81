"""The fast form against the equations as written, given the same rotations."""

import numpy as np
import pytest

from benchmarks import literal_rom
from romkernels import rolling_var, rom
from romkernels.frames import cut_windows
from romkernels.rom.projection import hessenberg_draws
from romkernels.rom.rotations import hessenberg
from romkernels.rom.sampler import own_basis
from romkernels.rom.whitening import whiten
from romkernels.support.streams import generator, uniforms, window_keys
from tests.markets import literal_risk, make_returns

RETURNS = make_returns(130, 5)
WEIGHTS = np.array([0.5, -0.3, 0.4, 0.1, 0.3])
WINDOW, LEVEL = 100, 0.98
PERIOD = (RETURNS.index[20].date(), RETURNS.index[59].date())
CRISIS = RETURNS.to_numpy()[20:60]


def covariance(rows):
    return np.cov(rows, rowvar=False, ddof=0)


class Replay:
    """Stands in for the literal code's generator, and hands it the fast form's angles."""

    def __init__(self, key, count):
        self.draws = iter(hessenberg_draws(np.array([key]), count, 5, False)[0, :, 0])

    def uniform(self, low, high, size):
        return low + (high - low) * next(self.draws)[:size]

    def permutation(self, m):
        return np.random.default_rng(0).permutation(m)


def assert_same(model, literal, **options):
    fast = rolling_var(RETURNS, WEIGHTS, model=model, window=WINDOW, confidence=LEVEL, **options)
    windows = cut_windows(RETURNS, WEIGHTS, WINDOW)
    expected = [
        literal_risk(literal(window, key) @ WEIGHTS, LEVEL)
        for window, key in zip(windows.stacked, window_keys(windows.stamps, 0, model), strict=True)
    ]
    np.testing.assert_allclose(fast[["var", "es"]], expected, rtol=1e-10)


def test_rom_historical():
    assert_same(
        "rom-historical",
        lambda window, key: literal_rom.historical_rom(window, 750, Replay(key, 8)),
        scenarios=750,
    )


@pytest.mark.parametrize("target", [10, 55, 300])
def test_rom_deterministic(target):
    assert_same(
        "rom-deterministic",
        lambda window, key: literal_rom.deterministic_rom(window, target, 6, Replay(key, 6)),
        target_kurtosis=target,
        r=6,
    )


def test_without_a_target_the_highest_kurtosis_so_far_is_used():
    seen = []

    def literal(window, key):
        seen.append(rom.mardia_kurtosis(window))
        return literal_rom.deterministic_rom(window, max(seen) - 1e-9, 15, Replay(key, 15))

    assert_same("rom-deterministic", literal)
    assert max(seen) > seen[-1]


@pytest.mark.parametrize("stress", ["kurtosis", "covariance", "both"])
def test_stressed_var(stress):
    def literal(window, key):
        if stress != "kurtosis":
            mean, basis, _ = literal_rom.decompose(window)
            window = mean + np.sqrt(WINDOW) * basis @ literal_rom.decompose(crisis)[2]
        target = 0 if stress == "covariance" else rom.mardia_kurtosis(crisis)
        return literal_rom.deterministic_rom(window, target, 15, Replay(key, 15))

    crisis = RETURNS.to_numpy()
    period = (RETURNS.index[0].date(), RETURNS.index[-1].date())
    assert_same("rom-deterministic", literal, stress_period=period, stress=stress)


def test_hurlimann_form():
    def literal(window, key):
        mean, _, factor = literal_rom.decompose(window)
        block, rng = np.sqrt(16) * literal_rom.ledermann(16, 5), Replay(key, 40)
        return np.vstack(
            [mean + block @ literal_rom.hessenberg(5, rng) @ factor for _ in range(40)]
        )

    assert_same("rom-deterministic", literal, beta=1.0, r=40)


@pytest.mark.parametrize("stressed", [False, True])
@pytest.mark.parametrize("factor", ["cholesky", "spectral"])
@pytest.mark.parametrize("rotation", ["hessenberg", "cayley", "exponential"])
def test_other_rotations_and_factors_with_reflections(rotation, factor, stressed):
    def literal(window, key):
        if rotation == "hessenberg":
            draws = hessenberg_draws(np.array([key]), 3, 5, True)[0]
            turns = hessenberg(2 * np.pi * draws[:, 0, :4]) * np.sign(draws[:, 1:] - 0.5)
        else:
            rng = generator(key)
            turns = [rom.random_rotations(5, 1, rotation, reflect=True, rng=rng)[0] for _ in "abc"]
        root = getattr(rom, f"{factor}_factor")(covariance(CRISIS if stressed else window))
        basis = np.sqrt(WINDOW) * own_basis(window, factor)
        return np.vstack([window.mean(axis=0) + basis @ turn @ root for turn in turns])

    options = {"rotation": rotation, "factor": factor, "reflect": True, "scenarios": 300}
    assert_same("rom-historical", literal, stress_period=PERIOD if stressed else None, **options)


def test_a_random_direction_is_a_haar_rotation():
    window = RETURNS.to_numpy()[-WINDOW:]
    fast = rolling_var(
        RETURNS[-WINDOW:],
        WEIGHTS,
        model="rom-historical",
        window=WINDOW,
        rotation="haar",
        scenarios=400_000,
    )
    basis = rom.data_specific(window)
    full = rom.sample(window.mean(0), covariance(window), 400_000, basis, rotation="haar", rng=0)
    expected = literal_risk(full @ WEIGHTS, 0.99)
    np.testing.assert_allclose(fast[["var", "es"]].iloc[0], expected, rtol=0.02)


@pytest.mark.parametrize("distribution", ["normal", "t"])
def test_rom_parametric_agrees_with_the_full_sample(distribution):
    window = RETURNS.to_numpy()[-WINDOW:]
    options = {"distribution": distribution, "scenarios": 400_000}
    fast = rolling_var(RETURNS[-WINDOW:], WEIGHTS, model="rom-parametric", window=WINDOW, **options)
    basis = rom.parametric(400_000, 5, distribution, rng=0)
    full = rom.sample(window.mean(0), covariance(window), 400_000, basis, rng=0)
    expected = literal_risk(full @ WEIGHTS, 0.99)
    np.testing.assert_allclose(fast[["var", "es"]].iloc[0], expected, rtol=0.025)


def test_the_stream_is_splitmix64():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert uniforms(np.zeros(1, np.uint64), 3)[0].tolist() == [(x >> 11) / 2**53 for x in published]


@pytest.mark.parametrize("assets", [1, 2, 3, 4, 5, 6, 7, 31])
def test_each_factor_gives_numpys_covariance_whatever_the_last_tile_holds(assets):
    rows = make_returns(WINDOW + 3, assets).to_numpy()
    for start, factor in enumerate(whiten(rows, WINDOW).factor):
        expected = covariance(rows[start : start + WINDOW])
        np.testing.assert_allclose(factor.T @ factor, expected, rtol=1e-10, atol=1e-17)
