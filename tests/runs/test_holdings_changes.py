"""What `romflow diff` and the view `changes` say of holdings, from inputs that a store has kept."""

from pathlib import Path

import pandas as pd
import pytest

from romflow import load_config
from romflow.readers.inputs import read_inputs
from romflow.runs.holdings_changes import holdings_changes
from romflow.store.connection import Store
from romflow.store.inputs import input_hash, load_inputs, save_inputs
from romflow.store.runs import Run, stored_config
from tests.desk import walk

HEADER = "asset,type,quantity,curve,maturity,price\n"


def book(shares=6000, face=1000, price=66.5):
    bond = f"Zero,bond,{face},GOV,2034-06-28,{price}\n" if face else ""
    return f"{HEADER}ALPHA,,{shares},,,\n{bond}"


@pytest.fixture
def changes(tmp_path, monkeypatch):
    """Keeps each set of files as a run's inputs, and compares the two runs."""
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"ALPHA": walk(1), "5Y": walk(2, 4)}).to_csv("p.csv")
    curves = {"GOV": {"series": ["5Y"], "quotes": "zero"}}
    store = Store(tmp_path / "romflow.duckdb")

    def compare(old, new):
        for run_id, files in (("old", old), ("new", new)):
            Path(run_id).mkdir()
            for name, text in files.items():
                Path(run_id, f"{name}.csv").write_text(text)
            config = load_config("p.csv", {"portfolio": run_id, "curves": curves})
            inputs = read_inputs(config)
            with store.write() as db:
                row = [run_id, stored_config(config)]
                db.execute("INSERT INTO _runs (run_id, config) VALUES (?, ?)", row)
                save_inputs(db, Run(run_id, store), inputs)
                loaded = load_inputs(db, run_id)
            assert input_hash(loaded) == input_hash(inputs)
            assert loaded.holdings["main"].hashes == inputs.holdings["main"].hashes
        with store.read() as db:
            return holdings_changes(db, "old", "new")

    return compare


@pytest.mark.parametrize("days", [1, 3])
@pytest.mark.parametrize("price", [66.5, ""])
def test_a_new_date_is_one_line(changes, days, price):
    old = {
        str(day.date()): book(price=price) for day in pd.bdate_range(end="2024-06-27", periods=days)
    }
    found = changes(old, old | {"2024-06-28": book(7500, 2000, price)})
    assert found == (["main: holdings of 2024-06-28 added"], [])


def test_dates_that_are_removed_are_one_line(changes):
    old = {f"2024-06-{day}": book() for day in (25, 26, 27, 28)}
    found = changes(old, dict(list(old.items())[2:]))
    assert found == (["main: holdings of 2 dates removed, 2024-06-25 to 2024-06-26"], [])


def test_a_corrected_date_shows_its_shares_and_instruments(changes):
    old = {f"2024-06-{day}": book() for day in (26, 27, 28)}
    new = old | {"2024-06-26": book(face=0), "2024-06-27": book(6100, 1500, 67.25)}
    assert changes(old, new)[1] == [
        ("main: Zero on 2024-06-26", "1000", "0"),
        ("main: ALPHA on 2024-06-27", "6000", "6100"),
        ("main: Zero on 2024-06-27", "1000", "1500"),
        ("main: Zero on 2024-06-27, price", "66.5", "67.25"),
    ]


def test_a_correction_within_a_run_of_equal_rows_shows_on_its_date_alone(changes):
    old = {f"2024-06-{day}": book(price="") for day in (26, 27, 28)}
    found = changes(old, old | {"2024-06-27": book(face=5, price="")})
    assert found == ([], [("main: Zero on 2024-06-27", "1000", "5")])


@pytest.mark.parametrize("names", [("h", "h"), ("2024-06-27", "2024-06-28")])
def test_a_file_that_is_overwritten_is_compared_with_the_one_before(changes, names):
    found = changes({names[0]: book()}, {names[1]: book(7500, 2000)})
    assert found == ([], [("main: ALPHA", "6000", "7500"), ("main: Zero", "1000", "2000")])
