from functools import partial

import pandas as pd
import pytest
from pytest import approx

from expectations.suites import SCREENING
from romflow.measures.compliance.assessing import assess
from romflow.measures.compliance.recorded import DailyFigures
from romflow.measures.forecasting.plan import Plan
from romflow.store import entries
from romflow.store.connection import Store
from romflow.store.recent import remembered_risk
from tests.desk import Desk, walk

PRICES = pd.DataFrame({"A": walk(1, days=330), "B": walk(2, days=330)})
PUT = {"underlying": "A", "type": "put", "moneyness": 1, "tenor": 0.5, "volatility": 0.2}
PATHS = {"scaling": "bootstrap", "options": {"bootstrap": {"paths": 1000}}}


def hedged(puts=5, **rule):
    book = {"quantities": {"A": 10}, "options": [PUT | {"quantity": puts}]}
    return {"portfolio": book, "compliance": {"rule": "ucits", **rule}}


def newly_stored(store, prices, settings, salt=""):
    """The count of windows, once the figures are known to be those found without a store."""
    desk = Desk(prices, **settings)
    source = partial(remembered_risk, store, Plan(desk.book, desk.config, salt))
    with store.write() as db:
        before = entries.last_id(db)
    found, plain = (
        assess(DailyFigures(desk.book), SCREENING, source=source).tables(),
        desk.assessed.tables(),
    )
    for table, column in (("compliance", "figure"), ("compliance_use", "used")):
        assert found[table][column].tolist() == approx(plain[table][column].tolist(), rel=1e-9)
    with store.write() as db:
        return entries.last_id(db) - before


@pytest.mark.parametrize(
    ("settings", "series"),
    [
        (hedged(), 2),
        (hedged(reference="B") | PATHS, 3),
        ({"compliance": "ucits", "expanding": True} | PATHS, 1),
        ({"compliance": "ucits"}, 0),
    ],
)
def test_a_new_day_computes_one_window_of_each_costly_series(tmp_path, settings, series):
    store = Store(tmp_path / "s.duckdb")
    assert newly_stored(store, PRICES[:-1], settings) == series * 79
    assert newly_stored(store, PRICES, settings) == series
    assert newly_stored(store, PRICES, settings) == 0


def test_nothing_is_reused_that_a_change_touches(tmp_path):
    store, restated = Store(tmp_path / "s.duckdb"), PRICES.copy()
    restated.iloc[-10, 0] *= 0.9
    assert newly_stored(store, PRICES, hedged()) == 2 * 80
    assert newly_stored(store, restated, hedged()) == 2 * 10
    assert newly_stored(store, PRICES, hedged(puts=6)) == 2 * 80
    assert newly_stored(store, PRICES, hedged(confidence=0.95)) == 80
    assert newly_stored(store, PRICES, hedged(horizon=10)) == 80
    assert newly_stored(store, PRICES, hedged(), salt="no reuse") == 2 * 80
