import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from romkernels import InputError, RiskWarning, cornish_fisher_var, latest_var, rolling_var, rom
from romkernels.distributions.base import Risk
from romkernels.forecaster import Forecaster
from romkernels.frames import cut_windows
from romkernels.models import MODELS
from romkernels.rom.projection import data_blocks, own_loadings, rotate
from romkernels.rom.whitening import whiten
from romkernels.support.streams import window_keys
from tests.markets import literal_risk, make_returns

CASES = [
    *((name, {}) for name in MODELS),
    ("filtered-historical", {"volatility": "gjr", "refit": 15}),
    ("filtered-historical", {"level": "asset"}),
    ("rom-historical", {"rotation": "cayley", "factor": "spectral", "scenarios": 300}),
    ("rom-deterministic", {"beta": 0.5, "rotation": "haar"}),
    ("cornish-fisher", {"moments": "rom", "target_kurtosis": 80}),
    ("monte-carlo", {"distribution": "skew-t", "sampling": "importance", "scenarios": 500}),
    ("monte-carlo", {"dynamics": "arima", "refit": 15, "covariance": "ledoit-wolf"}),
]
every_model = pytest.mark.parametrize(("model", "options"), CASES)
LEVELS = (0.9, 0.99)


def roll(returns, model, options, weights=None, window=60):
    return rolling_var(returns, weights, model=model, window=window, confidence=LEVELS, **options)


def assert_equal(left, right):
    pd.testing.assert_frame_equal(left, right, rtol=1e-10, atol=1e-14)


@every_model
@settings(max_examples=4)
@given(seed=st.integers(0, 999), cut=st.integers(60, 89))
def test_no_look_ahead(model, options, seed, cut):
    returns = make_returns(90, 3, seed)
    early = roll(returns[:cut], model, options)
    returns[cut:] *= -9
    assert_equal(roll(returns, model, options)[: len(early)], early)


@every_model
@settings(max_examples=4)
@given(seed=st.integers(0, 999), order=st.permutations(range(4)))
def test_column_order_and_idle_series_do_not_matter(model, options, seed, order):
    returns = make_returns(75, 4, seed)
    weights = dict(zip(returns, [0.7, -0.4, 0.5, 0.2], strict=True))
    shuffled = returns.iloc[:, list(order)].assign(A0=np.nan)
    assert_equal(roll(shuffled, model, options, weights), roll(returns, model, options, weights))


@every_model
@settings(max_examples=4)
@given(seed=st.integers(0, 999), size=st.integers(1, 20))
def test_batch_size_does_not_matter(model, options, seed, size):
    forecaster = Forecaster.checked(model, options, LEVELS, seed, "linear")
    windows = forecaster.prepare(cut_windows(make_returns(90, 3, seed), None, 60))
    whole = forecaster.forecast(windows)
    parts = Risk.join([forecaster.forecast(windows[i : i + size]) for i in range(0, 31, size)])
    np.testing.assert_allclose([parts.var, parts.es], [whole.var, whole.es], rtol=1e-11)


@every_model
def test_latest_is_the_last_rolling_forecast(model, options):
    returns = make_returns(100, 3)
    latest = latest_var(returns, model=model, window=60, confidence=LEVELS, **options)
    assert_equal(latest.iloc[:, :4], roll(returns, model, options).tail(2).reset_index(drop=True))


def awkward_panels():
    base = make_returns(70, 3)
    first = base["A000"]
    return {
        "twin": base.assign(B=first),
        "inverse pair": base.assign(B=1 / (1 + first) - 1),
        "rounded twin": base.assign(B=first.round(8)),
        "basket": base.assign(B=base.sum(axis=1)),
        "cash": base.assign(A=0.0, B=1e-4),
        "wakes up": base.assign(B=np.where(np.arange(70) > 63, first**2, 0)),
        "more assets than days": make_returns(70, 90),
    }


@every_model
@pytest.mark.parametrize("panel", awkward_panels())
def test_singular_covariances_give_ordered_finite_figures(model, options, panel):
    table = roll(awkward_panels()[panel][:66], model, options)
    assert table["var"].between(0, 0.5).all()
    assert not (table["es"] < table["var"]).any()
    assert (np.diff(table["var"].to_numpy().reshape(-1, 2)) >= 0).all()


@pytest.mark.parametrize("panel", awkward_panels())
def test_singular_windows_keep_the_exact_mean_and_variance(panel):
    returns = awkward_panels()[panel]
    windows = cut_windows(returns, np.random.default_rng(0).normal(size=returns.shape[1]), 60)
    whitening = whiten(windows.returns, 60)
    loadings, keys = own_loadings(whitening, windows.weights), window_keys(windows.stamps)
    pnl = data_blocks(
        windows, whitening, rotate(loadings, whitening.rank, keys, 5, "hessenberg", 0)
    ).scenarios.pnl
    np.testing.assert_allclose(pnl.mean(axis=1), windows.pnl.mean(axis=1), atol=1e-9)
    np.testing.assert_allclose(pnl.std(axis=1), windows.pnl.std(axis=1), rtol=1e-8)


@every_model
def test_a_flat_book_has_no_risk(model, options):
    assert (roll(make_returns(62, 2) * 0, model, options)["var"] == 0).all()


@every_model
def test_each_forecast_uses_the_holdings_of_its_day(model, options):
    returns = make_returns(80, 3)
    returns.iloc[:5, 2] = np.nan
    first, second = {"A000": 0.6, "A001": 0.4}, {"A001": -0.5, "A002": 1.0}
    holdings = pd.DataFrame([first, second], index=returns.index[[0, 70]]).fillna(0)
    table = roll(returns, model, options, holdings)
    assert_equal(table[:22], roll(returns[:70], model, options, first))
    if model != "rom-deterministic" and "refit" not in options:
        assert_equal(table[22:].reset_index(drop=True), roll(returns[11:], model, options, second))


def test_historical_and_normal_equal_pandas():
    returns = make_returns(300, 3)
    pnl = returns.mean(axis=1).rolling(100)
    historical = rolling_var(returns, model="historical", window=100)
    assert list(historical) == ["as_of", "confidence", "var", "es"]
    assert historical["as_of"].tolist() == returns.index[99:].tolist()
    np.testing.assert_allclose(historical["var"], -pnl.quantile(0.01).dropna())
    normal = rolling_var(returns, model="normal", window=100)
    np.testing.assert_allclose(normal["var"], -stats.norm.ppf(0.01, pnl.mean(), pnl.std())[99:])


def test_ewma_equals_pandas():
    returns = make_returns(500, 2)
    variance = (returns.mean(axis=1) ** 2).ewm(alpha=0.06).mean().iloc[-1]
    found = rolling_var(returns, model="ewma")["var"].item()
    assert found == pytest.approx(stats.norm.ppf(0.99) * np.sqrt(variance))


def literal_filter(shocks, decay, anchor=0.0):
    average = np.mean(shocks**2)
    ewma, sd = average, []
    for shock in [*shocks, 0]:
        sd.append(np.sqrt(anchor * average + (1 - anchor) * ewma))
        ewma = decay * ewma + (1 - decay) * shock**2
    return shocks / sd[:-1] * sd[-1]


def test_ewma_filtering_equals_the_plain_recursion():
    returns = make_returns(500, 2)
    expected = {
        "portfolio": literal_filter(returns.mean(axis=1).to_numpy(), 0.94),
        "asset": np.mean([literal_filter(returns[a].to_numpy(), 0.94) for a in returns], axis=0),
    }
    for level, pnl in expected.items():
        found = rolling_var(returns, model="filtered-historical", level=level)
        assert found[["var", "es"]].iloc[0].tolist() == pytest.approx(literal_risk(pnl, 0.99))


@pytest.mark.parametrize("volatility", ["garch", "gjr"])
def test_garch_filtering_equals_arch(volatility):
    from arch.data import sp500

    returns = sp500.load()["Adj Close"].pct_change().iloc[1500:2500]
    shocks = 100 * (returns - returns.mean())
    fit = arch_model(shocks, mean="Zero", o=int(volatility == "gjr")).fit(disp="off")
    pnl = returns.mean() + fit.std_resid * np.sqrt(fit.forecast().variance.iloc[-1, 0]) / 100
    found = rolling_var(returns, model="filtered-historical", volatility=volatility, window=1000)
    assert found["var"].item() == pytest.approx(literal_risk(pnl, 0.99)[0], rel=0.01)


@pytest.mark.parametrize("assets", [1, 6])
def test_rom_filtered_is_the_limit_of_real_rom_blocks(assets):
    returns = make_returns(400, assets).to_numpy()
    centred = returns - returns.mean(axis=0)
    shocks = centred.mean(axis=1)
    rows = returns.mean(axis=0) + centred * (literal_filter(shocks, 0.9, 0.3) / shocks)[:, None]
    basis = rom.parametric(600_000, assets, "t", 5, rng=0)
    covariance = np.cov(rows, rowvar=False, ddof=0)
    added = rom.sample(rows.mean(axis=0), covariance, 600_000, basis, rotation="haar", rng=0)
    pnl = np.vstack([np.tile(rows, (1500, 1)), added]).mean(axis=1)
    found = rolling_var(make_returns(400, assets), window=400, confidence=(0.975, 0.99, 0.999))
    expected = [literal_risk(pnl, level) for level in found["confidence"]]
    np.testing.assert_allclose(found[["var", "es"]], expected, rtol=0.025)


def test_rom_filtered_is_calibrated_where_historical_is_not():
    from arch.data import nasdaq, sp500, wti

    from romkernels.backtests import conditional_coverage

    series = [sp500.load()["Adj Close"], nasdaq.load()["Adj Close"], wti.load().iloc[:, 0].dropna()]
    passes = {"rom-filtered": 0, "historical": 0}
    for returns in (prices.pct_change().dropna() for prices in series):
        for model in passes:
            for level in (0.99, 0.999):
                var = rolling_var(returns, model=model, confidence=level)["var"].to_numpy()
                exceptions = returns.to_numpy()[500:] < -var[:-1]
                passes[model] += not conditional_coverage(exceptions, level, 0.01).reject
    assert passes["rom-filtered"] == 6
    assert passes["historical"] < 4


def test_cornish_fisher_uses_the_windows_moments():
    returns = make_returns(500, 2)
    pnl = returns.mean(axis=1)
    expected = cornish_fisher_var(pnl.mean(), pnl.std(), pnl.skew(), pnl.kurt(), 0.99)
    assert rolling_var(returns, model="cornish-fisher")["var"].item() == pytest.approx(expected)


def test_simulation_error_equals_its_closed_form():
    returns = make_returns(500, 2)
    found = latest_var(returns, model="rom-parametric", distribution="normal")
    z = stats.norm.ppf(0.99)
    # Exact mean and variance take their share out of the variance of a sample quantile.
    variance = 0.99 * 0.01 / stats.norm.pdf(z) ** 2 - 1 - z**2 / 2
    expected = returns.mean(axis=1).std() * np.sqrt(variance / 10_000)
    assert found["var_error"].item() == pytest.approx(expected, rel=0.3)
    assert latest_var(returns)[["var_error", "es_error"]].to_numpy().tolist() == [[0, 0]]


def test_the_seed_and_the_date_key_the_draws():
    returns = make_returns(80, 3)
    table = roll(returns, "rom-historical", {})
    assert_equal(roll(returns[10:], "rom-historical", {}), table[20:].reset_index(drop=True))
    assert (roll(returns, "rom-historical", {"seed": 1})["var"] != table["var"]).all()
    returns.index = returns.index.as_unit("ns")
    assert (roll(returns, "rom-historical", {})["var"] == table["var"]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "historical", "confidence": (0.9, 0.999)}, "at 99.9% .* beyond what the sample"),
        ({"model": "chebyshev-markov"}, "defines no ES"),
        (
            {"model": "rom-historical", "stress_period": ("2020-02-03", "2020-04-01")},
            "in 6 of 21 windows, the forecast is dated before the end",
        ),
    ],
)
def test_caveats_become_warnings(arguments, message):
    with pytest.warns(RiskWarning, match=message):
        rolling_var(make_returns(80, 2), window=60, **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"confidence": 99}, "For 99% write 0.99"),
        ({"confidence": 0.01}, "For 99% write 0.99"),
        ({"model": "histrical"}, "Did you mean 'historical'"),
        ({"model": "rom-historical", "scenario": 5}, "Did you mean 'scenarios'"),
        ({"model": "rom-deterministic", "r": 0}, "r: should be greater than or equal to 1"),
        ({"model": "rom-deterministic", "beta": 1, "target_kurtosis": 9}, "only one of"),
        ({"model": "rom-deterministic", "stress_period": ("2008-01-01", "2009-01-01")}, "within"),
        ({"model": "cornish-fisher", "r": 4}, "'r' has no effect"),
        ({"window": 81}, "80 returns and a window needs 81"),
        ({"weights": {"A00": 1}}, "'A00' has a weight but no returns"),
        ({"weights": [1]}, "1 weights for 2 assets"),
        ({"weights": [0, 0]}, "every weight is zero"),
        ({"weights": [1, np.nan]}, "weight is missing"),
        ({"returns": make_returns(80, 2).shift()}, "'A000' on 2020-01-01 is nan"),
        ({"returns": make_returns(80, 2)[::-1]}, "unique and rising"),
        ({"returns": make_returns(80, 2).reset_index(drop=True)}, "must hold dates"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        rolling_var(**{"returns": make_returns(80, 2), "window": 60} | arguments)
