"""The currency, unit and side of an instrument's row, where a statement leaves them implicit."""

import warnings

import pandas as pd
import pytest
from pytest import approx

from romflow import Analysis, InputError
from tests.desk import walk
from tests.readers.test_row_types import PRICES as US_PRICES
from tests.readers.test_row_types import by_type, said, workbook
from tests.readers.test_standards import ON_AAA, TICKER, derivative, filing, holding

PRICES = US_PRICES.assign(
    NKY=walk(8, 26_000), BP=walk(9, 480), SAP=walk(10), USDJPY=walk(11, 133), EURUSD=walk(12, 1.06)
)
SETTINGS = {
    **{"window": 250, "model": "historical", "currency": "USD"},
    "series": {"NKY": {"currency": "JPY"}, "BP": {"currency": "GBp"}, "SAP": {"currency": "EUR"}},
    "curves": {"GOV": {"series": ["2Y", "10Y"], "quotes": "zero"}},
}
EXCLUDE = {"unpriced": "exclude", "max_unpriced": 10}
IN_YEN = -2 * 26_000 * 500
IN_DOLLARS = IN_YEN / 133


@pytest.fixture
def analyse(tmp_path):
    def of(*lines, name="holdings.csv", **settings):
        content = lines[0] if isinstance(lines[0], bytes) else ("\n".join(lines) + "\n").encode()
        (tmp_path / name).write_bytes(content)
        return Analysis(PRICES, {"file": tmp_path / name}, **SETTINGS | settings)

    with warnings.catch_warnings(action="ignore"):
        yield of


@pytest.mark.parametrize("value", ["Market Value", "Market Value (USD)"])
@pytest.mark.parametrize(
    ("header", "notional"),
    [
        ("Notional (USD)", IN_DOLLARS),
        ("Notional (Local)", IN_YEN),
        ("Notional", IN_DOLLARS),
        ("Notional", IN_YEN),
    ],
)
def test_a_notional_has_a_currency_of_its_own(analyse, value, header, notional):
    found = analyse(
        f"Ticker,Type,Quantity,Price,Currency,{value},Underlying,{header}",
        "AAA,Equity,4000,100,USD,400000,,",
        f"Hedge,Future,-2,26000,JPY,0,NKY,{notional:.2f}",
    )
    assert by_type(found, "exposure")["future"] == approx(IN_DOLLARS)
    assert "breaks" not in set(found.findings()["rule"])


def test_an_unpriced_future_counts_by_its_notional_in_the_currency_of_its_header(analyse):
    found = analyse(
        "Ticker,Type,Quantity,Price,Currency,Market Value,Underlying,Notional (USD)",
        "AAA,Equity,4000,100,USD,400000,,",
        "Hedge,Future,-2,1900,JPY,0,TPX,-285714",
        data={"unpriced": "exclude"},
    )
    with pytest.raises(InputError, match=r"71\.43% of the capital"):
        found.var()


@pytest.mark.parametrize("quantity", [-2, 2])
@pytest.mark.parametrize("value", [IN_YEN, IN_DOLLARS])
def test_a_value_that_is_a_futures_notional_gives_its_side_and_is_no_capital(
    analyse, quantity, value
):
    found = analyse(
        "Ticker,Type,Quantity,Price,Currency,Market Value,Underlying,Multiplier",
        "AAA,Equity,4000,100,USD,400000,,",
        f"Hedge,Future,{quantity},26000,JPY,{value:.2f},NKY,500",
    )
    assert by_type(found, "exposure")["future"] == approx(IN_DOLLARS)
    assert found.var()["capital"][0] == approx(4e5)


@pytest.mark.parametrize(
    ("rows", "value"),
    [
        (["BP,Equity,100000,480,GBp,480000,,,", "p,Put,100,30,GBp,30000,BP,480"], 30_000 * 1.25),
        (["AAA,Equity,4000,100,USD,400000,,,", "p,Put,100,0.3,GBP,30000,BP,4.8"], 30_000 * 1.25),
        (["AAA,Equity,4000,100,USD,400000,,,", "p,Put,2,800,JPY,12030.08,NKY,25000"], 1.6e6 / 133),
    ],
)
def test_an_option_is_worth_its_value_in_pounds_or_converted(analyse, rows, value):
    header = "Ticker,Type,Quantity,Price,Currency,Market Value,Underlying,Strike,Expiry"
    found = analyse(header, rows[0], rows[1] + ",2024-12-20")
    assert by_type(found)["option"] == approx(value)
    assert "breaks" not in set(found.findings()["rule"])


@pytest.mark.parametrize(
    ("row", "exposure"),
    [
        ("USD/JPY,FX Forward,-54000000,JPY", -54e6 / 133),
        ("EUR/USD,FX Forward,500000,EUR", 530_000),
        ("Sell EUR/USD,FX Forward,500000,EUR", -530_000),
    ],
)
def test_a_pairs_quantity_is_in_its_rows_currency(analyse, row, exposure):
    found = analyse("Security,Type,Quantity,Currency", "AAA,Equity,9000,USD", row)
    assert by_type(found, "exposure")["forward"] == approx(exposure, rel=0.01)


CALL, PUT = "AAA 20DEC24 110 C,5,4,", "AAA 20DEC24 90 P,5,3,"


@pytest.mark.parametrize(
    ("lines", "exposures"),
    [
        (
            ["Options Written,,,", "Calls,,,", CALL, "Puts,,,", PUT, "Stocks,,,", "XYZ,10,100,"],
            [1e3, -5, -5],
        ),
        (["Written Calls,,,", CALL, "Puts,,,", PUT], [-5, 5]),
        (
            ["Securities Sold Short,,,", "Stocks,,,", "XYZ,10,100,", "Funds,,,", "TLT,10,90,"],
            [-1e3, -900],
        ),
        (["Futures,,,", "Short,,,", "ES,2,5000,50"], [-2]),
    ],
)
def test_a_heading_holds_through_its_subheadings(analyse, lines, exposures):
    found = analyse("Ticker,Quantity,Price,Multiplier", "AAA,9000,100,", *lines).positions()
    found = found[found["position"] != "AAA"]
    sizes = found["value"].where(found["type"] == "share", found["quantity"])
    assert sorted(sizes) == approx(sorted(exposures))


def test_a_category_neither_makes_a_fund_short_nor_a_future(analyse):
    found = analyse("Ticker,Category,Quantity", "AAA,Commodity Futures,10")
    assert by_type(found) == approx({"share": 1000})
    found = analyse("Ticker,Category,Quantity", "AAA,Equity,10", "XYZ,Short Equity,10")
    assert by_type(found) == approx({"share": 2000})
    assert "took XYZ as long" in said(found)


def test_a_sheet_of_index_futures_is_no_index_of_the_workbook(analyse):
    sheets = {
        "Equities": {"Ticker": ["AAA"], "Quantity": [9000]},
        "Index Futures": {"Ticker": ["ES"], "Quantity": [-2], "Multiplier": [50]},
    }
    found = analyse(workbook(**sheets), name="h.xlsx")
    assert by_type(found, "exposure") == approx({"share": 9e5, "future": -5e5})


@pytest.mark.parametrize("volatility", [0.25, 25])
def test_a_workbook_may_store_a_volatility_in_percent_as_a_fraction(analyse, volatility):
    option = {"Ticker": ["AAA240920P00100000"], "Quantity": [1]}
    stored = analyse(workbook(A=option | {"Implied Vol (%)": [volatility]}), name="h.xlsx")
    written = analyse("Ticker,Quantity,volatility", "AAA240920P00100000,1,25%")
    assert by_type(stored) == approx(by_type(written))


@pytest.mark.parametrize(
    ("row", "exposure"),
    [
        ("W,Warrant,10000,0.5,5000,100", 1e6),
        ("S,Swaption,2000000,0.01,20000,", 2e6),
        ("EURUSD cash settled NDF,Derivative,,,5000,", None),
    ],
)
def test_an_unpriced_derivative_counts_by_what_it_is_on(analyse, row, exposure):
    header = "Ticker,Type,Quantity,Price,Market Value,Strike"
    found = analyse(header, "AAA,Equity,9000,100,900000,", row, data=EXCLUDE)
    if exposure is None:
        with pytest.raises(InputError, match="nothing says how large"):
            found.var()
    else:
        assert found.var()["coverage"][0] == approx(9e5 / (9e5 + exposure))


def test_a_variable_coupon_leaves_a_floater_floating(analyse):
    header = "Name,Type,Quantity,Price,Coupon,Coupon Type,Maturity"
    floater = analyse(header, "N,FRN,1000000,100,5%,Variable,2034-06-28").var()["var_amount"][0]
    fixed = analyse(header, "N,Bond,1000000,100,5%,Variable,2034-06-28")
    assert floater < fixed.var()["var_amount"][0] / 10
    assert "taken as fixed" in said(fixed)


def test_a_description_whose_day_may_come_first_draws_a_warning(analyse):
    curves = {"GOV": SETTINGS["curves"]["GOV"] | {"currency": "GBP"}}
    rows = "Name,Quantity,Price,Currency", "UKT 4.25 {}/27,100000,99,GBP"
    for day, is_open in (("07/12", True), ("25/12", False), ("07/07", False)):
        found = analyse(rows[0], rows[1].format(day), curves=curves)
        assert ("month first" in said(found)) == is_open


def test_the_tables_type_comes_before_the_files(analyse, tmp_path):
    (table := tmp_path / "s.csv").write_text("id,series,type\nF1,TLT,share\n")
    found = analyse(
        "Ticker,Asset Class,Quantity,Maturity", "F1,Bond,10,2031-06-01", securities=table
    )
    assert by_type(found) == approx({"share": 900})


def test_what_earlier_dates_leave_out_is_named(analyse):
    earlier, today = (f"{day:%F}" for day in PRICES.index[[-5, -1]])
    rows = f"{earlier},AAA,600", f"{earlier},GONE,400", f"{today},AAA,600"
    found = analyse("date,asset,amount", *rows, data={"unpriced": "exclude"})
    assert found.var()["coverage"][0] == 1
    assert "GONE: left out on earlier dates, with up to 40%" in said(found)


def test_a_filing_shows_what_it_does_not_account_for(analyse):
    share = holding("A", 4000, 4e5, "EC", TICKER)
    found = analyse(filing(share, holding("Gold", 5, 1e4, "COMM")), name="h.xml", data=EXCLUDE)
    assert by_type(found) == approx({"share": 4e5, "cash": 5.9e5, "unclassified asset": 1e4})
    assert "is 59% of the total" in said(found)
    with pytest.raises(InputError, match="no valUSD"):
        analyse(filing(share.replace("valUSD", "other")), name="h.xml").var()


@pytest.mark.parametrize("shares", [50, 5000])
def test_a_filing_may_give_the_shares_of_all_its_options(analyse, shares):
    terms = {"putOrCall": "Put", "shareNo": shares, "exercisePrice": 100, "expDt": "2024-12-20"}
    option = derivative("optionSwaptionWarrantDeriv", "OPT", ON_AAA, **terms)
    found = analyse(filing(holding("P", 100, 3e4, "DE", option)), name="h.xml")
    assert -5000 < by_type(found, "exposure")["option"] / 100 < -1500


def test_an_exchange_rate_that_starts_earlier_makes_no_share_young():
    prices = PRICES[["AAA", "EURUSD"]].assign(AAA=PRICES["AAA"][20:])
    settings = {"window": 250, "model": "historical", "currency": "USD"}
    with warnings.catch_warnings(action="ignore"):
        proxied, plain = (
            Analysis(prices, {"amounts": {"AAA": 1}}, data=data, **settings).var()["var"]
            for data in ({"unpriced": "proxy"}, {})
        )
    pd.testing.assert_series_equal(proxied, plain)


@pytest.mark.parametrize("converted", [{}, {"Balance (USD)": [106_000, 100_000]}])
def test_a_sheet_of_cash_has_each_balance_in_its_own_currency(analyse, converted):
    cash = {"Currency": ["EUR", "JPY"], "Balance": [100_000, 13_300_000]} | converted
    sheets = workbook(Equities={"Ticker": ["AAA"], "Quantity": [1]}, Cash=cash)
    assert by_type(analyse(sheets, name="h.xlsx"))["cash"] == approx(206_000)


@pytest.mark.parametrize(
    ("header", "row", "size"),
    [
        ("Shares (000)", "AAA,Equity,10", 1e4),
        ("Face Value ('000),Price,Coupon,Maturity", "N,Bond,2500,102,4%,2032-11-15", 2.5e6),
        ("Par (000),Value (000),Coupon,Maturity", "N,Bond,2500,2550,4%,2032-11-15", 2.5e6),
        ("Par,Factor,Price,Coupon,Maturity", "N,Bond,1000000,0.4,98,4%,2032-11-15", 4e5),
        ("Par,Factor,Price,Value,Coupon,Maturity", "N,Bond,400,0.4,98,392,4%,2032-11-15", 400),
        ("Notional (USD m),Side,Fixed Rate,Maturity", "S,Swap,10,Pay Fixed,3%,2032-12-28", 1e7),
        ("Buy Currency,Sell Currency,Buy Amount (000),Maturity", "F,FX,EUR,USD,9,2024-09-18", 9e3),
    ],
)
def test_a_scale_or_a_factor_applies_to_every_kind_of_size(analyse, header, row, size):
    assert analyse(f"Ticker,Type,{header}", row).positions()["quantity"].tolist() == approx([size])


def test_a_notional_in_thousands_gives_the_multiplier(analyse):
    header = "Ticker,Type,Quantity,Price,Notional (000),Underlying"
    found = analyse(header, "AAA,Equity,9000,100,,", "Hedge,Future,-10,5000,-2500,ES")
    assert by_type(found, "exposure")["future"] == approx(-2.5e6)


@pytest.mark.parametrize(("side", "sign"), [("Pay Fixed", -1), ("Rec Float", -1), ("Pay Float", 1)])
def test_a_swaps_side_may_name_either_leg(analyse, side, sign):
    found = analyse(
        "Name,Type,Notional,Side,Fixed Rate,Maturity", f"S,IRS,100,{side},3%,2032-12-28"
    )
    assert by_type(found, "exposure")["swap"] == approx(100 * sign)


def test_a_trades_price_is_no_mark(analyse):
    found = analyse("Symbol,Quantity,Trade Price,Settlement Price", "AAA 20DEC24 90 P,50,2.1,6.5")
    assert by_type(found) == approx({"option": 32_500})


def test_a_treasury_may_be_priced_in_32nds_and_mature_in_a_short_year(analyse):
    header = "Name,Type,Quantity,Price,Coupon,Maturity"
    found = analyse(header, "N,Bond,100000,102-04+,4%,28/06/52")
    assert by_type(found) == approx({"bond": 102_000 + 4.5 / 32 * 1000})


def test_a_pair_that_is_turned_round_turns_its_rate_too(analyse):
    header = "Name,Type,Quantity,Currency,Rate,Maturity"
    found = analyse(header, "AAA,Equity,9000,USD,,", "EUR/USD,FX,1060000,USD,1.06,2024-07-01")
    assert by_type(found)["forward"] == approx(0, abs=500)


def test_a_price_is_not_put_in_the_base_currency_beside_a_foreign_proxy(analyse, tmp_path):
    (table := tmp_path / "s.csv").write_text("id,proxy\nJP3435000009,NKY\n")
    with pytest.raises(InputError, match="that of its proxy"):
        analyse("ISIN,Quantity,Price", "JP3435000009,1000,10100", securities=table)
    table.write_text("id,proxy,currency\nJP3435000009,NKY,JPY\n")
    found = analyse("ISIN,Quantity,Price", "JP3435000009,1000,10100", securities=table)
    assert by_type(found) == approx({"share": 10.1e6 / 133})


def test_a_future_without_weight_is_not_dropped(analyse):
    with pytest.raises(InputError, match="without a size"):
        analyse("Ticker,Asset Class,Weight (%)", "AAA,Equity,100", "ES,Futures,0")


def test_a_template_may_give_a_forward_on_one_row(analyse):
    header = "4_a,12_a,14_a,19_a,21_a,22_a,24_a,27_a,39_a"
    rows = (
        "USD,US31,AAA,9000,USD,900000,900000,,",
        "USD,XLE2,F,-5e5,EUR,-1000,-1060,-5e5,2024-09-18",
    )
    found = analyse(header, *rows)
    assert by_type(found, "exposure")["forward"] == approx(-530_000)
    assert by_type(found)["cash"] == approx(-1060)
