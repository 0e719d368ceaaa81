"""The front door gives the figures of pandas by hand, of the commands and of the store's views."""

import doctest
import inspect
import warnings
from importlib import import_module
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import Analysis, InputError, RiskWarning
from romflow.api.figures import VIEW_COLUMNS
from romflow.store.schema import migrate
from tests.desk import historical_var, walk
from tests.plugin_package import leaving_no_plugins

PRICES = pd.DataFrame({"ACME": walk(1, days=401), "BOLT": walk(2, 50, days=401)})
RETURNS = PRICES.pct_change()
AMOUNTS = {"ACME": 600_000, "BOLT": 400_000}
PNL = RETURNS @ pd.Series(AMOUNTS)
HOLDINGS = pd.DataFrame({"asset": ["ACME", "BOLT"], "quantity": [6000, 8000], "desk": ["a", "b"]})
SETTINGS = {"window": 250, "model": "historical"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def long(prices):
    return prices.rename_axis(columns="ticker").stack().rename("close")


@pytest.mark.parametrize(
    "prices",
    [
        PRICES,
        PRICES.reset_index(),
        PRICES[::-1].rename_axis(None),
        PRICES.set_axis(PRICES.index.strftime("%Y-%m-%d")),
        PRICES.set_axis(PRICES.index.date),
        PRICES.tz_localize("Asia/Tokyo"),
        PRICES.to_period("D"),
        PRICES.convert_dtypes(),
        long(PRICES),
        long(PRICES).reset_index(),
        pd.concat({"Close": PRICES, "Volume": 1000 + 0 * PRICES}, axis=1),
        [PRICES["ACME"], PRICES[["BOLT"]]],
    ],
)
def test_prices_in_any_usual_form(prices):
    row = Analysis(prices, {"amounts": AMOUNTS}, **SETTINGS).var().iloc[0]
    assert (row["var_amount"], row["as_of"]) == (approx(historical_var(PNL)), PRICES.index[-1])


@pytest.mark.parametrize(
    "portfolio",
    [
        HOLDINGS,
        HOLDINGS.set_index("asset"),
        HOLDINGS.set_axis([7, 3]),
        {"file": HOLDINGS},
        {"amounts": pd.Series(AMOUNTS)},
        {"weights": {"ACME": np.float32(0.6), "BOLT": 0.4}, "value": np.int64(1e6)},
        pd.Series(AMOUNTS, name="amount"),
        pd.DataFrame({"Ticker": ["ACME", "BOLT"], "Market Value": [6e5, 4e5]}),
    ],
)
def test_a_portfolio_in_any_usual_form(portfolio):
    found = Analysis(PRICES, portfolio, **SETTINGS).var()["var_amount"].item()
    assert found == approx(historical_var(PNL))


def test_weights_keep_every_digit_and_three_decimals_are_no_thousands():
    weights = pd.Series({"ACME": 1.125, "BOLT": -1.23456789e-05})
    found = Analysis(PRICES, weights, **SETTINGS).var()["var"].item()
    assert found == approx(historical_var(RETURNS @ weights), rel=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"portfolio": AMOUNTS}, "say what its numbers are"),
        ({"portfolio": {}}, "it is empty"),
        ({"portfolio": {"amounts": {}, "options": []}}, "it is empty"),
        ({"model": "historical", "models": ["normal"]}, "not both"),
        ({"as_of": pd.NaT}, "the date is missing"),
        ({"portfolio": HOLDINGS[:0]}, "the DataFrame is empty"),
        ({"portfolio": pd.Series(AMOUNTS)}, "Name the Series"),
        ({"portfolio": {"amounts": {"ACNE": 1}}}, "Did you mean 'ACME'"),
        ({"prices": PRICES.reset_index(drop=True)}, "dates"),
        ({"prices": PRICES[:100]}, "history is too short"),
        ({"windwo": 100}, "Did you mean 'window'"),
        ({"confidence": 99}, "write 0.99"),
    ],
)
def test_bad_input_is_refused_at_once(arguments, message):
    with pytest.raises(InputError, match=message):
        Analysis(**{"prices": PRICES} | SETTINGS | arguments)


def test_it_writes_nothing_and_leaves_its_frames_alone():
    prices, holdings = PRICES.copy(), HOLDINGS.copy()
    analysis = Analysis(prices, holdings, **SETTINGS)
    expected = analysis.var()
    analysis.charts()
    assert prices.equals(PRICES) and holdings.equals(HOLDINGS) and not list(Path().iterdir())
    prices.iloc[-1] = 1.0
    assert analysis.what_if({"ACME": 0.0})["var"].item() == expected["var"].item()


def test_forecasts_and_backtests_against_pandas():
    analysis = Analysis(PRICES, {"amounts": AMOUNTS}, **SETTINGS, confidence=[0.9, 0.99], horizon=4)
    var = -PNL.rolling(250).quantile(0.1).dropna()
    rows = analysis.forecasts().query("confidence == 0.9").set_index(["horizon", "as_of"])["var"]
    assert (1e6 * rows[1]).to_dict() == approx(var.to_dict())
    assert (1e6 * rows[4]).to_dict() == approx((2 * var).to_dict())
    kupiec = analysis.backtests().query("test == 'kupiec' and confidence == 0.9 and horizon == 1")
    exceptions = (PNL.shift(-1)[var.index] < -var).sum()
    assert kupiec[["observations", "exceptions"]].to_numpy().tolist() == [[150, exceptions]]


def test_contributions_and_stress_by_position_and_label():
    analysis = Analysis(PRICES, HOLDINGS, window=250, model="normal")
    covariance, amounts = RETURNS[-250:].cov(), pd.Series(AMOUNTS)
    shares = amounts * (covariance @ amounts) / np.sqrt(amounts @ covariance @ amounts)
    expected = 2.3263478740408408 * shares - amounts * RETURNS[-250:].mean()
    parts = analysis.contributions().set_index("part")["component_var"]
    assert (1e6 * parts[["ACME", "BOLT", "a", "b"]]).tolist() == approx([*expected] * 2)
    losses = analysis.stress().query("scenario == 'Equities -10%'").set_index("part")["loss"]
    assert losses[["a", "BOLT", "total"]].tolist() == approx([0.06, 0.04, 0.1])


def test_the_views_have_the_same_columns(tmp_path):
    with duckdb.connect() as db:
        migrate(db, tmp_path)
        for view, columns in VIEW_COLUMNS.items():
            assert db.sql(f"FROM {view}").columns == ["run_id", *columns.split()]


def test_the_commands_print_the_same_rows(romflow):
    PRICES.to_csv("p.csv")
    HOLDINGS.to_csv("h.csv", index=False)
    Path("c.toml").write_text("""
        prices = "p.csv"
        window = 300
        compliance = "ucits"
        trade.ACME = 0.5
        portfolios.file = "h.csv"
        portfolios.hedged.weights = { ACME = 1 }
        portfolios.hedged.value = 1e6
        portfolios.hedged.futures = [{ series = "BOLT", contracts = -5, multiplier = 100 }]
    """)
    analysis = Analysis.from_config("c.toml")
    for command in ("var", "positions", "what-if", "compliance", "contributions", "stress"):
        found = getattr(analysis, command.replace("-", "_"))()
        printed = pd.DataFrame(romflow(command, "c.toml", "--json").json)
        assert list(printed) == list(found), command
        numbers = found.select_dtypes("number")
        assert printed[list(numbers)].to_numpy(float) == approx(numbers.to_numpy(), nan_ok=True)
    assert printed["scenario"].tolist() == found["scenario"].tolist()
    assert "100,000" in romflow("stress", "c.toml").out
    total = 1e6 * analysis.var()["var"][0]
    assert f"{total:,.0f}" in romflow("contributions", "c.toml").out
    assert romflow("--version").out.startswith("romflow 0.")


def test_a_doubt_is_a_warning_once_and_a_finding():
    prices = PRICES.copy()
    prices.iloc[-5, 0] = np.nan
    analysis = Analysis(prices, HOLDINGS, **SETTINGS, limits={"var": 0.001})
    with pytest.warns(RiskWarning) as issued:
        analysis.var()
    assert {each.filename for each in issued} == {__file__}
    assert [
        word in str(w.message) for word, w in zip(("limit", "Filled 1"), issued, strict=True)
    ] == [True] * 2
    with warnings.catch_warnings(action="error"):
        analysis.var()
    assert {"filled-prices", "limit"} <= set(analysis.findings()["rule"])


def test_accounts_may_be_frames():
    assets = pd.Series(2e6, PRICES.index, name="net assets")
    row = Analysis(PRICES, {"amounts": AMOUNTS}, **SETTINGS, net_assets=assets).var().iloc[0]
    assert (row["capital"], row["var"]) == (2e6, approx(historical_var(PNL) / 2e6))


def test_the_charts_show_the_figures():
    analysis = Analysis(
        PRICES, portfolios={"one": HOLDINGS, "two": {"weights": {"ACME": 1}}}, **SETTINGS
    )
    charts = analysis.charts("one")
    components = analysis.contributions().query("portfolio == 'one' and grouping == 'position'")
    bars = charts["Component VaR by position"].data
    assert sorted(x for bar in bars for x in bar.x) == approx(
        sorted(1e6 * components["component_var"]), rel=1e-6
    )
    assert all(len(trace.x) == len(trace.y) for chart in charts.values() for trace in chart.data)
    with pytest.raises(InputError, match="Choose from one, two"):
        analysis.charts()


def public_objects():
    for module in map(import_module, ("romflow", "romflow.plugins", "romflow.testing")):
        for name in module.__all__:
            if (own := getattr(module, name)).__module__.startswith("romflow."):
                yield pytest.param(own, id=name)


@pytest.mark.parametrize("public", list(public_objects()))
def test_the_examples_of_the_public_docstrings(public):
    PRICES.to_csv("p.csv")
    Path("romflow.toml").write_text('prices = "p.csv"')
    names = vars(import_module(public.__module__)) | {
        "pd": pd,
        "prices": PRICES,
        "holdings": HOLDINGS,
    }
    names["analysis"] = Analysis(PRICES, {"amounts": AMOUNTS}, window=250)
    names |= {
        name: getattr(m, name)
        for m in map(import_module, ("romflow.plugins",))
        for name in m.__all__
    }
    runner, tests = doctest.DocTestRunner(), doctest.DocTestFinder().find(public, globs=names)
    with leaving_no_plugins():
        assert sum(runner.run(test).failed for test in tests) == 0
    if inspect.isfunction(public):
        assert "Args:" in public.__doc__ and any(test.examples for test in tests)
