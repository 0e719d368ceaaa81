"""Every backtest under its name. A new one is a function and a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from scipy.special import bdtrc

from romkernels.arrays import BoolArray, FloatArray
from romkernels.backtests.coverage import (
    conditional_coverage,
    find_exceptions,
    independence,
    kupiec,
)
from romkernels.backtests.traffic_light import traffic_light
from romkernels.registry import Registry
from romkernels.results import TestResult


@dataclass(frozen=True)
class Record:
    """Each day's P&L beside the forecast that was made for it."""

    pnl: FloatArray
    var: FloatArray
    confidence: float
    significance: float = 0.05

    @cached_property
    def exceptions(self) -> BoolArray:
        return find_exceptions(self.pnl, self.var)


def _traffic_light(record: Record) -> TestResult:
    """The statistic is the count of exceptions, red rejects, and the note is the zone."""
    if not len(record.pnl):
        return TestResult.undefined("no forecast has an outcome yet")
    light = traffic_light(record.exceptions, record.confidence)
    at_least = bdtrc(light.exceptions - 1, light.observations, 1 - record.confidence)
    return TestResult(float(light.exceptions), float(at_least), light.zone == "red", light.zone)


BACKTESTS = Registry[Callable[[Record], TestResult]](
    "backtest",
    {
        "kupiec": lambda r: kupiec(r.exceptions, r.confidence, r.significance),
        "independence": lambda r: independence(r.exceptions, r.significance),
        "conditional-coverage": lambda r: conditional_coverage(
            r.exceptions, r.confidence, r.significance
        ),
        "traffic-light": _traffic_light,
    },
)


def run_battery(record: Record) -> dict[str, TestResult]:
    return {name: test(record) for name, test in BACKTESTS.items()}
