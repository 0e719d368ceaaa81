"""A position keeps its name and is worth its mark. The truth is Black and Scholes by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import norm

from romflow import Analysis, InputError, RiskWarning
from romflow.store.jobs import Jobs
from tests.desk import Desk, historical_var, noise, walk

SHARE, IV, YIELD = walk(1), walk(2, 20, 0.05), 4 + 0.03 * noise(3).cumsum()
PRICES = pd.DataFrame({"AAA": SHARE, "IV": IV, "10Y": YIELD})
MARKET = {"window": 250, "model": "historical", "value": 1e6, "currency": "USD"}
MARKET |= {"curves": {"GOV": {"series": ["10Y"], "quotes": "zero"}}}
PUT = {"underlying": "AAA", "type": "put", "strike": 90, "expiry": date(2024, 9, 20)}
PUT |= {"quantity": -100, "multiplier": 100, "rate": 0.0}
ZERO = {"asset": "Zero", "type": "bond", "quantity": 1e6, "curve": "GOV", "maturity": "2034-06-28"}


def put(spot, volatility, days=84, strike=90):
    deviation = volatility * np.sqrt(days / 365)
    d1 = np.log(spot / strike) / deviation + deviation / 2
    return strike * norm.cdf(deviation - d1) - spot * norm.cdf(-d1)


def analyse(portfolio, prices=PRICES, **settings):
    portfolio = pd.DataFrame(portfolio) if isinstance(portfolio, list) else portfolio
    return Analysis(prices, portfolio, **MARKET | settings)


def said(analysis):
    return analysis.findings().set_index("rule")["message"]


def values(analysis):
    return analysis.positions().set_index("position")["value"].to_dict()


@pytest.mark.parametrize("source", ["IV", "SURFACE"])
def test_a_marked_option_moves_in_proportion_to_its_series_of_volatilities(source):
    surfaces = {"SURFACE": [{"series": "IV", "tenor": 0.25}]}
    analysis = analyse({"options": [PUT | {"price": 2.5, "volatility": source}]}, surfaces=surfaces)
    implied = brentq(lambda v: put(100, v) - 2.5, 0.01, 2)
    later = put(100 * (1 + SHARE.pct_change()), implied * (1 + IV.pct_change()), 81)
    position = analysis.positions().iloc[0]
    assert position["value"] == approx(-25_000)
    assert position["vega"] == approx(-1e4 * (put(100, implied + 1e-6) - 2.5) * 1e4, rel=1e-4)
    assert analysis.var()["var_amount"].item() == approx(historical_var(-1e4 * (later - 2.5)))


def test_a_price_beats_a_fixed_volatility_and_says_so():
    analysis = analyse({"options": [PUT | {"price": 2.5, "volatility": 0.2}]})
    assert list(values(analysis).values()) == approx([-25_000])
    assert "volatility of 0.2 is not used" in said(analysis)["instrument-terms"]


def test_a_price_just_under_intrinsic_value_is_kept_and_a_far_lower_one_refused():
    deep = PUT | {"strike": 130, "volatility": "IV"}
    analysis = analyse({"options": [deep | {"price": 29.5}]})
    assert list(values(analysis).values()) == approx([-295_000])
    assert "scaled to that price" in said(analysis)["mark-scaled"]
    with pytest.raises(InputError, match="no volatility gives its price"):
        analyse({"options": [deep | {"price": 2.95}]}).var()


@pytest.mark.parametrize(("dated", "ratio"), [("2024-06-07", 4), ("2024-06-10", 1)])
def test_terms_follow_a_later_split_and_not_one_on_their_own_day(dated, ratio):
    quoted = PRICES.assign(AAA=SHARE.where(SHARE.index >= "2024-06-10", 4 * SHARE))
    terms = PUT | {"strike": 90 * ratio, "price": 3.0 * ratio, "dated": dated}
    analysis = analyse({"options": [terms]}, quoted, series={"AAA": {"splits": {"2024-06-10": 4}}})
    days = (PUT["expiry"] - date.fromisoformat(dated)).days
    implied = brentq(lambda v: put(SHARE[dated], v, days) - 3, 0.01, 2)
    assert list(values(analysis).values()) == approx([-1e4 * ratio * put(100, implied)])


def test_a_row_that_stands_unchanged_across_a_split_has_the_terms_of_its_own_date():
    quoted = PRICES.assign(AAA=SHARE.where(SHARE.index >= "2024-06-10", 4 * SHARE))
    rows = [
        PUT | {"asset": "P", "date": day, "volatility": 0.3} for day in ("2024-06-03", "2024-06-20")
    ]
    analysis = analyse(rows, quoted, series={"AAA": {"splits": {"2024-06-10": 4}}})
    assert values(analysis) == approx({"P": -1e4 * put(100, 0.3)})


def test_each_day_of_a_bonds_history_has_that_days_mark_and_quantity():
    days = {"2024-06-25": (1e6, 66.0), "2024-06-26": (2e6, 66.0), "2024-06-27": (2e6, None)}
    days["2024-06-28"] = 5e5, 64.0
    rows = [ZERO | {"date": d, "quantity": q, "price": p} for d, (q, p) in days.items()]
    analysis = analyse(rows, value=None)
    years = (pd.Timestamp("2034-06-28") - YIELD.index).days / 365
    riskless = pd.Series(np.exp(-YIELD / 100 * years), YIELD.index)
    spread = np.log(riskless["2024-06-26"] / 0.66) / years[-3]
    carried = 2e6 * riskless["2024-06-27"] * np.exp(-spread * years[-2])
    book = analysis._evaluation("main", latest=False).book
    assert book.instrument_values.tolist() == approx([660_000, 1_320_000, carried, 320_000])
    assert values(analysis) == approx({"Zero": 320_000})
    yesterday = analyse(rows, as_of="2024-06-27")
    assert values(yesterday) == approx({"Zero": carried})
    assert "its price of 2024-06-26" in said(yesterday)["mark-carried"]


def test_lots_of_one_security_share_a_mark_and_unnamed_bonds_do_not():
    lots = [ZERO | {"price": 60.0, "desk": "a"}, ZERO | {"desk": "b"}]
    assert values(analyse(lots)) == approx({"Zero": 600_000, "Zero (2)": 600_000})
    bond = {"curve": "GOV", "face": 1e6, "maturity": "2034-06-28"}
    unnamed = values(analyse({"bonds": [bond | {"price": 60}, bond]}))
    assert list(unnamed.values()) == approx(
        [600_000, 1e6 * np.exp(-YIELD.iloc[-1] / 100 * 3652 / 365)]
    )


def test_a_mark_of_a_date_that_the_data_lacks_is_used_with_a_warning():
    bond = {"curve": "GOV", "face": 1e6, "maturity": "2034-06-28", "price": 60}
    for dated, warns in (("2024-06-29", False), ("2024-07-01", True)):
        analysis = analyse({"bonds": [bond | {"dated": dated}]})
        assert list(values(analysis).values()) == approx([600_000])
        assert ("mark-date" in said(analysis)) == warns


def test_a_position_keeps_its_number_when_its_namesake_is_sold():
    future = {"asset": "F", "type": "future", "series": "AAA", "quantity": 1}
    rows = [future | {"date": "2024-06-26", "multiplier": size} for size in (50, 5)]
    rows.append(future | {"date": "2024-06-28", "multiplier": 5, "quantity": 3})
    assert analyse(rows).positions()[["position", "quantity"]].to_numpy().tolist() == [["F (2)", 3]]


def test_a_trade_by_name_reaches_that_position_at_its_mark():
    futures = [{"series": "AAA", "contracts": n, "multiplier": m} for n, m in ((20, 50), (1, 5))]
    analysis, unit = analyse({"futures": futures}), historical_var(100 * SHARE.pct_change())
    for trade, left in (({"AAA future": -20}, 5), ({"AAA future (2)": -1}, 1000)):
        assert analysis.what_if(trade)["var_amount_after"].item() == approx(left * unit)
    marked = analyse({"options": [PUT | {"name": "P", "price": 2.5, "volatility": "IV"}]})
    row = marked.what_if({"P": 50}).iloc[0]
    assert row["var_amount_after"] == approx(row["var_amount"] / 2)


def test_a_future_named_like_its_series_is_traded_unless_the_share_is_held():
    future = {"futures": [{"name": "AAA", "series": "AAA", "contracts": 2, "multiplier": 50}]}
    unit = historical_var(100 * SHARE.pct_change())
    assert analyse(future).what_if({"AAA": -1})["var_amount_after"].item() == approx(50 * unit)
    both = analyse(future | {"quantities": {"AAA": 10}})
    with pytest.warns(RiskWarning, match="The holding is traded"):
        assert both.what_if({"AAA": -1})["var_amount_after"].item() == approx(109 * unit)
    assert "trade-name" not in said(both)


def test_a_position_that_was_sold_is_bought_again_at_the_spread_of_its_last_price():
    bond = {"name": "B", "curve": "GOV", "face": 1e6, "maturity": "2034-06-28", "price": 60}
    sold = analyse({"amounts": {"AAA": 1}, "bonds": [bond | {"end": "2024-06-03"}]})
    held = analyse({"amounts": {"AAA": 1}, "bonds": [bond | {"dated": "2024-05-31"}]})
    with pytest.warns(RiskWarning, match="B: it has no price of today.* 2024-05-31"):
        after = sold.what_if({"B": 1e6})["var_amount_after"].item()
    assert after == approx(held.var()["var_amount"].item())


def test_a_proposed_bond_without_a_name_takes_no_other_bonds_price():
    bond = {"curve": "GOV", "face": 1e6, "maturity": "2034-06-28"}
    after = analyse({"bonds": [bond | {"price": 60}]}).what_if(proposed={"bonds": [bond]})
    both = analyse({"bonds": [bond | {"price": 60}, bond]}).var()
    assert after["var_amount_after"].item() == approx(both["var_amount"].item())


def test_a_future_on_a_share_follows_a_split_after_its_row():
    quoted = PRICES.assign(AAA=SHARE.where(SHARE.index >= "2024-06-10", 4 * SHARE))
    row = {"asset": "F", "type": "future", "series": "AAA", "quantity": 2, "multiplier": 100}
    split = {"AAA": {"splits": {"2024-06-10": 4}}}
    for day, shares in (("2024-06-07", 800), ("2024-06-10", 200)):
        found = analyse([row | {"date": day}], quoted, series=split).positions()
        assert found["exposure"].item() == approx(100 * shares)


def test_a_new_mark_or_quantity_changes_the_keys_of_its_own_days_alone():
    def keys(**today):
        bond = {"name": "Z", "curve": ["10Y"], "face": 100, "maturity": "2034-06-28", "price": 66}
        bonds = [bond | {"end": "2024-06-28"}, bond | {"start": "2024-06-28"} | today]
        desk = Desk(PRICES, {"10Y": "yields"}, value=1, portfolio={"bonds": bonds})
        return Jobs(desk.plan).forecasts("historical").keys["forecasts"]

    for changed in (keys(price=65), keys(face=101)):
        assert np.flatnonzero((changed != keys()).any(axis=1)).tolist() == [len(changed) - 1]


def zero_on(days, prices, **terms):
    return [
        ZERO | {"date": day, "price": price} | terms
        for day, price in zip(days, prices, strict=True)
    ]


@pytest.mark.parametrize("horizon", [1, 3])
def test_an_outcome_is_the_change_in_the_marks(horizon):
    marks = np.array([67, 66.5, 67.2, 40, 41, 39.5])
    holdings = pd.DataFrame(zero_on(PRICES.index[-6:], marks))
    book = analyse(holdings)._evaluation("main", latest=False).book
    made = 1e4 * (marks[horizon:] - marks[:-horizon])
    assert 1e6 * book.outcomes(horizon)[:-horizon] == approx(made)
    assert 1e6 * book.realised.by_position(2)["Zero"] == approx(1e4 * (40 - 67.2))


def test_an_outcome_takes_the_next_mark_when_a_pricing_term_changes_with_it():
    rows = [
        PUT | {"asset": "Puts", "date": day, "price": price, "rate": rate}
        for day, price, rate in zip(PRICES.index[-2:], (2.5, 4.0), (0.04, 0.041), strict=True)
    ]
    book = analyse(rows)._evaluation("main", latest=False).book
    assert 1e6 * book.outcomes()[0] == approx(-1e4 * 1.5)


def test_a_mark_is_kept_when_a_pricing_term_changes_and_missed_aloud_when_the_contract_does():
    first = PUT | {"asset": "Puts", "date": PRICES.index[-2], "volatility": 0.1, "rate": 0.0}
    later = first | {"date": PRICES.index[-1]}
    implied = brentq(lambda v: put(SHARE.iloc[-2], v, 85) - 2.5, 0.01, 2)
    kept = analyse([first | {"price": 2.5}, later | {"volatility": 0.11}])
    assert values(kept) == approx({"Puts": -1e4 * put(100, implied)})
    rolled = analyse([first | {"price": 2.5}, later | {"strike": 95}])
    assert values(rolled) == approx({"Puts": -1e4 * put(100, 0.1, strike=95)})
    assert "is for other terms" in said(rolled)["mark-lost"]


def test_a_row_cannot_know_a_later_price():
    rows = zero_on(PRICES.index[-2:], [67, 66], dated=PRICES.index[-1])
    with pytest.raises(InputError, match="which was not known then"):
        analyse(rows)


@pytest.mark.parametrize("price", [0.67, 670])
def test_a_bonds_price_in_another_unit_is_questioned(price):
    analysis = analyse([ZERO | {"price": price}])
    analysis.positions()
    assert "for a face value of 100" in said(analysis)["mark-unit"]


@pytest.mark.parametrize(("row", "quotes", "strike"), [("GBP", "GBX", 0.9), ("GBX", "GBP", 9000)])
def test_terms_in_the_other_unit_of_a_currency_are_refused_or_questioned(row, quotes, strike):
    market = {"currency": "GBP", "series": {"AAA": {"currency": quotes}}}
    terms = PUT | {"currency": row, "volatility": 0.3}
    with pytest.raises(InputError, match="in the unit of the quotes"):
        analyse({"options": [terms | {"strike": strike}]}, **market).positions()
    analysis = analyse({"options": [terms]}, **market)
    subunit = 0.01 if quotes == "GBX" else 1
    assert list(values(analysis).values()) == approx([-1e4 * subunit * put(100, 0.3)])
    assert "in which 'AAA' is quoted" in said(analysis)["instrument-terms"]


@pytest.mark.parametrize("symbol", ["AAA240920P00090000", "AAA   240920P00090000"])
def test_selling_a_named_option_by_its_symbol_closes_it(symbol):
    held = {"name": "Hedge", "symbol": "AAA240920P00090000", "quantity": 10, "price": 4.0}
    analysis = analyse({"options": [held]}, series={"AAA": {"volatility": "IV"}})
    assert analysis.what_if({symbol: -10})["var_amount_after"].item() == approx(0, abs=1e-6)


def test_numbers_under_a_header_that_is_no_term_are_named():
    analysis = analyse([ZERO | {"coupon fixed": 0.05, "kupong": 0.05}])
    assert "'kupong', 'coupon fixed'" in said(analysis)["column-roles"]


def outcomes(rows, prices=PRICES, **settings):
    book = analyse(rows, prices, **settings)._evaluation("main", latest=False).book
    return 1e6 * book.outcomes()[:-1]


def test_a_mark_on_a_holiday_or_of_an_earlier_date_counts_once():
    days = PRICES.index[-5:]
    on_holiday = outcomes(zero_on(days, [80, 80, 40, 40, 40]), PRICES.drop(days[2]))
    assert on_holiday == approx([0, -4e5, 0], abs=3e3)
    late = [
        row | {"dated": before}
        for row, before in zip(zero_on(days, [80, 80, 40, 40, 40]), PRICES.index[-6:], strict=False)
    ]
    flat = PRICES.assign(**{"10Y": 4.0})
    assert outcomes(late, flat) == approx([0, -4e5, 0, 0], abs=200)


def test_a_floating_note_earns_the_fixing_of_each_row():
    note = ZERO | {"type": "frn", "coupon": 0.01, "frequency": 4, "maturity": "2030-06-26"}
    rows = [
        note | {"date": day, "price": 100.0, "fixing": fixing}
        for day, fixing in zip(PRICES.index[-5:], (0.09, 0.09, 0.03, 0.03, 0.03), strict=True)
    ]
    assert outcomes(rows) == approx(1e6 * np.array([0.1, 0.1, 0.04, 0.04]) / 360, abs=0.01)


def test_a_listed_option_keeps_its_marks_and_can_be_sold_through_a_split():
    before, day = PRICES.index[-2:]
    prices = PRICES.assign(AAA=SHARE.where(SHARE.index >= day, 3 * SHARE))
    series = {"AAA": {"splits": {day.date(): 3}, "volatility": "IV"}}
    old = {"date": before, "asset": "AAA240920C00310000", "quantity": 10, "price": 12.0}
    new = {"date": day, "asset": "AAA240920C00103330", "quantity": 30, "price": 3.0}
    assert outcomes([old, new], prices, series=series) == approx([9000 - 12_000])
    sold = analyse([old], prices, series=series).what_if({new["asset"]: -30})
    assert sold["var_amount_after"].item() == approx(0, abs=1e-6)


def test_new_terms_under_an_old_name_and_a_far_strike_are_questioned():
    first, second = zero_on(PRICES.index[-2:], [100, 70], coupon=0.06)
    analysis = analyse([first, second | {"coupon": 0.0625}])
    analysis.forecasts()
    assert "Zero on 2024-06-28: its terms change" in said(analysis)["terms-changed"]
    analysis = analyse({"options": [PUT | {"strike": 0.9, "volatility": 0.3}]})
    analysis.positions()
    assert "far from the price of 'AAA'" in said(analysis)["instrument-terms"]


def test_a_book_that_has_sold_its_option_for_cash_has_no_risk():
    before, day = PRICES.index[-2:]
    rows = [PUT | {"asset": "Puts", "date": before, "price": 2.5}]
    analysis = analyse([*rows, {"asset": "cash", "date": day, "quantity": 1e6}])
    assert analysis.charts()
    assert analysis.contributions()["component_var"].sum() == 0
