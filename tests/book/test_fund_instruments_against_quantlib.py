"""A bond fund's instruments against QuantLib, on seeded random terms and curves."""

from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

from tests.book.test_rates_against_quantlib import (
    BOND_BASIS,
    DAY_COUNTS,
    NONE,
    WEEKDAYS,
    Case,
    on_weekdays,
    schedule,
)

SEEDS = range(4)
ACT_365 = ql.Actual365Fixed()


def day(value):
    return ql.Date.from_date(value)


def in_days_of_365(case):
    """The case's curve, in the form that the engine for credit default swaps demands."""
    dates = [case.today + days for days in range(0, 4400, 5)]
    curve = ql.DiscountCurve(dates, [case.curve.discount(each) for each in dates], ACT_365)
    return ql.YieldTermStructureHandle(curve)


def credit_swap(case, maturity, coupon):
    dates = ql.Schedule(
        *(case.today, day(maturity), ql.Period(3, ql.Months), WEEKDAYS),
        *(ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False),
    )
    return ql.CreditDefaultSwap(
        *(ql.Protection.Buyer, 100, coupon, dates, ql.Following, ql.Actual360(), True, True),
        *(case.today, ql.FaceValueClaim(), ql.Actual360(True), True, case.today),
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_credit_default_swaps(seed):
    case, terms, expected = Case(seed), [], []
    curve = in_days_of_365(case)
    for _ in range(6):
        maturity = date(case.day.year + int(case.rng.integers(1, 10)), case.pick(6, 12), 20)
        spread, recovery = case.rng.uniform(0.002, 0.12), case.pick(0.25, 0.4)
        coupon, model = case.pick(0.01, 0.05), ql.CreditDefaultSwap.ISDA
        at_par = credit_swap(case, maturity, spread)
        hazard = at_par.impliedHazardRate(0, curve, ACT_365, recovery, 1e-12, model)
        survival = ql.FlatHazardRate(case.today, ql.QuoteHandle(ql.SimpleQuote(hazard)), ACT_365)
        swap = credit_swap(case, maturity, coupon)
        handle = ql.DefaultProbabilityTermStructureHandle(survival)
        swap.setPricingEngine(ql.IsdaCdsEngine(handle, recovery, curve))
        expected.append(swap.NPV() - swap.accrualRebate().amount())
        own = {"spread": spread, "recovery": recovery, "coupon": coupon, "maturity": maturity}
        terms.append(own | {"curve": "C", "notional": 100, "side": "buy"})
    found = case.desk(portfolio={"cds": terms}).positions["value"]
    assert found.tolist() == approx(expected, abs=5e-4)


def bullet(case, coupon, maturity, frequency, day_count="act/act", redemption=100):
    dates = schedule(day(maturity) - ql.Period(40, ql.Years), day(maturity), frequency)
    return ql.FixedRateBond(
        0, 100, dates, [coupon], DAY_COUNTS[day_count], ql.Unadjusted, redemption
    )


def on_the_15th(case, first, last):
    return case.later(first, last).replace(day=15)


@pytest.mark.parametrize("seed", SEEDS)
def test_callable_and_inflation_linked_bonds(seed):
    case, callables, linkers, expected = Case(seed), [], [], []
    for _ in range(6):
        call, years = on_the_15th(case, -400, 2000), int(case.rng.integers(3, 9))
        coupon, spread = case.rng.uniform(0.01, 0.1), case.rng.uniform(0.003, 0.04)
        maturity, price = call.replace(year=call.year + years), case.pick(100, 102.5)
        ends = {call.replace(year=call.year + n): price for n in range(years)} | {maturity: 100}
        bullets = [
            bullet(case, coupon, end, 2, "30/360", p) for end, p in ends.items() if end > case.day
        ]
        for each in bullets:
            each.setPricingEngine(case.spreaded(spread))
        own = {"curve": "C", "face": 100, "coupon": coupon, "maturity": maturity}
        own |= {"day_count": "30/360"}
        callables.append(own | {"spread": spread, "call_date": call, "call_price": price})
        ratio, breakeven = case.rng.uniform(1, 2), case.rng.uniform(0.005, 0.035)
        linkers.append(own | {"index_ratio": ratio, "breakeven": breakeven})
        worst = min(each.NPV() for each in bullets)
        bullets[-1].setPricingEngine(case.spreaded(-breakeven))
        expected.append((worst, ratio * bullets[-1].NPV()))
    found = case.desk(portfolio={"callable_bonds": callables, "linkers": linkers}).positions
    assert found["value"].tolist() == approx(np.ravel(expected, order="F").tolist(), abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_bond_futures(seed):
    case, terms, expected = Case(seed), [], []
    for frequency in (1, 2, 2):
        delivery, basket, prices = case.later(5, 250), [], []
        for _ in range(3):
            coupon, maturity = case.rng.uniform(0, 0.07), on_the_15th(case, 1500, 9000)
            bond = bullet(case, coupon, maturity, frequency)
            about = DAY_COUNTS["act/act"], ql.Compounded, frequency, day(delivery)
            factor = round(ql.BondFunctions.cleanPrice(bond, 0.06, *about) / 100, 4)
            forward = ql.BondFunctions.cleanPrice(bond, case.curve.currentLink(), day(delivery))
            basket.append({"coupon": coupon, "maturity": maturity})
            prices.append(forward / factor)
        own = {"expiry": delivery, "basket": basket, "frequency": frequency, "rounding": "days"}
        terms.append(own | {"curve": "C", "contracts": 1, "multiplier": 1})
        expected.append(min(prices))
    found = case.desk(portfolio={"bond_futures": terms}).positions["exposure"]
    assert found.tolist() == approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_futures_on_a_compounded_rate_before_and_in_their_period(seed):
    case, terms, expected = Case(seed), [], []
    index = case.index()
    for days in (40, 70, 300, 900):
        month = case.later(days, days + 1)
        end = ql.Date.nthWeekday(3, ql.Wednesday, month.month, month.year)
        before = end - ql.Period(3, ql.Months)
        start = ql.Date.nthWeekday(3, ql.Wednesday, before.month(), before.year())
        expected.append(ql.OvernightIndexFuture(index, start, end).NPV())
        terms.append({"curve": "C", "contracts": 1, "multiplier": 1, "expiry": (end - 1).to_date()})
    found = case.desk(portfolio={"rate_futures": terms}).positions["exposure"]
    assert found.tolist() == approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_swaps_on_a_term_rate(seed):
    case, terms, expected = Case(seed), [], []
    rate = case.rng.uniform(-0.5, 6)
    projection = ql.YieldTermStructureHandle(ql.FlatForward(case.today, rate / 100, ACT_365))
    for number, first in enumerate(((-80, -1), (-80, -1), (1, 400))):
        frequency = case.pick(2, 4)
        floating = on_weekdays(case, frequency, first, 2)
        index = ql.IborIndex(
            *(f"TERM{seed}{number}", ql.Period(12 // frequency, ql.Months), 0, ql.USDCurrency()),
            *(NONE, ql.Unadjusted, False, ql.Actual360(), projection),
        )
        own = {"fixed": case.rng.uniform(0, 0.06), "margin": case.rng.uniform(-0.002, 0.01)}
        if floating[0] < case.today:
            days = floating[1] - floating[0]
            fixing = 0.031 if number else np.expm1(rate / 100 * days / 365) * 360 / days
            index.addFixing(floating[0], fixing)
            own |= {"fixing": fixing} if number else {}
        side, fixed = case.pick(1, -1), schedule(floating[0], floating[-1], 1)
        legs = fixed, own["fixed"], BOND_BASIS, floating, index, own["margin"], ql.Actual360()
        swap = ql.VanillaSwap(side, 100, *legs)
        swap.setPricingEngine(ql.DiscountingSwapEngine(case.curve))
        expected.append(swap.NPV())
        own |= {"effective": floating[0].to_date(), "maturity": floating[-1].to_date()}
        own |= {"side": "pay" if side > 0 else "receive", "floating_frequency": frequency}
        terms.append(own | {"curve": "C", "notional": 100})
    curves = {"TERM": {"series": ["E1Y"], "quotes": "zero", "kind": "projection"}}
    settings = {"curves": curves, "series": {"E1Y": {"duration": 1}}}
    found = case.desk({"E1Y": rate}, portfolio={"term_swaps": terms}, **settings).positions
    assert found["value"].tolist() == approx(expected, abs=1e-6)


def test_a_sterling_swap_counts_365_days_on_both_legs():
    case = Case(0)
    index = ql.OvernightIndex("GB", 0, ql.GBPCurrency(), WEEKDAYS, ACT_365, case.curve)
    for fixed_on, rate in case.overnight[:-1].items():
        index.addFixing(day(fixed_on.date()), rate / 100)
    dates = on_weekdays(case, 1, (-300, -200), 3)
    swap = ql.OvernightIndexedSwap(1, 100, dates, 0.04, ACT_365, index)
    swap.setPricingEngine(ql.DiscountingSwapEngine(case.curve))
    terms = {"curve": "C", "notional": 100, "side": "pay", "fixed": 0.04}
    terms["maturity"] = dates[-1].to_date()
    found = case.desk(currency="GBP", portfolio={"swaps": [terms]}).positions["value"].item()
    assert found == approx(swap.NPV(), abs=1e-6)
