"""Limits, stressed figures, backtests, attribution and the steps between two runs."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from expectations.suites import SCREENING
from romflow import InputError
from romflow.measures.attribution import measure_exception_drivers
from romflow.measures.backtests import measure_backtests
from romflow.measures.change.var_change import measure_change
from romflow.measures.checks.validation import check_results
from romflow.measures.forecasting import batches
from romflow.measures.headline import measure_headline
from romflow.measures.risk_limits import limit_use
from romflow.measures.stress.worst_periods import stressed, tails
from romkernels import backtests
from tests.desk import Desk, contributions, dated, historical_var, walk
from tests.markets import literal_risk

DAYS = 420
PRICES = {"A": walk(1, 100, np.r_[np.full(90, 0.03), np.full(330, 0.01)], DAYS)}
PRICES |= {name: walk(seed, 50, 0.012, DAYS) for seed, name in enumerate("BCD", 2)}
RETURNS = pd.DataFrame(PRICES).pct_change()[1:]
AMOUNTS = {"A": 600, "B": 500, "C": -100}
PNL = RETURNS[list(AMOUNTS)] @ pd.Series(AMOUNTS)
HELD = {"portfolio": {"amounts": AMOUNTS}}


def latest(desk):
    return measure_headline(desk.evaluation).latest


def test_the_latest_figures_with_their_mean_and_simulation_error():
    desk = Desk(PRICES, **HELD, horizon=4, scaling="bootstrap")
    day, horizon = latest(desk).to_dict("records")
    assert [1000 * day["var"], 1000 * day["es"]] == approx(literal_risk(PNL[-250:], 0.99))
    assert (day["mean"], day["value"], day["capital_basis"]) == (
        approx(PNL[-250:].mean() / 1000),
        1000,
        "net",
    )
    assert (day["horizon"], day["var_error"], horizon["horizon"]) == (1, 0, 4)
    assert np.isnan(horizon["mean"]) and 0.005 < horizon["var_error"] / horizon["var"] < 0.03


def test_limits_apply_to_the_first_model_at_the_horizon_and_their_own_confidence():
    limits = {"confidence": 0.95, "var": 0.02, "es": 0.1, "var_amount": 50, "es_amount": 10}
    settings = {"models": ["historical", "normal"], "confidence": [0.9, 0.95, 0.99], "horizon": 9}
    desk = Desk(PRICES, **HELD, **settings, limits=limits)
    var, es = 3 * np.array(literal_risk(PNL[-250:], 0.95))
    use = limit_use(desk.config, latest(desk)).set_index("measure")
    assert use["used"].to_dict() == approx(
        {"var": var / 20, "es": es / 100, "var_amount": var / 50, "es_amount": es / 10}
    )
    assert use[["model", "horizon"]].drop_duplicates().to_numpy().tolist() == [["historical", 9]]


@pytest.mark.parametrize("limit", ["var", "es", "var_amount", "es_amount"])
def test_a_limit_that_cannot_be_tested_is_refused(limit):
    for settings, refused, message in (
        ({}, "amount" in limit, "needs the portfolio's value"),
        (HELD | {"models": ["chebyshev-markov", "normal"]}, "es" in limit, "gives no ES"),
        ({"portfolio": {"amounts": {"A": 5, "B": -4}}}, "amount" not in limit, "so hedged"),
    ):
        try:
            Desk(PRICES, limits={limit: 1}, **settings)
            assert not refused
        except InputError as error:
            assert refused and message in str(error)


def test_stressed_var_is_at_the_headline_confidence_and_stressed_es_at_97_5():
    rows = stressed(Desk(PRICES, **HELD, confidence=0.95).book).set_index("measure")
    for measure, column, level in (("var", 0, 0.95), ("es", 1, 0.975)):
        each = [literal_risk(PNL[i : i + 250], level)[column] for i in range(len(PNL) - 249)]
        row = rows.loc[measure]
        assert (row["confidence"], 1000 * row["figure"]) == (level, approx(max(each)))
        assert literal_risk(PNL[row["first"] : row["last"]], level)[column] == approx(max(each))
    for days, count in ((251, 2), (250, 0)):
        short = Desk({name: prices[-days:] for name, prices in PRICES.items()}, window=100)
        assert len(stressed(short.book)) == count


@pytest.mark.parametrize(("young", "days"), [(1, 419), (100, 259)])
def test_the_tails_leave_out_dates_on_which_much_of_the_book_has_no_prices(young, days):
    desk = Desk(PRICES | {"D": PRICES["D"][-260:]}, portfolio={"amounts": AMOUNTS | {"D": young}})
    pnl = PNL.add(young * RETURNS["D"][-259:], fill_value=0)
    found = desk.capital * tails(desk.plan).set_index(["model", "probability"])["loss"]
    chances = [0.2, 0.1, 0.05, 0.025, 0.015, 0.01, 0.005, 0.002, 0.001, 0.0005]
    assert found["historical"].to_dict() == approx((-pnl[-250:].quantile(chances)).to_dict())
    assert found["history"].to_dict() == approx((-pnl[-days:].quantile(chances[:7])).to_dict())


def test_backtests_pair_each_forecast_with_its_own_outcome():
    settings = {"models": ["historical", "normal"], "confidence": [0.9, 0.95], "horizon": 6}
    desk = Desk(PRICES, **HELD, **settings, window=100, significance=0.2)
    tables = measure_backtests(desk.evaluation).tables()
    tests = tables["backtests"].set_index(["model", "confidence", "horizon", "test"]).sort_index()
    scores = tables["scores"].set_index(["confidence", "horizon", "model"]).sort_index()
    daily = PNL / 1000
    var = {
        "historical": -daily.rolling(100).quantile(0.05),
        "normal": stats.norm.ppf(0.95) * daily.rolling(100).std() - daily.rolling(100).mean(),
    }
    for horizon, lags in ((1, 7), (6, 10)):
        made = ((1 + daily).rolling(horizon).apply(np.prod) - 1).shift(-horizon)[99:-horizon]
        losses = {}
        for model, one_day in var.items():
            beyond = made + np.sqrt(horizon) * one_day[made.index]
            row = tests.loc[model, 0.95, horizon].iloc[0]
            assert (row["observations"], row["exceptions"]) == (len(made), (beyond < 0).sum())
            losses[model] = backtests.quantile_loss(
                made, np.sqrt(horizon) * one_day[made.index], 0.95
            )
        own, losses = scores.loc[0.95, horizon], pd.DataFrame(losses)
        assert own["quantile_loss"].to_dict() == approx(losses.mean().to_dict())
        best, worse = losses.mean().sort_values().index
        against = backtests.diebold_mariano(losses[worse], losses[best], lags=lags)
        assert own.loc[worse, "dm_statistic"] == approx(against.statistic)
        assert own.loc[best, "mcs_p_value"] == 1
    decided = tests.dropna(subset=["p_value", "reject"]).drop("traffic-light", level="test")
    assert (decided["reject"] == (decided["p_value"] < 0.2)).all()
    assert tests.loc["normal", 0.95, 1].loc["berkowitz", "p_value"] > 0
    assert measure_backtests(Desk(PRICES, window=419).evaluation).scores.empty


def test_contributions_of_the_normal_model_by_position_and_group():
    delta = {"underlying": "C", "delta": -2, "groups": {"Desk": "hedges"}}
    held = {"amounts": {"A": 600, "B": 500, "cash": 100}, "sensitivities": [delta]}
    desk = Desk(PRICES, portfolio=held, models=["normal"])
    window, amounts = RETURNS[list(AMOUNTS)][-250:], pd.Series(AMOUNTS)
    slopes = stats.norm.ppf(0.99) * window.cov() @ amounts / PNL[-250:].std() - window.mean()
    a, b, c = amounts * slopes
    table = (
        1200
        * contributions(desk.plan).set_index(["grouping", "part"])[["component_var", "exposure"]]
    )
    assert table.loc["position", "component_var"].to_dict() == approx(
        {"A": a, "B": b, "C delta-gamma": c, "CASH": 0}
    )
    assert table.loc["desk"].to_numpy() == approx(np.array([[a + b, 1200], [c, 0]]))


def test_the_largest_exceptions_with_the_positions_that_lost_most():
    amounts = pd.Series({"A": 300, "B": 300, "C": 300, "D": 300})
    held = {
        "amounts": amounts[:3].to_dict(),
        "sensitivities": [{"underlying": "D", "delta": 6, "name": "D"}],
    }
    desk = Desk(PRICES, portfolio=held, value=1000, window=100, confidence=[0.8, 0.9])
    parts = (RETURNS * amounts).assign(D=6 * PRICES["D"].diff()) / 1000
    excess = (parts.sum(axis=1).shift(-1) + desk.forecasts / 1000).shift().nsmallest(10)
    found = measure_exception_drivers(desk.evaluation).drivers
    assert found["date"].unique().tolist() == excess.index.tolist()
    for day, rows in found.groupby("date"):
        worst = parts.loc[day][parts.loc[day] < 0].nsmallest(3)
        assert dict(zip(rows["asset"], rows["contribution"], strict=True)) == approx(
            worst.to_dict()
        )
        assert (rows["pnl"] + rows["var"]).iloc[0] == approx(excess[day])


def steps(desk):
    table = measure_change(desk.evaluation).steps.set_index("step")
    return (table["var"] * table["value"]).to_dict()


def test_the_change_is_split_into_the_markets_part_and_the_positions():
    def var(name, size, end=None):
        return historical_var(size * RETURNS[name][:end])

    rows = [("2024-01-02", "A", 600), ("2024-06-28", "B", 500), ("2024-06-28", "A", 0)]
    traded = Desk(PRICES, None, dated("amount", rows), trade={"B": 100})
    assert steps(traded) == approx(
        {
            "before": var("A", 600, -1),
            "market": var("A", 600),
            "now": var("B", 500),
            "trade": var("B", 600),
        }
    )
    still = Desk(PRICES, portfolio={"amounts": {"B": 500}})
    assert steps(still) == approx(
        {"before": var("B", 500, -1), "market": var("B", 500), "now": var("B", 500)}
    )
    assert set(steps(Desk(PRICES, window=419))) == {"now"}


def test_the_moments_of_each_window_are_those_of_the_whole_books_pnl():
    gamma = {"sensitivities": [{"underlying": "B", "gamma": -40}]}
    desk = Desk(PRICES, portfolio={"amounts": {"A": 600}} | gamma, value=1, window=415)
    pnl = (600 * RETURNS["A"] - 20 * (50 * RETURNS["B"]) ** 2)[-415:]
    found = {
        name: column[-1] for name, column in batches.moments(desk.book.windows)["moments"].items()
    }
    assert found.pop("as_of") == np.datetime64("2024-06-28")
    assert found == approx(
        {"mean": pnl.mean(), "sd": pnl.std(), "skewness": pnl.skew(), "excess_kurtosis": pnl.kurt()}
    )


def test_caveats_are_put_into_words_once_for_each_model():
    models = ["historical", "chebyshev-markov"]
    desk = Desk(PRICES, models=models, confidence=[0.9, 0.999], horizon=2, window=415)
    found = check_results(desk.book, desk.rolled.risks, desk.config.confidence, SCREENING)
    said = [(f.rule, f.severity, f.count, f.message[:16]) for f in found if f.severity != "passed"]
    assert said == [
        ("unresolved", "warning", 5, "historical: at 9"),
        ("no-es", "note", 5, "chebyshev-markov"),
    ]


@pytest.mark.parametrize(
    ("held", "warned"),
    [
        ({"weights": {"A": 0.5, "B": 0.4}}, True),
        ({"weights": {"A": 0.5, "B": 0.4, "cash": 0.1}}, False),
        ({"weights": {"A": 0.5, "B": -0.4}}, False),
        ({"amounts": {"A": 0.5}}, False),
        (
            {
                "weights": {"A": 0.5},
                "sensitivities": [{"underlying": "A", "delta": 1, "start": date(2020, 1, 1)}],
            },
            False,
        ),
    ],
)
def test_only_long_weights_are_expected_to_sum_to_one(held, warned):
    said = Desk(PRICES, portfolio=held, value=200).said()
    assert (
        ("the weights sum to 0.9," in said.get("weights-sum", ""))
        == warned
        == ("weights-sum" in said)
    )


def test_a_batchs_rows_have_each_window_at_each_confidence():
    desk = Desk(PRICES, window=417, confidence=[0.9, 0.99], horizon=4, **HELD)
    windows, outcomes = desk.book.windows, desk.book.outcomes()
    rows = batches.forecasts(windows, desk.config.forecaster("historical"), outcomes)
    var = [[-PNL[i : i + 417].quantile(p) / 1000 for p in (0.1, 0.01)] for i in range(3)]
    found = rows["forecasts"]
    assert found["var"] == approx(np.array(var))
    assert found["confidence"].tolist() == [[0.9, 0.99]] * 3
    assert (PNL.index[-3:].to_numpy() == found["as_of"].T).all()
    assert rows["transforms"]["pit"][0] == approx(((PNL[:417] < PNL.iloc[417]).sum() + 0.5) / 418)
    longer = batches.scaled(
        windows, desk.config.scaler("historical"), desk.rolled.risks["historical", 1]
    )
    assert longer["forecasts"]["var"] == approx(2 * np.array(var))

    shape = batches.mardia(windows)["mardia"]
    centred = (RETURNS[-417:] - RETURNS[-417:].mean())[list(AMOUNTS)].to_numpy()
    products = centred @ np.linalg.solve(centred.T @ centred / 417, centred.T)
    assert [shape[name][-1] for name in ("rank", "mardia_skewness", "mardia_kurtosis")] == approx(
        [3, (products**3).mean(), (products.diagonal() ** 2).mean()]
    )


def test_only_exceptions_are_explained():
    desk = Desk(PRICES, window=300, confidence=0.97, **HELD)
    beyond = desk.outcomes() < -desk.forecasts
    assert 0 < beyond.sum() < 10
    found = measure_exception_drivers(desk.evaluation).drivers["date"]
    assert set(found) == set(beyond.index[1:][beyond[:-1]])


def test_a_late_start_counts_the_dates_that_it_costs():
    young = PRICES | {"B": PRICES["B"][30:]}
    desk = Desk(young, data={"late_listings": "cut"}, **HELD)
    assert [each.count for each in desk.findings if each.rule == "late-start"] == [30]
    assert desk.book.windows.as_of[0] == PRICES["B"].index[280]


def test_only_an_instrument_that_ended_without_being_sold_is_named():
    put = {"underlying": "A", "type": "put", "quantity": 1, "strike": 100, "volatility": 0.2}
    options = [
        put | {"name": "live", "expiry": "2025-01-17"},
        put | {"name": "sold", "expiry": "2025-01-17", "end": "2024-06-03"},
        put | {"name": "lapsed", "expiry": "2024-06-21"},
    ]
    desk = Desk(PRICES, window=380, portfolio={"amounts": AMOUNTS, "options": options})
    assert desk.said()["instruments-not-held"].endswith(": lapsed.")


def test_an_american_option_on_a_price_below_one_scales_with_that_price():
    def var(level):
        put = {"underlying": "A", "type": "put", "strike": level, "tenor": 0.5, "rate": 0.04}
        put |= {"quantity": -1000 / level, "volatility": 0.2, "exercise": "american"}
        return Desk({"A": walk(1, level)}, window=300, portfolio={"options": [put]}).var

    assert var(0.65) == approx(var(65))


def test_a_share_carries_the_currency_that_its_holdings_file_gives():
    rate, held = walk(9, 1.1, 0.005, DAYS), dated("quantity", [("2024-06-28", "B", 10, "EUR")])
    desk = Desk({"B": PRICES["B"], "EURUSD": rate}, holdings=held, currency="USD")
    assert desk.var == approx(historical_var(550 * (PRICES["B"] * rate).pct_change()))
