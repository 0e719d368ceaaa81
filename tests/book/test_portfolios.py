from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from romflow import load_config
from romflow.book.book import build_book
from romflow.book.firm import Firm
from romflow.readers.inputs import read_inputs
from tests.markets import literal_risk, make_prices

PRICES = make_prices(80, 3).set_axis(["NA", "B", "7203"], axis=1)
RETURNS = PRICES.pct_change()[1:]
WEIGHTS = np.array([0.8, -0.3, 0.5])
SETTINGS = ("--model", "historical", "--window", 50, "--confidence", 0.9)


@pytest.fixture
def var(romflow):
    def run(holdings=None, *settings, prices=PRICES):
        prices.to_csv("p.csv")
        if holdings:
            Path("h.csv").write_text(holdings)
        flags = [flag for setting in settings for flag in ("--set", setting)]
        return romflow(
            "var", "p.csv", "--json", *SETTINGS, *flags, *["--portfolio", "h.csv"] * bool(holdings)
        )

    return run


def book(**settings):
    config = load_config("p.csv", {"window": 50} | settings)
    return build_book(Firm(config, read_inputs(config)), "main")


def expected(pnl):
    return pytest.approx(literal_risk(np.asarray(pnl)[-50:], 0.9)[0])


UNITS = 1000 * WEIGHTS / PRICES.iloc[-1]


@pytest.mark.parametrize(
    "holdings",
    [
        "asset,weight\nNA,0.8\nB,-0.3\n7203,0.5\n",
        "7203,0.5\nna,0.8\nb,-0.3\n",
        "NA,B,7203\n0.8,-0.3,0.5\n",
        "My book\n\nName;Ticker;Weight (%)\nx;NA;80,0\ny;B;-30,0\nz;7203;50,0\nTotal;;100\n",
        "symbol,weight\nNA,80%\nB,(30%)\n7203,50%\n",
        "ticker,weight\nNA,80\nB,-30\n7203,50\n",
        'Ticker,Side,Market Value\nNA,Long,"$800,000"\nB,Short,"$300,000"\n7203,Long,"$500,000"\n',
        "asset,amount,desk\nNA,500,x\nNA,300,y\nB,-300,x\n7203,500,y\n",
        "date,asset,weight\n2031-01-01,NA,0.8\n2031-01-01,B,-0.3\n2031-01-01,7203,0.5\n",
        UNITS.rename_axis("asset").rename("Shares").to_csv(),
    ],
)
def test_one_portfolio_in_many_spellings(var, holdings):
    assert var(holdings).json[0]["var"] == expected(RETURNS @ WEIGHTS)


@pytest.mark.parametrize(
    ("holdings", "value", "weights"),
    [
        ("asset,amount\nNA,300\nB,-300\n", 600, [0.5, -0.5, 0]),
        ("asset,amount\nNA,300\ncash,-200\n", 100, [3, 0, 0]),
        ("asset,amount\nB,-50\n", 50, [0, -1, 0]),
    ],
)
def test_zero_net_leveraged_and_short_books(var, holdings, value, weights):
    (row,) = var(holdings).json
    assert row["var"] == expected(RETURNS @ weights)
    assert row["var_amount"] == pytest.approx(value * row["var"])
    assert var(holdings, "value=1e4").json[0]["var_amount"] == pytest.approx(row["var_amount"])


@pytest.mark.parametrize(
    ("holdings", "message"),
    [
        ("asset,weight\nNAA,1\n", "h.csv: 'NAA' is not in the price data. Did you mean 'NA'?"),
        ("asset,weight\nNA,1\nB,\n", "line 3: 'B' has no weight"),
        ("asset,weight\nNA,0.5\nB,half\n", "line 3, column 'weight': 'half' is not a number"),
        ("asset,weight\nNA,0\n", "every position is zero"),
        ("asset,weight\nNA,60000\nB,20000\n", "call the column amount"),
        ("asset,position\nNA,100\n", "set portfolio.measure"),
        ("asset,amount\nNA,$100\nB,€100\n", "Add a currency column"),
        ("asset,amount,currency\nNA,1,USD\nB,1,EUR\n", "Set currency"),
    ],
)
def test_faulty_portfolios(var, holdings, message):
    var(holdings).refused(message)


def test_the_backtest_uses_what_was_held_each_day(var):
    first, second = (f"{day:%Y-%m-%d}" for day in PRICES.index[[55, 70]])
    holdings = f"date,asset,quantity\n{first},NA,10\n{first},B,5\n{second},B,-2\n{second},7203,9\n"
    assert var(holdings).code == 0
    found = book(portfolio="h.csv")
    held = np.where(np.arange(80)[:, None] < 70, [10, 5, 0], [0, -2, 9])
    money = (PRICES.diff().shift(-1) * held).sum(axis=1, skipna=False)[55:]
    np.testing.assert_allclose(found.outcomes() * found.capital.amounts, money)

    wide = f"date,NA,B,7203\n{first},10,5,\n{second},,-2,9\n"
    var(wide).refused("Set portfolio.measure")
    assert var(wide, "portfolio.measure=quantity").json == var(holdings).json


def test_a_position_that_the_last_date_leaves_out_is_named(var):
    first, second = (f"{day:%Y-%m-%d}" for day in PRICES.index[[55, 70]])
    changes = f"date,asset,quantity\n{first},NA,10\n{first},B,5\n{second},B,7\n"
    left_out, confirmed = var(changes), var(f"{changes}{second},NA,0\n")
    assert f"{second} no longer lists 'NA', taken as closed" in left_out.err
    assert "no longer lists" not in confirmed.err
    assert left_out.json == confirmed.json


@pytest.mark.parametrize("quoted", ["USDEUR", "EURUSD=X", "custom"])
def test_foreign_assets_carry_their_exchange_rate_risk(var, quoted):
    euros = make_prices(80, 1, seed=5).iloc[:, 0] / 100
    prices = PRICES.assign(**{quoted: euros if quoted == "USDEUR" else 1 / euros})
    rate = ['fx.USD={series="custom", quote="units-per-base"}'] * (quoted == "custom")
    holdings = "asset,quantity,currency\nNA,10,USD\nB,20,EUR\ncash,500,USD\n"
    (row,) = var(holdings, "currency=EUR", *rate, prices=prices).json
    values = pd.DataFrame(
        {"NA": 10 * PRICES["NA"] * euros, "B": 20 * PRICES["B"], "cash": 500 * euros}
    )
    assert row["var_amount"] == expected(values.pct_change() @ values.iloc[-1])


def test_pence_are_a_hundredth_of_a_pound(var):
    (row,) = var("asset,quantity\nNA,100\n", "series.NA.currency=GBp", "currency=GBP").json
    assert row["var_amount"] == expected(RETURNS["NA"] * PRICES["NA"].iloc[-1])


def test_a_negative_price_needs_differences(var):
    oil = PRICES[["B"]] - 80
    oil.iloc[60] = -36.98
    refused = var(prices=oil)
    refused.refused(f"'B' on {oil.index[60]:%Y-%m-%d} is -36.98")
    assert "change = 'difference'" in refused.err
    (row,) = var("asset,quantity\nB,1000\n", "series.B.change=difference", prices=oil).json
    assert row["var_amount"] == expected(1000 * oil["B"].diff())
    assert var(None, "data.change=difference", prices=oil).json[0]["var"] == pytest.approx(
        row["var"]
    )


def test_yields_below_zero_are_bonds_of_their_maturity(var):
    yields = (PRICES[["NA", "B"]] / 20 - 5).set_axis(["DGS2", "bund"], axis=1)
    var(None, "data.kind=yields", prices=yields).refused('series."bund".duration')
    found = var(None, "data.kind=yields", "series.bund.duration=9", prices=yields).json[0]["var"]
    assert found == expected(np.expm1(-yields.diff() / 100 * [2, 9]).mean(axis=1))


def test_returns_give_the_same_figure_as_their_prices(var):
    assert var(prices=100 * RETURNS).json[0]["var"] == expected(RETURNS.mean(axis=1))
