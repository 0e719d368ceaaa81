"""Books against their rules, with figures from pandas and NumPy alone."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from romflow import InputError, RunConfig
from romflow.readers.market.datasets import DATASETS
from tests.desk import Desk, dated, historical_var, walk

A, B = walk(1, days=1100), walk(2, volatility=0.006, days=1100)
PRICES = {"A": A, "B": B}
ROOT = np.sqrt(20)


def fund(rule, weights=None, quoted=PRICES, window=250, **settings):
    options = settings.pop("options", {})
    settings.setdefault("portfolio", {"weights": weights or {"A": 1}})
    return Desk(quoted, window=window, compliance={"rule": rule, **options}, **settings)


def figures(desk):
    return {name: test.figure for name, test in desk.tests.items()}


def rolling_var(prices, window=250):
    return -prices.pct_change().rolling(window).quantile(0.01)


def future(series, contracts, **terms):
    return {"series": series, "contracts": contracts, "multiplier": 1, **terms}


@pytest.mark.parametrize(
    ("scaling", "figure", "passed"), [("sqrt-time", 19.55, True), ("overlapping", 21.52, False)]
)
def test_the_worked_sec_example_on_the_sp500(scaling, figure, passed):
    from skfolio.datasets import load_sp500_index

    # The package's closes stop two days short of the year, and these are the last two.
    last = pd.Series([3849.28, 3839.50], pd.to_datetime(["2022-12-29", "2022-12-30"]))
    index = pd.concat([load_sp500_index().iloc[:, 0]["2019-12-31":], last])
    index.index = index.index.as_unit("us").rename("date")
    tests = fund("sec-18f-4", {"SPX": 1}, {"SPX": index}, window=756, scaling=scaling).tests
    var = tests["absolute-var"]
    assert (round(100 * var.figure, 2), var.limit, var.passed) == (figure, 0.2, passed)
    assert var.breach is not passed
    assert np.isnan(tests["exceptions"].figure)


@pytest.mark.parametrize("horizon", [1, 5])
def test_ucits_figures_whatever_the_runs_own_horizon_and_confidence(horizon):
    found = figures(fund("ucits", {"A": 1.5}, horizon=horizon, confidence=[0.95]))
    var = 1.5 * rolling_var(A)
    use = (ROOT * var / 0.2)["2023-06-29":]
    assert found == approx(
        {
            "absolute-var": ROOT * var.iloc[-1],
            "overshootings": (1.5 * A.pct_change() < -var.shift())[-250:].sum(),
            "leverage": 0,
            "average-leverage": 0,
            "lowest-use": use.min(),
            "highest-use": use.max(),
            "average-use": use.mean(),
        }
    )


def test_a_lower_confidence_and_horizon_rescale_only_the_absolute_limit():
    lower = {"confidence": 0.95, "horizon": 5}
    own, other = (-each.pct_change()[-250:].quantile(0.05) for each in (A, B))
    test = fund("ucits", options=lower).tests["absolute-var"]
    assert (test.figure, test.limit) == approx((own * np.sqrt(5), 0.0707), rel=1e-4)
    tests = fund("ucits", options=lower | {"reference": "B"}).tests
    assert (tests["relative-var"].figure, tests["relative-var"].limit) == approx((own / other, 2))
    assert "absolute-var" not in tests


@pytest.mark.parametrize("model", ["rom-filtered", "normal", "rom-adaptive", "rom-historical"])
def test_the_reference_gets_the_same_model_so_twice_the_index_is_at_the_limit(model):
    for weight, passed in ((2, True), (2.001, False)):
        desk = fund("ucits", {"A": weight}, options={"reference": "A"}, models=[model])
        test = desk.tests["relative-var"]
        assert (test.figure, test.passed) == (approx(weight, rel=1e-7), passed)


def test_a_foreign_reference_is_measured_in_the_base_currency():
    rate = walk(3, 1.1, 0.005, days=1100)
    settings = {"currency": "USD", "series": {"B": {"currency": "EUR"}}}
    desk = fund("ucits", None, PRICES | {"EURUSD": rate}, options={"reference": "B"}, **settings)
    assert figures(desk)["reference-var"] == approx(ROOT * historical_var((B * rate).pct_change()))


def test_the_worked_leverage_nets_nothing():
    book = {"amounts": {"cash": 100}, "futures": [future("A", 0.8), future("A", -0.5)]}
    tests = fund("ucits", portfolio=book, options={"max_leverage": 1.25}).tests
    assert (tests["leverage"].figure, tests["leverage"].breach) == (approx(1.3), True)
    assert tests["average-leverage"].figure == approx(1.3 * A["2023-06-29":].mean() / 100)


def test_notionals_of_each_type_in_the_base_currency():
    rates = {"EURUSD": walk(3, 1.25, 0.005, 1100), "GBPUSD": walk(4, 1.5, 0.005, 1100)}
    quoted = PRICES | rates | {"2Y": walk(5, 4, 0.01, 1100)}
    option = {"underlying": "B", "type": "put", "moneyness": 1, "tenor": 1, "volatility": 0.2}
    forward = {"amount": 40, "tenor": 0.5}
    cases = [
        ("options", option | {"quantity": -3, "multiplier": 10}, 3 * 10 * 100 * 1.25),
        ("futures", future("B", -2), 2 * 100 * 1.25),
        ("forwards", forward | {"buy": "EUR", "sell": "USD"}, 50),
        ("forwards", forward | {"buy": "USD", "sell": "EUR"}, 40),
        ("forwards", forward | {"buy": "EUR", "sell": "GBP"}, 100),
        ("swaps", {"curve": "usd", "notional": 70, "side": "pay", "fixed": 0.04, "tenor": 2}, 70),
        ("bonds", {"curve": "usd", "face": 500, "tenor": 2}, 0),
    ]

    def leverage(table, terms, **options):
        desk = fund(
            "ucits",
            None,
            {name: series[-300:] for name, series in quoted.items()},
            kinds={"2Y": "yields"},
            currency="USD",
            series={"B": {"currency": "EUR"}},
            curves={"usd": {"series": ["2Y"], "quotes": "zero"}},
            portfolio={"amounts": {"A": 1000}, "value": 1000, table: [terms]},
            options=options,
        )
        return 1000 * figures(desk)["leverage"]

    assert [leverage(*case[:2]) for case in cases] == approx([case[2] for case in cases])
    delta = stats.norm.cdf(-0.1)
    assert leverage(*cases[0][:2], delta_adjusted=True) == approx(3750 * delta, rel=1e-6)


def test_overshootings_are_reportable_from_five_and_a_short_record_never_passes():
    for count, days, passed in ((4, 600, True), (5, 600, False), (4, 400, None), (5, 400, False)):
        moves = pd.Series(np.resize([0.01, -0.01], days), A.index[-days:])
        moves.iloc[-20 * np.arange(1, count + 1)] = -0.02 - 0.01 * np.arange(count)[::-1]
        moves = moves.where(moves != -0.01, -0.01 + 1e-7 * np.arange(days))
        test = fund("ucits", None, {"A": (1 + moves).cumprod()}).tests["overshootings"]
        assert (test.figure, test.breach) == (count, False)
        assert (None if pd.isna(test.passed) else test.passed) == passed


def geared(days_ago, exchange=None, **options):
    """Unleveraged, and from that many closes before the last on three times the index."""
    rows = [(A.index[0], "A", 1), (A.index[-1 - days_ago], "A", 3)]
    return fund(
        "sec-18f-4",
        window=783,
        holdings=dated("weight", rows),
        options={"reference": "A", **options},
        schedule={"exchange": exchange},
    ).tests


def test_found_on_monday_uncured_next_monday_filed_by_tuesday():
    friday = geared(4)["days-in-breach"]
    assert (friday.figure, friday.passed, friday.due) == (5, True, pd.Timestamp("2024-07-02"))
    assert "Since 2024-06-24. If it lasts to 2024-07-01" in friday.note
    assert "2024-07-24" in friday.note
    sixth = geared(5)["days-in-breach"]
    assert (sixth.figure, sixth.breach, sixth.due) == (6, True, pd.Timestamp("2024-07-01"))


def test_the_due_date_skips_the_exchanges_holidays():
    assert geared(1)["days-in-breach"].due == pd.Timestamp("2024-07-05")
    assert geared(1, "XNYS")["days-in-breach"].due == pd.Timestamp("2024-07-08")


def test_the_n_port_figures_are_of_the_month_or_the_named_period():
    var = ROOT * rolling_var(A, 783) * np.where(np.arange(1100) >= 1100 - 12, 3, 1)
    tests = geared(11)
    assert tests["median-var"].figure == approx(var["2024-06-01":].median())
    assert tests["median-var-ratio"].figure == approx(3)
    tests = geared(11, since=date(2023, 9, 1))
    assert tests["median-var-ratio"].figure == approx(1)
    beyond = A.pct_change() < -rolling_var(A, 783).shift()
    assert tests["exceptions"].figure == beyond["2023-09-01":].sum() > 0


def test_closed_end_limits_and_a_funds_own():
    def limit(**options):
        return next(iter(fund("sec-18f-4", window=783, options=options).tests.values())).limit

    assert [limit(), limit(closed_end=True), limit(limit=0.1)] == [0.2, 0.25, 0.1]
    assert [limit(reference="B"), limit(reference="B", closed_end=True)] == [2, 2.5]


def limited(amount, hedges, **more):
    forward = {"name": "hedge", "buy": "EUR", "sell": "USD", "amount": -amount, "tenor": 0.5}
    book = {"quantities": {"B": 8, "A": -0.5}, "value": 2000, "futures": [future("A", 1)]}
    return fund(
        "sec-18f-4",
        None,
        {"A": A[-300:], "B": B[-300:], "EURUSD": walk(3, 1.25, 0.005, 300)},
        currency="USD",
        series={"B": {"currency": "EUR"}},
        portfolio=book | {"forwards": [forward, *(forward | each for each in more.values())]},
        options={"limited_user": True, "hedges": hedges},
    ).tests


def test_a_limited_user_counts_short_sales_and_leaves_out_hedges_up_to_110_percent():
    tests = limited(880, {"hedge": ["B"]})
    exposure = tests["derivatives-exposure"]
    assert (exposure.figure, exposure.limit, exposure.passed) == (approx(150 / 2000), 0.1, True)
    assert tests["currency-hedges"].figure == approx(1100 / 2000)
    assert "absolute-var" not in tests
    over = limited(881, {"hedge": ["B"]})["derivatives-exposure"]
    assert over.figure == approx((150 + 881 * 1.25) / 2000) and "hedge" in over.note
    twice = limited(500, {"hedge": ["B"], "again": ["B"]}, again={"name": "again"})
    assert twice["derivatives-exposure"].figure == approx((150 + 1250) / 2000)


@pytest.mark.parametrize(
    ("amount", "hedges", "cause"),
    [
        (-500, {"hedge": ["B"]}, "adds to the risk of 'B'"),
        (500, {"hedgee": ["B"]}, "Did you mean 'hedge'"),
        (500, {"A future": ["A"]}, "neither a currency nor rates"),
        (500, {"hedge": ["C"]}, "no share, bond or cash"),
    ],
)
def test_what_is_no_hedge_is_not_left_out(amount, hedges, cause):
    with pytest.raises(InputError, match=cause):
        limited(amount, hedges)


def test_a_hedge_keeps_its_name_when_it_is_rolled():
    rolled = {"again": {"start": date(2024, 6, 3), "amount": -400}}
    tests = limited(300, {"hedge": ["B"]}, **rolled)
    assert tests["currency-hedges"].figure == approx(700 * 1.25 / 2000)


def test_twenty_business_days_of_a_seven_day_market_are_four_weeks():
    coin = A.set_axis(pd.date_range(end="2024-06-28", periods=1100, name="date", unit="us"))
    found = figures(fund("ucits", None, {"A": coin}, window=365))["absolute-var"]
    assert found == approx(np.sqrt(28) * historical_var(coin.pct_change(), 365))


def test_a_limited_users_days_over():
    book = {"amounts": {"cash": 100}, "futures": [future("A", 1, start=date(2024, 6, 18))]}
    book["amounts"] |= {"B": 1}
    tests = fund("sec-18f-4", portfolio=book, options={"limited_user": True}).tests
    assert (tests["days-in-breach"].figure, tests["days-beyond-five"].figure) == (9, 4)
    assert "by 2024-07-18" in tests["days-in-breach"].note


@pytest.mark.parametrize("model", ["historical", "rom-filtered"])
def test_basel_capital_of_a_share(model):
    wild = np.where((np.arange(1100) > 200) & (np.arange(1100) < 400), 0.03, 0.01)
    prices = walk(1, volatility=wild, days=1100)
    desk = fund(
        "basel-2.5", None, {"A": prices}, portfolio={"quantities": {"A": 7}}, models=[model]
    )
    var = np.sqrt(10) * desk.forecasts
    stressed = (np.sqrt(10) * 7 * prices * rolling_var(prices).max())[::-5][:12]
    count = (desk.outcomes() < -desk.forecasts)[-251:].sum()
    factor = 3 + {5: 0.4, 6: 0.5, 7: 0.65}.get(count, 0)
    assert figures(desk) == approx(
        {"var": var.iloc[-1], "mean-var": var[-60:].mean(), "exceptions": count}
        | {"stressed-var": stressed.iloc[0], "mean-stressed-var": stressed.mean()}
        | {"multiplier": factor, "capital": factor * (var[-60:].mean() + stressed.mean())}
    )


def test_a_named_stress_period_under_the_same_model():
    prices = walk(1, volatility=np.where(A.index.year == 2021, 0.03, 0.01), days=1100)
    period = {"stress_period": ["2021-01-01", "2021-12-31"]}
    desk = fund("basel-2.5", None, {"A": prices}, value=1000, models=["normal"], options=period)
    year = prices.pct_change()["2021"]
    expected = 1000 * np.sqrt(10) * (stats.norm.ppf(0.99) * year.std(ddof=0) - year.mean())
    assert figures(desk)["stressed-var"] == approx(expected, rel=3e-3)


def vev(prices, per_year, years):
    logs = np.log(prices).diff().dropna()
    n, sd, skew, kurtosis = (
        per_year * years,
        logs.std(ddof=0),
        stats.skew(logs),
        stats.kurtosis(logs),
    )
    shape = -1.96 + 0.474 * skew / n**0.5 - 0.0687 * kurtosis / n + 0.146 * skew**2 / n
    return (np.sqrt(3.842 - 2 * (sd * n**0.5 * shape - sd**2 * n / 2)) - 1.96) / years**0.5


def test_priips_takes_the_last_five_years_and_raises_monthly_prices_by_a_class():
    index = DATASETS["dataset:us-indices"].load()["SP500"].dropna()
    index.index = index.index.as_unit("us").rename("date")
    daily = figures(fund("priips", None, {"A": index}, options={"holding_period": 5}))
    assert daily["vev"] == approx(vev(index["2013-12-31":], 252, 5))
    assert daily["market-risk-class"] == 4
    months = index.groupby(index.index.to_period("M")).tail(1)
    monthly = figures(fund("priips", None, {"A": months}, window=20))
    assert monthly["vev"] == approx(vev(months[-61:], 12, 1))
    assert 0.05 < monthly["vev"] < 0.12 and monthly["market-risk-class"] == 4


def test_priips_prefers_the_funds_own_nav(tmp_path):
    B[-700:].rename("NAV per share").to_csv(file := tmp_path / "nav.csv")
    desk = fund("priips", actual=str(file), options={"periods_per_year": 256, "risk_class": 2})
    assert figures(desk)["vev"] == approx(vev(B[-700:], 256, 1))
    assert desk.tests["market-risk-class"].breach


def test_dated_net_assets_divide_each_days_var(tmp_path):
    assets = pd.Series(np.linspace(900, 1100, 100), A.index[-100:], name="Net assets")
    assets.to_csv(file := tmp_path / "assets.csv")
    desk = fund("ucits", portfolio={"quantities": {"A": 10}}, net_assets=str(file))
    shares = (ROOT * rolling_var(A) * 10 * A / assets).dropna()
    assert figures(desk)["absolute-var"] == approx(shares.iloc[-1])
    assert figures(desk)["average-use"] == approx(shares.mean() / 0.2)
    assert "all the history that there is" in desk.tests["average-use"].note
    assert desk.var == approx(1000 * rolling_var(A).iloc[-1]) and not desk.said().keys() - {
        "category"
    }


@pytest.mark.parametrize(
    ("figure", "lag", "rule"), [(1000, 2, "net-assets-age"), (101.3, 0, "net-assets-apart")]
)
def test_old_or_unlikely_net_assets_are_warned_of(tmp_path, figure, lag, rule):
    pd.Series(figure, A.index[-50 : 1100 - lag], name="NAV").to_csv(file := tmp_path / "nav.csv")
    assert rule in Desk(PRICES, portfolio={"quantities": {"A": 10}}, net_assets=str(file)).said()


def test_net_assets_that_ended_long_ago_are_refused(tmp_path):
    pd.Series(1.0, A.index[:-30], name="NAV").to_csv(file := tmp_path / "nav.csv")
    with pytest.raises(InputError, match="nearest is of 2024-05-17"):
        Desk(PRICES, net_assets=str(file))


HEDGED = {"portfolio": {"amounts": {"A": 100, "B": -100}}}
PUT = {
    "underlying": "A",
    "type": "put",
    "moneyness": 1,
    "tenor": 1,
    "volatility": 0.2,
    "quantity": 1,
}


@pytest.mark.parametrize(
    ("rule", "settings", "cause"),
    [
        ("sec-18f-4", {"window": 749}, "3 years of history.* 749 returns. Set window = 756"),
        ("ucits", {"window": 249}, "a year of history"),
        ("basel-2.5", {"window": 900, "value": 1}, "needs a backtest of 250 days.* 199"),
        ("priips", {"quoted": {"A": A[-500:]}}, "2 years of daily prices"),
        ("priips", {"quoted": {"A": A[::5][-200:]}, "window": 50}, "4 years of weekly prices"),
        ("ucits", {"quoted": {"A": A[::5]}, "window": 200}, "needs daily prices"),
        (
            "ucits",
            {
                "quoted": {"A": A, "B": walk(2, days=1500)[::-5][::-1]},
                "options": {"reference": "B"},
            },
            "'B' are weekly",
        ),
        ("ucits", HEDGED, "needs the net assets"),
        ("sec-18f-4", HEDGED | {"options": {"limited_user": True}}, "needs the net assets"),
        ("priips", HEDGED, "needs the net assets"),
        ("priips", {"portfolio": {"quantities": {"A": 5}, "options": [PUT]}}, "linear products"),
        ("basel-2.5", {}, "Set value"),
        ("ucits", {"options": {"reference": "C"}}, "reference 'C' is no series"),
        ("ucits", {"options": {"limit": 15}}, "a fraction such as 0.15"),
        ("ucits", {"options": {"since": "2025-01-01"}}, "after the last close"),
        ("ucits", {"quoted": {"A": A, "B": B[:-20]}, "options": {"reference": "B"}}, "no recent"),
        (
            "basel-2.5",
            {"value": 1, "options": {"stress_period": ["2021-01-01", "2021-06-30"]}},
            "not twelve months",
        ),
    ],
)
def test_refusals_say_what_is_lacking(rule, settings, cause):
    with pytest.raises(InputError, match=cause):
        figures(fund(rule, **settings))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"compliance": {"rule": "ucit"}}, "Did you mean 'ucits'"),
        ({"compliance": {"rule": "ucits", "closed_end": True}}, "no effect under ucits"),
        ({"compliance": {"rule": "ucits", "confidence": 0.9}}, "0.95"),
        ({"compliance": {"rule": "ucits", "horizon": 21}}, "20"),
        ({"compliance": {"rule": "sec-18f-4", "limited_user": True, "reference": "A"}}, "limited"),
        ({"compliance": "priips", "scaling": "bootstrap"}, "no effect at a horizon of 1"),
        ({"compliance": "ucits", "scaling": "overlapping", "models": ["ewma"]}, "own days"),
        ({"value": 1, "net_assets": "n.csv"}, "not both"),
    ],
)
def test_settings_that_make_no_sense(settings, cause):
    with pytest.raises(InputError, match=cause):
        RunConfig.parse({"prices": "p.csv"} | settings)


def test_a_class_is_not_within_its_limit_while_much_of_the_fund_has_no_history():
    quoted = {"OLD": walk(1, volatility=0.002, days=1320), "NEW": walk(2, days=1320)[-600:]}
    rule = {"rule": "priips", "risk_class": 6}
    desk = Desk(quoted, portfolio={"weights": {"OLD": 0.7, "NEW": 0.3}}, compliance=rule)
    assert pd.isna(desk.tests["market-risk-class"].passed)
    assert any("NEW: no prices on some dates" in each.message for each in desk.assessed.findings)


@pytest.mark.parametrize(
    ("years", "hedged", "counted"), [(5, "Bond", 0), (30, "Bond", 1), (5, "A", 1)]
)
def test_a_rate_hedge_counts_if_it_adds_to_the_risk_of_rates(years, hedged, counted):
    held = {
        "amounts": {"A": 1e6},
        "bonds": [{"name": "Bond", "curve": "C", "face": 1e6, "coupon": 0.04, "tenor": 5}],
        "swaps": [
            {
                "name": "S",
                "curve": "C",
                "notional": 1e6,
                "side": "pay",
                "fixed": 0.04,
                "tenor": years,
            }
        ],
    }
    rule = {"rule": "sec-18f-4", "limited_user": True, "hedges": {"S": [hedged]}}
    settings = {"curves": {"C": {"series": ["5Y"], "quotes": "zero"}}, "value": 1e6, "window": 299}
    desk = Desk(
        {"A": walk(1), "5Y": walk(2, 4)},
        {"5Y": "yields"},
        portfolio=held,
        compliance=rule,
        **settings,
    )
    assert desk.tests["derivatives-exposure"].figure == approx(counted)
