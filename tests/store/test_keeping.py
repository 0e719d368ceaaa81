"""Upgrade, snapshot, backup, restore and redaction, on a store of the first format."""

import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from romflow.store.connection import Store, StoreError
from romflow.store.runs import resolve
from romflow.store.schema import relations
from romflow.store.upkeep.copies import publish_snapshot
from tests.markets import literal_risk, make_prices

PRICES = make_prices(60, 2)
SECRETS = ("OldPassword7", "Pa7hT0kenPa7hT0ken99", "OldT0kenOldT0ken")


def views(path, names=None):
    with duckdb.connect(path, read_only=True) as db:
        names = names or [name for name in relations(db) if name[0] != "_"]
        return {name: db.execute(f'FROM "{name}" ORDER BY ALL').df() for name in names}


def assert_same(old, new):
    for name, rows in old.items():
        pd.testing.assert_frame_equal(rows, new[name][list(rows)])


def test_the_first_format_opens_whole_and_knows_its_current_run(store, romflow):
    before = views(store.path)
    del before["schema_version"]
    listed = romflow("runs", "--json").json
    assert_same(before, views(store.path))
    assert [(run["kind"], run["current"]) for run in listed] == [
        ("daily", True),
        ("daily", False),
        ("sweep", False),
    ]
    with store.read() as db:
        named = [resolve(db, name) for name in ("current", "current:daily", "latest")]
        [(var,)] = db.execute("SELECT var FROM latest JOIN current USING (run_id)").fetchall()
    assert named == [listed[number]["run_id"] for number in (0, 0, 1)]
    assert var == pytest.approx(literal_risk(PRICES.pct_change().mean(axis=1)[-30:], 0.9)[0])

    assert romflow("report").out.strip() == f"out/{named[2]}/report.html"
    assert romflow("report", "current").out.strip() == "out/report.html"
    assert romflow("prune", "--keep", 1).out == "Removed 0 runs.\n"


def test_redaction_leaves_no_byte_of_a_secret_and_every_figure(store, romflow):
    figures = views(store.path, ["forecasts", "prices", "latest", "backtests"])
    assert all(secret.encode() in store.path.read_bytes() for secret in SECRETS)
    publish_snapshot(store)
    assert "format1.bak is an older copy" in romflow("redact").out
    assert romflow("report", "current").code == 0
    for path in (store.path, Path("romflow.snapshot.duckdb")):
        text = "".join(rows.to_csv() for rows in views(path).values())
        text += path.read_bytes().decode("latin-1") + Path("out/report.html").read_text()
        assert [secret for secret in SECRETS if secret in text] == []
        assert_same(figures, views(path))
    assert "from 0 values" in romflow("redact").out


def test_an_analyst_on_the_snapshot_holds_up_nothing(store):
    publish_snapshot(store)
    count = "print(db.sql('FROM runs').shape[0], flush=True)"
    program = f"import duckdb; db = duckdb.connect('romflow.snapshot.duckdb', True); {count}"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", f"{program}; input(); {count}"], **pipes
    ) as analyst:
        assert analyst.stdout.readline() == "3\n"
        with Store(store.path, timeout=0).write() as db:
            db.execute("DELETE FROM _runs WHERE kind = 'sweep'")
        publish_snapshot(store)
        assert analyst.communicate("\n")[0] == "3\n"
    snapshot = Path("romflow.snapshot.duckdb")
    assert len(views(snapshot, ["runs"])["runs"]) == 2 and not snapshot.stat().st_mode & 0o222
    with pytest.raises(StoreError, match="only read"), Store(snapshot).write():
        pass


def test_a_backup_has_what_a_killed_run_left_in_the_log(store, romflow):
    with store.write():
        pass
    change = "db.execute(\"UPDATE _runs SET name = 'logged'\"); os._exit(0)"
    subprocess.run(
        [sys.executable, "-c", f"import duckdb, os; db = duckdb.connect('{store.path}'); {change}"]
    )
    assert Path("romflow.duckdb.wal").exists()
    assert romflow("backup", "b.duckdb").out == "Backed up 3 runs to b.duckdb\n"
    assert set(views("b.duckdb", ["runs"])["runs"]["name"]) == {"logged"}


@pytest.mark.parametrize("mishap", ["lost", "overwritten", "changed"])
def test_a_restore_brings_everything_back_and_keeps_what_was_there(store, romflow, mishap):
    backup = romflow("backup").out.split()[-1]
    before = views(store.path)
    if mishap == "lost":
        store.path.unlink()
    elif mishap == "overwritten":
        store.path.write_text("not a store")
    else:
        with store.write() as db:
            db.execute("DELETE FROM _forecasts")
    was = [store.path.read_bytes()] if store.path.exists() else []
    assert romflow("restore", backup).out.startswith("Restored 3 runs")
    assert_same(before, views(store.path))
    assert [path.read_bytes() for path in Path().glob("*.replaced-*.bak")] == was


def test_a_damaged_backup_replaces_nothing_and_none_is_overwritten(store, romflow):
    romflow("backup", "b.duckdb")
    romflow("backup", "b.duckdb").refused("exists already")
    whole, before = Path("b.duckdb").read_bytes(), store.path.read_bytes()
    flipped = whole[:20_000] + bytes(byte ^ 1 for byte in whole[20_000:])
    for damaged in (whole[: len(whole) // 2], flipped, b"date,A\n", b""):
        Path("b.duckdb").write_bytes(damaged)
        romflow("restore", "b.duckdb").refused("not a whole store")
    assert store.path.read_bytes() == before and not list(Path().glob(".*"))
