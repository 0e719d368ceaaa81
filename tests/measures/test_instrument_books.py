"""Books with instruments and factors, from the config to the figures."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from romflow import InputError, load_config
from romflow.book.book import build_book
from romflow.book.firm import Firm
from romflow.measures.forecasting.plan import Plan
from romflow.measures.stress.stress_tests import StressTest
from romflow.readers.inputs import read_inputs
from romflow.store.jobs import Jobs
from romkernels.instruments import black_scholes, bond_price
from romkernels.models import MODELS
from tests.desk import contributions
from tests.markets import literal_risk, make_prices

PRICES = make_prices(330, 4).set_axis(["A", "B", "INDEX", "VOL"], axis=1)
PRICES["VOL"] /= 4
YIELDS = (make_prices(330, 2, seed=1) / 30).set_axis(["2Y", "10Y"], axis=1)
RETURNS, SPOT = PRICES.pct_change()[-300:], PRICES.iloc[-1]

PUT = {
    "underlying": "A",
    "type": "put",
    "quantity": -100,
    "moneyness": 1.0,
    "tenor": 0.1,
    "volatility": "VOL",
}
BOND = {"curve": ["2Y", "10Y"], "face": 5000, "coupon": 0.04, "tenor": 6}
MIXED = {
    "amounts": {"A": 3000, "B": 4000},
    "options": [PUT | {"groups": {"desk": "x"}}],
    "bonds": [BOND],
}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("p.csv")
    YIELDS.to_csv("y.csv")


def setup(portfolio=MIXED, model="historical", **settings):
    given = {"prices": ["p.csv", "y.csv"], "window": 300, "value": 10_000, "confidence": 0.95}
    config = load_config("p.csv", given | {"portfolio": portfolio, "model": model} | settings)
    firm = Firm(config, read_inputs(config))
    return firm, Plan(build_book(firm, "main"), config)


def figures(*arguments, **settings):
    plan = setup(*arguments, **settings)[1]
    model = plan.config.models[0]
    risk = plan.config.forecaster(model).forecast(plan.prepared(model)[-1:])
    return risk.var.item(), risk.es.item()


def put_pnl(returns, changes, elapsed, rate=0.0):
    def price(spot, volatility, years, rate=0.0):
        return black_scholes(spot, SPOT["A"], years, volatility / 100, rate, call=False).price

    later = price(SPOT["A"] * (1 + returns), SPOT["VOL"] * (1 + changes), 0.1 - elapsed, rate)
    return -100 * (later - price(SPOT["A"], SPOT["VOL"], 0.1))


def test_historical_full_revaluation_equals_pricing_each_day():
    expected = (3000 * RETURNS["A"] + put_pnl(RETURNS["A"], RETURNS["VOL"], 1 / 365)) / 10_000
    assert figures({"amounts": {"A": 3000}, "options": [PUT]}) == pytest.approx(
        literal_risk(expected, 0.95)
    )


def test_the_delta_approach_is_a_linear_book():
    fixed = PUT | {"volatility": 0.3}
    delta = -100 * SPOT["A"] * black_scholes(SPOT["A"], SPOT["A"], 0.1, 0.3, call=False).delta
    expected = figures({"amounts": {"A": float(delta)}}, "normal")
    assert figures({"options": [fixed]}, "normal", revaluation="delta") == pytest.approx(expected)
    assert figures(revaluation="delta-gamma") == pytest.approx(figures(), rel=0.01)


def test_outcomes_settle_an_option_at_its_expiry():
    start, expiry = PRICES.index[[305, 320]]
    call = {"underlying": "A", "type": "call", "quantity": 1, "strike": 50, "volatility": 0.3}
    plan = setup({"options": [call | {"start": start.date(), "expiry": expiry.date()}]})[1]
    paid = black_scholes(PRICES.loc[start, "A"], 50, (expiry - start).days / 365, 0.3).price
    outcomes = plan.book.outcomes()
    assert np.isnan(outcomes).tolist() == [False] * 15 + [True] * 10
    assert 10_000 * np.nansum(outcomes) == pytest.approx(PRICES.loc[expiry, "A"] - 50 - paid)
    assert "expired" in plan.book.findings[-1].message


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("settings", [{}, {"factors": {"define": ["INDEX"], "form": "quadratic"}}])
def test_every_model_drives_every_mapping(model, settings):
    plan = setup(MIXED, model, **settings)[1]
    var, _ = figures(MIXED, model, **settings)
    assert 0.5 < var / figures()[0] < (2.6 if model == "chebyshev-markov" else 1.6)
    parts = contributions(plan).groupby("grouping")["component_var"].sum()
    assert parts.tolist() == pytest.approx([var, var])

    early = setup(MIXED, model, as_of=PRICES.index[303].date(), **settings)[1]
    forecaster = plan.config.forecaster(model)
    past, whole = (forecaster.forecast(p.prepared(model)[:4]).var for p in (early, plan))
    np.testing.assert_allclose(past, whole, rtol=1e-9)


@pytest.mark.parametrize(
    "model", ["normal", "ewma", "rom-historical", "rom-deterministic", "rom-parametric"]
)
def test_rom_scenarios_of_the_drivers_have_exact_moments(model):
    plan = setup(MIXED, model, **({"target_kurtosis": 90} if model == "rom-deterministic" else {}))[
        1
    ]
    window = plan.prepared(model)[-1:]
    moves = np.vstack(
        [b.moves for b in MODELS[model].draw(window, plan.config.forecaster(model).settings)]
    )
    weights = 0.94 ** np.arange(300)[::-1]
    expected = (
        window.returns.T * weights @ window.returns / weights.sum()
        if model == "ewma"
        else np.cov(window.returns.T, ddof=0)
    )
    assert len(moves) > 300
    np.testing.assert_allclose(np.cov(moves.T, ddof=0), expected, atol=1e-14)


@pytest.mark.parametrize("settings", [{}, {"factors": {"define": ["INDEX"], "form": "quadratic"}}])
def test_inversion_equals_monte_carlo_on_the_same_book(settings):
    simulated = figures(
        MIXED, "monte-carlo", scenarios=300_000, revaluation="delta-gamma", **settings
    )
    assert figures(MIXED, "delta-gamma", **settings) == pytest.approx(
        simulated, rel=0.04 if settings else 0.01
    )


def test_a_factor_model_includes_residual_risk_by_default():
    shares, z = {"weights": {"A": 0.5, "B": 0.5}}, stats.norm.ppf(0.95)
    spread = RETURNS["INDEX"] - 0.5 * RETURNS["VOL"]
    slopes = RETURNS[["A", "B"]].apply(spread.cov) / spread.var()
    explained = slopes.mean() ** 2 * spread.var()
    own = (RETURNS[["A", "B"]].var() - slopes**2 * spread.var()).sum() / 4
    pnl = RETURNS[["A", "B"]].mean(axis=1)
    for residuals, variance in (
        ("correlated", pnl.var()),
        ("independent", explained + own),
        ("none", explained),
    ):
        factors = {"define": {"f": {"INDEX": 1, "VOL": -0.5}}, "residuals": residuals}
        found = figures(shares, "delta-gamma", factors=factors)[0]
        assert found == pytest.approx(z * np.sqrt(variance) - pnl.mean())
    assert figures(shares, factors={"define": ["INDEX"]}) == pytest.approx(figures(shares))


def test_zhengs_regression_on_levels():
    slope = np.polyfit(PRICES["INDEX"][-300:], PRICES["A"][-300:], 1)[0]
    factors = {"define": ["INDEX"], "basis": "levels", "residuals": "none"}
    expected = literal_risk(slope * PRICES["INDEX"].diff()[-300:] / SPOT["A"], 0.95)
    assert figures({"weights": {"A": 1}}, factors=factors) == pytest.approx(expected)


def stressed(portfolio=MIXED, **settings):
    tables = StressTest(setup(portfolio, **settings)[1].book).run().tables()
    return 10_000 * tables["stress"].set_index(["scenario", "grouping", "part"])[
        "loss"
    ].sort_index(), tables


def test_the_standard_shocks_and_their_envelope():
    losses, tables = stressed()
    total = losses.xs("total", level="grouping").droplevel("part")
    assert total["Equities -10%"] == pytest.approx(700 - put_pnl(-0.1, 0, 0))
    assert total["October 1987"] == pytest.approx(1400 - put_pnl(-0.2, 1.5, 0))
    curve = YIELDS.iloc[-1].to_numpy() / 100
    by_curve = [
        5000 * (bond_price(6, 0.04, [2, 10], curve) - bond_price(6, 0.04, [2, 10], curve + shift))
        for shift in (0.01, [-0.00125, 0.00125])
    ]
    assert total["Curve shift +100 bp"] == pytest.approx(by_curve[0] - put_pnl(0, 0, 0, 0.01))
    assert total["Curve twist +25 bp"] == pytest.approx(by_curve[1])
    assert total["Envelope of the worst shocks"] == pytest.approx(
        700 - put_pnl(-0.1, 0.2, 0, 0.01) + by_curve[0]
    )
    assert losses["Equities -10%", "desk", "x"] == pytest.approx(-put_pnl(-0.1, 0, 0))
    # What a scenario cannot move is missing, not zero.
    assert np.isnan(
        [total["Currencies +6%"], losses["Equities -10%", "position", "bond 4% 6y"]]
    ).all()
    rows = tables["stress"].query("scenario == 'Equities -10%' and grouping == 'total'")
    assert rows["unmoved"].item() == 1


def test_a_currency_shock_moves_foreign_assets_however_the_rate_is_quoted():
    fx = {"currency": "EUR", "fx": {"USD": {"series": "INDEX", "quote": "units-per-base"}}}
    losses, _ = stressed({"amounts": {"A": 1000}}, series={"A": {"currency": "USD"}}, **fx)
    assert losses["Currencies -6%", "total", "total"] == pytest.approx(60)
    assert losses["Envelope of the worst shocks", "total", "total"] == pytest.approx(
        1000 * (1 - 0.94 * 0.9)
    )


def test_replays_carried_shocks_and_the_reverse_test():
    first, last = PRICES.index[[100, 140]]
    scenarios = [
        {"name": "then", "period": [first.date(), last.date()]},
        {"name": "long ago", "period": ["1990-01-01", "1990-06-01"]},
        {"name": "index", "shocks": {"INDEX": -0.2}, "propagate": True},
    ]
    stress = {"scenarios": scenarios, "reverse": [0.1], "rom": {}}
    losses, tables = stressed({"amounts": {"A": 1000}}, stress=stress)
    total = losses.xs("total", level="grouping").droplevel("part")
    assert total["then"] == pytest.approx(1000 * (1 - PRICES["A"][last] / PRICES["A"][first]))
    assert np.isnan(total["long ago"])
    assert total["index"] == pytest.approx(
        200 * RETURNS["A"].cov(RETURNS["INDEX"]) / RETURNS["INDEX"].var()
    )
    assert total["Most plausible loss of 10%"] == pytest.approx(1000)
    assert tables["stress"]["distance"].max() == pytest.approx(1 / RETURNS["A"].std())
    mean = 1000 * RETURNS["A"].mean()
    assert total["ROM: no stress"] == pytest.approx(1000 * literal_risk(RETURNS["A"], 0.95)[1])
    assert total["ROM: volatility 2"] + mean == pytest.approx(2 * (total["ROM: no stress"] + mean))


@pytest.mark.parametrize(
    ("portfolio", "settings", "message"),
    [
        ({"options": [PUT | {"underlying": "AA"}]}, {}, "needs 'AA' as its underlying"),
        ({"options": [PUT | {"volatility": 25}]}, {}, "For 25% write 0.25"),
        ({"options": [PUT | {"strike": 90}]}, {}, "either strike or moneyness"),
        ({"bonds": [BOND | {"curve": ["A"]}]}, {}, "a curve needs yields"),
        ({"weights": {"A": 1}, "bonds": [BOND]}, {"value": None}, "Set value"),
        (
            MIXED,
            {"stress": {"scenarios": [{"name": "x", "shocks": {"equities": -0.1}}]}},
            "mean 'equity'",
        ),
        (
            MIXED,
            {"stress": {"scenarios": [{"name": "x", "shocks": {"A": -20}}]}},
            "Shocks are fractions",
        ),
    ],
)
def test_faulty_terms_are_explained(portfolio, settings, message):
    with pytest.raises(InputError, match=message):
        stressed(portfolio, **settings)


def test_a_revised_yield_changes_the_keys_of_the_windows_that_it_touches():
    before = Jobs(setup()[1]).forecasts("historical").keys["forecasts"]
    revised = YIELDS.copy()
    revised.iloc[320, 0] += 0.01
    revised.to_csv("y.csv")
    after = Jobs(setup()[1]).forecasts("historical").keys["forecasts"]
    assert pd.Series((before != after).any(axis=1)).tolist() == [False] * 20 + [True] * 10
