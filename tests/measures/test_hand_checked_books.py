"""Books whose figures a risk manager can check by hand."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import InputError
from romflow.measures.stress.worst_periods import stressed
from tests import oracle
from tests.desk import Desk, historical_var, noise, walk

PUT = {"underlying": "AAA", "type": "put", "strike": 100, "tenor": 0.25, "volatility": 0.2}


def test_a_negligible_option_does_not_change_the_model():
    market = walk(1, volatility=np.r_[np.full(286, 0.008), np.full(15, 0.03)])
    prices = {name: market * walk(seed, 1, 0.004) for seed, name in enumerate(["AAA", "BBB"], 2)}
    book = {"amounts": {"AAA": 4e6, "BBB": -3e6}}
    without, with_put = (
        Desk(prices, value=7e6, models=["rom-filtered"], portfolio=book | extra).var
        for extra in ({}, {"options": [PUT | {"quantity": 25}]})
    )
    assert without == approx(81_047, abs=1)
    assert with_put == approx(without, rel=0.002)


def test_a_futures_book_can_lose_more_than_its_price():
    steps = 0.5 * noise(4)
    steps -= steps[-250:].mean()
    desk = Desk(
        {"SPREAD": 1 + steps.cumsum() - steps.sum()},
        horizon=10,
        scaling="bootstrap",
        series={"SPREAD": {"change": "difference"}},
        portfolio={"quantities": {"SPREAD": 10_000}},
    )
    assert desk.var == approx(2.326 * 10_000 * steps[-250:].std() * np.sqrt(10), rel=0.05)


def test_the_currency_shock_reaches_cross_rates():
    rates = {"USD": walk(5, 1.1, 0.004), "GBP": walk(6, 0.85, 0.004), "JPY": walk(7, 170, 0.004)}
    desk = Desk(
        {"LONDON": walk(8), "TOKYO": walk(9), **rates},
        currency="USD",
        fx={
            "GBP": {"series": "USD", "over": "GBP", "quote": "base-per-unit"},
            "JPY": {"series": "JPY", "over": "USD", "quote": "units-per-base"},
        },
        series={"LONDON": {"currency": "GBP"}, "TOKYO": {"currency": "JPY"}},
        portfolio={"weights": {"LONDON": 0.9, "TOKYO": 0.1}},
    )
    assert desk.losses()["Currencies -6%"] == approx(0.06)
    # The euro is foreign too, so only its price in dollars moves.
    assert desk.moves("Currencies -6%") == approx({"USD": -0.06, "GBP": 0, "JPY": 0})


@pytest.mark.parametrize("base", ["USD", None])
def test_the_currency_shock_does_not_cancel_between_pairs(base):
    prices = {"EURUSD": walk(10, 1.1, 0.005), "USDJPY": walk(11, 155, 0.005)}
    held = {"amounts": {"EURUSD": 1e6, "USDJPY": -1e6}}
    desk = Desk(prices, currency=base, value=2e6, portfolio=held)
    yen = 0.06 if base else 0.06 / 0.94
    assert desk.losses()["Currencies -6%"] == approx(1e6 * (0.06 + yen))
    assert ("base currency to be USD" in desk.said().get("base-currency", "")) == (not base)


def test_a_small_new_listing_does_not_hide_the_crisis():
    old = walk(12, volatility=np.r_[np.full(100, 0.04), np.full(500, 0.008)], days=600)
    held = {"weights": {"OLD": 0.999, "NEW": 0.001}}
    desk = Desk({"OLD": old, "NEW": walk(13, days=270)}, portfolio=held)
    worst = -old.pct_change().rolling(250).quantile(0.01).min()
    assert stressed(desk.book)["figure"][0] == approx(0.999 * worst)
    assert "count NEW as unmoved" in desk.said()["stressed-history"]


def test_the_verdict_does_not_deny_clustering_that_a_test_found(romflow, tmp_path):
    pnl = 0.2 * noise(14, 2500)
    apart = np.random.default_rng(14).choice(np.arange(0, 2500, 5), 23, replace=False)
    pnl.iloc[[*apart, *apart[:2] + 1]] = -1.2
    pd.DataFrame({"pnl": pnl, "var": 1.0}).to_csv("forecasts.csv")
    found = romflow("backtest", "forecasts.csv", "--confidence", 0.99, "--json", "--out", "out")
    assert found.json["tests"]["independence"]["reject"]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    text = re.sub(r"(?s)<script.*?</script>", "", page)
    assert re.findall(r"(?i)\b(?:no|not|without)(?: \w+){0,3} cluster\w*", text) == []
    assert re.search(r"It fails \d further tests?: independence", text)


def test_forecast_and_outcome_age_an_option_alike():
    still = walk(15, volatility=1e-7, days=272).drop(pd.Timestamp("2024-06-19"))
    call = {"type": "call", "quantity": 1e5, "tenor": None, "expiry": date(2024, 9, 20)}
    desk = Desk({"AAA": still}, value=1e6, portfolio={"options": [PUT | call]})
    decay = -desk.outcomes().dropna()
    assert decay.tolist() == approx(desk.forecasts[:-1].tolist(), rel=0.002)
    # A Friday, the eve of a holiday, and the last Friday, whose next date is yet to come.
    assert decay["2024-06-14"] / decay["2024-06-13"] == approx(3, rel=0.02)
    assert decay["2024-06-18"] / decay["2024-06-17"] == approx(2, rel=0.02)
    assert desk.var / decay.iloc[-1] == approx(3, rel=0.02)


def test_a_tiny_trade_does_not_change_the_basis_of_percentages():
    prices = {"AAA": walk(16), "BBB": walk(17)}
    books = [{"amounts": {"AAA": 1e6, "BBB": short}} for short in (-818_000, -818_500)]
    before, after = (Desk(prices, portfolio=book) for book in books)
    assert (before.capital, after.capital) == approx((182_000, 1_818_500))
    assert after.var == approx(before.var, rel=0.001)
    assert "now of the net value, 182,000" in before.said()["capital-switch"]
    assert "now of the gross value, 1,818,500" in after.said()["capital-switch"]
    for book in books:
        with pytest.raises(InputError, match="Set value"):
            Desk(prices, portfolio=book, limits={"var": 0.05})
        settled = Desk(prices, portfolio=book, limits={"var": 0.05}, value=5e5)
        assert settled.capital == 5e5 and "capital-switch" not in settled.said()


def test_bonds_gold_and_oil_are_not_silently_equities():
    prices = {name: walk(seed) for seed, name in enumerate(["TLT", "GOLD", "USO", "XYZ"], 18)}
    desk = Desk(prices, portfolio={"weights": dict.fromkeys(prices, 0.25)})
    assert desk.losses("position")["Equities -10%"].dropna().to_dict() == approx({"XYZ": 0.025})
    said = desk.said()
    for guess in (
        "GOLD, USO to be of the category 'commodity'",
        "XYZ to be of the category 'equity'",
    ):
        assert guess in said["category"]
    assert "leave TLT alone" in said["duration"]


def test_a_volatility_in_percent_stays_in_percent_below_three():
    spot, quoted = walk(21, volatility=0.002), walk(22, 1, 0.02) * np.geomspace(6, 2.8, 301)
    terms = PUT | {"quantity": -1e4, "tenor": 1, "volatility": "IMPLIED"}
    straddle = {"options": [terms, terms | {"type": "call"}]}
    desk = Desk({"AAA": spot, "IMPLIED": quoted}, value=1e6, portfolio=straddle)

    def price(s, v, years):
        return sum(oracle.black_scholes(sign, s, 100, years, v, 0, 0) for sign in (1, -1))

    moved = zip(100 * spot / spot.shift(), 0.028 * quoted / quoted.shift(), strict=True)
    pnl = pd.Series([price(s, v, 362 / 365) for s, v in moved]) - price(100, 0.028, 1)
    assert desk.var == approx(historical_var(-1e4 * pnl))
    assert "'IMPLIED'" in desk.said()["volatility-unit"]


def test_a_yield_is_not_silently_a_price(romflow):
    percent = 4 + (0.06 * noise(23)).cumsum()
    percent.rename("US10Y").to_csv("p.csv")
    held = ("--set", "portfolio.amounts={US10Y=1e6}")
    found = romflow("var", "p.csv", "--json", "--model", "historical", "--window", 250, *held)
    bond = historical_var(1e6 * np.expm1(-10 * percent.diff() / 100))
    assert found.json[0]["var_amount"] == approx(bond)
    assert re.search("US10Y.*yield", found.err)


def test_an_option_is_settled_at_its_expiry():
    fallen, other = walk(24, volatility=0.002, days=281), walk(25, days=281)
    fallen["2024-06-19":] *= 0.75
    put = PUT | {"quantity": 10_000, "strike": 90, "tenor": None, "expiry": date(2024, 6, 14)}
    held = {"amounts": {"OTHER": 1e6}, "options": [put]}
    outcomes = Desk({"AAA": fallen, "OTHER": other}, value=1e6, portfolio=held).outcomes(10)
    assert outcomes["2024-06-12"] == approx(1e6 * (other["2024-06-26"] / other["2024-06-12"] - 1))


@pytest.mark.parametrize("portfolio", [{"weights": {"HALTED": 0.5, "OTHER": 0.5}}, None])
def test_the_fall_across_a_suspension_is_an_outcome(portfolio):
    halted, other = (walk(seed, volatility=0.002, days=560) for seed in (26, 27))
    halted.iloc[270:290] = np.nan
    halted.iloc[290:] *= 0.6 * halted.iloc[269] / halted.iloc[290]
    desk = Desk({"HALTED": halted, "OTHER": other}, portfolio=portfolio)
    # Under equal weights the other share has taken all the weight by then.
    rest = other.pct_change().iloc[290] * (0.5 if portfolio else 1)
    assert desk.outcomes().idxmin() == halted.index[289]
    assert desk.outcomes().min() == approx(-0.2 + rest)
    assert ("HALTED on 15" in desk.said().get("suspended", "")) == bool(portfolio)
