"""Holdings with too few prices or none: the policy, the coverage and the proxies."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import Analysis, InputError
from romkernels.backfill import backfill
from tests.days import Days, held
from tests.desk import historical_var, noise, walk

INDEX = walk(1, days=420)
YOUNG = 100 * (1 + 1.5 * INDEX.pct_change().fillna(0) + 0.015 * noise(2, 420)).cumprod()
PRICES = pd.DataFrame({"INDEX": INDEX, "AAA": walk(3, days=420), "YOUNG": YOUNG[-90:]})
PRICES["ENDED"] = walk(4, days=420)[:-20]
RETURNS = PRICES.pct_change()
EXCLUDE, PROXY = {"unpriced": "exclude"}, {"unpriced": "proxy"}
BEHIND_INDEX = {"YOUNG": {"proxy": "INDEX"}}


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings(action="ignore"):
        yield


def analyse(portfolio, prices=PRICES, **settings):
    return Analysis(prices, portfolio, **{"window": 250, "model": "historical"} | settings)


@pytest.mark.parametrize("name", ["NEWCO", "YOUNG", "ENDED"])
@pytest.mark.parametrize(
    "portfolio", [{"amounts": [9.7e5, 3e4]}, {"weights": [0.97, 0.03], "value": 1e6}]
)
def test_what_is_left_out_stays_in_the_capital_and_shows_in_the_coverage(name, portfolio):
    measure = next(iter(portfolio))
    portfolio = portfolio | {measure: dict(zip(["AAA", name], portfolio[measure], strict=True))}
    with pytest.raises(InputError, match=name):
        analyse(portfolio).var()
    found = analyse(portfolio, data=EXCLUDE)
    row = found.var().iloc[0]
    assert (row["coverage"], row["capital"]) == approx((0.97, 1e6))
    assert row["var_amount"] == approx(historical_var(9.7e5 * RETURNS["AAA"]))
    assert found.positions().set_index("position").at[name, "treatment"] == "left out"
    warned = found.findings().query("severity == 'warning' and today")["rule"]
    assert "unpriced" in set(warned) and "weights-sum" not in set(warned)


@pytest.mark.parametrize("policy", [EXCLUDE, PROXY])
def test_more_than_a_twentieth_of_the_fund_is_refused_unless_that_is_set(policy):
    portfolio = {"amounts": {"AAA": 9.4e5, "NEWCO": 3e4, "YOUNG": -3e4, "cash": 6e4}}
    with pytest.raises(InputError, match=r"6.00% of the capital.*NEWCO, YOUNG"):
        analyse(portfolio, data=policy).var()
    assert len(analyse(portfolio, data=policy | {"max_unpriced": 0.06}).var())


def test_a_derivative_is_left_out_by_its_notional_and_never_by_a_guess():
    rows = {"asset": ["AAA", "X"], "type": ["share", "CDS"], "market value": [1e6, -500]}
    row = analyse(pd.DataFrame(rows | {"notional": [1e6, 4e4]}), data=EXCLUDE).var().iloc[0]
    assert (row["coverage"], row["capital"]) == approx((1 / 1.04, 999_500))
    for unsized in (pd.DataFrame(rows), {"quantities": {"AAA": 1000, "X": 1}}):
        with pytest.raises(InputError, match="nothing says how large 'X' is"):
            analyse(unsized, data=EXCLUDE).var()


def test_a_book_of_nothing_but_unpriced_rows_is_not_equal_weights():
    with pytest.raises(InputError, match="nothing in it has prices: NEWCO"):
        analyse({"amounts": {"NEWCO": 5.0}}, data=EXCLUDE | {"max_unpriced": 1}).var()


@pytest.mark.parametrize("replay", [None, 5])
def test_dated_holdings_leave_out_each_dates_own_rows(replay):
    days = PRICES.index[[-4, -4, -4, -1, -1]]
    rows = pd.DataFrame(
        {
            "date": days,
            "asset": ["AAA", "OLD", "NEW", "AAA", "NEW"],
            "amount": [500, 400, 100, 980, 20],
        }
    )
    found = analyse(rows, data=EXCLUDE, replay=replay)
    assert found.var()[["coverage", "capital"]].iloc[0].tolist() == approx([0.98, 1000])
    share = 0.5 if replay is None else 0.98
    assert found.forecasts()["var"].iloc[-2] == approx(share * historical_var(RETURNS["AAA"][:-1]))


@pytest.mark.parametrize(
    ("settings", "returns"),
    [
        ({"series": {"NEWCO": {"proxy": "INDEX"}}}, RETURNS["INDEX"]),
        ({"data": PROXY | {"proxy": "INDEX"}}, RETURNS["INDEX"]),
        ({"data": PROXY}, RETURNS[["INDEX", "AAA"]].mean(axis=1)),
    ],
)
def test_a_holding_without_prices_moves_as_its_proxy_from_its_stated_price(settings, returns):
    rows = pd.DataFrame({"asset": ["AAA", "NEWCO"], "quantity": [9700, 1500], "price": [100, 20]})
    row = analyse(rows, PRICES[["INDEX", "AAA"]], **settings).var().iloc[0]
    assert row["var_amount"] == approx(historical_var(9.7e5 * RETURNS["AAA"] + 3e4 * returns))
    assert row["coverage"] == 1
    with pytest.raises(InputError, match="no price"):
        analyse(rows.drop(columns="price"), **settings)


def test_a_young_share_keeps_its_own_volatility_unless_the_old_way_is_set():
    def var(**data):
        found = analyse({"amounts": {"YOUNG": 1e6}}, model="normal", series=BEHIND_INDEX, data=data)
        return found.var()["var_amount"].item()

    spliced = RETURNS["YOUNG"].fillna(RETURNS["INDEX"])[-250:]
    assert var() == approx(2.326e6 * np.hypot(0.015, 0.015), rel=0.12)
    assert var(proxy_returns="plain") == approx(
        1e6 * (2.3263 * spliced.std() - spliced.mean()), rel=0.01
    )


def test_the_backfill_has_the_variance_and_the_covariance_of_stambaughs_example():
    """Beta is 1.4, and the residuals have a variance of 0.48."""
    x = np.r_[np.tile([-4, 3, -2, 1, -1, 2, 0, -2], 1000), 1, -1, 2, 0, -2] / 100
    y = np.r_[np.full(8000, np.nan), 2, -2, 2, 1, -3] / 100
    filled = 100 * backfill(y, x, np.arange(len(x)), 8000, 0)
    assert np.cov(filled, 100 * x[:8000], ddof=0)[0] == approx([9.759375, 6.628125], rel=0.02)


def test_two_young_shares_draw_the_same_days_and_keep_their_correlation():
    twin = PRICES.assign(TWIN=2 * PRICES["YOUNG"])
    series = BEHIND_INDEX | {"TWIN": {"proxy": "INDEX"}}
    found = analyse({"amounts": {"YOUNG": 1e6, "TWIN": -1e6}}, twin, series=series).var()
    assert found["var_amount"].item() == approx(0, abs=1e-6)


@pytest.mark.parametrize("model", ["historical", "rom-filtered"])
@pytest.mark.parametrize("with_option", [False, True])
def test_no_forecast_uses_a_later_fit(model, with_option):
    put = {
        "underlying": "YOUNG",
        "type": "put",
        "quantity": -2000,
        "moneyness": 1,
        "tenor": 0.5,
        "volatility": 0.3,
    }
    portfolio = {"amounts": {"YOUNG": 1e6, "AAA": 5e5}, "options": [put] if with_option else []}
    settings = {"series": BEHIND_INDEX, "model": model, "replay": 85}
    whole = analyse(portfolio, **settings)
    forecasts = whole.forecasts().set_index("as_of")["var"]
    for day in PRICES.index[[-84, -60, -1]]:
        assert analyse(portfolio, PRICES[:day], **settings).var()["var"].item() == approx(
            forecasts[day], 1e-9
        )


def test_a_run_stores_and_shows_what_it_leaves_out_proxies_and_cannot_meet(tmp_path):
    days = Days(tmp_path, PRICES, data=EXCLUDE, series=BEHIND_INDEX, replay=40)
    for day in PRICES.index[-2:]:
        rows = held(AAA=8000, YOUNG=1000, NEWCO=1500).assign(price=[150, PRICES["YOUNG"][day], 20])
        days.run(day, rows)
    gross = 8e5 + 1000 * YOUNG.iloc[-1] + 3e4
    assert days.view("latest")["coverage"].item() == approx(1 - 3e4 / gross)
    assert days.view("unpriced").set_index("position")["treatment"].to_dict() == {
        "YOUNG": "proxied",
        "NEWCO": "left out",
    }
    assert days.view("breaks").set_index("position").loc[
        "AAA", ["stated", "computed"]
    ].tolist() == approx([1.2e6, 8e5])
    assert days.view("contributions")["component_var"].sum() == approx(
        days.view("latest")["var"].item()
    )
    assert days.record()["pnl"].iloc[0] == approx(
        PRICES[["AAA", "YOUNG"]].diff().iloc[-1] @ [8000, 1000]
    )
    assert (
        f"{8e5 / gross:.1%} is modelled" in days.page()
        and "Breaks with the holdings" in days.page()
    )


def test_var_and_positions_go_on_past_a_bad_portfolio_and_name_all_its_rows(romflow):
    PRICES.to_csv("p.csv")
    Path("c.toml").write_text(
        'prices = "p.csv"\nwindow = 250\nportfolios.good.amounts = { AAA = 1 }\n'
        "portfolios.bad.amounts = { AAA = 1, NEW1 = 1, NEW2 = 1 }\n"
        "portfolios.young.amounts.YOUNG = 1"
    )
    for command in ("var", "positions"):
        found = romflow(command, "c.toml", "--json")
        assert found.code == 4 and found.out.count('"portfolio"') == 1 and '"good"' in found.out
        assert all(word in found.err for word in ("'bad'", "NEW1", "NEW2", "'young'"))


def test_a_rule_counts_the_derivatives_that_are_left_out():
    rows = pd.DataFrame(
        {
            "asset": ["AAA", "INDEX", "X"],
            "type": ["share", "TRS", "CDS"],
            "quantity": [1e4, 300, 2e4],
        }
    )
    rule, data = {"rule": "sec-18f-4", "limited_user": True}, EXCLUDE | {"max_unpriced": 0.06}
    tests = analyse(rows, data=data, compliance=rule).compliance().set_index("test")
    assert tests.at["derivatives-exposure", "figure"] == approx((300 * 100 + 2e4) / 1e6)


def test_the_outcome_of_a_holding_without_a_series_is_from_mark_to_mark(tmp_path):
    days = Days(tmp_path, PRICES, series={"NEWCO": {"proxy": "INDEX"}})
    for day, mark in zip(PRICES.index[-3:], (100, 80, 80), strict=True):
        days.run(day, held(NEWCO=1000).assign(price=mark))
    assert days.record()["pnl"].tolist()[:2] == approx([-20_000, 0], abs=1e-6)
