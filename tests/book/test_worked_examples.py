"""A bond fund's instruments at worked values, on a flat curve of 4% on Monday 2025-06-16."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import InputError
from romflow.market.clock import day_numbers
from romflow.measures.stress.stress_tests import StressTest
from romkernels.instruments.conversion import conversion_factor
from tests.desk import Desk

DATES = pd.bdate_range(end="2025-06-16", periods=101, name="date", unit="us")
WIGGLE = pd.Series(np.r_[np.tile([0.01, -0.01], 50), 0], DATES)


def desk(table, *entries, rates=None, quoted=None, curves=None, **settings):
    rates = {"5Y": 4.0} | (rates or {})
    curves = {"GOV": {"series": ["5Y"], "quotes": "zero"}} | (curves or {})
    series = {name: level + WIGGLE for name, level in rates.items()} | (quoted or {})
    settings = {"window": 100, "value": 1e7, "currency": "USD", "curves": curves} | settings
    kinds = dict.fromkeys(rates, "yields")
    return Desk(series, kinds, portfolio={table: list(entries)}, **settings)


def gain(found, **shocks):
    return StressTest(found.book, shocks).pnl_under(shocks).sum()


def leverage(found):
    return found.capital * found.book.notionals.exposures(False, {}, 0).derivatives.iloc[-1]


UCITS = {"compliance": "ucits"}
CDS = {"curve": "GOV", "notional": 1e7, "side": "buy", "maturity": date(2030, 6, 20)}


@pytest.mark.parametrize(
    ("terms", "clean", "spread_dv01"),
    [
        ({"spread": 0.015, "coupon": 0.01}, 215_697.02, 4_226.34),
        ({"spread": 0.035, "coupon": 0.05, "recovery": 0.3}, -609_965.93, 4_268.68),
        ({"spread": 0.15, "coupon": 0.05}, 2_655_090.94, 1_799.47),
    ],
)
def test_credit_default_swaps(terms, clean, spread_dv01):
    sold = CDS | terms | {"side": "sell", "factor": 0.9}
    found = desk("cds", CDS | terms, sold, **UCITS)
    value, signs = clean - 1e7 * terms["coupon"] * 89 / 360, np.array([1, -0.9])
    assert found.positions["value"].to_numpy() == approx(signs * value, abs=0.02)
    assert found.positions["spread_dv01"].to_numpy() == approx(signs * spread_dv01, abs=0.02)
    assert found.positions["exposure"].tolist() == approx([-1e7, 9e6])
    assert leverage(found) == approx(1.9e7)


def test_an_index_price_gives_its_spread():
    priced = CDS | {"coupon": 0.05, "recovery": 0.3, "price": 106.0996593}
    assert desk("cds", priced).positions["spread_dv01"].item() == approx(4_268.68, abs=0.02)


def test_a_swaps_value_does_not_jump_when_its_coupon_is_paid():
    today = desk("cds", CDS | {"spread": 0.01, "coupon": 0.01}).book.today
    gains = [today.pnl(today.close.moves, periods)[0] for periods in range(1, 7)]
    assert gains == approx(-1e7 * 0.01 / 360 * np.array([1, 2, 3, 4, 7, 8]))


@pytest.mark.parametrize(
    ("coupon", "maturity", "delivery", "factor"),
    [
        (0.0375, "2018-11-15", "2008-12-31", 0.8357),
        (0.045, "2038-05-15", "2008-12-31", 0.7943),
        (0.04, "2032-08-15", "2025-09-30", 0.8902),
        (0.0425, "2035-05-15", "2025-09-30", 0.8747),
    ],
)
def test_conversion_factors(coupon, maturity, delivery, factor):
    days = day_numbers([maturity, delivery]).tolist()
    assert conversion_factor(coupon, *days, 0.06, 2, "quarters") == factor


BASKET = [{"coupon": 0.04, "maturity": "2032-08-15"}, {"coupon": 0.0425, "maturity": "2035-05-15"}]
FUTURE = {"curve": "GOV", "contracts": 1, "expiry": date(2025, 9, 30), "basket": BASKET}


def test_a_bond_future_follows_whichever_bond_is_cheapest():
    found = desk("bond_futures", FUTURE, **UCITS)
    row = found.positions.iloc[0]
    assert (row["value"], row["exposure"]) == approx((0, 112_042.6), abs=0.1)
    assert row["dv01"] == approx(-68.13, abs=0.01)
    assert gain(found, rate=0.03) == approx(91_694.3 - 112_042.6, abs=0.1)
    cheapest = {"curve": "GOV", "face": 1e5} | BASKET[0]
    dirty = desk("bonds", cheapest).positions["value"].item()
    assert leverage(found) == approx(dirty - 2000 * 121 / 181)


def test_a_short_rate_future():
    found = desk("rate_futures", {"curve": "GOV", "contracts": 1, "expiry": "2026-09-15"}, **UCITS)
    row = found.positions.iloc[0]
    assert row["exposure"] / 2500 == approx(96.035057, abs=1e-6)
    assert row["dv01"] == approx(-24.90, abs=0.005)
    assert leverage(found) == approx(1e6)


def test_the_fixings_of_a_period_that_has_begun_have_no_risk():
    terms = {"curve": "GOV", "contracts": 1, "multiplier": 4167, "expiry": "2025-06-30"}
    curves = {"GOV": {"series": ["5Y"], "quotes": "zero", "overnight": "ON"}}
    future = terms | {"settles": "average", "months": 1}
    found = desk("rate_futures", future, rates={"ON": 6.0}, curves=curves, **UCITS)
    row, coming = found.positions.iloc[0], 4 * 360 / 365
    assert row["exposure"] / 4167 == approx(100 - (6 + coming) / 2, abs=0.005)
    assert row["dv01"] == approx(-41.67 / 2 * 360 / 365, rel=1e-3)
    assert leverage(found) == approx(5e6, rel=1e-4)


LINKER = {"face": 1e6, "coupon": 0.0175, "maturity": date(2034, 1, 15)}
INDEX = pd.Series(
    [319.799, 320.795, 999], pd.to_datetime(["2025-03-03", "2025-04-01", "2025-05-01"])
)
CLEAN = 98.772125 - 0.875 * 152 / 181


def test_an_inflation_linked_bond_on_real_yields():
    curves = {"REAL": {"series": ["10Y"], "quotes": "par", "kind": "real"}}
    linker = LINKER | {"curve": "REAL", "price_index": "CPI", "base_index": 300, "price": CLEAN}
    found = desk("linkers", linker, rates={"10Y": 2.0}, quoted={"CPI": INDEX}, curves=curves)
    assert found.positions["value"].item() == approx(1_054_550.47, abs=0.01)
    assert found.positions["dv01"].item() == approx(-828.44, abs=0.1)
    assert "held-still" not in found.said()


def test_a_linker_on_nominal_yields_moves_with_them_less_its_breakeven():
    linker = LINKER | {"curve": "GOV", "index_ratio": 1.06766, "price": CLEAN}
    still = desk("linkers", linker)
    assert "no series drives the breakeven" in still.said()["held-still"]
    curves = {"GOV": {"series": ["5Y"], "quotes": "zero", "breakeven": "BE"}}
    found = desk("linkers", linker, rates={"BE": 2.3}, curves=curves)
    assert found.positions["value"].item() == approx(1_054_550.47, abs=0.01)
    assert gain(found, rate=0.01, BE=0.01) == approx(0, abs=1e-6)
    assert gain(found, BE=-0.01) == approx(gain(still, rate=0.01))
    assert gain(found, credit=0.01) == 0
    with pytest.raises(InputError, match="lacks breakeven"):
        desk("linkers", linker | {"price": None})


def test_a_callable_bond_is_priced_to_worst():
    bond = {"curve": "GOV", "face": 100, "coupon": 0.06, "day_count": "30/360", "price": 104}
    calls = {"call_date": "2028-06-15", "call_price": 102}
    calls["later_calls"] = "2029-06-15: 101; 2030-06-15: 100"
    found = desk("callable_bonds", bond | calls | {"maturity": "2035-06-15"})
    prices = [104 + gain(found, rate=shift) for shift in (-0.01, 0.01, 0.02)]
    assert prices == approx([107.192, 99.170, 91.912], abs=1e-3)
    assert found.book.valuation.fits.at(-1).shifts.item() == approx(0.010170, abs=1e-6)


def test_a_total_return_swap_has_currency_risk_on_its_value_alone():
    swap = {"underlying": "AAA", "quantity": 1e4, "reset_price": 100, "reset_date": "2025-05-17"}
    swap |= {"dividends": 0.5, "rate": 0.042, "margin": 0.005}
    settings = {"quoted": {"AAA": 103 + WIGGLE, "EURUSD": 2 + WIGGLE}} | UCITS
    found = desk("total_return_swaps", swap, series={"AAA": {"currency": "EUR"}}, **settings)
    row = found.positions.iloc[0]
    assert (row["value"], row["exposure"]) == approx((2 * 31_083.33, 2 * 1_030_000), abs=0.01)
    assert gain(found, EUR=0.1) == approx(0.1 * row["value"])
    assert leverage(found) == approx(2 * 1_030_000)


def test_a_swap_on_a_term_rate():
    swap = {"curve": "GOV", "notional": 1e7, "side": "receive", "fixed": 0.025, "fixing": 0.024}
    swap |= {"effective": "2025-03-17", "maturity": "2030-03-17"}
    curves = {"TERM": {"series": ["10Y"], "quotes": "zero", "kind": "projection"}}
    found = desk("term_swaps", swap, rates={"5Y": 2.0, "10Y": 2.25}, curves=curves)
    assert found.positions["value"].item() == approx(97_806.97, abs=0.01)
    assert gain(found, **{"10Y": 1e-4}) == approx(-4_307.24, abs=0.01)
    assert gain(found, **{"5Y": 1e-4}) == approx(-55.69, abs=0.01)
    alone = desk("term_swaps", swap, rates={"5Y": 2.0})
    assert alone.positions["value"].item() == approx(205_418.02, abs=0.01)
    assert "no risk of the basis" in alone.said()["instrument-terms"]


def test_a_position_by_value_and_durations():
    found = desk("approximations", {"amount": 1e6, "duration": 5, "spread_duration": 4.5})
    assert gain(found, rate=0.01, credit=0.005) == approx(-69_934.25, abs=0.01)
    assert [gap.treatment for gap in found.book.coverage.gaps] == ["approximated"]
    government = desk("approximations", {"amount": 1e6, "duration": 5, "credit": "government"})
    assert gain(government, credit=0.01) == 0


def test_duration_times_spread():
    held = {"amount": 1e6, "duration": 0, "spread_duration": 6, "spread": 0.018}
    credit = {"USD": {"investment_grade": "IG"}}
    found = desk("approximations", held, rates={"IG": 0.9}, credit=credit)
    assert gain(found, IG=0.0009) == approx(1e6 * np.expm1(-0.0108))
