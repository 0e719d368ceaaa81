"""Rerun, diff, sweep, export, prune and the study."""

from pathlib import Path

import duckdb
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from flows import Overrides, Study, parameter_sweep, rerun_risk, study_scaling
from flows.scheduler import forecasting
from romflow import load_config
from romkernels import rolling_var
from romkernels.backtests import quantile_loss
from tests.pipeline.support import (
    PRICES,
    assert_same_figures,
    computed,
    digest,
    forecasts,
    query,
    run,
)

pytestmark = pytest.mark.usefixtures("server")


def test_a_rerun_needs_only_the_store(romflow):
    Path("h.csv").write_text(
        "date,asset,quantity,desk\n2020-01-01,A000,3,x\n2020-01-01,A001,1,y\n2021-01-04,A002,2,x\n"
    )
    first = run(portfolio="h.csv")
    with_seed = run(portfolio="h.csv", seed=5, window=120, db="direct.duckdb", out="direct")
    page = digest(first.report)
    Path("p.csv").write_text("changed")
    Path("h.csv").unlink()

    again = rerun_risk(first.run_id, overrides=Overrides(settings={"reuse": False}))
    assert computed(again) == [300, 300]
    assert_same_figures(first, again)
    assert_same_figures(
        with_seed, rerun_risk(first.run_id, overrides=Overrides(seed=5, window=120))
    )
    assert digest(first.report) == page
    assert query("SELECT DISTINCT input_hash FROM runs").shape[0] == 1

    assert romflow("rerun", first.run_id[-6:], "--window", 150).code == 0
    listed = romflow("runs", "--json").json
    assert [row["kind"] for row in listed] == ["daily", "rerun", "rerun", "rerun"]
    assert first.run_id in romflow("runs").out
    changed = romflow("diff", first.run_id, "latest").out
    assert "window" in changed and "Backtest figures that differ" in changed
    assert (
        "No figure that both runs have differs" in romflow("diff", first.run_id, again.run_id).out
    )
    romflow("rerun", "nothing").refused("no run matches 'nothing'")

    assert romflow("report", first.run_id, "--out", "rebuilt").code == 0
    assert digest("rebuilt/report.html") == page


def test_the_change_is_split_into_market_and_positions(romflow):
    def var(weights, prices):
        return rolling_var(prices.pct_change()[1:], weights, window=100)["var"].iloc[-1]

    old, new = {"A000": 0.5, "A001": 0.5}, {"A000": 0.2, "A002": 0.8}
    PRICES[:-3].to_csv("p.csv")
    run(portfolio={"weights": old})
    PRICES.to_csv("p.csv")
    result = run(portfolio={"weights": new}, trade={"A002": -0.3})
    steps = query("FROM steps WHERE run_id = ?", result.run_id).set_index("step")["var"]
    expected = [
        var(old, PRICES[:-3]),
        var(old, PRICES),
        var(new, PRICES),
        var(new | {"A002": 0.5}, PRICES),
    ]
    assert steps[["before", "market", "now", "trade"]].tolist() == pytest.approx(expected)
    assert "main: A002" in romflow("diff", "previous", "latest").out


def sweep(**settings):
    return parameter_sweep(load_config("p.csv", {"window": 100} | settings))


def test_a_sweep_ranks_on_the_earlier_period_alone(romflow):
    done = romflow(
        "sweep",
        "p.csv",
        "--grid",
        "window=50,100,900",
        "--grid",
        "model=historical,ewma",
        "--grid",
        "decay=0.9,0.97",
    )
    assert done.code == 4 and "history is too short" in done.out and Path("out/sweep.html").exists()
    points = query("FROM sweep_points ORDER BY rank")
    assert (len(points), points["error"].count()) == (9, 3)
    assert points["early_loss"].dropna().is_monotonic_increasing

    row = points[points["settings"] == '{"window": 50, "model": "historical"}'].iloc[0]
    returns = PRICES.pct_change()[1:]
    var = rolling_var(returns, model="historical", window=50).set_index("as_of")["var"].shift()[51:]
    losses = pd.Series(quantile_loss(returns.mean(axis=1)[100:], var, 0.99), var.index)
    assert row["early_loss"] == pytest.approx(losses[: row["split"]].mean())
    assert row["late_loss"] == pytest.approx(losses[losses.index > row["split"]].mean())


def test_an_interrupted_sweep_resumes_and_shares_its_stages(monkeypatch):
    settings = {"model": "rom-deterministic", "sweep.grid": {"r": [1, 5, 9]}}
    roll = forecasting.roll_windows

    def interrupt_the_third(run, workers, plan):
        if plan.run_inputs.config.forecaster("rom-deterministic").settings.r == 9:
            raise KeyboardInterrupt
        return roll(run, workers, plan)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(forecasting, "roll_windows", interrupt_the_third)
        sweep(**settings)
    resumed = sweep(**settings)
    assert resumed.report.name == f"sweep-{resumed.ranking['sweep_id'].iloc[0]}.html"
    assert len(resumed.ranking) == 3 and digest(resumed.report) == digest("out/sweep.html")
    assert query("FROM all_runs ORDER BY started_at")["status"].tolist() == [
        "finished",
        "finished",
        "interrupted",
        "finished",
    ]
    work = query("SELECT kind, sum(computed) AS total FROM work GROUP BY ALL").set_index("kind")[
        "total"
    ]
    assert work.to_dict() == {"forecasts": 900, "moments": 300, "mardia": 300}


def test_a_sweep_over_scalings():
    ranking = sweep(
        model="historical", horizon=5, **{"sweep.grid": {"scaling": ["sqrt-time", "overlapping"]}}
    ).ranking
    assert ranking["horizon"].tolist() == [5, 5] and ranking["early_loss"].nunique() == 2


def test_exports_keep_users_text_as_text(romflow):
    names = ["=1+1", "@x'); DROP TABLE _runs; --", "-3"]
    PRICES.set_axis(names, axis=1).to_csv("p.csv")
    result = run()
    for form in ("csv", "parquet", "xlsx"):
        assert romflow("export", "--format", form, "--out", "e").code == 0
    assert set(pd.read_csv("e/prices.csv")["asset"]) == {f"'{name}" for name in names}
    assert set(duckdb.read_parquet("e/prices.parquet").df()["asset"]) == set(names)
    book = CalamineWorkbook.from_path(f"e/{result.run_id}.xlsx")
    assert {row[2] for row in book.get_sheet_by_name("prices").to_python()[1:]} == set(names)
    expected = forecasts(result)["var"].tolist()
    assert [row[5] for row in book.get_sheet_by_name("forecasts").to_python()[1:]] == pytest.approx(
        expected
    )
    assert pd.read_csv("e/forecasts.csv")["var"].tolist() == pytest.approx(expected)


def test_pruning_keeps_what_later_runs_share(romflow):
    old = run(window=50)
    PRICES[:-1].to_csv("p.csv")
    shared = run()
    PRICES.to_csv("p.csv")
    kept = run()
    before = forecasts(kept)
    assert old.run_id in romflow("prune", "--keep", 1, "--dry-run").out
    assert len(query("FROM runs")) == 3
    assert romflow("prune", "--before", "2000-01-01").out == "Removed 0 runs.\n"
    assert shared.run_id in romflow("prune", "--keep", 1).out
    assert query("FROM all_runs")["run_id"].tolist() == [kept.run_id]
    assert len(query("FROM _forecasts")) == 600
    pd.testing.assert_frame_equal(forecasts(kept), before)
    assert_same_figures(kept, rerun_risk(overrides=Overrides(settings={"reuse": False})))


def test_the_study_flow_on_known_and_fitted_processes(romflow):
    from romkernels.horizons import scaling_study

    found = study_scaling(Study(processes=["garch-t6"], methods=["overlapping"], trials=260)).table
    expected = scaling_study("garch-t6", ["overlapping"], trials=260)
    pd.testing.assert_frame_equal(found[list(expected)], expected)
    done = romflow(
        "study", "dataset:ecb-currencies", "--trials", 20, "--window", 1000, "--method", "garch"
    )
    assert done.code == 0 and "fitted to main" in done.out, done.err
    assert len(query("FROM studies")) == 4 and Path("out/study.html").exists()
    romflow("study", "--process", "t7").refused("unknown process")
