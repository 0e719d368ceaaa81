"""The current run, past days, the archive, and portfolios that fail."""

import re
from pathlib import Path

import httpx
import pytest

from flows import daily_risk
from flows.serving.report_site import report_site
from romflow import InputError, load_config
from romflow.registration import MEASURES
from romflow.store.runs import Run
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

    for command in (
        ("run", "c.toml", "--as-of", DAYS[60]),
        ("run", "c.toml", "--trial", "--window", 40),
        ("rerun", "latest", "--model", "normal"),
    ):
        done = romflow(*command, "--out", "out")
        run_id = query("FROM runs ORDER BY started_at")["run_id"].iloc[-1]
        assert f"Report: out/{run_id}/report.html" in done.out and "is kept for" in done.err
        assert ("This is a trial" in done.out) == ("--trial" in command)
    assert digest("out/report.html") == page
    assert re.search(r"Model\W+historical\W+normal", done.out) and "that differ" in done.out
    trial = query("FROM runs JOIN latest USING (run_id) WHERE kind = 'trial'").iloc[0]
    assert re.search(rf"VaR\W+{trial['var']:.3%}\W+\d", done.out)
    assert trial["previous"] == today == query("FROM current")["run_id"].item()
    assert "This is a trial" in Path("out", trial["run_id"], "report.html").read_text()
    assert not list(Path("out/archive").glob(f"*/{trial['run_id']}"))
    assert not len(query("FROM alerts WHERE run_id = ?", trial["run_id"]))
    romflow("run", "c.toml", "--trial", "--window", 400).refused("too short")
    with pytest.raises(InputError, match="too short"):
        daily_risk({"file": "c.toml"}, window=400, kind="trial")
    assert not [each for each in events(server, "history") if "failed" in each["event"]]
    heard = [each for each in events(server, "history", 1) if "limit" in each["event"]]
    assert [(e["as_of"], e["portfolio"], e["run_id"]) for e in heard] == [(DAYS[69], "main", today)]
    romflow("backfill", "c.toml", "--from", "2031-01-01").refused("no day to fill")


def test_the_report_follows_the_current_run_through_mishaps(romflow, monkeypatch):
    def shown():
        run_id, as_of = query("SELECT run_id, as_of::VARCHAR FROM current").iloc[0]
        for page in ("report.html", "data-docs/index.html"):
            assert f"run {run_id}" in Path("out", page).read_text()
        assert Path("out/archive", as_of, run_id, "report.html").exists()
        return DAYS.index(as_of)

    def failing_on_day_61(own):
        return 1 / 0 if f"{own.book.as_of:%F}" == DAYS[61] else sound(own)

    def interrupted(run, alerted):
        finish(run, alerted)
        raise KeyboardInterrupt

    Path("c.toml").write_text(SETTINGS)
    sound, finish = MEASURES["backtests"], Run.finish
    with monkeypatch.context() as patch:
        patch.setitem(MEASURES, "backtests", failing_on_day_61)
        assert romflow("backfill", "c.toml", "--from", DAYS[60], "--to", DAYS[61]).code == 4
    assert shown() == 60 and not query("FROM current")["alerted"].item()
    romflow("backup", "b.duckdb")
    with monkeypatch.context() as patch:
        patch.setattr(Run, "finish", interrupted)
        assert romflow("run", "c.toml", "--as-of", DAYS[62]).code == 130
    assert shown() == 62
    assert (
        "other/report.html" in romflow("run", "c.toml", "--as-of", DAYS[63], "--out", "other").out
    )
    assert shown() == 63 and "Data Docs of run" in Path("out/data-docs/index.html").read_text()
    romflow("prune", "--run", "current")
    assert shown() == 62

    # A backup's current run is not the store's, and the working folder is not the run's.
    romflow("report", "current", "--db", "b.duckdb")
    assert shown() == 62
    Path("out/report.html").unlink()
    with monkeypatch.context() as patch:
        patch.chdir("other")
        romflow("report", "current", "--db", "../romflow.duckdb")
    assert shown() == 62
    romflow("restore", "b.duckdb")
    assert shown() == 60
    romflow("prune", "--run", "current")
    assert [path.name for path in Path("out").glob("*.html")] == []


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
