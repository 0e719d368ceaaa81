"""A fund's days: its rule, its own P&L, the record across runs, and the pages."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from flows import daily_risk
from romflow import load_config
from romflow.config.examples import bundled
from romflow.report import processes
from tests.desk import walk
from tests.pipeline.support import events, query
from tests.pipeline.test_report import HOSTILE, open_report

pytestmark = pytest.mark.usefixtures("server")

A = walk(1, days=330)
A.iloc[-1] = 0.95 * A.iloc[-2]
RETURNS = A.pct_change()
VAR = -RETURNS.rolling(250).quantile(0.01)
CONFIG = """
name = "a-fund"
prices = "a.csv"
portfolio = "h.csv"
models = ["historical"]
window = 250
value = 1000
limits.var_amount = 200
compliance = { rule = "ucits" }
actual = "pnl.csv"
explanations = "why.csv"
"""


def charts(page):
    """Each one's traces, by its title."""
    return dict(
        page.evaluate(
            "[...document.querySelectorAll('.chart')]"
            ".map(c => [c.ariaLabel, c.data.map(t => ({name: t.name, x: t.x, y: t.y}))])"
        )
    )


def test_three_days_of_a_fund_whose_holdings_file_is_replaced(romflow, server, page, tmp_path):
    A.rename("A").to_csv("a.csv")
    Path("f.toml").write_text(CONFIG)
    Path("why.csv").write_text(f"date,explanation\n2024-06-28,{HOSTILE[1]}\n")
    weights, pnl = [4, 0.5, -1], 100 * RETURNS[-30:]
    pnl.iloc[-1] = -70
    for ago, weight in zip((2, 1, 0), weights, strict=True):
        Path("h.csv").write_text(f"asset,weight\nA,{weight}\n")
        pnl[: 30 - ago].rename("P&L").to_csv("pnl.csv")
        done = romflow("run", "f.toml", "--as-of", f"{A.index[-1 - ago]:%Y-%m-%d}")
        assert done.code == (3 if weight == 4 else 0), done.err
        if ago == 1:
            assert "Removed 1 runs" in romflow("prune", "--keep", 1).out

    # The short book of the last day would have made 5%, but the fund held half the index.
    current = "WHERE run_id = (SELECT run_id FROM current)"
    days = query(f"FROM actual_outcomes {current} ORDER BY date")[-2:]
    assert days["var"].tolist() == approx([4 * VAR.iloc[-3], 0.5 * VAR.iloc[-2]])
    assert days["hypothetical"].tolist() == approx([4 * RETURNS.iloc[-2], -0.025])
    tests = query(f"FROM compliance {current}").set_index("test")["figure"]
    # The days before the record were filled once, from the first day's long book.
    assert tests["highest-use"] == approx(4 * np.sqrt(20) * VAR[:-2].max() / 0.2)
    assert tests["overshootings"] == (-VAR.shift() > RETURNS).sum()

    told = [(e["event"], e["as_of"], e["message"]) for e in events(server, "a-fund", 2)]
    assert [day for event, day, _ in told if event == "romflow.compliance.breached"] == [
        "2024-06-26"
    ]
    assert sum("an actual loss of 7.00%" in message for *_, message in told) == 1

    text = open_report(page, "out/report.html")
    assert HOSTILE[1] in text and not page.locator("img").count()
    assert str(tmp_path) not in text and '"h.csv"' in text
    drawn = charts(page)
    money = [500 * VAR.iloc[-2], 1000 * RETURNS[-250:].quantile(0.99)]
    trend = next(traces for title, traces in drawn.items() if "on record, in" in title)
    assert trend[0]["x"] == ["2024-06-26", "2024-06-27", "2024-06-28"]
    assert trend[0]["y"] == approx([4000 * VAR.iloc[-3], *money], rel=1e-6)
    (bridge,) = next(traces for title, traces in drawn.items() if "by cause" in title)
    market = 500 * VAR.iloc[-1]
    steps = [money[0], market - money[0], money[1] - market, money[1]]
    assert bridge["y"] == approx(steps, rel=1e-6)
    (stress,) = next(traces for title, traces in drawn.items() if "stress losses" in title)
    assert stress["x"][0] == approx(100)

    for name in ("a.csv", "h.csv", "pnl.csv", "why.csv"):
        Path(name).unlink()
    assert romflow("rerun", "current").code == 0
    for view in ("compliance", "actual_outcomes", "explanations"):
        again, first = (
            query(f"SELECT * EXCLUDE (run_id) FROM {view} {which} ORDER BY ALL")
            for which in ("WHERE run_id = (SELECT run_id FROM runs WHERE kind = 'rerun')", current)
        )
        pd.testing.assert_frame_equal(again, first, rtol=1e-9)
    assert romflow("export", "current", "--out", "e").code == 0
    assert pd.read_csv("e/compliance.csv").set_index("test")["figure"].to_dict() == approx(
        dict(tests)
    )

    romflow("pack", "2024-05").refused("no daily run is dated in 2024-05")
    text = open_report(page, romflow("pack", "2024-06").out.strip())
    assert "Market risk in June 2024" in text and "1 of 3" in text and HOSTILE[1] in text
    uses = {t["name"]: t["y"] for t in charts(page)["Day by day"]}["VaR in money"]
    assert uses == approx([figure / 200 for figure in (4000 * VAR.iloc[-3], *money)], rel=1e-6)
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 3


def test_the_overview_leads_with_what_needs_attention(page, monkeypatch):
    monkeypatch.setattr(processes, "_PAGES_PER_PROCESS", 2)
    calm = walk(2, days=330)
    calm.iloc[-1] = calm.iloc[-2]
    pd.DataFrame(
        {
            "A": A.where(A.index < "2024-06-28", 0.85 * A),
            "B": calm,
            "C": calm.where(calm.index < "2024-06-28", 1.04 * calm),
        }
    ).to_csv("p.csv")
    books = {
        "quiet": {"weights": {"B": 1}},
        "near": {"weights": {"B": 1}, "limits": {"var": 0.05}},
        "moved": {"weights": {"C": 1}},
        "lost": {"weights": {"A": 1}},
        "over": {"weights": {"B": 1}, "compliance": {"rule": "ucits", "limit": 0.01}},
        "broken": {"weights": {"B": 1}, "compliance": "sec-18f-4"},
    }
    result = daily_risk(load_config("p.csv", {"portfolios": books, "window": 250}))
    assert result.limit_breached and "3 years" in result.failed["broken"]
    assert "'A' on 2024-06-28" in open_report(page, result.report)
    assert page.locator("#s0 td:first-child").all_inner_texts() == [
        *("broken", "over", "lost", "moved", "near", "quiet")
    ]
    over = result.report.parent / page.get_attribute("#s0 tr:nth-child(2) a", "href")
    text = open_report(page, over)
    assert "UCITS breached" in text and "'A' on" not in text


def test_the_bundled_fund_goes_from_files_to_a_page(romflow, page):
    done = romflow("compliance", bundled("fund.toml"), "--json", "--out", "out")
    tests = {row["test"]: row for row in json.loads(done.out)}
    assert done.code == 0 and tests["absolute-var"]["passed"]
    held = {
        row["position"]: row for row in romflow("positions", bundled("fund.toml"), "--json").json
    }
    options = 25 * 100 * held["SP500"]["value"] / 3500
    others = sum(
        abs(held[f"{name} hedge"]["exposure"]) for name in ("Nasdaq", "Dollar", "Duration")
    )
    assert tests["leverage"]["figure"] == approx((options + others) / 19_447_000)
    text = open_report(page, "out/compliance.html")
    assert f"{tests['absolute-var']['figure']:.2%}" in text and "does not certify" in text


def test_the_bundled_bond_funds_first_screen_names_what_it_leaves_out(page):
    settings = {"db": "romflow.duckdb", "out": "out", "models": ["historical"], "replay": 3}
    config = load_config(bundled("bond-fund.toml"), settings)
    result = daily_risk(config.model_copy(update={"credit": {}, "compliance": None}))
    held = query("FROM positions").set_index("position")
    open_report(page, result.report)
    first_screen = page.inner_text("#s0")
    assert "14.1% approximated" in first_screen
    assert "Acme Utilities 2029, Bolt Bank 2025" in first_screen
    assert f"would make {held['spread_dv01'].sum():,.0f} USD" in first_screen
    assert held.at["Treasury note 2023", "spread_dv01"] == 0
