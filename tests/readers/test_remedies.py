"""Following the setting that a reader's refusal or warning offers gives the clean twin's figure."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from tests.markets import literal_risk, make_prices

PRICES = (make_prices(40, 2) * [30, 20]).round().set_axis(["AA", "BB"], axis=1)
RETURNS = PRICES.pct_change()[1:]
CLEAN, AA = PRICES.to_csv(), PRICES["AA"]
EQUAL = RETURNS.mean(axis=1)
HELD = RETURNS @ (PRICES.iloc[-1] * [10, 50]) / (PRICES.iloc[-1] @ [10, 50])
PRICE_A, PRICE_B = PRICES.iloc[-1]
LOW = (PRICES / 20_000).set_axis(["2Y", "5Y"], axis=1)
BONDS = [2, 5] * -LOW.diff()[1:]
WILD = (8 * RETURNS).round(2)


def rows(*columns, header):
    return f"{header}\n" + "".join(
        ",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True)
    )


DAYS = PRICES.index.strftime("%F")
# The file, the words of the refusal, the settings that it offers, and the daily moves that result.
MARKETS = {
    "decimal": (PRICES.map("{:,.0f}".format).to_csv(), "Set decimal", ["data.decimal=."], EQUAL),
    "date_order": (
        PRICES[:12].set_axis([f"01/{m:02}/2020" for m in range(1, 13)]).to_csv(),
        "Set date_order",
        ["data.date_order=day-first"],
        EQUAL[:11],
    ),
    "timezone": (
        PRICES.tz_localize("Europe/Berlin").tz_convert("UTC").to_csv(),
        "Set timezone",
        ["data.timezone=Europe/Berlin"],
        EQUAL,
    ),
    "encoding": (CLEAN.encode("utf-32-le"), "set encoding", ["data.encoding=utf-32-le"], EQUAL),
    "missing": (
        CLEAN + "2020-03-02,none yet,none yet\n",
        "add it to missing",
        ['data.missing=["none yet"]'],
        EQUAL,
    ),
    "duplicates": (
        CLEAN + f"{DAYS[-1]},1,2\n",
        "set data.duplicates",
        ["data.duplicates=first"],
        EQUAL,
    ),
    "intraday, newest first": (
        rows(
            [f"{d} {t}" for d in DAYS[::-1] for t in ("16:00", "10:00")],
            np.c_[AA, PRICES["BB"]][::-1].ravel(),
            header="time,AA",
        ),
        "set data.duplicates to 'last'",
        ["data.duplicates=last"],
        RETURNS["AA"],
    ),
    "column": (
        rows(DAYS, AA, AA + 2, header="date,bid,ask"),
        "Set column",
        ["data.column=bid"],
        RETURNS["AA"],
    ),
    "column by number": (
        PRICES.to_csv(header=False),
        "set column to the number",
        ["data.column=3"],
        RETURNS["BB"],
    ),
    "table": (
        f"Gross\n{PRICES[::-1].set_axis(PRICES.index).to_csv()}\nNet\n{CLEAN}",
        "Set data.table",
        ["data.table=net"],
        EQUAL,
    ),
    "returns": (WILD.to_csv(), "Set data.kind", ["data.kind=returns"], WILD.mean(axis=1)),
    "percent": (
        WILD.to_csv(),
        "Set data.kind",
        ["data.kind=percent-returns"],
        WILD.mean(axis=1) / 100,
    ),
    "returns beside prices": (
        PRICES.assign(BB=RETURNS["BB"]).to_csv(),
        "Set data.kind, and series.NAME.kind",
        ["data.kind=prices", "series.BB.kind=returns"],
        EQUAL,
    ),
    "yields": (
        LOW.to_csv(),
        "Set data.kind",
        ["data.kind=fractional-yields"],
        np.expm1(BONDS).mean(axis=1),
    ),
    "yields beside prices": (
        LOW[["2Y"]].assign(AA=AA).to_csv(),
        "Set series.NAME.kind",
        ["series.2Y.kind=fractional-yields"],
        (np.expm1(BONDS["2Y"]) + RETURNS["AA"]) / 2,
    ),
}
BOOKS = {
    "measure": (
        "asset,position\nAA,10\nBB,50",
        "set portfolio.measure",
        ["portfolio.measure=quantity"],
    ),
    "measure without a header": (
        "AA,10\nBB,50",
        "Set portfolio.measure",
        ["portfolio.measure=quantity"],
    ),
    "amount of units": (
        f"asset,amount,price\nAA,10,{PRICE_A}\nBB,50,{PRICE_B}",
        "Set portfolio.measure",
        ["portfolio.measure=quantity"],
    ),
    "amount of money": (
        f"asset,amount,price\nAA,{10 * PRICE_A},{PRICE_A}\nBB,{50 * PRICE_B},{PRICE_B}",
        "Set portfolio.measure",
        ["portfolio.measure=amount"],
    ),
    "a value that is no product": (
        f"asset,qty,price,value\nAA,10,{PRICE_A},{10 * PRICE_A}\nBB,50,{PRICE_B},777",
        "set portfolio.measure",
        ["portfolio.measure=quantity"],
    ),
    "a quantity that is no product": (
        f"asset,qty,price,value\nAA,10,{PRICE_A},{10 * PRICE_A}\nBB,37,{PRICE_B},{50 * PRICE_B}",
        "set portfolio.measure",
        ["portfolio.measure=amount"],
    ),
    "columns": (
        "asset,x,y\nAA,10,3\nBB,50,4",
        "portfolio.columns",
        ["portfolio.columns.x=quantity"],
    ),
    "two values": (
        f"asset,Value 2019,Value 2020\nAA,1,{10 * PRICE_A}\nBB,2,{50 * PRICE_B}",
        "in portfolio.columns",
        ['portfolio.columns={"Value 2020"="value"}'],
    ),
    "contract sizes": (
        "asset,qty,Kordaja\nAA,10,1\nBB,2,25",
        'portfolio.columns."Kordaja"',
        ["portfolio.columns.Kordaja=multiplier"],
    ),
    "no contract sizes": (
        "asset,qty,Tase\nAA,10,1\nBB,50,25",
        'portfolio.columns."Tase"',
        ["portfolio.columns.Tase=note"],
    ),
    "lots": ("asset,qty\nAA,10\nAA,3\nAA,7\nBB,50", "Set portfolio.lots", ["portfolio.lots=skip"]),
    "no lots": ("asset,qty\nAA,5\nAA,2\nAA,3\nBB,50", "Set portfolio.lots", ["portfolio.lots=add"]),
    "table": (
        "Target\nasset,weight\nAA,0.5\nBB,0.5\n\nActual\nasset,qty\nAA,10\nBB,50",
        "Set portfolio.table",
        ["portfolio.table=2"],
    ),
    "decimal": ('asset,qty\nAA,"10,000"\nBB,"50,000"', "Set decimal", ["portfolio.decimal=,"]),
}


@pytest.fixture
def var(romflow):
    def run(*arguments, settings=()):
        flags = [flag for setting in settings for flag in ("--set", setting)]
        options = ("--model", "historical", "--window", 10, "--confidence", 0.8, "--json")
        return romflow("var", *arguments, *options, *flags)

    return run


def expected(moves):
    return pytest.approx(literal_risk(np.asarray(moves)[-10:], 0.8)[0])


@pytest.mark.parametrize("case", MARKETS)
def test_the_remedy_for_a_market_file(var, case):
    content, offer, settings, moves = MARKETS[case]
    Path("p.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    var("p.csv").refused(offer)
    assert var("p.csv", settings=settings).json[0]["var"] == expected(moves)


@pytest.mark.parametrize("case", BOOKS)
def test_the_remedy_for_a_holdings_file(var, case):
    text, offer, settings = BOOKS[case]
    Path("p.csv").write_text(CLEAN)
    Path("h.csv").write_text(text)
    var("p.csv", "--portfolio", "h.csv").refused(offer)
    (row,) = var("p.csv", "--portfolio", "h.csv", settings=settings).json
    assert row["var"] == expected(HELD)
    assert row["var_amount"] == pytest.approx(row["var"] * (10 * PRICE_A + 50 * PRICE_B))


def test_the_remedy_for_two_sheets(var):
    with xlsxwriter.Workbook("p.xlsx") as book:
        for name in PRICES:
            sheet = book.add_worksheet(name)
            sheet.write_column(0, 0, ["date", *DAYS])
            sheet.write_column(0, 1, [name, *PRICES[name]])
    var("p.xlsx").refused("Set sheet")
    assert var("p.xlsx", settings=["data.sheet=BB"]).json[0]["var"] == expected(RETURNS["BB"])


def test_the_remedy_for_files_under_one_unknown_header(var):
    Path("m").mkdir()
    for name, other in zip(PRICES, PRICES.columns[::-1], strict=True):
        pd.DataFrame({"x": PRICES[name], "y": PRICES[other][::-1].to_numpy()}).to_csv(
            f"m/{name}.csv"
        )
    var("m").refused("set column")
    assert var("m", settings=["data.column=x"]).json[0]["var"] == expected(EQUAL)


def test_the_settings_that_warnings_offer(inputs):
    def sizes(text, **settings):
        market = PRICES.assign(EURUSD=1.25)
        own = {f"portfolio.{key}": value for key, value in settings.items()}
        return inputs(market, text, own | {"currency": "EUR"}).holdings["main"].positions

    value = "asset,ccy,market value\nAA,USD,1000"
    assert sizes(value, value_currency="EUR")["size"].tolist() == [1250]
    assert sizes(value, value_currency="local")["size"].tolist() == [1000]
    dated = f"date,asset,qty,price\n{DAYS[3]},AA,10,{PRICE_A}\n{DAYS[9]},BB,50,{PRICE_B}"
    assert sizes(dated, dates="holdings")["date"].tolist() == list(PRICES.index[[3, 9]])
    assert sizes(dated, dates="other")["date"].isna().all()

    marked = AA.mask(AA.index == AA.index[9], -AA).to_frame()
    for negatives, values in (("midpoints", AA), ("prices", marked["AA"])):
        read = inputs(marked, settings={"data.negatives": negatives})
        np.testing.assert_array_equal(read.quotes.values["AA"], values)
    zero = AA.mask(AA.index == AA.index[9], 0).to_frame()
    assert "set data.missing = [0]" in inputs(zero).findings[0].message
    assert inputs(zero, settings={"data.missing": [0]}).quotes.values["AA"].tolist() == list(
        AA.drop(AA.index[9])
    )
