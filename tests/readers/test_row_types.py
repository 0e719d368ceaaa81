"""Every row becomes the position that it describes. Values are worked out by hand."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import ndtr

from romflow import Analysis, InputError
from romflow.book.instruments.options.symbols import listed_terms
from romflow.config.instruments import instrument_types
from tests.desk import historical_var, noise, walk

STEPS = (0.05 * noise(90)).cumsum()
PRICES = pd.DataFrame(
    {
        **{"AAA": walk(1), "XYZ": walk(2), "ES": walk(3, 5000), "BRK-B": walk(4, 400)},
        **{"GBPUSD": walk(5, 1.25), "XS0000000009": walk(6, 98.5), "TLT": walk(7, 90)},
        **dict.fromkeys(["2Y", "10Y"], 4 + STEPS - STEPS.iloc[-1]),
    }
)
SETTINGS = {
    **{"window": 250, "model": "historical", "currency": "USD"},
    "curves": {"GOV": {"series": ["2Y", "10Y"], "quotes": "zero"}},
}


@pytest.fixture
def analyse(tmp_path):
    def of(*lines, prices=PRICES, file=None, **settings):
        path = tmp_path / "holdings.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return Analysis(prices, {"file": path} | (file or {}), **SETTINGS | settings)

    with warnings.catch_warnings(action="ignore"):
        yield of


def by_type(analysis, column="value"):
    return analysis.positions().groupby("type")[column].sum().to_dict()


def said(analysis):
    return " ".join(analysis.findings().query("severity == 'warning'")["message"])


def years_to(day):
    return (pd.Timestamp(day) - PRICES.index[-1]).days / 365


def at_the_money(years, volatility, rate=0.04):
    """A call and a put at 100 on a share at 100."""
    width, strike = volatility * np.sqrt(years), 100 * np.exp(-rate * years)
    above = rate * years / width + width / 2
    call = 100 * ndtr(above) - strike * ndtr(above - width)
    return call, call - 100 + strike


@pytest.mark.parametrize(
    ("header", "short", "long"),
    [("Long/Short", "Short", "Long"), ("Buy/Sell", "Sell", "Buy"), ("Position", "Written", "Long")],
)
def test_a_side_column_makes_every_type_short(analyse, header, short, long):
    found = analyse(
        f"asset,type,{header},quantity,price,multiplier",
        f"AAA,share,{long},3000,100,",
        f"AAA240920P00090000,,{short},100,2.5,",
        f"ES,future,{short},2,5000,50",
    )
    assert by_type(found) == approx({"share": 3e5, "option": -25_000, "future": 0})
    assert by_type(found, "exposure")["future"] == approx(-5e5)


def test_a_contract_size_under_a_vendors_header_counts(analyse):
    found = analyse(
        "Ticker,Put/Call,Qty,Strike Price,Expiration Date,Implied Vol (%),Contract Size",
        "AAA,,5000,,,,1",
        "AAA,P,-10,100,09/20/2024,20,100",
    )
    assert by_type(found)["option"] == approx(-1000 * at_the_money(years_to("2024-09-20"), 0.2)[1])


@pytest.mark.parametrize(
    ("header", "cell", "coupon"),
    [
        ("Coupon Rate", "5%", 0.05),
        ("Coupon (%)", "0.375", 0.00375),
        ("Coupon", "4.25", 0.0425),
        ("coupon", "0.0425", 0.0425),
    ],
)
def test_a_coupon_is_read_as_its_header_says(analyse, header, cell, coupon):
    found = analyse(
        f"asset,type,quantity,curve,{header},frequency,maturity",
        f"Note,bond,1000000,GOV,{cell},1,2031-06-28",
    )
    factors = np.exp([-0.04 * years_to(f"{year}-06-28") for year in range(2025, 2032)])
    assert by_type(found) == approx({"bond": 1e6 * (coupon * factors.sum() + factors[-1])}, 1e-4)


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Ticker,Asset Class,Quantity,Price,Coupon,Maturity",
            "XYZ,Corporate Bond,1000000,98.5,4%,2029-06-28",
        ],
        ["Ticker,Quantity,Price,Cpn,Maturity Date", "XYZ,1000000,98.5,4,2029-06-28"],
        ["Ticker,Description,Quantity,Price", "XYZ,XYZ 4 06/28/29,1000000,98.5"],
        [
            "Ticker,Type,Par Value,Market Value,Coupon,Maturity",
            "XYZ,Bond,1000000,985000,4,2029-06-28",
        ],
        ["Ticker,Type,Qty,Price,Value,Coupon,Maturity", "XYZ,Bond,1000,98.5,985000,4,2029-06-28"],
        ["Ticker,Type,Qty,Price,Value,Coupon,Maturity", "XYZ,Bond,1000,985,985000,4,2029-06-28"],
        ["Ticker,Type,Qty,Face,Price,Coupon,Maturity", "XYZ,Bond,2000,500,98.5,4,2029-06-28"],
        ["Ticker,Type,Price,Value,Coupon,Maturity", "XYZ,Bond,98.5,985000,4,2029-06-28"],
    ],
)
def test_a_bond_under_its_issuers_ticker_is_a_bond(analyse, lines):
    """The last date is a coupon date, so it is worth its clean price."""
    assert by_type(analyse(*lines)) == approx({"bond": 985_000})


@pytest.mark.parametrize(
    ("lines", "kind"),
    [
        (["Ticker,Type,Quantity,Price", "XYZ,CDS,1000000,100"], "credit default swap"),
        (["Ticker,Name,Quantity", "XYZ,XYZ CDS 5Y,1000000"], "credit default swap"),
        (
            ["Ticker,Type,Name,Quantity", "XYZ,Swap,Variance swap on XYZ,10"],
            "variance swap",
        ),
        (
            ["Ticker,Quantity", "AAA,5", "Credit default swaps", "XYZ,1000000"],
            "credit default swap",
        ),
        (["ISIN,Type,Quantity,Price", "XS0000000009,CDS,1000000,98.5"], "credit default swap"),
        (["Ticker,Type,Quantity,Price", "XYZ,Warrant,1000,2.5"], "warrant"),
        (["Ticker,Type,Quantity,Price,Value", "USD,Swaption,5000,1,5000"], "swaption"),
        (["Ticker,Type,Sector,Quantity,Price", "FN123,Fixed Income,MBS,5000,98"], "no duration"),
        (
            ["Ticker,Type,Quantity,Price,Value", "XYZ,Bond,1000000,98.5,985000"],
            "without a maturity",
        ),
        (["Ticker,Type,Quantity", "XYZ,Option,10"], "required"),
    ],
)
def test_what_cannot_be_priced_is_neither_a_share_nor_cash(analyse, lines, kind):
    with pytest.raises(InputError, match=kind):
        analyse(*lines)


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        (["Ticker,Asset Class,Quantity,Price", "TLT,Fixed Income,50,88"], 4500),
        (["Ticker,Type,Quantity", "TLT,Bond ETF,1000"], 90_000),
        (["Ticker,Desk,Quantity", "AAA,Options,10", "XYZ,Futures,10"], 2000),
        (["Ticker,Name,Quantity,Price", "AAA,S&P 500 Swap 1C,10,100"], 1000),
        (["ISIN;Art;Stück/Nominale;Kurs", "XS0000000009;Anleihe;30.000;98,50 %"], 29_550),
        (["ISIN,Type,Par Value", "XS0000000009,Bond,30500"], 30_042.5),
    ],
)
def test_what_has_its_own_series_is_held_by_it(analyse, lines, value):
    assert by_type(analyse(*lines)) == approx({"share": value})


def test_a_share_that_is_called_like_a_currency_or_costs_one_is_no_cash(analyse):
    with pytest.raises(InputError, match=r"'PENNY' is not in the price data.*'SEK'"):
        analyse(
            "Ticker,Type,Quantity,Price",
            "SEK,Equity,10,25",
            "PENNY,Equity,10,1",
            "AAA,Equity,1,100",
        )


@pytest.mark.parametrize(
    "symbol",
    [
        *("AAA 20SEP24 92.5 P", ".AAA240920P92.5", "-AAA240920P92.5", "AAA_092024P92.5"),
        *("AAA 09/20/2024 92.50 P", "AAA Sep 20 '24 $92.50 Put", "AAA US 09/20/24 P92.5 Equity"),
        *(
            "AAA 9/20/2024 Put $92.50",
            "AAA 100 (Weeklys) 20 SEP 24 92.5 PUT",
            "PUT AAA 09/20/24 92.5",
        ),
    ],
)
def test_a_brokers_symbol_gives_the_terms_of_the_occ_symbol(symbol):
    assert listed_terms(symbol) == listed_terms("AAA240920P00092500")


@pytest.mark.parametrize("text", ["US345397C684", "T 4 11/15/34", "AAA 20SEP24", "2024-09-20"])
def test_other_codes_are_no_symbols(text):
    assert listed_terms(text) is None


def test_an_options_root_finds_its_share_class_also_in_the_config():
    held = {"quantities": {"BRKB240920C00400000": 2}}
    found = Analysis(PRICES, held, **SETTINGS, series={"BRK-B": {"volatility": 0.2}})
    with warnings.catch_warnings(action="ignore"):
        value = by_type(found)["option"]
    assert value == approx(800 * at_the_money(years_to("2024-09-20"), 0.2)[0], 1e-3)


def test_an_option_with_its_own_series_is_worth_that_price_for_each_share(analyse):
    symbol = "AAA240920P00100000"
    prices = PRICES.assign(**{symbol: walk(8, 4.0)[-30:]})
    assert by_type(analyse("asset,quantity", f"{symbol},-10", prices=prices)) == approx(
        {"option": -4000}
    )


@pytest.mark.parametrize(("strike", "price"), [(200, 0), (50, 49.8)])
def test_a_mark_of_zero_or_under_the_intrinsic_value_is_taken(analyse, strike, price):
    found = analyse("asset,quantity,price", f"AAA240920C{1000 * strike:08},-10,{price}")
    assert by_type(found)["option"] == approx(-1000 * (price or 0.005))


def test_an_exchange_rate_is_no_riskless_rate(analyse):
    lines = "asset,quantity,Rate", "AAA,1000,0.92", "AAA241220P00100000,-10,0.92"
    found = analyse(*lines, series={"AAA": {"volatility": 0.3}}, curves={})
    assert by_type(found)["option"] == approx(
        -1000 * at_the_money(years_to("2024-12-20"), 0.3, 0)[1], 1e-3
    )


def test_a_future_on_its_own_series_counts_as_a_derivative(analyse):
    rule = {"rule": "sec-18f-4", "limited_user": True}
    lines = "asset,type,quantity,multiplier", "AAA,share,100000,1", "ES,future,20,50"
    tests = analyse(*lines, value=1e7, compliance=rule).compliance().set_index("test")
    assert tests.at["derivatives-exposure", "figure"] == approx(0.5)


def test_a_future_in_a_foreign_currency_has_only_its_gain_in_it(analyse):
    found = analyse("asset,type,quantity,multiplier,currency", "ES,future,2,10,GBP", value=1e6)
    assert by_type(found, "exposure") == approx({"future": 125_000})


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Ticker,Name,Asset Class,Quantity,Price,Market Value",
            "GBP,GBP/USD,Forwards,-800000,1,-15000",
        ],
        [
            "Name,Type,Currency,Quantity,Market Value (USD)",
            "F1,Forward,GBP,-800000,-1000000",
            "F1,Forward,USD,985000,985000",
        ],
        [
            "Name,Type,Currency,Quantity,Local Value",
            "F1,Forward,GBP,-800000,-800000",
            "F1,Forward,USD,985000,985000",
        ],
        [
            "Name,Buy Currency,Sell Currency,Buy Amount,Sell Amount,Settlement Date",
            "F1,USD,GBP,985000,800000,2024-07-31",
        ],
    ],
)
def test_a_hedge_is_short_its_currency_and_worth_its_gain(analyse, lines):
    found = analyse(*lines, value=1e6, curves={})
    assert found.positions()["value"].sum() == approx(-15_000)
    assert found.var()["var_amount"].item() == approx(
        historical_var(-1e6 * PRICES["GBPUSD"].pct_change())
    )


@pytest.mark.parametrize(
    ("total", "is_right"), [(8650, True), (10_000, True), (11_350, True), (7000, False)]
)
def test_a_total_under_mixed_rows_is_checked_by_value(analyse, total, is_right):
    """It may be net, of the long positions, or gross."""
    lines = (
        "Symbol,Qty,Price,Value",
        "AAA,100,100,10000",
        "AAA241220P00095000,-3,4.5,",
        f"Total,97,,{total}",
    )
    if is_right:
        assert analyse(*lines).positions()["value"].sum() == approx(8650)
    else:
        with pytest.raises(InputError, match="add up to 8,650"):
            analyse(*lines)


def test_a_list_that_is_given_twice_is_held_once(analyse):
    rows = ["AAA,10", "XYZ,20", "TLT,30"]
    assert by_type(analyse("asset,quantity", *rows, *rows)) == approx({"share": 5700})
    assert by_type(analyse("asset,quantity", *rows, *rows, file={"lots": "add"})) == approx(
        {"share": 11_400}
    )


def test_a_ticker_of_two_companies_is_held_only_by_the_one_that_has_its_price(analyse):
    lines = "Ticker,Name,Quantity,Price", "AAA,Alpha Inc,10,100", "AAA,Andere AG,10,35"
    with pytest.raises(InputError, match=r"'AAA \(Andere AG\)' is not in the price data"):
        analyse(*lines)
    both = PRICES.assign(**{"AAA.DE": walk(9, 35)})
    assert by_type(analyse(*lines, prices=both)) == approx({"share": 1350})


def test_a_hedge_that_the_last_date_leaves_out_is_named_and_an_expiry_is_not(analyse):
    found = analyse(
        "date,asset,type,quantity,series,multiplier,expiry",
        "2024-06-27,ES,share,1000,,,",
        "2024-06-27,Overlay,future,-20,ES,50,",
        "2024-06-27,June,future,-20,ES,50,2024-06-28",
        "2024-06-28,ES,share,1000,,,",
    )
    found.var()
    assert "no longer lists 'Overlay', taken" in said(found)


def workbook(**sheets):
    with pd.ExcelWriter(content := io.BytesIO()) as writer:
        for title, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=title, index=False)
    return content.getvalue()


SHARES = {"Ticker": ["AAA", "XYZ"], "Quantity": [10, 20]}
HEDGE = {
    "Name": ["F1"],
    "Buy": ["USD"],
    "Sell": ["GBP"],
    "Amount": [1000],
    "Maturity": ["2024-07-31"],
}


@pytest.mark.parametrize(
    ("sheets", "settings", "types"),
    [
        ({"Fund": SHARES, "FX Forwards": HEDGE}, {}, {"share": 2, "forward": 1}),
        ({"Fund": SHARES, "Cash": {"Name": ["Cash"], "Amount": [50]}}, {}, {"share": 2, "cash": 1}),
        (
            {"Fund": SHARES, "Cash": {"Currency": ["USD", "GBP"], "Balance": [5, 7]}},
            {},
            {"share": 2, "cash": 2},
        ),
        (
            {
                "Fund": SHARES,
                "Futures": {
                    "Contract": ["ESU4"],
                    "Underlying": ["ES"],
                    "Lots": [1],
                    "Multiplier": [50],
                },
            },
            {},
            {"share": 2, "future": 1},
        ),
        ({"Summary": {"Cash": [0], "Total": [3000]}, "Fund": SHARES}, {}, {"share": 2}),
        ({"One": SHARES, "Two": SHARES}, {"sheets": ["One", "Two"]}, {"share": 4}),
        ({"One": SHARES, "Two": SHARES}, {}, "'One', 'Two' all hold data"),
        (
            {"Fund": SHARES, "More": {"Swaps": ["pay"], "Size": [5]}},
            {},
            "'More' may hold positions",
        ),
    ],
)
def test_no_sheet_of_a_workbook_is_lost(tmp_path, sheets, settings, types):
    (path := tmp_path / "book.xlsx").write_bytes(workbook(**sheets))
    with warnings.catch_warnings(action="ignore"):
        if isinstance(types, str):
            with pytest.raises(InputError, match=types):
                Analysis(PRICES, {"file": path} | settings, **SETTINGS)
        else:
            found = Analysis(PRICES, {"file": path} | settings, **SETTINGS).positions()
            assert found["type"].value_counts().to_dict() == types


def test_breaks_name_the_stated_value_duration_and_total(analyse):
    found = analyse(
        "Ticker,Type,Quantity,Price,Current Value,Coupon,Maturity,Duration",
        "AAA,Equity,1000,150,150000,,,",
        "XYZ,Equity,1000,100,100000,,,",
        "Zero,Bond,100000,75,75000,0,2031-06-28,3.0",
        "Short,Bond,100000,96,96000,0,2025-06-28,1.0",
    )
    breaks = found.positions().set_index("position")["breaks"].to_dict()
    assert breaks == {"AAA": {"value": 150_000}, "XYZ": {}, "Zero": {"duration": 3}, "Short": {}}
    assert "2 stated figures not met" in said(found)


def test_weights_that_show_a_file_to_be_incomplete_are_a_break(analyse):
    found = analyse("Ticker,Quantity,Weight (%)", "AAA,1000,30", "XYZ,1000,30")
    found.var()
    assert "The weight of the total is 60.00% in the file" in said(found)


def test_a_long_file_is_read_like_a_short_one(analyse):
    """Long columns of numbers take a quicker way."""
    days, rng = PRICES.index, np.random.default_rng(0)
    table = pd.DataFrame({"date": days.repeat(3), "asset": ["AAA", "XYZ", "TLT"] * len(days)})
    table["quantity"] = rng.uniform(-50, 500, len(table)).round(3)
    for form in ({}, {"sep": ";", "decimal": ","}):
        found = analyse(table.to_csv(index=False, **form))._inputs.holdings["main"].positions
        assert found["size"].tolist() == table["quantity"].tolist()
    table["quantity"] = table["quantity"].astype(object).mask(table.index == 700, "1.2.3")
    with pytest.raises(InputError, match="line 702"):
        analyse(table.to_csv(index=False))


MANUAL = (Path(__file__).parents[2] / "docs/holdings.md").read_text(encoding="utf-8")


def test_the_manual_has_a_template_for_each_type_that_works(analyse):
    prices = PRICES.assign(ACME=walk(10), INDEX=walk(11, 5000), EURUSD=walk(12, 1.08))
    settings = {"prices": prices, "curves": {"UST": SETTINGS["curves"]["GOV"]}}
    first, *templates = (
        by_type(analyse(text, **settings))
        for text in re.findall(r"```csv\n(.*?)\n```", MANUAL, re.S)
    )
    assert first == approx(
        {"share": 1e5, "bond": 250_000 * (0.985 + 0.025 * 27 / 183), "option": -750}
    )
    built_in = {kind.type_name for kind in instrument_types() if kind.__module__[:8] == "romflow."}
    assert {kind for found in templates for kind in found} == built_in


def test_a_share_class_is_found_under_any_mark(analyse):
    assert by_type(analyse("Ticker,Shares", "BRK.B,1", "brk/b,2")) == approx({"share": 1200})


def test_a_ticker_that_is_a_currencys_code_is_a_share_where_its_row_has_another(analyse):
    prices = PRICES.assign(COP=walk(10, 120), SEK=walk(11, 25))
    found = analyse("Ticker,Shares,Currency", "COP,10,USD", "SEK,4,USD", prices=prices)
    assert by_type(found) == approx({"share": 1300})


def test_cash_whose_amount_has_slipped_into_another_column_is_held(analyse):
    lines = (
        "Symbol,Quantity,Price,Price Change,Value",
        "AAA,10,$100,$1,$1000",
        "Pending Activity,,,$250,",
    )
    assert by_type(analyse(*lines)) == approx({"share": 1000, "cash": 250})


def test_a_row_without_prices_is_measured_by_its_weight(analyse):
    lines = "Ticker,Shares,Weight (%)", "AAA,970,97", "NEW,5,3", "ESCROW,33,0"
    row = analyse(*lines, data={"unpriced": "exclude"}).var().iloc[0]
    assert (row["coverage"], row["capital"]) == approx((0.97, 1e5))


def test_headings_footnotes_and_an_appendix_are_no_positions(analyse):
    found = analyse(
        "ISIN,Coupon (%),Name,Rating,Quantity,Market Value (Rs. in Lacs),% to NAV",
        "Government Securities (Central/State),,,,,,",
        "IN0000000001,,GOI 2039,AAA,1000,1,10",
        "OTHERS,,,,,,",
        "IN0000000002,7.5,Acme NCD,AAA,1000,1,10",
        "AAA,,Alpha,,8000,8,80",
        "Grand Total,,,,,10,100",
        ",".join(["Yields are as of 31 July"] * 7),
        "Growth Plan,,,,32.85,,",
        data={"unpriced": "exclude", "max_unpriced": 1},
    )
    assert by_type(found) == approx({"share": 8e5, "bond": 2e5})


@pytest.mark.parametrize(
    ("lines", "exposure"),
    [
        (["Ticker,Type,Qty,Multiplier", "ES,Short Future,1,50"], -250_000),
        (["Ticker,Type,Qty,Price,Value,Notional", "ES,Future,1,5000,900,-250000"], -250_000),
        (["Ticker,Asset Class,Qty", "AAA,Equity Short,3", "XYZ,Equity,10"], 700),
        (["Ticker,Account Type,Qty", "AAA,Short,3", "XYZ,Margin,10"], 700),
        (["Ticker,Short?,Qty", "AAA,Y,3", "XYZ,N,10"], 700),
        (["Ticker,Sign,Qty", "AAA,-,3", "XYZ,+,10"], 700),
        (["Ticker,Side,Qty", "AAA,-1,3", "XYZ,1,10"], 700),
        (
            [
                "Ticker,Qty,Price",
                "XYZ,10,100",
                "Securities Sold Short",
                "Common Stocks",
                "AAA,3,100",
            ],
            700,
        ),
        (["Ticker,Qty,Price", "Short Positions", "AAA,3,100", "Long Positions", "XYZ,10,100"], 700),
        (["Ticker,Qty,Price", "Short-Term Investments", "AAA,3,100", "XYZ,10,100"], 1300),
        (["Ticker,Type,Qty", "AAA,Short ETF,3", "XYZ,Managed Futures,10"], 1300),
    ],
)
def test_a_short_is_short_wherever_its_side_is_written(analyse, lines, exposure):
    found = by_type(analyse(*lines, value=1e6), "exposure")
    assert found.get("share", 0) + found.get("future", 0) == approx(exposure)


@pytest.mark.parametrize("row", ["Written Call,5,2,", "Call,5,2,-1000"])
def test_an_option_is_written_by_its_type_or_its_value(analyse, row):
    found = analyse(
        "Ticker,Type,Qty,Premium,Value,Strike,Expiry,Multiplier", f"AAA,{row},105,2024-09-20,100"
    )
    assert by_type(found) == approx({"option": -1000})


def test_a_price_in_pence_may_have_its_value_in_pounds(analyse):
    lines = (
        "Ticker,Quantity,Price,Currency,Market Value",
        "AAA,10,100,USD,1000",
        "ES,100,5000,GBp,5000",
    )
    assert by_type(analyse(*lines)) == approx({"share": 1000 + 5000 * 1.25})


@pytest.mark.parametrize("size", ["Market Value", "Weight (%)", "Quantity"])
def test_a_corporate_bond_without_terms_is_not_its_issuers_share(analyse, size):
    with pytest.raises(InputError, match="'XYZ': it is a bond without a maturity"):
        analyse(f"Ticker,Type,{size}", "XYZ,Corporate Bond,50", "TLT,Corporate Bond,50")


def test_a_description_tells_a_floater_a_linker_a_bill_and_an_eighth(analyse):
    found = (
        analyse(
            "ISIN,Name,Type,Quantity,Price,Coupon,Maturity",
            "B1,ACME FRN 07/15/27,Bond,100000,100,0.125,2027-07-15",
            "B2,TSY INFL IX N/B,Bond,1000,100,0.125,2028-07-15",
            "B3,TREASURY BILL DUE 12/26/24,Bond,100000,98,,",
            "B4,T 0 1/8 06/28/26,Bond,100000,92,0.125,2026-06-28",
            data={"unpriced": "exclude"},
        )
        .positions()
        .set_index("position")
    )
    assert abs(found.at["B1", "dv01"]) < 1 and found.at["B2", "type"] == "inflation-linked bond"
    assert found.loc[["B3", "B4"], "dv01"].tolist() == approx([-4.86, -18.4], rel=0.01)


def test_a_forward_needs_no_name_and_its_rate_is_checked_against_the_spot(analyse):
    header = "Buy Currency,Buy Amount,Sell Currency,Forward Rate,Settlement Date"
    found = analyse(header, "USD,1000,GBP,1.25,2024-07-31", value=1e6)
    found.var()
    assert "quoted the other way round, give 0.8" in said(found)
    with pytest.raises(InputError, match="other way round"):
        analyse(
            header, "JPY,1e6,USD,160,2024-07-31", prices=PRICES.assign(USDJPY=walk(10, 160))
        ).var()
