"""The measures of a run. A new one is a module and a line here."""

from collections.abc import Callable
from functools import partial
from typing import Any

from romflow.config.run import RunConfig
from romflow.measures.attribution import measure_contributions, measure_exception_drivers
from romflow.measures.backtests import measure_backtests
from romflow.measures.change.pnl_explain import measure_pnl_explain
from romflow.measures.change.var_change import measure_change
from romflow.measures.compliance.oversight import measure_compliance
from romflow.measures.custom import CustomMeasure, measure_custom
from romflow.measures.diagnostics import measure_diagnostics
from romflow.measures.evaluation import Evaluation
from romflow.measures.headline import measure_headline
from romflow.measures.insurance import measure_insurance
from romflow.measures.inventory import measure_positions
from romflow.measures.record_entries import measure_record
from romflow.measures.results import Result
from romflow.measures.risk_classes import measure_risk_classes
from romflow.measures.scenarios import measure_scenarios
from romflow.measures.stress.stress_tests import measure_stress
from romflow.measures.stress.worst_periods import measure_worst_periods
from romflow.registration import MEASURES, check_with, is_plugin
from romkernels.errors import InputError

Measure = Callable[[Evaluation], Result]

_BUILT_IN: dict[str, Measure] = {
    "positions": measure_positions,
    "backtests": measure_backtests,
    "compliance": measure_compliance,
    "latest": measure_headline,
    "contributions": measure_contributions,
    "scenarios": measure_scenarios,
    "risk-classes": measure_risk_classes,
    "exception-drivers": measure_exception_drivers,
    "worst-periods": measure_worst_periods,
    "stress": measure_stress,
    "diagnostics": measure_diagnostics,
    "insurance": measure_insurance,
    "change": measure_change,
    "pnl-explain": measure_pnl_explain,
    "record": measure_record,
}
MEASURES.update(_BUILT_IN)


def measure_named(name: str) -> Measure:
    return partial(measure_custom, name) if is_plugin("measure", name) else MEASURES[name]


def measures_of(config: RunConfig) -> list[str]:
    """The built-in measures, and those of plug-ins for which the config has a table."""
    return [*_BUILT_IN, *config.measures.registered]


def _check_plugin(name: str, entry: Any) -> str:
    if not isinstance(entry, CustomMeasure):
        raise InputError(f"the measure '{name}' is not a CustomMeasure. Wrap its function in one.")
    return name


check_with("measure", _check_plugin)
