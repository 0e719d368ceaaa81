"""The table of securities, and the check digits of its identifiers."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from romflow import load_config
from romflow.readers.identifiers import is_valid
from romflow.readers.inputs import read_inputs
from romflow.store.inputs import input_hash, load_inputs, save_inputs
from romflow.store.runs import recorded_run
from tests.desk import historical_var, noise, walk

PUBLISHED = ["US0378331005", "GB0002634946", "AU0000XVGZA3", "037833100", "38259P508", "0263494"]
PRICES = pd.DataFrame({"AAA": walk(1), "INDEX": walk(2, 5000), "5Y": 4 + 0.04 * noise(3).cumsum()})
CONFIG = """
prices = "p.csv"
portfolio = "h.csv"
window = 250
models = ["historical"]
curves.UST = { series = ["5Y"], quotes = "zero" }
"""
TABLE = """\
id,type,series,multiplier,coupon,maturity,proxy,sector
US0378331005,share,AAA,,,,,Energy
IXU4,future,INDEX,50,,,,
XS0000000009,bond,,,4%,2029-06-28,,Banks
PRIVATE,,,,,,INDEX,
"""


@pytest.fixture
def command(romflow):
    PRICES.to_csv("p.csv")

    def run(name, holdings, table=TABLE, *flags):
        Path("h.csv").write_text(holdings)
        Path("s.csv").write_text(table or "")
        Path("c.toml").write_text(CONFIG + ('securities = "s.csv"' if table else ""))
        return romflow(name, "c.toml", *flags)

    return run


@pytest.mark.parametrize("code", PUBLISHED)
@given(st.integers(1, 9))
def test_only_the_published_check_digit_is_valid(code, step):
    assert is_valid(code) and not is_valid(f"{code[:-1]}{(int(code[-1]) + step) % 10}")


@pytest.mark.parametrize("code", ["US0378331005", "us0378331005", "037833100", "37833100"])
def test_an_identifier_and_a_quantity_are_enough(command, code):
    found = command("var", f"id,quantity\n{code},10000\nIXU4,-2\n", TABLE, "--json").json[0]
    returns = PRICES[["AAA", "INDEX"]].pct_change()
    assert found["var_amount"] == approx(historical_var(returns @ [1e6, -5e5]))


@pytest.mark.parametrize("form", [str, lambda text: text.replace(",", ";").replace(".", ",")])
def test_a_mark_joins_the_tables_terms_and_labels(command, form):
    holdings = form(
        "ISIN,Qty,Price\nXS0000000009,1000000,98.5\nUS0378331005,10,100\nPRIVATE,3,20.5\n"
    )
    values = {
        r["position"]: r["value"] for r in command("positions", holdings, TABLE, "--json").json
    }
    assert values == approx({"XS0000000009": 985_000, "AAA": 1000, "PRIVATE": 61.5})
    parts = command("contributions", holdings, TABLE, "--json").json
    assert {"Energy", "Banks"} <= {row["part"] for row in parts if row["grouping"] == "sector"}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "US0378331006,share\nUS0378331007,share",
            "line 2 ('US0378331006'), line 3 ('US0378331007'): the ISIN",
        ),
        ("AAA,share\naaa,share", "listed twice"),
        ("AAA,widget", "the type is not known"),
    ],
)
def test_a_faulty_table_is_refused_with_all_its_rows(command, rows, message):
    command("var", "id,quantity\nAAA,1\n", f"id,type\n{rows}\n").refused(message)


def test_the_starting_table_gives_the_same_figures_from_a_bare_file(command):
    full = (
        "ISIN,Ticker,Type,Quantity,Price,Coupon (%),Maturity,Multiplier\n"
        "US0378331005,AAA,Equity,100,100,,,\n"
        "XS0000000009,,Bond,10000,98.5,0.375,2029-06-28,\n"
        ",INDEX,Future,-1,5000,,,5\n"
    )
    wanted = command("var", full, None, "--json").json
    assert "3 rows, of which 0 have a gap" in command("securities", full, None).out
    bare = "id,quantity,price\nUS0378331005,100,\nXS0000000009,10000,98.5\nINDEX,-1,\n"
    assert command("var", bare, Path("securities.csv").read_text(), "--json").json[0] == approx(
        wanted[0]
    )
    command("securities", full, None).refused("exists already")


def test_the_starting_table_names_each_gap_first(command):
    command("securities", "asset,type,quantity\nAAA,,1\nNEW,,2\nB1,bond,1000\ncash,,5\n", None)
    table = pd.read_csv("securities.csv", keep_default_na=False)
    assert table["id"].tolist() == ["NEW", "B1", "AAA"]
    assert "series or proxy" in table["note"][0] and "maturity" in table["note"][1]


def test_the_table_and_the_stated_figures_are_stored_with_the_run(command):
    command("check", "id,quantity,price\nXS0000000009,1000,98.5\nPRIVATE,3,20.5\nNEW,4,10\n")
    inputs = read_inputs(config := load_config("c.toml"))
    with recorded_run(config, "daily") as run, run.store.write() as db:
        save_inputs(db, run, inputs)
        stored = load_inputs(db, run.id)
    assert stored.securities.entries == inputs.securities.entries
    pd.testing.assert_frame_equal(stored.holdings["main"].stated, inputs.holdings["main"].stated)
    assert input_hash(stored) == input_hash(inputs)
    Path("s.csv").write_text(TABLE.replace("Energy", "Oil"))
    assert input_hash(read_inputs(config)) != input_hash(inputs)


def test_a_trade_may_name_an_identifier(command):
    flags = "--trade", "US0378331005=-10", "--json"
    assert command("what-if", "id,quantity\nAAA,10\n", TABLE, *flags).json[0][
        "var_after"
    ] == approx(0)


def test_the_whole_column_of_the_table_decides_what_is_percent(command):
    table = "id,type,coupon,maturity\nB1,bond,0.1,2029-03-28\nB2,bond,4,2029-03-28\n"
    found = command("positions", "id,quantity,price\nB1,100000,80\n", table, "--json").json
    assert found[0]["value"] == approx(80_025, abs=1)


def test_the_starting_table_keeps_no_size_of_a_position(command):
    command("securities", "asset,type,Contracts,multiplier\nESU4,future,3,50\n", None)
    assert "contracts" not in pd.read_csv("securities.csv")
