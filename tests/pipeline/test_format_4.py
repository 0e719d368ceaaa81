"""The runs in a store of format 4 repeat with the same figures, apart from corrected ones."""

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
# Both portfolios have instruments, whose series `rom-filtered` now filters one by one. Each of its
# figures may differ by this share of the portfolio's largest.
CORRECTED = {"var": 0.03, "es": 0.03, "component_var": 0.1, "component_es": 0.03}
CORRECTED_IN_RULES = {"figure": 0.01}


def assert_same_unless_corrected(found, stored, view):
    is_corrected = stored["model"] == "rom-filtered" if "model" in stored else view == "compliance"
    for column, share in (CORRECTED | CORRECTED_IN_RULES).items():
        if column in stored:
            largest = stored[column].abs().groupby(stored["portfolio"]).transform("max")
            is_near = (found[column] - stored[column]).abs() <= share * largest
            found[column] = found[column].mask(is_near & is_corrected, stored[column])
    pd.testing.assert_frame_equal(found, stored, rtol=1e-9, atol=1e-12, obj=view)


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
            assert_same_unless_corrected(query(sql, new), stored, view)
