"""Where a portfolio's risk comes from, under any model.

Everything is found by asking the model again with other position sizes and the same random stream.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from romkernels.arrays import FloatArray
from romkernels.distributions.base import Distribution
from romkernels.forecaster import Forecaster
from romkernels.models.resizing import Resizable
from romkernels.threads import serial_blas
from romkernels.windows import Windows

Resize = Callable[[FloatArray], Distribution]

_STEP = 1e-4
# Over a small step, two scenarios that change places would decide a simulated slope.
_SIMULATED_STEP = 0.05
# A sample's VaR hangs on one or two days, and so does its slope. The slope is therefore averaged
# over tails from half to one and a half times the real one, which changes nothing for the normal.
_BAND = np.linspace(0.5, 1.5, 9)


@dataclass(frozen=True)
class _Figures:
    mean: float
    risk: FloatArray
    """VaR and ES, by confidences."""
    spread: FloatArray
    """The same relative to the mean, with VaR averaged over the band."""


class Attribution:
    """`resize` gives the forecast for position sizes, as multiples of those held."""

    def __init__(self, forecaster: Forecaster, resize: Resize, positions: int) -> None:
        self._forecaster, self._resize, self._held = forecaster, resize, np.ones(positions)
        tails = 1 - np.array(forecaster.confidences)
        wanted = np.r_[1 - tails, np.maximum(1 - np.outer(tails, _BAND).ravel(), 0.5)]
        self._levels, self._order = np.unique(wanted, return_inverse=True)
        with serial_blas():
            self.whole = self._figures(self._held)
            self.components = self._components()

    @classmethod
    def linear(cls, forecaster: Forecaster, last: Windows, loadings: FloatArray) -> "Attribution":
        """`loadings` are each position's weights on the assets of the prepared last window."""
        # The columns stay the same for all sizes, because what a model fitted belongs to them.
        keep = last.holds[0] | loadings.any(axis=0)
        keep[0] |= not keep.any()
        window = replace(last.only(keep), needs=None)

        def resize(sizes: FloatArray) -> Distribution:
            return forecaster.distributions(replace(window, weights=(sizes @ loadings)[None, keep]))

        return cls(forecaster, resize, len(loadings))

    def _figures(self, sizes: FloatArray, resize: Resize | None = None) -> _Figures:
        forecaster, count = self._forecaster, len(self._forecaster.confidences)
        found = (resize or self._resize)(sizes)
        risk, mean = found.risk(self._levels, forecaster.quantile_method), found.expected().item()
        var, es = risk.var[0, self._order], risk.es[0, self._order[:count]]
        smooth = var[count:].reshape(count, -1).mean(axis=1)
        return _Figures(mean, np.array([var[:count], es]), np.array([smooth, es]) + mean)

    def _components(self) -> FloatArray:
        """Euler's allocation, as positions by (VaR, ES) by confidences. It sums to the total."""
        whole, count = self._resize, len(self._held)
        ways: list[tuple[Resize, float]] = [(whole, _STEP)]
        if isinstance(whole, Resizable):
            ways = [(whole.with_exact, _STEP), (whole.with_simulated, _SIMULATED_STEP)]
        means, slopes = np.zeros(count), np.zeros((count, *self.whole.spread.shape))
        for resize, step in ways:
            for position, bump in enumerate(step * np.eye(count)):
                up, down = (self._figures(self._held + side, resize) for side in (bump, -bump))
                means[position] += (up.mean - down.mean) / (2 * step)
                slopes[position] += (up.spread - down.spread) / (2 * step)
        total = np.sum(slopes, axis=0)
        # A perfect hedge has no slope to share out.
        flat = np.abs(total) <= 1e-9 * np.abs(slopes).sum(axis=0)
        shares = np.where(flat, 1 / len(slopes), slopes / np.where(flat, 1, total))
        return shares * (self.whole.risk + means.sum()) - means[:, None, None]

    def table(self, parts: Mapping[Hashable, Sequence[int]], exposures: FloatArray) -> pd.DataFrame:
        """A row for each confidence and part, which is a set of positions."""
        rows = []
        with serial_blas():
            for part, members in parts.items():
                alone = np.isin(np.arange(len(self._held)), members).astype(np.float64)
                exposure, component = exposures[members].sum(), self.components[members].sum(axis=0)
                figures = {
                    "component": component,
                    "marginal": component / (exposure or np.nan),
                    "incremental": self.whole.risk - self._figures(1 - alone).risk,
                    "standalone": self._figures(alone).risk,
                }
                for column, confidence in enumerate(self._forecaster.confidences):
                    cells = {
                        f"{name}_{measure}": values[row, column]
                        for name, values in figures.items()
                        for row, measure in enumerate(("var", "es"))
                    }
                    rows.append(
                        {"part": part, "confidence": confidence, "exposure": exposure} | cells
                    )
        return pd.DataFrame(rows)
