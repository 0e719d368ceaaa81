"""Instruments in a holdings file give the book that the same terms give in a config."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from romflow import load_config
from romflow.book.book import build_book
from romflow.book.firm import Firm
from romflow.readers.inputs import read_inputs
from romflow.store.inputs import input_hash, load_inputs, save_inputs
from romflow.store.runs import recorded_run
from tests.desk import noise, walk

CONFIG = """
prices = "p.csv"
window = 250
currency = "USD"
models = ["historical"]
curves.UST = { series = ["2Y", "10Y"], quotes = "par" }
series.AAA.volatility = "IV"
"""
TWIN = """
[portfolio]
quantities = { AAA = 100, TLT = 50 }
futures = [{ name = "hedge", series = "AAA", contracts = -1, multiplier = 50 }]

[[portfolio.options]]
symbol = "AAA241220P00095000"
quantity = -3

[[portfolio.options]]
underlying = "AAA"
type = "call"
quantity = 2
multiplier = 100
strike = 110.5
expiry = 2025-01-17
volatility = 0.31

[[portfolio.bonds]]
name = "T 4 2031"
curve = "UST"
face = 1e4
coupon = 0.04
maturity = 2031-02-15
price = 98.5

[[portfolio.forwards]]
name = "fx"
buy = "EUR"
sell = "USD"
amount = 5000
rate = 1.09
maturity = 2024-12-18

[[portfolio.swaps]]
name = "ois"
curve = "UST"
notional = 2e4
side = "pay"
fixed = 0.035
maturity = 2029-06-20
"""
FILE = """\
asset,type,quantity,underlying,strike,expiry,volatility,multiplier,curve,coupon,maturity,price,buy,sell,rate,side,fixed,desk
AAA,share,100,,,,,,,,,,,,,,,x
AAA241220P00095000,,-3,,,,,,,,,,,,,,,x
AAA,call,2,,110.5,2025-01-17,31%,100,,,,,,,,,,y
TLT,bond,50,,,,,,,,,,,,,,,y
T 4 2031,Bond,10000,,,,,,UST,4%,2031-02-15,98.5,,,,,,y
hedge,future,1,AAA,,,,50,,,,,,,,short,,y
fx,forward,5000,,,,,,,,2024-12-18,,EUR,USD,1.09,,,y
ois,swap,20000,,,,,,UST,,2029-06-20,,,,,Pay,0.035,y
"""


@pytest.fixture
def command(romflow):
    quoted = {"AAA": walk(1), "TLT": walk(2, 90), "IV": walk(3, 25, 0.04), "EURUSD": walk(4, 1.1)}
    yields = {name: 4 + 0.04 * noise(n).cumsum() for n, name in enumerate(["2Y", "10Y"], 5)}
    pd.DataFrame(quoted | yields).to_csv("p.csv")

    def run(name, holdings=None, toml=""):
        if holdings:
            Path("h.csv").write_text(holdings)
        Path("c.toml").write_text(CONFIG + 'portfolio = "h.csv"\n' * bool(holdings) + toml)
        return romflow(name, "c.toml", "--json")

    return run


def figures(found):
    return [
        [row[key] for key in ("position", "type", "quantity", "value", "exposure", "dv01")]
        for row in found.json
    ]


@pytest.mark.parametrize("form", [str, lambda text: text.replace(",", ";").replace(".", ",")])
def test_every_type_of_instrument(command, form):
    twin = figures(command("positions", toml=TWIN))
    assert figures(command("positions", form(FILE))) == [approx(row) for row in twin]
    assert command("var", form(FILE)).json[0] == approx(command("var", toml=TWIN).json[0])


@pytest.mark.parametrize("total", ["", "Total,,,8650\n"])
def test_a_statement_with_an_option_under_its_symbol(command, total):
    statement = "Symbol,Quantity,Last Price,Current Value\n"
    statement += "AAA,100,100,10000\nAAA 241220P00095000,-3,4.5,-1350\n"
    twin = """
        portfolio.quantities = { AAA = 100 }
        portfolio.options = [{ symbol = "AAA 241220P00095000", quantity = -3, price = 4.5 }]
    """
    assert figures(command("positions", statement + total)) == [
        approx(row) for row in figures(command("positions", toml=twin))
    ]


def test_each_date_lists_the_whole_portfolio(command):
    rows = [
        "2024-05-01,AAA,10",
        "2024-05-01,AAA241220P00095000,1",
        "2024-06-03,AAA241220P00095000,1",
        "2024-06-17,AAA241220P00095000,2",
    ]
    found = command("positions", "date,asset,quantity\n" + "\n".join(rows))
    assert [(row["type"], row["quantity"]) for row in found.json] == [("option", 2)]
    assert "Not in today's figures" not in found.err
    config = load_config("c.toml")
    book = build_book(Firm(config, read_inputs(config)), "main")
    held = pd.DataFrame(book.valuation.present, book.windows.as_of).assign(
        shares=book.valuation.exposures.any(axis=1)
    )
    spans = [[f"{day:%m-%d}" for day in own.index[own][[0, -1]]] for _, own in held.items()]
    assert spans == [["05-01", "06-28"], ["05-01", "05-31"]]
    quantities = pd.Series(book.valuation.quantities[:, 0], book.windows.as_of)
    assert quantities[["2024-05-01", "2024-06-14", "2024-06-17"]].tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("TLT241220C00090000,,1,,,", "'TLT241220C00090000' lacks a volatility"),
        ("ZZZ241220C00090000,,1,,,", "'ZZZ241220C00090000': it needs 'ZZZ' as its underlying"),
        ("AAA,put,1,90,,", "line 3: 'AAA': give either expiry or tenor"),
        ("corporate,bond,1000,,,2030-01-01", "line 3: 'corporate': it is a bond without a coupon"),
        ("corporate,bond,1000,,EUR,2030-01-01", "'corporate': it needs 'EUR' as its curve"),
        ("corporate,bond,,,UST,2030-01-01", "it is a bond without a size"),
        (
            "knock-out,barrier,5,,,",
            "'knock-out': romflow cannot price a holding of the type exotic",
        ),
    ],
)
def test_a_row_that_cannot_be_priced_is_refused_by_name(command, row, message):
    command("var", f"asset,type,quantity,strike,curve,maturity\nAAA,share,1,,,\n{row}\n").refused(
        message
    )


def test_the_store_gives_back_a_files_instruments_and_expiries(command):
    chain = 'chains.A = { series = ["AAA", "TLT"], expiries = [2024-03-15, 2024-09-20] }\n'
    Path("h.csv").write_text(FILE)
    Path("c.toml").write_text(CONFIG + 'portfolio = "h.csv"\n' + chain)
    inputs = read_inputs(config := load_config("c.toml"))
    with recorded_run(config, "daily") as run, run.store.write() as db:
        save_inputs(db, run, inputs)
        stored = load_inputs(db, run.id)
    assert len(inputs.holdings["main"].instruments) == 6
    assert stored.holdings["main"].instruments == inputs.holdings["main"].instruments
    assert stored.expiries == {"A": [date(2024, 3, 15), date(2024, 9, 20)]}
    assert input_hash(stored) == input_hash(inputs)
    Path("h.csv").write_text(FILE.replace("110.5", "111"))
    assert input_hash(read_inputs(config)) != input_hash(inputs)
