"""The pages, in a real browser."""

import json
from pathlib import Path

import numpy as np
import pytest

from flows import daily_risk
from romflow import load_config
from romflow.config.examples import bundled
from tests.pipeline.support import PRICES, api, query, run

pytestmark = pytest.mark.usefixtures("server")

HOSTILE = ["<script>alert(1)</script>", "<img src=x onerror=alert(2)>", "[a](http://a.invalid)|*b*"]


def open_report(page, path):
    """Open every fold, and check that all charts draw without a fault or a request."""
    page.goto(Path(path).resolve().as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    page.wait_for_function(
        "[...document.querySelectorAll('.chart')].every(c => c.querySelector('.trace path'))"
    )
    assert not page.faults
    assert all(url.startswith(("file:", "data:")) for url in page.requests_made)
    return page.inner_text("body")


def test_the_page_shows_the_stores_figures(page):
    result = run(value=2_000_000, currency="EUR", limits={"var": 0.5})
    open_report(page, result.report)
    assert page.requests_made == [result.report.as_uri()]
    (latest,) = query("FROM latest WHERE model = 'rom-filtered'").itertuples()
    first_screen = page.inner_text("#s0")
    for figure in (
        f"{latest.var_amount:,.0f} EUR",
        f"{latest.es_amount:,.0f} EUR",
        f"{latest.var:.2%}",
        f"{latest.var / 0.5:.0%}",
    ):
        assert figure in first_screen
    assert page.locator("#s0").bounding_box()["height"] < 650

    days = query("FROM outcomes WHERE model = 'rom-filtered' ORDER BY date")
    pnl, var, marks, *_ = page.evaluate(
        "document.querySelector('[aria-label*=\"P&L and minus\"]').data.map(t => [t.x, t.y])"
    )
    assert var[0] == days["date"].dt.strftime("%Y-%m-%d").tolist()
    np.testing.assert_allclose([pnl[1], var[1]], [days["pnl"], -days["var"]], rtol=1e-6)
    assert marks[0] == days.query("exception")["date"].dt.strftime("%Y-%m-%d").tolist()

    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.querySelector('.chart svg').clientWidth < 375")
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_users_text_stays_text(page, server):
    PRICES.set_axis(HOSTILE, axis=1).to_csv("p.csv")
    result = run(
        name=HOSTILE[0], portfolios={HOSTILE[2]: {}, "b": {}}, dynamics="arima", model="monte-carlo"
    )
    assert HOSTILE[2] in open_report(page, result.report)
    text = open_report(page, result.report.parent / page.get_attribute("td a", "href"))
    assert all(name in text for name in HOSTILE)
    assert page.locator("img").count() == 0
    flow_run = {"id": {"any_": query("FROM runs")["flow_run_id"].tolist()}}
    artifact = api(server, "artifacts/filter", flow_runs=flow_run)[0]["data"]
    assert "&#91;a&#93;(http&#58;//a.invalid)&#124;" in artifact


def test_the_example_with_stocks_options_and_bonds(page):
    result = daily_risk(
        load_config(
            bundled("derivatives.toml"),
            {"db": "romflow.duckdb", "out": "out", "as_of": "2018-07-31", "window": 1000},
        )
    )
    text = open_report(page, result.report)
    for part in (
        "Technology sell-off",
        "Most plausible loss of 5%",
        "October 1987",
        "Mallows",
        "The yields are simulated",
    ):
        assert part in text
    assert query("FROM backtests WHERE test = 'kupiec'")["observations"].min() > 100
    by_grouping = query(
        "SELECT scenario, grouping, sum(loss) AS loss FROM stress GROUP BY ALL"
    ).pivot(index="scenario", columns="grouping")
    np.testing.assert_allclose(by_grouping["loss"], by_grouping["loss"][["total"] * 3], atol=1e-12)


def test_the_bond_example_has_its_horizon_and_insurance(page):
    result = daily_risk(
        load_config(
            bundled("bonds.toml"), {"db": "romflow.duckdb", "out": "out", "as_of": "2004-06-30"}
        )
    )
    text = open_report(page, result.report)
    for part in (
        "Exceedance ratio",
        "Term structure",
        "QQ plot",
        "recommend a scaling",
        "with CPPI",
    ):
        assert part in text
    insured, plain = query("FROM cppi ORDER BY strategy").itertuples()
    assert insured.var < plain.var and insured.breach < plain.breach
    assert set(query("FROM backtests WHERE horizon = 60")["test"]).isdisjoint(
        {"kupiec", "independence"}
    )


def test_the_sweep_study_and_backtest_pages_draw(page, romflow):
    assert romflow("sweep", "p.csv", "--grid", "window=50:100:50").code == 0
    assert romflow("study", "--process", "normal", "--trials", 20).code == 0
    query(
        "SELECT date, pnl, var, es, pit FROM outcomes WHERE run_id = (SELECT min(run_id) FROM runs)"
    ).to_csv("f.csv")
    tests = json.loads(
        romflow("backtest", "f.csv", "--confidence", 0.99, "--out", "out", "--json").out
    )["tests"]
    assert tests["berkowitz"]["reject"] is not None
    for name, phrase in (("sweep", "later period"), ("study", "true VaR"), ("report", "berkowitz")):
        assert phrase in open_report(page, f"out/{name}.html")


@pytest.mark.parametrize("days", [101, 102])
def test_a_history_of_one_window_still_gets_a_report(page, days):
    PRICES[:days].to_csv("p.csv")
    result = run(horizon=5, model=["chebyshev-markov", "rom-historical"])
    assert "too little history" in open_report(page, result.report)
