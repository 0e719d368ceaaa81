"""rom-adaptive against the literal algorithm, arch's skewed t, and known processes."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, signal, stats

from romkernels import InputError, attribute_risk, latest_var, rolling_var
from romkernels.backtests import conditional_coverage, quantile_loss
from romkernels.distributions.skewed_blend import SkewedBlend, SkewedT
from romkernels.forecaster import Forecaster
from romkernels.frames import cut_windows
from romkernels.horizons.paths import simulate_paths
from romkernels.models import rom_adaptive
from romkernels.simulation.draws import equally_likely
from romkernels.volatility.filtering import Filter
from tests.markets import literal_risk, make_returns

LEVELS = (0.975, 0.99, 0.999)


def frame(days):
    return pd.DataFrame({"A": days}, pd.bdate_range("1990-01-01", periods=len(days)))


def latest(returns, weights=None, **settings):
    defaults = {"model": "rom-adaptive", "window": len(returns), "confidence": LEVELS}
    return rolling_var(returns, weights, **defaults | settings)[["var", "es"]].to_numpy()


def leveraged(days, seed, shift=0.8):
    """A process whose falls raise its volatility, and each day's true standard deviation."""
    shocks = np.random.default_rng(seed).standard_t(7, days) * np.sqrt(5 / 7)
    variance = [1.0]
    for z in shocks:
        variance.append(0.03 + variance[-1] * (0.85 + 0.12 * (z - shift) ** 2 / (1 + shift**2)))
    sd = 0.01 * np.sqrt(variance[:-1])
    return sd * shocks, sd


def literal_days(pnl):
    """The filtered window as docs/models.md describes it, one day and one filter at a time."""
    m, centred = len(pnl), pnl - pnl.mean()
    ewma, precision = centred.var(), []
    for x in centred[:-1]:
        ewma = 0.9 * ewma + 0.1 * x**2
        precision.append(1 / (0.3 * centred.var() + 0.7 * ewma))
    products = precision * centred[1:] * centred[:-1]
    t = products.sum() / np.linalg.norm(products)
    phi = products.sum() / (precision @ centred[:-1] ** 2) * t**2 / (t**2 + 4)
    shocks = centred - phi * np.r_[0, centred[:-1]]
    paths, scores, level = [], [], np.mean(shocks**2)
    for decay, anchor, shift in product((0.8, 0.9, 0.96), (0.1, 0.35), (-1, -0.5, 0, 0.5, 1)):
        h = [level]
        for x in shocks:
            news = (x - shift * h[-1] ** 0.5) ** 2 / (1 + shift**2)
            h.append(decay * h[-1] + (1 - decay) * (anchor * level + (1 - anchor) * news))
        paths.append(h)
        scores.append(stats.t.logpdf(shocks, 10, scale=np.sqrt(np.array(h[:-1]) * 0.8)).sum())
    h = np.average(paths, axis=0, weights=np.exp(0.6 * (np.array(scores) - max(scores))))
    days, t = shocks * np.sqrt(h[-1] / h[:-1]), pnl.mean() / pnl.std() * np.sqrt(m)
    return days - days.mean() + pnl.mean() * t**2 / (t**2 + 9) + phi * centred[-1]


def literal_mixture(days, share, dof, skew, level):
    """By root finding and quadrature on arch's distribution."""

    def smooth(x):
        return SkewStudent().cdf(np.array([(x - days.mean()) / days.std()]), [dof, skew]).item()

    def excess(x):
        return share * smooth(x) + (1 - share) * np.mean(days <= x) - (1 - level)

    q = optimize.brentq(excess, -100 * days.std(), 100 * days.std(), xtol=1e-15)
    area = days.std() * integrate.quad(lambda u: smooth(q - days.std() * u), 0, np.inf)[0]
    return -q, (share * area + (1 - share) * np.maximum(q - days, 0).mean()) / (1 - level) - q


@pytest.mark.parametrize("seed", range(2))
def test_the_forecast_equals_the_literal_algorithm(seed):
    pnl = 0.001 + signal.lfilter([1], [1, -0.2], leveraged(300, seed)[0])
    days = literal_days(pnl)
    centred = days - days.mean()
    skew = 0.7 * np.mean(centred * np.abs(centred)) / days.var()
    expected = [literal_mixture(days, 0.75, 5, skew, level) for level in LEVELS]
    np.testing.assert_allclose(latest(frame(pnl)), expected, rtol=1e-6)


@settings(max_examples=12, derandomize=True)
@given(
    seed=st.integers(0, 999),
    size=st.integers(5, 200),
    share=st.sampled_from([0.05, 0.5, 0.75, 1.0]),
    dof=st.floats(3, 30),
    skew=st.floats(-0.8, 0.8),
    level=st.floats(0.5, 0.9995),
)
def test_the_mixture_equals_root_finding_and_quadrature(seed, size, share, dof, skew, level):
    days = np.random.default_rng(seed).standard_t(3, size)
    risk = SkewedBlend(days[None], share, dof, np.array([skew])).risk(np.array([level]), "linear")
    expected = literal_mixture(days, share, dof, skew, level)
    assert (risk.var.item(), risk.es.item()) == approx(expected, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("skew", [-0.6, 0, 0.3])
def test_the_skewed_t_equals_arch(skew):
    chances, own = np.array([1e-5, 0.01, 0.4, 0.6, 0.999]), SkewedT(5, np.array(skew))
    quantiles = SkewStudent().ppf(chances, [5, skew])
    assert own.quantile(chances) == approx(quantiles)
    assert own.probability(quantiles) == approx(chances)


def test_the_pool_and_the_transform_agree_with_the_figures():
    blend = SkewedBlend(leveraged(500, 1)[0][None], 0.75, 5, np.array([-0.3]))
    risk, pool = blend.risk(np.array([0.99]), "linear"), blend.pool(0)
    assert literal_risk(pool, 0.99) == approx((risk.var.item(), risk.es.item()), rel=0.015)
    assert blend.probability(-risk.var[0]).item() == approx(0.01, abs=0.25 / 500)


@pytest.mark.parametrize("assets", [1, 5])
def test_the_drawn_blocks_give_the_short_cuts_figures(assets):
    returns = make_returns(400, assets)
    returns -= 0.004 * np.random.default_rng(0).exponential(size=(400, 1)) ** 2
    weights, options = np.linspace(1, 0.2, assets), rom_adaptive.RomAdaptiveSettings()
    keyed = Forecaster.checked("rom-parametric", {}, 0.99, 0, "linear")
    window = keyed.prepare(cut_windows(returns, weights, 400))
    moves = equally_likely(list(rom_adaptive.draw(window, options)))
    rows = rom_adaptive.adjust(window, window.returns, options)
    assert moves.mean(axis=0) == approx(rows.mean(axis=0), abs=1e-12)
    assert moves.std(axis=0) == approx(rows.std(axis=0), rel=0.01)
    drawn = [literal_risk(moves @ weights, level) for level in LEVELS[:2]]
    np.testing.assert_allclose(drawn, latest(returns, weights)[:2], rtol=0.04)
    assert not np.isclose(drawn, latest(returns, weights, skew=0)[:2], rtol=0.04).any()


@settings(max_examples=10, derandomize=True)
@given(seed=st.integers(0, 999), size=st.floats(1e-6, 1e6))
def test_figures_grow_with_the_book_and_move_smoothly_with_it(seed, size):
    returns, weights = make_returns(120, 3, seed), np.array([1, -0.5, 0.3])
    figures = latest(returns, weights)
    np.testing.assert_allclose(latest(returns, size * weights), size * figures, rtol=1e-9)
    np.testing.assert_allclose(latest(returns, weights + 1e-7), figures, rtol=1e-5)


@pytest.mark.parametrize("side", [1, -1])
def test_it_learns_which_way_volatility_leans(side):
    """For a short book it is a gain that raises volatility."""
    days = leveraged(1000, 3)[0]

    def fall_over_rise(**options):
        fall, rise = (latest(frame(np.r_[days, x]), [side], **options) for x in (-0.02, 0.02))
        return fall[1, 0] / rise[1, 0]

    assert fall_over_rise() > 1.1 * fall_over_rise(shifts=[0])


def test_it_tracks_the_true_var_more_closely_than_rom_filtered():
    days, sd = leveraged(3000, 0)
    true = sd[500:] * stats.t.ppf(0.99, 7) * np.sqrt(5 / 7)
    adaptive, filtered = (
        np.log(rolling_var(frame(days), model=model)["var"][:-1] / true)
        for model in ("rom-adaptive", "rom-filtered")
    )
    assert abs(adaptive.mean()) < 0.06
    assert adaptive.std() < 0.7 * filtered.std()


def test_it_is_calibrated_on_real_prices_with_less_loss_than_rom_filtered():
    from arch.data import nasdaq, sp500

    for prices in (sp500.load()["Adj Close"], nasdaq.load()["Adj Close"]):
        returns = prices.pct_change().dropna()
        pnl = returns.to_numpy()[500:]
        adaptive, filtered = (
            rolling_var(returns, model=model, confidence=LEVELS)["var"].to_numpy().reshape(-1, 3)
            for model in ("rom-adaptive", "rom-filtered")
        )
        for level, own, other in zip(LEVELS, adaptive[:-1].T, filtered[:-1].T, strict=True):
            assert not conditional_coverage(pnl < -own, level, 0.01).reject
            # At 99.9% one series has four exceptions, which cannot rank two models.
            if level < 0.999:
                assert quantile_loss(pnl, own, level).sum() < quantile_loss(pnl, other, level).sum()


def test_a_sure_gain_is_kept_and_a_doubtful_one_is_not():
    noise = np.random.default_rng(0).normal(size=500)
    noise = (noise - noise.mean()) / noise.std()
    assert latest(frame(1e-4 + 1e-7 * noise))[1, 0] == approx(-1e-4, rel=0.01)
    lucky = latest(frame(0.01 * (noise + 500**-0.5))) - latest(frame(0.01 * noise))
    assert lucky == approx(np.full((3, 2), -0.1 * 0.01 * 500**-0.5))


def test_components_are_the_slopes_of_the_figure():
    returns, weights = make_returns(300, 3), np.array([1, -0.5, 0.3])
    table = attribute_risk(returns, weights, model="rom-adaptive", window=300)
    up, down = (
        np.array([latest(returns, weights * (1 + step * one))[1, 1] for one in np.eye(3)])
        for step in (1e-5, -1e-5)
    )
    assert table["component_es"].to_numpy() == approx((up - down) / 2e-5, rel=1e-3)
    assert table["component_var"].sum() == approx(latest(returns, weights)[1, 0])
    assert latest_var(returns, model="rom-adaptive", window=300)["var_error"].item() == 0


def test_shifted_paths_have_the_variance_of_the_closed_form_and_lean_to_losses():
    start = Filter(0.0, np.array([0.05, 0.05, 0, 0.85]), 4.0, shift=1.0)
    pool = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    sums = simulate_paths(start, pool, 10, 200_000, np.uint64(1))
    assert sums.var() == approx((1 + 3 * 0.95 ** np.arange(10)).sum(), rel=0.02)
    assert stats.skew(sums) < -0.3


def carried(last):
    """An AR(1) process with normal shocks of 0.001 and a coefficient of 0.5, and today's move."""
    shocks = 0.001 * np.random.default_rng(0).normal(size=4000)
    return frame(np.r_[signal.lfilter([1], [1, -0.5], shocks), last])


STILL = {"anchors": [1], "dof": 1000, "horizon": 10, "confidence": 0.99}


@pytest.mark.parametrize("last", [-0.004, 0.004])
def test_paths_carry_todays_move_over_as_the_process_does(last):
    reach = (1 - 0.5 ** np.arange(1, 11)) / 0.5
    exact = stats.norm.ppf(0.99) * 0.001 * np.linalg.norm(reach) - 0.5 * last * reach[-1]
    paths = {"scaling": "filtered-paths", "scaling_options": {"paths": 100_000}}
    assert latest(carried(last), **STILL | paths)[0, 0] == approx(exact, rel=0.05)


@pytest.mark.parametrize("scaling", ["bootstrap", "normal-walk", "t-walk", "ar1"])
def test_a_scaling_that_repeats_one_day_does_not_repeat_todays_move(scaling):
    fall, rise = (latest(carried(x), scaling=scaling, **STILL) for x in (-0.004, 0.004))
    assert fall == approx(rise, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"decays": []}, "decays"), ({"anchors": [0]}, "anchors"), ({"shift": [0]}, "'shifts'")],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        latest(make_returns(60, 1), **options)
