import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import duckdb
import pytest

from flows.serving import prefect_internals
from romflow import InputError, load_config
from romflow.readers.inputs import read_inputs
from romflow.store.connection import Store
from romflow.store.upkeep.copies import back_up
from tests.markets import make_prices

ROOT = Path(__file__).parents[2]


def test_the_kernels_compile_where_no_cache_can_be_written(tmp_path):
    """Files stand where numba wants folders, which stops root too."""
    shutil.copy(ROOT / "romkernels/support/compiled.py", tmp_path)
    (tmp_path / "__pycache__").touch()
    (tmp_path / "kernel.py").write_text(
        "from compiled import compiled\ntwice = compiled(lambda x: 2 * x)\nprint(twice(21))"
    )
    env = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    env["HOME"] = str(tmp_path / "__pycache__")
    done = subprocess.run([sys.executable, tmp_path / "kernel.py"], env=env, capture_output=True)
    assert done.stdout.strip() == b"42", done.stderr


def test_duckdb_may_never_download_an_extension(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    duckdb.from_df(make_prices(40, 1).reset_index()).write_parquet("p.parquet")
    connect, allowed = duckdb.connect, []

    def watched(*arguments, **named):
        db = connect(*arguments, **named)
        allowed.extend(
            db.execute("SELECT current_setting('autoinstall_known_extensions')").fetchone()
        )
        return db

    monkeypatch.setattr(duckdb, "connect", watched)
    read_inputs(load_config("p.parquet"))
    with (store := Store(Path("s.duckdb"))).write():
        pass
    back_up(store, None)
    assert len(allowed) > 3 and not any(allowed)


def test_prefects_private_parts_are_in_one_module_with_a_clear_error(monkeypatch):
    private = re.compile(r"prefect\.(server|events\.worker|\S*_internal)\b|APILogWorker|PREFECT__")
    users = [
        path.name
        for package in ("flows", "tasks")
        for path in (ROOT / package).rglob("*.py")
        if private.search(path.read_text())
    ]
    assert users == ["prefect_internals.py"]
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert f"prefect{prefect_internals.TESTED}" in needs
    monkeypatch.setitem(sys.modules, "prefect.events.worker", None)
    with pytest.raises(InputError, match=r"lacks something .* Install 'prefect>="):
        prefect_internals.send_pending(lambda: False)


def test_the_service_unit_is_valid(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze")
    unit = (ROOT / "docs/service.md").read_text().split("```ini\n")[1].split("```")[0]
    path = tmp_path / "romflow.service"
    path.write_text(unit.replace("/opt/romflow/bin", str(Path(sys.executable).parent)))
    done = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert done.returncode == 0 and "romflow.service" not in done.stderr, done.stderr
