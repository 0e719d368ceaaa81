"""Select the worst few scenarios of each window without sorting the rest."""

import numpy as np

from romkernels.arrays import FloatArray, IntArray
from romkernels.compiled import compiled

_QUICK_TO_SORT = 2000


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
    """Neighbouring windows have like tails, so one row's cut-off spares the next most of its work.

    The cut-off is only a guess that is checked, so a result never depends on the row before it.
    Where rows slide along one series, a tail stands until a value leaves or enters it.
    """
    tails = np.empty((rows, count))
    found = np.empty(width, dtype=np.int64)
    heap = np.empty(count)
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
        heap[:] = np.inf
        for j in found[:hits]:
            for _ in range(min(repeats[i, j], count) if len(repeats) else 1):
                if row[j] < heap[0]:
                    _sift(heap, count, row[j])
        for size in range(count - 1, -1, -1):
            tails[i, size] = heap[0]
            _sift(heap, size, heap[size])
        guess = tails[i, -1] + 0.5 * (tails[i, -1] - tails[i, count // 2])
    return tails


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
