"""A store of format 4, with instruments, dated holdings and a rule, stays readable."""

import json
from pathlib import Path

import pandas as pd
import pytest

from tests.released import daily_runs, unpack_store
from tests.store.test_keeping import assert_same, views

TOTALS = json.loads(Path(__file__).with_name("format-4.json").read_text())


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return unpack_store(4)


def test_every_view_has_the_same_rows_after_an_upgrade(store):
    before = views(store.path, TOTALS)
    with store.write():
        pass
    after = views(store.path, TOTALS)
    for view, totals in TOTALS.items():
        assert len(after[view]) == totals["rows"], view
        sums = after[view][list(totals["sums"])].sum().to_dict()
        assert sums == pytest.approx(totals["sums"], rel=1e-9), view
    # A new column may change the order in which the rows are read.
    for view, rows in before.items():
        assert_same({view: in_order(rows)}, {view: in_order(after[view][list(rows)])})


def test_the_record_is_built_from_the_daily_runs(store):
    """On the second day the fund trades, and the treasury's bond is marked at the same price."""
    with store.read() as db:
        record = db.execute("FROM track_record WHERE model = 'rom-filtered' ORDER BY ALL").df()
        first = db.execute("SELECT min(run_id) FROM runs").fetchall()[0][0]
        own = (
            "FROM outcomes WHERE model = 'rom-filtered' AND as_of = '2024-06-26' ORDER BY portfolio"
        )
        fund, treasury = db.execute(own).df().itertuples()
        positions = db.execute(
            "FROM positions_on_record WHERE position = 'ALPHA' ORDER BY ALL"
        ).df()
    assert (record["var"] * record["value"]).round().tolist() == [27_245, 29_687, 13_178, 12_927]
    assert record["run_id"].tolist()[::2] == [first, first]
    assert record["pnl"][0] == pytest.approx(fund.pnl) and record["pnl"][1::2].isna().all()
    assert record["pnl"][2] != pytest.approx(treasury.pnl) and record["pnl"].notna()[2]
    assert positions["quantity"].tolist() == [6000, 7500, 2000, 2000]


def in_order(rows):
    return rows.sort_values(list(rows), ignore_index=True)


@pytest.mark.parametrize(
    ("day", "fund_var", "treasury_var"), [(0, "27,245", "13,178"), (1, "29,687", "12,927")]
)
def test_each_run_reports_the_figures_that_it_found(store, romflow, day, fund_var, treasury_var):
    assert romflow("report", daily_runs(store)[day], "--out", "again").code == 0
    overview = Path("again/report.html").read_text()
    fund, treasury = (page.read_text() for page in sorted(Path("again/portfolios").glob("*.html")))
    assert fund_var in overview and treasury_var in overview
    for expected in (f"{fund_var} EUR", "Index put", "Index future", "Payer swap", "UCITS"):
        assert expected in fund
    assert ("Corporate 2030" in fund) == (day == 1)
    for expected in (f"{treasury_var} EUR", "Agency 2029", "Dollar hedge", "Structured note"):
        assert expected in treasury


def test_the_runs_export_every_row(store, romflow):
    for run_id in daily_runs(store):
        assert romflow("export", run_id, "--format", "csv", "--out", run_id).code == 0
    of_no_one_run = {"all_runs", "all_validations", "current"}
    for view, totals in TOTALS.items():
        if totals["rows"] and view not in of_no_one_run:
            rows = pd.concat(pd.read_csv(path) for path in Path().rglob(f"{view}.csv"))
            assert len(rows) == totals["rows"], view
            sums = rows[list(totals["sums"])].sum().to_dict()
            assert sums == pytest.approx(totals["sums"], rel=1e-9), view


@pytest.mark.parametrize("form", ["parquet", "xlsx"])
def test_the_current_run_exports_in_the_other_formats(store, romflow, form):
    assert romflow("export", "current", "--format", form).code == 0
    assert list(Path("out").rglob(f"*.{form}"))
