"""Find out before a run what would stop it."""

from expectations.suites import SCREENING
from romflow.api.assembly import Assembly, evaluate
from romflow.config.run import RunConfig
from romflow.findings import Finding, ValidationError
from romflow.measures.compliance.assessing import assess
from romflow.measures.compliance.daily_figures import DailyFigures
from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting.latest import forecast_latest
from romflow.measures.forecasting.plan import Plan
from romflow.measures.insurance import measure_insurance
from romflow.measures.registry import measure_named
from romflow.measures.stress.stress_tests import measure_stress
from romflow.measures.suites import Suites
from romflow.measures.what_if import after_trade
from romflow.readers.inputs import Inputs
from romkernels.errors import InputError


def rehearse(evaluation: Evaluation, with_rule: bool = True) -> list[Finding]:
    """Try on the last window everything that could still refuse the config."""
    config, findings = evaluation.config, list[Finding]()
    forecast_latest(evaluation.plan)
    measure_insurance(evaluation)
    if config.has_trade:
        after_trade(evaluation.book)
    if config.stress.scenarios:
        measure_stress(evaluation)
    for name in config.measures.registered:
        measure_named(name)(evaluation)
    if with_rule:
        findings += assess(
            DailyFigures(evaluation.book, check_only=True), evaluation.suites
        ).findings
    return findings


def all_findings(config: RunConfig, inputs: Inputs, suites: Suites = SCREENING) -> list[Finding]:
    """Everything that can be said about the inputs, with errors listed and not raised."""
    findings = inputs.findings
    try:
        assembly = Assembly(config, inputs, suites)
        findings += assembly.market_findings
        for name in assembly.names:
            book, found = assembly.checked_book(name, suites)
            findings += found
            findings += rehearse(evaluate(Plan(book, config)))
    except ValidationError as error:
        findings += error.findings
    except InputError as error:
        findings.append(Finding("book", "usable", "error", str(error)))
    return findings
