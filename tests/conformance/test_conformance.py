"""Every built-in instrument type, model and rule passes the conformance checks."""

import pytest

from romflow.testing import instrument_cases, model_cases, rule_cases


@pytest.mark.parametrize("case", instrument_cases(rounds=2), ids=str)
def test_instrument(case):
    case.run()


@pytest.mark.parametrize("case", model_cases(), ids=str)
def test_model(case):
    case.run()


@pytest.mark.parametrize("case", rule_cases(), ids=str)
def test_rule(case):
    case.run()
