"""Portfolios that share tasks and transactions get what each would get alone."""

import lzma
from pathlib import Path

import pandas as pd
import pytest

from romflow.api.run import blocks
from romflow.measures.forecasting import batches
from tests.pipeline.support import PRICES, query, run

pytestmark = pytest.mark.usefixtures("server")

BOOKS = {
    "a": {"weights": {"A000": 0.5, "A001": 0.5}},
    "twin": {"weights": {"A000": 0.5, "A001": 0.5}},
    "tilted": {"amounts": {"A000": 7, "A001": -2}},
    "other": {"quantities": {"A002": 3}},
}
VIEWS = ("outcomes", "moments", "returns", "latest", "backtests", "contributions", "stress")


def rows(view, result, name):
    sql = f"SELECT * EXCLUDE (run_id) FROM {view} WHERE run_id = ? AND portfolio = ? ORDER BY ALL"
    return query(sql, result.run_id, name, db=result.db)


def test_blocks_share_work_and_change_no_row(monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_PORTFOLIOS", 3)
    together = run(portfolios=BOOKS, horizon=2)
    work = query("SELECT kind, sum(computed) AS total FROM work GROUP BY kind").set_index("kind")
    assert work["total"].to_dict() == {"forecasts": 3 * 4 * 300, "moments": 900, "mardia": 600}
    for name in ("twin", "tilted", "other"):
        alone = run(portfolios={name: BOOKS[name]}, horizon=2, db=f"{name}.duckdb", out=name)
        for view in VIEWS:
            own, expected = rows(view, together, name), rows(view, alone, name)
            assert len(expected)
            if view == "returns":  # They are those of every series that the run uses.
                own = own[own["asset"].isin(expected["asset"])].reset_index(drop=True)
            pd.testing.assert_frame_equal(own, expected, rtol=1e-9)


def test_a_failing_piece_fails_those_who_need_it_and_no_others(monkeypatch):
    sound = batches.mardia
    monkeypatch.setattr(batches, "mardia", lambda w: 1 / 0 if len(w.assets) == 2 else sound(w))
    result = run(portfolios=BOOKS)
    assert result.failed == dict.fromkeys(
        ["a", "tilted", "twin"], "ZeroDivisionError: division by zero"
    )
    assert set(query("FROM forecasts")["portfolio"]) == {"other"}
    assert query("FROM latest")["as_of"].tolist() == [PRICES.index[-1]] * 2


def test_a_run_of_the_first_format_reports_exports_and_repeats(romflow):
    packed = Path(__file__).parents[1] / "store/format-1.duckdb.xz"
    Path("romflow.duckdb").write_bytes(lzma.decompress(packed.read_bytes()))
    old = query("FROM current")["run_id"].item()
    for command in (["report"], ["export", "--format", "csv"], ["rerun"]):
        assert romflow(command[0], old, *command[1:]).code == 0
    new = query("FROM runs WHERE kind = 'rerun'")["run_id"].item()
    sql = "SELECT * EXCLUDE (run_id) FROM outcomes WHERE run_id = ? ORDER BY ALL"
    assert len(query(sql, old)) == 29
    pd.testing.assert_frame_equal(query(sql, new), query(sql, old), rtol=1e-9)
    assert romflow("diff", old, new).code == 0 and query("FROM restatements").empty
