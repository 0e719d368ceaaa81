"""A stretch of rolling windows, with everything that a model may see."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from romkernels.nonlinear.revaluation import Exposure, Revaluation
from romkernels.support.arrays import BoolArray, FloatArray, IntArray, KeyArray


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
    """The key of each window's random stream."""
    fitted: FloatArray | None = None
    """The parameters that a model fitted to the history up to each window, a row for each."""
    stress: FloatArray | None = None
    """The returns of a stress period that the user named."""
    past: FloatArray | None = None
    """For expanding windows: all the returns up to the last date."""
    needs: BoolArray | None = None
    """Marks the assets that each window depends on, even at zero weight. Unset: those held."""
    additive: BoolArray | None = None
    """The assets whose moves are differences. Unset: a portfolio whose returns compound."""
    revaluation: Revaluation | None = None
    """How to revalue a book with curvature or a factor model. `weights` are then its deltas."""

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
            needs=None if self.needs is None else self.needs[part],
            revaluation=self.revaluation[part] if self.revaluation else None,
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
        return self.revaluation is None or self.revaluation.is_linear

    @property
    def stacked(self) -> FloatArray:
        """A view of the returns as windows by rows by assets."""
        return sliding_window_view(self.returns, self.length, axis=0).swapaxes(1, 2)

    @property
    def holds(self) -> BoolArray:
        """The assets that matter to each window."""
        return self.weights != 0 if self.needs is None else self.needs

    @property
    def pnl(self) -> FloatArray:
        """What each window's weights would have made on each of its days. Read-only."""
        return self.pnl_of(self.weights)

    def pnl_of(self, weights: FloatArray) -> FloatArray:
        if (weights == weights[0]).all():
            return sliding_window_view(self.returns @ weights[0], self.length)
        return (self.stacked @ weights[:, :, None])[:, :, 0]

    @property
    def revalued(self) -> FloatArray:
        """The P&L on each window's days, by full revaluation if the book is not linear."""
        return self._each_window(Exposure.pnl)

    @cached_property
    def filter_input(self) -> FloatArray:
        """The daily series that a volatility filter follows. For a linear book it is the P&L."""
        return self._each_window(Exposure.filter_input)

    def _each_window(self, measure: Callable[[Exposure, FloatArray], FloatArray]) -> FloatArray:
        if self.revaluation is None or self.is_linear:
            return self.pnl
        history = self.revaluation.history
        return np.array([measure(*history(i, rows)) for i, rows in enumerate(self.stacked)])

    @property
    def deviations(self) -> FloatArray:
        """Each asset's standard deviation in each window."""
        centred = self.returns - self.returns.mean(axis=0)
        sums = np.zeros((2, len(centred) + 1, len(self.assets)))
        np.cumsum([centred, centred**2], axis=1, out=sums[:, 1:])
        mean, squares = (sums[:, self.length :] - sums[:, : -self.length]) / self.length
        return np.sqrt(np.maximum(squares - mean**2, 0))

    def linear(self) -> Windows:
        """These windows with the book replaced by its deltas."""
        return replace(self, revaluation=None) if self.revaluation else self

    def as_one_series(self) -> Windows:
        """The last window of a linear book, with its P&L in place of its assets."""
        last = self[-1:].held()
        pnl, additive = np.array(last.pnl.T), np.ones(1, np.bool_)
        return Windows(last.dates, ("",), pnl, np.ones((1, 1)), last.length, additive=additive)

    def expanded(self) -> Windows:
        """The last window with its held assets, lengthened to all of its `past` that has no gap."""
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
        held = self.holds
        changes = np.flatnonzero((held[1:] != held[:-1]).any(axis=1)) + 1
        return list(pairwise([0, *changes.tolist(), len(self)]))

    def held(self) -> Windows:
        """These windows with only the assets that the first one holds.

        An empty book keeps one series of zeros.
        """
        return self.only(self.holds[0])

    def only(self, keep: BoolArray) -> Windows:
        """These windows with only the assets that `keep` marks."""
        if keep.all():
            return self
        if not keep.any():
            return Windows(
                self.dates,
                ("",),
                np.zeros((len(self.dates), 1)),
                np.zeros((len(self), 1)),
                self.length,
                self.keys,
                self.fitted,
                None if self.stress is None else np.zeros((len(self.stress), 1)),
            )
        book = self.revaluation
        return replace(
            self,
            assets=tuple(name for name, kept in zip(self.assets, keep, strict=True) if kept),
            returns=np.ascontiguousarray(self.returns[:, keep]),
            weights=self.weights[:, keep],
            stress=None if self.stress is None else self.stress[:, keep],
            past=None if self.past is None else self.past[:, keep],
            needs=None if self.needs is None else self.needs[:, keep],
            additive=None if self.additive is None else self.additive[keep],
            revaluation=replace(book, columns=book.columns[keep]) if book else None,
        )


def stretches(wanted: BoolArray, size: int) -> Iterator[slice]:
    """Runs of at most `size` consecutive windows, which together are the `wanted` ones."""
    edges = np.flatnonzero(np.diff(wanted, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        for first in range(start, stop, size):
            yield slice(first, min(first + size, stop))


def chunk_size(floats_per_window: int) -> int:
    """How many windows to take at once, so that their arrays stay near the processor's cache."""
    return max(1, 2**20 // floats_per_window)
