"""Every built-in instrument type and model passes the conformance checks, with a fixed seed."""

import pytest

from romflow.testing import instrument_cases, model_cases


@pytest.mark.parametrize("case", instrument_cases(), ids=str)
def test_instrument(case):
    case.run()


@pytest.mark.parametrize("case", model_cases(), ids=str)
def test_model(case):
    case.run()
