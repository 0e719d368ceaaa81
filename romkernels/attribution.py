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
from romkernels.models.resizing import PositionScenarios, Resizable
from romkernels.simulation.draws import revalued
from romkernels.support.arrays import FloatArray
from romkernels.support.threads import serial_blas
from romkernels.windows import Windows

Resize = Callable[[FloatArray], Distribution]

_STEP = 1e-4
# Over a small step, a few scenarios would decide the slope of a simulated VaR. That of ES is the
# mean over the whole tail, which a large step would blur.
_SIMULATED_STEP, _SMALLEST_STEP = 0.05, 1e-6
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
        window, model = replace(last.only(keep), needs=None), MODELS[forecaster.model]
        if model.shares_scenarios:
            drawn = model.draw(window, forecaster.settings)
            parts = revalued(drawn, lambda moves: (loadings[:, keep] @ moves.T).T)
            summed = PositionScenarios(model, forecaster.settings, parts)
            return cls(forecaster, summed, len(loadings))
        if model.by_pnl:
            window = _Reweighted(*(getattr(window, field.name) for field in fields(window)))

        def resize(sizes: FloatArray) -> Distribution:
            weights = np.atleast_2d(sizes @ loadings)[:, keep]
            return forecaster.distributions(replace(window, weights=weights))

        return cls(forecaster, resize, len(loadings), model.by_pnl)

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

    def _slopes(self, resize: Resize, step: float = _STEP) -> tuple[FloatArray, FloatArray]:
        """The derivatives of the mean P&L and of the centred figures by each position's size."""
        positions = range(len(self._held))
        up, down = (
            self._figures((self._held + bump * self._only([i]) for i in positions), resize)
            for bump in (step, -step)
        )
        return (up.mean - down.mean) / (2 * step), (up.centred - down.centred) / (2 * step)

    def _simulated_slopes(self, resize: Resize) -> tuple[FloatArray, FloatArray]:
        means, slopes = self._slopes(resize, _SMALLEST_STEP)
        slopes[:, 0] = self._slopes(resize, _SIMULATED_STEP)[1][:, 0]
        return means, slopes

    def _components(self) -> FloatArray:
        """Euler's allocation, as positions by (VaR, ES) by confidences. It sums to the total."""
        whole = self._resize
        if isinstance(whole, Resizable):
            exact, simulated = (
                self._slopes(whole.with_exact),
                self._simulated_slopes(whole.with_simulated),
            )
            means, slopes = exact[0] + simulated[0], exact[1] + simulated[1]
        elif isinstance(whole, PositionScenarios):
            means, slopes = self._simulated_slopes(whole)
        else:
            means, slopes = self._slopes(whole)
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
