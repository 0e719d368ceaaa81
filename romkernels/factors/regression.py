"""Linear and centred quadratic regressions on factors (Zheng 2006, ch. 4)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from romkernels.errors import InputError
from romkernels.factors.selection import Selection, regress, screen_collinear
from romkernels.rom.whitening import as_sample
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.support.checks import describe_prices, lag_correlations, warn
from romkernels.support.settings import Settings


class RegressionSettings(Settings):
    form: Literal["linear", "quadratic"] = "linear"
    """Quadratic adds the squares and products of the centred factors."""
    selection: Selection = "none"
    """How to choose among the terms."""
    enter: float = Field(default=0.05, gt=0, lt=1)
    """The p-value below which a term enters."""
    stay: float = Field(default=0.1, gt=0, lt=1)
    """The p-value below which a term stays."""
    max_correlation: float = Field(default=0.9, gt=0, le=1)
    """Drop a factor that is more correlated than this with an earlier one."""


@dataclass(frozen=True)
class Fit:
    """Regressions of several responses on the same centred factors."""

    centre: FloatArray
    pairs: tuple[np.ndarray, np.ndarray]
    """The two factors of each quadratic term. Those terms follow the linear ones."""
    terms: FloatArray
    candidates: BoolArray
    intercepts: FloatArray
    slopes: FloatArray
    chosen: BoolArray
    residuals: FloatArray

    @classmethod
    def of(cls, factors: FloatArray, responses: FloatArray, settings: RegressionSettings) -> "Fit":
        centre, kept = factors.mean(axis=0), screen_collinear(factors, settings.max_correlation)
        first, second = np.triu_indices(len(centre) if settings.form == "quadratic" else 0)
        centred = factors - centre
        terms = np.hstack([centred, centred[:, first] * centred[:, second]])
        candidates = np.r_[kept, kept[first] & kept[second]]
        if len(terms) < 3 * (candidates.sum() + 1):
            raise InputError(
                f"{len(terms)} observations are too few for {candidates.sum()} regression terms. "
                "Use fewer factors, the linear form or a longer window."
            )
        slopes, chosen = regress(
            terms * candidates, responses, settings.selection, settings.enter, settings.stay
        )
        intercepts = responses.mean(axis=0) - terms.mean(axis=0) @ slopes
        residuals = responses - intercepts - terms @ slopes
        return cls(
            centre, (first, second), terms, candidates, intercepts, slopes, chosen, residuals
        )

    def around(self, point: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each response's value, gradient (factors by responses) and Hessian at `point`."""
        k, offset = len(self.centre), point - self.centre
        hessians = np.zeros((self.slopes.shape[1], k, k))
        hessians[:, self.pairs[0], self.pairs[1]] = self.slopes[k:].T
        hessians += hessians.mT
        bent = hessians @ offset
        value = self.intercepts + offset @ self.slopes[:k] + bent @ offset / 2
        return value, self.slopes[:k] + bent.T, hessians


@dataclass(frozen=True)
class Regression:
    """A regression on factors with its diagnostics, as `fit_factors` gives it.

    Attributes:
        terms: A row for the intercept and each chosen term, with its `coefficient`, `t`, `p_value`
            and variance inflation factor `vif`.
        r_squared: The share of the response's variance that is explained.
        adjusted_r_squared: That share, adjusted for the number of terms.
        mallows_cp: Mallows's Cp, against the model with every candidate term.
        residual_sd: The standard deviation of the residuals, in the response's unit.
        durbin_watson: The Durbin-Watson statistic, which is near 2 without autocorrelation.
        normality_p_value: The p-value of Jarque and Bera's test of the residuals.
        constant_variance_p_value: The p-value of Breusch and Pagan's test of the residuals.
        screened_out: The factors that were dropped as constant, or as too correlated with an
            earlier one.

    Example:
        >>> dates = pd.bdate_range("2020-01-01", periods=600)
        >>> moves = np.random.default_rng(0).normal(0, 0.01, (600, 2))
        >>> returns = pd.DataFrame(moves, dates, ["A", "B"])
        >>> fit = fit_factors(returns.sum(axis=1), returns[["A"]])
        >>> round(float(fit.r_squared), 2), fit.screened_out
        (0.51, [])
    """

    terms: pd.DataFrame
    r_squared: float
    adjusted_r_squared: float
    mallows_cp: float
    residual_sd: float
    durbin_watson: float
    normality_p_value: float
    constant_variance_p_value: float
    screened_out: list[str]


def fit_factors(response: pd.Series, factors: pd.DataFrame, **settings: Any) -> Regression:
    """Regress a series on factors, which are centred on their means.

    Args:
        response: The series to explain, by date, such as an asset's returns. Missing values are
            refused.
        factors: The factors on the same dates, a column for each. Use moves to explain returns, and
            levels to explain prices. Missing values and other dates are refused.
        **settings: `form` is "linear" (the default) or "quadratic", which adds squares and
            products. `selection` is "none" (the default), "forward", "backward" or "stepwise", with
            the p-values `enter` (0.05) and `stay` (0.1). A factor is dropped if its correlation
            with an earlier one is above `max_correlation` (0.9).

    Returns:
        The coefficients, in the response's unit for each unit of a term, and the diagnostics.

    Example:
        >>> dates = pd.bdate_range("2020-01-01", periods=600)
        >>> moves = np.random.default_rng(0).normal(0, 0.01, (600, 2))
        >>> returns = pd.DataFrame(moves, dates, ["A", "B"])
        >>> fund = 1.5 * returns["A"] + 0.1 * returns["B"]
        >>> round(float(fit_factors(fund, returns[["A"]]).terms.loc["A", "coefficient"]), 1)
        1.5
    """
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.diagnostic import het_breuschpagan
    from statsmodels.stats.stattools import durbin_watson, jarque_bera

    response, factors = pd.DataFrame(response), pd.DataFrame(factors)
    if response.shape[1] != 1:
        raise InputError("the response is one series. Fit each column by itself.")
    if not response.index.equals(factors.index):
        raise InputError("the response and the factors must have the same dates. Align them.")
    y, x = as_sample(response), as_sample(factors)
    if (cause := describe_prices("the response", response, y)) and lag_correlations(x).max() < 0.5:
        warn(f"{cause} The factors look like changes. Regress returns on them, not prices.")
    fit = Fit.of(x, y, RegressionSettings.parse(settings))
    names = list(map(str, factors.columns))
    labels = np.array(
        [*names, *(f"{names[i]} * {names[j]}" for i, j in zip(*fit.pairs, strict=True))]
    )
    chosen, m = fit.chosen[:, 0], len(y)

    def with_constant(which: BoolArray) -> tuple[FloatArray, FloatArray]:
        # Unit columns keep a square in small units from passing for collinear.
        units = np.r_[1, fit.terms[:, which].std(axis=0)]
        return np.c_[np.ones(m), fit.terms[:, which]] / units, units

    design, units = with_constant(chosen)
    result, full = OLS(y[:, 0], design).fit(), OLS(y[:, 0], with_constant(fit.candidates)[0]).fit()
    centred = design[:, 1:] - design[:, 1:].mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "coefficient": result.params / units,
            "t": result.tvalues,
            "p_value": result.pvalues,
            "vif": np.r_[np.nan, m * np.diag(np.linalg.inv(centred.T @ centred))],
        }
        return Regression(
            pd.DataFrame(columns, ["intercept", *labels[chosen]]),
            result.rsquared,
            result.rsquared_adj,
            result.ssr / full.mse_resid - m + 2 * design.shape[1],
            np.sqrt(result.mse_resid),
            durbin_watson(result.resid),
            jarque_bera(result.resid)[1],
            het_breuschpagan(result.resid, design)[1] if chosen.any() else np.nan,
            [name for name, kept in zip(names, fit.candidates, strict=False) if not kept],
        )
