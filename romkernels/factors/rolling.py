"""A factor model that is fitted anew in each window."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from romkernels.factors.regression import Fit, RegressionSettings
from romkernels.nonlinear.loadings import Loadings
from romkernels.support.arrays import BoolArray, FloatArray, IntArray


class FactorSettings(RegressionSettings):
    basis: Literal["returns", "levels"] = "returns"
    """Regress returns on the factors' moves, or as Zheng does prices on their levels."""
    residuals: Literal["correlated", "independent", "none"] = Field(default="correlated")
    """Add the window's residuals day by day, shuffled for each asset, or not at all."""


@dataclass(frozen=True)
class FactorModel:
    """The data of a factor model over consecutive windows, as dates by series or by factors."""

    settings: FactorSettings
    regressed: BoolArray
    """Which of the book's series the factors explain."""
    returns: FloatArray
    prices: FloatArray
    moves: FloatArray
    levels: FloatArray
    stamps: IntArray
    """Each window's last date."""

    def __getitem__(self, part: slice) -> FactorModel:
        start, stop, _ = part.indices(len(self.stamps))
        rows = slice(start, stop + len(self.moves) - len(self.stamps))
        dated = (self.returns, self.prices, self.moves, self.levels)
        returns, prices, moves, levels = (values[rows] for values in dated)
        return FactorModel(
            self.settings, self.regressed, returns, prices, moves, levels, self.stamps[part]
        )

    @property
    def independent(self) -> bool:
        return self.settings.residuals == "independent"

    def regression_data(self) -> tuple[FloatArray, FloatArray]:
        """One window's factors and responses."""
        if self.settings.basis == "returns":
            return self.moves, self.returns[:, self.regressed]
        return self.levels, self.prices[:, self.regressed]

    def fit(self, adjust: Callable[[FloatArray], FloatArray] | None = None) -> Loadings:
        """Regress a single window's series on its factors. `adjust` rescales the residuals."""
        settings, (factors, responses) = self.settings, self.regression_data()
        fit = Fit.of(factors, responses, settings)
        if settings.basis == "returns":
            (constant, gradient, hessians), residuals = fit.around(0 * fit.centre), fit.residuals
        else:
            price = np.maximum(responses[-1], 1e-300)
            constant, gradient, hessians = fit.around(factors[-1])
            constant, gradient = 0 * constant, gradient / price
            hessians = hessians / price[:, None, None]
            residuals = np.diff(fit.residuals, axis=0, prepend=fit.residuals[:1]) / price
        if settings.residuals == "none":
            residuals = np.zeros_like(residuals)
        elif adjust:
            residuals = adjust(residuals)
        if self.independent:
            rng = np.random.default_rng(self.stamps.view(np.uint64))
            residuals = rng.permuted(residuals, axis=0)
        return Loadings(self.regressed, constant, gradient, hessians, residuals)
