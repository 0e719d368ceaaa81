"""Several periods, for shorts, hedges and instruments."""

from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter
from scipy.stats import norm

from romflow import InputError
from romflow.measures.diagnostics import factor_diagnostics, scaling_diagnostics
from romflow.measures.insurance import insure
from romkernels.caveats import Caveat
from romkernels.horizons.methods import SCALINGS
from romkernels.horizons.scaler import default_model
from tests import oracle
from tests.desk import Desk, noise, walk

STOCK, OTHER, IMPLIED = walk(1, 100, 0.015), walk(2, 50, 0.01), walk(3, 25, 0.04)
PRICES = {"A": STOCK, "B": OTHER, "IV": IMPLIED}
TODAY = date(2024, 6, 28)
OVERLAPPING = {"horizon": 10, "scaling": "overlapping"}
CALL = {"underlying": "A", "type": "call", "quantity": -1000, "strike": 103, "volatility": 0.25}


def ten_days(prices):
    return (prices / prices.shift(10) - 1)[-241:]


def test_a_short_can_lose_more_than_its_value():
    wild = walk(4, 100, 0.15)
    desk = Desk({"A": wild}, portfolio={"quantities": {"A": -100}}, **OVERLAPPING)
    assert desk.var == approx(1e4 * ten_days(wild).quantile(0.99))
    assert desk.var > desk.capital


def test_a_book_that_is_mostly_long_can_lose_more_than_its_value():
    squeezed = OTHER * np.where(OTHER.index > "2024-03-01", 10, 1)
    held = {"weights": {"A": 1.3, "B": -0.3}}
    desk = Desk({"A": STOCK, "B": squeezed}, portfolio=held, **OVERLAPPING)
    assert desk.var == approx(0.3 * 9, rel=0.15)
    day = (STOCK.pct_change() * 1.3 - squeezed.pct_change() * 0.3)["2024-02-26":][:10]
    late = Desk({"A": STOCK, "B": squeezed}, portfolio=held, window=100)
    assert late.outcomes(10)["2024-02-23"] == approx(day.sum())


@pytest.mark.parametrize(
    ("weights", "rate"),
    [
        ((0.6, 0.4), 1),
        ((1.3, -0.3), 1),
        ((0.3, 0.2), 2),
        ((1, -1), 0),
        ((1, -0.6), 0.4 / 0.64),
        ((-0.5, -0.5), -1),
    ],
)
def test_weights_compound_at_the_rate_of_their_net_exposure(weights, rate):
    desk = Desk(PRICES, portfolio={"weights": dict(zip("AB", weights, strict=True))}, **OVERLAPPING)
    daily = weights[0] * STOCK.pct_change() + weights[1] * OTHER.pct_change()
    grown = (1 + rate * daily).rolling(10).apply(np.prod) - 1
    expected = grown / rate if rate else daily.rolling(10).sum()
    assert desk.var == approx(-expected[-241:].quantile(0.01))
    assert desk.outcomes(10).dropna().tolist() == approx(expected[260:].tolist())


@pytest.mark.parametrize("days", [4, 8, 90])
def test_overlapping_paths_are_revalued_at_their_end_or_at_expiry(days):
    expiry = TODAY + timedelta(days)
    terms = CALL | {"expiry": expiry, "volatility": "IV"}
    desk = Desk(PRICES, portfolio={"options": [terms]}, **OVERLAPPING)
    option = {"type": "option", "on": "A", "size": -1000, "call": True, "currency": "USD"}
    option |= {"strike": 103, "expiry": expiry, "volatility": "IV", "rate": 0, "dividend": 0}
    later = [TODAY + timedelta(d) for d in (0, 3, 4, 5, 6, 7, 10, 11, 12, 13, 14)]
    states = [{"A": a, "IV": v / 100, "USD": 1} for a, v in zip(STOCK, IMPLIED, strict=True)]
    pnls = [
        oracle.pnl(
            [option],
            [
                (day, oracle.moved(states[-1], states[t], states[t + k], ()))
                for k, day in enumerate(later)
            ],
        )
        for t in range(50, 291)
    ]
    assert desk.risk() == approx(oracle.var_and_es(pnls, 0.99))


SAMPLED = [(name, {}) for name, method in SCALINGS.items() if method.sample]
SAMPLED += [("two-step", {"then": then}) for then in ("sqrt-time", "normal-walk", "t-walk", "ar1")]
SAMPLED += [("garch", {"innovations": "normal"})]


@pytest.mark.parametrize(("scaling", "options"), SAMPLED, ids=str)
def test_a_written_call_loses_what_its_share_does_at_that_quantile(scaling, options):
    """Its loss rises with the price, so its VaR follows from that of a short share."""
    horizon, days = (25, 35) if scaling == "two-step" else (10, 14)
    options = (
        options | {"paths": 40_000} if "paths" in SCALINGS[scaling].settings.model_fields else {}
    )
    method = {"models": [default_model(scaling)], "scaling": scaling, "horizon": horizon}
    method |= {"options": {scaling: options} if options else {}, "confidence": 0.95, "value": 1e5}
    rise = Desk(PRICES, portfolio={"quantities": {"A": -1}}, **method).var
    desk = Desk(PRICES, portfolio={"options": [CALL | {"tenor": 0.2}]}, **method)
    now, then = (
        oracle.black_scholes(1, spot, 103, years, 0.25, 0, 0)
        for spot, years in ((100, 0.2), (100 + rise, 0.2 - days / 365))
    )
    # Two such quantiles differ with a standard error of 0.015 of the move's deviation.
    assert desk.var == approx(1000 * (then - now), abs=3 * 0.015 * 1.5 * np.sqrt(horizon) * 600)


def test_a_bought_option_never_loses_more_than_its_premium():
    bought = {"options": [CALL | {"quantity": 1000, "tenor": 0.03}]}
    for model in ("rom-filtered", "monte-carlo", "rom-historical"):
        method = {"models": [model], "horizon": 5, "scaling": "bootstrap", "confidence": 0.999}
        desk = Desk(PRICES, portfolio=bought, **method)
        assert 0.999 * desk.capital < desk.var <= desk.risk()[1] <= desk.capital * (1 + 1e-9)


def test_a_filter_scales_curvature_by_the_square_of_the_volatility():
    """The market has been twice as wild for long enough for the filter to have caught up."""
    wild = walk(5, 100, np.r_[np.full(150, 0.005), np.full(151, 0.01)])
    held = {"sensitivities": [{"underlying": "A", "gamma": -200}]}
    desk = Desk({"A": wild}, portfolio=held, models=["filtered-historical"], confidence=0.9)
    shares = Desk({"A": wild}, portfolio={"quantities": {"A": 1}}, models=["ewma"], confidence=0.95)
    assert desk.var == approx(100 * shares.var**2, rel=0.25)


@pytest.mark.parametrize("model", ["normal", "monte-carlo", "delta-gamma"])
def test_a_normal_move_through_a_mild_curve(model):
    """The loss is monotone, so its quantile is the loss at the move's quantile."""
    held = {"sensitivities": [{"underlying": "A", "delta": 1000, "gamma": -30}]}
    options = {"monte-carlo": {"sampling": "stratified"}}
    moves = 100 * STOCK.pct_change()[-250:]
    move = moves.mean() + norm.ppf(0.01) * moves.std()
    desk = Desk(PRICES, portfolio=held, models=[model], options=options)
    assert desk.var == approx(-(1000 * move - 15 * move**2), rel=0.004)


def test_only_a_factor_on_a_curved_book_has_a_caveat():
    def caveats(portfolio, **settings):
        desk = Desk(PRICES, portfolio=portfolio, horizon=5, window=295, **settings)
        return [
            bool(c & Caveat.SCALED_CURVATURE)
            for c in desk.rolled.risks["historical", 5].caveats[:, 0]
        ]

    late = {"amounts": {"B": 1e4}, "options": [CALL | {"tenor": 1, "start": date(2024, 6, 27)}]}
    assert caveats(late) == [False] * 4 + [True] * 2
    assert caveats(late, revaluation="delta") == caveats(late)
    assert not any(caveats(late, scaling="overlapping"))
    assert not any(caveats({"sensitivities": [{"underlying": "A", "delta": 1}]}))


def test_a_factor_model_reaches_a_horizon_by_paths():
    held = {"portfolio": {"quantities": {"A": 10}}, **OVERLAPPING}
    desk = Desk(PRICES, factors={"define": ["B"]}, **held)
    assert desk.var == approx(-1000 * ten_days(STOCK).quantile(0.01))
    rows = factor_diagnostics(desk.plan).query("topic == 'regression' and name == 'r_squared'")
    assert rows["subject"].tolist() == ["A"]
    assert rows["value"].item() == approx(STOCK.pct_change()[-250:].corr(OTHER.pct_change()) ** 2)
    with pytest.raises(InputError, match="Remove them, or expanding"):
        _ = Desk(PRICES, factors={"define": ["B"]}, expanding=True, **held).var


def test_the_term_structure_has_each_scaling_at_each_horizon_that_the_window_allows():
    desk = Desk(PRICES, portfolio={"weights": {"A": 1}}, horizon=7, window=100)
    rows = scaling_diagnostics(desk.plan)
    curves = rows.query("topic == 'term-structure'").set_index(["subject", "x"])["value"]
    one_day = -STOCK.pct_change()[-100:].quantile(0.01)
    horizons = [2, 5, 7, 10, 20, 60]
    assert curves["sqrt-time"].to_dict() == approx({h: one_day * np.sqrt(h) for h in horizons})
    assert curves["overlapping"].index.tolist() == horizons[:-1]
    assert curves["overlapping", 10] == approx(-ten_days(STOCK)[-91:].quantile(0.01))
    assert set(rows.query("subject == 'filtered-paths' and topic == 'term-structure'")["name"]) == {
        "rom-filtered"
    }
    assert scaling_diagnostics(Desk(PRICES).plan).empty
    assert scaling_diagnostics(Desk(PRICES, horizon=7, window=29).plan).empty


def test_insurance_covers_the_named_part_of_the_book():
    """Every day is the same, so each path is the closed form."""
    steady = {
        "A": 100 * 0.99 ** np.arange(301) + 0 * noise(0),
        "B": 100 * 1.001 ** np.arange(301) + 0 * noise(0),
    }
    held = {"weights": {"A": 0.5, "B": 0.3, "cash": 0.2}}
    rule = {"assets": ["A"], "share": 0.8, "multiplier": 3, "paths": 100}
    table = insure((desk := Desk(steady, portfolio=held, cppi=rule)).config, desk.book)
    assert table["horizon"].tolist() == [60, 60]
    value, month = 1.0, 0.99**20 - 1
    for _ in range(3):
        value += 3 * (value - 0.9) * month
    rest = 0.1 * (0.99**60 - 1) + 0.3 * (1.001**60 - 1)
    means = table.set_index("strategy")["mean"].to_dict()
    assert means == approx(
        {"without": rest + 0.4 * (0.99**60 - 1), "with": rest + 0.4 * (value - 1)}
    )
    for rule, held, message in (
        ({"assets": ["AA"]}, {"A": 1}, "'AA' is not held"),
        ({}, {"A": 1, "B": -0.85}, "not clearly long"),
    ):
        desk = Desk(steady, portfolio={"weights": held}, cppi=rule)
        with pytest.raises(InputError, match=message):
            insure(desk.config, desk.book)


def test_adaptive_paths_of_a_written_call_carry_over_and_lean_as_those_of_its_share_do():
    shocks = 0.012 * noise(7).to_numpy()
    shocks[-1] = 0.04
    moves = lfilter([1], [1, -0.4], shocks)
    prices = {"A": 100 * np.exp(moves.cumsum() - moves.sum()) + 0 * noise(0)}
    method = {"models": ["rom-adaptive"], "scaling": "filtered-paths", "horizon": 10}
    method |= {"options": {"filtered-paths": {"paths": 40_000}}, "confidence": 0.95, "value": 1e5}
    rise = Desk(prices, portfolio={"quantities": {"A": -1}}, **method).var
    desk = Desk(prices, portfolio={"options": [CALL | {"tenor": 0.2}]}, **method)
    now, then = (
        oracle.black_scholes(1, spot, 103, years, 0.25, 0, 0)
        for spot, years in ((100, 0.2), (100 + rise, 0.2 - 14 / 365))
    )
    assert desk.var == approx(1000 * (then - now), rel=0.05)


@pytest.mark.parametrize(("horizon", "days"), [(1, 60), (2, 2)])
def test_daily_insurance_runs_to_the_runs_horizon_or_else_a_quarter(horizon, days):
    falling = {"A": 100 * 0.99 ** np.arange(301) + 0 * noise(0)}
    rule = {"share": 1, "multiplier": 3, "paths": 100, "rebalance": "daily"}
    desk = Desk(falling, cppi=rule, horizon=horizon)
    row = insure(desk.config, desk.book).set_index("strategy").loc["with"]
    assert (row["horizon"], row["mean"]) == approx((days, 0.1 * 0.97**days - 0.1))
