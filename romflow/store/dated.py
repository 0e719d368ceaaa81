"""A run's dated rows for many portfolios at once, as arrays.

The views give the same rows, but repeat each one's labels and join them by those. For a block of
portfolios that takes several times as long.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from romflow.store.connection import Session

Columns = dict[str, np.ndarray]


def dated_rows(
    db: Session, run_id: str, kind: str, portfolios: list[str], **labels: Any
) -> dict[str, Columns]:
    """Read one run's rows of the shared table `kind`, as arrays by portfolio and column.

    Rows are in the order of `as_of`, and NULL becomes NaN or NaT. `labels` filter them, as in
    `horizon=1`.
    """
    conditions = "".join(f" AND {name} = ${name}" for name in labels)
    found = db.execute(
        f"""
        SELECT place, _{kind}.* EXCLUDE (id) FROM _{kind} JOIN (
            SELECT list_position($names, portfolio) - 1 AS place, model, horizon,
                unnest(range(first_id, last_id + 1)) AS id
            FROM _spans
            WHERE run_id = $run AND kind = $kind AND list_contains($names, portfolio)
        ) USING (id) WHERE true{conditions}
        """,
        {"run": run_id, "kind": kind, "names": portfolios, **labels},
    ).df()
    places = found.pop("place").to_numpy(np.int64)
    order = np.lexsort([found["as_of"].to_numpy().view(np.int64), places])
    columns = {name: column.to_numpy()[order] for name, column in found.items()}
    edges = places[order].searchsorted(range(len(portfolios) + 1))
    return {
        name: {column: values[start:stop] for column, values in columns.items()}
        for name, (start, stop) in zip(portfolios, pairwise(edges), strict=True)
    }


def outcomes_of(forecasts: Columns, pnl: Columns) -> pd.DataFrame:
    """Join forecasts to their P&L, and leave out those that have no outcome yet.

    The columns include `as_of`, `date`, `var`, `pnl` and `value`.
    """
    rows = pnl["as_of"].searchsorted(forecasts["as_of"])
    known = ~np.isnan(pnl["pnl"][rows])
    columns = {name: values[rows[known]] for name, values in pnl.items()}
    return pd.DataFrame(columns | {"var": forecasts["var"][known]}, copy=False)
