"""The manual's query gives the VaR and ES of any selection of the stored positions."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from pytest import approx

from romflow import Analysis
from tests.days import Days
from tests.desk import walk

PRICES = pd.DataFrame({"ACME": walk(1), "BOLT": walk(2)})
PUT = {"underlying": "ACME", "type": "put", "quantity": -5000, "strike": 98, "volatility": 0.2}
GROWTH = {"amounts": {"ACME": 1e6}, "options": [PUT | {"expiry": "2024-12-20"}]}
FUNDS = {"growth": GROWTH, "income": {"amounts": {"ACME": 2e5, "BOLT": 3e6}}}
SETTINGS = {"models": ["rom-joint"], "value": 1e7}
MANUAL = (Path(__file__).parents[2] / "docs/store.md").read_text(encoding="utf-8")


def test_the_documented_query_measures_a_selection_across_portfolios(tmp_path):
    days = Days(tmp_path, PRICES)
    for day in PRICES.index[-2:]:
        days.run(day, None, portfolios=FUNDS, replay=0, **SETTINGS)
    query = next(sql for sql in re.findall(r"```sql\n(.*?)```", MANUAL, re.S) if "scenario" in sql)
    found = days.query(query).iloc[0]

    same = Analysis(PRICES, GROWTH | {"amounts": {"ACME": 1.2e6}}, window=250, **SETTINGS).var()
    expected = same[["var_amount", "es_amount"]].to_numpy()[0]
    assert np.array([found["var"], found["es"]]) == approx(expected, rel=1e-5)
    # One vector for each of the two shares and one for the put, of the current run alone.
    assert len(days.query("FROM _scenario_vectors")) == 3
