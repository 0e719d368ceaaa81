from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import vartests
from scipy import optimize, stats

from benchmarks.size_and_power import rejection_rates
from romkernels import backtests as bt


def correct_record(days=1500, confidence=0.975, seed=0):
    rng = np.random.default_rng(seed)
    sd = np.exp(0.3 * np.sin(np.arange(days) / 40))
    z, draws = stats.norm.ppf(confidence), rng.normal(size=days)
    return sd * draws, sd * z, sd * stats.norm.pdf(z) / (1 - confidence), stats.norm.cdf(draws)


@pytest.mark.parametrize(("count", "days"), [(0, 250), (9, 600), (57, 1043), (3, 3)])
def test_binomial_equals_scipy(count, days):
    found = bt.binomial(np.arange(days) < count, 0.99)
    assert found.p_value == pytest.approx(stats.binomtest(count, days, 0.01).pvalue)


def test_exact_p_values_equal_a_count_over_every_series():
    every = np.array(list(product([False, True], repeat=10)))
    counts = every.sum(axis=1)
    chances = 0.2**counts * 0.8 ** (10 - counts)
    for test, arguments in (
        (bt.kupiec, [0.8]),
        (bt.conditional_coverage, [0.8]),
        (bt.independence, []),
    ):
        values = np.array([test(s, *arguments, method="chi-squared").statistic for s in every])
        for i in range(0, len(every), 41):
            given = chances * (counts == counts[i] if not arguments else 1)
            expected = given[values >= values[i] - 1e-9].sum() / given.sum()
            assert test(every[i], *arguments).p_value == pytest.approx(expected)


def test_waiting_time_statistics_follow_their_formulas():
    def one(wait):
        return -2 * np.log(0.05 * 0.95 ** (wait - 1) / ((1 - 1 / wait) ** (wait - 1) / wait))

    marks = np.isin(np.arange(100), [57, 58, 90])
    # MATLAB's manual: a first failure on day 58 at 95% has a ratio of 1.7354.
    assert bt.time_until_first_failure(marks, 0.95).statistic == pytest.approx(1.7354, abs=5e-5)
    waits = one(58) + one(1) + one(32)
    assert bt.time_between_failures(marks, 0.95, mixed=False).statistic == pytest.approx(waits)
    mixed = waits + bt.kupiec(marks, 0.95).statistic
    assert bt.time_between_failures(marks, 0.95).statistic == pytest.approx(mixed)


@pytest.mark.parametrize("seed", range(3))
def test_duration_equals_vartests(seed):
    marks = np.random.default_rng(seed).random(1500) < 0.03 * (1 + np.sin(np.arange(1500) / 50))
    peer = vartests.duration_test(marks.astype(int))
    assert bt.duration(marks, 0.97).statistic == pytest.approx(peer["statistic"], abs=1e-3)


def test_dynamic_quantile_equals_the_regression():
    pnl, var, *_ = correct_record(400, 0.8)
    hits = pd.Series(pnl < -var) - 0.2
    regressors = pd.concat([pd.Series(var), *(hits.shift(k) for k in range(1, 5))], axis=1)
    fitted = (
        sm.OLS(hits[4:].to_numpy(), sm.add_constant(regressors[4:].to_numpy())).fit().fittedvalues
    )
    assert bt.dynamic_quantile(pnl, var, 0.8).statistic == pytest.approx(fitted @ fitted / 0.16)


def test_es_statistics_follow_their_formulas():
    pnl, var, es, pit = correct_record()
    marks = pnl < -var
    expected = {
        "unconditional": 1 + (pnl * marks / es).mean() / 0.025,
        "conditional": 1 + (pnl / es)[marks].mean(),
        "minimally-biased": (1 - (var + np.maximum(-pnl - var, 0) / 0.025) / es).mean(),
    }
    for name, value in expected.items():
        assert bt.acerbi_szekely(pnl, var, es, 0.975, statistic=name).statistic == pytest.approx(
            value
        )
    t = stats.ttest_1samp((-pnl / es)[marks], 1).statistic
    assert bt.mcneil_frey(pnl, var, es).statistic == pytest.approx(t)

    centred = np.maximum(0.025 - pit, 0) / 0.025 - 0.0125
    z = np.sqrt(1500) * centred.mean() / np.sqrt(0.025 * (1 / 3 - 0.025 / 4))
    assert bt.du_escanciano(pit, 0.975).statistic == pytest.approx(z)
    rho = [(centred[k:] * centred[:-k]).mean() / (centred**2).mean() for k in range(1, 6)]
    found = bt.du_escanciano(pit, 0.975, conditional=True)
    assert found.statistic == pytest.approx(1500 * np.sum(np.square(rho)))


@pytest.mark.parametrize(("tail", "critical"), [("normal", -0.70), ("t3", -0.82)])
def test_acerbi_szekely_has_the_published_critical_values(tail, critical):
    pnl = np.r_[[-(1 - critical) * 6.25 / 8] * 8, np.zeros(242)]
    found = bt.acerbi_szekely(pnl, 0.5, 1.0, 0.975, tail=tail)
    assert (found.statistic, found.p_value) == pytest.approx((critical, 0.05), abs=0.012)


@pytest.mark.parametrize("scale", [1.0, 1.5, 4.0])
def test_berkowitz_equals_a_general_optimiser(scale):
    z = scale * np.random.default_rng(1).normal(size=800)
    cut = stats.norm.ppf(0.025)

    def loss(parameters):
        law = stats.norm(parameters[0], np.exp(parameters[1]))
        return -np.where(z < cut, law.logpdf(z), law.logsf(cut)).sum()

    expected = 2 * (loss([0, 0]) - optimize.minimize(loss, [0, 0]).fun)
    assert bt.berkowitz(stats.norm.cdf(z), 0.975).statistic == pytest.approx(expected, abs=1e-4)


def test_size_and_power():
    size = rejection_rates("correct", 1000, 0.975, 200).drop("traffic-light")
    assert size.between(0.005, 0.11).all(), size
    low = rejection_rates("too low", 1000, 0.975, 30)
    assert (low[["binomial", "kupiec", "acerbi-szekely", "du-escanciano", "berkowitz"]] > 0.8).all()
    late = rejection_rates("ignores clustering", 2500, 0.975, 30)
    assert (
        late[["duration", "dynamic-quantile", "time-between-failures-independence"]] > 0.7
    ).all()
    thin = rejection_rates("thin tail", 2500, 0.975, 30)
    assert (thin[["mcneil-frey", "acerbi-szekely-conditional", "berkowitz"]] > 0.7).all()


@pytest.mark.parametrize("days", [0, 1, 2, 40, 300])
@pytest.mark.parametrize("loss", [0.0, 5.0])
def test_a_test_that_cannot_be_computed_says_why(days, loss):
    for options in ({}, {"es": 2.0, "pit": 0.5 - loss / 10}, {"horizon": 5}):
        for result in bt.run_all(np.full(days, -loss), 1.0, 0.99, **options).values():
            if result.reject is None:
                assert result.note and result.p_value is None
            else:
                assert np.isfinite(result.statistic) and 0 <= result.p_value <= 1


def test_p_values_over_a_horizon_allow_for_the_overlap():
    rejected = {"bonferroni-binomial": 0, "non-overlapping-kupiec": 0, "naive": 0}
    for seed in range(150):
        pnl = np.convolve(np.random.default_rng(seed).normal(size=3000), np.ones(10), "valid")
        var = np.sqrt(10) * stats.norm.ppf(0.95)
        results = bt.run_all(pnl, var, 0.95, horizon=10) | {"naive": bt.kupiec(pnl < -var, 0.95)}
        for name in rejected:
            rejected[name] += results[name].reject / 150
    assert results["exceedance-ratio"].statistic == (pnl < -var).mean()
    assert max(rejected["bonferroni-binomial"], rejected["non-overlapping-kupiec"]) < 0.1
    assert rejected["naive"] > 0.2


def test_capital_multipliers_and_the_rolling_light():
    lights = bt.rolling_traffic_light(np.arange(262) >= 251, 0.99)
    assert lights["exceptions"].tolist() == [0, 0, *range(1, 12)]
    assert lights["multiplier"].tolist()[5:] == [1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0, 2.0]
    assert bt.traffic_light([False] * 100, 0.99).multiplier is None


def test_the_true_forecast_has_the_lowest_losses():
    pnl, var, es, _ = correct_record(200_000)
    for factor in (0.9, 1.1):
        assert (
            bt.quantile_loss(pnl, var, 0.975).mean()
            < bt.quantile_loss(pnl, factor * var, 0.975).mean()
        )
        joint = [bt.fissler_ziegel_loss(pnl, var, f * es, 0.975).mean() for f in (1, factor)]
        assert joint[0] < joint[1]


def test_diebold_mariano_equals_a_hac_regression():
    first, second = np.random.default_rng(0).gamma(2, size=(2, 500)).cumsum(axis=1) % 3
    peer = sm.OLS(first - second, np.ones(500)).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    assert bt.diebold_mariano(first, second, lags=6).statistic == pytest.approx(peer.tvalues[0])
    assert bt.diebold_mariano(first, first).reject is None


def test_the_confidence_set_keeps_twins_and_drops_a_bad_model():
    pnl, var, *_ = correct_record(3000)
    losses = pd.DataFrame(
        {k: bt.quantile_loss(pnl, f * var, 0.975) for k, f in enumerate([1, 0.5, 1])}
    )
    found = bt.model_confidence_set(losses)
    assert found[0] == found[2] == 1
    assert found[1] < 0.01
