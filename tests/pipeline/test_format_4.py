"""The runs in a store of format 4 repeat with the same figures."""

import pandas as pd
import pytest

from tests.pipeline.support import query
from tests.released import daily_runs, unpack_store

pytestmark = pytest.mark.usefixtures("server")

FORECAST = "model, confidence, horizon"
FIGURES = {
    "latest": f"as_of, {FORECAST}, var, es, value",
    "forecasts": f"as_of, {FORECAST}, var, es",
    "outcomes": f"as_of, date, {FORECAST}, pnl, exception",
    "positions": "position, quantity, value, exposure, delta, gamma, vega, dv01, spread_dv01",
    "contributions": "model, confidence, grouping, part, component_var, component_es",
    "stress": "scenario, grouping, part, loss",
    "compliance": 'test, figure, "limit", passed',
}


def test_each_run_repeats_with_the_same_figures(romflow):
    for old in daily_runs(unpack_store(4)):
        # Without reuse, no figure can come from the stored run.
        done = romflow("rerun", old, "--set", "reuse=false")
        assert done.code == 0, done.err
        new = query("FROM runs WHERE repeats = ?", old)["run_id"].item()
        for view, columns in FIGURES.items():
            sql = f"SELECT portfolio, {columns} FROM {view} WHERE run_id = ? ORDER BY ALL"
            stored = query(sql, old)
            assert len(stored), view
            pd.testing.assert_frame_equal(query(sql, new), stored, rtol=1e-9, atol=1e-12, obj=view)
