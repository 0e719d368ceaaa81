"""Every spread and volatility has a series that drives it, or is named as held still."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import Analysis, InputError
from tests.book.test_marks import put
from tests.desk import historical_var, noise, walk

STEPS = (0.05 * noise(1)).cumsum()
YIELD, IG, HY = 4 + STEPS - STEPS.iloc[-1], walk(2, 1, 0.02), walk(3, 4, 0.03)
SHARE, VIX = walk(4), walk(5, 16, 0.05)
PRICES = pd.DataFrame({"5Y": YIELD, "IG": IG, "HY": HY, "AAA": SHARE, "VIX": VIX})
SERIES = {name: {"kind": "yields"} for name in ("5Y", "IG", "HY")}
MARKET = {"window": 250, "model": "historical", "value": 1e6, "currency": "USD", "series": SERIES}
MARKET |= {"curves": {"GOV": {"series": ["5Y"], "quotes": "zero"}}}
CREDIT = {"credit": {"USD": {"investment_grade": "IG", "high_yield": "HY"}}}
ZERO = {"name": "Zero", "curve": "GOV", "face": 1e6, "maturity": date(2029, 6, 27)}
PUT = {"name": "Put", "underlying": "AAA", "type": "put", "strike": 90, "quantity": -1e4}
PUT |= {"expiry": date(2024, 9, 20), "rate": 0.0}


def analyse(portfolio, prices=PRICES, **settings):
    return Analysis(prices, portfolio, **MARKET | settings)


def var(analysis):
    return analysis.var()["var_amount"].item()


def said(analysis, rule):
    analysis.var()
    return " ".join(analysis.findings().query("rule == @rule")["message"])


def price(spread):
    return 100 * np.exp(-5 * (0.04 + spread))


def var_of_zero(spread, change):
    """After three days, with the spread changed by this much."""
    later = np.exp(-(5 - 3 / 365) * (0.04 + YIELD.diff() / 100 + spread + change))
    return historical_var(1e6 * later - 1e4 * price(spread))


@pytest.mark.parametrize(
    ("spread", "terms", "index"),
    [
        (0.06, {}, HY),
        (0.015, {}, IG),
        (0.015, {"rating": "Ba1"}, HY),
        (0.06, {"groups": {"Rating": "BBB-"}}, IG),
        (0.015, {"credit": "high_yield", "rating": "A"}, HY),
        (0.06, {"spread_proxy": "IG"}, IG),
        (0.001, {"rating": "A"}, IG),
        (0.001, {"credit": "corporate"}, IG),
    ],
)
@pytest.mark.parametrize("is_priced", [True, False])
def test_a_spread_moves_in_proportion_to_its_index(spread, terms, index, is_priced):
    given = {"price": price(spread)} if is_priced else {"spread": spread}
    found = analyse({"bonds": [ZERO | terms | given]}, **CREDIT)
    assert var(found) == approx(var_of_zero(spread, max(spread, 0.002) * index.pct_change()))
    assert found.positions()["spread_dv01"].item() == approx(-5 * price(spread), rel=1e-3)
    assert not said(found, "held-still")


@pytest.mark.parametrize(
    ("spread", "terms"),
    [(0.001, {}), (-0.003, {"rating": "AA+"}), (0.01, {"credit": "government"})],
)
@pytest.mark.parametrize("credit", [CREDIT, {}])
def test_a_government_bond_has_no_credit_risk(spread, terms, credit):
    found = analyse({"bonds": [ZERO | terms | {"price": price(spread)}]}, **credit)
    assert var(found) == approx(var_of_zero(spread, 0))
    assert not found.stress()["scenario"].str.contains("Credit").any()
    assert not said(found, "held-still")


def test_a_bond_that_names_a_series_keeps_its_differences():
    bonds = [ZERO | {"spread": "HY"}, ZERO | {"name": "Mapped", "spread": 0.08, "face": 1e-6}]
    assert var(analyse({"bonds": bonds}, **CREDIT)) == approx(var_of_zero(0.04, HY.diff() / 100))


def test_an_old_price_keeps_its_proportion_to_the_index():
    earlier = PRICES.index[-20]
    years = (pd.Timestamp(ZERO["maturity"]) - earlier).days / 365
    then = 100 * np.exp(-years * (YIELD[earlier] / 100 + 0.06))
    found = analyse({"bonds": [ZERO | {"price": then, "dated": earlier.date()}]}, **CREDIT)
    assert found.positions()["value"].item() == approx(1e4 * price(0.06 * 4 / HY[earlier]))


def test_stress_tests_reach_a_spread_that_follows_an_index():
    first, last = PRICES.index[[100, 130]]
    scenarios = [
        {"name": "replay", "period": [first.date(), last.date()]},
        {"name": "all credit", "shocks": {"credit": 0.01}},
        {"name": "its index", "shocks": {"HY": 0.01}},
    ]
    found = analyse({"bonds": [ZERO | {"spread": 0.08}]}, **CREDIT, stress={"scenarios": scenarios})
    losses = found.stress().query("grouping == 'total'").set_index("scenario")["loss"]
    in_the_past = (YIELD[last] - YIELD[first]) / 100 + 0.08 * (HY[last] / HY[first] - 1)
    for name, rise in (("replay", in_the_past), ("all credit", 0.01), ("its index", 0.02)):
        assert 100 * losses[name] == approx(price(0.08) - price(0.08 + rise))


def test_what_nothing_drives_is_named_with_its_sensitivity_and_listed_in_replays():
    held = {"bonds": [ZERO | {"spread": 0.06}], "options": [PUT | {"volatility": 0.3}]}
    replay = {"name": "replay", "period": list(PRICES.index[[100, 130]].date)}
    found = analyse(held | {"amounts": {"AAA": 1}}, stress={"scenarios": [replay]})
    vega = -1e4 * (put(100, 0.3001) - put(100, 0.2999)) / 0.02
    message = said(found, "held-still")
    assert "Zero: no series drives the credit spread" in message and "make -303 USD" in message
    assert "Put: no series drives the implied volatility" in message
    assert f"make {vega:,.0f} USD" in message
    rows = found.stress().query("scenario == 'replay' and grouping == 'position'")
    assert rows.set_index("part")["unmoved"].to_dict() == {"AAA": 0, "Zero": 1, "Put": 1}


@pytest.mark.parametrize("given", [{"volatility": 0.3}, {"price": put(100, 0.3)}])
@pytest.mark.parametrize(
    "declared",
    [
        {"data": {"volatility_proxy": "VIX"}},
        {"series": SERIES | {"AAA": {"volatility_proxy": "VIX"}}},
        {"series": SERIES | {"AAA": {"volatility": "VIX"}}},
    ],
)
def test_a_volatility_moves_in_proportion_to_its_proxy(given, declared):
    found = analyse({"options": [PUT | given]}, **declared)
    later = put(100 * (1 + SHARE.pct_change()), 0.3 * (1 + VIX.pct_change()), 81)
    assert var(found) == approx(historical_var(-1e4 * (later - put(100, 0.3))))
    assert not said(found, "held-still")


def test_a_currency_option_takes_the_curves_of_both_its_currencies():
    curves = MARKET["curves"] | {"EU": {"series": ["10Y"], "quotes": "zero", "currency": "EUR"}}
    prices = PRICES.assign(EURUSD=walk(6, 1.1), **{"10Y": YIELD - 2})
    terms = {"underlying": "EURUSD", "strike": 1.0, "tenor": 1, "volatility": 0.1}
    pair = [terms | {"type": "call", "quantity": 1}, terms | {"type": "put", "quantity": -1}]
    found = analyse({"options": pair}, prices, curves=curves).positions()["value"].sum()
    assert found == approx(1.1 * np.exp(-0.02) - np.exp(-0.04))


def test_an_option_on_a_volatility_index_needs_its_future():
    option = PUT | {"underlying": "VIX", "strike": 15, "volatility": 0.9}
    with pytest.raises(InputError, match="priced on the future"):
        analyse({"options": [option]}).var()
    on_future = option | {"underlying": "VX1", "on_future": True}
    assert var(analyse({"options": [on_future]}, PRICES.assign(VX1=VIX))) > 0


@pytest.mark.parametrize("underlying", ["CL", "CL01", "CL02"])
@pytest.mark.parametrize("july", ["2024-06-26", "2024-06-28", "2024-07-02"])
def test_an_option_on_a_future_stays_on_its_contract(underlying, july):
    """A call less a put less their future has no risk, before a roll, on its day and after it."""
    expiries = [*pd.bdate_range(end=july, periods=17, freq="20B").date, "2024-07-26", "2024-08-23"]
    prices = pd.DataFrame({f"CL0{n}": walk(1, 80, 0.02) + 0.5 * noise(n) for n in (1, 2, 3)})
    terms = {"underlying": underlying, "strike": 80, "expiry": "2024-07-23", "volatility": 0.3}
    held = {
        "options": [
            terms | {"type": "call", "quantity": 1},
            terms | {"type": "put", "quantity": -1},
        ],
        "futures": [{"series": "CL", "expiry": "2024-07-26", "contracts": -1, "multiplier": 1}],
    }
    chains = {"CL": {"series": list(prices), "expiries": expiries}}
    settings = {"chains": chains, "series": {}, "curves": {}, "horizon": 10}
    found = analyse(held, prices, scaling="overlapping", **settings)
    assert var(found) == approx(0, abs=1e-6)
    is_named_rightly = underlying in ("CL", "CL01" if july < "2024-06-28" else "CL02")
    assert bool(said(found, "instrument-terms")) != is_named_rightly


@pytest.mark.parametrize("terms", [{"rating": "Baa3/BB+"}, {"spread_proxy": "HY"}])
def test_a_risky_bond_without_a_price_or_a_spread_starts_at_its_index(terms):
    found = analyse({"bonds": [ZERO | terms]}, **CREDIT)
    assert var(found) == approx(var_of_zero(0.04, 0.04 * HY.pct_change()))


def test_a_term_comes_before_a_label_and_a_wide_government_spread_is_questioned():
    bond = ZERO | {"credit": "government", "groups": {"credit": "high yield"}, "price": price(0.03)}
    found = analyse({"bonds": [bond]}, **CREDIT)
    assert var(found) == approx(var_of_zero(0.03, 0))
    assert "more than 100 bp over its curve" in said(found, "instrument-terms")
