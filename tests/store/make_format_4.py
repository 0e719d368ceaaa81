"""Write format-4.duckdb.xz, and format-4.json with the counts and sums of its views.

    python tests/store/make_format_4.py PATH/TO/romflow

The command must be that of commit 8d1d4fa, the release with store format 4. All data is made up.
"""

import json
import lzma
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

DATES = pd.bdate_range(end="2024-06-27", periods=292, name="date")

# Each mark is a single price on its run's last date, and no option has both a price and a series
# of volatilities. So the figures do not depend on how marks are carried between dates.
CONFIG = """
prices = "prices.csv"
currency = "EUR"
window = 250
models = ["rom-filtered", "historical"]
confidence = [0.99]
snapshot = false
data.category = "equity"
fx.USD = { series = "USD", quote = "units-per-base" }
curves.euro = { series = ["1Y", "5Y", "10Y"], quotes = "zero", currency = "EUR" }
series.ALPHA.currency = "EUR"
series.BRAVO.currency = "USD"
series.INDEX = { currency = "EUR", volatility = "VOL", rate = 0.03 }
series.VOL.unit = "percent"

[portfolios.fund]
file = "fund.csv"
value = 2_000_000
compliance = { rule = "ucits", max_leverage = 2 }

[portfolios.treasury]
quantities = { ALPHA = 2000, BRAVO = 1500 }
value = 1_500_000
limits = { var_amount = 50_000 }
forwards = [{ name = "Dollar hedge", buy = "USD", sell = "EUR", amount = -200_000, tenor = 0.25 }]
sensitivities = [{ name = "Structured note", underlying = "INDEX", delta = 40, gamma = -0.02 }]

[[portfolios.treasury.bonds]]
name = "Agency 2029"
curve = "euro"
face = 1_000_000
coupon = 0.035
maturity = 2029-03-15
price = 99.25
"""

HEADER = (
    "date,asset,type,quantity,underlying,multiplier,strike,expiry,"
    "curve,coupon,maturity,price,side,fixed,desk\n"
)
POSITIONS = """\
{date},ALPHA,share,{alpha},,,,,,,,,,,Equities
{date},BRAVO,share,4000,,,,,,,,,,,Equities
{date},Index put,put,10,INDEX,10,3900,2024-12-20,,,,,,,Hedges
{date},Index future,future,-3,INDEX,10,,,,,,,,,Hedges
{date},Payer swap,swap,500000,,,,,euro,,2031-09-15,,pay,3%,Rates
"""
BOND = "{date},Corporate 2030,bond,400000,,,,,euro,4.5%,2030-10-01,101.5,,,Rates\n"


def prices():
    rng = np.random.default_rng(4)
    shape = (len(DATES), 8)
    moves = 0.6 * rng.standard_t(5, shape) + 0.5 * rng.standard_t(5, (len(DATES), 1))
    paths = (moves.cumsum(axis=0) - moves.sum(axis=0)).T
    columns = {
        "ALPHA": 80 * np.exp(0.014 * paths[0]),
        "BRAVO": 150 * np.exp(0.016 * paths[1]),
        "INDEX": 4000 * np.exp(0.009 * paths[2]),
        "VOL": 18 * np.exp(-0.02 * paths[3]),
        "USD": 1.08 * np.exp(0.004 * paths[4]),
        "1Y": 3.2 + 0.02 * paths[5],
        "5Y": 2.8 + 0.03 * paths[6],
        "10Y": 2.9 + 0.03 * paths[7],
    }
    return pd.DataFrame(columns, DATES).round(4)


def run_two_days(command, folder):
    """On the second day the fund buys shares and a bond."""
    first, middle, last = (day.date() for day in DATES[[0, -20, -1]])
    held = HEADER + POSITIONS.format(date=first, alpha=5000)
    held += POSITIONS.format(date=middle, alpha=6000)
    traded = held + (POSITIONS + BOND).format(date=last, alpha=7500)
    own = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "PYTHONPATH"))}
    (folder / "romflow.toml").write_text(CONFIG)
    for quotes, holdings in ((prices()[:-1], held), (prices(), traded)):
        quotes.to_csv(folder / "prices.csv")
        (folder / "fund.csv").write_text(holdings)
        subprocess.run(
            [command, "run", "romflow.toml"],
            cwd=folder,
            env=own | {"PREFECT_HOME": str(folder / "prefect")},
            check=True,
        )


def copy_without_machine_names(folder):
    """Replace the scratch folder and the host by made-up names. A copy keeps no old bytes."""
    renamed = {f"{folder}/romflow.duckdb": "romflow.duckdb", f"{folder}/out": "out"}
    renamed[str(folder)] = "/desk"
    with duckdb.connect(folder / "romflow.duckdb") as db:
        texts = db.execute(
            "SELECT table_name, column_name FROM duckdb_columns() JOIN duckdb_tables() "
            "USING (table_oid, table_name) WHERE data_type IN ('VARCHAR', 'JSON')"
        )
        for table, column in texts.fetchall():
            for old, new in renamed.items():
                db.execute(
                    f'UPDATE {table} SET "{column}" = replace("{column}", $old, $new) '
                    f'WHERE contains("{column}", $old)',
                    {"old": old, "new": new},
                )
        db.execute("UPDATE _runs SET process = ?", [json.dumps(["host", 1, 0])])
        db.execute(f"ATTACH '{folder}/copy.duckdb' AS copy (BLOCK_SIZE 16384)")
        db.execute("COPY FROM DATABASE romflow TO copy")
    return folder / "copy.duckdb"


def totals(path):
    """For each public view, its rows and the sum of each column of floating-point numbers."""
    found = {}
    with duckdb.connect(path, read_only=True) as db:
        for (view,) in db.execute("SHOW TABLES").fetchall():
            if not view.startswith("_") and view != "schema_version":
                rows = db.execute(f'FROM "{view}"').df()
                found[view] = {"rows": len(rows), "sums": rows.select_dtypes(float).sum().to_dict()}
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run_two_days(Path(sys.argv[1]).absolute(), Path(scratch).resolve())
        store = copy_without_machine_names(Path(scratch).resolve())
        lines = [f" {json.dumps(view)}: {json.dumps(own)}" for view, own in totals(store).items()]
        Path(__file__).with_name("format-4.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        packed = lzma.compress(store.read_bytes(), preset=9 | lzma.PRESET_EXTREME)
        Path(__file__).with_name("format-4.duckdb.xz").write_bytes(packed)
