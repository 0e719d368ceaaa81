"""A fund's own P&L, from its file to its exceptions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import InputError, RunConfig
from romflow.measures.compliance.actuals import backtest_actuals
from romflow.measures.compliance.daily_figures import DailyFigures
from romflow.readers.accounts.reading import read_accounts
from tests.desk import Desk, walk

A = walk(1, days=400)
RETURNS = A.pct_change()[-100:] - 0.0002
RETURNS.iloc[40] = -0.06
VAR = -A.pct_change().rolling(250).quantile(0.01).shift()[-100:]
NAV = pd.concat([pd.Series([50.0], A.index[-101:-100]), 50 * (1 + RETURNS).cumprod()])


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def backtest(table, actual="a.csv", write=None, **settings):
    pd.DataFrame(table).rename_axis("Date").to_csv("a.csv", **write or {})
    desk = Desk({"A": A}, actual=actual, **{"value": 1000} | settings)
    found = backtest_actuals(DailyFigures(desk.book, risks=desk.rolled.risks))
    said = {each.rule: each.message for each in (*found.findings, *desk.assembly.inputs.findings)}
    return found.actual_outcomes.set_index("date"), found.actual_backtests, said


def with_flows():
    flows, assets = pd.Series(0.0, NAV.index), [1000.0]
    flows.iloc[[10, 50]] = -300, 500
    for growth, flow in zip(1 + RETURNS, flows[1:], strict=True):
        assets.append(assets[-1] * growth + flow)
    return {"Net assets": pd.Series(assets, NAV.index), "Net flows": flows}


def with_a_payout():
    paid = pd.Series({NAV.index[30]: 2.0})
    after = NAV.where(NAV.index < NAV.index[30], NAV * (1 - 2 / NAV.iloc[30]))
    return {"NAV (per share)": after, "Distribution": paid, "NAV": 1e6}


@pytest.mark.parametrize(
    ("table", "write"),
    [
        ({"P&L": 1000 * RETURNS}, {}),
        ({"Fund": "Alpha", "Daily PnL EUR": 1000 * RETURNS, "YTD P&L": 7.0, "Comment": "ok"}, {}),
        ({"Return": RETURNS[::-1]}, {}),
        ({"Return (%)": 100 * RETURNS}, {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}),
        ({"Return": (100 * RETURNS).map("{:.10f}%".format)}, {}),
        ({"Return (bp)": 1e4 * RETURNS}, {}),
        ({"NAV per share": NAV}, {}),
        (with_flows(), {}),
        (with_a_payout(), {}),
    ],
)
def test_every_form_gives_the_same_days(table, write):
    days, tests, said = backtest(table, write=write)
    assert days.index.tolist() == RETURNS.index.tolist() and not said
    np.testing.assert_allclose(days["actual"], RETURNS, atol=1e-10)
    np.testing.assert_allclose(days["hypothetical"], A.pct_change()[-100:])
    np.testing.assert_allclose(days["var"], VAR)
    assert days["exception"].tolist() == (RETURNS < -VAR).tolist()
    assert set(tests["exceptions"]) == {(RETURNS < -VAR).sum()}


def test_money_is_of_the_previous_closes_capital():
    pnl = 10 * A.diff()[-100:]
    days, _, _ = backtest({"pnl": pnl}, value=None, portfolio={"quantities": {"A": 10}})
    np.testing.assert_allclose(days["actual"], days["hypothetical"])


def test_a_missing_day_is_never_a_pass():
    pnl = (1000 * RETURNS).drop(RETURNS.index[[5, -1]])
    pnl.iloc[20] = np.nan
    days, tests, said = backtest({"pnl": pnl})
    assert np.flatnonzero(days["missing"]).tolist() == [5, 21, 99]
    assert days["exception"][days["missing"]].all()
    assert set(tests["exceptions"]) == {(RETURNS < -VAR).sum() + 3}
    assert "lacks 3 days" in said["actual-missing"] and "2024-06-28" in said["actual-missing"]


def test_a_missing_nav_leaves_both_of_its_days_unknown():
    days, _, _ = backtest({"NAV per share": NAV.drop(NAV.index[6])})
    assert np.flatnonzero(days["missing"]).tolist() == [5, 6]


def test_a_day_that_the_calendar_lacks_counts_in_the_next():
    saturday = pd.Series({pd.Timestamp("2024-06-22"): -90.0})
    days, _, _ = backtest({"pnl": pd.concat([1000 * RETURNS, saturday])})
    assert days.loc["2024-06-24", "actual"] == approx(RETURNS["2024-06-24"] - 0.09)


@pytest.mark.parametrize(
    ("table", "rule", "phrase"),
    [
        ({"pnl": -1000 * RETURNS}, "actual-unlike", "as a negative number"),
        ({"pnl": RETURNS}, "actual-unlike", "Check its unit"),
        ({"pnl": 1000 * RETURNS.shift(1)}, "actual-unlike", "a day late"),
        ({"NAV": NAV}, "flows", "a redemption would count as a loss"),
    ],
)
def test_likely_faults_are_named(table, rule, phrase):
    assert phrase in backtest(table)[2][rule]


@pytest.mark.parametrize(
    ("table", "cause", "remedy"),
    [
        ({"Result": 1000 * RETURNS}, "could be P&L, returns or a NAV", {"kind": "pnl"}),
        ({"Return": 100 * RETURNS}, "too much for fractions", {"kind": "percent-returns"}),
        ({"P&L": 1.0, "Net P&L": 1000 * RETURNS}, "could each be meant", {"column": "net p&l"}),
        ({"X": 1.0, "Y": NAV}, "Set actual.column", {"column": "Y", "kind": "nav-per-share"}),
        ({"P&L (EUR '000)": RETURNS}, "thousands or millions", None),
        ({"NAV": NAV * 0}, "must be positive", None),
        ({"pnl": pd.concat([RETURNS, 2 * RETURNS[-1:]])}, "2024-06-28 has two values", None),
    ],
)
def test_open_meanings_are_refused_and_the_remedy_is_right(table, cause, remedy):
    with pytest.raises(InputError, match=cause):
        backtest(table)
    if remedy:
        days, _, said = backtest(table, {"file": "a.csv", **remedy})
        np.testing.assert_allclose(days["actual"], RETURNS, atol=1e-10)
        assert not said


@pytest.mark.parametrize("table", [{"P&L (USD)": RETURNS}, {"P&L": RETURNS, "Currency": "USD"}])
def test_another_currency_is_refused(table):
    with pytest.raises(InputError, match="is in USD, and the base currency is EUR"):
        backtest(table, currency="EUR")
    assert len(backtest(table, currency="USD")[0]) == 100


def test_money_needs_a_value():
    with pytest.raises(InputError, match="P&L in money needs the value"):
        backtest({"pnl": RETURNS}, value=None)


def accounts(text, setting, name="main", **settings):
    Path("f.csv").write_text(text)
    config = RunConfig.parse({"prices": "p.csv", setting: "f.csv"} | settings)
    found = getattr(read_accounts(config, name), setting)
    return {f"{day:%Y-%m-%d}": value for day, value in found.items()}


def test_explanations_stay_text():
    text = (
        "Exceptions\nDate,Loss,Explanation\n2024-01-05,3,007\n2024-01-08,4,=1+1\n"
        "2024-01-08,4,Rates rose, and shares fell\n2024-01-09,5,\n2024-01-10,6,N/A\n"
    )
    assert accounts(text, "explanations") == {
        "2024-01-05": "007",
        "2024-01-08": "=1+1 Rates rose, and shares fell",
        "2024-01-10": "N/A",
    }
    assert accounts("2024-01-05,№ 2²\n", "explanations") == {"2024-01-05": "№ 2²"}
    assert accounts("Date,Explanation\n", "explanations") == {}
    with pytest.raises(InputError, match="line 3: 1 text without a date"):
        accounts("Date,Explanation\n2024-01-05,a\nMonday,b\n", "explanations")


def test_one_file_serves_several_portfolios_only_if_it_names_them():
    books = {"portfolios": {"a": {}, "b": {}, "c": {}}}
    text = "date,portfolio,net assets\n2024-01-05,a,10\n2024-01-05,B,20\n2024-01-08,a,11\n"
    assert accounts(text, "net_assets", "a", **books) == {"2024-01-05": 10, "2024-01-08": 11}
    assert accounts(text, "net_assets", "b", **books) == {"2024-01-05": 20}
    with pytest.raises(InputError, match="no row is of portfolio 'c'"):
        accounts(text, "net_assets", "c", **books)
    with pytest.raises(InputError, match="does not say whose rows"):
        accounts("date,net assets\n2024-01-05,10\n", "net_assets", "a", **books)


def test_a_shares_nav_is_not_the_funds():
    assert accounts("date,NAV,Total net assets\n2024-01-05,10,900\n", "net_assets") == {
        "2024-01-05": 900
    }
    with pytest.raises(InputError, match="not the whole fund's"):
        accounts("date,NAV per share\n2024-01-05,10\n", "net_assets")
