"""Content keys: 128 bits, as two columns of 64, that stand for everything behind a stored row.

A window's key is a sum of mixed cells, so a running total gives all the windows in one pass. That
guards against accident, and is not meant to withstand someone who crafts collisions.

The hash is written by hand for speed (benchmarks/replacements.py). It keys the windows of 100
portfolios in about a second. `pandas.util.hash_array` takes 5 times as long, xxhash on each window
7 times and hashlib 400 times. `row_keys`, `extend` and `label_key` must also never change: released
stores hold prices and P&L under their keys, and other keys would store every row a second time.
"""

from functools import cache
from hashlib import blake2b
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from romkernels.support.arrays import BoolArray, FloatArray, KeyArray
from romkernels.support.compiled import compiled
from romkernels.windows import Windows

_CODE_BEHIND_FORECASTS = (
    "romkernels",
    "romflow.currencies",
    "romflow.market",
    "romflow.securities",
    "romflow.book",
)


def label_key(*labels: object) -> KeyArray:
    """A key for some names and settings."""
    text = "\0".join(x.model_dump_json() if isinstance(x, BaseModel) else repr(x) for x in labels)
    return np.frombuffer(blake2b(text.encode(), digest_size=16).digest(), dtype="<u8")


@cache
def code_version() -> str:
    """A digest of the code and libraries behind a forecast. Other code's results are not reused."""
    digest = blake2b(digest_size=8)
    for source in _CODE_BEHIND_FORECASTS:
        for path in sorted(Path(str(files(source))).rglob("*.py")):
            digest.update(path.read_text(encoding="utf-8").encode())
    for package in ("numpy", "scipy", "numba", "arch", "statsmodels"):
        digest.update(version(package).encode())
    return digest.hexdigest()


@compiled
def _mix(key: Any, lane: int) -> Any:
    """Scramble 64 bits. A lane is one half of a key, and each lane has its own multiplier."""
    multiplier = np.uint64(0xFF51AFD7ED558CCD) if lane else np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(30))) * multiplier
    key = (key ^ (key >> np.uint64(27))) * multiplier
    key = (key ^ (key >> np.uint64(31))) * multiplier
    return key ^ (key >> np.uint64(32))


@compiled
def _absorb(keys: KeyArray, bits: KeyArray) -> None:
    """Mix `bits` into `keys`, in place. Both arrays have a row for each lane."""
    for lane in range(2):
        for i in range(keys.shape[1]):
            keys[lane, i] = _mix(_mix(keys[lane, i], lane) + bits[lane, i], lane)


@compiled
def _cell(place: Any, bits: Any, lane: int) -> Any:
    """Hash a number's bits with its place. Zeros of either sign hash alike, and so do all NaNs."""
    size = bits & np.uint64(2**63 - 1)
    bits = np.uint64(2**63 - 1) if size > np.uint64(0x7FF << 52) else bits
    return _mix(place + (bits if size else size), lane)


@compiled
def _sum_windows(
    names: KeyArray, dates: KeyArray, returns: KeyArray, holds: BoolArray, length: int
) -> KeyArray:
    """For each window, sum the hashes of the returns of the assets that it holds.

    `names`, `dates` and the result have a row for each lane. `returns` are the bits of floats.
    """
    keys, first = np.zeros((2, len(holds)), np.uint64), len(returns) - len(holds)
    for lane in range(2):
        own, totals = names[lane], np.zeros(names.shape[1], np.uint64)
        for t in range(len(returns)):
            day, row = dates[lane, t], returns[t]
            for asset in range(len(own)):
                totals[asset] += _cell(own[asset] + day, row[asset], lane)
            if t >= length:
                day, row = dates[lane, t - length], returns[t - length]
                for asset in range(len(own)):
                    totals[asset] -= _cell(own[asset] + day, row[asset], lane)
            if t >= first:
                held, key = holds[t - first], np.uint64(0)
                for asset in range(len(own)):
                    key += totals[asset] * np.uint64(held[asset])
                keys[lane, t - first] = key
    return keys


@compiled
def _sum_rows(names: KeyArray, weights: KeyArray, holds: BoolArray) -> KeyArray:
    """For each window, sum the hashes of the weights of the assets that it holds."""
    keys = np.zeros((2, len(holds)), np.uint64)
    for lane in range(2):
        for i in range(len(holds)):
            own, row, held, key = names[lane], weights[i], holds[i], np.uint64(0)
            for asset in range(len(own)):
                key += _cell(own[asset], row[asset], lane) * np.uint64(held[asset])
            keys[lane, i] = key
    return keys


def _absorbed(keys: KeyArray, bits: KeyArray) -> KeyArray:
    keys, bits = (np.array(each.T, order="C") for each in np.broadcast_arrays(keys, bits))
    _absorb(keys, bits)
    return keys.T


def _bits(values: np.ndarray) -> KeyArray:
    """Numbers or dates as 64 bits each, with one pattern for both zeros and one for all NaNs."""
    if values.dtype.kind == "M":
        return values.astype("datetime64[s]").view(np.uint64)
    numbers = np.add(values, 0.0, order="C")
    numbers[np.isnan(numbers)] = np.nan
    return numbers.view(np.uint64)


def extend(keys: KeyArray, *columns: np.ndarray) -> KeyArray:
    """Mix columns of numbers or dates into `keys`. Each column has one value for each key."""
    for column in columns:
        keys = _absorbed(keys, _bits(column)[:, None])
    return keys


def relabel(keys: KeyArray, *labels: object) -> KeyArray:
    """Mix the same names or settings into all of `keys`."""
    return _absorbed(keys, label_key(*labels))


def _cells(dates: np.ndarray, name: str, values: FloatArray) -> KeyArray:
    return extend(label_key(name)[None], dates, values)


def row_keys(frame: pd.DataFrame) -> KeyArray:
    """A key for each date's row. It ignores the order of the columns, and missing cells."""
    dates = frame.index.to_numpy()
    keys = extend(label_key("row")[None], dates)
    for name, column in frame.items():
        values = column.to_numpy(dtype=np.float64)
        keys += _cells(dates, name, values) * ~np.isnan(values)[:, None]
    return keys


def _lanes(keys: KeyArray) -> KeyArray:
    return np.array(keys.T, order="C")


def _raw(values: FloatArray) -> KeyArray:
    return np.require(values, np.float64, ["C", "W"]).view(np.uint64)


def _names(windows: Windows) -> KeyArray:
    additive = np.zeros(len(windows.assets)) if windows.additive is None else windows.additive
    names = [label_key(*name) for name in zip(windows.assets, map(bool, additive), strict=True)]
    return np.array(names, np.uint64).reshape(-1, 2)


def return_keys(windows: Windows, length: int | None = None) -> KeyArray:
    """A key for each window's dates and held returns.

    With a `length`, the key covers that many rows up to the window's end, or as many as there are.
    """
    dates = extend(label_key("window", windows.length)[None], windows.dates)
    sums = _sum_windows(
        _lanes(_names(windows)),
        _lanes(dates),
        _raw(windows.returns),
        np.require(windows.holds, requirements=["C", "W"]),
        length or windows.length,
    )
    return sums.T + dates[windows.length - 1 :]


def weight_keys(windows: Windows) -> KeyArray:
    """A key for each window's weights. Add it to `return_keys` if a result depends on both."""
    names, holds = (
        relabel(_names(windows), "weight"),
        np.require(windows.holds, requirements=["C", "W"]),
    )
    return _sum_rows(_lanes(names), _raw(windows.weights), holds).T
