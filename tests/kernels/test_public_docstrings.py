"""Every public name has a full docstring, and its example gives what it shows."""

import dataclasses
import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest

import romkernels

pytestmark = pytest.mark.filterwarnings("error")


def public_objects(package):
    for name in package.__all__:
        each = getattr(package, name)
        if inspect.ismodule(each):
            yield from public_objects(each)
        else:
            yield pytest.param(package, each, id=f"{package.__name__}.{name}")


PUBLIC = list(public_objects(romkernels))


def section(each, title):
    """The indented text under a title, or an empty string."""
    found = re.search(rf"^{title}:\n((?: .*\n?|\n)+)", inspect.getdoc(each), re.M)
    return found[1] if found else ""


def entries(each, title):
    return re.findall(r"^    \**(\w+): ", section(each, title), re.M)


@pytest.mark.parametrize(("package", "each"), PUBLIC)
def test_the_docstring_has_every_section(package, each):
    assert ">>> " in section(each, "Example")
    if inspect.isfunction(each):
        assert entries(each, "Args") == list(inspect.signature(each).parameters)
        assert section(each, "Returns")
    elif dataclasses.is_dataclass(each):
        assert entries(each, "Attributes") == [field.name for field in dataclasses.fields(each)]


@pytest.mark.parametrize(("package", "each"), PUBLIC)
def test_the_example_runs(package, each):
    """An example may use `np`, `pd` and the public names of its own package."""
    names = {"np": np, "pd": pd} | {name: getattr(package, name) for name in package.__all__}
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(each), names, each.__name__, None, 0
    )
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)
