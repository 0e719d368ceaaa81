"""A bond fund's instruments in vendors' files and in the standards, against the config's twins."""

import warnings

import pandas as pd
import pytest
from pytest import approx

from romflow import Analysis, InputError, RiskWarning
from tests.desk import noise, walk
from tests.readers.test_standards import derivative, element, filing, holding

STEPS = (0.05 * noise(1)).cumsum()
PRICES = pd.DataFrame(
    {"AAA": walk(2), "5Y": 4 + STEPS - STEPS.iloc[-1], "IG": walk(3, 1), "HY": walk(4, 4)}
)
SETTINGS = {
    **{"window": 250, "model": "historical", "currency": "USD", "value": 1e7},
    "series": {name: {"kind": "yields"} for name in ("5Y", "IG", "HY")},
    "curves": {"GOV": {"series": ["5Y"], "quotes": "zero"}},
    "credit": {"USD": {"investment_grade": "IG", "high_yield": "HY"}},
}
BOND = {"face": 1e6, "coupon": 0.06, "maturity": "2034-06-28", "price": 101}
CDS = {"notional": 1e6, "coupon": 0.01, "maturity": "2029-06-20"}
SWAP = {"notional": 1e6, "fixed": 0.04, "maturity": "2029-06-28", "price": 1.5}
NOTE = {"contracts": -10, "expiry": "2024-09-30", "shortest": 6.5, "longest": 8}
# Nine days of coupon have accrued, so this much is the value of a clean price of 99.
BOUGHT = 1e4 - 1e4 * 9 / 360


def figures(portfolio, prices=PRICES):
    with warnings.catch_warnings(action="ignore"):
        analysis = Analysis(prices, portfolio, **SETTINGS)
        rows = analysis.positions().query("type != 'cash'")
        sums = rows[["value", "exposure", "dv01", "spread_dv01"]].sum()
        return {"type": rows["type"].item(), "var": analysis.var()["var"].item(), **sums}


@pytest.fixture
def is_twin(tmp_path):
    def check(text, table, terms, name="holdings.csv", prices=PRICES):
        (tmp_path / name).write_text(text, encoding="utf-8")
        terms = terms if table in ("futures", "total_return_swaps") else terms | {"curve": "GOV"}
        assert figures(tmp_path / name, prices) == approx(
            figures({table: [terms]}, prices), abs=1e-6
        )

    return check


@pytest.mark.parametrize(
    ("header", "row", "table", "terms"),
    [
        (
            "Par,Price,Coupon,Maturity,S&P Rating",
            "Acme,Bond,1000000,101,6,2034-06-28,BB+",
            "bonds",
            BOND | {"rating": "BB"},
        ),
        (
            "Par,Price,Coupon,Maturity",
            "US TREASURY N/B,Bond,1000000,101,6,2034-06-28",
            "bonds",
            BOND | {"credit": "government"},
        ),
        (
            "Par,Price,Coupon,Maturity,Next Call Date,Call Price",
            "Acme,Corporate Bond,1000000,101,6,2034-06-28,2026-06-28,102",
            "callable_bonds",
            BOND | {"call_date": "2026-06-28", "call_price": 102},
        ),
        (
            "Par,Price,Coupon,Maturity,Market Value",
            "TSY INFL IX N/B,Bond,1000000,101,6,2034-06-28,1212000",
            "linkers",
            BOND | {"index_ratio": 1.2},
        ),
        (
            "Market Value,Duration,Spread Duration",
            "Pool 7,MBS,500000,5.5,4",
            "approximations",
            {"amount": 5e5, "duration": 5.5, "spread_duration": 4},
        ),
        (
            "Market Value,Effective Duration,Rating",
            "Sleeve,Fixed Income,500000,3,B",
            "approximations",
            {"amount": 5e5, "duration": 3, "rating": "B"},
        ),
        (
            "Par,Price,Maturity,Rating",
            "Acme TLB,Bank Loan,1000000,97,2029-06-27,B",
            "approximations",
            {"amount": 97e4, "duration": 0, "spread_duration": 5, "rating": "B"},
        ),
        (
            "Notional,Buy/Sell,Coupon (bps),Spread (bps),Maturity",
            "AAA,CDS,1000000,Sell,100,150,2029-06-20",
            "cds",
            CDS | {"side": "sell", "spread": 0.015},
        ),
        (
            "Quantity,Fixed Rate,Maturity,Market Value",
            f"CDX.NA.HY.42 buy protection,Swap,-1000000,1%,2029-06-20,{BOUGHT}",
            "cds",
            CDS | {"side": "buy", "price": 99, "recovery": 0.3, "credit": "high_yield"},
        ),
        (
            "Notional,Pay/Receive,Fixed Rate,Maturity,Floating Index,Market Value",
            "S,IRS,1000000,Pay Fixed,4%,2029-06-28,USD LIBOR 3M,15000",
            "term_swaps",
            SWAP | {"side": "pay", "floating_frequency": 4},
        ),
        (
            "Ticker,Par,Price,Coupon,Maturity,Operating segment,Rating",
            "AT&T INC,Bond,T,1000000,101,6,2034-06-28,B,A2/A",
            "bonds",
            BOND | {"rating": "A"},
        ),
        (
            "Notional,Buy/Sell,Coupon,Spread,Maturity",
            "AAA,CDS,1000000,Sell,100,15,2029-06-20",
            "cds",
            CDS | {"side": "sell", "spread": 0.0015},
        ),
        (
            "Quantity",
            "30 DAY SOFR DEC 31 24,Future,20",
            "rate_futures",
            {"contracts": 20, "expiry": "2024-12-31", "settles": "average", "months": 1}
            | {"multiplier": 4167},
        ),
        (
            "Par,Coupon,Maturity,Spread",
            "Acme,Bond,1000000,6,2034-06-28,35",
            "bonds",
            BOND | {"price": None, "spread": 0.0035},
        ),
        (
            "Notional,Price,Coupon,Maturity",
            "A,Bond,1000000,55,6,2034-06-28",
            "bonds",
            BOND | {"price": 55},
        ),
        ("Nominal in TEUR,Price,Coupon,Maturity", "A,Bond,1000,101,6,2034-06-28", "bonds", BOND),
        (
            "Par,Price,Coupon,Maturity,Effective Duration",
            "FNMA POOL MA4785,Fixed Income,1000000,96,5,2052-10-01,5.1",
            "approximations",
            {"amount": 96e4, "duration": 5.1},
        ),
        (
            "Par,Price,Coupon,Maturity,Market Value",
            "TSY I/L 2034,Fixed Income,1000000,101,6,2034-06-28,1212000",
            "linkers",
            BOND | {"index_ratio": 1.2},
        ),
        (
            "Quantity,Underlying",
            "Total Return Swap AAA,Swap,500,AAA",
            "total_return_swaps",
            {"underlying": "AAA", "quantity": 500},
        ),
        ("Quantity", "US TREASURY BOND 10 YEAR SEP24,Futures,-10", "bond_futures", NOTE),
        ("Quantity", "US 10YR NOTE (CBT) SEP24,Futures,-10", "bond_futures", NOTE),
        ("Quantity,Contract Size", "TYU4,Future,-10,100000", "bond_futures", NOTE),
        (
            "Quantity,Side",
            "3 MONTH SOFR FUT DEC24,Future,20,Short",
            "rate_futures",
            {"contracts": -20, "expiry": "2025-03-18"},
        ),
        (
            "Quantity,Price,Market Value",
            "AAA,CFD,-500,100,1200",
            "total_return_swaps",
            {"underlying": "AAA", "quantity": -500},
        ),
        (
            "Quantity,Notional,Underlying",
            "Swap 1,Total Return Swap,1,2000000,AAA",
            "total_return_swaps",
            {"underlying": "AAA", "quantity": 2e4},
        ),
    ],
)
def test_a_vendors_row(is_twin, header, row, table, terms):
    is_twin(f"Name,Asset Class,{header}\n{row}\n", table, terms)


def test_a_bond_future_with_a_series_of_its_own_follows_that(is_twin):
    future = {"series": "ZN", "contracts": -10, "multiplier": 1000}
    text = "Ticker,Type,Quantity,Multiplier\nZN,Bond Future,-10,1000\n"
    is_twin(text, "futures", future, prices=PRICES.assign(ZN=walk(5, 110)))


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("Quantity,Side,Coupon,Spread,Maturity", "C,CDS,1000,Long,1%,2%,2029-06-20", "to buy or"),
        ("Quantity", "EURO-BTP SEP24,Bond Future,5", "does not know"),
        ("Quantity", "AUSTRALIA 10 YEAR TREASURY BOND SEP24,Future,5", "no series|does not know"),
        (
            "Quantity,Side,Fixed Rate,Floating Index,Maturity",
            "Z,IRS,1000,Pay,3%,UKRPI,2029-06-20",
            "inflation swap",
        ),
        ("Quantity", "1 MONTH EURIBOR SEP24,Future,5", "no series"),
        ("Quantity,Price", "Pool 7,MBS,1000,98", "no duration"),
    ],
)
def test_a_row_that_leaves_its_risk_open_is_refused(tmp_path, header, row, cause):
    (tmp_path / "h.csv").write_text(f"Name,Type,{header}\n{row}\n")
    with pytest.raises(InputError, match=cause):
        figures(tmp_path / "h.csv")


def swap(category, value, *legs, maturity="2029-06-28"):
    terms = derivative(
        "swapDeriv", "SWP", *legs, terminationDt=maturity, notionalAmt=1e6, curCd="USD"
    )
    return holding("S", 1, value, category, terms)


def floating(side, index, tenor, count):
    reset = element("rtResetTenors", f'<rtResetTenor rateTenor="{tenor}" rateTenorUnit="{count}"/>')
    return element(f'floating{side}Desc curCd="USD" floatingRtIndex="{index}"', reset)


PAYS_4, PAYS_1 = (f'<fixedPmntDesc curCd="USD" fixedRt="{rate}"/>' for rate in (4, 1))
ON_AAA = '<descRefInstrmnt><otherRefInst><identifiers><ticker value="AAA"/></identifiers>'
ON_AAA += "</otherRefInst></descRefInstrmnt>"
TEN_YEARS = element("descRefInstrmnt", element("indexBasketInfo", indexIdentifier="TYU4 Comdty"))
SHORT = {"payOffProf": "Short", "expDate": "2024-09-30", "notionalAmt": -1.1e6, "curCd": "USD"}


@pytest.mark.parametrize(
    ("held", "table", "terms"),
    [
        (
            swap("DIR", 15e3, PAYS_4, floating("Rec", "SOFR", "Day", 1)),
            "swaps",
            SWAP | {"side": "pay"},
        ),
        (
            swap("DIR", 15e3, PAYS_4, floating("Rec", "Libor", "Month", 3)),
            "term_swaps",
            SWAP | {"side": "pay", "floating_frequency": 4},
        ),
        (
            swap("DCR", BOUGHT, PAYS_1, maturity="2029-06-20"),
            "cds",
            CDS | {"side": "buy", "price": 99},
        ),
        (
            swap("DE", 500, ON_AAA, floating("Rec", "SOFR", "Day", 1), element("otherPmntDesc")),
            "total_return_swaps",
            {"underlying": "AAA", "quantity": -1e4},
        ),
        (
            holding("F", -10, 0, "DIR", derivative("futrDeriv", "FUT", TEN_YEARS, **SHORT)),
            "bond_futures",
            NOTE,
        ),
    ],
)
def test_a_filings_derivative(is_twin, held, table, terms):
    is_twin(filing(held), table, terms, "holdings.xml")


@pytest.mark.parametrize(
    ("legs", "sign"),
    [
        ((floating("Rec", "SOFR", "Day", 1), floating("Pmnt", "AAA", "Day", 1)), -1),
        ((floating("Rec", "AAA", "Day", 1), floating("Pmnt", "SOFR", "Day", 1)), 1),
        ((element("otherRecDesc", "SOFR + 1%"), element("otherPmntDesc", "Total return")), -1),
        ((element("otherRecDesc", "Total return"), PAYS_1), 1),
    ],
)
def test_a_filings_return_swaps_have_their_legs_side_and_are_no_total(tmp_path, legs, sign):
    (tmp_path / "h.xml").write_text(filing(*[swap("DE", 500, ON_AAA, *legs)] * 2))
    with warnings.catch_warnings(action="ignore"):
        held = Analysis(PRICES, tmp_path / "h.xml", **SETTINGS).positions()
    assert held.query("type != 'cash'")["exposure"].sum() == approx(sign * 2e6)


def test_a_duration_far_from_the_files_draws_a_warning(tmp_path):
    (tmp_path / "h.csv").write_text(
        "Name,Type,Par,Price,Coupon,Maturity,Duration\nPuttable,Bond,1000000,98,4,2044-06-15,1.9\n"
    )
    with pytest.warns(RiskWarning, match=r"Puttable: the duration is far from the file's"):
        Analysis(PRICES, tmp_path / "h.csv", **SETTINGS).var()


def template(*rows):
    usual = {4: "USD", 6: "2024-06-28", 14: "X1", 17: "Name", 21: "USD"}
    frame = pd.DataFrame([usual | row | {22: row[24]} for row in rows])
    return frame.rename(columns=lambda number: f"{number}_field").to_csv(index=False)


LEG = {12: "XLD1", 16: "G", 39: "2029-06-28"}


@pytest.mark.parametrize(
    ("rows", "table", "terms"),
    [
        (
            [{12: "US64", 19: 1e6, 24: 5e5, 39: "2050-01-01", 59: 4, 90: 5.5, 92: 4}],
            "approximations",
            {"amount": 5e5, "duration": 5.5, "spread_duration": 4, "rating": "BB"},
        ),
        (
            [
                {
                    12: "US21",
                    19: 1e6,
                    24: 101e4,
                    33: 6,
                    39: "2034-06-28",
                    42: "Cal",
                    43: "2026-06-28",
                    45: 102,
                }
            ],
            "callable_bonds",
            BOND | {"call_date": "2026-06-28", "call_price": 102},
        ),
        (
            [{12: "US11", 19: 1e6, 24: 101e4, 32: "Inflation_linked", 33: 6, 39: "2034-06-28"}],
            "linkers",
            BOND | {"index_ratio": 1},
        ),
        (
            [{12: "US21", 19: 1e6, 24: 9e5, 33: 6, 39: "9999-12-31", 90: 4}],
            "approximations",
            {"amount": 9e5, "duration": 4},
        ),
        (
            [
                LEG | {19: 1e6, 24: -985e3, 32: "Fixed", 33: 4, 38: 1, 63: "2026-06-28"},
                LEG | {19: 1e6, 24: 1e6, 32: "Floating", 34: "US0003M"},
            ],
            "term_swaps",
            SWAP | {"side": "pay", "floating_frequency": 4, "effective": "2026-06-28"},
        ),
        (
            [{12: "XLF1", 19: 1e6, 24: BOUGHT, 28: -1e6, 33: 1, 39: "2029-06-20"}],
            "cds",
            CDS | {"side": "buy", "price": 99},
        ),
        (
            [
                LEG | {19: -1e6, 24: -985e3, 32: "Fixed", 33: 4, 38: 1},
                LEG | {19: 1e6, 24: 1e6, 32: "Floating", 36: "LIBOR", 38: 4},
            ],
            "term_swaps",
            SWAP | {"side": "pay", "floating_frequency": 4},
        ),
        (
            [
                {
                    12: "USA2",
                    17: "US 10YR NOTE",
                    18: -10,
                    20: 1e5,
                    24: 0,
                    28: -1.1e6,
                    39: "2024-09-30",
                }
            ],
            "bond_futures",
            NOTE,
        ),
    ],
)
def test_a_templates_instrument(is_twin, rows, table, terms):
    is_twin(template(*rows), table, terms)


@pytest.mark.parametrize(
    ("header", "cells", "sign"),
    [
        ("Pay/Receive", "Pay", -1),
        ("Pay/Receive", "Receive", 1),
        ("Pay/Receive", "Pay financing", 1),
        ("Pay/Receive Total Return", "Pay", -1),
        ("Pay/Receive Financing", "Receive", -1),
        ("Pay/Receive Floating Rate", "Pay", 1),
        ("Fund Pays,Fund Receives", "Total return of AAA,SOFR + 0.30%", -1),
        ("Fund Pays,Fund Receives", "SOFR + 0.30%,AAA", 1),
        ("Counterparty Pays", "Total return", 1),
        ("Payment Frequency", "Monthly", 1),
        ("Pay/Receive", "P", -1),
        ("Pay/Receive Financing", "R", -1),
        ("Terms", "Fund pays the total return on AAA and receives SOFR plus 0.40%", -1),
        ("Terms", "Counterparty pays the return and receives SOFR", 1),
        ("Market Value,Return Receiver", "0,Fund", 1),
    ],
)
def test_a_return_swap_has_the_side_that_its_legs_give(is_twin, header, cells, sign):
    text = f"Name,Type,Underlying,Quantity,{header}\nHedge,Total Return Swap,AAA,5000,{cells}\n"
    is_twin(text, "total_return_swaps", {"underlying": "AAA", "quantity": sign * 5000})


@pytest.mark.parametrize("header", ["Start Date", "Eff Date", "Accrual Start Date"])
def test_a_swap_starts_on_its_start_date(is_twin, header):
    text = f"Name,Type,Notional,Side,Fixed Rate,{header},Maturity\n"
    text += "Forward,Interest Rate Swap,1000000,Receive,4%,06/28/28,06/28/29\n"
    terms = SWAP | {"side": "receive", "effective": "2028-06-28"}
    is_twin(text, "swaps", {key: value for key, value in terms.items() if key != "price"})


@pytest.mark.parametrize(
    ("title", "sizes"),
    [
        ("(Amounts in thousands)", "1000,1010"),
        ("All figures in USD millions", "1,1.01"),
        ("June 2024 (000s omitted)", "1000,1010"),
        ("All figures in USD '000", "1000,1010"),
        ("Beträge in TUSD", "1000,1010"),
        ("(Thousands of U.S. dollars)", "1000,1010"),
        ("$MM", "1,1.01"),
        ("ABC MM Fund", "1000000,1010000"),
        ("Amounts in USD and not in thousands", "1000000,1010000"),
        ("Net assets in millions", "1000000,1010000"),
    ],
)
def test_a_titles_scale_applies_to_the_money_below_it(is_twin, title, sizes):
    text = f"Schedule of Investments\n{title}\n\nSecurity,Par,Market Value,Price,Coupon,Maturity\n"
    is_twin(f"{text}Acme 34,{sizes},101,6,2034-06-28\n", "bonds", BOND)


@pytest.mark.parametrize(
    "name",
    [
        "FNCL 5.5 7/24",
        "G2SF 5 7/24",
        "FHR 5200 KA",
        "GNR 2022-10 AB",
        "FNMA MA5072",
        "GNMA II",
        "JPMMT 2021-INV2 A2",
    ],
)
def test_a_mortgage_ticker_is_no_bullet_bond(tmp_path, name):
    text = f"Security,Type,Par,Price,Coupon,Maturity\n{name},Bond,1000000,99,5.5,2054-07-01\n"
    (tmp_path / "h.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="duration"):
        figures(tmp_path / "h.csv")


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("Par,Price,Coupon,Next Put Date", "Bond,1000000,98,3,2025-06-15", "can be put"),
        ("Par,Price,Coupon,Puttable", "Bond,1000000,98,3,Y", "can be put"),
        ("Par,Price,Coupon,Demand Date", "Bond,1000000,98,3,2025-06-15", "Demand Date"),
        ("Notional,Side,Fixed Rate,Leg Start", "IRS,1000000,Pay,4%,2029-06-15", "Leg Start"),
        ("Underlying,Quantity,Return Payer", "Total Return Swap,AAA,5000,Fund", "who pays"),
    ],
)
def test_a_term_that_is_not_priced_draws_a_warning(tmp_path, header, row, words):
    text = f"Security,Type,{header},Maturity\nAcme 44,{row},2044-06-15\n"
    (tmp_path / "h.csv").write_text(text, encoding="utf-8")
    with pytest.warns(RiskWarning) as caught:
        Analysis(PRICES, tmp_path / "h.csv", **SETTINGS).var()
    assert any(words in str(each.message) for each in caught)
