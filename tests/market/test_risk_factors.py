"""What a series means is decided once: declared, read, or assumed with a warning."""

from math import erf

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import InputError
from romflow.market.clock import make_clock, periods_per_year
from romflow.readers.market.names import named_category
from tests.desk import Desk, historical_var, noise, walk

STOCK, EURO, YEN = walk(1), walk(2, 1.1, 0.005), walk(3, 0.0065, 0.006)
YIELD = 3 + (0.05 * noise(4)).cumsum()


def decided(desk, series, *fields):
    row = desk.factors.loc[series]
    return [f"{row[field]} ({row[f'{field}_basis']})" for field in fields]


def test_each_decision_says_where_it_came_from():
    quoted = {
        "A": STOCK,
        "L": walk(5),
        "R": 100 * STOCK.pct_change(),
        "10Y": YIELD,
        "Y": YIELD / 100,
    }
    quoted |= {"GBPUSD": walk(6, 1.3), "EURUSD": EURO, "euros": 1 / EURO, "UNUSED": walk(7)}
    desk = Desk(
        quoted,
        {"R": "percent-returns", "10Y": "yields"},
        currency="USD",
        fx={"EUR": {"series": "euros", "quote": "units-per-base"}},
        series={
            "L": {"currency": "GBp", "category": "commodity", "change": "difference"},
            "Y": {"kind": "fractional-yields", "duration": 4, "currency": "EUR"},
        },
        portfolio={"weights": dict.fromkeys(["A", "L", "R", "10Y", "Y"], 0.2)},
    )
    factors = desk.factors
    assert factors.index.tolist() == ["10Y", "A", "GBPUSD", "L", "R", "Y", "euros"]
    fields = "kind", "category", "currency"
    assert decided(desk, "A", *fields) == ["price (assumed)", "equity (assumed)", "USD (assumed)"]
    assert decided(desk, "L", *fields[1:]) == ["commodity (declared)", "GBP / 100 (declared)"]
    assert decided(desk, "R", "kind", "unit") == ["returns (read)", "percent (read)"]
    assert decided(desk, "10Y", "kind", "unit", "category") == [
        "yield (read)",
        "percent (read)",
        "rate (read)",
    ]
    assert decided(desk, "Y", "kind", "unit") == ["yield (declared)", "fraction (declared)"]
    fields = "kind", "quote", "category"
    assert decided(desk, "GBPUSD", *fields) == [
        "exchange-rate (read)",
        "USD per GBP (read)",
        "currency (read)",
    ]
    assert decided(desk, "euros", *fields[:2]) == [
        "exchange-rate (declared)",
        "EUR per USD (declared)",
    ]
    assert factors["duration"].dropna().to_dict() == {"10Y": 10, "Y": 4}
    assert factors.index[factors["moves"] == "difference"].tolist() == ["10Y", "L", "Y"]
    assert factors.index[factors["currency"].isna()].tolist() == ["GBPUSD", "euros"]


def test_a_kind_and_a_category_can_be_declared_for_a_whole_source():
    data = {"kind": "prices", "category": "commodity"}
    desk = Desk({"A": STOCK, "EURUSD": EURO}, data=data, currency="USD")
    assert decided(desk, "A", "kind", "category") == ["price (declared)", "commodity (declared)"]
    assert decided(desk, "EURUSD", "category") == ["currency (read)"]
    assert not desk.said()


@pytest.mark.parametrize(
    ("name", "category"),
    [
        ("^VIX", "volatility"),
        ("CL=F", "commodity"),
        ("Brent crude", "commodity"),
        ("agg", "rate"),
        ("UK gilt fund", "rate"),
        ("BTC-USD", "other"),
        ("GOLDMAN", None),
        ("SPY", None),
    ],
)
def test_a_name_suggests_a_category(name, category):
    assert named_category(name) == category


def straddle(quotes, realised=0.01, kinds=None, **series):
    put = {
        "underlying": "A",
        "type": "put",
        "quantity": 1,
        "strike": 100,
        "tenor": 1,
        "volatility": "V",
    }
    quoted = {"A": walk(1, volatility=realised), "V": quotes}
    return Desk(quoted, kinds, portfolio={"options": [put]}, series={"V": series})


@pytest.mark.parametrize(
    ("level", "lowest", "realised", "series", "expected"),
    [
        (20, 3, 0.01, {}, "percent (read)"),
        (0.2, 1, 0.01, {}, "fraction (read)"),
        (20, 2.9, 0.2, {}, "percent (assumed)"),
        (3, 2.9, 0.2, {}, "percent (assumed)"),
        (0.8, 1.1, 0.0001, {}, "fraction (assumed)"),
        (1.5, 1.5, 0.08, {}, "fraction (assumed)"),
        (1.5, 1.5, 0.012, {}, "fraction (assumed)"),
        (1.5, 1.5, 0.008, {}, "percent (assumed)"),
        (0.8, 0.8, 0.01, {"unit": "percent"}, "percent (declared)"),
        (4, 4, 0.01, {"unit": "fraction", "change": "difference"}, "fraction (declared)"),
    ],
)
def test_a_volatility_has_one_unit(level, lowest, realised, series, expected):
    quotes = level + 0 * STOCK
    quotes.iloc[7] = lowest
    desk = straddle(quotes, realised, **series)
    assert decided(desk, "V", "unit", "kind") == [expected, "volatility (declared)"]
    assert ("volatility-unit" in desk.said()) == ("assumed" in expected)
    fraction = level / 100 if "percent" in expected else level
    assert desk.positions["value"].item() == approx(100 * erf(fraction / 8**0.5))


def test_a_volatility_with_percent_signs_is_no_yield():
    desk = straddle(0.5 + 0 * STOCK, kinds={"V": "yields"})
    assert decided(desk, "V", "unit", "category") == ["percent (read)", "volatility (read)"]
    with pytest.raises(InputError, match="an option needs implied volatilities"):
        straddle(0.5 + 0 * STOCK, kind="yields")


ECB = {"USD": EURO, "JPY": EURO / YEN}


@pytest.mark.parametrize(
    ("quoted", "settings", "side", "words"),
    [
        (ECB, {"currency": "EUR"}, -1, "USD: taken as units per base currency"),
        (ECB, {}, 1, "USD: taken as the price of the currency"),
        (ECB, {"currency": "HUF"}, 1, "USD: taken as the price"),
        ({"USD": EURO, "JPY": YEN}, {"currency": "EUR"}, 1, "USD: taken as the price"),
        ({"USD": EURO, "GBP": 3 * EURO}, {"currency": "EUR"}, 1, "USD: taken as the price"),
        (
            ECB,
            {"currency": "USD"},
            1,
            "USD: an exchange rate, held so as to gain when the quote rises",
        ),
        (ECB, {"data": {"quote": "units-per-base"}}, -1, None),
        (ECB, {"currency": "EUR", "data": {"quote": "base-per-unit"}}, 1, None),
        (ECB, {"currency": "EUR", "series": {"USD": {"category": "equity"}}}, 1, None),
    ],
)
def test_holding_a_column_of_rates_is_never_silently_the_wrong_side(quoted, settings, side, words):
    desk = Desk(quoted, portfolio={"weights": {"USD": 1}}, **settings)
    assert desk.var == approx(historical_var((EURO**side).pct_change()))
    said = desk.said().get("quote-direction")
    assert words in said if words else said is None


def test_a_share_with_the_name_of_a_currency_is_not_inverted():
    desk = Desk({"NOK": STOCK, "A": walk(5)}, currency="USD", portfolio={"weights": {"NOK": 1}})
    assert desk.var == approx(historical_var(STOCK.pct_change()))
    assert "set its category" in desk.said()["quote-direction"]


def test_a_declared_rate_under_another_name_is_held_as_quoted_and_says_so():
    fx = {"USD": {"series": "fixing", "quote": "units-per-base"}}
    desk = Desk({"fixing": EURO}, currency="EUR", fx=fx, portfolio={"weights": {"fixing": 1}})
    assert desk.var == approx(historical_var(-(1 / EURO).pct_change()))
    assert "fixing: an exchange rate, held so" in desk.said()["quote-direction"]


def test_a_declared_quote_converts_assets_and_leaves_equal_weights():
    settings = {
        "currency": "EUR",
        "series": {"A": {"currency": "USD"}, "USD": {"quote": "units-per-base"}},
    }
    desk = Desk({"A": STOCK, "USD": EURO}, **settings)
    assert desk.positions.index.tolist() == ["A"]
    assert desk.var == approx(historical_var((STOCK / EURO).pct_change()))


def test_a_direct_pair_wins_over_a_chain_and_a_declared_rate_over_both():
    quoted = {
        "A": STOCK,
        "EURUSD": EURO,
        "EURJPY": walk(8, 170),
        "CHFJPY": walk(9, 175),
        "x": walk(10),
    }
    held = {"currency": "USD", "portfolio": {"quantities": {"cash CHF": 1}}}
    assert Desk(quoted, **held).capital == approx(175 / 170 * 1.1)
    assert Desk(quoted | {"USDCHF": walk(11, 0.8)}, **held).capital == approx(1.25)
    fx = {
        "JPY": {"series": "x", "quote": "units-per-base"},
        "USD": {"series": "A", "quote": "base-per-unit"},
    }
    assert Desk(quoted, fx=fx, **held).capital == approx(1.75)


@pytest.mark.parametrize(
    ("names", "settings", "rule", "words"),
    [
        (
            "A B",
            {"series": {"A": {"currency": "EUR"}}},
            "base-currency",
            "taken to be EUR, the only one that is stated, and so is that of B.",
        ),
        ("A B", {"series": {"A": {"currency": "EUR"}}, "currency": "EUR"}, "base-currency", None),
        ("A", {"series": {"A": {"currency": "EUR"}}}, "base-currency", None),
        ("A SAP.DE", {"currency": "USD"}, "asset-currency", ": SAP.DE (EUR)."),
        ("A SAP.DE", {}, "asset-currency", ": SAP.DE (EUR)."),
        ("BP.L", {"currency": "GBP"}, "asset-currency", ": BP.L (GBp)."),
        ("MC.PA SAP.DE", {}, "asset-currency", None),
        ("L SAP.DE", {"currency": "EUR"}, "asset-currency", None),
    ],
)
def test_an_assumed_currency_is_named_where_there_is_cause(names, settings, rule, words):
    said = Desk(dict.fromkeys(names.split(), STOCK), **settings).said().get(rule)
    assert words in said if words else said is None


@pytest.mark.parametrize(
    ("settings", "kinds", "message"),
    [
        (
            {"series": {"A": {"currency": "JPY"}}},
            {},
            "no exchange rate to USD. Add a series named JPYUSD",
        ),
        (
            {"series": {"A": {"currency": "EUR"}}},
            {"EURUSD": "yields"},
            "serves as an exchange rate",
        ),
        ({"series": {"A": {"currency": "EUR"}}}, {"EURUSD": "returns"}, "was read as returns"),
        ({"series": {"A": {"quote": "base-per-unit"}}}, {}, "named after a currency"),
        (
            {"fx": {"EUR": {"series": "A", "over": "EURUS", "quote": "base-per-unit"}}},
            {},
            "mean 'EURUSD'",
        ),
        ({"series": {"B": {}}}, {}, "the data has no series 'B'"),
        ({"as_of": "2001-01-01"}, {}, "is before the data, which starts on 2023-05-05"),
        ({"series": {"A": {"proxy": "EURUSD", "change": "difference"}}}, {}, "cannot stand in"),
        (
            {"series": {"A": {"drop": ["2024-06-29"]}}},
            {},
            "series.A.drop: the data has no row for 2024-06-29",
        ),
    ],
)
def test_what_is_open_is_refused(settings, kinds, message):
    with pytest.raises(InputError, match=message):
        Desk({"A": STOCK, "EURUSD": EURO}, kinds, currency="USD", **settings)


def test_an_exchange_rate_moves_relatively_beside_differences():
    held = {"series": {"A": {"currency": "EUR"}}, "portfolio": {"quantities": {"A": 1}}}
    desk = Desk({"A": STOCK, "EURUSD": EURO}, currency="USD", data={"change": "difference"}, **held)
    assert desk.var == approx(
        historical_var((100 + STOCK.diff()) * 1.1 * EURO / EURO.shift() - 110)
    )


def test_a_proxy_lends_what_its_holder_earned_in_the_base_currency():
    quoted = {"A": STOCK[200:], "5Y": YIELD[200:], "P": walk(5), "2Y": 2 * YIELD, "EURUSD": EURO}
    kinds, early = {"5Y": "yields", "2Y": "yields"}, slice(1, 201)

    def earned(name, proxy, **series):
        own = series | {name: {"proxy": proxy} | series.get(name, {})}
        desk = Desk(quoted, kinds, currency="USD", series=own, portfolio={"weights": {name: 1}})
        assert f"'{name}' borrows 199 early returns from '{proxy}'" in desk.said("note")["proxy"]
        return desk.book.returns()[name][early].tolist()

    euros, plain = {"currency": "EUR"}, walk(5).pct_change()[early].tolist()
    assert earned("A", "P", A=euros) == approx(plain)
    assert earned("A", "P", P=euros) == approx((walk(5) * EURO).pct_change()[early].tolist())
    assert earned("5Y", "P") == approx(plain)
    assert earned("A", "2Y") == approx(np.expm1(-0.04 * YIELD.diff())[early].tolist())
    assert earned("5Y", "2Y") == approx(np.expm1(-0.1 * YIELD.diff())[early].tolist())


@pytest.mark.parametrize(
    ("last", "frequency", "exchange", "per_year", "later"),
    [
        ("2024-07-03", "B", None, 252, "07-04 07-05 07-08"),
        ("2024-07-03", "B", "XNYS", 252, "07-05 07-08 07-09"),
        ("2024-07-05", "D", "XNYS", 365, "07-06 07-07 07-08"),
        ("2024-07-05", "W-FRI", None, 52, "07-12 07-19 07-26"),
        ("2024-06-28", "BME", None, 12, "07-31 08-31 09-30"),
        ("2024-07-01", "MS", None, 12, "08-01 09-01 10-01"),
        ("2200-07-03", "B", "XSHG", 252, "07-04 07-07 07-08"),
    ],
)
def test_the_clock_runs_on_at_the_calendars_pace(last, frequency, exchange, per_year, later):
    dates = pd.date_range(end=last, periods=40, freq=frequency)
    clock = make_clock(dates, 30, 3, exchange)
    days = pd.to_datetime(clock.days, unit="D")
    assert days[:40].tolist() == dates.tolist()
    assert " ".join(days[40:].strftime("%m-%d")) == later
    assert periods_per_year(dates.to_numpy()) == per_year
    assert clock.trades_at_weekends == (frequency == "D")
