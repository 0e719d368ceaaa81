"""Curves, bonds, notes, swaps and forwards against QuantLib, on seeded random terms and curves."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from pytest import approx

from romflow import InputError
from romflow.measures import inventory
from romkernels.instruments import par_discount_factors
from tests.desk import Desk

TENORS = {
    "3M": 0.25,
    "6M": 0.5,
    "1Y": 1,
    "2Y": 2,
    "3Y": 3,
    "5Y": 5,
    "7Y": 7,
    "10Y": 10,
    "20Y": 20,
    "30Y": 30,
}
TREASURIES = dict(
    zip(list(TENORS)[1:], [4.76, 4.73, 4.41, 4.22, 3.99, 3.96, 3.88, 4.14, 3.97], strict=True)
)
BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)
DAY_COUNTS = {
    "30/360": BOND_BASIS,
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "act/360": ql.Actual360(),
    "act/365": ql.Actual365Fixed(),
    "act/act": ql.ActualActual(ql.ActualActual.ISMA),
}
NONE, WEEKDAYS = ql.NullCalendar(), ql.WeekendsOnly()


def schedule(first, last, frequency, end_of_month=False):
    return ql.Schedule(
        first,
        last,
        ql.Period(12 // frequency, ql.Months),
        NONE,
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        end_of_month,
    )


def par_curve(today, percent, frequency=2):
    helpers = [
        ql.FixedRateBondHelper(
            ql.QuoteHandle(ql.SimpleQuote(100)),
            0,
            100,
            schedule(today, today + ql.Period(round(12 * TENORS[name]), ql.Months), frequency),
            [rate / 100],
            BOND_BASIS,
            ql.Unadjusted,
        )
        for name, rate in percent.items()
    ]
    curve = ql.PiecewiseLogLinearDiscount(today, helpers, BOND_BASIS)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


class Case:
    """A market that ends on a random weekday, with a rising, falling or negative curve."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        days = pd.bdate_range("2021-01-01", "2024-12-31")
        self.dates = pd.bdate_range(end=rng.choice(days[days.day < 28]), periods=300, unit="us")
        self.day, self.today = self.dates[-1].date(), ql.Date.from_date(self.dates[-1].date())
        ql.Settings.instance().evaluationDate = self.today
        shape = rng.uniform(-0.7, 6) + rng.uniform(-0.3, 0.6) * np.log1p(list(TENORS.values()))
        self.percent = dict(zip(TENORS, shape + 0.05 * rng.normal(size=10), strict=True))
        self.frequency = self.pick(1, 2, 4)
        self.curve = par_curve(self.today, self.percent, self.frequency)
        self.overnight = pd.Series(shape[0] + 0.05 * rng.normal(size=300).cumsum(), self.dates)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def later(self, first, last):
        return self.day + timedelta(int(self.rng.integers(first, last)))

    def desk(self, more=None, **settings):
        quoted = pd.DataFrame(self.percent | {"ON": self.overnight} | (more or {}), self.dates)
        curve = {
            "series": list(TENORS),
            "quotes": "par",
            "frequency": self.frequency,
            "overnight": "ON",
        }
        curves = {"C": curve} | settings.pop("curves", {})
        kinds = dict.fromkeys([*TENORS, "ON", "OAS", "E1Y"], "yields")
        kinds = {name: kind for name, kind in kinds.items() if name in quoted}
        return Desk(quoted, kinds, window=297, value=1e6, curves=curves, **settings)

    def index(self):
        index = ql.OvernightIndex("ON", 0, ql.USDCurrency(), WEEKDAYS, ql.Actual360(), self.curve)
        index.clearFixings()
        for day, rate in self.overnight[:-1].items():
            index.addFixing(ql.Date.from_date(day.date()), rate / 100)
        return index

    def spreaded(self, spread):
        handle = ql.QuoteHandle(ql.SimpleQuote(spread))
        return ql.DiscountingBondEngine(
            ql.YieldTermStructureHandle(ql.ZeroSpreadedTermStructure(self.curve, handle))
        )


@pytest.mark.parametrize("seed", range(12))
def test_bonds(seed):
    case, terms, expected = Case(seed), [], []
    for number in range(15):
        maturity, day_count = case.later(1, 12_000), case.pick(*DAY_COUNTS)
        if number < 4:
            maturity = (pd.Timestamp(maturity) + pd.offsets.MonthEnd(0)).date()
        own = {"curve": "C", "face": case.pick(100, -100), "coupon": case.rng.uniform(0, 0.09)}
        own |= {"frequency": case.pick(1, 2, 4, 12), "day_count": day_count, "maturity": maturity}
        issue = case.later(-40, 0) if number > 10 and maturity.day < 29 else None
        spread = case.rng.uniform(-0.01, 0.08)
        own |= {"issue": issue, "end_of_month": number < 2, "credit": "corporate"}
        first = ql.Date.from_date(issue or case.day - timedelta(800))
        dates = schedule(first, ql.Date.from_date(maturity), own["frequency"], number < 2)
        bond = ql.FixedRateBond(
            0, 100, dates, [own["coupon"]], DAY_COUNTS[day_count], ql.Unadjusted
        )
        bond.setPricingEngine(case.spreaded(spread))
        priced = {"price": bond.cleanPrice()}
        bond.setPricingEngine(case.spreaded(spread if number % 3 != 1 else 0.013))
        given = [{"spread": spread}, {"spread": "OAS"}, priced | {"spread": case.pick(0, "OAS")}][
            number % 3
        ]
        terms.append(own | given)
        worth = bond.NPV()
        bond.setPricingEngine(case.spreaded((spread if number % 3 != 1 else 0.013) + 1e-4))
        expected.append(np.array([worth, bond.NPV() - worth]) * own["face"] / 100)
    table = case.desk({"OAS": 1.3}, portfolio={"bonds": terms}).positions
    assert table[["value", "spread_dv01"]].to_numpy() == approx(np.array(expected), abs=1e-6)


def on_weekdays(case, frequency, first, years):
    """Dates that no calendar would move, as romflow moves none."""
    for _ in range(10_000):
        start = ql.Date.from_date(case.later(*first))
        dates = schedule(start, start + ql.Period(years, ql.Years), frequency)
        if start.dayOfMonth() < 29 and all(WEEKDAYS.isBusinessDay(day) for day in dates):
            return dates
    raise AssertionError("no such schedule")


@pytest.mark.parametrize("seed", range(10))
def test_swaps_and_floating_notes(seed):
    case, swaps, notes, expected = Case(seed), [], [], []
    index = case.index()
    for first in ((-300, -1), (-300, -1), (1, 400)):
        frequency, day_count = case.pick(1, 2), case.pick("act/360", "30/360", "act/365")
        dates, fixed = on_weekdays(case, frequency, first, 2), case.rng.uniform(-0.01, 0.06)
        side = case.pick(1, -1)
        swap = ql.OvernightIndexedSwap(side, 100, dates, fixed, DAY_COUNTS[day_count], index)
        swap.setPricingEngine(ql.DiscountingSwapEngine(case.curve))
        common = {"curve": "C", "maturity": dates[-1].to_date(), "frequency": frequency}
        own = {"notional": 100, "side": "pay" if side > 0 else "receive", "fixed": fixed}
        swaps.append(common | own | {"effective": dates[0].to_date(), "day_count": day_count})
        coupons = ql.OvernightLeg([100], dates, index, ql.Actual360(), spreads=[0.004])
        note = ql.Bond(0, NONE, dates[0], coupons)
        note.setPricingEngine(case.spreaded(0.02))
        terms = {"face": 100, "floating": True, "coupon": 0.004, "issue": dates[0].to_date()}
        notes.append(common | terms | {"spread": 0.02})
        expected.append((note.NPV(), swap.NPV()))
    table = case.desk(portfolio={"swaps": swaps, "bonds": notes}).positions
    assert table["value"].tolist() == approx(np.ravel(expected, order="F").tolist(), abs=1e-6)
    assert table["exposure"].tolist()[3:] == [-100 if s["side"] == "pay" else 100 for s in swaps]


@pytest.mark.parametrize("seed", range(6))
def test_forwards(seed):
    case = Case(seed)
    spot, foreign, maturity = (
        case.rng.uniform(0.8, 1.5),
        case.rng.uniform(-0.5, 4),
        case.later(1, 1500),
    )
    flat = ql.YieldTermStructureHandle(
        ql.FlatForward(case.today, foreign / 100, ql.Actual365Fixed())
    )
    bought, sold = (curve.discount(ql.Date.from_date(maturity)) for curve in (flat, case.curve))
    terms = {"buy": "EUR", "sell": "USD", "amount": 100, "maturity": maturity}
    other_way = {"buy": "USD", "sell": "EUR", "amount": -120, "rate": 1 / 1.2, "maturity": maturity}
    desk = case.desk(
        {"E1Y": foreign, "EURUSD": spot},
        currency="USD",
        series={"E1Y": {"duration": 1}},
        curves={"E": {"series": ["E1Y"], "quotes": "zero", "currency": "EUR"}},
        portfolio={"forwards": [terms | {"rate": 1.2}, other_way, terms]},
    )
    worth = 100 * (spot * bought - 1.2 * sold)
    assert desk.positions["value"].tolist() == approx([worth, worth, 0], abs=1e-6)
    assert desk.positions["exposure"].tolist() == approx([100 * spot, -120, 100 * spot])
    assert desk.losses()["Currencies -6%"] == approx(3 * 0.06 * 100 * spot * bought)
    assert "discounted" not in desk.said().get("instrument-terms", "")


def reference(portfolio, percent=TREASURIES):
    """The published cases are valued on a Sunday, so this market trades every day."""
    quoted = pd.DataFrame(percent, pd.date_range(end="2023-01-15", periods=9, unit="us"))
    curves = {"UST": {"series": list(percent), "quotes": "par"}}
    return Desk(
        quoted, dict.fromkeys(percent, "yields"), window=5, curves=curves, portfolio=portfolio
    )


def test_the_treasury_curve_of_2022():
    tenors, rates = [TENORS[name] for name in TREASURIES], np.array(list(TREASURIES.values())) / 100
    published = [
        0.97675327,
        0.95432988,
        0.91658624,
        0.88257978,
        0.82161730,
        0.76091978,
        0.68257827,
        0.43608386,
        0.31309159,
    ]
    assert par_discount_factors(tenors, tenors, rates) == approx(published, abs=5e-9)
    bonds = [
        {"curve": "UST", "face": 100, "coupon": c, "tenor": t}
        for t, c in zip(tenors, rates, strict=True)
    ]
    bonds += [bonds[-1] | {"tenor": None, "maturity": date(2053, 1, 15)}]
    bonds += [bonds[-2] | {"curve": list(TREASURIES)}]
    values = reference({"bonds": bonds}).positions["value"].tolist()
    assert values[:-1] == approx([100] * 10, abs=1e-10)
    assert values[-1] == approx(98.783106, abs=5e-7)


@pytest.mark.parametrize("term", [{"tenor": 5}, {"maturity": date(2028, 1, 15)}])
def test_the_five_year_swap(term):
    swap = {"curve": "UST", "notional": 1e7, "side": "pay", "fixed": 0.035} | term
    desk = reference({"swaps": [swap, swap | {"fixed": 0.03972275}]})
    table = desk.positions
    assert table.iloc[0][["value", "dv01"]].tolist() == approx([212_084.11, 4_453.10], abs=0.005)
    assert table["value"].iloc[1] == approx(0, abs=0.3)
    by_tenor = inventory.tenors_table(desk.book).query("line == 0").set_index("series")["dv01"]
    assert set(by_tenor.index) == {"6M", "1Y", "2Y", "3Y", "5Y"} and by_tenor.idxmax() == "5Y"
    assert by_tenor.sum() == approx(4_453.10, rel=3e-4)


def test_the_book_of_200_bonds():
    bonds = [
        {"curve": "UST", "face": 100, "coupon": 0.01 + 0.0002 * i, "tenor": (1 + i % 60) / 2}
        for i in range(200)
    ]
    assert reference({"bonds": bonds}).capital == approx(18_022.9079, abs=5e-5)


def test_a_curve_that_cannot_be_bootstrapped_names_its_date():
    quoted = {"2Y": 1.0, "20Y": [1.0] * 7 + [60, 1.0], "30Y": 1.0}
    bond = {"curve": "UST", "face": 1, "tenor": 25}
    with pytest.raises(
        InputError, match=r"UST: it cannot be bootstrapped on 2023-01-14.* '20Y' at 60.00%"
    ):
        reference({"bonds": [bond]}, quoted)
    with pytest.raises(InputError, match="puts the 20-year bond at par"):
        par_discount_factors(1, [2, 20], [0.01, 0.6])
