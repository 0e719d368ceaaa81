"""Thirty days of `romflow run` with mishaps, against one clean run and independent arithmetic.

The days lie in the past, so each is made "today" by how old `schedule.max_age` lets the data be.
"""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import httpx
import numpy as np
import pandas as pd
from scipy.stats import binom

from benchmarks.measuring import market, print_results
from tests.feeds import Answer, feed

ROMFLOW = Path(sys.executable).with_name("romflow")
DAYS, HISTORY, WINDOW, CONFIDENCE, LIMIT = 30, 400, 100, 0.95, 0.02
LATE, RESTATED, LOCKED, KILLED, BAD, DOWN, LOCKED_OUT, OLD = 3, 7, 11, 15, 19, 22, 25, 28
SHOCKS = {5: -0.03, KILLED: -0.04, BAD: -0.05, 23: -0.03}
BOOKS = {"long": [0.5, 0.3, 0.2], "desk": [0.1, 0.9, 0.0]}
TOKEN = "Soak7Token"


def history():
    returns = market(HISTORY + DAYS, 3)
    for day, move in SHOCKS.items():
        returns.iloc[HISTORY + day] += move
    yesterday = pd.Timestamp(datetime.now(UTC).date()) - pd.Timedelta(days=1)
    dates = pd.bdate_range(end=yesterday, periods=len(returns), name="date")
    return (100 * (1 + returns).cumprod()).round(4).set_axis(dates)


def known_on(prices, day):
    """Until the day of its correction, one price is 2% off."""
    known = prices[: HISTORY + day + 1].copy()
    if day < RESTATED:
        known.iloc[HISTORY - 20, 0] *= 1.02
    return known


def record(prices, weights):
    """Historical VaR, the dates of its exceptions, and the Basel zone of the last 250 days."""
    pnl = (prices.pct_change() @ weights)[1:]
    var = -pnl.rolling(WINDOW).quantile(1 - CONFIDENCE)
    exceptions = (pnl < -var.shift())[WINDOW:]
    chance = binom.cdf(exceptions[-250:].sum(), 250, 1 - CONFIDENCE)
    return var.dropna(), set(exceptions.index[exceptions]), np.searchsorted([0.95, 0.9999], chance)


def expected_events(prices):
    events, told = [], {}
    for day in range(DAYS):
        known = known_on(prices, day)
        today = known.index[-1]
        if day in (KILLED, LOCKED_OUT):
            events.append(("run.failed", None, None))
            continue
        for name, weights in BOOKS.items():
            if name == "desk" and day == BAD:
                events.append(("portfolio.failed", name, today))
                continue
            var, exceptions, zone = record(known, weights)
            old_exceptions, old_zone = told.get(name, (exceptions - {today}, zone))
            kinds = ["exception.new"] * len(exceptions - old_exceptions)
            kinds += ["traffic-light.changed"] * int(zone != old_zone)
            kinds += ["limit.breached"] * int(var.iloc[-1] > LIMIT)
            kinds += ["holdings.stale"] * (name == "desk" and day == OLD)
            events += [(kind, name, today) for kind in kinds]
            told[name] = exceptions, zone
    return Counter(
        (f"romflow.{kind}", name, day and f"{day:%Y-%m-%d}") for kind, name, day in events
    )


def write_config(prices, day, address):
    today, now = prices.index[HISTORY + day], datetime.now(UTC)
    start, deadline = now - timedelta(minutes=1), now + timedelta(minutes=10)
    age = len(pd.bdate_range(today, start.date())) - 1
    waits = f'schedule.deadline = "{deadline:%H:%M}"' * (day != LOCKED_OUT)
    weights = ", ".join(f"{a} = {w}" for a, w in zip(prices, BOOKS["long"], strict=True))
    Path("c.toml").write_text(
        f'prices = "{address}"\nmodels = ["historical", "rom-filtered"]\nwindow = {WINDOW}\n'
        f"confidence = {CONFIDENCE}\nlimits.var = {LIMIT}\nstore_timeout = 1\ndata.retries = 0\n"
        f'portfolios.long.weights = {{ {weights} }}\nportfolios.desk = "desk.csv"\n'
        f'schedule.time = "{start:%H:%M}"\nschedule.max_age = {age}\nschedule.retry_every = 1\n'
        f"schedule.max_holdings_age = 5\n{waits}\n"
    )
    dated = today - pd.Timedelta(days=10 * (day == OLD))
    assets = ["NO-SUCH" if day == BAD else prices.columns[0], *prices.columns[1:]]
    rows = pd.DataFrame({"date": dated, "asset": assets, "weight": BOOKS["desk"]})
    rows.to_csv("desk.csv", index=False)


def run_day(prices, day, site):
    """Each mishap ends only once the run has said that it met it."""
    fresh = known_on(prices, day).to_csv()
    site.answer = {LATE: known_on(prices, day - 1).to_csv(), DOWN: Answer(status=503)}.get(
        day, fresh
    )
    write_config(prices, day, f"{site.url}/p.csv?key={TOKEN}")
    analyst = (
        duckdb.connect("romflow.duckdb", read_only=True) if day in (LOCKED, LOCKED_OUT) else None
    )
    with subprocess.Popen(
        [ROMFLOW, "run", "c.toml"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as run:
        said = []
        for line in run.stderr:
            said.append(line)
            if "Trying again until" in line:
                site.answer = fresh
            if "Waiting for" in line and day == LOCKED:
                threading.Timer(3, analyst.close).start()
            if "Computing" in line and day == KILLED:
                run.kill()
    if analyst:
        analyst.close()
    met = {LATE: "stale", DOWN: "HTTP 503", LOCKED: "Waiting for", BAD: "NO-SUCH"}.get(day, "")
    codes = {KILLED: [-9], LOCKED_OUT: [2], BAD: [4]}.get(day, [0, 3])
    print(f"Day {day + 1}: exit code {run.returncode}", file=sys.stderr)
    assert run.returncode in codes and met in "".join(said), "".join(said)


def figures(db, view):
    with duckdb.connect(db, read_only=True) as session:
        own = f"SELECT * EXCLUDE (run_id) FROM {view} WHERE run_id = (SELECT run_id FROM current)"
        return session.execute(f"{own} ORDER BY ALL").df()


def heard(url):
    page = httpx.post(
        f"{url}/events/filter",
        json={"filter": {"resource": {"id": ["romflow.daily"]}}},
        trust_env=False,
    ).json()
    events = page["events"]
    while page["next_page"]:
        page = httpx.get(page["next_page"], trust_env=False).json()
        events += page["events"]
    # A failed run's date is the real day's.
    return Counter(
        (e["event"], name := e["payload"]["portfolio"], name and e["payload"]["as_of"])
        for e in events
    )


def soak(url):
    prices = history()
    with feed(lambda request: site.answer if TOKEN in request.path else Answer(status=401)) as site:
        for day in range(DAYS):
            run_day(prices, day, site)
        clean = ["--db", "clean.duckdb", "--out", "clean", "--set", "name=clean"]
        subprocess.run([ROMFLOW, "run", "c.toml", *clean], capture_output=True)
    rows = 0
    for view in ("latest", "forecasts", "outcomes", "backtests", "contributions", "moments"):
        soaked = figures("romflow.snapshot.duckdb", view)
        pd.testing.assert_frame_equal(soaked, figures("clean.duckdb", view), rtol=1e-9)
        rows += len(soaked)
    for name, weights in BOOKS.items():
        stored = figures("romflow.duckdb", "forecasts").query("model == 'historical'")
        np.testing.assert_allclose(
            stored[stored["portfolio"] == name]["var"], record(prices, weights)[0]
        )
    yield "Rows equal to a clean run's, to 1e-9", f"{rows:,} of {rows:,}"

    time.sleep(10)
    wanted, found = expected_events(prices), heard(url)
    assert found == wanted, f"missing: {wanted - found}; unexpected: {found - wanted}"
    kinds = Counter(event.removeprefix("romflow.") for event, _, _ in found.elements())
    yield "Events", ", ".join(f"{n} {kind}" for kind, n in sorted(kinds.items()))

    runs = httpx.post(f"{url}/flow_runs/filter", json={}, trust_env=False).json()
    states = Counter(run["state_type"] for run in runs)
    assert states == {"COMPLETED": DAYS - 1, "CRASHED": 1, "FAILED": 1}, states
    days = len(list(Path("out/archive").glob("*/*/report.html")))
    assert (
        days == DAYS - 2 and f"{prices.index[-1]:%Y-%m-%d}" in Path("out/report.html").read_text()
    )
    yield "Days in the archive", days
    leaks = [p for p in Path().rglob("*") if p.is_file() and TOKEN.encode() in p.read_bytes()]
    assert leaks == [Path("c.toml")], leaks
    yield "Files with the feed's token, besides the config", 0


def main():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["PREFECT_HOME"] = str(Path(folder, "prefect"))
        os.environ.pop("PREFECT_API_URL", None)
        from flows import prefect_server

        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        with prefect_server(port=port) as url:
            os.environ["PREFECT_API_URL"] = url
            print_results(list(soak(url)))


if __name__ == "__main__":
    main()
