import numpy as np
import pandas as pd
import pytest
from scipy import stats

from romkernels import InputError, RiskWarning, latest_var, rolling_var
from romkernels.distributions.base import Risk
from romkernels.forecaster import Forecaster
from romkernels.frames import cut_windows
from romkernels.horizons import Cppi, Process, ar1_factor, cppi_values, scaling_study
from romkernels.horizons.cppi import compare_with_cppi
from romkernels.horizons.diagnostics import diagnose
from romkernels.horizons.methods import SCALINGS
from romkernels.horizons.paths import simulate_paths
from romkernels.horizons.scaler import Scaler, default_model
from romkernels.volatility.filtering import Filter
from tests.desk import Desk
from tests.markets import literal_risk, make_returns

Z = stats.norm.ppf(0.99)


def series(logs):
    return pd.DataFrame({"x": np.expm1(logs)}, pd.bdate_range("1950-01-02", periods=len(logs)))


def simulated(days, seed=0, **process):
    return Process(**process).simulate(days, np.random.default_rng(seed))


def settings_for(scaling):
    options = {"two-step": {"step": 4}, "independent-resampling": {"gap": 3}}.get(scaling, {})
    paths = {"paths": 500} if "paths" in SCALINGS[scaling].settings.model_fields else {}
    return {"horizon": 10, "scaling": scaling, "scaling_options": options | paths, "window": 120}


PAPER = {
    "normal": ([0.073529, 0.070515, 0.072828, 0.070447, 0.071748, 0.073262], 0.0736),
    "t6": ([0.075145, 0.072605, 0.074368, 0.073659, 0.073976, 0.081602], 0.0754),
}


@pytest.mark.parametrize("process", PAPER)
def test_the_study_reproduces_the_papers_tables(process):
    table, (means, true_var) = scaling_study(process), PAPER[process]
    np.testing.assert_allclose(table["mean"], means, rtol=0.03)
    assert table["true_var"][0] == pytest.approx(true_var, rel=0.01)
    # Their finding: under fat tails the bootstrap beats the square root of time.
    assert (table["deviation_ratio"][0] < 1) == (process == "t6")


def test_the_ar1_factor():
    assert ar1_factor(0.1, 10) == pytest.approx(3.460536, abs=5e-7)
    assert ar1_factor([0, 1], 10) == pytest.approx([np.sqrt(10), 10])


@pytest.mark.parametrize("scaling", SCALINGS)
def test_every_method_finds_a_random_walks_var(scaling):
    logs = simulated(60_000, sd=0.002)
    options = {"two-step": {"step": 4}}.get(scaling, {})
    model = {"anchor": 1.0} if default_model(scaling) == "rom-filtered" else {}
    if SCALINGS[scaling].factor:
        model = {"model": "historical"}
    found = rolling_var(
        series(logs), window=60_000, horizon=10, scaling=scaling, scaling_options=options, **model
    )
    assert found["var"].item() == pytest.approx(-np.expm1(-Z * 0.002 * np.sqrt(10)), rel=0.06)
    assert found["es"].item() / found["var"].item() == pytest.approx(1.146, abs=0.05)


@pytest.mark.parametrize(
    ("scaling", "options"),
    [("ar1", {}), ("ar-garch", {}), ("overlapping", {}), ("two-step", {"step": 10, "then": "ar1"})],
)
def test_methods_that_see_autocorrelation(scaling, options):
    logs = simulated(40_000, sd=0.001, phi=0.4)
    truth = Z * logs.std() * ar1_factor(0.4, 25)
    settings = {"model": "historical", "window": 40_000, "horizon": 25}
    found = rolling_var(series(logs), scaling=scaling, scaling_options=options, **settings)
    assert found["var"].item() == pytest.approx(truth, rel=0.08)


def test_horizons_add_log_returns_and_convert_back():
    returns = make_returns(203, 2)
    compounded = (1 + returns.mean(axis=1)).rolling(10).apply(np.prod).dropna() - 1
    for scaling, sample in (("overlapping", compounded), ("non-overlapping", compounded[::-10])):
        found = rolling_var(returns, window=203, horizon=10, scaling=scaling, confidence=0.9)
        assert found[["var", "es"]].iloc[0].tolist() == pytest.approx(literal_risk(sample, 0.9))
    outcomes = Desk(returns, dict.fromkeys(returns, "returns"), window=100).book.outcomes(10)
    np.testing.assert_allclose(outcomes, [*compounded[100:], *[np.nan] * 10])


def test_garch_paths_have_the_known_variance():
    start = Filter(0.0, np.array([0.05, 0.1, 0, 0.85]), 4.0)
    sums = simulate_paths(start, np.array([-1.0, 1.0]), 20, 400_000, np.uint64(1))
    assert sums.var() == pytest.approx((1 + 3 * 0.95 ** np.arange(20)).sum(), rel=0.01)


def test_filtered_paths_revert_to_the_mean():
    for last, side in ((4, -1), (0.1, 1)):
        returns = series(simulated(500, sd=0.003) * np.r_[np.ones(480), np.full(20, last)])
        paths, root = (
            latest_var(returns - returns.mean(), horizon=100, scaling=s)["var"].item()
            for s in ("filtered-paths", "sqrt-time")
        )
        assert side * (paths / root - 1) > 0.1


@pytest.mark.parametrize("scaling", SCALINGS)
def test_no_look_ahead_and_no_dependence_on_batches_or_column_order(scaling):
    returns, settings = make_returns(150, 3), settings_for(scaling)
    whole = rolling_var(returns, **settings)
    early = rolling_var(returns.iloc[:135, ::-1], **settings)
    pd.testing.assert_frame_equal(whole[:16], early, rtol=1e-9)
    assert latest_var(returns, **settings)["var"].item() == pytest.approx(whole["var"].iloc[-1])

    forecaster = Forecaster.checked(default_model(scaling), {}, 0.99, 0, "linear")
    scaler = Scaler.checked(forecaster, scaling, settings["scaling_options"], 10, False)
    history = cut_windows(returns, None, 120)
    one, windows = forecaster.forecast(history), scaler.prepare(history, history)
    parts = [scaler.scale(windows[i : i + 7], one[i : i + 7]) for i in range(0, 31, 7)]
    np.testing.assert_allclose(Risk.join(parts).var[:, 0], whole["var"], rtol=1e-9)


@pytest.mark.parametrize("scaling", ["sqrt-time", "bootstrap", "overlapping"])
def test_an_expanding_window_is_all_the_history(scaling):
    returns, settings = make_returns(150, 2), settings_for(scaling) | {"model": "historical"}
    expanding = rolling_var(returns, expanding=True, **settings)["var"]
    for days in (120, 137, 150):
        fixed = rolling_var(returns[:days], **settings | {"window": days})["var"].item()
        assert expanding[days - 120] == pytest.approx(fixed)


def test_the_bootstrap_draws_from_the_chosen_model():
    returns = series(simulated(500, sd=0.001) * np.r_[np.ones(480), np.full(20, 4)])
    one_day = latest_var(returns, model="ewma")["var"].item()
    found = latest_var(returns, model="ewma", horizon=9, scaling="bootstrap")
    assert found["var"].item() == pytest.approx(3 * one_day, rel=0.05)
    assert 0.005 < found["var_error"].item() / found["var"].item() < 0.03


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "normal", "scaling": "overlapping"}, "or the model historical"),
        ({"model": "historical", "scaling": "filtered-paths"}, "needs a volatility filter"),
        ({"model": "chebyshev-markov", "scaling": "bootstrap"}, "needs a distribution"),
        ({"model": "ewma", "expanding": True}, "on expanding windows needs"),
        ({"scaling": "bootstrap", "horizon": 1}, "no effect at a horizon of 1"),
        ({"scaling": "non-overlapping", "horizon": 250}, "needs a window of 1,250"),
        ({"scaling": "two-step"}, "beyond its step of 20"),
    ],
)
def test_a_pair_that_makes_no_sense_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        rolling_var(make_returns(500, 1), **{"horizon": 10} | settings)


@pytest.mark.parametrize(
    ("logs", "settings", "message"),
    [
        (simulated(500), {"scaling": "non-overlapping", "horizon": 10}, "too few horizons"),
        (simulated(500), {"scaling": "two-step", "horizon": 250}, "too few horizons"),
        (simulated(500, sd=1e-4).cumsum(), {"scaling": "ar1", "horizon": 10}, "not stationary"),
        (
            simulated(500, sd=1e-4) * 1.01 ** np.arange(500),
            {"scaling": "garch", "horizon": 10},
            "not stationary",
        ),
    ],
)
def test_too_little_data_and_unstable_fits_warn(logs, settings, message):
    with pytest.warns(RiskWarning, match=message):
        rolling_var(series(logs), **settings)


@pytest.mark.parametrize(
    ("process", "supported"),
    [
        ({}, "sqrt-time"),
        ({"dof": 4}, "bootstrap"),
        ({"phi": 0.15}, "ar1"),
        ({"alpha": 0.1, "beta": 0.85}, "filtered-paths"),
        ({"phi": 0.2, "alpha": 0.1, "beta": 0.85}, "ar-garch"),
    ],
)
def test_the_diagnosis_names_the_process(process, supported):
    found = [diagnose(simulated(1500, seed, **process), 10).supported for seed in range(12)]
    assert found.count(supported) >= 7


def test_a_fitted_process_recovers_its_parameters():
    truth = {"phi": 0.1, "alpha": 0.1, "beta": 0.83}
    fit = Process.fitted(simulated(30_000, dof=6, **truth))
    assert {name: getattr(fit, name) for name in truth} == pytest.approx(truth, abs=0.025)
    assert fit.dof == pytest.approx(6, abs=1)


@pytest.mark.parametrize(
    ("rule", "end"), [({"multiplier": 3}, 96.14125), ({"gap_risk": 0.125}, 92.16)]
)
def test_cppi_reference_values(rule, end):
    assert cppi_values([-0.05] * 3, Cppi(**rule), value=100)[-1] == pytest.approx(end)


@pytest.mark.parametrize(
    ("rule", "returns", "every", "end"),
    [
        ({"multiplier": 20}, [0.1], 1, 110),
        ({"multiplier": 20, "ceiling": 2}, [0.1], 1, 120),
        ({"multiplier": 8, "ceiling": 0.5}, [-0.1], 1, 95),
        ({"multiplier": 8}, [-0.25, 0.5], 1, 80),
        ({"multiplier": 5}, [-0.1, -0.1], 2, 90.5),
        ({"multiplier": 5, "floor_rule": "ratcheting"}, [0.2, -0.2], 1, 99),
        ({"multiplier": 5, "floor_rule": "growing", "rate": 0.1}, [0.1, -0.1], 1, 110),
    ],
)
def test_cppi_rules_worked_by_hand(rule, returns, every, end):
    values = cppi_values(returns, Cppi(**rule), value=100, every=every, periods_per_year=1)
    assert values[-1] == pytest.approx(end)


def test_cppi_holds_its_floor_on_joint_paths():
    risky, key, levels = simulated(500, sd=0.015), np.uint64(0), np.array([0.99])
    table = compare_with_cppi(risky, 0 * risky, (1, 0, 0), Cppi(), (60, 1, 252), 5000, levels, key)
    without, insured = table.itertuples()
    assert insured.breach == 0 and insured.es < 0.1 < without.var and without.breach > 0.2
    assert without.sd == pytest.approx(risky.std() * np.sqrt(60), rel=0.06)
    hedged = compare_with_cppi(
        risky, -risky, (0.5, 0, 0.5), Cppi(), (60, 1, 252), 5000, levels, key
    )
    # On the same days, only the compounding is left: cosh of the summed return, less one.
    total = stats.norm(60 * risky.mean(), np.sqrt(60) * risky.std()).rvs(100_000, random_state=0)
    assert hedged["sd"][0] == pytest.approx(np.cosh(total).std(), rel=0.1)
