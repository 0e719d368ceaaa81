"""A stretch of rolling windows, with everything that a model may see."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from romkernels.arrays import FloatArray, IntArray, KeyArray

if TYPE_CHECKING:
    from romkernels.mapping import Mapping


@dataclass(frozen=True)
class Windows:
    """Consecutive windows of `length` rows. A slice is self-contained, so it can go to a worker.

    Assets stand in canonical order, sorted by name, because a Hessenberg rotation of a Cholesky
    factor depends on their order.
    """

    dates: NDArray[np.datetime64]
    assets: tuple[str, ...]
    returns: FloatArray
    """Simple returns, dates by assets. Missing only where no window holds the asset."""
    weights: FloatArray
    """What is held on each window's last date, windows by assets."""
    length: int
    keys: KeyArray | None = None
    """Each window's random stream."""
    fitted: FloatArray | None = None
    """A row for each window, of what the model learnt from the history up to that window."""
    stress: FloatArray | None = None
    """The returns of a stress period that the user named."""
    past: FloatArray | None = None
    """For expanding windows: all the returns up to the last date."""
    mapping: Mapping | None = None
    """For a book with instruments or factors. `returns` then holds its drivers."""

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, part: slice) -> Windows:
        start, stop, _ = part.indices(len(self))
        rows = slice(start, stop + self.length - 1)
        return replace(
            self,
            dates=self.dates[rows],
            returns=self.returns[rows],
            weights=self.weights[part],
            keys=None if self.keys is None else self.keys[part],
            fitted=None if self.fitted is None else self.fitted[part],
            mapping=self.mapping and self.mapping[part],
            past=None if self.past is None else self.past[: len(self.past) - len(self) + stop],
        )

    @property
    def as_of(self) -> NDArray[np.datetime64]:
        """The last date of each window."""
        return self.dates[self.length - 1 :]

    @property
    def stamps(self) -> IntArray:
        """`as_of` in seconds, whatever unit the dates came in."""
        return self.as_of.astype("datetime64[s]").view(np.int64)

    @property
    def streams(self) -> KeyArray:
        assert self.keys is not None, "only a model registered as random may draw"
        return self.keys

    @property
    def is_linear(self) -> bool:
        return self.mapping is None or self.mapping.is_linear

    @property
    def stacked(self) -> FloatArray:
        """A view of the returns as windows by rows by assets."""
        return sliding_window_view(self.returns, self.length, axis=0).swapaxes(1, 2)

    @property
    def pnl(self) -> FloatArray:
        """What each window's holdings would have made on each of its days. Read-only."""
        if self.mapping and not self.is_linear:
            return np.array([self.mapping.at(i).pnl(rows) for i, rows in enumerate(self.stacked)])
        if (self.weights == self.weights[0]).all():
            return sliding_window_view(self.returns @ self.weights[0], self.length)
        return (self.stacked @ self.weights[:, :, None])[:, :, 0]

    def outcomes(self, horizon: int = 1) -> FloatArray:
        """What each window's weights made over the next `horizon` periods, compounded.

        NaN where that lies beyond the data, or nothing is held. An ended price stands still.
        """
        if self.mapping:
            return self.mapping.outcomes(horizon)
        outcomes = np.full(len(self), np.nan)
        if (known := len(self) - horizon) > 0:
            later = sliding_window_view(np.nan_to_num(self.returns[self.length :]), horizon, axis=0)
            daily = (self.weights[:known, None, :] @ later)[:, 0]
            outcomes[:known] = daily[:, 0] if horizon == 1 else np.expm1(to_log(daily).sum(axis=1))
        return np.where(self.weights.any(axis=1), outcomes, np.nan)

    def expanded(self) -> Windows:
        """The last window alone, with what it holds, and with all of its `past` that has no gap."""
        last = self[-1:].held()
        if last.past is None:
            return last
        rows = last.past[np.flatnonzero(np.isnan(last.past).any(axis=1)).max(initial=-1) + 1 :]
        dates = np.full(len(rows), last.as_of[0])
        return replace(last, dates=dates, returns=rows, length=len(rows), past=None)

    def chunks(self, size: int) -> Iterator[Windows]:
        """Cut into at most `size` windows that hold the same assets, and drop the other assets.

        So a series that is not held never moves a figure.
        """
        for start, stop in self.spells():
            spell = self[start:stop].held()
            for first in range(0, len(spell), size):
                yield spell[first : first + size]

    def spells(self) -> list[tuple[int, int]]:
        """The ranges of windows over which the same assets are held."""
        held = self.weights != 0
        changes = np.flatnonzero((held[1:] != held[:-1]).any(axis=1)) + 1
        return list(pairwise([0, *changes.tolist(), len(self)]))

    def held(self) -> Windows:
        """Only the assets that the first window holds. An empty book keeps one flat series."""
        keep = self.weights[0] != 0
        if keep.all():
            return self
        if not keep.any():
            return replace(
                self,
                assets=("",),
                returns=np.zeros((len(self.dates), 1)),
                weights=np.zeros((len(self), 1)),
                stress=None if self.stress is None else np.zeros((len(self.stress), 1)),
                past=None,
            )
        return replace(
            self,
            assets=tuple(name for name, kept in zip(self.assets, keep, strict=True) if kept),
            returns=np.ascontiguousarray(self.returns[:, keep]),
            weights=self.weights[:, keep],
            stress=None if self.stress is None else self.stress[:, keep],
            past=None if self.past is None else self.past[:, keep],
        )


def chunk_size(floats_per_window: int) -> int:
    """How many windows to take at once, so that their arrays stay near the processor's cache."""
    return max(1, 2**20 // floats_per_window)


def to_log(pnl: FloatArray) -> FloatArray:
    """Log returns, which add up over a horizon. A loss of everything or more is ruin."""
    return np.log(np.maximum(1 + pnl, 1e-12))
