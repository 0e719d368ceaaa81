"""A model with its settings, applied to windows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, get_args

import numpy as np

from romkernels.distributions.base import Distribution, QuantileMethod, Risk
from romkernels.errors import InputError, suggest
from romkernels.models import MODELS, routes
from romkernels.models.base import learns_nothing
from romkernels.support.arrays import FloatArray, KeyArray
from romkernels.support.checks import as_floats
from romkernels.support.settings import Settings, check_confidence
from romkernels.support.streams import window_keys
from romkernels.support.threads import map_threads, serial_blas
from romkernels.windows import Windows, chunk_size

# A standard deviation from this many replicates is itself good to about a tenth.
REPLICATES = 50
# Each of a firm's many linear books gets fewer, which are good to about a sixth.
_SHARED_REPLICATES = 20
# A window of a book that is not linear costs about as much as this many numbers.
_REVALUED = 100_000


@dataclass(frozen=True)
class Forecaster:
    """A model with its settings, confidences and seed, which turns windows into VaR and ES."""

    model: str
    settings: Settings
    confidences: tuple[float, ...]
    seed: int = 0
    quantile_method: QuantileMethod = "linear"

    @classmethod
    def checked(
        cls,
        model: str,
        settings: Mapping[str, Any],
        confidence: float | Sequence[float],
        seed: int,
        quantile_method: QuantileMethod,
    ) -> Forecaster:
        """Build a forecaster from a caller's arguments, with sorted and distinct confidences."""
        given = as_floats("confidence", confidence).ravel()
        levels = sorted({check_confidence(float(level)) for level in given})
        if not levels:
            raise InputError("give at least one confidence.")
        if not isinstance(seed, Integral):
            raise InputError(f"seed must be a whole number, not {seed!r}.")
        if quantile_method not in (methods := get_args(QuantileMethod)):
            hint = suggest(quantile_method, methods)
            raise InputError(f"unknown quantile_method '{quantile_method}'. {hint}")
        parsed = MODELS[model].settings.parse(settings, model)
        return cls(model, parsed, tuple(levels), int(seed), quantile_method)

    def prepare(self, history: Windows, first: int = 0) -> Windows:
        """Calibrate the windows from `first` on and give them their random streams.

        Any slice of the result can then be forecast without the rest.
        """
        model = MODELS[self.model]
        windows = model.calibrate(history, first, self.settings)
        if not model.random and (windows.is_linear or model.solve):
            return windows
        return self.with_streams(windows)

    def with_streams(self, windows: Windows) -> Windows:
        return replace(windows, keys=self._keys(windows))

    def _keys(self, windows: Windows, *labels: int) -> KeyArray:
        """Joint scenarios mix the days in the same way on every date, and the others anew."""
        stamps = windows.stamps
        if MODELS[self.model].filters_each_series(windows):
            stamps = np.zeros_like(stamps)
        return window_keys(stamps, self.seed, self.model, *labels)

    @property
    def looks_back(self) -> bool:
        """Whether a window's forecast may depend on the windows before it."""
        return MODELS[self.model].calibrate is not learns_nothing

    def floats(self, windows: Windows) -> int:
        """About how many numbers one window's forecast holds in memory."""
        own = MODELS[self.model].floats(windows, self.settings)
        return own if windows.is_linear else own + _REVALUED

    def chunks(self, windows: Windows) -> list[Windows]:
        return list(windows.chunks(chunk_size(self.floats(windows))))

    def distributions(self, chunk: Windows) -> Distribution:
        """The P&L distributions of prepared windows that hold the same assets."""
        return routes.forecast(MODELS[self.model], chunk, self.settings)

    def distribution(self, windows: Windows) -> Distribution:
        """The P&L distribution of the last of the prepared windows."""
        return self.distributions(windows[-1:].held())

    def forecast(self, windows: Windows, threads: int | None = None) -> Risk:
        """One-period VaR and ES for prepared windows."""
        confidences = np.array(self.confidences)

        def risk(chunk: Windows) -> Risk:
            return self.distributions(chunk).risk(confidences, self.quantile_method)

        return Risk.join(map_threads(risk, self.chunks(windows), threads))

    def forecast_and_place(self, windows: Windows, outcomes: FloatArray) -> tuple[Risk, FloatArray]:
        """Forecast on one thread, with the probability transform of each outcome that is known."""
        confidences = np.array(self.confidences)
        risks, transforms, done = [], np.empty(len(windows)), 0
        with serial_blas():
            for chunk in self.chunks(windows):
                part, done = slice(done, done + len(chunk)), done + len(chunk)
                distribution = self.distributions(chunk)
                risks.append(distribution.risk(confidences, self.quantile_method))
                transforms[part] = distribution.probability(np.nan_to_num(outcomes[part]))
        return Risk.join(risks), np.where(np.isnan(outcomes), np.nan, transforms)

    def replicates(self, windows: Windows, count: int = REPLICATES) -> list[Windows]:
        """The last window under other random streams, or alone if the model draws nothing."""
        last = windows[-1:]
        if last.keys is None:
            return [last]
        # As a short cut, a linear book's error is taken from its own P&L as a single series.
        if MODELS[self.model].shares_scenarios and last.is_linear:
            last, count = last.as_one_series(), min(count, _SHARED_REPLICATES)
        return [replace(last, keys=self._keys(last, replicate)) for replicate in range(count)]


def simulation_errors(replicates: Risk) -> tuple[FloatArray, FloatArray]:
    """The simulation errors of VaR and of ES, as their standard deviations over replicates.

    They are exactly zero if all replicates agree.
    """
    ddof = min(1, len(replicates.var) - 1)
    var, es = ((x - x[0]).std(axis=0, ddof=ddof) for x in (replicates.var, replicates.es))
    return var, es
