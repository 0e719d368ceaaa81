"""Thirty days of `romflow run` with trades, marks and mishaps, against pandas and one clean run.

The days lie in the past, so each is made "today" by how old `schedule.max_age` lets the data be.
"""

import contextlib
import os
import re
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

from benchmarks.measuring import market, print_results
from tests.feeds import Answer, feed

ROMFLOW = Path(sys.executable).with_name("romflow")
DAYS, HISTORY, WINDOW, CONFIDENCE, LIMIT = 30, 400, 100, 0.95, 0.02
LATE, RESTATED, LOCKED, KILLED, BAD, DOWN, LOCKED_OUT, OLD = 3, 7, 11, 15, 19, 22, 25, 28
SHOCKS = {5: -0.03, KILLED: -0.04, BAD: -0.05, 23: -0.03}
WEIGHTS, VALUE, MATURITY = [0.5, 0.3, 0.2], 1e6, pd.Timestamp("2045-01-16")
DEFAULTS = 17
TOKEN = "Soak7Token"


def history():
    returns = market(HISTORY + DAYS, 3)
    for day, move in SHOCKS.items():
        returns.iloc[HISTORY + day] += move
    yesterday = pd.Timestamp(datetime.now(UTC).date()) - pd.Timedelta(days=1)
    dates = pd.bdate_range(end=yesterday, periods=len(returns), name="date")
    prices = 100 * (1 + returns).cumprod()
    prices["10Y"] = 4 + 0.03 * np.random.default_rng(1).standard_normal(len(dates)).cumsum()
    return prices.round(4).set_axis(dates)


def known_on(prices, day):
    """Until the day of its correction, one price is 2% off."""
    known = prices[: HISTORY + day + 1].copy()
    if day < RESTATED:
        known.iloc[HISTORY - 20, 0] *= 1.02
    return known


def desk_on(day):
    """The desk's quantities of the three shares, and its bond's face value and price."""
    rng = np.random.default_rng([2, day])
    quantities = rng.integers(-1000, 4000, 3) * (rng.random(3) < 0.8)
    price = round(50 + rng.normal(0, 0.2) - 15 * (day >= DEFAULTS), 2)
    return quantities, 1e5 * rng.integers(3, 9), price


def var_on(prices, name, day, held=None):
    """Historical VaR in money, from what was known and held on that day."""
    known = known_on(prices, day)
    shares, today = known.iloc[:, :3], known.index[-1]
    if name == "long":
        pnl = VALUE * shares.pct_change() @ WEIGHTS
    else:
        quantities, face, price = held or desk_on(day)
        years, left = (
            (MATURITY - start).days / 365 for start in (today, today + pd.offsets.BDay())
        )
        yields = -np.log(price / 100) / years + known["10Y"].diff() / 100
        pnl = shares.pct_change() @ (quantities * shares.iloc[-1])
        pnl += face * (np.exp(-yields * left) - price / 100)
    return -pnl[-WINDOW:].quantile(1 - CONFIDENCE)


def outcome_of(prices, name, day, is_marked, held=None):
    """What a day's positions made by the next close. Unless it `is_marked`, the spread stays."""
    (start, then), (end, now) = prices[HISTORY + day : HISTORY + day + 2].iterrows()
    if name == "long":
        return VALUE * (now / then - 1)[:3] @ WEIGHTS
    quantities, face, price = held or desk_on(day)
    rate = -np.log(price / 100) * 365 / (MATURITY - start).days + (now - then)["10Y"] / 100
    later = desk_on(day + 1)[2] if is_marked else 100 * np.exp(-rate * (MATURITY - end).days / 365)
    return quantities @ (now - then)[:3] + face * (later - price) / 100


def expected_record(prices):
    """Each day on record, with the day on which the run that found its outcome took place."""
    rows = []
    for name in ("desk", "long"):
        failed = {KILLED, LOCKED_OUT, *([BAD] if name == "desk" else [])}
        days = [day for day in range(DAYS) if day not in failed]
        for day, found in zip(days, [*days[1:], None], strict=True):
            pnl = outcome_of(prices, name, day, found == day + 1) if found else np.nan
            rows.append((name, day, found, var_on(prices, name, day), pnl))
    record = pd.DataFrame(rows, columns=["portfolio", "day", "found", "var", "pnl"])
    return record.assign(exception=record["pnl"] < -record["var"])


def _missed_an_exception(prices, row):
    """Whether a day's positions, still held on a missed day, lost more than their VaR after it."""
    missed, name = row.day + 1, row.portfolio
    if name == "long":
        return outcome_of(prices, name, missed, True) < -var_on(prices, name, missed)
    (start, then), (end, now) = prices[HISTORY + row.day : HISTORY + missed + 1].iterrows()
    quantities, face, price = desk_on(row.day)
    rate = -np.log(price / 100) * 365 / (MATURITY - start).days + (now - then)["10Y"] / 100
    held = quantities, face, 100 * np.exp(-rate * (MATURITY - end).days / 365)
    return outcome_of(prices, name, missed, True, held) < -var_on(prices, name, missed, held)


def expected_events(prices, record):
    def dated(day):
        return f"{prices.index[HISTORY + int(day)]:%Y-%m-%d}"

    events = [("run.failed", None, None)] * 2
    events += [("portfolio.failed", "desk", dated(BAD)), ("holdings.stale", "long", dated(OLD))]
    for row in record.itertuples():
        if row.var > LIMIT * VALUE:
            events.append(("limit.breached", row.portfolio, dated(row.day)))
        if row.exception:
            events.append(("exception.new", row.portfolio, dated(row.found)))
        if row.found == row.day + 2 and _missed_an_exception(prices, row):
            events.append(("exception.new", row.portfolio, dated(row.found)))
    return Counter((f"romflow.{kind}", name, day) for kind, name, day in events)


def write_config(prices, day, address):
    today, now = prices.index[HISTORY + day], datetime.now(UTC)
    start, deadline = now - timedelta(minutes=1), now + timedelta(minutes=10)
    age = len(pd.bdate_range(today, start.date())) - 1
    waits = f'schedule.deadline = "{deadline:%H:%M}"' * (day != LOCKED_OUT)
    Path("c.toml").write_text(
        f'prices = "{address}"\nmodels = ["historical", "rom-filtered"]\nwindow = {WINDOW}\n'
        f"confidence = {CONFIDENCE}\nlimits.var = {LIMIT}\nstore_timeout = 1\ndata.retries = 0\n"
        f'portfolios.long = "long.csv"\nportfolios.desk = "desk.csv"\nvalue = {VALUE}\n'
        'replay = 100\ncurves.GOV = { series = ["10Y"], quotes = "zero" }\n'
        'series.10Y.kind = "yields"\n'
        f'schedule.time = "{start:%H:%M}"\nschedule.max_age = {age}\nschedule.retry_every = 1\n'
        f"schedule.max_holdings_age = 5\n{waits}\n"
    )
    dated = today - pd.Timedelta(days=10 * (day == OLD))
    shares = list(prices.columns[:3])
    pd.DataFrame({"date": dated, "asset": shares, "weight": WEIGHTS}).to_csv(
        "long.csv", index=False
    )
    quantities, face, price = desk_on(day)
    assets = ["NO-SUCH" if day == BAD else shares[0], *shares[1:]]
    rows = [
        {"asset": a, "quantity": q}
        for a, q in zip(assets, quantities, strict=True)
        if q or day == BAD
    ]
    bond = {"asset": "Zero", "quantity": face, "type": "bond", "curve": "GOV", "price": price}
    rows.append(bond | {"maturity": MATURITY})
    pd.DataFrame(rows).to_csv("desk.csv", index=False)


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


def check_packs(prices, record):
    """Each month's pack of each portfolio has exactly its exceptions, and its days in breach."""
    listed = 0
    days = pd.Series(prices.index[HISTORY + record["day"]])
    ends = pd.Series(prices.index[HISTORY + np.minimum(record["day"] + 1, DAYS - 1)])
    for (name, month), own in record.groupby(["portfolio", days.dt.to_period("M")]):
        command = [ROMFLOW, "pack", str(month), "--portfolio", name]
        file = subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
        cells = re.findall(r"<td[^>]*>([^<]*)</td>", Path(file).read_text())
        found = {
            cell: cells[place + 1 : place + 3]
            for place, cell in enumerate(cells)
            if re.fullmatch(r"\d{4}-\d\d-\d\d", cell)
        }
        rows = record[record["exception"] & (record["portfolio"] == name)]
        wanted = {
            f"{ends[row.Index]:%Y-%m-%d}": [f"{-row.pnl / VALUE:.2%}", f"{row.var / VALUE:.2%}"]
            for row in rows.itertuples()
            if ends[row.Index].to_period("M") == month
        }
        assert found == wanted, (name, month, found, wanted)
        assert f"{(own['var'] > LIMIT * VALUE).sum()} of {len(own)}" in cells
        listed += len(found)
    return listed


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
    yield "Rows of the replay equal to a clean run's, to 1e-9", f"{rows:,} of {rows:,}"

    record = expected_record(prices)
    subprocess.run([ROMFLOW, "prune", "--keep", "3"], capture_output=True, check=True)
    with duckdb.connect("romflow.duckdb", read_only=True) as db:
        kept = db.execute("FROM track_record WHERE model = 'historical' ORDER BY ALL").df()
    assert list(kept["as_of"]) == list(prices.index[HISTORY + record["day"]])
    np.testing.assert_allclose(VALUE * kept[["var", "pnl"]], record[["var", "pnl"]], rtol=1e-7)
    yield "Days on record equal to pandas' figures, after pruning", f"{len(kept)} of {len(record)}"
    yield "Exceptions in the packs", check_packs(prices, record)

    time.sleep(10)
    wanted, found = expected_events(prices, record), heard(url)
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
