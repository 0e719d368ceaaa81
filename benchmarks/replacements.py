"""Hand-written code against the libraries that could replace it. Each ratio is from one run.

`python -m benchmarks.replacements [PART ...]`. xxhash is timed only if it is installed.
"""

import contextlib
import sys
from collections import namedtuple
from dataclasses import replace
from functools import cache, partial
from hashlib import blake2b
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.firm import write_firm
from benchmarks.measuring import market, seconds
from benchmarks.operations import ROMFLOW, main, timed, write_prices
from benchmarks.reading import processor_seconds
from romflow.report import page, verdicts
from romflow.report.pages import staged_report
from romflow.report.rendering import blocks
from romflow.store.connection import Store
from romflow.store.keys import return_keys, row_keys, weight_keys
from romflow.store.runs import resolve
from romkernels.frames import cut_windows

PORTFOLIOS, DAYS, ASSETS, WINDOW = 100, 5000, 200, 500


def blake(data):
    return blake2b(data, digest_size=16).digest()


def own_keys(windows):
    return return_keys(windows) + weight_keys(windows)


def keys_by_window(windows, digest):
    """Hash each window's returns and weights."""
    return [
        digest(windows.returns[i : i + WINDOW].data) + digest(weights.data)
        for i, weights in enumerate(windows.weights)
    ]


def keys_by_day(windows, digest, stretch):
    """Hash each day's returns, and then each window's days.

    A key must leave out the assets that its window does not hold. So the days are hashed anew for
    each `stretch` of windows that hold the same assets.
    """
    keys = []
    for first in range(0, len(windows), stretch):
        part = windows[first : first + stretch]
        held = part.returns.compress(part.holds[0], axis=1)
        days = memoryview(b"".join(digest(row.data) for row in held))
        for i, weights in enumerate(part.weights):
            keys.append(digest(days[16 * i : 16 * (i + WINDOW)]) + digest(weights.data))
    return keys


def keys_by_pandas(windows):
    """The same running sums as romflow's, with `pandas.util.hash_array` for the cells."""

    def hashed(bits):
        return pd.util.hash_array(bits.ravel()).reshape(bits.shape)

    halves = []
    for salt in (np.uint64(1), np.uint64(2)):
        names = hashed(pd.util.hash_array(np.array(windows.assets, object)) + salt)
        dates = hashed(windows.dates.view(np.uint64) + salt)
        totals = hashed(windows.returns.view(np.uint64) + names + dates[:, None]).cumsum(axis=0)
        sums = totals[WINDOW - 1 :].copy()
        sums[1:] -= totals[:-WINDOW]
        sums += hashed(windows.weights.view(np.uint64) + names)
        halves.append((sums * windows.holds).sum(axis=1))
    return np.column_stack(halves)


def content_keys():
    """Every run keys every window of every portfolio, to find those that the store lacks."""
    returns = market(DAYS, ASSETS)
    windows = cut_windows(returns, None, WINDOW)
    windows = replace(
        windows,
        returns=np.ascontiguousarray(windows.returns),
        weights=np.ascontiguousarray(windows.weights),
    )
    digests = {"`hashlib.blake2b`": blake}
    if find_spec("xxhash"):
        from xxhash import xxh3_128_digest

        digests["xxhash"] = xxh3_128_digest
    others = {"`pandas.util.hash_array` and running sums": keys_by_pandas}
    for name, digest in digests.items():
        others[f"{name} on each window"] = partial(keys_by_window, digest=digest)
        for holdings, stretch in (("fixed holdings", DAYS), ("monthly holdings", 21)):
            others[f"{name} on each day, {holdings}"] = partial(
                keys_by_day, digest=digest, stretch=stretch
            )
    own_keys(windows)
    for name, other in others.items():
        ours, theirs = processor_seconds(
            partial(own_keys, windows), partial(other, windows), repeats=3
        )
        both = f"{PORTFOLIOS * theirs:,.1f} s against {PORTFOLIOS * ours:.1f} s"
        yield f"Window keys by {name}, over romflow's", f"{theirs / ours:.1f} times ({both})"
    ours = seconds(partial(row_keys, returns))
    theirs = seconds(partial(pd.util.hash_pandas_object, returns))
    both = f"{1000 * theirs:.0f} ms against {1000 * ours:.0f} ms"
    yield (
        "Price keys by `hash_pandas_object`, over romflow's",
        f"{theirs / ours:.1f} times ({both})",
    )


@cache
def row_type(columns):
    return namedtuple("Row", ["Index", *columns], rename=True)


def rows_by_hand(frame):
    """`itertuples` without the new class that it makes for each frame. romflow does not use it."""
    if not isinstance(frame, pd.DataFrame):
        return list(frame)
    kind = row_type(tuple(frame.columns.tolist()))
    cells = zip(frame.index.tolist(), frame.to_numpy(object).tolist(), strict=True)
    return [kind(index, *row) for index, row in cells]


def table_rows():
    """The report of 40 portfolios, which one process writes."""
    write_prices(1000, ASSETS)
    timed(ROMFLOW, "run", write_firm(40))
    store = Store(Path("40.duckdb"))
    with store.read() as db:
        run_id = resolve(db, "latest")

    def write(rows_of):
        with contextlib.ExitStack() as stack:
            for module in (blocks, page, verdicts):
                stack.enter_context(mock.patch.object(module, "rows_of", rows_of))
            stack.enter_context(staged_report(store, run_id, Path("out")))

    write(blocks.rows_of)
    by_hand, library = processor_seconds(
        partial(write, rows_by_hand), partial(write, blocks.rows_of), repeats=7
    )
    both = f"{library:.2f} s against {by_hand:.2f} s"
    yield (
        "Writing 40 pages with `itertuples`, over rows by hand",
        f"{library / by_hand:.2f} times ({both})",
    )


if __name__ == "__main__":
    main((content_keys, table_rows), sys.argv[1:])
