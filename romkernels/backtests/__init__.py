"""Tests of whether forecasts kept their promise, and comparisons between models."""

from romkernels.backtests.battery import run_all
from romkernels.backtests.comparison import diebold_mariano, model_confidence_set
from romkernels.backtests.coverage import (
    binomial,
    conditional_coverage,
    find_exceptions,
    independence,
    kupiec,
)
from romkernels.backtests.durations import duration, time_between_failures, time_until_first_failure
from romkernels.backtests.dynamic_quantile import dynamic_quantile
from romkernels.backtests.losses import fissler_ziegel_loss, quantile_loss
from romkernels.backtests.results import TestResult
from romkernels.backtests.shortfall import acerbi_szekely, mcneil_frey
from romkernels.backtests.traffic_light import TrafficLight, rolling_traffic_light, traffic_light
from romkernels.backtests.transforms import berkowitz, du_escanciano

__all__ = [
    "TestResult",
    "TrafficLight",
    "acerbi_szekely",
    "berkowitz",
    "binomial",
    "conditional_coverage",
    "diebold_mariano",
    "du_escanciano",
    "duration",
    "dynamic_quantile",
    "find_exceptions",
    "fissler_ziegel_loss",
    "independence",
    "kupiec",
    "mcneil_frey",
    "model_confidence_set",
    "quantile_loss",
    "rolling_traffic_light",
    "run_all",
    "time_between_failures",
    "time_until_first_failure",
    "traffic_light",
]
