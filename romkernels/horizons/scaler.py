"""A scaling method with its settings, paired with a one-period model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from romkernels.caveats import Caveat
from romkernels.compounding import compounding_rate
from romkernels.distributions.base import Distribution, Risk
from romkernels.distributions.scenarios import Scenarios
from romkernels.distributions.weighted import Joined
from romkernels.errors import InputError
from romkernels.forecaster import REPLICATES, Forecaster, simulation_errors
from romkernels.horizons.base import Scaling, Start
from romkernels.horizons.methods import SCALINGS
from romkernels.horizons.revalued import has_shared_paths, revalued_paths
from romkernels.models import DEFAULT_MODEL, MODELS
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.support.streams import window_keys
from romkernels.support.threads import map_threads
from romkernels.volatility.garch import is_stationary
from romkernels.windows import Windows

_REPLICATES = 20
_WINDOWS_AT_ONCE = 32
# Any method extrapolates when the window holds fewer horizons than this.
_FEW_HORIZONS = 5


def suitable_models(scaling: str, expanding: bool = False) -> list[str]:
    needs = SCALINGS[scaling].needs
    return [
        name
        for name, model in MODELS.items()
        if (model.raw or not (expanding or needs == "raw"))
        and (model.follows_volatility or needs != "filter")
        and (model.has_distribution or needs == "figures")
    ]


def default_model(scaling: str, expanding: bool = False) -> str:
    """The default model, unless the scaling cannot work with it."""
    suitable = suitable_models(scaling, expanding)
    return suitable[0] if suitable and DEFAULT_MODEL not in suitable else DEFAULT_MODEL


@dataclass(frozen=True)
class Scaler:
    """Scales a forecaster's VaR and ES to a horizon. It refuses a model that does not suit."""

    forecaster: Forecaster
    scaling: str
    settings: Settings
    horizon: int
    expanding: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.horizon, Integral) or self.horizon < 1:
            raise InputError(f"horizon must be a whole number from 1, not {self.horizon!r}.")
        if self.horizon == 1 and (self.scaling != "sqrt-time" or self.expanding):
            setting = "expanding" if self.expanding else f"scaling '{self.scaling}'"
            raise InputError(f"{setting} has no effect at a horizon of 1. Set horizon.")
        if self.forecaster.model not in (suitable := suitable_models(self.scaling, self.expanding)):
            uses = {"raw": "the window's own days in order", "filter": "a volatility filter"}
            needs = uses.get("raw" if self.expanding else self.method.needs, "a distribution")
            raise InputError(
                f"{self._title} needs {needs}, "
                f"which '{self.forecaster.model}' does not give. Use another scaling, or the model "
                f"{' or '.join(suitable) or 'without expanding'}."
            )

    @classmethod
    def checked(
        cls,
        forecaster: Forecaster,
        scaling: str,
        settings: Mapping[str, Any],
        horizon: int,
        expanding: bool,
    ) -> Scaler:
        parsed = SCALINGS[scaling].settings.parse(settings, scaling)
        return cls(forecaster, scaling, parsed, horizon, expanding)

    @property
    def method(self) -> Scaling[Any]:
        return SCALINGS[self.scaling]

    @property
    def looks_back(self) -> bool:
        return self.expanding or self.method.calibrate is not None

    @property
    def correlates(self) -> bool:
        """Whether the figure allows for correlation between periods."""
        settings = self.forecaster.settings
        carries = MODELS[self.forecaster.model].steady(settings) != settings
        return self.method.correlates or (carries and self.method.needs == "filter")

    @property
    def _period_forecaster(self) -> Forecaster:
        """The forecaster of the period that the method repeats or scales.

        Its autocorrelation is turned off where it would be repeated each period, or counted twice.
        """
        forecaster = self.forecaster
        if self.method.needs != "distribution" and not self.method.correlates:
            return forecaster
        return replace(forecaster, settings=MODELS[forecaster.model].steady(forecaster.settings))

    @property
    def _title(self) -> str:
        if self.expanding:
            return f"scaling '{self.scaling}' on expanding windows"
        return f"scaling '{self.scaling}'"

    def prepare(self, history: Windows, prepared: Windows) -> Windows:
        """Check the window's length, and calibrate the scaling for the `prepared` windows.

        Those are the last windows of `history`, as `Forecaster.prepare` gave them.
        """
        if history.length < (needed := self.method.shortest(self.horizon, self.settings)):
            raise InputError(
                f"scaling '{self.scaling}' needs a window of {needed:,} for a horizon of "
                f"{self.horizon}, and has {history.length:,}. Lengthen it, or use another scaling."
            )
        if self.expanding and history.revaluation and history.revaluation.factors:
            raise InputError("factors are fitted to one window. Remove them, or expanding.")
        first = len(history) - len(prepared)
        if self.expanding:
            history = replace(history, past=history.returns)
            prepared = history[first:]
        calibrate = self.method.calibrate
        return calibrate(history, first, self.settings) if calibrate else prepared

    def scale(
        self, windows: Windows, one_period: Risk, threads: int | None = None, replicate: int = 0
    ) -> Risk:
        """VaR and ES over the horizon, for windows that `prepare` gave."""
        if self.horizon == 1:
            return one_period
        if self.expanding:
            chunks = [windows[i : i + 1] for i in range(len(windows))]
        else:
            size = _WINDOWS_AT_ONCE if self.method.sample else len(windows)
            chunks = [
                part for chunk in self.forecaster.chunks(windows) for part in chunk.chunks(size)
            ]
        ends = np.cumsum([len(chunk) for chunk in chunks])
        work = [
            (chunk, one_period[end - len(chunk) : end])
            for chunk, end in zip(chunks, ends, strict=True)
        ]
        return Risk.join(map_threads(lambda job: self._scale(*job, replicate), work, threads))

    def _scale(self, chunk: Windows, one_period: Risk, replicate: int) -> Risk:
        method, levels = self.method, np.array(self.forecaster.confidences)
        if self.expanding:
            chunk = chunk.expanded()
            one_period = self.forecaster.forecast(chunk, threads=1)
        horizons = chunk.length / self.horizon
        short = (horizons < _FEW_HORIZONS) | (
            method.empirical & (np.round(horizons * (1 - levels), 9) < 1)
        )
        caveats = (
            Caveat.SHORT_HISTORY.where(short)
            | Caveat.NOT_STATIONARY.where(~method.stationary(chunk))[:, None]
        )
        if method.factor:
            if chunk.revaluation:
                caveats |= Caveat.SCALED_CURVATURE.where(chunk.revaluation.curved)[:, None]
            risk = self._multiplied(chunk, one_period, method.factor(chunk, self.horizon))
            return replace(risk, caveats=risk.caveats | caveats)
        inherited = one_period.caveats & ~int(Caveat.UNRESOLVED)
        risk = self._sampled(chunk, replicate)
        return replace(risk, caveats=risk.caveats | inherited | caveats)

    def _multiplied(self, chunk: Windows, one_period: Risk, factors: FloatArray) -> Risk:
        """Each window's figures times its factor.

        A weekend's three days of time decay and carry do not recur in each period. So before a
        weekend or a holiday, the factor applies to a period of one calendar day.
        """
        forecaster, factors = self._period_forecaster, factors[:, None]
        if forecaster != self.forecaster:
            one_period = forecaster.forecast(chunk, threads=1)
        var, es = one_period.var * factors, one_period.es * factors
        if (book := chunk.revaluation) and book.method != "delta":
            ordinary = replace(chunk, revaluation=replace(book, pricer=book.pricer.over_one_day()))
            for i in np.flatnonzero(book.curved & book.pricer.before_a_closure):
                day = forecaster.forecast(ordinary[i : i + 1], threads=1)
                # The horizon includes the weekend, so it is no safer than the weekend alone.
                least = np.minimum(factors[i], 1)
                var[i] = np.maximum(factors[i] * day.var[0], least * one_period.var[i])
                es[i] = np.maximum(factors[i] * day.es[0], least * one_period.es[i])
        return Risk.of(var, es, one_period.caveats)

    def _sampled(self, chunk: Windows, replicate: int) -> Risk:
        forecaster, method = self._period_forecaster, self.method
        recursion = MODELS[forecaster.model].filter if self.method.needs == "filter" else None
        distribution = forecaster.distributions(chunk.linear())
        rates = compounding_rate(chunk, self.horizon)
        keys = window_keys(chunk.stamps, forecaster.seed, forecaster.model, self.scaling, replicate)
        starts = [
            Start(
                distribution,
                i,
                self.horizon,
                key,
                np.empty(0) if chunk.fitted is None else chunk.fitted[i],
                recursion(chunk[i : i + 1], forecaster.settings) if recursion else None,
                rates[i],
            )
            for i, key in enumerate(keys)
        ]
        outcomes: Distribution
        if chunk.is_linear and not has_shared_paths(forecaster, method):
            outcomes = Scenarios(
                np.array([method.outcomes(start, self.settings) for start in starts])
            )
        else:
            parts = [
                revalued_paths(forecaster, method, self.settings, chunk[i : i + 1], start)
                for i, start in enumerate(starts)
            ]
            outcomes = Joined(parts, [1] * len(parts))
        risk = outcomes.risk(np.array(forecaster.confidences), forecaster.quantile_method)
        if not recursion:
            return risk
        parameters = np.array([start.filter.unshifted for start in starts if start.filter])
        return risk.noting(Caveat.NOT_STATIONARY.where(~is_stationary(parameters)))

    def simulation_error(
        self, windows: Windows, count: int = REPLICATES, known: Risk | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The standard deviations of the last window's VaR and ES over `count` random streams.

        If the window's figures are already `known`, they count as one of the streams.
        """
        replicates = self.forecaster.replicates(windows, count)
        if self.horizon > 1 and self.method.sample:
            replicates = (replicates * _REPLICATES)[: min(count, _REPLICATES)]
        risks = [] if known is None else [known]
        risks += [
            self.scale(last, self.forecaster.forecast(last), replicate=number)
            for number, last in enumerate(replicates[len(risks) :], 1)
        ]
        return simulation_errors(Risk.join(risks))
