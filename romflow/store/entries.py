"""Rows that runs share. An entry is the rows of one date, stored once under their content key."""

from collections.abc import Callable, Iterable, Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from romflow.store.connection import Session, StoreError, insert
from romflow.store.keys import row_keys
from romkernels.support.arrays import BoolArray, IntArray, KeyArray

_CELLS_AT_ONCE = 2_000_000


def last_id(db: Session, after: int = 0) -> int:
    """The highest id of any entry, or `after` if none is higher."""
    query = "SELECT coalesce(max(id), $after) FROM _entries WHERE id > $after"
    return int(db.execute(query, {"after": after}).fetchall()[0][0])


def find(db: Session, kind: str, keys: KeyArray, after: int = 0) -> IntArray:
    """The id of each key's entry in the table `kind`, or -1. Ids up to `after` are not searched."""
    if not len(keys):
        return np.empty(0, np.int64)
    wanted = pd.DataFrame({"position": np.arange(len(keys)), "high": keys[:, 0], "low": keys[:, 1]})
    db.register("_wanted", wanted)
    found = db.execute(
        "SELECT position, id FROM _wanted JOIN _entries USING (high, low) "
        "WHERE kind = ? AND id > ?",
        [kind, after],
    ).fetchnumpy()
    db.unregister("_wanted")
    ids = np.full(len(keys), -1)
    ids[found["position"]] = found["id"]
    return ids


def require(ids: IntArray) -> IntArray:
    """Return `ids`, or refuse them if an entry was not found."""
    if (ids < 0).any():
        raise StoreError("results were pruned from the store during this run. Run it again.")
    return ids


def repeats(keys: KeyArray) -> BoolArray:
    """Whether each key is equal to an earlier one."""
    if pd.Index(keys[:, 0]).is_unique:
        return np.zeros(len(keys), np.bool_)
    return np.asarray(pd.DataFrame(keys).duplicated())


def put(
    db: Session,
    kind: str,
    keys: KeyArray,
    rows_of: Callable[[IntArray, IntArray], pd.DataFrame],
    after: int = 0,
) -> IntArray:
    """Store the entries that are new, and return every key's id.

    `rows_of` gets the positions of the new keys and their ids, and returns their rows.
    """
    ids = find(db, kind, keys, after)
    if len(absent := np.flatnonzero(ids < 0)):
        new = absent[~repeats(keys[absent])]
        last = last_id(db, after)
        ids[new] = last + 1 + np.arange(len(new))
        entries = {"id": ids[new], "high": keys[new, 0], "low": keys[new, 1]}
        insert(db, "entries", pd.DataFrame(entries), kind=kind)
        insert(db, kind, rows_of(new, ids[new]))
        if len(new) < len(absent):
            ids[absent] = find(db, kind, keys[absent], last)
    return ids


def put_arrays(
    db: Session, kind: str, keys: KeyArray, columns: Mapping[str, np.ndarray], after: int = 0
) -> IntArray:
    """Store columns that have a value, or a row of values, for each key."""

    def rows_of(new: IntArray, ids: IntArray) -> pd.DataFrame:
        rows = pd.DataFrame({name: values[new].ravel() for name, values in columns.items()})
        return rows.assign(id=ids.repeat(len(rows) // len(ids)))

    return put(db, kind, keys, rows_of, after)


def put_panel(db: Session, kind: str, value: str, panel: pd.DataFrame) -> IntArray:
    """Store a frame of dates by assets, with a row for each cell, and return each date's id.

    `value` names the table's column for the cells. A missing cell is not stored.
    """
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


def list_in_run(
    db: Session, run_id: str, kind: str, lists: Iterable[tuple[Mapping[str, Any], IntArray]]
) -> None:
    """Record which entries belong to a run, as spans of consecutive ids.

    Each item of `lists` has the labels (portfolio, model and horizon) and the ids under them.
    """
    spans = []
    for labels, listed in lists:
        ids = np.sort(require(listed))
        breaks = np.flatnonzero(np.diff(ids) > 1)
        ends = zip(np.r_[ids[:1], ids[breaks + 1]], np.r_[ids[breaks], ids[-1:]], strict=True)
        spans += [{**labels, "first_id": first, "last_id": last} for first, last in ends]
    insert(db, "spans", pd.DataFrame(spans), run_id=run_id, kind=kind)


def split_like(joined: np.ndarray, parts: Iterable[Sized]) -> list[np.ndarray]:
    """Split an array into consecutive pieces with the lengths of `parts`."""
    return np.split(joined, np.cumsum([len(part) for part in parts]))[:-1]


def fetch(db: Session, kind: str, ids: IntArray) -> dict[str, np.ndarray]:
    """Read entries as one array for each column, with a row for each id.

    An entry of forecasts has several rows in the table, which become columns by rising confidence.
    """
    db.register("_wanted", pd.DataFrame({"id": ids, "position": np.arange(len(ids))}))
    query = f"SELECT * EXCLUDE (id, as_of) FROM _{kind} JOIN _wanted USING (id)"
    rows = db.execute(query).df()
    db.unregister("_wanted")
    order = np.lexsort([rows.iloc[:, 0], rows.pop("position")])
    return {name: rows[name].to_numpy()[order].reshape(len(ids), -1) for name in rows}
