import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.desk import historical_var, walk

A, B = walk(1, days=700), walk(2, volatility=0.006, days=700)
SETTINGS = 'prices = "p.csv"\nmodels = ["historical"]\nwindow = 250\n'


@pytest.fixture(autouse=True)
def _files(romflow):
    pd.DataFrame({"A": A, "B": B}).to_csv("p.csv")


def write(text):
    Path("f.toml").write_text(SETTINGS + text)
    return "f.toml"


@pytest.mark.parametrize(("weight", "code"), [(1, 0), (3, 3)])
def test_json_and_the_exit_code(romflow, weight, code):
    config = write(f'portfolio.weights = {{ A = {weight} }}\ncompliance = {{ rule = "ucits" }}')
    done = romflow("compliance", config, "--json")
    first, *others = json.loads(done.out)
    assert done.code == code and ("UCITS breached" in done.err) == bool(code)
    assert first["figure"] == approx(weight * np.sqrt(20) * historical_var(A.pct_change()))
    wanted = {"rule": "ucits", "test": "absolute-var", "limit": 0.2, "passed": not code}
    assert first | wanted == first and first["as_of"] == "2024-06-28"
    assert (others[-1]["limit"], others[-1]["passed"]) == (None, None)
    assert {path.name for path in Path().iterdir()} == {"p.csv", "f.toml"}


def test_a_portfolio_as_the_reference_is_not_tested_itself(romflow):
    config = write(
        'compliance = { rule = "ucits", reference = "mix" }\n'
        "portfolios.mix.weights = { A = 0.3, B = 0.7 }\nportfolios.fund.weights = { A = 0.6 }\n"
        'portfolios.retail = { weights = { B = 1 }, compliance = "priips" }'
    )
    rows = romflow("compliance", config, "--json").json
    assert {(r["portfolio"], r["rule"]) for r in rows} == {("fund", "ucits"), ("retail", "priips")}
    mix = historical_var(0.3 * A.pct_change() + 0.7 * B.pct_change())
    assert rows[0]["figure"] == approx(0.6 * historical_var(A.pct_change()) / mix)


def test_priips_needs_no_window_and_a_config_needs_a_rule(romflow):
    arguments = "compliance", "p.csv", "--window", 900
    assert "Market risk class" in romflow(*arguments, "--set", "compliance.rule=priips").out
    romflow(*arguments).refused("Set compliance.rule")


def test_a_refusal_comes_before_any_server_or_store(romflow):
    config = write('compliance = "sec-18f-4"')
    for command in ("compliance", "check", "run"):
        romflow(command, config).refused("3 years of history")
    assert not Path("romflow.duckdb").exists()


def test_todays_warnings_lead_and_old_ones_take_one_line(romflow):
    prices = pd.DataFrame({"A": A, "B": B})
    prices.iloc[[50, 90], 0] *= 1.5
    prices.iloc[70, 1] *= 1.5
    prices.iloc[-251, 1] *= 1.5
    prices.to_csv("p.csv")
    first, *_, last = lines = romflow("var", write("")).err.splitlines()
    assert first.startswith(f"Warning: p.csv: 'B' on {B.index[-251]:%Y-%m-%d}")
    assert sum(line.startswith("Warning") for line in lines) == 1
    assert last.startswith("2 warnings on the backtest's older history (bad-tick: ")
    assert f"'A' on {A.index[50]:%Y-%m-%d}" in romflow("check", "f.toml").out.replace(
        f"{A.index[90]:%Y-%m-%d}", f"{A.index[50]:%Y-%m-%d}"
    )
    assert "older history" not in romflow("var", "f.toml", "--window", 690).err
