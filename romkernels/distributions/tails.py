"""Select the worst few scenarios of each window without sorting the rest."""

import numpy as np

from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.compiled import compiled

_QUICK_TO_SORT = 2000
# Counting the values below each takes quadratic time, but has no branch to mispredict.
_QUICK_TO_COUNT = 400
# BLAS copies and repacks a window's series, so this many neighbours share one product.
_SHARING = 8


def lowest(values: FloatArray, count: int, repeats: IntArray | None = None) -> FloatArray:
    """The `count` lowest values of each row, rising. A value counts `repeats` times, if given.

    A row with fewer values is padded with infinity.
    """
    if repeats is None and len(values) == 1 and count <= values.shape[1] <= _QUICK_TO_SORT:
        return np.sort(values)[:, :count]
    if repeats is None:
        repeats = np.empty((0, 0), dtype=np.int64)
    # One layout for every caller, so that there is one compilation: a flat, read-only array.
    if values.strides != (values.itemsize, values.itemsize):
        values = np.ascontiguousarray(values)
    rows, width = values.shape
    step = width if values.flags.c_contiguous else 1
    flat = np.lib.stride_tricks.as_strided(
        values, ((rows - 1) * step + width,), (values.itemsize,), writeable=False
    )
    return _lowest(flat, rows, step, width, np.ascontiguousarray(repeats), count)


@compiled
def _lowest(
    flat: FloatArray, rows: int, step: int, width: int, repeats: IntArray, count: int
) -> FloatArray:
    """The `count` lowest values of each of the `rows`, which start `step` apart in `flat`.

    Neighbouring windows have similar tails, so one row's cut-off spares the next most of its work.
    The cut-off is only a guess that is checked, so a result never depends on the row before it.
    Where rows slide along one series, a tail is reused until a value leaves or enters it.
    """
    tails = np.empty((rows, count))
    found = np.empty(width, dtype=np.int64)
    spare = np.empty(max(count, _QUICK_TO_COUNT))
    guess = np.inf
    sliding = step == 1 and len(repeats) == 0
    for i in range(rows):
        row = flat[i * step : i * step + width]
        if sliding and i > 0 and min(flat[i - 1], row[-1]) > tails[i - 1, -1]:
            for j in range(count):
                tails[i, j] = tails[i - 1, j]
            continue
        hits = _gather(row, guess, found)
        if hits < count:
            hits = _gather(row, np.inf, found)
        _order(row, found[:hits], repeats[i] if len(repeats) else found[:0], spare, tails[i])
        guess = _next_guess(tails[i])
    return tails


def lowest_products(mixes: FloatArray, rows: FloatArray, length: int, count: int) -> FloatArray:
    """The `count` lowest values of `mixes[i] @ rows[i : i + length].T`, for each window i.

    Single precision finds the products that may be in the tail, and only those are formed in full.
    """
    mixes, rows = np.require(mixes, float, ["C", "W"]), np.require(rows, float, ["C", "W"])
    series = np.zeros((rows.shape[1], len(rows) + _SHARING), np.float32)
    series[:, : len(rows)] = rows.T
    return _lowest_products(mixes, rows, series, np.abs(rows).max(axis=0), length, count)


@compiled
def _to_single(mixes: FloatArray, largest: FloatArray, single: np.ndarray) -> float:
    """Copy `mixes` to single precision, and bound the rounding error of their products.

    The bound holds for a product with any row whose cells are within `largest`.
    """
    size = 0.0
    for k in range(len(mixes)):
        mix, own, total = mixes[k], single[k], 0.0
        for a in range(len(mix)):
            own[a] = mix[a]
            total += abs(mix[a]) * largest[a]
        size = max(size, total)
    return (len(largest) + 3) * (2.0**-23 * size + 2.0**-63)


@compiled
def _lowest_products(
    mixes: FloatArray,
    rows: FloatArray,
    series: np.ndarray,
    largest: FloatArray,
    length: int,
    count: int,
) -> FloatArray:
    tails, exact = np.empty((len(mixes), count)), np.empty((mixes.shape[1], length))
    found, days = np.empty(exact.size + 1, np.int64), np.empty(length + 1, np.int64)
    spare, below = np.empty(max(count, _QUICK_TO_COUNT)), np.empty(length, np.int32)
    (size, cells), width, guess = mixes.shape[1:], length + _SHARING, np.inf
    single = np.empty((min(_SHARING, len(mixes)) * size, cells), np.float32)
    rough = np.empty((len(single), width), np.float32)
    for i in range(len(mixes)):
        window, hits, offset = rows[i : i + length], 0, i % _SHARING
        if not offset:
            shared = mixes[i : i + _SHARING].reshape(-1, cells)
            error = _to_single(shared, largest, single)
            stretch = np.ascontiguousarray(series[:, i : i + width])
            np.dot(single[: len(shared)], stretch, rough[: len(shared)])
        own = rough[offset * size : (offset + 1) * size]
        for _ in range(2 if i else 0):
            hits = _gather_by_day(own, offset, np.float32(guess + error), below, days, found)
            hits = _confirm(mixes[i], window, guess, found[:hits], exact)
            if hits >= count:
                break
            guess += tails[i - 1, -1] - tails[i - 1, count // 2]
        if hits < count:
            np.dot(mixes[i], window.T, exact)
            hits = _gather(exact.ravel(), np.inf, found)
        _order(exact.ravel(), found[:hits], found[:0], spare, tails[i])
        guess = _next_guess(tails[i])
    return tails


@compiled
def _confirm(
    mixes: FloatArray, window: FloatArray, limit: float, found: IntArray, exact: FloatArray
) -> int:
    """Form the products that were `found`, and keep those that are within the limit."""
    hits, length = 0, np.uint32(len(window))
    for j in found:
        k = np.uint32(j) // length
        mix, t, total = mixes[k], j - k * length, 0.0
        row = window[t]
        for a in range(len(mix)):
            total += mix[a] * row[a]
        exact[k, t], found[hits] = total, j
        hits += total <= limit
    return hits


@compiled
def _gather_by_day(
    products: np.ndarray,
    first: int,
    limit: np.float32,
    below: np.ndarray,
    days: IntArray,
    found: IntArray,
) -> int:
    """Put the positions of the products up to `limit` in `found`, and return their number.

    The tail comes from a few extreme days, so the other days are skipped whole.
    """
    mixes, length = len(products), len(below)
    below[:] = 0
    for k in range(mixes):
        row = products[k, first:]
        for t in range(length):
            below[t] += row[t] <= limit
    wild = hits = np.uint64(0)
    for t in range(length):
        days[wild] = t
        wild += np.uint64(below[t] > 0)
    for k in range(mixes):
        row = products[k, first:]
        for t in days[:wild]:
            found[hits] = k * length + t
            hits += np.uint64(row[np.uint64(t)] <= limit)
    return np.int64(hits)  # type: ignore[return-value]


@compiled
def _next_guess(tail: FloatArray) -> float:
    return tail[-1] + 0.5 * (tail[-1] - tail[len(tail) // 2])


@compiled
def _order(
    row: FloatArray, found: IntArray, repeats: IntArray, spare: FloatArray, tail: FloatArray
) -> None:
    """Fill the `tail` with the lowest of the values that were `found`."""
    count, hits = len(tail), len(found)
    if not len(repeats) and count <= hits <= _QUICK_TO_COUNT:
        whole = hits + -hits % 16
        for j in range(whole):
            spare[j] = row[found[j]] if j < hits else np.inf
        tail[:] = -np.inf
        for j in range(hits):
            value, rank = spare[j], 0
            for other in range(whole):
                rank += spare[other] < value
            if rank < count:
                tail[rank] = value
        # Equal values took the same place.
        for j in range(1, count):
            tail[j] = max(tail[j], tail[j - 1])
        return
    heap = spare[:count]
    heap[:] = np.inf
    for j in found:
        for _ in range(min(repeats[j], count) if len(repeats) else 1):
            if row[j] < heap[0]:
                _sift(heap, count, row[j])
    for size in range(count - 1, -1, -1):
        tail[size] = heap[0]
        _sift(heap, size, heap[size])


@compiled
def _gather(row: FloatArray, limit: float, found: IntArray) -> int:
    hits = 0
    for j in range(len(row)):
        if row[j] <= limit:
            found[hits] = j
            hits += 1
    return hits


@compiled
def _sift(heap: FloatArray, size: int, value: float) -> None:
    """Replace the root of a max-heap by `value`."""
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += heap[min(child + 1, size - 1)] > heap[child]
        if heap[child] <= value:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = value
