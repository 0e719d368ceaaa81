"""Kaufmann's study: how well does each method recover a known process's VaR from a short sample?"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romkernels.distributions.base import QuantileMethod
from romkernels.errors import InputError
from romkernels.forecaster import Forecaster
from romkernels.horizons.paths import ar_residuals, fit_process
from romkernels.horizons.resampling import overlapping_sums
from romkernels.horizons.scaler import Scaler, suitable_models
from romkernels.horizons.walks import fit_dof
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_count
from romkernels.support.compiled import compiled
from romkernels.support.registry import Registry
from romkernels.volatility.filtering import conditional_variance
from romkernels.windows import Windows

BASELINE = "sqrt-time"
PAPER_METHODS = (
    "bootstrap",
    "dependent-resampling",
    "independent-resampling",
    "non-overlapping",
    "overlapping",
    BASELINE,
)

_BURN_IN = 500
_TRUTH_DAYS = 4_000_000
# The study is in log returns. At this size they equal the simple returns that the methods take.
_TINY = 1e-4


@dataclass(frozen=True)
class Process:
    """An AR(1)-GARCH(1,1) process of log returns with zero mean, for `scaling_study`.

    Attributes:
        sd: The long-run standard deviation of one period's shock, as a fraction.
        dof: The degrees of freedom of Student t innovations, above 2. None gives normal ones.
        phi: The correlation of a return with the one before, between -1 and 1.
        alpha: The weight of the last squared shock in the variance.
        beta: The weight of the last variance. With `alpha` it must sum to less than 1.

    Example:
        >>> process = Process(sd=0.01, dof=6, alpha=0.1, beta=0.83)
        >>> round(float(process.simulate(100_000, np.random.default_rng(0)).std()), 3)
        0.01
    """

    sd: float = 0.01
    dof: float | None = None
    phi: float = 0.0
    alpha: float = 0.0
    beta: float = 0.0

    def simulate(self, days: int, rng: np.random.Generator) -> FloatArray:
        """Simulate consecutive log returns. A process that is not stationary is refused.

        Args:
            days: The number of returns.
            rng: The NumPy generator to draw from.

        Returns:
            The log returns, as fractions.
        """
        if not (self.sd > 0 and self.alpha >= 0 and self.beta >= 0 and np.isfinite(self.phi)):
            raise InputError(f"{self} needs a positive sd, a phi, and no negative alpha or beta.")
        if abs(self.phi) >= 1 or self.alpha + self.beta >= 1 - 1e-6 or (self.dof or 3) <= 2:
            raise InputError(
                f"{self} is not stationary, so it has no true VaR. It needs phi between -1 and 1, "
                "alpha + beta below 1 and dof above 2. If it was fitted, use a longer window."
            )
        count = days + _BURN_IN
        if self.dof:
            innovations = rng.standard_t(self.dof, count) * np.sqrt(1 - 2 / self.dof)
        else:
            innovations = rng.standard_normal(count)
        return self.sd * _run(innovations, self.phi, self.alpha, self.beta)[_BURN_IN:]

    @classmethod
    def fitted(cls, days: FloatArray) -> "Process":
        """Fit a process with Student t innovations and the sample's own long-run variance.

        Args:
            days: Log returns as fractions, oldest first, with none missing.

        Returns:
            The fitted process.
        """
        fit = fit_process(days, autoregressive=True)
        shocks = ar_residuals(days, fit[4])
        residuals = shocks / np.sqrt(conditional_variance(shocks[None], fit[None, :4])[0, :-1])
        _, alpha, _, beta, phi = map(float, fit)
        return cls(float(shocks.std()), fit_dof(residuals), phi, alpha, beta)


@compiled
def _run(innovations: FloatArray, phi: float, alpha: float, beta: float) -> FloatArray:
    variance, last = 1.0, 0.0
    for day in range(len(innovations)):
        shock = np.sqrt(variance) * innovations[day]
        variance = 1 - alpha - beta + alpha * shock**2 + beta * variance
        innovations[day] = last = phi * last + shock
    return innovations


PROCESSES = Registry(
    "process",
    {
        f"{name}-{tail}" if name else tail: Process(dof=dof, **parameters)
        for name, parameters in (
            ("", {}),
            ("ar1", {"phi": 0.1}),
            ("garch", {"alpha": 0.1, "beta": 0.83}),
            ("ar-garch", {"phi": 0.1, "alpha": 0.1, "beta": 0.83}),
        )
        for tail, dof in (("normal", None), ("t6", 6), ("t3", 3))
    },
)


@dataclass(frozen=True)
class Design:
    """One scaling study: the process, the methods, and the size of each sample."""

    process: Process
    methods: Sequence[str] = PAPER_METHODS
    days: int = 500
    horizon: int = 10
    confidence: float = 0.99
    seed: int = 0
    quantile_method: QuantileMethod = "hazen"

    def true_var(self) -> float:
        days = self.process.simulate(_TRUTH_DAYS, np.random.default_rng([self.seed, 0]))
        return float(-np.quantile(overlapping_sums(days, self.horizon), 1 - self.confidence))

    def estimates(self, trials: Iterable[int]) -> pd.DataFrame:
        """Each method's VaR, a row for each trial. A trial's number alone decides its sample."""
        scalers = {name: self._scaler(name) for name in dict.fromkeys([*self.methods, BASELINE])}
        rows = {}
        for trial in trials:
            days = self.process.simulate(self.days, np.random.default_rng([self.seed, 1, trial]))
            dates = np.datetime64("2000-01-01", "s") + np.full(self.days, trial)
            sample = Windows(dates, ("",), _TINY * days[:, None], np.ones((1, 1)), self.days)
            rows[trial] = {name: _estimate(scaler, sample) for name, scaler in scalers.items()}
        return pd.DataFrame.from_dict(rows, orient="index") / _TINY

    def _scaler(self, method: str) -> Scaler:
        suitable = suitable_models(method)
        model = "historical" if "historical" in suitable else suitable[-1]
        forecaster = Forecaster.checked(model, {}, self.confidence, self.seed, self.quantile_method)
        return Scaler.checked(forecaster, method, {}, self.horizon, False)


def _estimate(scaler: Scaler, sample: Windows) -> float:
    one_period = scaler.forecaster.forecast(prepared := scaler.forecaster.prepare(sample))
    return scaler.scale(scaler.prepare(sample, prepared), one_period).var.item()


def summarise_study(estimates: pd.DataFrame, true_var: float) -> pd.DataFrame:
    """The table of `scaling_study`, from the `estimates` as trials by methods."""
    errors = (estimates - true_var).abs().sum()
    columns = {
        "mean": estimates.mean(),
        "sd": estimates.std(),
        "deviation_ratio": errors / errors[BASELINE],
    }
    return pd.DataFrame(columns).rename_axis("method").reset_index().assign(true_var=true_var)


def scaling_study(
    process: str | Process = "normal",
    methods: Sequence[str] = PAPER_METHODS,
    *,
    trials: int = 1000,
    days: int = 500,
    horizon: int = 10,
    confidence: float = 0.99,
    seed: int = 0,
) -> pd.DataFrame:
    """Measure how well scaling methods recover a known process's VaR from short samples.

    Args:
        process: A `Process`, or one of the names "normal", "t6" and "t3", each of which may have
            the prefix "ar1-", "garch-" or "ar-garch-".
        methods: The names of the scalings to compare. "sqrt-time" is always included.
        trials: The number of samples.
        days: The number of returns in each sample.
        horizon: The number of days that the VaR covers, from 2.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        seed: The seed of the samples.

    Returns:
        A row for each `method`, with the `mean` and `sd` of its VaR over the trials and the
            `true_var`, all as log returns that are positive for a loss. `deviation_ratio` is its
            mean absolute error over that of "sqrt-time", so below 1 is better.

    Example:
        >>> study = scaling_study("normal", ["overlapping"], trials=20)
        >>> study[["method", "mean", "true_var"]].round(3)
                method   mean  true_var
        0  overlapping  0.073     0.074
        1    sqrt-time  0.075     0.074
    """
    chosen = PROCESSES[process] if isinstance(process, str) else process
    trials, days = as_count("trials", trials), as_count("days", days)
    methods = [methods] if isinstance(methods, str) else methods
    design = Design(chosen, methods, days, horizon, confidence, seed)
    return summarise_study(design.estimates(range(trials)), design.true_var())
