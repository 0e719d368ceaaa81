"""Conformance checks: what every instrument type and every model must get right.

Most faults lie where two features meet, such as pence and futures or a split and a mark. So each
check is tried on made-up markets that differ in currency, splits, gaps, weekday, model and scaling.
A type or a model gets all the checks by being registered.
"""

from romflow.testing.cases import Case, instrument_cases, model_cases
from romflow.testing.scenes import ConformanceError

__all__ = ["Case", "ConformanceError", "instrument_cases", "model_cases"]
