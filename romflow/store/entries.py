"""Rows that runs share. An entry is the rows of one date, stored once under their content key."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from romflow.store.connection import Session, StoreError, insert
from romflow.store.keys import row_keys
from romkernels.arrays import IntArray, KeyArray

_CELLS_AT_ONCE = 2_000_000


def find(db: Session, kind: str, keys: KeyArray) -> IntArray:
    """The id of each key, or -1."""
    wanted = pd.DataFrame({"position": np.arange(len(keys)), "high": keys[:, 0], "low": keys[:, 1]})
    db.register("_wanted", wanted)
    found = db.execute(
        "SELECT position, id FROM _wanted JOIN _entries USING (high, low) WHERE kind = ?", [kind]
    ).fetchnumpy()
    db.unregister("_wanted")
    ids = np.full(len(keys), -1)
    ids[found["position"]] = found["id"]
    return ids


def put(
    db: Session, kind: str, keys: KeyArray, rows_of: Callable[[IntArray, IntArray], pd.DataFrame]
) -> IntArray:
    """Store the entries that are new, and return every key's id.

    `rows_of` gets the positions of the new keys and their ids, and returns their rows.
    """
    ids = find(db, kind, keys)
    if len(new := np.flatnonzero(ids < 0)):
        last = db.execute("SELECT coalesce(max(id), 0) FROM _entries").fetchall()[0][0]
        ids[new] = last + 1 + np.arange(len(new))
        entries = {"kind": kind, "id": ids[new], "high": keys[new, 0], "low": keys[new, 1]}
        insert(db, "entries", pd.DataFrame(entries))
        insert(db, kind, rows_of(new, ids[new]))
    return ids


def put_arrays(
    db: Session, kind: str, keys: KeyArray, columns: Mapping[str, np.ndarray]
) -> IntArray:
    """Store columns that have a value, or a row of values, for each key."""

    def rows_of(new: IntArray, ids: IntArray) -> pd.DataFrame:
        rows = pd.DataFrame({name: values[new].ravel() for name, values in columns.items()})
        return rows.assign(id=ids.repeat(len(rows) // len(ids)))

    return put(db, kind, keys, rows_of)


def put_panel(db: Session, kind: str, value: str, panel: pd.DataFrame) -> IntArray:
    """Store a frame of dates by assets as long rows."""
    panel = panel.sort_index(axis=1)
    keys, step, ids = row_keys(panel), max(1, _CELLS_AT_ONCE // panel.shape[1]), []
    for start in range(0, len(panel), step):
        part = panel[start : start + step]

        def rows_of(new: IntArray, ids: IntArray, part: pd.DataFrame = part) -> pd.DataFrame:
            values = part.to_numpy()[new]
            row, column = np.nonzero(~np.isnan(values))
            asset = pd.Categorical.from_codes(column, part.columns)
            cells = {"date": part.index[new][row], "asset": asset, value: values[row, column]}
            return pd.DataFrame({"id": ids[row], **cells})

        ids.append(put(db, kind, keys[start : start + step], rows_of))
    return np.concatenate(ids)


def list_in_run(db: Session, run_id: str, kind: str, ids: IntArray, **labels: Any) -> None:
    """Make the entries part of a run."""
    if (ids < 0).any():
        raise StoreError("results were pruned from the store during this run. Run it again.")
    ids = np.unique(ids)
    breaks = np.flatnonzero(np.diff(ids) != 1)
    spans = {"first_id": np.r_[ids[:1], ids[breaks + 1]], "last_id": np.r_[ids[breaks], ids[-1:]]}
    given = {name: label for name, label in labels.items() if label is not None}
    insert(db, "spans", pd.DataFrame(spans).assign(run_id=run_id, kind=kind, **given))


def fetch(db: Session, kind: str, ids: IntArray) -> pd.DataFrame:
    """The entries' rows, ordered by their first two columns, of which the first is the date."""
    db.register("_wanted", pd.DataFrame({"id": ids}))
    rows = db.execute(
        f"SELECT * EXCLUDE (id) FROM _{kind} JOIN _wanted USING (id) ORDER BY 1, 2"
    ).df()
    db.unregister("_wanted")
    return rows
