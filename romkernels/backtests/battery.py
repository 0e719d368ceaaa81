"""Every backtest under its name. A new one is a function and a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc

from romkernels.backtests.coverage import (
    binomial,
    conditional_coverage,
    find_exceptions,
    independence,
    kupiec,
)
from romkernels.backtests.durations import duration, time_between_failures, time_until_first_failure
from romkernels.backtests.dynamic_quantile import dynamic_quantile
from romkernels.backtests.inputs import daily, warn_of_units
from romkernels.backtests.nulls import NO_OUTCOMES
from romkernels.backtests.results import TestResult
from romkernels.backtests.shortfall import acerbi_szekely, mcneil_frey
from romkernels.backtests.traffic_light import traffic_light
from romkernels.backtests.transforms import berkowitz, du_escanciano
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.support.checks import as_count, check_oldest_first
from romkernels.support.registry import Registry
from romkernels.support.settings import check_confidence


@dataclass(frozen=True)
class Record:
    """Each day's P&L beside the forecast that was made for it. What is not known is NaN."""

    pnl: FloatArray
    var: FloatArray
    es: FloatArray
    pit: FloatArray
    confidence: float
    significance: float
    horizon: int

    @cached_property
    def exceptions(self) -> BoolArray:
        return find_exceptions(self.pnl, self.var)

    @property
    def levels(self) -> tuple[float, float]:
        return self.confidence, self.significance

    @property
    def series(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.pnl, self.var, self.es


def _traffic_light(record: Record) -> TestResult:
    """The Basel zone as a test: the statistic counts exceptions, and the red zone rejects."""
    if not len(record.pnl):
        return TestResult.undefined(NO_OUTCOMES)
    light = traffic_light(record.exceptions, record.confidence)
    at_least = bdtrc(light.exceptions - 1, light.observations, 1 - record.confidence)
    return TestResult(float(light.exceptions), float(at_least), light.zone == "red", light.zone)


def _exceedance_ratio(record: Record) -> TestResult:
    if not len(record.pnl):
        return TestResult.undefined(NO_OUTCOMES)
    note = "the share of overlapping outcomes beyond VaR; they are dependent, so it is no test"
    return TestResult(float(record.exceptions.mean()), None, None, note)


def _bonferroni(record: Record) -> TestResult:
    """Every h-th outcome is independent. Test each of the h such series, at 1 / h of the level.

    The statistic is the z-score of the most extreme one (Diebold, Gunther and Tay 1998).
    """
    if len(record.pnl) < 2 * record.horizon:
        return TestResult.undefined("needs two horizons of outcomes")
    parts = (record.exceptions[start :: record.horizon] for start in range(record.horizon))
    results = [binomial(part, record.confidence) for part in parts]
    worst = min(results, key=lambda result: result.p_value or 0)
    p_value = min(1, record.horizon * (worst.p_value or 0))
    note = "a conservative bound that allows for the overlap"
    return TestResult.at(record.significance, worst.statistic or 0, p_value, note)


def _non_overlapping(record: Record) -> BoolArray:
    """The exceptions of every h-th outcome for a horizon of h, which do not overlap."""
    return record.exceptions[:: record.horizon]


Test = Callable[[Record], TestResult]

BACKTESTS = Registry[Test](
    "backtest",
    {
        "traffic-light": _traffic_light,
        "binomial": lambda r: binomial(r.exceptions, *r.levels),
        "kupiec": lambda r: kupiec(r.exceptions, *r.levels),
        "first-failure": lambda r: time_until_first_failure(r.exceptions, *r.levels),
        "independence": lambda r: independence(r.exceptions, r.significance),
        "conditional-coverage": lambda r: conditional_coverage(r.exceptions, *r.levels),
        "time-between-failures": lambda r: time_between_failures(r.exceptions, *r.levels),
        "time-between-failures-independence": lambda r: time_between_failures(
            r.exceptions, *r.levels, mixed=False
        ),
        "duration": lambda r: duration(r.exceptions, *r.levels),
        "dynamic-quantile": lambda r: dynamic_quantile(r.pnl, r.var, *r.levels),
        "acerbi-szekely": lambda r: acerbi_szekely(*r.series, *r.levels),
        "acerbi-szekely-normal": lambda r: acerbi_szekely(*r.series, *r.levels, tail="normal"),
        "acerbi-szekely-t3": lambda r: acerbi_szekely(*r.series, *r.levels, tail="t3"),
        "acerbi-szekely-conditional": lambda r: acerbi_szekely(
            *r.series, *r.levels, statistic="conditional"
        ),
        "acerbi-szekely-minimally-biased": lambda r: acerbi_szekely(
            *r.series, *r.levels, statistic="minimally-biased"
        ),
        "mcneil-frey": lambda r: mcneil_frey(*r.series, r.significance),
        "du-escanciano": lambda r: du_escanciano(r.pit, *r.levels),
        "du-escanciano-conditional": lambda r: du_escanciano(r.pit, *r.levels, conditional=True),
        "berkowitz": lambda r: berkowitz(r.pit, *r.levels),
    },
)

OVERLAPPING_BACKTESTS = Registry[Test](
    "backtest",
    {
        "exceedance-ratio": _exceedance_ratio,
        "bonferroni-binomial": _bonferroni,
        "non-overlapping-kupiec": lambda r: kupiec(_non_overlapping(r), *r.levels),
        "non-overlapping-conditional-coverage": lambda r: conditional_coverage(
            _non_overlapping(r), *r.levels
        ),
    },
)


def run_all(
    pnl: ArrayLike,
    var: ArrayLike,
    confidence: float,
    *,
    es: ArrayLike | None = None,
    pit: ArrayLike | None = None,
    significance: float = 0.05,
    horizon: int = 1,
) -> dict[str, TestResult]:
    """Run every backtest on one series of forecasts.

    Args:
        pnl: Each day's profit, negative for a loss, as a fraction or in money. Missing values are
            refused.
        var: The VaR that was forecast for each of those days, or one number for all. It is positive
            for a loss, in the unit of `pnl`. Missing values are refused. Series are paired as in
            `find_exceptions`.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        es: The ES forecasts, in the form of `var`. Without one for every day, the tests of ES are
            undefined.
        pit: Each day's probability transform, which is the forecast chance of its P&L or a worse
            one. Without one for every day, the tests of the whole tail are undefined.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.
        horizon: The number of days that each P&L and forecast covers. Above 1 the outcomes overlap,
            and only the tests that allow for that are run.

    Returns:
        Each test's result, by the test's name.

    Example:
        >>> pnl = np.random.default_rng(0).normal(0, 0.01, 1000)
        >>> results = run_all(pnl, 0.0233, 0.99, es=0.0267)
        >>> results["kupiec"].reject, results["traffic-light"].note
        (False, 'green')
    """
    check_confidence(confidence)
    horizon = as_count("horizon", horizon)
    check_oldest_first(pnl=pnl, var=var)
    outcome, quantile, shortfall, chance = daily(
        pnl=pnl, var=var, es=np.nan if es is None else es, pit=np.nan if pit is None else pit
    )
    warn_of_units(outcome, quantile)
    record = Record(outcome, quantile, shortfall, chance, confidence, significance, horizon)
    tests = BACKTESTS if horizon == 1 else OVERLAPPING_BACKTESTS
    return {name: test(record) for name, test in tests.items()}
