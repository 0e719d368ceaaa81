"""The current run, past days, the archive, and portfolios that fail."""

import re
from pathlib import Path

import httpx
import pytest

from flows.serving.report_site import report_site
from romflow import load_config
from romflow.registration import MEASURES
from tasks.links import SITE_VARIABLE, address_of
from tests.markets import literal_risk
from tests.pipeline.support import PRICES, api, digest, events, eventually, flow_run, query

pytestmark = pytest.mark.usefixtures("server")

DAYS = [f"{day:%Y-%m-%d}" for day in PRICES.index[:70]]
SETTINGS = 'prices = "p.csv"\nwindow = 50\nmodels = ["historical"]\nconfidence = 0.9\n'


def var(weights, day):
    return literal_risk((PRICES.pct_change()[: DAYS[day]] @ weights)[-50:], 0.9)[0]


def test_past_days_go_to_the_archive_and_raise_no_alert(romflow, server):
    PRICES[:70].to_csv("p.csv")
    Path("c.toml").write_text(SETTINGS + 'name = "history"\nlimits.var = 0.0001')
    assert romflow("run", "c.toml").code == 3
    today, page = query("FROM runs")["run_id"].item(), digest("out/report.html")

    past = romflow("run", "c.toml", "--as-of", DAYS[60])
    assert "raised no alert" in past.err and f"Report: out/archive/{DAYS[60]}/" in past.out
    filled = romflow("backfill", "c.toml", "--from", DAYS[60], "--to", DAYS[62])
    assert filled.code == 0 and "2 days computed, 1 already stored" in filled.out
    assert digest("out/report.html") == page
    assert query("FROM current", db="romflow.snapshot.duckdb")["run_id"].tolist() == [today]
    runs = query("FROM runs JOIN latest USING (run_id, as_of) ORDER BY as_of")
    assert runs["var"].tolist() == pytest.approx([var([1 / 3] * 3, d) for d in (60, 61, 62, 69)])
    assert runs["flow_run_id"][1] == runs["flow_run_id"][2]
    assert runs["previous"][2] == runs["run_id"][1]
    assert f"A as of {DAYS[62]}, B as of {DAYS[69]}" in romflow("diff", "latest", "current").out

    links = re.findall(r'href="([^"]+/report.html)"', Path("out/archive/index.html").read_text())
    for link, day in zip(links, (69, 62, 61, 60), strict=True):
        assert f"Market risk as of {DAYS[day]}" in Path("out/archive", link).read_text()

    romflow("run", "c.toml", "--as-of", DAYS[60], "--out", "out")
    assert f"as of {DAYS[60]}" in Path("out/report.html").read_text()
    heard = [each for each in events(server, "history", 1) if "limit" in each["event"]]
    assert [(e["as_of"], e["portfolio"], e["run_id"]) for e in heard] == [(DAYS[69], "main", today)]
    romflow("backfill", "c.toml", "--from", "2031-01-01").refused("no day to fill")


def test_failed_portfolios_are_named_and_the_others_go_on(romflow, server, page, monkeypatch):
    prices = PRICES[:70].copy()
    prices.iloc[-2:, 1] *= 0.9
    Path("old.csv").write_text("date,asset,weight\n2019-06-03,A000,1\n")
    Path("c.toml").write_text(
        SETTINGS + 'name = "books"\nportfolios = { late = "late.csv", old = "old.csv", '
        "bug.weights.A002 = 1 }"
    )
    Path("late.csv").write_text("asset,weight\nA001,1\n")
    prices[:-2].to_csv("p.csv")
    assert romflow("run", "c.toml").code == 0
    before = len(events(server, "books", 1))

    # The day of its exception is the one on which `late` fails.
    prices[:-1].to_csv("p.csv")
    Path("late.csv").write_text("asset,weight\nZZZ,1\n")
    with monkeypatch.context() as patch:
        sound = MEASURES["backtests"]
        patch.setitem(
            MEASURES, "backtests", lambda own: 1 / 0 if own.book.name == "bug" else sound(own)
        )
        done = romflow("run", "c.toml")
    assert done.code == 4 and "Failed portfolios: late, bug" in done.err, done.err
    run_id = query("FROM current")["run_id"].item()
    figures = query("FROM latest WHERE run_id = ?", run_id)
    assert figures["portfolio"].tolist() == ["old"]
    assert figures["var"].item() == pytest.approx(var([1, 0, 0], 68))
    assert set(query("FROM forecasts WHERE run_id = ?", run_id)["portfolio"]) == {"old"}
    heard = {(e["event"], e["portfolio"]): e for e in events(server, "books")[before:]}
    assert "'ZZZ'" in heard["romflow.portfolio.failed", "late"]["message"]
    assert "ZeroDivisionError" in heard["romflow.portfolio.failed", "bug"]["message"]
    assert heard["romflow.holdings.stale", "old"]["as_of"] == DAYS[68]

    record = flow_run(server, run_id)
    page.goto(f"{server.removesuffix('/api')}/v2/runs/flow-run/{record['id']}?tab=Artifacts")
    page.get_by_text("romflow-summary", exact=True).click()
    page.wait_for_url("**/artifacts/**")
    docs = page.get_by_role("link", name="Data Docs", exact=True).first.get_attribute("href")
    # A click can be lost while Prefect's UI replaces the card with the artifact's page.
    link = page.get_by_role("link", name="Open the report", exact=True).first
    page.goto(link.get_attribute("href"))
    page.get_by_role("row", name=re.compile("late.*failed")).wait_for()
    page.get_by_role("link", name="old", exact=True).click()
    page.locator(".chart svg").first.wait_for()
    page.requests_made.clear()
    page.goto(docs)
    assert "'ZZZ' is not in the price data" in page.inner_text("body")
    assert page.requests_made == [docs]
    beside = docs.replace("data-docs/index.html", "")
    for path in ("run.json", "%2e%2e/%2e%2e/%2e%2e/report.html"):
        assert httpx.get(beside + path, trust_env=False).status_code == 404

    def tasks():
        found = api(server, "task_runs/filter", flow_runs={"id": {"any_": [record["id"]]}})
        return found if any(each["name"].startswith("snapshot") for each in found) else None

    loose = [t["name"] for t in eventually(tasks) if not any(t["task_inputs"].values())]
    assert [name.split("-")[0] for name in loose] == ["ingest"]

    again = romflow("rerun", "current")
    assert again.code == 4 and "late has no figures" in again.out

    prices.to_csv("p.csv")
    Path("late.csv").write_text("asset,weight\nA001,1\n")
    assert romflow("run", "c.toml").code == 0
    told = [e["message"] for e in events(server, "books") if e["portfolio"] == "late"]
    assert sum(f"Exception on {DAYS[68]}" in message for message in told) == 1


def test_reports_are_linked_beside_another_server_and_on_a_site_of_ones_own(monkeypatch, free_port):
    (page := Path("out/a day/report.html").resolve()).parent.mkdir(parents=True)
    page.write_text("figures")
    with report_site(free_port()) as site:
        monkeypatch.setenv(SITE_VARIABLE, site)
        address = address_of(page, page.parents[1], None)
        assert address.startswith(site) and httpx.get(address, trust_env=False).text == "figures"
    hosted = load_config("p.csv", {"report_url": "https://risk.example/r/"})
    assert address_of(page, page.parent, hosted) == "https://risk.example/r/a%20day/report.html"
