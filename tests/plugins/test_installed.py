"""The example package through its entry points, in a process of its own."""

import json
import os
import subprocess
import sys

import numpy as np
from pytest import approx

from tests.desk import walk
from tests.plugin_package import install_example

SCRIPT = """
import romflow_example.certificates
import json, sys
from romflow import Analysis
analysis = Analysis("p.csv", {"amounts": {"AAA": 1000}}, window=250, model="mirrored", scale=2)
found = [analysis.var()["var_amount"].item(), analysis.measure("concentration")["value"][0]]
found += [analysis.config.portfolio.discount_certificates, "prefect" in sys.modules]
print(json.dumps(found))
"""


def test_entry_points_load_even_if_the_plugin_is_imported_first_and_another_is_broken(tmp_path):
    site = install_example(tmp_path / "site")
    points = next(site.glob("*.dist-info/entry_points.txt"))
    points.write_text(points.read_text() + "broken = romflow_example.nowhere:MEASURE\n")
    (tmp_path / "expectations.py").write_text("raise SystemExit('this is not romflow')")
    walk(1).rename("AAA").to_csv(tmp_path / "p.csv")
    env = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert "The measure 'broken' of romflow_example.nowhere cannot be loaded" in done.stderr
    pnl = 2000 * walk(1).pct_change()[-250:]
    assert json.loads(done.stdout) == [
        approx(-np.quantile(np.r_[pnl, -pnl], 0.01)),
        1000,
        [],
        False,
    ]
