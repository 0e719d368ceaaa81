"""A file in its source's own layout gives the same figures as its clean twin.

Each folder under cases/ has a case.json, in which `args` runs the file and `same_as` the twin.
Where `or_refused` is a pattern, a refusal that matches it passes too. The files are model-written,
with made-up numbers.
"""

import json
import re
from pathlib import Path

import pytest

CASES = sorted(path.parent for path in Path(__file__).parent.glob("cases/*/case.json"))
FIGURES = ("var", "es", "var_amount")


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_a_file_gives_the_figures_of_its_twin(folder, romflow, monkeypatch):
    case = json.loads((folder / "case.json").read_text(encoding="utf-8"))
    monkeypatch.chdir(folder)
    twin, result = (romflow(*case[key], "--json") for key in ("same_as", "args"))
    if result.code == 2 and case["or_refused"]:
        assert re.search(case["or_refused"], result.err), result.err
        return
    for found, wanted in zip(result.json, twin.json, strict=True):
        assert found["as_of"] == wanted["as_of"]
        expected = {key: wanted[key] for key in FIGURES if key in wanted}
        assert {key: found.get(key) for key in expected} == pytest.approx(expected, rel=1e-6)
