"""Where a portfolio's risk comes from, under any model.

Everything is found by asking the model again with other position sizes and the same random stream.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import islice

import numpy as np
import pandas as pd

from romkernels.distributions.base import Distribution, Risk
from romkernels.forecaster import Forecaster
from romkernels.models import MODELS
from romkernels.models.resizing import Resizable
from romkernels.support.arrays import FloatArray
from romkernels.support.threads import serial_blas
from romkernels.windows import Windows

Resize = Callable[[FloatArray], Distribution]

_STEP = 1e-4
# Over a small step, two scenarios that change places would decide a simulated slope.
_SIMULATED_STEP = 0.05
# A sample's VaR hangs on one or two days, and so does its slope. The slope is therefore averaged
# over tails from half to one and a half times the real one, which changes nothing for the normal.
_BAND = np.linspace(0.5, 1.5, 9)
_SIZES_AT_ONCE = 256


@dataclass(frozen=True)
class _Figures:
    """The mean P&L, VaR and ES of a portfolio, with a row for each set of position sizes."""

    mean: FloatArray
    risk: FloatArray
    """VaR and ES, as sets of sizes by those two measures by confidences."""
    centred: FloatArray
    """VaR and ES measured from the mean P&L, with VaR averaged over the band of tails."""


class _Reweighted(Windows):
    """One window under many rows of weights, for a model that reads nothing but their P&L."""

    def pnl_of(self, weights: FloatArray) -> FloatArray:
        return weights @ self.returns.T


class Attribution:
    """Splits a portfolio's VaR and ES among its positions, by forecasting it at other sizes.

    `resize` gives the forecast for position sizes, as multiples of those held. If `many` is true,
    it takes a matrix of sizes and gives a forecast for each row.
    """

    def __init__(
        self, forecaster: Forecaster, resize: Resize, positions: int, many: bool = False
    ) -> None:
        self._forecaster, self._resize, self._held = forecaster, resize, np.ones(positions)
        self._many, tails = many, 1 - np.array(forecaster.confidences)
        wanted = np.r_[1 - tails, np.maximum(1 - np.outer(tails, _BAND).ravel(), 0.5)]
        self._levels, self._order = np.unique(wanted, return_inverse=True)
        with serial_blas():
            self.whole = self._figures([self._held])
            self.components = self._components()

    @classmethod
    def linear(cls, forecaster: Forecaster, last: Windows, loadings: FloatArray) -> "Attribution":
        """Attribute a linear portfolio's risk in its prepared `last` window.

        `loadings` are the positions' weights on the window's assets, as positions by assets.
        """
        # The columns stay the same for all sizes, because what a model fitted belongs to them.
        keep = last.holds[0] | loadings.any(axis=0)
        keep[0] |= not keep.any()
        window, many = replace(last.only(keep), needs=None), MODELS[forecaster.model].by_pnl
        if many:
            window = _Reweighted(*(getattr(window, field.name) for field in fields(window)))

        def resize(sizes: FloatArray) -> Distribution:
            weights = np.atleast_2d(sizes @ loadings)[:, keep]
            return forecaster.distributions(replace(window, weights=weights))

        return cls(forecaster, resize, len(loadings), many)

    def _figures(self, sizes: Iterable[FloatArray], resize: Resize | None = None) -> _Figures:
        forecaster, count = self._forecaster, len(self._forecaster.confidences)
        risks, means, rest = [], [], iter(sizes)
        while some := list(islice(rest, _SIZES_AT_ONCE if self._many else 1)):
            found = (resize or self._resize)(np.array(some) if self._many else some[0])
            risks.append(found.risk(self._levels, forecaster.quantile_method))
            means.append(np.ravel(found.expected()))
        risk, mean = Risk.join(risks), np.concatenate(means)
        var, es = risk.var[:, self._order], risk.es[:, self._order[:count]]
        smooth = var[:, count:].reshape(len(var), count, -1).mean(axis=2)
        centred = np.stack([smooth, es], axis=1) + mean[:, None, None]
        return _Figures(mean, np.stack([var[:, :count], es], axis=1), centred)

    def _only(self, members: Sequence[int]) -> FloatArray:
        sizes = np.zeros(len(self._held))
        sizes[members] = 1
        return sizes

    def _components(self) -> FloatArray:
        """Euler's allocation, as positions by (VaR, ES) by confidences. It sums to the total."""
        whole, count = self._resize, len(self._held)
        ways: list[tuple[Resize, float]] = [(whole, _STEP)]
        if isinstance(whole, Resizable):
            ways = [(whole.with_exact, _STEP), (whole.with_simulated, _SIMULATED_STEP)]
        means, slopes = np.zeros(count), np.zeros((count, *self.whole.centred.shape[1:]))
        for resize, step in ways:
            up, down = (
                self._figures((self._held + bump * self._only([i]) for i in range(count)), resize)
                for bump in (step, -step)
            )
            means += (up.mean - down.mean) / (2 * step)
            slopes += (up.centred - down.centred) / (2 * step)
        total = np.sum(slopes, axis=0)
        # A perfect hedge has no slope to share out.
        flat = np.abs(total) <= 1e-9 * np.abs(slopes).sum(axis=0)
        shares = np.where(flat, 1 / len(slopes), slopes / np.where(flat, 1, total))
        return shares * (self.whole.risk + means.sum()) - means[:, None, None]

    def table(self, parts: Mapping[Hashable, Sequence[int]], exposures: FloatArray) -> pd.DataFrame:
        """The table of `attribute_risk`. Each part is a set of positions, by their numbers."""
        sets, levels = list(parts.values()), self._forecaster.confidences
        exposure = np.array([exposures[members].sum() for members in sets])
        component = np.array([self.components[members].sum(axis=0) for members in sets])
        with serial_blas():
            figures = {
                "component": component,
                "marginal": component / np.where(exposure != 0, exposure, np.nan)[:, None, None],
                "incremental": self.whole.risk
                - self._figures(1 - self._only(s) for s in sets).risk,
                "standalone": self._figures(map(self._only, sets)).risk,
            }
        columns = {
            "part": [part for part in parts for _ in levels],
            "confidence": np.tile(levels, len(sets)),
            "exposure": exposure.repeat(len(levels)),
        }
        cells = {
            f"{name}_{measure}": values[:, row].ravel()
            for name, values in figures.items()
            for row, measure in enumerate(("var", "es"))
        }
        return pd.DataFrame(columns | cells)
