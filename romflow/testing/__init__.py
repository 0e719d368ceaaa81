"""Conformance checks: what every instrument type, model and regulatory rule must get right.

Most faults lie where two features meet, such as pence and futures or a split and a mark. So each
check is tried on made-up markets that differ in currency, splits, gaps, weekday, model and scaling.
Each gets all the checks by being registered.
"""

from romflow.testing.cases import Case, instrument_cases, model_cases, rule_cases
from romflow.testing.scenes import ConformanceError

__all__ = ["Case", "ConformanceError", "instrument_cases", "model_cases", "rule_cases"]
