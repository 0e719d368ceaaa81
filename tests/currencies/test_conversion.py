"""A statement's values are converted at the rate at which the market then values its positions."""

import pandas as pd
import pytest
from pytest import approx

from romflow import load_config
from romflow.book.book import build_book
from romflow.book.firm import Firm
from romflow.currencies.codes import major
from romflow.currencies.resolver import FxSettings, resolve_fx
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.inputs import read_inputs
from tests.desk import walk

DOLLAR, POUND = walk(1, 0.8, 0.006), walk(2, 1.25, 0.006)
"""In euros, which are the base currency."""
STALE = DOLLAR * 1.04
"""A rate that the config overrules."""


@pytest.fixture
def market(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(series, holdings, value_currency="EUR", /, **settings):
        pd.DataFrame({"AA": walk(3), **series}).to_csv("p.csv")
        (tmp_path / "h.csv").write_text(holdings)
        portfolio = {"file": "h.csv", "value_currency": value_currency}
        settings |= {"currency": "EUR", "window": 250, "portfolio": portfolio}
        config = load_config("p.csv", settings)
        return Firm(config, read_inputs(config))

    return read


def holdings_of(market):
    (holdings,) = market.inputs.holdings.values()
    return holdings.positions


def value_of(market):
    (name,) = market.inputs.holdings
    return build_book(market, name).capital.amounts[-1]


def declared(series, quote, **more):
    return {"fx": {"USD": {"series": series, "quote": quote, **more}}}


DOLLAR_QUOTES = {
    "direct pair": ({"USDEUR": DOLLAR}, {}),
    "inverse pair": ({"EURUSD=X": 1 / DOLLAR}, {}),
    "both pairs": ({"USDEUR": STALE, "EURUSD": 1 / DOLLAR}, {}),
    "cross": ({"GBPEUR": POUND, "GBPUSD": POUND / DOLLAR}, {}),
    "cross of three": ({"GBPEUR": POUND, "GBPCHF": 2 * POUND, "USDCHF": 2 * DOLLAR}, {}),
    "declared": ({"fix": 1 / DOLLAR}, declared("fix", "units-per-base")),
    "declared beside a pair": ({"fix": DOLLAR, "USDEUR": STALE}, declared("fix", "base-per-unit")),
    "declared against its name": ({"EURUSD": DOLLAR}, declared("EURUSD", "base-per-unit")),
    "declared cross": (
        {"one": DOLLAR / POUND, "two": 1 / POUND},
        declared("one", "base-per-unit", over="two"),
    ),
    "pair on a declared rate": (
        {"fix": POUND, "GBPUSD": POUND / DOLLAR},
        {"fx": {"GBP": {"series": "fix", "quote": "base-per-unit"}}},
    ),
    "column with a quote": ({"USD": 1 / DOLLAR}, {"series": {"USD": {"quote": "units-per-base"}}}),
    "column with the data's quote": ({"USD": DOLLAR}, {"data": {"quote": "base-per-unit"}}),
    "share named like a pair": (
        {"EURUSD": 1 / STALE, "USDEUR": DOLLAR},
        {"series": {"EURUSD": {"category": "equity"}}},
    ),
}


@pytest.mark.parametrize("series, settings", DOLLAR_QUOTES.values(), ids=DOLLAR_QUOTES)
def test_a_converted_value_is_valued_at_what_the_statement_says(market, series, settings):
    found = market(series, "Symbol,Currency,Value\nAA,USD,1000", **settings)
    assert holdings_of(found)["size"].tolist() == approx([1250])
    assert value_of(found) == approx(1000)


def test_values_in_a_third_currency_go_through_the_base_as_the_valuation_does(market):
    series = {"USDEUR": DOLLAR, "GBPEUR": POUND, "GBPUSD": POUND / STALE}
    assert value_of(market(series, "Symbol,Currency,Value\nAA,USD,1000", "GBP")) == approx(1250)


@pytest.mark.parametrize("pence", ["GBX", "GBp", "pence"])
def test_a_converted_value_of_a_share_in_pence_is_held_in_pounds(market, pence):
    found = market({"GBPEUR": POUND}, f"Symbol,Currency,Value\nAA,{pence},1000")
    assert holdings_of(found)[["size", "currency"]].to_numpy().tolist() == [[approx(800), "GBP"]]
    assert value_of(found) == approx(1000)


@pytest.mark.parametrize("pence", ["GBX", "GBp"])
def test_values_may_be_converted_to_pence(market, pence):
    series = {"USDEUR": DOLLAR, "GBPEUR": POUND}
    assert value_of(market(series, "Symbol,Currency,Value\nAA,USD,80000", pence)) == approx(1000)


@pytest.mark.parametrize("rows", [[-60], [-60, -30]], ids=["one date", "two dates"])
def test_a_dated_statement_is_converted_at_the_rate_of_its_date(market, rows):
    rates = DOLLAR.iloc[rows]
    assert not any(rate == approx(0.8, rel=1e-3) for rate in rates)
    lines = [f"{day:%Y-%m-%d},AA,USD,1000" for day in rates.index]
    found = market({"USDEUR": DOLLAR}, "\n".join(["Date,Symbol,Currency,Value", *lines]))
    assert holdings_of(found)["size"].tolist() == approx((1000 / rates).tolist())


def test_a_rate_keeps_the_hundredth_of_a_minor_unit():
    prices = pd.DataFrame({"GBPEUR": POUND})
    rate = ReferenceData(prices.columns, prices, base="EUR").rate
    assert [rate("GBX", "EUR"), rate("EUR", "GBp")] == approx([0.0125, 80])
    assert [rate("GBX", "GBP"), rate("£", "GBX")] == approx([0.01, 100])
    assert [major("ZAc"), major("gbx"), major("gbp")] == [("ZAR", 0.01), ("GBP", 0.01), ("GBP", 1)]


@pytest.mark.parametrize("base", ["", "CHF"])
def test_a_pair_converts_without_a_path_to_the_base(base):
    prices = pd.DataFrame({"USDEUR": DOLLAR})
    rate = ReferenceData(prices.columns, prices, base=base).rate
    assert rate("EUR", "USD") == approx(1.25)
    assert pd.isna(rate("GBP", "USD"))


def test_a_share_called_pen_is_no_exchange_rate(market):
    holdings = "Symbol,Quantity\nAA,1\nPEN,2"
    found = market({"PEN": walk(4, 200)}, holdings, None, data={"quote": "base-per-unit"})
    assert found.market.factors["PEN"].kind == "price"
    assert value_of(found) == approx(500)


def test_the_sol_is_a_currency_once_something_is_stated_in_it():
    assert resolve_fx(["USDPEN"], "USD", FxSettings()).paths == {}
    assert resolve_fx(["USDPEN"], "USD", FxSettings(), ["PEN"]).paths == {"PEN": (("USDPEN", -1),)}


def test_tickers_that_are_retired_currencies_stay_tickers_in_holdings(market):
    series = {"MTL": walk(4), "ROL": walk(5), "SIT": walk(6)}
    shares = {name: {"category": "equity"} for name in series}
    found = market(series, "Symbol,Quantity\nMTL,1\nROL,2\nSIT,3", None, series=shares)
    assert holdings_of(found)["asset"].tolist() == list(series)
    assert set(holdings_of(found)["currency"]) == {""}
    assert value_of(found) == approx(600)
