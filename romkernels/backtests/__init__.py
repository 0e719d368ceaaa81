"""Tests of whether forecasts kept their promise."""

from romkernels.backtests.coverage import (
    conditional_coverage,
    find_exceptions,
    independence,
    kupiec,
)
from romkernels.backtests.traffic_light import TrafficLight, traffic_light
from romkernels.results import TestResult

__all__ = [
    "TestResult",
    "TrafficLight",
    "conditional_coverage",
    "find_exceptions",
    "independence",
    "kupiec",
    "traffic_light",
]
