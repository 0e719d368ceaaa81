"""Content keys: 128 bits, as two columns of 64, that stand for everything behind a stored row.

A window's key is a sum of mixed cells, so a running total gives all the windows in one pass. That
guards against accident, and is not meant to withstand someone who crafts collisions.
"""

from functools import cache
from hashlib import blake2b
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel

from romkernels.arrays import FloatArray, KeyArray
from romkernels.windows import Windows

_MULTIPLIERS = np.array([0xBF58476D1CE4E5B9, 0xFF51AFD7ED558CCD], dtype=np.uint64)


def label_key(*labels: object) -> KeyArray:
    text = "\0".join(x.model_dump_json() if isinstance(x, BaseModel) else repr(x) for x in labels)
    return np.frombuffer(blake2b(text.encode(), digest_size=16).digest(), dtype="<u8")


@cache
def code_version() -> str:
    """Changes with the code behind a forecast, so that old results are not passed as new."""
    digest = blake2b(digest_size=8)
    for source in ("romkernels", "romflow.market", "romflow.book"):
        for path in sorted(Path(str(files(source))).rglob("*.py")):
            digest.update(path.read_text(encoding="utf-8").encode())
    for package in ("numpy", "scipy", "numba", "arch", "statsmodels"):
        digest.update(version(package).encode())
    return digest.hexdigest()


def _mix(keys: KeyArray) -> KeyArray:
    for shift in (30, 27, 31):
        keys = (keys ^ (keys >> np.uint64(shift))) * _MULTIPLIERS
    return keys ^ (keys >> np.uint64(32))


def _bits(values: np.ndarray) -> KeyArray:
    if values.dtype.kind == "M":
        return values.astype("datetime64[s]").view(np.uint64)[..., None]
    return np.where(np.isnan(values), np.nan, values + 0.0).view(np.uint64)[..., None]


def extend(keys: KeyArray, *columns: np.ndarray) -> KeyArray:
    """Keys that also depend on these numbers or dates, one for each key."""
    for column in columns:
        keys = _mix(_mix(keys) + _bits(column))
    return keys


def relabel(keys: KeyArray, *labels: object) -> KeyArray:
    """Keys that also depend on these settings."""
    return _mix(_mix(keys) + label_key(*labels))


def _cells(dates: np.ndarray, name: str, values: FloatArray) -> KeyArray:
    return extend(label_key(name)[None], dates, values)


def row_keys(frame: pd.DataFrame) -> KeyArray:
    """A key for each date, whatever the order of the columns. A missing cell is no cell."""
    dates = frame.index.to_numpy()
    keys = extend(label_key("row")[None], dates)
    for name, column in frame.items():
        values = column.to_numpy(dtype=np.float64)
        keys += _cells(dates, name, values) * ~np.isnan(values)[:, None]
    return keys


def window_keys(windows: Windows, weighted: bool = True, length: int | None = None) -> KeyArray:
    """A key for each window's dates, held returns and, if `weighted`, weights.

    With a `length`, the key covers that many rows up to the window's end, or as many as there are.
    """
    ends = np.arange(windows.length, len(windows.dates) + 1)
    starts = np.maximum(ends - (length or windows.length), 0)
    keys = extend(label_key("window", windows.length)[None], windows.as_of)
    totals = np.zeros((len(windows.dates) + 1, 2), dtype=np.uint64)
    additive = np.zeros(len(windows.assets)) if windows.additive is None else windows.additive
    for *name, returns, weights, holds in zip(
        windows.assets,
        map(bool, additive),
        windows.returns.T,
        windows.weights.T,
        windows.holds.T,
        strict=True,
    ):
        np.cumsum(_cells(windows.dates, str(name), returns), axis=0, out=totals[1:])
        held = totals[ends] - totals[starts]
        keys += extend(held, weights if weighted else np.ones(1)) * holds[:, None]
    return keys
