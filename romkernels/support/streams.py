"""Random numbers keyed by seed, model and window date, never by position in a batch."""

from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from romkernels.support.arrays import FloatArray, IntArray, KeyArray
from romkernels.support.compiled import compiled

_STEP = np.uint64(0x9E3779B97F4A7C15)


def window_keys(stamps: IntArray, *labels: object) -> KeyArray:
    """One 64-bit key for each date stamp, under labels such as the seed and the model."""
    digest = blake2b("\0".join(map(str, labels)).encode(), digest_size=8).digest()
    return _keys(np.array(stamps).view(np.uint64), np.uint64(int.from_bytes(digest, "little")))


def generator(key: np.uint64) -> np.random.Generator:
    """NumPy's generator for one window."""
    return np.random.default_rng(int(key))


@compiled
def uniforms(keys: KeyArray, count: int) -> FloatArray:
    """The first `count` numbers in [0, 1) of each key's SplitMix64 stream.

    Making a NumPy generator costs as much as a whole ROM window, so the hot path draws here.
    """
    draws = np.empty((len(keys), count))
    for i in range(len(keys)):
        for j in range(count):
            draws[i, j] = (_mix(keys[i] + np.uint64(j + 1) * _STEP) >> np.uint64(11)) * 2.0**-53
    return draws


@compiled
def indices(
    key: np.uint64, first_step: int, steps: int, paths: int, size: int
) -> NDArray[np.uint32]:
    """Whole numbers below `size`, as steps by paths (rounded up to even), by SplitMix64."""
    pairs = (paths + 1) // 2
    draws = np.empty((steps, 2 * pairs), dtype=np.uint32)
    for step in range(steps):
        start = key + np.uint64((first_step + step) * pairs + 1) * _STEP
        low, high = draws[step, :pairs], draws[step, pairs:]
        for j in range(pairs):
            bits = _mix(start + np.uint64(j) * _STEP)
            low[j] = ((bits & np.uint64(0xFFFFFFFF)) * np.uint64(size)) >> np.uint64(32)
            high[j] = ((bits >> np.uint64(32)) * np.uint64(size)) >> np.uint64(32)
    return draws


@compiled
def _keys(stamps: KeyArray, label: np.uint64) -> KeyArray:
    for i in range(len(stamps)):
        stamps[i] = _mix(label ^ _mix(stamps[i] + _STEP))
    return stamps


@compiled
def _mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
