"""A holdings file gives the money that it says is held, in its currency, or is refused."""

import pandas as pd
import pytest

from romflow import InputError
from tests.markets import make_prices

LATEST = {
    "AA": 125,
    "BB": 62.5,
    "FUT": 5000,
    "FUND": 20,
    "EURUSD": 1.25,
    "EURGBP": 0.8,
    "EURCHF": 0.95,
}
_WALKS = make_prices(15, len(LATEST))
MARKET = (_WALKS / _WALKS.iloc[-1] * list(LATEST.values())).set_axis(list(LATEST), axis=1)
EUR = {"currency": "EUR"}


def money(holdings):
    """By asset and currency, in that currency."""
    rows = holdings.positions
    assert rows["date"].isna().all() and holdings.measure != "weight"
    each = rows["asset"].map(LATEST).fillna(1) if holdings.measure == "quantity" else 1
    names = (
        rows["asset"].str.replace("(?i)^cash.*", "cash", regex=True) + " " + rows["currency"]
    ).str.strip()
    found = (rows["size"] * each).groupby(names).sum().to_dict()
    for future in holdings.instruments:
        found[future.series] = future.contracts * future.multiplier * LATEST[future.series]
    return found


BOTH = {"AA": 1250, "BB": 2500}
WITH_CASH = BOTH | {"cash": 500}
FOREIGN = {"AA USD": 1250, "BB EUR": 2500}
FUTURE = BOTH | {"FUT": -500_000, "cash": 500_000}
CASES = {
    "amount is units": ("Coin,Amount,Price,Value\nAA,10,125,1250\nBB,40,62.5,2500", BOTH),
    "amount is units, by the market's price": ("Coin,Amount,Value\nAA,10,1250\nBB,40,2500", BOTH),
    "amount is money": ("Symbol,Qty,Price,Amount\nAA,10,125,1250\nBB,40,62.5,2500", BOTH),
    "position is units": ("Symbol,Position,Last,Mkt Value\nAA,10,125,1250\nBB,40,62.5,2500", BOTH),
    "no header": ("AA,10,125,1250\nBB,40,62.5,2500\nCash,,,500", WITH_CASH),
    "cash first, without a header": ("Cash,,,500\nAA,10,125,1250\nBB,40,62.5,2500", WITH_CASH),
    "cost beside value": ("T,a,b,c,d,e\nAA,10,100,1000,125,1250\nBB,40,70,2800,62.5,2500", BOTH),
    "thousands": ("Symbol,Shares,Value (000s)\nAA,10,1.25\nBB,40,2.5", BOTH),
    "unsigned value of a short": ("Symbol,Qty,Price,Value\nAA,-10,125,1250", {"AA": -1250}),
    "a second name": ("Ticker,ISIN,Value\nAA,X1,1250\n,BB,2500", BOTH),
    "code with a market": ("Symbol,Qty,Price\nAA:xnas,10,125\nNYSE:BB,40,62.5", BOTH),
    "the fund's own ticker": ("Fund,Holding,Value\nFUND,AA,1250\nFUND,BB,2500", BOTH),
    "a multiplier": ("Symbol,Qty,Contract size\nAA,10,1\nFUT,-2,50", {"AA": 1250, "FUT": -500_000}),
    "an implied multiplier": (
        "Symbol,Qty,Price,Current Value\nAA,10,125,1250\nFUT,2,5000,500000",
        {"AA": 1250, "FUT": 500_000},
    ),
    "an unnamed multiplier": (
        "T,a,b,c,d\nAA,10,125,1,1250\nBB,40,62.5,1,2500\nFUT,2,5000,50,500000",
        BOTH | {"FUT": 500_000},
    ),
    "percent of par": (
        "Symbol,Nominal,Price,Current Value\nAA,1000,125,1250\nBB,4000,62.5,2500",
        BOTH,
    ),
    "a future worth nothing": (
        "Symbol,Qty,Value,Notional\nAA,10,1250,1250\nBB,40,2500,2500\nFUT,-2,0,500000",
        FUTURE,
    ),
    "a future worth its gain": (
        "Symbol,Type,Qty,Mult,Price,Value\nAA,Stock,10,1,125,1250\nBB,Stock,40,1,62.5,2500\nFUT,Future,-2,50,5000,730",
        FUTURE | {"cash": 730},
    ),
    "exposure beside value": (
        "Symbol,Market Value,Exposure\nAA,1250,1250\nBB,2500,2500\nFUT,0,-500000",
        FUTURE,
    ),
    "lots without names": ("Symbol,Qty,Value\nAA,10,1250\n,4,500\n,6,750\nBB,40,2500", BOTH),
    "lots under their dates": (
        "Symbol,Qty,Value\nAA,10,1250\n2019-03-11,4,500\n2019-05-13,6,750\nBB,40,2500",
        BOTH,
    ),
    "lots, then their total": ("Symbol,Row,Qty\nAA,,4\nAA,,6\nAA,Total,10\nBB,,40", BOTH),
    "lots alone": ("Symbol,Level,Qty\nAA,Lot,5\nAA,Lot,5\nBB,Lot,40", BOTH),
    "equal purchases": ("Symbol,Qty,Comment\nAA,5,\nAA,5,more\nBB,40,", BOTH),
    "desks that happen to add up": ("asset,quantity,desk\nAA,5,x\nAA,2,y\nAA,3,z\nBB,40,x", BOTH),
    "purchase dates": (
        "Date,Symbol,Qty,Cost\n2019-01-07,AA,4,90\n2019-02-18,BB,40,50\n2019-06-24,AA,6,99",
        BOTH,
    ),
    "headings with sums": (
        "Name,Qty,Value\nShares,,3750\nAA,10,1250\nBB,40,2500\nCash,,500\nCurrent account,,500",
        WITH_CASH,
    ),
    "headings and subtotals": (
        "Name,Qty,Value\nShares\nAA,10,1250\nSubtotal,,1250\nFunds\nBB,40,2500\nSubtotal,,2500\nTotal,,3750",
        BOTH,
    ),
    "a total of every column": (
        "Symbol,Qty,Price,Value\nAA,10,125,1250\nBB,40,62.5,2500\nTotal,50,187.5,3750",
        BOTH,
    ),
    "a price paid beside the value": (
        "Symbol,Shares,Price,Amount,Market Value\nAA,10,100,1000,1250\nBB,40,50,2000,2500",
        BOTH,
    ),
    "opening and closing value": (
        "Symbol,Opening Value,Closing Value\nAA,1000,1250\nBB,2000,2500",
        BOTH,
    ),
    "a number in the footer": (
        "Symbol,Qty,Price\nAA,10,125\nBB,40,62.5\n\nNumber of holdings,2",
        BOTH,
    ),
    "a future with a notional only": (
        "Symbol,Value,Notional\nAA,1250,\nBB,2500,\nFUT,,-500000",
        FUTURE,
    ),
    "a total without a name": ("Symbol,Value\nAA,1250\nBB,2500\n,3750", BOTH),
    "a total first": (
        "Symbol,Value\nPortfolio total,4250\nAA,1250\nBB,2500\nLiquidités,500",
        WITH_CASH,
    ),
    "a money market fund": ("Symbol,Qty,Price\nAA,10,125\nBB,40,62.5\nZQXX,500,1.00", WITH_CASH),
    "two accounts": ("One\nSymbol,Qty\nAA,4\nBB,40\n\nTwo\nSymbol,Qty\nAA,6", BOTH),
    "a section of cash": (
        "Symbol,Qty,Value\nAA,10,1250\nBB,40,2500\n\nCash\nAccount,Balance\nGiro,500",
        WITH_CASH,
    ),
    "a summary above": (
        "Class,Value\nShares,3750\nCash,500\n\nSymbol,Value\nAA,1250\nBB,2500\nCash,500",
        WITH_CASH,
    ),
    "trades below": (
        "Symbol,Qty\nAA,10\nBB,40\n\nTransactions\nDate,Symbol,Qty\n2020-01-06,AA,3",
        BOTH,
    ),
}
IN_EUROS = {
    "local values": (
        "Symbol,Ccy,Qty,Price,Value\nAA,USD,10,125,1250\nBB,EUR,40,62.5,2500",
        FOREIGN,
    ),
    "converted values": (
        "Symbol,Ccy,Qty,Price,Value\nAA,USD,10,125,1000\nBB,EUR,40,62.5,2500",
        FOREIGN,
    ),
    "converted at a rate near one": (
        "Symbol,Ccy,Qty,Price,Value\nAA,CHF,10,125,1315.79\nBB,EUR,40,62.5,2500",
        {"AA CHF": 1250, "BB EUR": 2500},
    ),
    "converted by the header": ("Symbol,Ccy,Value EUR\nAA,USD,1000\nBB,EUR,2500", FOREIGN),
    "converted at the file's rate": (
        "Symbol,Ccy,FX Rate,Value (base)\nAA,USD,1.2,1000\nBB,EUR,1,2500",
        FOREIGN | {"AA USD": 1200},
    ),
    "converted, as the total shows": (
        "Symbol,Ccy,Value\nAA,USD,1000\nBB,EUR,2500\nTotal,,3500",
        FOREIGN,
    ),
    "converted, as the weights show": (
        "Symbol,Ccy,Value,Weight\nAA,USD,1000,28.57%\nBB,EUR,2500,71.43%",
        FOREIGN,
    ),
    "local and converted": (
        "Symbol,Ccy,Value (EUR),Value (local)\nAA,USD,1000,1250\nBB,EUR,2500,2500",
        FOREIGN,
    ),
    "converted cash": (
        "Symbol,Ccy,Qty,Price,Value\nAA,USD,10,125,1000\nBB,EUR,40,62.5,2500\nCash,USD,,,400",
        FOREIGN | {"cash USD": 500},
    ),
    "cash called like its currency": (
        "Name,Value\nAA,1250\nUS Dollar,400",
        {"AA": 1250, "cash USD": 500},
    ),
    "currencies in a local value of another format": (
        'Code,Aantal,Koers,Lokale waarde,Waarde in EUR\nAA,10,"125,0",USD 1250.0,"1000,0"\n'
        'BB,40,"62,5",EUR 2500.0,"2500,0"',
        FOREIGN,
    ),
    "currencies in the cells": ("Symbol,Value\nAA,USD 1250\nBB,EUR 2500", FOREIGN),
    "a fund's converted prices": (
        "Ticker,Market Value,Quantity,Price,Currency,FX Rate,Market Currency\n"
        "AA,1000,10,100,EUR,1.25,USD\nBB,2500,40,62.5,EUR,1,EUR",
        FOREIGN,
    ),
    "pence": (
        "Symbol,Ccy,Qty,Price,Value EUR\nAA,GBX,1000,125,1562.5\nBB,EUR,40,62.5,2500",
        {"AA GBX": 125_000, "BB EUR": 2500},
    ),
    "pence called pounds": (
        "Symbol,Ccy,Qty,Price,Value EUR\nAA,GBP,1000,125,1562.5\nBB,EUR,40,62.5,2500",
        {"AA GBP": 1250, "BB EUR": 2500},
    ),
}


@pytest.mark.parametrize("case", [*CASES, *IN_EUROS])
def test_what_is_held(inputs, case):
    text, expected = (CASES | IN_EUROS)[case]
    read = inputs(MARKET, text, EUR if case in IN_EUROS else {})
    assert money(read.holdings["main"]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "lost"),
    [
        ("Symbol,Qty,Price,Value\nAA,10,125,1250\nTotal Energies,20,62.5,1250", "Total Energies"),
        ("Symbol,Value\nAA,1250\nCash Converters,300", "Cash Converters"),
        ("Symbol,Qty,Price,Type\nAA,10,125,Cash\nZZ,5,30,Cash", "ZZ"),
        ("asset,weight\nAA,0.25\nBB,0.25\nZZ,0.5", "ZZ"),
        ("ZZ,0.5\nAA,0.5", "ZZ"),
        ("Tähis,Kaal %\nZZ,50\nAA,50", "ZZ"),
        ("Symbol,Qty\nAA,10\n\nBonds\nName,Quantity,Value\nNote 2030,5,500", "Note 2030"),
        ("Symbol,Underlying,Qty\nAA,AA,10\nAA C130,AA,2\nBB P60,BB,1", "BB P60"),
        ("Symbol,Qty,Strike,Price\nAA,10,,125\nBB,2,130,3.4", "BB"),
        ("Symbol,Qty,Price\nAA,10,125\nBB 4.25 2030,40,62.5", "BB 4.25 2030"),
    ],
)
def test_a_position_without_a_series_is_kept_to_be_refused_by_name(inputs, text, lost):
    read = inputs(MARKET, text).holdings["main"]
    assert lost in [*read.positions["asset"], *read.stated.query("cause != ''")["position"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Symbol,Value\nAA,1250\nBB,2500\nTotal,4750",
            "line 4: the total is 4,750, and the positions add up to 3,750",
        ),
        ("Symbol,Level,Qty\nAA,Summary,10\nAA,Lot,4\nAA,Lot,5", "lots of 'AA' add up to 9"),
        (
            "Symbol,Qty,Price,Value\nAA,10,125,1250\nFUT,2,5000,0",
            "line 3: the value of 'FUT' is not its exposure",
        ),
        ("Symbol,Long Qty,Short Qty\nAA,10,0\nBB,0,40", "could each be the size"),
        ("Symbol,Value\nAA,1250\n,300", "line 3: the asset is not named"),
        ("Symbol,Value\nAA,1,250\nBB,900", "line 2: '250' stands in a column without a header"),
        ("Symbol,Ccy,Value EUR\nAA,SEK,1000", "'AA' is in SEK, and its value in EUR"),
    ],
)
def test_what_does_not_add_up_is_refused(inputs, text, message):
    with pytest.raises(InputError, match=message):
        inputs(MARKET, text, EUR)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Qty,Score\nAA,10,3.5\nBB,40,1.2", "column 'Score', of no known role"),
        ("Symbol,Ccy,Market Value\nAA,USD,1000\nBB,EUR,2500", "portfolio.value_currency"),
        ("Symbol,Value\nAA,1250\nBB,2500\nTotal,3760", "a total of 3,760"),
        ("Symbol,Qty,Price\nAA,10,1.25", "prices of AA are far from"),
        ("Symbol,Type,Qty\nFUT,Future,2", "FUT: no multiplier is given"),
        ("Cash,900\n\nSymbol,Qty\nAA,10", "cash of 900 stands outside"),
    ],
)
def test_a_doubt_that_could_move_the_figure_is_a_warning(inputs, text, message):
    findings = inputs(MARKET, text, EUR).findings
    assert any(message in f.message and f.severity == "warning" for f in findings)


def test_the_setting_names_further_cash(inputs):
    read = inputs(
        MARKET, "Symbol,Value\nAA,1250\nBB,2500\nFloat,500", {"portfolio.cash_rows": ["float"]}
    )
    assert money(read.holdings["main"]) == WITH_CASH


def test_snapshots_keep_their_dates_beside_prices_and_totals(inputs):
    text = "Date,Symbol,Qty,Price,Value\n"
    text += "2020-01-06,AA,10,120,1200\n2020-01-06,Cash,,,50\n2020-01-06,Total,,,1250\n"
    text += "2020-01-13,AA,5,125,625\n2020-01-13,BB,8,62.5,500\n2020-01-13,Total,,,1125\n"
    rows = inputs(MARKET, text).holdings["main"].positions
    sums = rows.groupby("date")["size"].sum().to_dict()
    assert sums == {pd.Timestamp("2020-01-06"): 1250, pd.Timestamp("2020-01-13"): 1125}
